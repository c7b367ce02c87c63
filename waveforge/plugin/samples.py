"""What the core hands to imputers, selectors, decomposers, models and surrogates."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from waveforge.plugin.base import parse_duration

BATCH_VALUES = 2_000_000
"""Values in one batch of windows: small enough to stay in a processor's cache."""


@dataclass(frozen=True)
class Channel:
    """One column of numbers. A direction arrives as two channels, so no plugin ever meets the wrap at 360°."""

    station: str
    variable: str
    part: str = ""
    """Empty for the series itself, "sin" or "cos" for half of a direction, "c1", "c2"... for a component."""
    positive: bool = False
    """Values are above 0, so their logarithm is safe."""

    @property
    def series(self) -> str:
        return f"{self.station}:{self.variable}"

    @property
    def label(self) -> str:
        return f"{self.series}.{self.part}" if self.part else self.series


@dataclass(frozen=True)
class Task:
    """The problem that a stage is asked to solve."""

    inputs: tuple[Channel, ...]
    targets: tuple[Channel, ...]
    step: timedelta = timedelta(hours=1)
    leads: tuple[int, ...] = (0,)
    """Steps past the origin: 1, 2, 3... for a forecast, and only 0 for a reconstruction or a surrogate."""
    lookback: int | None = None
    """Steps of history, if the recipe sets them."""
    ahead: int = 0
    """Steps by which windows run past the origin. It is 0 except in a reconstruction that asks for later readings."""
    component: bool = False
    """The targets are components of a decomposition, not observations."""
    metric: str = "rmse"
    seed: int = 0

    @property
    def own(self) -> tuple[int | None, ...]:
        """For each target, the input that holds its own history, if one does."""
        return tuple(self.inputs.index(target) if target in self.inputs else None for target in self.targets)

    def steps(self, duration: timedelta | str) -> int:
        """The nearest whole number of steps in `duration`, at least one."""
        return max(1, round(parse_duration(duration) / self.step))


@dataclass(frozen=True)
class Windows:
    """The history at each of several origins. Each row's result must depend on that row alone."""

    values: np.ndarray
    """(origin, lag, channel) float32 in physical units, oldest lag first, the origin's slot last. NaN is a gap."""
    origins: np.ndarray
    """(origin,) datetime64 in UTC, ascending."""

    def __len__(self) -> int:
        return len(self.origins)

    def last(self, steps: int) -> "Windows":
        """Only the newest `steps` of each window."""
        return Windows(self.values[:, -steps:], self.origins)

    def subset(self, rows: np.ndarray | slice) -> "Windows":
        """Some of the origins."""
        return Windows(self.values[rows], self.origins[rows])


@dataclass(frozen=True)
class Samples:
    """Windows with the observations that followed them. Windows are cut on demand, because together they are large."""

    origins: np.ndarray
    """(origin,) datetime64 in UTC, ascending."""
    targets: np.ndarray
    """(origin, lead, target) float32. NaN where nothing was observed, or the lead reaches into the next period."""
    lookback: int
    channels: int
    cut: Callable[[np.ndarray, int], np.ndarray]
    """From origins and a number of steps to (origin, lag, channel) values."""

    def __len__(self) -> int:
        return len(self.origins)

    def windows(self) -> Windows:
        """Every window at once. For a long lookback, prefer `batches`."""
        values = np.empty((len(self), self.lookback, self.channels), np.float32)
        for rows in batch_slices(len(self), self.lookback * self.channels):
            values[rows] = self.cut(self.origins[rows], self.lookback)
        return Windows(values, self.origins)

    def batches(self) -> Iterator[Windows]:
        """Every window, in order, a few megabytes at a time."""
        for rows in batch_slices(len(self), self.lookback * self.channels):
            yield Windows(self.cut(self.origins[rows], self.lookback), self.origins[rows])

    def subset(self, rows: np.ndarray | slice) -> "Samples":
        """Some of the origins."""
        return replace(self, origins=self.origins[rows], targets=self.targets[rows])

    def last(self, steps: int) -> "Samples":
        """The same samples with only the newest `steps` of each window."""
        return replace(self, lookback=min(steps, self.lookback))


def batch_slices(count: int, width: int) -> list[slice]:
    """Slices over `count` rows of `width` values each."""
    size = max(1, BATCH_VALUES // max(1, width))
    return [slice(start, start + size) for start in range(0, count, size)]
