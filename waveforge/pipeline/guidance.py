"""Guidance as it stood at each origin. Every run that a plugin sees is picked here, by the time it became available.

A guidance series is labelled `name/station:variable`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from waveforge.errors import InputError, suggest
from waveforge.ocean import angles
from waveforge.ocean.series import SeriesId, station_of, stations_of, variable_of
from waveforge.ocean.variables import SPREAD, VARIABLES
from waveforge.pipeline.frame import Frame, channels_of, cut_windows, to_channels, to_series
from waveforge.plugin import Guidance, GuidanceChannel, next_reading, previous_reading
from waveforge.recipe import Recipe
from waveforge.store import Runs, Store

HOUR = np.timedelta64(1, "h").astype("m8[ns]")
ERROR_HISTORY = 720 * HOUR
LONGEST_RUN = 24 * 17 * HOUR
"""Runs issued this long before the first slot that is read can still reach it."""
MAX_INTERPOLATION = 12 * HOUR
EARLIER = 24 * HOUR
SHORTEST_CYCLE = 6 * HOUR
AUXILIARY = ("hs", "tp", "wspd", "wdir")
"""Read beside the targets' own variables, where the guidance has them."""
ALIKE = {"dp": "dm", "dm": "dp", "tz": "tm01", "tm01": "tz"}
"""What stands in for a variable that the guidance lacks. The difference is corrected like any other bias."""


def choose_guidance(store: Store, recipe: Recipe, targets: Sequence[str]) -> dict[str, str]:
    """The guidance series for these targets: of the recipe's names, or by default of all that the store has.

    Each has the day of its first run, which changes when an archive is ingested.
    """
    names, labels = recipe.data.guidance, dict[str, str]()
    if names and (unknown := [name for name in names if name not in store.guidance()]):
        remedy = suggest(unknown[0], known) if (known := store.guidance()) else "The store has none."
        raise InputError(
            f'data.guidance: no guidance named "{unknown[0]}". {remedy} '
            f"Add it with `waveforge ingest FILE --guidance {unknown[0]} --station ID`."
        )
    for station in stations_of(targets):
        wanted = [each.variable for each in map(SeriesId.parse, targets) if each.station == station]
        stored = store.guidance(station)
        for name in (name for name in names or stored if name in stored and recipe.takes_guidance(name)):
            offered = (info := store.guidance_info(name, station)).variables
            if own := [variable for variable in wanted if _stored_as(variable, offered)]:
                others = [variable for variable in AUXILIARY if variable in offered and variable not in own]
                labels |= {f"{name}/{station}:{variable}": str(info.first)[:10] for variable in own + others}
    return labels


def guidance_names(store: Store, recipe: Recipe, station: str | None = None) -> list[str]:
    """The guidance that a forecast would take, of what is stored for a station or for any."""
    return list(filter(recipe.takes_guidance, store.guidance(station))) if recipe.job == "forecast" else []


def guided_variables(store: Store, recipe: Recipe, station: str) -> list[str]:
    """The variables that need no readings to be targets at a station, because the recipe's guidance has them."""
    used = guidance_names(store, recipe, station)
    stored = {variable for name in used for variable in store.guidance_info(name, station).variables}
    return [variable for variable in VARIABLES if _stored_as(variable, list(stored))]


def _stored_as(variable: str, offered: Sequence[str]) -> str | None:
    return next((name for name in (variable, ALIKE.get(variable)) if name in offered), None)


def split_label(label: str) -> tuple[str, str]:
    """The guidance's name, and the series that it forecasts."""
    name, _, series = label.partition("/")
    return name, series


def guidance_channels(labels: Sequence[str]) -> tuple[GuidanceChannel, ...]:
    """A channel for each guidance series, and two for a direction."""
    pairs = map(split_label, labels)
    return tuple(GuidanceChannel(**vars(each), source=name) for name, series in pairs for each in channels_of([series]))


def with_runs(store: Store, frame: Frame, labels: Iterable[str], until: Any = None) -> Frame:
    """The frame with the runs that bear on it. `until` is the last issue time, by default the frame's end."""
    groups: dict[tuple[str, str], list[str]] = {}
    for label in labels:
        name, series = split_label(label)
        groups.setdefault((name, station_of(series)), []).append(label)
    runs: dict[str, Runs] = {}
    for (name, station), own in groups.items():
        info, stored = store.guidance_info(name, station), {}
        for label in own:
            variable = _stored_as(variable_of(label).name, info.variables) or variable_of(label).name
            stored[label] = {suffix: variable + suffix for suffix in ["", *[SPREAD] * (variable in info.spreads)]}
        wanted = sorted({array for arrays in stored.values() for array in arrays.values()})
        read = store.runs(name, station, wanted, frame.start - LONGEST_RUN, frame.times[-1] if until is None else until)
        for label, arrays in stored.items():
            runs[label] = replace(read, values={suffix: read.values[array] for suffix, array in arrays.items()})
    return replace(frame, runs=runs)


