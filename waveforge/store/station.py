"""One station's arrays, found through its index: the first time in each chunk, and the checksum of every file."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from waveforge.ocean.variables import VARIABLES
from waveforge.store import chunks, metadata
from waveforge.store.batch import Flag
from waveforge.store.commit import Commit
from waveforge.store.metadata import PRIVATE

CHUNK_ROWS = 16_384
ABSENT = "-" * chunks.DIGEST_LENGTH
"""In place of a checksum: the chunk holds only fill values and, as usual in Zarr, has no file."""


@dataclass(frozen=True)
class StationInfo:
    """`variables` are those with a valid reading. `first` and `last` are NaT for a station with only a position."""

    id: str
    variables: tuple[str, ...]
    first: np.datetime64
    last: np.datetime64
    position: tuple[float, float] | None
    rows: int
    attrs: dict[str, str]


@dataclass
class Index:
    """Times are nanoseconds since 1970."""

    chunk_rows: int
    rows: int = 0
    starts: list[int] = field(default_factory=list)
    last: int | None = None
    position: list[float] | None = None
    attrs: dict[str, str] = field(default_factory=dict)
    usable: dict[str, list[int]] = field(default_factory=dict)
    """By variable, the number of usable values in each chunk."""
    digests: dict[str, str] = field(default_factory=dict)
    """By array, the checksums of its chunks end to end, which parses far faster than a list."""
    documents: dict[str, str] = field(default_factory=dict)
    """The checksums of the other files in the station's group."""


def usable(values: np.ndarray, flags: np.ndarray) -> np.ndarray:
    """Where a value is neither missing nor failed."""
    return ~np.isnan(values) & (flags != Flag.FAIL)


