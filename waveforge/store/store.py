"""The store as the rest of waveforge sees it."""

import json
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from waveforge.errors import InputError, TryLaterError, suggest
from waveforge.ocean.variables import VARIABLES
from waveforge.store import chunks, commit, hindcasts, listing, locks, metadata, provenance
from waveforge.store.batch import Batch, Flagger, Merged
from waveforge.store.guidance import Guidance, GuidanceBatch, GuidanceInfo, Runs
from waveforge.store.guidance_merge import GuidanceMerged, checked_runs, merge_runs
from waveforge.store.hindcasts import Hindcast
from waveforge.store.merge import checked, merge
from waveforge.store.metadata import FORMAT, PRIVATE
from waveforge.store.names import station_id
from waveforge.store.read_cache import cached
from waveforge.store.station import Station, StationInfo, usable
from waveforge.store.times import nanoseconds, span

if TYPE_CHECKING:
    import xarray as xr

Location = str | os.PathLike[str]

_reading: ContextVar[frozenset[Path]] = ContextVar("reading", default=frozenset())


class Store:
    """A folder of buoy records, guidance and hindcasts. Times are UTC, and `start` and `end` are inclusive."""

    on_disk = True

    def __init__(self, path: Location) -> None:
        self.path = Path(path)

    def __repr__(self) -> str:
        return f"Store({str(self.path)!r})"

    def exists(self) -> bool:
        """Whether anything was ever committed here."""
        marks = (commit.COMMITTED, "zarr.json", *(f"{PRIVATE}/{family}" for family in (*metadata.FAMILIES, "guidance")))
        return any((self.path / mark).exists() for mark in marks)

    def beside(self, suffix: str) -> Path:
        """A path next to the store, such as `waveforge.zarr.models`."""
        path = self.path.resolve() if self.path.name in ("", "..") else self.path
        return path.with_name(f"{path.name}.{suffix}")

    def stations(self) -> list[str]:
        """The ids of the stations, sorted."""
        with self.reading():
            return self._members("stations")

    def hindcasts(self) -> list[str]:
        """The names of the hindcasts, sorted."""
        with self.reading():
            return self._members("hindcasts")

    def info(self, station: str) -> StationInfo:
        """A station's span, variables and position, without reading its values."""
        with self.reading():
            return self._station(station).info()

    def provenance(self, station: str) -> list[dict[str, Any]]:
        """An entry for each file that was ingested."""
        with self.reading():
            return provenance.entries(self.path, self._station(station).id)

    def hindcast(self, name: str, verify: bool = True) -> Hindcast:
        """Where a hindcast is and what it holds. `verify` reads every file, so that no lost chunk passes as NaN."""
        with self.reading():
            id = self._require("hindcast", name)
            if verify and (damage := next(hindcasts.damage(self.path, id), None)):
                raise damage
            return hindcasts.describe(self.path, id)

    def read(
        self, station: str, variables: str | Iterable[str] | None = None, start: Any = None, end: Any = None
    ) -> "xr.Dataset":
        """Values and flags as stored. A variable that the station lacks is all missing. `end="2019"` includes 2019."""
        import xarray as xr

        with self.reading():
            stored = self._station(station)
            arrays = _with_flags(stored.variables if variables is None else variables)
            columns = stored.read_rows(arrays, *span(start, end))
        scalars = {"station": stored.id, **dict(zip(("latitude", "longitude"), stored.index.position or ()))}
        dataset = xr.Dataset({name: ("time", column) for name, column in columns.items()}, scalars, stored.attrs)
        for name, array in dataset.variables.items():
            array.attrs = metadata.attributes(str(name))
        return dataset

    def readings(
        self, station: str, variables: Iterable[str], start: Any = None, end: Any = None
    ) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """The times and values of each variable's usable readings: those neither missing nor flagged as failed."""
        return {name: found[:2] for name, found in self.flagged_readings(station, variables, start, end).items()}

    def flagged_readings(
        self, station: str, variables: Iterable[str], start: Any = None, end: Any = None
    ) -> dict[str, tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """As `readings`, with their flags."""
        names = _known(variables)
        with self.reading():
            columns = self._station(station).read_rows(_with_flags(names), *span(start, end))
        good = {name: usable(columns[name], columns[f"{name}_qc"]) for name in names}
        return {
            name: (columns["time"][rows], columns[name][rows], columns[f"{name}_qc"][rows])
            for name, rows in good.items()
        }

    def checksums(self, station: str, variables: Iterable[str]) -> list[tuple[int, str]]:
        """For each chunk, its first time in nanoseconds and a text that changes whenever these variables do there."""
        with self.reading():
            stored, arrays = self._station(station), ["time", *_with_flags(variables)]
        joined = ("".join(stored.digest(array, number) for array in arrays) for number in stored.covering())
        return [(start, chunks.digest(text.encode())) for start, text in zip(stored.index.starts, joined)]

    def last_reading(self, station: str, variable: str, until: Any = None) -> np.datetime64 | None:
        """The time of the newest usable value at or before `until`."""
        with self.reading():
            return self._station(station).last_reading(variable, nanoseconds(until))

    def merge(self, batches: Iterable[Batch], flag: Flagger) -> list[Merged]:
        """Merge the batches, in their order, in one commit. The store is created if need be."""
        by_station = defaultdict(list)
        for batch in map(checked, batches):
            by_station[batch.station].append(batch)
        if not by_station:
            return []
        results = []
        with self.writing() as staged:
            for id, incoming in by_station.items():
                station = Station(self.path, id) if self._has("stations", id) else Station.empty(self.path, id)
                results.append(merge(station, incoming, flag, staged))
                entries = (
                    provenance.entry(batch.provenance, batch.time, batch.values) | {"realtime": bool(batch.realtime)}
                    for batch in incoming
                    if len(batch.time)
                )
                provenance.record(self.path, id, entries, staged)
        return results

    def guidance(self, station: str | None = None) -> list[str]:
        """The names of the guidance stored for a station, or for any, sorted."""
        with self.reading():
            id = None if station is None else station_id(station)
            names = self._members("guidance")
            return [n for n in names if (self._has(f"guidance/{n}", id) if id else self._members(f"guidance/{n}"))]

    def guidance_stations(self, name: str) -> list[str]:
        """The stations for which a guidance is stored, sorted."""
        with self.reading():
            return self._members(f"guidance/{station_id(name, 'guidance name')}")

    def guidance_info(self, name: str, station: str) -> GuidanceInfo:
        """The span, variables and source of a guidance at a station, without reading its values."""
        with self.reading():
            return self._guidance(name, station).info()

    def guidance_provenance(self, name: str, station: str) -> list[dict[str, Any]]:
        """An entry for each file that added to a guidance at a station."""
        with self.reading():
            return provenance.entries(self.path, self._guidance(name, station).provenance_key)

    def runs(self, name: str, station: str, variables: Iterable[str], start: Any = None, end: Any = None) -> Runs:
        """The runs issued from `start` to `end`, available yet or not. A variable that they lack is all NaN."""
        with self.reading():
            return self._guidance(name, station).read(_known(variables), nanoseconds(start), nanoseconds(end))

    def merge_guidance(self, batches: Iterable[GuidanceBatch]) -> list[GuidanceMerged]:
        """Merge runs, in the batches' order, in one commit. The store is created if need be."""
        by_group = defaultdict(list)
        for batch in map(checked_runs, batches):
            if len(batch.runs.issued):
                by_group[batch.name, batch.station].append(batch)
        if not by_group:
            return []
        results = []
        with self.writing() as staged:
            for (name, id), incoming in by_group.items():
                guidance = (Guidance if self._has(f"guidance/{name}", id) else Guidance.empty)(self.path, name, id)
                results.append(merge_runs(guidance, incoming, staged))
        return results

    @contextmanager
    def staging(self, group: str) -> Iterator[Path]:
        """Yield an empty folder. The Zarr 3 group written there replaces `hindcasts/NAME` if the block finishes."""
        family, _, text = group.partition("/")
        if family != "hindcasts":
            raise ValueError(f"only hindcasts/NAME can be staged, not {group}")
        name = station_id(text, "hindcast name")
        self._create()
        with hindcasts.scratch(self.path) as folder:
            yield folder
            index = hindcasts.build_index(folder)
            with self.writing() as staged:
                staged.replace_folder(folder, f"hindcasts/{name}")
                staged.write({hindcasts.index_file(name): chunks.with_checksum(index)})

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Hold off commits, so that all reads in the block see one state of the store."""
        if self.path in _reading.get():
            yield
            return
        self._check_format()
        while self.exists():
            with locks.read_write_lock(self.path):
                if not commit.pending(self.path):
                    token = _reading.set(_reading.get() | {self.path})
                    try:
                        yield
                    finally:
                        _reading.reset(token)
                    return
            if not os.access(self.path, os.W_OK):
                raise TryLaterError(
                    f"{self.path}: an interrupted ingest must be completed, and you cannot write here. "
                    "Run `waveforge check` as a user who can."
                )
            commit.complete(self.path)
        raise InputError(f"{self.path}: there is no store here. Run `waveforge ingest FILE` first, or give --store.")

    @contextmanager
    def writing(self) -> Iterator[commit.Commit]:
        """Be the one writer, and commit what the block stages."""
        self._create()
        with locks.writer_lock(self.path):
            self._check_format()  # a newer release may have had the lock before us
            hindcasts.remove_stale_scratch(self.path)
            try:
                with commit.transaction(self.path) as staged:
                    yield staged
                    listing.stage(staged)
            except OSError as error:
                if error.errno and not error.filename:  # as from a full disk
                    error.filename = str(self.path)
                raise

    sibling_path, read_lock = beside, reading

    def _create(self) -> None:
        if self.path in _reading.get():
            raise RuntimeError("a commit cannot be made inside Store.reading(), which holds commits off")
        self._check_format()
        if not (self.path / PRIVATE).is_dir():
            (self.path / PRIVATE).mkdir(parents=True, exist_ok=True)
            commit.flush([self.path, self.path.parent])

    def _check_format(self) -> None:
        """Refuse, before touching it, anything but a store of our format or a place for one."""
        if not self.path.exists():
            return
        if not self.path.is_dir():
            raise InputError(f"{self.path}: this is a file, not a waveforge store. Choose another --store.")
        occupied = {entry.name for entry in self.path.iterdir()} - {"lost+found", ".DS_Store"}
        found = None
        if "zarr.json" in occupied:
            status = (self.path / "zarr.json").stat()
            found = _format(self.path, (status.st_ino, status.st_ctime_ns, status.st_size))
        if found is not None and found != FORMAT:
            raise InputError(
                f"{self.path}: the store has format {found}, and this waveforge reads format {FORMAT}. "
                "Upgrade to a newer waveforge."
            )
        if found is None and occupied and PRIVATE not in occupied:
            raise InputError(f"{self.path}: this folder is not a waveforge store. Choose a new or empty --store.")

    def _members(self, family: str) -> list[str]:
        return listing.members(self.path, family)

    def _has(self, family: str, name: str) -> bool:
        return listing.has(self.path, f"{family}/{name}")

    def _require(self, kind: str, text: str) -> str:
        if not self._has(f"{kind}s", id := station_id(text, "station id" if kind == "station" else f"{kind} name")):
            known = self._members(f"{kind}s")
            raise InputError(f'{self.path}: no {kind} "{text}". {suggest(id, known)} See `waveforge stations`.')
        return id

    def _station(self, text: str) -> Station:
        """For reading only: its index may be shared."""
        id = self._require("station", text)
        return cached(partial(Station.version, self.path, id), partial(Station, self.path, id), lambda _: 10_000)

    def _guidance(self, name: str, station: str) -> Guidance:
        key, id = station_id(name, "guidance name"), station_id(station)
        if self._has(f"guidance/{key}", id):
            return Guidance(self.path, key, id)
        if elsewhere := self.guidance_stations(key):
            advice = f"It is stored for {', '.join(elsewhere[:8])}{', ...' * (len(elsewhere) > 8)}."
        else:
            advice = suggest(key, self.guidance(id))
        remedy = f"Add it with `waveforge ingest FILE --guidance {key} --station {id}`."
        raise InputError(f'{self.path}: no guidance "{name}" for station {id}. {advice} {remedy}')


def open_store(store: Store | Location | None) -> Store:
    """The store that a caller names, or else WAVEFORGE_STORE, or else ./waveforge.zarr."""
    return store if isinstance(store, Store) else Store(store or os.environ.get("WAVEFORGE_STORE") or "waveforge.zarr")


@lru_cache(maxsize=16)
def _format(root: Path, version: tuple[int, int, int]) -> object:
    """The root's format number. Cached by the file's `version`, because the root grows with the number of stations."""
    with (root / "zarr.json").open("rb") as file:
        if file.read(len(listing.HEAD)) == listing.HEAD:
            return FORMAT
    try:
        return json.loads((root / "zarr.json").read_bytes())["attributes"][metadata.FORMAT_KEY]
    except (ValueError, KeyError, TypeError):
        return None


def _known(variables: Iterable[str]) -> list[str]:
    for name in (names := variables.replace(",", " ").split() if isinstance(variables, str) else list(variables)):
        if name not in VARIABLES:
            raise InputError(f'no variable "{name}". {suggest(name, VARIABLES)}')
    return names


def _with_flags(variables: Iterable[str]) -> list[str]:
    return [array for name in _known(variables) for array in (name, f"{name}_qc")]
