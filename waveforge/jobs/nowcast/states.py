"""From the buoys' readings and forecasts to states: the field's principal components, and the buoys' own values."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from waveforge.jobs.nowcast.bias_correction import Bias
from waveforge.jobs.nowcast.eof import to_linear
from waveforge.jobs.nowcast.surrogate import FieldSurrogate
from waveforge.ocean.series import variable_of
from waveforge.pipeline.frame import Frame, cut_windows
from waveforge.plugin import SILENT_AFTER, previous_reading


@dataclass(frozen=True)
class States:
    """A row for each lead of each origin, in that order."""

    shape: tuple[int, int]
    """The number of origins and of leads."""
    values: np.ndarray
    """(row, column), with NaN for a driver that is not `reporting`."""
    reporting: np.ndarray
    """(row, driver) where it has a recent reading, or at a later lead a forecast from one."""
    ages: np.ndarray
    """(row, driver) at lead 0, the hours since its reading. Later it is 0, since a forecast allows for that."""
    widths: np.ndarray
    """(row, driver) of the 90% interval of its forecast; NaN if it has none."""

    @property
    def leads(self) -> np.ndarray:
        """(row,) in steps."""
        return np.tile(np.arange(self.shape[1]), self.shape[0])

    def patterns(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each (driver,) set of reporting drivers that occurs, with its rows."""
        distinct, which = np.unique(self.reporting, axis=0, return_inverse=True)
        return ((pattern, np.flatnonzero(which == number)) for number, pattern in enumerate(distinct))


def joined(pcs: np.ndarray, drivers: Sequence[str], values: np.ndarray) -> np.ndarray:
    """(time, column) states, from (time, component) and the (time, driver) values at the hindcast's level."""
    parts = (to_linear(variable_of(series).name, column[:, None])[..., 0] for series, column in zip(drivers, values.T))
    return np.hstack([pcs, *parts], dtype=np.float32)


def driver_columns(components: int, drivers: Sequence[str]) -> list[np.ndarray]:
    """For each driver, the columns of a state that hold its parts."""
    counts = [2 if variable_of(series).kind == "angle" else 1 for series in drivers]
    return np.split(components + np.arange(sum(counts)), np.cumsum(counts)[:-1])


def states_of(
    surrogate: FieldSurrogate,
    biases: Sequence[Bias],
    drivers: Frame,
    origins: np.ndarray,
    ahead: np.ndarray,
    widths: np.ndarray,
) -> States:
    """At lead 0, and at each lead of the drivers' (origin, lead, driver) forecast `ahead`, which has these `widths`.

    The window for a lead holds the readings up to the origin, and from there on the forecasts issued at it.
    """
    step, leads = np.timedelta64(drivers.step, "ns"), np.arange(1 + ahead.shape[1])
    recent = SILENT_AFTER // drivers.step + 1
    drivers = drivers.between(origins[0] - (surrogate.span + surrogate.stride + recent) * step, origins[-1])
    rows, silent = drivers.rows(origins), drivers.silent(origins)[:, None]
    # A silent buoy's forecast is dropped, since the surrogate does better to know that it is out.
    ahead, widths = np.where(silent, np.nan, ahead), np.where(silent, np.nan, widths)

    def continued(past: np.ndarray) -> np.ndarray:
        path = np.concatenate([past, ahead], axis=1)
        return np.stack([bias.remove(path[..., i]) for i, bias in enumerate(biases)], axis=-1)

    path = continued(cut_windows(_held(drivers.values, surrogate.stride), rows, surrogate.span))
    lags = leads[:, None] + np.arange(0, surrogate.span, surrogate.stride)
    times = (origins[:, None] + leads * step).ravel()
    order = np.argsort(times, kind="stable")  # plugins are promised ascending times
    pcs = surrogate.predict(path[:, lags].reshape(len(times), *lags.shape[1:], -1)[order], times[order])

    values = continued(_held(cut_windows(drivers.values, rows, recent), recent)[:, -1:]).reshape(len(times), -1)
    ages = np.pad(drivers.ages(origins)[:, None], ((0, 0), (0, len(leads) - 1), (0, 0))).reshape(values.shape)
    widths = np.pad(widths, ((0, 0), (1, 0), (0, 0)), constant_values=np.nan).reshape(values.shape)
    state = joined(pcs[np.argsort(order)], surrogate.drivers, values)
    return States((len(origins), len(leads)), state, np.isfinite(values), ages, widths)


def _held(values: np.ndarray, slots: int) -> np.ndarray:
    """(..., slot, driver) the last reading within so many slots."""
    previous = previous_reading(values.reshape(int(np.prod(values.shape[:-2])), *values.shape[-2:]))
    previous = previous.reshape(values.shape)
    recent = (previous >= 0) & (np.arange(values.shape[-2])[:, None] - previous < slots)
    return np.where(recent, np.take_along_axis(values, previous.clip(0), axis=-2), np.nan)
