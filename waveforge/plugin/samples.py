"""What the core hands to imputers, selectors, decomposers, models and surrogates."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta

import numpy as np

from waveforge.plugin.base import parse_duration

QUANTILES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
"""The levels of every forecast's quantiles."""
BATCH_VALUES = 2_000_000
"""Values in one batch of windows: small enough to stay in a processor's cache."""


@dataclass(frozen=True)
class Channel:
    """One column of numbers. A direction arrives as two channels, so no plugin ever meets the wrap at 360°."""

    station: str
    """The station's id."""
    variable: str
    """The variable's name, such as "hs"."""
    part: str = ""
    """Empty for the series itself, "sin" or "cos" for half of a direction, "c1", "c2"... for a component."""
    positive: bool = False
    """Values are above 0, so their logarithm is safe."""

    @property
    def series(self) -> str:
        """The station and variable, such as "41040:hs"."""
        return f"{self.station}:{self.variable}"

    @property
    def label(self) -> str:
        """The series with any part, such as "41040:dp.sin"."""
        return f"{self.series}.{self.part}" if self.part else self.series


@dataclass(frozen=True)
class GuidanceChannel(Channel):
    """One column of someone else's forecast."""

    source: str = ""
    """The name of the guidance."""


@dataclass(frozen=True)
class Guidance:
    """What the runs that were available at each origin said. Arrays are float32, with NaN where none has a value."""

    forecast: np.ndarray
    """(origin, lead, channel) at the task's leads, each from the newest run that reaches it."""
    present: np.ndarray
    """(origin, channel) the same, for the origin's own time."""
    earlier: np.ndarray
    """(origin, lead, channel) what was forecast for the same times a day earlier."""
    age: np.ndarray
    """(origin, lead, channel) hours from the run's issue to the origin."""
    errors: np.ndarray
    """(origin, lag, channel) reading less guidance over 30 days, the origin's last.

    For a direction they are the sine and cosine of the turn from the guidance to the reading.
    """
    past: np.ndarray
    """(origin, lag, channel) the guidance that those errors are of."""

    def subset(self, rows: np.ndarray | slice) -> "Guidance":
        """Return the guidance at the origins that `rows` selects."""
        return Guidance(*(array[rows] for array in vars(self).values()))

    def withheld(self) -> "Guidance":
        """Return the same shapes, as if no run had ever come."""
        return Guidance(*(np.full_like(array, np.nan) for array in vars(self).values()))


@dataclass(frozen=True)
class Task:
    """The problem that a stage is asked to solve."""

    inputs: tuple[Channel, ...]
    """The channels of each window, in order."""
    targets: tuple[Channel, ...]
    """The channels to predict, in order."""
    step: timedelta = timedelta(hours=1)
    """The spacing of the time grid."""
    leads: tuple[int, ...] = (0,)
    """Steps past the origin: 1, 2, 3... for a forecast, and only 0 for a reconstruction or a surrogate."""
    lookback: int | None = None
    """Steps of history, if the recipe sets them."""
    ahead: int = 0
    """Steps by which windows run past the origin. It is 0 except in a reconstruction that asks for later readings."""
    component: bool = False
    """The targets are components of a decomposition, not observations."""
    metric: str = "rmse"
    """The error that point forecasts aim to keep low."""
    seed: int = 0
    """The seed for everything random."""
    guidance: tuple[GuidanceChannel, ...] = ()
    """Empty unless the model has `takes_guidance`, and the recipe gives it some."""
    seen: tuple[str, ...] = ()
    """Target stations at or near which the model's pretrained weights saw the period that is to be forecast."""
    neighbours: Mapping[str, tuple[str, ...]] = field(default_factory=dict, compare=False)
    """By target series, the inputs that a search chose for it. A model may ignore those chosen for other targets."""

    @property
    def own(self) -> tuple[int | None, ...]:
        """For each target, the input that holds its own history, if one does."""
        return tuple(self.inputs.index(target) if target in self.inputs else None for target in self.targets)

    def steps(self, duration: timedelta | str) -> int:
        """Return the nearest whole number of steps in `duration`, at least one."""
        return max(1, round(parse_duration(duration) / self.step))


@dataclass(frozen=True)
class Windows:
    """The history at each of several origins. Each row's result must depend on that row alone."""

    values: np.ndarray
    """(origin, lag, channel) float32 in physical units, oldest lag first, the origin's slot last. NaN is a gap."""
    origins: np.ndarray
    """(origin,) datetime64 in UTC, ascending."""
    guidance: Guidance | None = None
    """There if the task has guidance."""

    def __len__(self) -> int:
        return len(self.origins)

    def last(self, steps: int) -> "Windows":
        """Return only the newest `steps` of each window."""
        return replace(self, values=self.values[:, -steps:])

    def subset(self, rows: np.ndarray | slice) -> "Windows":
        """Return the windows at the origins that `rows` selects."""
        return Windows(self.values[rows], self.origins[rows], self.guidance and self.guidance.subset(rows))


@dataclass(frozen=True)
class Samples:
    """Windows with the observations that followed them. Windows are cut on demand, because together they are large."""

    origins: np.ndarray
    """(origin,) datetime64 in UTC, ascending."""
    targets: np.ndarray
    """(origin, lead, target) float32. NaN where nothing was observed, or the lead reaches into the next period."""
    lookback: int
    """The number of steps in each window."""
    channels: int
    """The number of input channels."""
    cut: Callable[[np.ndarray, int], np.ndarray]
    """From origins and a number of steps to (origin, lag, channel) values."""
    cut_guidance: Callable[[np.ndarray], Guidance] | None = None
    """From origins to their guidance, if the task has any."""

    def __len__(self) -> int:
        return len(self.origins)

    def windows(self) -> Windows:
        """Return every window at once. For a long lookback, prefer `batches`."""
        values = np.empty((len(self), self.lookback, self.channels), np.float32)
        for rows in batch_slices(len(self), self.lookback * self.channels):
            values[rows] = self.cut(self.origins[rows], self.lookback)
        return Windows(values, self.origins, self.cut_guidance and self.cut_guidance(self.origins))

    def batches(self) -> Iterator[Windows]:
        """Yield every window, in order, a few megabytes at a time."""
        width = self.lookback * self.channels + (guidance_width(self.targets.shape[1]) if self.cut_guidance else 0)
        for origins in (self.origins[rows] for rows in batch_slices(len(self), width)):
            yield Windows(self.cut(origins, self.lookback), origins, self.cut_guidance and self.cut_guidance(origins))

    def subset(self, rows: np.ndarray | slice) -> "Samples":
        """Return the samples at the origins that `rows` selects."""
        return replace(self, origins=self.origins[rows], targets=self.targets[rows])

    def last(self, steps: int) -> "Samples":
        """Return the same samples with only the newest `steps` of each window."""
        return replace(self, lookback=min(steps, self.lookback))

    def without_guidance(self) -> "Samples":
        """Return the same samples with no guidance, for a model or a part of one that does not use it."""
        return replace(self, cut_guidance=None)


def guidance_width(leads: int) -> int:
    """About how many values one origin's guidance takes, with the features made from it."""
    return 2000 + 25 * leads


def batch_slices(count: int, width: int) -> list[slice]:
    """Slices over `count` rows of `width` values each."""
    size = max(1, BATCH_VALUES // max(1, width))
    return [slice(start, start + size) for start in range(0, count, size)]