class RunTable:
    """One guidance series' runs, or with the suffix `SPREAD` its ensemble's spread, on any times."""

    def __init__(self, label: str, runs: Runs, suffix: str = "") -> None:
        values = runs.values[suffix]
        some = ~np.isnan(values).all(axis=1)
        self.issued, self.available, self._lead = runs.issued[some], runs.available[some], runs.lead
        self._values = values[some, :, None]  # (run, lead, channel)
        self._values = self._values if suffix else to_channels(self._values, [label])
        self._before, self._after = previous_reading(values[some]), next_reading(values[some])
        self._by_arrival = np.argsort(self.available, kind="stable")
        self.width = self._values.shape[-1]

    def newest(self, known_at: np.ndarray) -> np.ndarray:
        """For each time, the last issued of the runs available by then; -1 if there is none."""
        arrived = np.searchsorted(self.available[self._by_arrival], known_at, side="right")
        return np.r_[-1, np.maximum.accumulate(self._by_arrival)][arrived]

    def at(self, known_at: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(row, time, channel) values at (row, time) times, each from the newest available run that has one.

        Also (row, time) when those runs were issued.
        """
        values = np.full((*times.shape, self.width), np.nan, np.float32)
        issued = np.full(times.shape, np.datetime64("NaT", "ns"))
        newest = self.newest(known_at)
        row, column = np.nonzero(np.broadcast_to(newest[:, None] >= 0, times.shape))
        run = newest[row]
        while len(row):
            lead = times[row, column] - self.issued[run]
            found = self._interpolate(run, lead)
            done = ~np.isnan(found[:, 0]) & (self.available[run] <= known_at[row])
            values[row[done], column[done]], issued[row[done], column[done]] = found[done], self.issued[run[done]]
            older = ~done & (run > 0) & (lead < self._lead[-1])
            row, column, run = row[older], column[older], run[older] - 1
        if self.width == 2:
            values /= np.maximum(np.linalg.norm(values, axis=-1, keepdims=True), 1e-6)
        return values, issued

    def run(self, number: int) -> tuple[np.ndarray, np.ndarray]:
        """The valid times and values of one run of a series that is not a direction."""
        seen = ~np.isnan(values := self._values[number, :, 0])
        return self.issued[number] + self._lead[seen], values[seen]

    def overdue(self, known_at: np.ndarray) -> np.ndarray:
        """Hours by which the next run is late, going by the median interval between the last few; NaN before any."""
        if not len(self.issued):
            return np.full(len(known_at), np.nan)
        intervals = np.r_[np.full(7, np.nan), 24.0, np.diff(self.issued) / HOUR]
        newest = self.newest(known_at)
        cycle = np.nanmedian(intervals[newest.clip(0)[:, None] + np.arange(8)], axis=1).clip(SHORTEST_CYCLE / HOUR)
        return np.where(newest >= 0, (known_at - self.available[newest]) / HOUR - cycle, np.nan).clip(0)

    def _interpolate(self, run: np.ndarray, lead: np.ndarray) -> np.ndarray:
        """(pair, channel) on the straight line between a run's values on either side of each lead."""
        last = len(self._lead) - 1
        low = self._before[run, (np.searchsorted(self._lead, lead, side="right") - 1).clip(0)].clip(0)
        high = self._after[run, np.searchsorted(self._lead, lead).clip(max=last)].clip(max=last)
        start, width = self._lead[low], self._lead[high] - self._lead[low]
        share = ((lead - start) / np.maximum(width, np.timedelta64(1, "s")))[:, None].astype(np.float32)
        values = self._values[run, low] * (1 - share) + self._values[run, high] * share
        values[(lead < start) | (lead > start + width) | (width > MAX_INTERPOLATION)] = np.nan
        return values


class GuidanceHistory:
    """Cuts a frame's runs, and their errors against its readings, at each origin."""

    def __init__(self, frame: Frame, labels: Iterable[str], leads: Sequence[int]) -> None:
        self._frame, self._step = frame, np.timedelta64(frame.step, "ns")
        self._leads = np.array([0, *leads]) * self._step
        self.tables = {label: RunTable(label, frame.runs[label]) for label in labels}

    @cached_property
    def _past(self) -> tuple[np.ndarray, np.ndarray]:
        """(slot, channel) errors and values, each of the newest run that was available at that slot."""
        times = self._frame.times
        values = self._at(times, times[:, None])[0][:, 0]
        return self._errors_of(times, values), values

    def known_at(self, origins: np.ndarray, delay: np.ndarray | None = None) -> np.ndarray:
        """An origin sees the runs available then. A live run also sees those that came after its newest reading."""
        times = origins if self._frame.now is None else np.maximum(origins, self._frame.now)
        return times if delay is None else times - delay

    def cut(self, origins: np.ndarray, delay: np.ndarray | None = None) -> Guidance:
        """What a model is given, or would have been if no run had come for so long before each origin."""
        known_at = self.known_at(origins, delay)
        values, issued = self._at(known_at, origins[:, None] + self._leads)
        earlier, _ = self._at(known_at - EARLIER, origins[:, None] + self._leads[1:])
        lags = max(1, int(ERROR_HISTORY // self._step))
        errors, past = (cut_windows(each, self._frame.rows(origins), lags) for each in self._past)
        # The newest are of the very run that `values` go on from.
        errors[:, -1], past[:, -1] = self._errors_of(origins, values[:, 0]), values[:, 0]
        age = ((origins[:, None, None] - issued[:, 1:]) / HOUR).astype(np.float32)
        return Guidance(values[:, 1:], values[:, 0], earlier, age, errors, past)

    def series(self, origins: np.ndarray, targets: Sequence[str]) -> dict[str, np.ndarray]:
        """By name, (series, origin, lead) uncorrected values for the targets; NaN where it has none."""
        times, found = origins[:, None] + self._leads[1:], dict[str, np.ndarray]()
        for label, table in self.tables.items():
            name, series = split_label(label)
            if series in targets:
                own = found.setdefault(name, np.full((len(targets), *times.shape), np.nan, np.float32))
                own[targets.index(series)] = to_series(table.at(self.known_at(origins), times)[0], [label])[..., 0]
        return found

    def spread(self, series: str, origins: np.ndarray, delay: np.ndarray | None = None) -> np.ndarray:
        """(origin, lead) the largest ensemble spread, as a share of the mean for a positive variable; else 0."""
        known_at = self.known_at(origins, delay)
        times, largest = origins[:, None] + self._leads[1:], np.zeros((len(origins), 1), np.float32)
        for label, table in self.tables.items():
            if split_label(label)[1] == series and SPREAD in (runs := self._frame.runs[label]).values:
                spread = RunTable(label, runs, SPREAD).at(known_at, times)[0][..., 0]
                if variable_of(series).kind == "positive":
                    spread /= np.maximum(table.at(known_at, times)[0][..., 0], spread).clip(1e-3)
                largest = np.fmax(largest, spread)
        return largest

    def covered(self, targets: Sequence[str], origins: np.ndarray) -> np.ndarray:
        """(series, origin, lead) where some guidance has a value."""
        nowhere = np.zeros((len(targets), len(origins), len(self._leads) - 1), bool)
        return np.logical_or.reduce([nowhere, *map(np.isfinite, self.series(origins, targets).values())])

    def last_arrival(self, series: str, now: np.datetime64) -> np.datetime64:
        """When the newest run for a series became available. There must be one by `now`."""
        times = np.concatenate(
            [each.available for label, each in self.tables.items() if split_label(label)[1] == series]
        )
        return times[times <= now].max()

    def has_begun(self, origins: np.ndarray) -> np.ndarray:
        """(origin,) where any run had become available."""
        return np.logical_or.reduce([table.newest(origins) >= 0 for table in self.tables.values()])

    def _at(self, known_at: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = [table.at(known_at, times) for table in self.tables.values()]
        issued = [np.broadcast_to(when[..., None], values.shape) for values, when in found]
        return np.concatenate([values for values, _ in found], axis=-1), np.concatenate(issued, axis=-1)

    def _errors_of(self, times: np.ndarray, modelled: np.ndarray) -> np.ndarray:
        """(time, channel) readings less guidance; for a direction, the sine and cosine of that turn."""
        errors, columns = list[np.ndarray](), iter(modelled.T)
        for label, table in self.tables.items():
            series, observed = split_label(label)[1], np.full(len(times), np.nan, np.float32)
            if series in self._frame.series:
                observed = self._frame.pick([series]).ahead(times, [0])[:, 0, 0]
            if table.width == 2:
                errors += angles.to_vector(observed - angles.from_vector(next(columns), next(columns)))
            else:
                errors.append(observed - next(columns))
        return np.stack(errors, axis=-1)
