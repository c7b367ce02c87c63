"""The range and the ticks of a chart's axis: quantities, compass directions and UTC times."""

import logging
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib import import_module
from typing import Any, Literal

import numpy as np
import pandas as pd

from waveforge.ocean import angles
from waveforge.report.wording import span

MOST_TICKS = 7
COMPASS = ("N", "E", "S", "W")
TIME_STEPS = {
    "m": (10, 30),
    "h": (1, 2, 3, 6, 12),
    "D": (1, 2, 4, 7, 14),
    "M": (1, 2, 3, 6),
    "Y": (1, 2, 5, 10, 20, 99),
}


@cache
def load_matplotlib() -> None:
    """Import it without its remarks on unwritable homes, which would reach a cron job's mail."""
    logger = logging.getLogger("matplotlib")

    def mute(_: logging.LogRecord) -> bool:
        return False

    logger.addFilter(mute)
    try:
        import_module("matplotlib.ticker")
    finally:
        logger.removeFilter(mute)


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
        shares = self.share(list(self.ticks)).tolist()
        return [(round(100 * at, 2), text) for at, text in zip(shares, self.ticks.values()) if -1e-9 <= at <= 1 + 1e-9]

    def unlabelled(self) -> "Axis":
        """The same grid, for a chart that stands above another and shares its labels."""
        return replace(self, ticks=dict.fromkeys(self.ticks, ""), label="")


def linear(label: str, *values: Any, zero: bool = False, pad: float = 0.05, count: int = 6) -> Axis:
    """An axis that holds all of `values`, and 0 if asked, with at most `count` intervals between round ticks."""
    load_matplotlib()
    from matplotlib.ticker import MaxNLocator

    known = np.concatenate([as_numbers(each).ravel() for each in (*values, [0] * zero)])
    known = known[np.isfinite(known)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
    margin = pad * (high - low) if high - low > 1e-6 * abs(high) else max(0.1 * abs(high), 0.5)
    low, high = 0.0 if zero and low == 0 else low - margin, high + margin
    ticks = MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(low, high)
    return Axis(low, high, {tick: f"{round(tick, 10) + 0:,g}".replace("-", "−") for tick in map(float, ticks)}, label)


def lead(hours: np.ndarray) -> Axis:
    """Lead times from 0."""
    last = float(hours.max())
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


def time(first: np.datetime64, last: np.datetime64) -> Axis:
    """UTC times with round ticks."""
    label = f"Time (UTC), {span(first, last)}"
    if first == last:
        first, last = first - np.timedelta64(1, "h"), last + np.timedelta64(1, "h")
    unit, ticks = _round_times(first, last)
    labels = {float(as_numbers(tick)): _time_label(pd.Timestamp(tick), unit) for tick in ticks}
    return Axis(float(as_numbers(first)), float(as_numbers(last)), labels, label, "time")


def _round_times(first: np.datetime64, last: np.datetime64) -> tuple[str, np.ndarray]:
    """The finest unit, and its round times, that gives few enough ticks."""
    choices = (
        (unit, range(-(-low // step) * step, high + 1, step))
        for unit, steps in TIME_STEPS.items()
        for low, high in [np.array([first, last]).astype(f"datetime64[{unit}]").astype(int).tolist()]
        for step in steps
    )
    unit, counts = next(choice for choice in choices if len(choice[1]) <= MOST_TICKS)
    return unit, np.array(counts, int).astype(f"datetime64[{unit}]")


def _time_label(tick: pd.Timestamp, unit: str) -> str:
    if unit == "Y" or (unit == "M" and tick.month == 1):
        return str(tick.year)
    if unit == "M":
        return f"{tick:%b}"
    return f"{tick:%H:%M}" if tick.hour or tick.minute else f"{tick.day} {tick:%b}"