class Station:
    """Each variable has three arrays: `hs`, `hs_qc`, and the private `hs_origin` that merging needs."""

    def __init__(self, root: Path, id: str, index: Index | None = None) -> None:
        self.root, self.id = root, id
        self.group = f"stations/{id}"
        self.private = f"{PRIVATE}/{self.group}"
        self.index_file = f"{self.private}/index.json"
        self.index = index or Index(**chunks.load_checked(root, self.index_file))

    @classmethod
    def empty(cls, root: Path, id: str) -> "Station":
        """A station that is not stored yet."""
        return cls(root, id, Index(CHUNK_ROWS))

    @property
    def variables(self) -> list[str]:
        """Those with any value, even a failed one, in the order of the variable table."""
        return [name for name in VARIABLES if name in self.index.usable]

    @property
    def attrs(self) -> dict[str, str]:
        """The attributes of the station's group."""
        return {**self.index.attrs, **metadata.CONVENTIONS, "station_id": self.id}

    def info(self) -> StationInfo:
        """Span, variables and position, from the index alone."""
        index = self.index
        first, last = np.array([index.starts[0], index.last] if index.rows else ["NaT", "NaT"], "M8[ns]")
        variables = tuple(name for name in self.variables if any(index.usable[name]))
        position = (index.position[0], index.position[1]) if index.position else None
        return StationInfo(self.id, variables, first, last, position, index.rows, index.attrs)

    def covering(self, start: int | None = None, end: int | None = None) -> range:
        """The numbers of the chunks that may hold times from `start` to `end`."""
        starts = self.index.starts
        first = 0 if start is None else max(bisect_right(starts, start) - 1, 0)
        return range(first, len(starts) if end is None else bisect_right(starts, end))

    def file(self, array: str, number: int) -> str:
        """The path of a chunk."""
        return f"{self.private if array.endswith('_origin') else self.group}/{array}/c/{number}"

    def digest(self, array: str, number: int) -> str:
        """The checksum of a chunk, or `ABSENT`."""
        size = chunks.DIGEST_LENGTH
        return self.index.digests.get(array, "")[number * size : (number + 1) * size] or ABSENT

    def digests(self) -> dict[str, str]:
        """The checksum of every file but the index."""
        files = {f"{self.group}/{file}": digest for file, digest in self.index.documents.items()}
        for array in self.index.digests:
            files |= {self.file(array, number): self.digest(array, number) for number in self.covering()}
        return {file: digest for file, digest in files.items() if digest != ABSENT}

    def chunk(self, array: str, number: int) -> np.ndarray:
        """The rows of one chunk, verified."""
        rows = min(self.index.chunk_rows, self.index.rows - number * self.index.chunk_rows)
        fill = metadata.fill_value(array)
        if (digest := self.digest(array, number)) == ABSENT:
            return np.full(rows, fill)
        return np.frombuffer(chunks.decode(chunks.load(self.root, self.file(array, number), digest)), fill.dtype, rows)

    def column(self, array: str, numbers: range) -> np.ndarray:
        """The rows of consecutive chunks."""
        parts = [self.chunk(array, number) for number in numbers]
        return np.concatenate(parts) if parts else np.full(0, metadata.fill_value(array))

    def read(self, arrays: Iterable[str], start: int | None = None, end: int | None = None) -> dict[str, np.ndarray]:
        """`time` and the given arrays, from `start` to `end` inclusive."""
        numbers = self.covering(start, end)
        time = self.column("time", numbers)
        rows = slice(
            None if start is None else time.searchsorted(start),
            None if end is None else time.searchsorted(end, "right"),
        )
        return {"time": time[rows].view("M8[ns]")} | {array: self.column(array, numbers)[rows] for array in arrays}

    def last_reading(self, variable: str, until: int | None) -> np.datetime64 | None:
        """The time of the newest usable value at or before `until`."""
        counts = self.index.usable.get(variable)
        for number in reversed(self.covering(None, until)):
            if counts and counts[number]:
                good = usable(self.chunk(variable, number), self.chunk(f"{variable}_qc", number))
                times = self.chunk("time", number)[good]
                if len(times := times if until is None else times[times <= until]):
                    return np.datetime64(int(times[-1]), "ns")
        return None

    def stage_rows(self, commit: Commit, first: int, columns: dict[str, np.ndarray]) -> None:
        """Replace everything from the chunk numbered `first` to the end, writing only the chunks that differ."""
        index, time = self.index, columns["time"]
        for array, column in columns.items():
            digests = [self.digest(array, number) for number in range(first)]
            digests += [self._stage_chunk(commit, array, *part) for part in enumerate(self._split(column), first)]
            index.digests[array] = "".join(digests)
            if array in VARIABLES:
                counts = [int(part.sum()) for part in self._split(usable(column, columns[f"{array}_qc"]))]
                index.usable[array] = index.usable.get(array, [0] * first)[:first] + counts
        index.rows = first * index.chunk_rows + len(time)
        index.starts[first:] = time[:: index.chunk_rows].tolist()
        index.last = int(time[-1])

    def stage_metadata(self, commit: Commit) -> None:
        """Stage the index, and the Zarr documents that changed."""
        index = self.index
        documents = {"zarr.json": metadata.dump(metadata.group(self.attrs)), **metadata.scalar("station", self.id)}
        for name, degrees in zip(("latitude", "longitude"), index.position or ()):
            documents |= metadata.scalar(name, degrees)
        for array in ("time", *self.variables, *(f"{name}_qc" for name in self.variables)):
            documents[f"{array}/zarr.json"] = metadata.series(array, index.rows, index.chunk_rows, bool(index.position))
        for file, content in documents.items():
            if index.documents.get(file) != (digest := chunks.digest(content)):
                index.documents[file] = digest
                commit.write({f"{self.group}/{file}": content})
        commit.write({self.index_file: chunks.with_checksum(vars(index))})

    def _split(self, column: np.ndarray) -> Iterator[np.ndarray]:
        size = self.index.chunk_rows
        return (column[start : start + size] for start in range(0, len(column), size))

    def _stage_chunk(self, commit: Commit, array: str, number: int, part: np.ndarray) -> str:
        fill, before = metadata.fill_value(array), self.digest(array, number)
        padded = np.full(self.index.chunk_rows, fill)
        if before == ABSENT and array != "time" and np.array_equal(part, padded[: len(part)], equal_nan=True):
            return ABSENT
        padded[: len(part)] = part
        content = chunks.encode(padded)
        if (digest := chunks.digest(content)) != before:
            commit.write({self.file(array, number): content})
        return digest
