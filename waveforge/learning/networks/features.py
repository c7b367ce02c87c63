"""From windows with gaps to the dense arrays that a network reads."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from waveforge.learning.features import harmonics, running_totals
from waveforge.learning.networks.scaling import Scaler
from waveforge.plugin import Task, Windows, bridge, latest

SEQUENCE_STEPS = 12
"""Steps in a sequence when the stride is automatic."""
OWN_LAGS = 48
"""Newest lags of each target that the linear path weighs one by one."""
SPANS = (1, 2, 3, 6, 12, 24, 48, 96, 192, 360, 720, 1440, 2880, 5760)
"""Steps covered by the means that run back from the origin."""


class Features(NamedTuple):
    """Scaled float32 arrays without gaps, a row for each origin."""

    sequence: np.ndarray
    """(origin, step, feature): a stride of readings, then any shares of them missing, by channel."""
    context: np.ndarray
    """(origin, feature): trailing means and calendar harmonics."""
    lags: np.ndarray
    """(origin, feature): the newest readings of the targets."""
    last: np.ndarray
    """(origin, target): each target's newest reading, or its mean if it has none."""
    guidance: np.ndarray
    """(origin, lead, target) corrected guidance in physical units, NaN where there is none. It may have no targets."""

    @classmethod
    def join(cls, parts: Sequence["Features"]) -> "Features":
        """The rows of all `parts`."""
        return cls(*map(np.concatenate, zip(*parts)))


class Inputs(NamedTuple):
    """What a network reads: three of the `Features` and the skip path. Arrays, or tensors inside a graph."""

    sequence: Any
    context: Any
    last: Any
    base: Any
    """(origin, lead, target): the skip path's scaled forecast, which the network corrects."""
    gain: Any
    """(origin, lead, target): the size of that path's errors, so that a short lead gets a small correction."""
    guidance: Any
    """(origin, lead, feature) for the decoder: the scaled guidance, and where there is one. It may have no features."""

    def rows(self, index: np.ndarray | slice) -> "Inputs":
        """The inputs at some origins."""
        return Inputs(*(part[index] for part in self))


class Examples(NamedTuple):
    inputs: Inputs
    observed: np.ndarray
    """(origin, lead, target) in physical units, NaN where unknown."""


def stride_for(steps: int, wanted: int) -> int:
    """Time steps to one step of the network, in a sequence of `steps`."""
    return min(wanted, steps) or -(-steps // SEQUENCE_STEPS)


@dataclass(frozen=True)
class Encoding:
    """How one fitted network reads windows."""

    task: Task
    inputs: Scaler
    targets: Scaler
    steps: int
    """Newest steps of a window that form the sequence."""
    stride: int
    """As the option: 0 is automatic."""
    periods: Sequence[float]
    guidance: Callable[[Windows], np.ndarray] | None = None
    gap_channels: bool = True

    def __call__(self, windows: Windows) -> Features:
        values = self.inputs.scale(windows.values)
        recent = values[:, -self.steps :]
        filled = self.inputs.fill(bridge(recent))
        own = [index for index in self.task.own if index is not None]
        means = self.inputs.fill(trailing_means(values, self.task.ahead)).reshape(len(windows), -1)
        context = np.hstack([means, harmonics(windows.origins, self.periods)])
        return Features(
            self._sequence(filled, np.isnan(recent)),
            context,
            filled[:, -OWN_LAGS:, own].reshape(len(windows), -1),
            self._last(windows.values[:, -self.steps :]),
            self.guidance(windows) if self.guidance else np.empty((len(windows), len(self.task.leads), 0), np.float32),
        )

    def _sequence(self, filled: np.ndarray, missing: np.ndarray) -> np.ndarray:
        stride = stride_for(self.steps, self.stride)
        padding, shape = ((0, 0), (-filled.shape[1] % stride, 0), (0, 0)), (len(filled), -1, stride, filled.shape[2])
        readings = np.pad(filled, padding, "edge").reshape(shape)
        if not self.gap_channels:
            return readings.reshape(*readings.shape[:2], -1)
        shares = np.pad(missing, padding, "edge").reshape(shape).mean(axis=2, keepdims=True, dtype=np.float32)
        return np.concatenate([readings, shares], axis=2).reshape(*readings.shape[:2], -1)

    def _last(self, recent: np.ndarray) -> np.ndarray:
        last = np.full((len(recent), len(self.task.targets)), np.nan, np.float32)
        for target, index in enumerate(self.task.own):
            if index is not None:
                last[:, target] = latest(recent[:, :, index])
        return self.targets.fill(self.targets.scale(last))


def trailing_means(values: np.ndarray, ahead: int) -> np.ndarray:
    """(origin, span, channel) means of (origin, lag, channel) values over growing spans back from the origin.

    Readings past the origin get spans of their own, running forward.
    """
    split = max(1, values.shape[1] - ahead)
    series = np.moveaxis(values, 1, 2)
    sides = [series[..., :split][..., ::-1], series[..., split:]]
    return np.hstack([np.moveaxis(_growing_means(side), 2, 1) for side in sides if side.shape[2]])


def _growing_means(series: np.ndarray) -> np.ndarray:
    """Means of the first few values of (origin, channel, step). A span without readings takes the next one's mean."""
    starts = [0, *(span for span in SPANS if span < series.shape[2])]
    sums, counts = running_totals(series, starts)
    means = sums / np.where(counts > 0, counts, np.nan)
    for span in reversed(range(len(starts) - 1)):
        means[..., span] = np.where(counts[..., span] > 0, means[..., span], means[..., span + 1])
    return means


def neighbours(task: Task) -> list[np.ndarray]:
    """A mask over the inputs for each station that could be out and leave something to predict from."""
    stations = np.array([channel.station for channel in task.inputs])
    needed = {stations[index] for index in task.own if index is not None}
    names = sorted(set(stations))
    return [stations == name for name in names if name not in needed] if len(names) > 1 else []


def blank_station(windows: Windows, stations: Sequence[np.ndarray], rng: np.random.Generator) -> Windows:
    """The same windows, each with one of `stations` blank."""
    blank = np.array(stations)[rng.integers(len(stations), size=len(windows))]
    return replace(windows, values=np.where(blank[:, None], np.float32(np.nan), windows.values))
