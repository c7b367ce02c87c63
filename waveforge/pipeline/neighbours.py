"""Choosing other stations of the store as inputs: which are candidates, and what is recorded of the choice."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from datetime import timedelta
from functools import cache
from itertools import islice
from typing import Any

import numpy as np

from waveforge.errors import InputError
from waveforge.feedback import log, progress
from waveforge.learning.neighbours import FOLDS, MIN_DAYS, MIN_ROWS, Candidate, Choice, NeighbourSearch
from waveforge.ocean.grid import distance_km
from waveforge.ocean.series import station_of, stations_of, variable_of
from waveforge.pipeline.frame import Frame, channels_of, to_channels
from waveforge.pipeline.series import DEFAULT_INPUTS, SeriesSpec, expand
from waveforge.plugin import Task
from waveforge.recipe import Recipe
from waveforge.store import DamageError, Store

MAX_KM = 3000
WIDE = 16
"""A pattern that brings in more stations than this is screened."""
MAX_UNSCREENED = 40
YEAR = np.timedelta64(365, "D")
YEARS_SEARCHED = 4
REPORTING = np.timedelta64(3, "D")
MIN_TRAINING_DAYS = 14
KM_PER_DAY = 100
"""A reconstruction discounts a gain by exp(−km / (KM_PER_DAY × days of readings)), since a short record favours chance.

Without it, the error after two days of readings was a fifth larger at 17 NDBC stations in January 2019.
"""
STAND_INS = 4
"""How many stations a reconstruction takes by default."""

Candidates = dict[str, list[str]]
"""The series that may be chosen, by station."""


def in_store(store: Store, targets: Sequence[str]) -> Candidates:
    """The usual inputs and the targets' variables, at every other station that can be read."""
    wanted, found = {*DEFAULT_INPUTS, *(variable_of(series).name for series in targets)}, {}
    for station in store.stations():
        with _passing_over(station):
            if station not in stations_of(targets):
                found[station] = [f"{station}:{name}" for name in store.info(station).variables if name in wanted]
    return found


def split_wide(store: Store, recipe: Recipe, targets: Sequence[str], inputs: list[str]) -> tuple[list[str], Candidates]:
    """The inputs that are taken as they are, and those to screen if station patterns bring in too many."""
    named = expand(store, [each for each in recipe.data.inputs if "*" not in station_of(each)], "data.inputs")
    fixed, matched = set(stations_of([*targets, *named])), dict[str, list[str]]()
    for series in inputs:
        if station_of(series) not in fixed:
            matched.setdefault(station_of(series), []).append(series)
    if len(matched) <= (MAX_UNSCREENED if recipe.data.neighbours == 0 else WIDE):
        return inputs, {}
    if recipe.data.neighbours == 0:
        raise InputError(
            f"data.inputs: matches {len(matched)} other stations, and over {MAX_UNSCREENED} would take too long to "
            "fit unless they are screened, which data.neighbours = 0 forbids. Remove that key, or name the stations."
        )
    return [series for series in inputs if station_of(series) in fixed], matched


