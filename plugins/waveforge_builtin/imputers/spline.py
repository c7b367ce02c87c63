"""Cubic splines across gaps, as in Wang et al. (2023), kept from swinging wide in long ones."""

from datetime import timedelta

import numpy as np

from waveforge.plugin import Duration, Imputer, Windows, bridge

CONTEXT = 12
"""Steps before the longest gap. A reading's influence on a spline falls nearly fourfold with each one between."""


def spline_offsets(series: np.ndarray, reach: float) -> np.ndarray:
    """How far the natural cubic spline through each row of (row, time) lies from the straight line across each gap.

    A spline's swing grows with the gap's length, so one that is wider than `reach` steps is scaled down to that.
    """
    from scipy.linalg import solve_banded

    flat = series.ravel()
    knots = np.flatnonzero(~np.isnan(flat))
    result = np.zeros(len(flat))
    if len(knots) < 3:
        return result.reshape(series.shape)
    # Every row's equations go into one tridiagonal system. A row's first and last knots have no curvature.
    joined = np.diff(knots // series.shape[1]) == 0
    inner = np.r_[False, joined[:-1] & joined[1:], False]
    width = np.diff(knots).astype(float)
    coupling = width * (inner[:-1] & inner[1:])
    bands = np.array([np.r_[0, coupling], np.r_[1, 2 * (width[:-1] + width[1:]), 1], np.r_[coupling, 0]])
    slope_changes = np.r_[0, np.diff(np.diff(flat[knots].astype(float)) / width), 0]
    curvature = solve_banded((1, 1), bands, 6 * slope_changes * inner)

    gaps = np.flatnonzero(np.isnan(flat[knots[0] : knots[-1]])) + knots[0]
    left = np.searchsorted(knots, gaps) - 1
    span = width[left]
    share = (gaps - knots[left]) / span
    shape = (2 - share) * curvature[left] + (1 + share) * curvature[left + 1]
    result[gaps] = -share * (1 - share) * span**2 / 6 * shape * np.minimum(1, reach / (span - 1)) * joined[left]
    return result.reshape(series.shape)


class Spline(Imputer):
    name = "spline"
    summary = "A natural cubic spline, flattened in long gaps; the last reading is held while a gap is open"

    class Options(Imputer.Options):
        bend: Duration = timedelta(hours=3)
        """Gaps up to this long get the spline itself. In longer ones it swings no wider than in one of these."""

    @property
    def lookback(self) -> int:
        return super().lookback + CONTEXT

    def fill(self, windows: Windows) -> np.ndarray:
        series = np.moveaxis(windows.values, 1, -1)
        gappy = np.isnan(series).any(axis=-1)
        offsets = np.zeros(series.shape, np.float32)
        offsets[gappy] = spline_offsets(series[gappy], self.options.bend / self.task.step)
        return bridge(windows.values) + np.moveaxis(offsets, -1, 1)
