"""Decomposing the history at each origin, or for comparison the whole record at once."""

from dataclasses import replace

import numpy as np

from waveforge.errors import InputError
from waveforge.feedback import progress
from waveforge.pipeline.frame import Frame, cut_windows
from waveforge.pipeline.history import History
from waveforge.pipeline.plugin_errors import call_for_array
from waveforge.plugin import Channel, Decomposer, Task, bridge
from waveforge.plugin.base import format_duration
from waveforge.plugin.samples import batch_slices

CACHE_BYTES = 1_000_000_000
"""Memory for components already worked out. Training passes over the same origins once a component, or more."""
MIN_WINDOW, MAX_WINDOW = 8, 20_000
"""Steps. Fewer hold no oscillation to find, and more would take hours at every origin of a year."""


def split_channels(task: Task) -> tuple[Channel, ...]:
    """What gets decomposed: the targets' own history or, where there is none, the same variables elsewhere."""
    own = tuple(target for target in task.targets if target in task.inputs)
    variables = {target.variable for target in task.targets}
    return own or tuple(channel for channel in task.inputs if channel.variable in variables) or task.inputs[:1]


def component_channels(channels: tuple[Channel, ...], components: int) -> tuple[Channel, ...]:
    """Component 1 of every channel, then component 2 of every channel, and so on."""
    return tuple(
        replace(channel, part=f"{channel.part}.c{number}".lstrip("."), positive=False)
        for number in range(1, components + 1)
        for channel in channels
    )


def window_steps(decomposer: Decomposer) -> int:
    """How many steps are decomposed at each origin."""
    window, step = decomposer.options.window, decomposer.task.step
    steps = decomposer.task.steps(window)
    if not MIN_WINDOW <= steps <= MAX_WINDOW:
        raise InputError(
            f"decompose.window: {format_duration(window)} is not {MIN_WINDOW} to {MAX_WINDOW:,} steps of "
            f'{format_duration(step)}. Try "{format_duration(500 * step)}".'
        )
    return steps


class DecomposedHistory:
    """A history with the components of some channels added, each window decomposed from its own past."""

    def __init__(self, history: History, decomposer: Decomposer, keep: int) -> None:
        """`keep` is the most steps that will be asked for."""
        split = split_channels(decomposer.task)
        self._history = history
        self._decomposer = decomposer
        self._columns = [history.channels.index(channel) for channel in split]
        self._parts = component_channels(split, decomposer.options.components)
        self._window = window_steps(decomposer)
        self._keep = min(keep, self._window)
        self._cache: dict[int, np.ndarray] = {}
        self.channels = history.channels + self._parts

    def cut(self, origins: np.ndarray, steps: int) -> np.ndarray:
        windows = np.full((len(origins), len(self.channels), steps), np.nan, np.float32).transpose(0, 2, 1)
        windows[:, :, : -len(self._parts)] = self._history.cut(origins, steps)
        if len(origins):
            parts = self._components(origins, steps)
            windows[:, -parts.shape[1] :, -len(self._parts) :] = parts
        return windows

    def newest(self, times: np.ndarray) -> np.ndarray:
        """(time, component): each component's value at a time as it was known then. They sum to the reading."""
        batches = progress(batch_slices(len(times), self._window * len(self._parts)), "Decomposing")
        return np.concatenate([self._components(times[rows], 1)[:, -1] for rows in batches])

    def _components(self, origins: np.ndarray, steps: int) -> np.ndarray:
        """(origin, lag, component), with at most `steps` lags."""
        keys = origins.astype(np.int64).tolist()
        components = np.empty((len(keys), min(steps, self._keep), len(self._parts)), np.float32)
        new = []
        for row, key in enumerate(keys):
            if key in self._cache:
                components[row] = self._cache[key][-steps:]
            else:
                new.append(row)
        for batch in batch_slices(len(new), self._window * len(self._parts)):
            rows = new[batch]
            parts = self._decompose(self._history.cut(origins[rows], self._window))[:, -self._keep :].astype(np.float32)
            components[rows] = parts[:, -steps:]
            # A full cache keeps what it has. Origins come round in order, so whatever was evicted would be wanted next.
            if len(self._cache) * parts[0].nbytes < CACHE_BYTES:
                self._cache.update(zip([keys[row] for row in rows], parts))
        return components

    def _decompose(self, windows: np.ndarray) -> np.ndarray:
        """From (window, lag, channel) to (window, lag, component). An empty channel gives NaN."""
        signals = bridge(windows[:, :, self._columns]).transpose(0, 2, 1).astype(float)
        count, split, length = signals.shape
        signals = signals.reshape(-1, length)
        components = self._decomposer.options.components
        parts = np.full((len(signals), components, length), np.nan)
        if (present := ~np.isnan(signals[:, 0])).any():
            axes = {"window": int(present.sum()), "component": components, "time": length}
            parts[present] = call_for_array(self._decomposer, "decompose", signals[present], axes)
        return parts.reshape(count, split, components, length).transpose(0, 3, 2, 1).reshape(count, length, -1)


class WholeRecordHistory(DecomposedHistory):
    """Look-ahead: every window is cut from one decomposition of past and future together."""

    def __init__(self, history: History, decomposer: Decomposer, frame: Frame) -> None:
        super().__init__(history, decomposer, len(frame.values))
        self._frame = frame
        self._record = self._decompose(history.cut(frame.times[-1:], len(frame.values)))[0].astype(np.float32)

    def _components(self, origins: np.ndarray, steps: int) -> np.ndarray:
        return cut_windows(self._record, self._frame.rows(origins), min(steps, self._window))
