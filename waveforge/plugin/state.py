"""Learned state as one npz file: arrays, and a JSON outline that refers to them. Loading it runs no code."""

import io
import json
import zipfile
from functools import lru_cache
from typing import Any

import numpy as np


def dump_state(state: dict[str, Any]) -> bytes:
    """The bytes of an npz file. What cannot be saved is a TypeError."""
    arrays: dict[str, Any] = {}

    def outline(value: Any, where: str) -> Any:
        if isinstance(value, bytes) or (isinstance(value, np.ndarray) and not value.dtype.hasobject):
            key = f"a{len(arrays)}"
            arrays[key] = np.frombuffer(value, np.uint8) if isinstance(value, bytes) else value
            return {"bytes" if isinstance(value, bytes) else "array": key}
        if isinstance(value, dict) and all(isinstance(key, str) for key in value):
            return {"dict": {key: outline(item, f"{where}.{key}") for key, item in value.items()}}
        if isinstance(value, list | tuple):
            return [outline(item, where) for item in value]
        if isinstance(value, np.number | np.bool_):
            return value.item()
        if value is None or isinstance(value, str | int | float):
            return value
        raise TypeError(
            f"cannot save {where} ({type(value).__name__}): use arrays, bytes, numbers, text, lists and "
            "dicts with text keys, or override `state` and `restore`"
        )

    text = json.dumps(outline(state, "state"))
    buffer = io.BytesIO()
    np.savez(buffer, outline=np.frombuffer(text.encode(), np.uint8), **arrays)
    return buffer.getvalue()


def load_state(content: bytes) -> dict[str, Any]:
    """The inverse of `dump_state`."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:

        def array(key: str) -> np.ndarray:
            return _parse_npy(archive.read(f"{key}.npy"))

        def build(node: Any) -> Any:
            if isinstance(node, list):
                return [build(item) for item in node]
            if not isinstance(node, dict):
                return node
            if "dict" in node:
                return {key: build(item) for key, item in node["dict"].items()}
            return array(node["array"]) if "array" in node else array(node["bytes"]).tobytes()

        return build(json.loads(array("outline").tobytes()))


def _parse_npy(content: bytes) -> np.ndarray:
    """`np.load` would parse the same few headers again for each model of a fleet, which is a tenth of a warm run."""
    start = 10 + int.from_bytes(content[8:10], "little")
    if not content.startswith(np.lib.format.magic(1, 0)) or start == len(content):
        return np.load(io.BytesIO(content), allow_pickle=False)
    shape, fortran, dtype = _parse_header(content[8:start])
    return np.frombuffer(content, dtype, offset=start).reshape(shape, order="F" if fortran else "C").copy("K")


@lru_cache(maxsize=256)
def _parse_header(header: bytes) -> tuple[tuple[int, ...], bool, np.dtype]:
    return np.lib.format.read_array_header_1_0(io.BytesIO(header))
