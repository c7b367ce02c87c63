"""The store as the rest of waveforge sees it."""

import os
from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from waveforge.errors import InputError, suggest
from waveforge.ocean.series import is_hindcast_point
from waveforge.ocean.variables import SPREAD, VARIABLES, Variable, declare
from waveforge.store import declarations
from waveforge.store.access import Location
from waveforge.store.batch import Batch, Flagger, Merged
from waveforge.store.disk import chunks, metadata, provenance, replaced_files
from waveforge.store.disk.read_cache import cached, sharing_reads
from waveforge.store.editing import edit_log
from waveforge.store.editing.methods import Corrections
from waveforge.store.guidance.merge import GuidanceMerged, checked_runs, merge_runs
from waveforge.store.guidance.stored_runs import Guidance, GuidanceBatch, GuidanceInfo, Runs
from waveforge.store.hindcasts import points, stored_fields
from waveforge.store.hindcasts.stored_fields import Hindcast
from waveforge.store.names import station_id, variable_names
from waveforge.store.stations.merge import checked, merge
from waveforge.store.stations.station import Station, StationInfo, usable
from waveforge.store.times import nanoseconds, span

if TYPE_CHECKING:
    import xarray as xr


class Store(Corrections):
    """A folder of buoy records, guidance and hindcasts. Times are UTC, and `start` and `end` are inclusive.

    Parameters
    ----------
    path
        The folder. It is created when something is first stored.

    Examples
    --------
    >>> import numpy as np, pandas as pd, waveforge
    >>> hours = pd.date_range("2020-01-01", periods=1000, freq="h")
    >>> hs = pd.Series(2 + np.sin(np.arange(1000) / 20), hours, name="hs")  # simulated
    >>> store = waveforge.Store("buoys.zarr")
    >>> _ = waveforge.ingest(hs, store, station="pier")
    >>> store.stations()
    ['pier']
    >>> store.read("pier", "hs", "2020-01-02", "2020-01-03").sizes["time"]
    48
    """

    on_disk = True

    def __repr__(self) -> str:
        return f"Store({str(self.path)!r})"

    def stations(self) -> list[str]:
        """Return the ids of the stations, sorted."""
        with self.reading():
            return self._members("stations")

    def hindcasts(self) -> list[str]:
        """Return the names of the hindcasts, sorted."""
        with self.reading():
            return self._members("hindcasts")

    def info(self, station: str) -> StationInfo:
        """Return the span, variables and position of a `station`, without reading its values."""
        with self.reading():
            return self._site(station).info()

    def provenance(self, station: str) -> list[dict[str, Any]]:
        """Return an entry for each file that was ingested for a `station`."""
        with self.reading():
            return provenance.entries(self.path, self._station(station).id)

    def hindcast(self, name: str, verify: bool = True) -> Hindcast:
        """Describe a hindcast.

        Parameters
        ----------
        name
            The hindcast's name.
        verify
            Read every file, so that no lost chunk passes as NaN.

        Returns
        -------
        hindcast
            Where it is and what it holds.
        """
        with self.reading():
            id = self._require("hindcast", name)
            if verify and (damage := next(stored_fields.damage(self.path, id), None)):
                raise damage
            return stored_fields.describe(self.path, id)

    def read(
        self, station: str, variables: str | Iterable[str] | None = None, start: Any = None, end: Any = None
    ) -> "xr.Dataset":
        """Read a station's values and flags as they are stored.

        Parameters
        ----------
        station
            The station's id, or a hindcast's point such as "era5@41040".
        variables
            By default all. A variable that the station lacks is all missing.
        start, end
            The first and last year, month, day or time. Each counts whole. By default there is no bound.

        Returns
        -------
        dataset
            Each variable and its flags, such as `hs` and `hs_qc`, along `time`.
        """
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
        """Read a station's usable readings: those neither missing nor flagged as failed.

        Parameters
        ----------
        station, variables, start, end
            As for `read`.

        Returns
        -------
        readings
            By variable, the times and the values.
        """
        return {name: found[:2] for name, found in self.flagged_readings(station, variables, start, end).items()}

    def flagged_readings(
        self, station: str, variables: Iterable[str], start: Any = None, end: Any = None
    ) -> dict[str, tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Read a station's usable readings with their flags.

        Parameters
        ----------
        station, variables, start, end
            As for `read`.

        Returns
        -------
        readings
            By variable, the times, the values and the flags.
        """
        names = variable_names(variables)
        with self.reading():
            columns = self._site(station).read_rows(_with_flags(names), *span(start, end))
        good = {name: usable(columns[name], columns[f"{name}_qc"]) for name in names}
        return {
            name: (columns["time"][rows], columns[name][rows], columns[f"{name}_qc"][rows])
            for name, rows in good.items()
        }

    def checksums(self, station: str, variables: Iterable[str]) -> list[tuple[int, str]]:
        """Tell which parts of a record have changed, without reading them.

        Parameters
        ----------
        station
            The station's id.
        variables
            The names of the variables.

        Returns
        -------
        checksums
            For each chunk, its first time in nanoseconds and a text that changes whenever these variables do there.
        """
        with self.reading():
            stored, arrays = self._site(station), ["time", *_with_flags(variables)]
        joined = ("".join(stored.digest(array, number) for array in arrays) for number in stored.covering())
        return [(start, chunks.digest(text.encode())) for start, text in zip(stored.index.starts, joined)]

    def last_reading(self, station: str, variable: str, until: Any = None) -> np.datetime64 | None:
        """Return the time of the newest usable `variable` at a `station`, at or before `until`, or None."""
        with self.reading():
            return self._site(station).last_reading(variable, nanoseconds(until))

    def merge(self, batches: Iterable[Batch], flag: Flagger, dry_run: bool = False) -> list[Merged]:
        """Merge readings in one commit. The store is created if need be.

        Parameters
        ----------
        batches
            Each holds one station's rows from one file. They are merged in their order.
        flag
            The quality control: a function from times, values and the provider's flags to flags.
        dry_run
            Change nothing, and only say what would change.

        Returns
        -------
        merged
            For each station, the counts of what changed.
        """
        by_station = defaultdict(list)
        for batch in map(checked, batches):
            by_station[batch.station].append(batch)
        if not by_station:
            return []
        results = []
        entries = {
            f"stations/{id}": [
                replaced_files.entry(batch.provenance, batch.time, batch.values) | {"realtime": bool(batch.realtime)}
                for batch in incoming
                if len(batch.time)
            ]
            for id, incoming in by_station.items()
        }
        with self.writing(dry_run) as staged:
            plans = replaced_files.plans(self.path, entries)
            declarations.stage(staged, _variables_in(entries))
            for id, incoming in by_station.items():
                station = Station(self.path, id) if self._has("stations", id) else Station.empty(self.path, id)
                plan, flagger = plans[station.group], edit_log.honouring(edit_log.entries(self.path, id), flag)
                with sharing_reads():  # the merge and its delta read the same chunks
                    results.append(merge(station, incoming, flagger, staged, plan))
                provenance.record(self.path, id, entries[station.group], staged, plan.outdated)
        return results

    def declare(self, variables: Iterable[Variable], dry_run: bool = False) -> None:
        """Let the store hold variables of the user's own. A new one is recorded along with its first values.

        Parameters
        ----------
        variables
            Their names, units and ranges.
        dry_run
            Change nothing on disk.
        """
        stored, variables = declarations.declared_in(self.path), list(variables)
        if changed := [each for each in variables if stored.get(each.name, each) != each]:
            with self.writing(dry_run) as staged:
                for each in changed:
                    self._require_unused(stored[each.name])
                declarations.stage(staged, changed)
        declare(variables)

    def _require_unused(self, variable: Variable) -> None:
        """Stored values are in the old unit, and their flags follow the old range."""
        name = variable.name
        groups: dict[str, Station | Guidance] = {id: Station(self.path, id) for id in self._members("stations")}
        for guidance in self._members("guidance"):
            for id in self._members(f"guidance/{guidance}"):
                groups[f"{id} --guidance {guidance}"] = Guidance(self.path, guidance, id)
        if holder := next((words for words, group in groups.items() if name in group.index.usable), None):
            raise InputError(
                f"--declare: the store has {name} as {name}:{variable.symbol}:{variable.low:g}:{variable.high:g}. Use "
                f"another name, or first take its values out, as with `waveforge remove {holder} --variables {name}`."
            )

    def guidance(self, station: str | None = None) -> list[str]:
        """Return the sorted names of the guidance that is stored for a `station`, or by default for any."""
        with self.reading():
            id = None if station is None else station_id(station)
            names = self._members("guidance")
            return [n for n in names if (self._has(f"guidance/{n}", id) if id else self._members(f"guidance/{n}"))]

    def guidance_stations(self, name: str) -> list[str]:
        """Return the sorted ids of the stations for which the guidance `name` is stored."""
        with self.reading():
            return self._members(f"guidance/{station_id(name, 'guidance name')}")

    def guidance_info(self, name: str, station: str) -> GuidanceInfo:
        """Return the span, variables and source of the guidance `name` at a `station`, without reading its values."""
        with self.reading():
            return self._guidance(name, station).info()

    def guidance_provenance(self, name: str, station: str) -> list[dict[str, Any]]:
        """Return an entry for each file that added to the guidance `name` at a `station`."""
        with self.reading():
            return provenance.entries(self.path, self._guidance(name, station).provenance_key)

    def runs(self, name: str, station: str, variables: Iterable[str], start: Any = None, end: Any = None) -> Runs:
        """Read the runs of a guidance, whether or not they are available yet.

        Parameters
        ----------
        name, station
            The guidance's name and the station's id.
        variables
            They may include an ensemble's spread, such as `hs_spread`. One that the runs lack is all NaN.
        start, end
            The first and last issue time. A date means its first instant.

        Returns
        -------
        runs
            Their `issued` and `available` times, each `lead`, and (run, lead) `values` by variable.
        """
        with self.reading():
            names = variable_names(variables, spreads=True)
            return self._guidance(name, station).read(names, nanoseconds(start), nanoseconds(end))

    def merge_guidance(self, batches: Iterable[GuidanceBatch], dry_run: bool = False) -> list[GuidanceMerged]:
        """Merge runs in one commit. The store is created if need be.

        Parameters
        ----------
        batches
            Each holds runs of one guidance at one station. They are merged in their order.
        dry_run
            Change nothing, and only say what would change.

        Returns
        -------
        merged
            For each guidance and station, the counts of what changed.
        """
        by_group = defaultdict(list)
        for batch in map(checked_runs, batches):
            if len(batch.runs.issued):
                by_group[batch.name, batch.station].append(batch)
        if not by_group:
            return []
        results = []
        entries = {
            f"guidance/{name}/{id}": [
                replaced_files.entry(b.provenance, b.runs.issued, b.runs.values) for b in incoming
            ]
            for (name, id), incoming in by_group.items()
        }
        with self.writing(dry_run) as staged:
            plans = replaced_files.plans(self.path, entries)
            declarations.stage(staged, _variables_in(entries))
            for (name, id), incoming in by_group.items():
                guidance = (Guidance if self._has(f"guidance/{name}", id) else Guidance.empty)(self.path, name, id)
                with sharing_reads():
                    results.append(merge_runs(guidance, incoming, staged, plans[guidance.group]))
        return results

    def _station(self, text: str) -> Station:
        """For reading only: its index may be shared. `NAME@PLACE` is a point of a hindcast."""
        if is_hindcast_point(text) and not self._has("stations", station_id(text)):
            return self._hindcast_point(*text.split("@", 1))
        id = self._require("station", text)
        return cached(partial(Station.version, self.path, id), partial(Station, self.path, id), lambda _: 10_000)

    def _site(self, text: str) -> Station:
        """As `_station`, but a place that has only guidance is a station with no readings, at the model's point."""
        try:
            return self._station(text)
        except InputError:
            if not (names := self.guidance(text)):
                raise
        site = Station.empty(self.path, station_id(text))
        site.index.position = self._guidance(names[0], site.id).index.position
        return site

    def _hindcast_point(self, hindcast: str, place: str) -> Station:
        name = self._require("hindcast", hindcast)
        if position := points.parse_position(place):
            place = points.position_label(*position)
        elif not (position := (info := self.info(place)).position):
            raise InputError(
                f'{info.id} has no position, so its point of hindcast "{name}" cannot be found. Ingest one of its '
                "files again with --position LAT,LON."
            )
        return points.point_station(self.path, name, station_id(place), position)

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


def _variables_in(entries: dict[str, list[dict[str, Any]]]) -> list[Variable]:
    names = {name.removesuffix(SPREAD) for group in entries.values() for entry in group for name in entry["variables"]}
    return [variable for name, variable in VARIABLES.items() if name in names]


def _with_flags(variables: Iterable[str]) -> list[str]:
    return [array for name in variable_names(variables) for array in (name, f"{name}_qc")]
