"""One station's readings and flags."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from waveforge.store.batch import Flag
from waveforge.store.disk import chunks, metadata
from waveforge.store.disk.chunked import ChunkedGroup, Index
from waveforge.store.disk.commit import Commit

CHUNK_ROWS = 16_384
REALTIME = 16
"""The origin of a value is its provider's flag, plus this if it came from a realtime file."""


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


def usable(values: np.ndarray, flags: np.ndarray) -> np.ndarray:
    """Where a value is neither missing nor failed."""
    return ~np.isnan(values) & (flags != Flag.FAIL)


class Station(ChunkedGroup):
    """Each variable has three arrays: `hs`, `hs_qc`, and the private `hs_origin` that merging needs."""

    def __init__(self, root: Path, id: str, index: Index | None = None) -> None:
        super().__init__(root, f"stations/{id}")
        self.id = id
        self.index = index or Index(**chunks.load_checked(root, self.index_file))

    @classmethod
    def empty(cls, root: Path, id: str) -> "Station":
        """A station that is not stored yet."""
        return cls(root, id, Index(CHUNK_ROWS))

    @staticmethod
    def version(root: Path, id: str) -> tuple[object, ...]:
        """What changes with each commit to a station, which replaces its index."""
        try:
            status = (path := root / f"{metadata.PRIVATE}/stations/{id}/index.json").stat()
        except OSError:
            return (object(),)
        return path, status.st_ino, status.st_ctime_ns, status.st_size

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

    def stage_metadata(self, commit: Commit) -> None:
        """Stage the index, and the Zarr documents that changed."""
        index = self.index
        documents = {"zarr.json": metadata.dump(metadata.group(self.attrs)), **metadata.scalar("station", self.id)}
        for name, degrees in zip(("latitude", "longitude"), index.position or ()):
            documents |= metadata.scalar(name, degrees)
        for array in ("time", *self.variables, *(f"{name}_qc" for name in self.variables)):
            documents[f"{array}/zarr.json"] = metadata.series(array, index.rows, index.chunk_rows, bool(index.position))
        self.stage_documents(commit, documents)

    def _usable(self, variable: str, columns: dict[str, np.ndarray]) -> np.ndarray:
        return usable(columns[variable], columns[f"{variable}_qc"])