def with_neighbours(
    store: Store,
    spec: SeriesSpec,
    recipe: Recipe,
    candidates: Candidates,
    until: Any,
    is_duplicate: Callable[[str], bool] = lambda _: False,
) -> SeriesSpec:
    """Add to the inputs those candidates that clearly help, as judged on the readings up to `until`."""
    if not candidates:
        return spec
    trusted = not recipe.data.use_suspect
    readings = spec.readings(store, spec.targets, None, until, trusted)
    if not any(len(times) for times, _ in readings.values()):
        return spec  # a site with no sensor has nothing to choose them by
    frame = Frame.align(readings, recipe.data.step)
    observed, forecasting = frame.observed(), bool(recipe.leads[0])
    # The gain of a reconstruction is far larger than a forecast's, so a few days show it.
    if not (NeighbourSearch.possible(observed) if forecasting else len(observed) >= FOLDS):
        days = max(MIN_DAYS, (MIN_ROWS * recipe.data.step).days)
        return replace(spec, neighbours=_record(f"No neighbours: choosing them takes {days} days of readings."))
    reader = _Reader(store, recipe, observed, until)
    distances = distances_km(store, stations_of(spec.targets), candidates)
    first = {station: _first_series(candidates[station], spec.targets) for station in distances}
    duplicates: list[str] = []

    def offers() -> Iterator[Candidate]:
        for station in progress(first, "Screening stations"):
            found = next(filter(None, map(reader.usable, first[station])), [])
            if found and is_duplicate(station):
                duplicates.append(station)
            else:
                yield from found

    origins, data = observed[observed >= reader.start], recipe.data
    task = Task((), channels_of(spec.targets), data.step, recipe.leads, ahead=data.later // data.step)
    given = [series for series in spec.inputs if forecasting or series not in spec.targets]
    search = NeighbourSearch(
        task,
        origins,
        lambda rows: to_channels(frame.ahead(origins[rows], recipe.leads), spec.targets),
        ((label, *readings) for label, readings in spec.readings(store, given, reader.start, until, trusted).items()),
    )
    search.offer(offers())
    screened = len(stations_of(reader.offered)) - len(duplicates)
    further = cache(lambda station: reader.usable([each for each in candidates[station] if each not in reader.offered]))
    chosen: dict[str, list[Choice]] = {}
    for target in spec.targets:
        # A number that the recipe gives limits all the targets together. By default each has its own.
        taken = stations_of(choice.series for each in chosen.values() for choice in each) if data.neighbours else []
        own = search.for_target(target)
        if forecasting:
            chosen[target] = own.choose(recipe.most_neighbours, further, taken)
        else:
            ranked = _discounted(own.rank(), distances, len(observed) * data.step)
            chosen[target] = _stand_ins(ranked, reader, candidates, data.neighbours or STAND_INS, taken)
    inputs = list(dict.fromkeys([*spec.inputs, *(choice.series for each in chosen.values() for choice in each)]))
    flux = SeriesSpec.of(store, spec.targets, inputs, data.flux, until)
    notes = [f"{station} repeats the target's readings, so it is left out." for station in duplicates]
    record = _describe(store, chosen, distances, screened)
    notes = list(dict.fromkeys([*spec.notes, *flux.notes, *notes]))
    return replace(spec, inputs=inputs, flux=flux.flux, notes=notes, neighbours=record)


def _discounted(choices: list[Choice], distances: Mapping[str, float | None], record: timedelta) -> list[Choice]:
    """Best first, by their gains as `KM_PER_DAY` discounts them."""
    reach = KM_PER_DAY * (record / timedelta(days=1))
    return sorted(choices, key=lambda each: -each.gain * np.exp(-(distances[station_of(each.series)] or 0) / reach))


def _stand_ins(
    ranked: list[Choice], reader: "_Reader", candidates: Candidates, most: int, taken: list[str]
) -> list[Choice]:
    """All the series of the stations that gain most by themselves, since each must serve while the others are out.

    The best station that still reports comes first, because the target may be long silent.
    """
    best: dict[str, Choice] = {}
    for choice in [*islice(filter(reader.still_reports, ranked), 1), *ranked]:
        best.setdefault(station_of(choice.series), choice)
    allowed = list(dict.fromkeys([*taken, *best]))[:most]
    return [
        choice if label == choice.series else Choice(label, 0.0, 0.0, 0.0)
        for station, choice in best.items()
        if station in allowed
        for label, _, _ in reader.usable(candidates[station])
    ]


class _Reader:
    """Reads candidates, a station at a time, over the last years of the target's record."""

    def __init__(self, store: Store, recipe: Recipe, observed: np.ndarray, until: Any) -> None:
        self._store, self._recipe, self._until = store, recipe, until
        self._validation = observed[len(observed) * 3 // 4]
        self._present, self._silence = observed[-1], max(REPORTING, 2 * np.timedelta64(recipe.data.step))
        self._fewest_days = min(MIN_TRAINING_DAYS, _days(observed, self._validation) // 2)
        self.start = max(observed[0], min(observed[-1] - YEARS_SEARCHED * YEAR, self._validation - YEAR))
        self.offered: dict[str, np.datetime64] = {}
        """The newest reading of each usable series."""

    def still_reports(self, choice: Choice) -> bool:
        """Whether its series is about as up to date as any."""
        return bool(max(self.offered.values()) - self.offered[choice.series] <= self._silence)

    def usable(self, series: list[str]) -> list[Candidate]:
        """Those of one station's series that began early enough to be learned, and for a forecast still report."""
        found = []
        with _passing_over(", ".join(stations_of(series))):
            spec = SeriesSpec.of(self._store, [], series, self._recipe.data.flux, self._until)
            read = spec.readings(self._store, series, self.start, self._until, not self._recipe.data.use_suspect)
            for label, (times, values) in read.items():
                if (
                    len(times)
                    and _days(times, self._validation) >= self._fewest_days
                    and (self._present - times[-1] <= self._silence or not self._recipe.leads[0])
                ):
                    found.append((label, times, values))
                    self.offered[label] = times[-1]
        return found


def _days(times: np.ndarray, before: np.datetime64) -> int:
    """The days with a reading, not counting the first."""
    return int(np.count_nonzero(np.diff(times[: np.searchsorted(times, before)].astype("datetime64[D]"))))


@contextmanager
def _passing_over(station: str) -> Iterator[None]:
    try:
        yield
    except DamageError as error:
        log.warning("%s is passed over as a neighbour: %s", station, error)


def _first_series(series: list[str], targets: Sequence[str]) -> list[list[str]]:
    """What a station is judged on: its height and the targets' variables, or if those are unusable its wind."""
    by_variable = {variable_of(label).name: label for label in series}
    waves = [
        by_variable[name]
        for name in dict.fromkeys(["hs", *(variable_of(each).name for each in targets)])
        if name in by_variable
    ]
    wind = [by_variable["wspd"]] if "wspd" in by_variable else []
    return [each for each in (waves, wind) if each] or [series[:1]]


def distances_km(store: Store, home: list[str], stations: Iterable[str]) -> dict[str, float | None]:
    """Kilometres to each station within reach. One is within reach, at no known distance, if a position is missing."""
    places, found = [store.info(station).position for station in home], dict[str, float | None]()
    for station in stations:
        there = store.info(station).position
        known = [distance_km(here, there) for here in places if here and there]
        if len(known) < len(places) or min(known) <= MAX_KM:
            found[station] = round(min(known), 1) if known else None
    return found


def _record(summary: str, **more: Any) -> dict[str, Any]:
    return {"summary": summary, "chosen": [], **more}


def _describe(
    store: Store, by_target: Mapping[str, list[Choice]], distances: Mapping[str, float | None], screened: int
) -> dict[str, Any]:
    """For run.json and the report. A station's gain and lead are those for the target that it helps most."""
    chosen = [choice for each in by_target.values() for choice in each]
    among = f"{screened:,} reporting station{'s' * (screened != 1)} within {MAX_KM:,} km"
    if not chosen:
        return _record(f"No neighbours: no clear gain from {among}.", screened=screened)
    stations = []
    for station in stations_of(choice.series for choice in chosen):
        there = ([choice for choice in each if station_of(choice.series) == station] for each in by_target.values())
        own = sorted(max(there, key=_joint_gain), key=lambda choice: not choice.gain)
        series = dict.fromkeys(choice.series for choice in chosen if station_of(choice.series) == station)
        stations.append(
            asdict(own[0])
            | {"station": station, "series": list(series), "gain": _joint_gain(own)}
            | {"position": store.info(station).position, "distance_km": distances[station]}
        )
    listed = ", ".join(f"{each['station']} ({each['gain']:.1%})" for each in stations)
    summary = f"Neighbours, of {among}, with the fall in RMSE from each: {listed}."
    home = {station: store.info(station).position for station in stations_of(by_target)}
    names = {target: [choice.series for choice in each] for target, each in by_target.items()}
    return _record(summary, screened=screened, chosen=stations, targets=home, by_target=names)


def _joint_gain(choices: list[Choice]) -> float:
    return 1 - float(np.prod([1 - choice.gain for choice in choices]))
