"""The range and the ticks of a chart's axis: quantities, compass directions and times.

A range is in SI units and UTC, as the marks are. Only the ticks and the label follow a page's `Display`.
"""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Any, Literal

import numpy as np

from waveforge.ocean import angles
from waveforge.report.text.display import SI, Display

MOST_TICKS = 7
COMPASS = ("N", "E", "S", "W")
TIME_STEPS = {
    "m": (10, 30),
    "h": (1, 2, 3, 6, 12),
    "D": (1, 2, 4, 7, 14),
    "M": (1, 2, 3, 6),
    "Y": (1, 2, 5, 10, 20, 99),
}


def as_numbers(values: Any) -> np.ndarray:
    """Times become seconds since 1970."""
    values = np.asarray(values)
    return (values.astype("datetime64[s]") if values.dtype.kind == "M" else values).astype(float)


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: dict[float, str]
    label: str
    kind: Literal["linear", "compass", "time"] = "linear"
    """A time is in seconds since 1970."""

    def share(self, values: Any) -> np.ndarray:
        """How far along the axis each value lies, from 0 to 1."""
        return (as_numbers(values) - self.low) / (self.high - self.low)

    def wrap(self, directions: np.ndarray) -> np.ndarray:
        """Each direction as the equal one that lies on this compass."""
        return (directions - self.low) % 360 + self.low

    @cached_property
    def placed_ticks(self) -> list[tuple[float, str]]:
        shares = [(tick - self.low) / (self.high - self.low) for tick in self.ticks]
        return [(round(100 * at, 2), text) for at, text in zip(shares, self.ticks.values()) if -1e-9 <= at <= 1 + 1e-9]

    def unlabelled(self) -> "Axis":
        """The same grid, for a chart that stands above another and shares its labels."""
        return replace(self, ticks=dict.fromkeys(self.ticks, ""), label="")


def round_numbers(low: float, high: float, count: int) -> list[float]:
    """Multiples of 1, 2 or 5 times a power of ten that cover a range, which holds at most `count` of their steps."""
    power = 10.0 ** math.floor(math.log10((high - low) / count))
    step = next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power * count >= (high - low) * (1 - 1e-9))
    return [round(step * each, 12) for each in range(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)]


def linear(label: str, *values: Any, zero: bool = False, pad: float = 0.05, count: int = 6, scale: float = 1) -> Axis:
    """An axis that holds all of `values`, and 0 if asked. Its ticks are round once multiplied by `scale`."""
    known = np.concatenate([as_numbers(each).ravel() for each in (*values, [0] * zero)])
    known = known[np.isfinite(known)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
    margin = pad * (high - low) if high - low > 1e-6 * abs(high) else max(0.1 * abs(high), 0.5)
    low, high = 0.0 if zero and low == 0 else low - margin, high + margin
    ticks = round_numbers(low * scale, high * scale, count)
    return Axis(low, high, {tick / scale: f"{tick + 0:,g}".replace("-", "−") for tick in ticks}, label)


def lead(hours: np.ndarray) -> Axis:
    """Lead times from 0."""
    last = float(hours.max()) or 1.0
    step = next((step for step in (0.25, 0.5, 1, 2, 3, 6, 12) if last <= 5 * step), 24 * np.ceil(last / 120))
    return Axis(
        0, 1.01 * last, {tick: f"{tick:g}" for tick in np.arange(0, last + step, step).tolist()}, "Lead time (h)"
    )


def percent(label: str) -> Axis:
    """From 0 to 100."""
    return Axis(-2, 102, {tick: str(tick) for tick in range(0, 101, 25)}, f"{label} (%)")


def compass(label: str, directions: np.ndarray) -> Axis:
    """A whole turn, cut at the cardinal point opposite the mean of `directions` so that they stay in one piece."""
    sine, cosine = angles.to_vector(directions)
    centre = float(angles.from_vector(np.nansum(sine), np.nansum(cosine)))
    low = round(centre / 90) * 90 - 180
    ticks = range(low, low + 361, 90)
    return Axis(low, low + 360, {tick: f"{COMPASS[tick // 90 % 4]} {tick % 360}°" for tick in ticks}, label, "compass")


def time(first: np.datetime64, last: np.datetime64, display: Display = SI) -> Axis:
    """Times, with ticks that are round on the clock of the page's zone."""
    label = f"Time ({display.zones(first, last)}), {display.span(first, last)}"
    low, high = as_numbers(np.array([first, last])).tolist()
    low, high = (low - 3600, high + 3600) if low == high else (low, high)
    unit, ticks = _round_times(*(display.local(each).replace(tzinfo=None) for each in (low, high)))
    seconds = [tick.replace(tzinfo=display.zone).timestamp() for tick in ticks]
    labels = {each: _time_label(display.local(each), unit, high - low < 15 * 86400) for each in seconds}
    return Axis(low, high, labels, label, "time")


def _round_times(first: datetime, last: datetime) -> tuple[str, list[datetime]]:
    """The finest unit, and its round times, that gives few enough ticks."""
    ends = np.array([first, last], "datetime64[s]")
    choices = (
        (unit, range(-(-low // step) * step, high + 1, step))
        for unit, steps in TIME_STEPS.items()
        for low, high in [ends.astype(f"datetime64[{unit}]").astype(int).tolist()]
        for step in steps
    )
    unit, counts = next(choice for choice in choices if len(choice[1]) <= MOST_TICKS)
    return unit, np.array(counts, int).astype(f"datetime64[{unit}]").astype("datetime64[s]").tolist()


def _time_label(tick: datetime, unit: str, weekdays: bool) -> str:
    if unit == "Y" or (unit == "M" and tick.month == 1):
        return str(tick.year)
    if unit == "M":
        return f"{tick:%b}"
    if tick.hour or tick.minute:
        return f"{tick:%H:%M}"
    return f"{tick:%a} {tick.day}" if weekdays else f"{tick.day} {tick:%b}"
