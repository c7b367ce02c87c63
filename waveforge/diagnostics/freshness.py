"""How old the data behind a forecast is, so that it never looks fresher than it is."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from waveforge.errors import InputError, StaleDataError
from waveforge.feedback import RunWarning
from waveforge.ocean.series import SeriesId, variable_of
from waveforge.pipeline.frame import format_time, last_slot, slot_of
from waveforge.pipeline.guidance import GuidanceHistory
from waveforge.pipeline.series import SeriesSpec
from waveforge.plugin.base import format_duration
from waveforge.recipe import Recipe
from waveforge.store import Store

USUAL_DELAY = timedelta(hours=3)


@dataclass(frozen=True)
class Freshness:
    origin: np.datetime64
    """The newest complete slot that holds a reading: the issue time."""
    last_reading: np.datetime64
    """Or if no target is `measured`, when the newest run became available."""
    age: timedelta
    warning: str | None
    from_guidance: bool = False
    """The buoy is silent, so `origin` is the present."""
    failed: tuple[str, ...] = ()
    """A sentence for each series with a newer reading that failed quality control."""
    measured: bool = True

    @classmethod
    def of(
        cls, recipe: Recipe, store: Store, spec: SeriesSpec, series: list[str], now: np.datetime64, every: bool
    ) -> "Freshness":
        """Judge by the stalest of `series` if `every` one is needed, else by the freshest. Too old is an error."""
        step = recipe.data.step
        found: Mapping[str, Any] = {name: spec.last_reading(store, name, last_slot(now, step)) for name in series}
        newest = {name: time for name, time in found.items() if time is not None}
        if not newest or (every and len(newest) < len(found)):
            absent = next(name for name in found if name not in newest)
            raise InputError(
                f"{absent} has no reading up to {format_time(now)}. Give a later --at; see `waveforge stations`."
            )
        judged = (min if every else max)(newest, key=newest.__getitem__)
        age = (now - newest[judged]).astype("timedelta64[s]").item()
        told = f"the newest {judged} reading, at {format_time(newest[judged])}, is {format_age(age)} old"
        if recipe.max_age is not None and age > recipe.max_age:
            raise StaleDataError(
                f"{told}, which is over max_age ({format_duration(recipe.max_age)}). Ingest newer data."
            )
        warning = f"{told}." if age > max(USUAL_DELAY, 2 * step) else None
        failed = (_failed_since(store, name, time, last_slot(now, step)) for name, time in newest.items())
        return cls(slot_of(max(newest.values()), step), newest[judged], age, warning, False, (*filter(None, failed),))

    @classmethod
    def of_guidance(
        cls, recipe: Recipe, history: GuidanceHistory, series: list[str], now: np.datetime64
    ) -> "Freshness":
        """For series that have never had a reading. It is an error if no run reaches the present for one of them."""
        present, remedy = last_slot(now, recipe.data.step), "Add `--update`, or ingest a newer run."
        for name, reached in zip(series, history.covered(series, np.array([present]))):
            if not reached.any():
                raise StaleDataError(
                    f"{name} has no readings, and no run of its guidance that was available at {format_time(now)} "
                    f"reaches that time. {remedy}"
                )
        arrived = min(history.last_arrival(name, now) for name in series)
        age = (now - arrived).astype("timedelta64[s]").item()
        if recipe.max_age is not None and age > recipe.max_age:
            raise StaleDataError(
                f"{series[0]} has no readings, and the newest run of its guidance came {format_age(age)} ago, which is "
                f"over max_age ({format_duration(recipe.max_age)}). {remedy}"
            )
        return cls(present, arrived, age, None, measured=False)

    def warnings(self) -> list[RunWarning]:
        """Of data that is old, or whose newest reading failed."""
        found = [RunWarning("failed_reading", message) for message in self.failed]
        if self.from_guidance:
            found.append(RunWarning("buoy_silent", f"{self.warning} The forecast is issued from now, on the guidance."))
        elif self.warning:
            found.append(RunWarning("stale_data", self.warning))
        return found

    def describe(self) -> dict[str, Any]:
        return {
            "issued": format_time(self.origin),
            "last_reading" if self.measured else "last_run": format_time(self.last_reading),
            "age_hours": round(self.age / timedelta(hours=1), 2),
            "stale": None if self.from_guidance else self.warning,
        }


def _failed_since(store: Store, series: str, usable: np.datetime64, until: np.datetime64) -> str | None:
    """Tells of the newest value after the last `usable` one, which can only have failed."""
    station, variable = SeriesId.parse(series)
    if usable >= until or variable == "flux":
        return None
    later = store.read(station, [variable], usable + np.timedelta64(1, "s"), until)[variable]
    if not len(rows := np.flatnonzero(~np.isnan(later.values))):
        return None
    value = f"{later.values[rows[-1]]:.4g} {variable_of(series).symbol} at {format_time(later.time.values[rows[-1]])}"
    return f"the newest {series} reading, {value}, failed quality control, and is not used."


def format_age(age: timedelta) -> str:
    """In hours, or from three days on in days."""
    hours = age / timedelta(hours=1)
    return f"{hours:.1f} hours" if hours < 72 else f"{hours / 24:,.0f} days"
