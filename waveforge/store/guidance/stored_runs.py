"""Someone else's forecasts for one station, over (issued, lead)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from waveforge.ocean.variables import SPREAD, Variable, guidance_variables
from waveforge.store.disk import chunks, metadata, provenance
from waveforge.store.disk.chunked import ChunkedGroup, Index
from waveforge.store.disk.commit import Commit

CHUNK_RUNS = 32
"""About a week of four runs a day, so that an append or a forecast touches little."""


@dataclass(frozen=True, eq=False)
class Runs:
    """The runs of one guidance at one station."""

    issued: np.ndarray
    """(run,) datetime64[ns], ascending."""
    available: np.ndarray
    """(run,) datetime64[ns]: when each run could first be used. It need not ascend."""
    lead: np.ndarray
    """(lead,) timedelta64[ns], ascending: every lead that any run has."""
    values: dict[str, np.ndarray]
    """By variable, (run, lead) float32, with NaN where a run has no usable value. `hs_spread` is that of `hs`."""


@dataclass(frozen=True, eq=False)
class GuidanceBatch:
    """Runs from one file. `provenance` has `file`, `sha256`, `reader` and, for a download, its `source`."""

    name: str
    station: str
    runs: Runs
    provenance: dict[str, Any] = field(default_factory=dict)
    position: tuple[float, float] | None = None
    """Of the model's point, which may be some way from the station."""
    downloaded: bool = False
    """The runs are timed by their download, so one that only repeats the run before it is no new run."""
    sets_available: bool = False
    """The user stated the delay, so `available` replaces what is stored."""
    only_gaps: bool = False
    """Its values replace none that are stored."""


@dataclass(frozen=True)
class GuidanceInfo:
    """`first` and `last` are issue times. `source` is where it was last fetched from, as in gfswave:44097."""

    name: str
    station: str
    variables: tuple[str, ...]
    runs: int
    first: np.datetime64
    last: np.datetime64
    longest_lead: np.timedelta64
    position: tuple[float, float] | None
    source: str | None
    spreads: tuple[str, ...] = ()
    """Those of `variables` that have an ensemble's spread, such as `hs_spread`, in some run."""
    credit: str | None = None
    """What the provider asks to have shown with anything that is made from its forecasts."""


@dataclass
class GuidanceIndex(Index):
    leads: list[int] = field(default_factory=list)
    """Seconds."""


class Guidance(ChunkedGroup):
    """`issued` and `available` are (run,), and each variable is (run, lead)."""

    axis = "issued"
    index: GuidanceIndex

    def __init__(self, root: Path, name: str, station: str, index: GuidanceIndex | None = None) -> None:
        super().__init__(root, f"guidance/{name}/{station}")
        self.name, self.station = name, station
        self.provenance_key = provenance.key_of(self.group)
        self.index = index or GuidanceIndex(**chunks.load_checked(root, self.index_file))

    @classmethod
    def empty(cls, root: Path, name: str, station: str) -> "Guidance":
        """A guidance that is not stored yet."""
        return cls(root, name, station, GuidanceIndex(CHUNK_RUNS))

    @classmethod
    def at(cls, root: Path, path: str) -> "Guidance":
        """The stored guidance at NAME/STATION."""
        name, _, station = path.partition("/")
        return cls(root, name, station)

    @property
    def attrs(self) -> dict[str, Any]:
        """The attributes of its group."""
        position = dict(zip(("latitude", "longitude"), self.index.position or ()))
        names = {"guidance": self.name, "station_id": self.station}
        return {**self.index.attrs, **position, **names, "Conventions": metadata.CONVENTIONS["Conventions"]}

    @cached_property
    def known(self) -> Mapping[str, Variable]:
        return guidance_variables()

    def empty_row(self, array: str) -> np.ndarray:
        return np.full(len(self.index.leads), np.nan, "<f4") if array in self.known else super().empty_row(array)

    def info(self) -> GuidanceInfo:
        """Span and variables, from the index alone."""
        index = self.index
        first, last = np.array([index.starts[0], index.last], "M8[ns]")
        stored = [name for name in self.variables if any(index.usable[name])]
        variables = tuple(name for name in stored if not name.endswith(SPREAD))
        spreads = tuple(name for name in variables if name + SPREAD in stored)
        position = (index.position[0], index.position[1]) if index.position else None
        longest, source = np.timedelta64(index.leads[-1], "s").astype("m8[ns]"), index.attrs.get("source")
        runs = index.rows, first, last, longest
        return GuidanceInfo(
            self.name, self.station, variables, *runs, position, source, spreads, index.attrs.get("credit")
        )

    def read(self, variables: Iterable[str], start: int | None = None, end: int | None = None) -> Runs:
        """The runs issued from `start` to `end` inclusive."""
        columns = self.read_rows(["available", *variables], start, end)
        lead = np.array(self.index.leads, "m8[s]").astype("m8[ns]")
        return Runs(columns.pop("issued"), columns.pop("available").view("M8[ns]"), lead, columns)

    def resettle(self, settings: dict[str, Any], columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        kept = np.searchsorted(self.index.leads, settings["leads"])
        return super().resettle(settings, {a: c[:, kept] if c.ndim > 1 else c for a, c in columns.items()})

    def stage_metadata(self, commit: Commit) -> None:
        """Stage the index, the leads, and the Zarr documents that changed."""
        documents = {f"{array}/zarr.json": document for array, document in self._array_documents().items()}
        documents["zarr.json"] = metadata.dump(metadata.group(self.attrs))
        self.stage_documents(commit, documents | {"lead/c/0": chunks.encode(np.array(self.index.leads, "<i8"))})

    def _array_documents(self) -> dict[str, bytes]:
        return metadata.guidance_arrays(self.variables, self.index.rows, self.index.chunk_rows, len(self.index.leads))
