"""The long record that a climate is taken from, and the choices that its tables depend on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from waveforge.decisions.extremes import Tail
from waveforge.decisions.power import ENERGY_PERIOD, PowerMatrix
from waveforge.ocean.series import SeriesId

Rows = list[dict[str, Any]]
RETURN_YEARS = (1.0, 10.0, 50.0, 100.0)


@dataclass(frozen=True)
class Choices:
    years: Sequence[float] = RETURN_YEARS
    tail: Tail = "exponential"
    threshold: float | None = None
    """For the storms of `hs`, in metres."""
    period: str | None = None
    depth: float | None = None
    device: PowerMatrix | None = None


@dataclass(frozen=True)
class LongRecord:
    times: np.ndarray
    """A regular grid."""
    sea: Mapping[str, np.ndarray]
    """By series, (member, time) values. Readings are one member. A gap is NaN in every member."""

    @property
    def step(self) -> np.timedelta64:
        return self.times[1] - self.times[0]

    @property
    def step_hours(self) -> float:
        return float(self.step / np.timedelta64(1, "h"))

    def seen(self, *series: str) -> np.ndarray:
        """(time,) where all of these have a value."""
        return np.logical_and.reduce([np.isfinite(self.sea[each][0]) for each in series])

    def variables(self, station: str) -> list[str]:
        """Those that it has at a station."""
        return [each.variable for each in map(SeriesId.parse, self.sea) if each.station == station]

    def between(self, first: Any, last: Any) -> "LongRecord":
        """From `first` to `last`, either of which may be None, without empty ends or series."""
        within = np.logical_or.reduce([self.seen(each) for each in self.sea])
        within &= (self.times >= first if first else True) & (self.times <= last if last else True)
        slots = np.flatnonzero(within)
        part = slice(slots[0], slots[-1] + 1) if len(slots) else slice(0)
        sea = {label: values[:, part] for label, values in self.sea.items() if np.isfinite(values[0, part]).any()}
        return replace(self, times=self.times[part], sea=sea)

    def beside_height(self, station: str, candidates: Sequence[str] = tuple(ENERGY_PERIOD)) -> str | None:
        """The first of some variables that goes with a station's heights, passing over one that is sparse."""
        if f"{station}:hs" not in self.sea:
            return None
        own = [name for name in candidates if name in self.variables(station)]
        counts = {name: self.seen(f"{station}:hs", f"{station}:{name}").sum() for name in own}
        return next((name for name in own if counts[name] > max(counts.values()) / 2), None)
