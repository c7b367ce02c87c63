"""The difference between two versions of a group's rows, from which the older can be made again.

Taking out one row moves all later rows to other places in their chunks, so old chunks would cost as much as the record.
A delta has only a bit for each row and value, which compresses to little, and the values that were replaced.
"""

import base64
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from waveforge.store.disk import chunks

Columns = dict[str, np.ndarray]
"""By array, (row,) or (row, lead)."""
Filled = Callable[[str, int], np.ndarray]
"""From an array's name and a number of rows, to that many rows of fill values."""


def difference(old: Columns, new: Columns, axis: str, filled: Filled) -> dict[str, Any]:
    """What `revert` needs to make `old` from `new`, as JSON. Both have the same leads."""
    added, removed = ~_among(new[axis], old[axis]), ~_among(old[axis], new[axis])
    cells = {}
    for array in sorted({*old, *new}):
        before = old[array] if array in old else filled(array, len(removed))
        after = _on_old_rows(new.get(array), added, removed, filled(array, len(removed)))
        bits = f"u{before.itemsize}"  # so that NaN equals NaN
        if (differs := before.view(bits) != after.view(bits)).any() or array not in new:
            cells[array] = [_pack(np.packbits(differs)), _pack(before[differs])]
    masks = {"added": _pack(np.packbits(added)), "removed": _pack(np.packbits(removed))}
    return masks | {"old_rows": len(removed), "cells": cells}


def revert(new: Columns, delta: dict[str, Any], axis: str, filled: Filled) -> Columns:
    """The old rows."""
    added, removed = _mask(delta["added"], (len(new[axis]),)), _mask(delta["removed"], (delta["old_rows"],))
    old = {}
    for array in dict.fromkeys([*new, *delta["cells"]]):
        old[array] = column = _on_old_rows(new.get(array), added, removed, filled(array, len(removed)))
        if array in delta["cells"]:
            where, values = delta["cells"][array]
            column[_mask(where, column.shape)] = _unpack(values, column.dtype)
    return old


def checksum(columns: Columns) -> int:
    """Of the values themselves, since another version of Blosc may compress them to other bytes."""
    crc = 0
    for array in sorted(columns):
        crc = zlib.crc32(np.ascontiguousarray(columns[array]).data, crc) if columns[array].size else crc
    return crc


def _among(times: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Which of the `times` the sorted `others` have."""
    return others.searchsorted(times, "right") > others.searchsorted(times)


def _on_old_rows(column: np.ndarray | None, added: np.ndarray, removed: np.ndarray, blank: np.ndarray) -> np.ndarray:
    if column is not None:
        blank[~removed] = column[~added]
    return blank


def _pack(array: np.ndarray) -> str:
    return base64.b64encode(chunks.encode(array)).decode() if array.size else ""


def _unpack(text: str, dtype: Any) -> np.ndarray:
    return np.frombuffer(chunks.decode(base64.b64decode(text)) if text else b"", dtype)


def _mask(text: str, shape: tuple[int, ...]) -> np.ndarray:
    return np.unpackbits(_unpack(text, "u1"), count=int(np.prod(shape))).reshape(shape).astype(bool)
