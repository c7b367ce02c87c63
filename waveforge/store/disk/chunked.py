"""Arrays that grow along a sorted time axis, found through an index: each chunk's first time, and every checksum."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from waveforge.errors import InputError
from waveforge.ocean.variables import VARIABLES, Variable
from waveforge.store.disk import chunks, deltas, metadata
from waveforge.store.disk.commit import Commit
from waveforge.store.disk.metadata import PRIVATE
from waveforge.store.disk.read_cache import cached

ABSENT = "-" * chunks.DIGEST_LENGTH
"""In place of a checksum: the chunk holds only fill values and, as usual in Zarr, has no file."""
_SETTINGS = ("position", "attrs", "leads")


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
    """The checksums of the other files in the group."""


class ChunkedGroup:
    """A Zarr group whose arrays are cut into chunks at the same rows."""

    axis = "time"

    def __init__(self, root: Path, group: str) -> None:
        self.root, self.group = root, group
        self.private = f"{PRIVATE}/{group}"
        self.index_file = f"{self.private}/index.json"
        self.index: Index

    @property
    def known(self) -> Mapping[str, Variable]:
        """The variables that a group of this kind can hold."""
        return VARIABLES

    @property
    def variables(self) -> list[str]:
        """Those with any value, even a failed one, in the order of the variable table."""
        if unknown := sorted(self.index.usable.keys() - self.known.keys()):
            raise InputError(
                f'{self.root}: {self.group} holds "{unknown[0]}", which is neither built in nor declared. Upgrade '
                f"waveforge, or ingest one of its files again with --declare {unknown[0]}:UNIT:LOW:HIGH."
            )
        return [name for name in self.known if name in self.index.usable]

    def empty_row(self, array: str) -> np.ndarray:
        """One row of fill values, which gives the array's type and further axes."""
        return metadata.fill_value(array)

    def file(self, array: str, number: int) -> str:
        """The path of a chunk."""
        home = self.private if array.endswith("_origin") else self.group
        return f"{home}/{array}/c/{number}" + "/0" * self.empty_row(array).ndim

    def covering(self, start: int | None = None, end: int | None = None) -> range:
        """The numbers of the chunks that may hold times from `start` to `end`."""
        starts = self.index.starts
        first = 0 if start is None else max(bisect_right(starts, start) - 1, 0)
        return range(first, len(starts) if end is None else bisect_right(starts, end))

    def digest(self, array: str, number: int) -> str:
        """The checksum of a chunk, or `ABSENT`."""
        size = chunks.DIGEST_LENGTH
        return self.index.digests.get(array, "")[number * size : (number + 1) * size] or ABSENT

    def stored_chunks(self) -> list[tuple[str, int]]:
        """The array and number of each chunk that has a file."""
        return [
            (a, number) for a in self.index.digests for number in self.covering() if self.digest(a, number) != ABSENT
        ]

    def digests(self) -> dict[str, str]:
        """The checksum of every file but the index."""
        files = {f"{self.group}/{file}": digest for file, digest in self.index.documents.items()}
        return files | {self.file(*chunk): self.digest(*chunk) for chunk in self.stored_chunks()}

    def chunk(self, array: str, number: int) -> np.ndarray:
        """The rows of one chunk, verified."""
        rows = min(self.index.chunk_rows, self.index.rows - number * self.index.chunk_rows)
        fill = self.empty_row(array)
        if (digest := self.digest(array, number)) == ABSENT:
            return self.filled(array, rows)
        file = self.file(array, number)
        packed = cached(lambda: (self.root, file, digest), lambda: chunks.load(self.root, file, digest), len)
        return np.frombuffer(chunks.decode(packed), fill.dtype).reshape(self.index.chunk_rows, *fill.shape)[:rows]

    def column(self, array: str, numbers: range) -> np.ndarray:
        """The rows of consecutive chunks."""
        parts = [self.chunk(array, number) for number in numbers]
        return np.concatenate(parts) if parts else self.filled(array, 0)

    def columns(self, first: int) -> dict[str, np.ndarray]:
        """Every array, from the chunk numbered `first` to the end."""
        numbers = range(first, len(self.index.starts))
        return {array: self.column(array, numbers) for array in dict.fromkeys([self.axis, *self.index.digests])}

    def read_rows(
        self, arrays: Iterable[str], start: int | None = None, end: int | None = None
    ) -> dict[str, np.ndarray]:
        """The time axis and the given arrays, from `start` to `end` inclusive."""
        numbers = self.covering(start, end)
        time = self.column(self.axis, numbers)
        rows = slice(
            None if start is None else time.searchsorted(start),
            None if end is None else time.searchsorted(end, "right"),
        )
        return {self.axis: time[rows].view("M8[ns]")} | {array: self.column(array, numbers)[rows] for array in arrays}

    def filled(self, array: str, rows: int) -> np.ndarray:
        """So many rows of fill values."""
        fill = self.empty_row(array)
        return np.full((rows, *fill.shape), fill)

    def stage_rows(self, commit: Commit, first: int, columns: dict[str, np.ndarray]) -> None:
        """Replace everything from the chunk numbered `first` to the end, writing only the chunks that differ."""
        index, time = self.index, columns[self.axis]
        last = time if len(time) or not first else self.chunk(self.axis, first - 1)
        for array, column in columns.items():
            digests = [self.digest(array, number) for number in range(first)]
            digests += [self._stage_chunk(commit, array, *part) for part in enumerate(self._split(column), first)]
            for number in range(len(digests), len(index.starts)):
                commit.drop(self.file(array, number))
            index.digests[array] = "".join(digests)
            if array in self.known:
                counts = [int(part.sum()) for part in self._split(self._usable(array, columns))]
                index.usable[array] = index.usable.get(array, [0] * first)[:first] + counts
        index.rows = first * index.chunk_rows + len(time)
        index.starts[first:] = time[:: index.chunk_rows].tolist()
        index.last = int(last[-1]) if len(last) else None
        for name in [name for name in self.variables if not index.digests[name].strip("-")]:
            del index.usable[name]
            for array in {name, f"{name}_qc", f"{name}_origin"}.intersection(index.digests):
                del index.digests[array]
                commit.drop(self.file(array, 0).rpartition("/c/")[0])
        if commit.undoable:
            self._note_rows(commit, first, {array: columns[array] for array in index.digests})

    def stage_documents(self, commit: Commit, documents: Mapping[str, bytes]) -> None:
        """Stage the index, and those of the group's other files that changed."""
        if commit.dry_run:
            self.index.documents = dict.fromkeys(documents, "")
            return
        if commit.undoable:
            note = commit.deltas.get(self.group) or self._note(commit, self._committed())
            note["rows"] = self.index.rows
        if commit.holds(file := f"{self.group}/zarr.json") and commit.read(file) != documents["zarr.json"]:
            self.index.documents.pop("zarr.json", None)  # a user may have consolidated this group's metadata into it
        for file in self.index.documents.keys() - documents:
            del self.index.documents[file]
            commit.drop(f"{self.group}/{file.partition('/')[0]}")
        for file, content in documents.items():
            if self.index.documents.get(file) != (digest := chunks.digest(content)):
                self.index.documents[file] = digest
                commit.write({f"{self.group}/{file}": content})
        # Sorted, so that the bytes do not depend on the order in which variables came.
        index = {key: dict(sorted(v.items())) if isinstance(v, dict) else v for key, v in vars(self.index).items()}
        commit.write({self.index_file: chunks.with_checksum(index)})

    def resettle(self, settings: dict[str, Any], columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Take earlier settings again, and give the columns in the shape that goes with them."""
        vars(self.index).update(settings)
        return columns

    def _committed(self) -> Self | None:
        """The group as it is on disk, which no staging has altered."""
        if not (self.root / self.index_file).exists():
            return None
        old = copy(self)
        old.index = type(self.index)(**chunks.load_checked(self.root, self.index_file))
        return old

    def _note(self, commit: Commit, old: Self | None) -> dict[str, Any]:
        settings = old and {key: value for key, value in vars(old.index).items() if key in _SETTINGS}
        return commit.deltas.setdefault(self.group, {"before": settings})

    def _note_rows(self, commit: Commit, first: int, columns: dict[str, np.ndarray]) -> None:
        note = self._note(commit, old := self._committed())
        note |= {"first": first, "checksum": deltas.checksum(columns)}
        if old:
            twin = copy(self)
            twin.index = copy(self.index)
            comparable = twin.resettle(note["before"], columns)
            note["delta"] = deltas.difference(old.columns(first), comparable, self.axis, old.filled)

    def index_from_disk(self, arrays: list[str]) -> None:
        """Take the checksums of a lost index from the chunks as they are. Each still has its own CRC."""
        self.index.starts = [0] * len(range(0, self.index.rows, self.index.chunk_rows))
        for array in arrays:
            paths = (self.root / self.file(array, number) for number in self.covering())
            digests = (chunks.digest(path.read_bytes()) if path.is_file() else ABSENT for path in paths)
            self.index.digests[array] = "".join(digests)

    def _usable(self, variable: str, columns: dict[str, np.ndarray]) -> np.ndarray:
        return ~np.isnan(columns[variable])

    def _split(self, column: np.ndarray) -> Iterator[np.ndarray]:
        size = self.index.chunk_rows
        return (column[start : start + size] for start in range(0, len(column), size))

    def _stage_chunk(self, commit: Commit, array: str, number: int, part: np.ndarray) -> str:
        padded, before = self.filled(array, self.index.chunk_rows), self.digest(array, number)
        if array != self.axis and np.array_equal(part, padded[: len(part)], equal_nan=True):
            if before != ABSENT:
                commit.drop(self.file(array, number))
            return ABSENT
        padded[: len(part)] = part
        content = chunks.encode(padded)
        if (digest := chunks.digest(content)) != before:
            commit.write({self.file(array, number): content})
        return digest
