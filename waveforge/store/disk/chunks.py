"""The bytes of chunks and documents, and their checksums.

Chunks are encoded here with numcodecs, not through zarr-python, which cannot stage a write and reads a lost chunk as
fill values without a word.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numcodecs import CRC32C, Blosc

from waveforge.errors import WaveforgeError

DIGEST_LENGTH = 16

_LEVEL = 2
_BLOCK = 1 << 20
"""More than a chunk. With several blocks, Blosc's threads would order the bytes differently from run to run."""


class DamageError(WaveforgeError):
    """A file of the store is missing, or is not what was committed."""

    def __init__(self, root: Path, file: str, fault: str) -> None:
        super().__init__(root, file, fault)
        self.root, self.file, self.fault = root, file, fault

    def __str__(self) -> str:
        return f"{self.root}: {self.file} {self.fault}. Run `waveforge check` to see how to recover."


def codecs(dtype: np.dtype) -> list[dict[str, Any]]:
    """What `encode` does, in Zarr's words. The CRC lets any Zarr reader notice a damaged chunk."""
    shuffle = "shuffle" if _shuffled(dtype) else "noshuffle"
    blosc = {"cname": "zstd", "clevel": _LEVEL, "shuffle": shuffle, "typesize": dtype.itemsize, "blocksize": _BLOCK}
    return [{"name": "blosc", "configuration": blosc}, {"name": "crc32c"}]


def encode(array: np.ndarray) -> bytes:
    """A chunk, compressed and ended by its CRC."""
    blosc = Blosc("zstd", _LEVEL, Blosc.SHUFFLE if _shuffled(array.dtype) else Blosc.NOSHUFFLE, _BLOCK)
    return bytes(CRC32C(location="end").encode(blosc.encode(array)))


def _shuffled(dtype: np.dtype) -> bool:
    """Shuffling bytes shrinks times several times over, but swells readings that were rounded to a few decimals."""
    return dtype.kind == "i"


def decode(content: bytes) -> bytes:
    """The inverse of `encode`, as raw bytes."""
    return bytes(Blosc().decode(CRC32C(location="end").decode(content)))


def digest(content: bytes) -> str:
    """The checksum of a file: the start of its SHA-256."""
    return hashlib.sha256(content).hexdigest()[:DIGEST_LENGTH]


def load(root: Path, file: str, expected: str | None = None) -> bytes:
    """The content of a file that must be there, and must have the `expected` digest if one is given."""
    try:
        content = (root / file).read_bytes()
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
        raise DamageError(root, file, "is missing") from None
    if expected is not None and digest(content) != expected:
        raise DamageError(root, file, "fails its checksum")
    return content


def damage(root: Path, digests: Mapping[str, str]) -> Iterator[DamageError]:
    """What is wrong with the files that should have these digests."""
    for file, expected in digests.items():
        try:
            load(root, file, expected)
        except DamageError as error:
            yield error


def with_checksum(document: Any) -> bytes:
    """JSON that carries its own checksum, for the files that hold the checksums of others."""
    body = json.dumps(document, separators=(",", ":"), default=str).encode()
    return _wrapped(body)


def load_checked(root: Path, file: str) -> Any:
    """A document written by `with_checksum`, once its checksum is verified."""
    content = load(root, file)
    body = content.partition(b'"content":')[2][:-1]
    if content != _wrapped(body):
        raise DamageError(root, file, "fails its checksum")
    return json.loads(body)


def _wrapped(body: bytes) -> bytes:
    return b'{"checksum":"%b","content":%b}' % (digest(body).encode(), body)
