"""From the names and patterns in a recipe to readings from the store."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import timedelta
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from waveforge.errors import InputError, suggest
from waveforge.feedback import degrade
from waveforge.ocean.flux import FLUX_NOTES, deep_water_flux, same_record
from waveforge.ocean.series import SeriesId, station_of, stations_of
from waveforge.pipeline.frame import Frame, Readings, format_time, slot_of
from waveforge.pipeline.guidance import guided_variables, split_label, with_runs
from waveforge.pipeline.screening import Screened, suspect_slots
from waveforge.pipeline.split import FEWEST_FOR_RUN
from waveforge.recipe import Recipe
from waveforge.store import LOOK_BACK, DamageError, Store
from waveforge.store.flux import flux_source

DEFAULT_INPUTS = ("hs", "tz", "tm01", "te", "tp", "dp", "dm", "wspd", "wdir", "pres")
"""The variables that are read at a station when the recipe lists no inputs."""


def match_stations(store: Store, pattern: str, key: str) -> list[str]:
    """The stations that an id or a pattern stands for. `key` is the recipe key that errors name."""
    if "*" not in pattern:
        try:
            return [store.info(pattern).id]
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    if matches := [station for station in store.stations() if fnmatchcase(station, pattern)]:
        return matches
    raise InputError(f'{key}: no station matches "{pattern}". {suggest(pattern, store.stations())}')


def offered(store: Store, station: str, targets_of: Recipe | None = None) -> list[str]:
    """The variables that a recipe may name at a station: those stored, and flux where it can be derived.

    The targets of a recipe may also be those of its guidance.
    """
    stored = list(store.info(station).variables)
    derivable = "flux" not in stored and "hs" in stored and ("te" in stored or "tz" in stored)
    guided = guided_variables(store, targets_of, station) if targets_of else []
    return list(dict.fromkeys([*stored, *["flux"] * derivable, *guided]))


def expand(store: Store, patterns: Iterable[str], key: str, targets_of: Recipe | None = None) -> list[str]:
    """The series that the patterns match, each at least one. A variable pattern does not match derived flux."""
    series: list[str] = []
    for pattern in patterns:
        place, variable = SeriesId.parse(pattern)
        stations = match_stations(store, place, key)
        matches = [
            f"{station}:{name}"
            for station in stations
            for name in (store.info(station).variables if "*" in variable else offered(store, station, targets_of))
            if fnmatchcase(name, variable)
        ]
        if not matches:
            stored = sorted({name for station in stations for name in offered(store, station, targets_of)})
            raise InputError(f'{key}: {place} has no "{variable}" readings. {suggest(variable, stored)}')
        series += matches
    return list(dict.fromkeys(series))


@dataclass(frozen=True)
class SeriesSpec:
    """The series that a job works with. It is saved with a model, so that later runs read the same ones."""

    targets: list[str]
    inputs: list[str]
    flux: dict[str, str]
    """For each flux series, the variable it comes from: "flux" itself, "te" or "tz"."""
    notes: list[str]
    guidance: dict[str, str] = field(default_factory=dict)
    """What `choose_guidance` gave."""
    seen: list[str] = field(default_factory=list)
    """As `Task.seen`."""
    look_ahead: list[str] = field(default_factory=list)
    """A sentence for each station at which the model uses weights that saw the period that it forecasts."""
    neighbours: dict[str, Any] = field(default_factory=dict)
    """What `with_neighbours` found, if it searched."""
    considered: dict[str, Any] = field(default_factory=dict)
    """What `with_considered` noted, if the search was of the whole store."""

    @classmethod
    def of(
        cls, store: Store, targets: list[str], inputs: list[str], flux: str, until: Any, notes: Sequence[str] = ()
    ) -> "SeriesSpec":
        """Settle how each flux series is defined, on the readings up to `until`."""
        fluxes = [series for series in dict.fromkeys(targets + inputs) if series.endswith(":flux")]
        sources = {series: _flux_source(store, station_of(series), flux, until) for series in fluxes}
        estimates = [
            note.format(", ".join(series))
            for period, note in FLUX_NOTES.items()
            if (series := [label for label, source in sources.items() if source == period])
        ]
        return cls(targets, inputs, sources, [*notes, *estimates])

    @property
    def guided(self) -> list[str]:
        """The targets that have guidance."""
        return [each for each in self.targets if any(split_label(label)[1] == each for label in self.guidance)]

    @property
    def gains(self) -> dict[str, float]:
        """Of each station that a search chose."""
        return {each["station"]: each["gain"] for each in self.neighbours.get("chosen", ())}

    @property
    def chosen(self) -> dict[str, list[str]]:
        """By target, the series that a search chose for it."""
        return self.neighbours.get("by_target", {})

    def readings(
        self, store: Store, series: Sequence[str], start: Any = None, end: Any = None, trusted: bool = False
    ) -> dict[str, Readings]:
        """As reported, or if `trusted` without those that are withheld from models."""
        return {label: _joined(parts, trusted) for label, parts in self._read(store, series, start, end).items()}

    def frame(
        self, store: Store, step: timedelta, first: Any = None, last: Any = None, now: Any = None, bare: bool = False
    ) -> Frame:
        """Targets and inputs on the grid, from slot `first` (else the first reading) to slot `last` at the latest.

        A run gives `now`. Its frame then goes on to `last` through any silence, and has the guidance issued by now.
        A `bare` frame has the readings alone.
        """
        # The spike and flat-line tests look back, and must find what they would in the whole record.
        start = None if first is None else first - np.timedelta64(step, "ns") - LOOK_BACK
        read = self._read_all(store, start, last)
        readings = {label: _joined(parts) for label, parts in read.items()}
        begin = first
        if first is None and now is not None and self.guidance:  # a run on guidance needs origins, but no readings
            firsts = [slot_of(times[0], step) for times, _ in readings.values() if len(times)]
            begin = min([*firsts, last - (FEWEST_FOR_RUN - 1) * np.timedelta64(step, "ns")])
        frame = Frame.align(readings, step, begin, None if first is None and now is None else last)
        if bare or not len(frame.values):
            return frame
        suspect = {
            label: suspect_slots(frame, label, parts, _joined(parts, trusted=True))
            for label, parts in read.items()
            if any(each.suspect.any() for each in parts)
        }
        chunks = {station: self.chunks(store, station) for station in stations_of(read) if first is None}
        frame = replace(frame, suspect=suspect, chunks=chunks, edits=self.edits(store, frame.times[-1]))
        return with_runs(store, frame, self.guidance, now) if self.guidance else frame

    def edits(self, store: Store, until: np.datetime64) -> dict[str, list[Any]]:
        """The corrections by hand of spans that begin by `until`, for each source that has one that is flagged good."""
        found: dict[str, list[Any]] = {}
        for source in dict.fromkeys(label.partition(":")[0] for label in (*self.targets, *self.inputs, *self.guidance)):
            guidance, _, station = source.rpartition("/")
            with suppress(DamageError, InputError):  # a hindcast's point, or a site with no buoy, is no station
                edits = store.edits(station, guidance or None) if store.on_disk else []
                edits = [each for each in edits if str(each.get("start") or "") <= format_time(until)]
                found |= {source: edits} if any(each.get("flag") == "good" for each in edits) else {}
        return found

    def chunks(self, store: Store, station: str) -> list[tuple[int, str]]:
        """The checksums of what is read at a station."""
        return store.checksums(station, self._variables(self.targets + self.inputs)[station])

    def _variables(self, series: Sequence[str]) -> dict[str, list[str]]:
        wanted: dict[str, set[str]] = {}
        for label in series:
            station, variable = SeriesId.parse(label)
            wanted.setdefault(station, set()).update(self._parts(label, variable))
        return {station: sorted(names) for station, names in wanted.items()}

    def _read(self, store: Store, series: Sequence[str], start: Any, end: Any) -> dict[str, list[Screened]]:
        """For each series, the variables that it is made of."""
        stored = {
            (station, name): Screened.of(name, *found)
            for station, names in self._variables(series).items()
            for name, found in store.flagged_readings(station, names, start, end).items()
        }
        ids = {label: SeriesId.parse(label) for label in series}
        return {
            label: [stored[each.station, name] for name in self._parts(label, each.variable)]
            for label, each in ids.items()
        }

    def last_reading(self, store: Store, series: str, until: Any) -> np.datetime64 | None:
        """The time of the newest value of a series at or before `until`."""
        station, variable = SeriesId.parse(series)
        parts = self._parts(series, variable)
        newest = store.last_reading(station, parts[-1], until)
        if newest is None or len(parts) == 1:
            return newest
        for start in (newest - np.timedelta64(2, "D"), None):
            times, _ = self.readings(store, [series], start, until)[series]
            if len(times):
                return times[-1]
        return None

    def _read_all(self, store: Store, start: Any, end: Any) -> dict[str, list[Screened]]:
        """Targets and inputs. The user did not ask for a chosen neighbour, so damage to one is one more outage."""
        series, chosen = list(dict.fromkeys(self.targets + self.inputs)), self.gains
        read = self._read(store, [label for label in series if station_of(label) not in chosen], start, end)
        if start is None and self.targets[0] in self.inputs:
            # A neighbour's years before the target's first reading teach a forecast nothing.
            start = min((each.times[0] for parts in read.values() for each in parts if len(each.times)), default=None)
        for station in chosen:
            own = [label for label in series if station_of(label) == station]
            try:
                read |= self._read(store, own, start, end)
            except DamageError as error:
                degrade("damaged_neighbour", f"the neighbour {station} is taken as silent: {error}")
                read |= {label: [Screened.empty()] for label in own}
        return {label: read[label] for label in series}

    def _parts(self, series: str, variable: str) -> list[str]:
        source = self.flux.get(series, variable)
        return [variable] if source == variable else ["hs", source]


def _joined(parts: Sequence[Screened], trusted: bool = False) -> Readings:
    return parts[0].readings(trusted) if len(parts) == 1 else _derive_flux(*(each.readings(trusted) for each in parts))


def _derive_flux(height: Readings, period: Readings) -> Readings:
    """Pair each period with the height of its record, which NDBC may have put on the row ten minutes earlier."""
    times, of_height, of_period = same_record(height[0], period[0])
    return times, deep_water_flux(height[1][of_height], period[1][of_period])


def _flux_source(store: Store, station: str, asked: str, until: Any) -> str:
    if source := flux_source(store, station, asked, until):
        return source
    raise InputError(f'data.flux: {station} needs "hs" and "{asked}" readings for that. Remove data.flux.')
