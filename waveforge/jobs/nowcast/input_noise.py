"""How much noise to add to the surrogate's inputs, judged by predicting each input buoy from the others.

The test mirrors the nowcast: a regression learns on the hindcast, with noise added to its inputs, and is then driven by
real readings and scored against the real readings of the buoy that was left out.
"""

from collections.abc import Mapping

import numpy as np

from waveforge.jobs.nowcast.bias_correction import add_observation_noise
from waveforge.jobs.nowcast.field import PointSeries, evenly_spaced
from waveforge.learning.arrays import observed_mean
from waveforge.pipeline.frame import channels_of, to_channels

FACTORS = (0.0, 0.25, 0.5, 0.75, 1.0, 1.5)
"""On the buoys' noise about the hindcast."""
LAG_HOURS = (0, 1, 2, 3, 6, 12, 24)
MIN_TIMES, MAX_TIMES = 500, 6000
MAX_PREDICTORS = 8
"""The best-correlated series that each is predicted from, so that many buoys cost little and need not all report."""
PENALTY = 1e-4
"""For each row, on features with a variance of 1."""


def scaled_noise(modelled: PointSeries, noise: Mapping[str, np.ndarray], factor: float) -> PointSeries:
    """The hindcast at the drivers, with `factor` times their noise."""
    return add_observation_noise(modelled, {series: factor * run for series, run in noise.items()})


def choose_factor(modelled: PointSeries, measured: PointSeries, noise: Mapping[str, np.ndarray]) -> float | None:
    """The factor with the least mean relative RMSE; None if no buoy shares enough readings with another.

    `measured` holds the drivers' readings at the hindcast's level and spacing.
    """
    if len(measured.times) < MIN_TIMES:
        return None
    lags = np.unique((np.array(LAG_HOURS) * np.timedelta64(1, "h") / modelled.spacing).round()) * modelled.spacing
    taught, tested = evenly_spaced(modelled.times, MAX_TIMES), evenly_spaced(measured.times, MAX_TIMES)
    clean, real = _lagged(modelled, taught, lags), _lagged(measured, tested, lags)
    noisy = [_lagged(scaled_noise(modelled, noise, factor), taught, lags) for factor in FACTORS]
    stations = np.array([channel.station for channel in channels_of(modelled.series)])
    reporting, errors = np.isfinite(real[:, 0]).sum(axis=0) >= MIN_TIMES, []
    for channel, station in enumerate(stations):
        others = _predictors(clean[:, 0], channel, reporting & (stations != station))
        rows = [
            np.isfinite(each[..., others]).all(axis=(1, 2)) & np.isfinite(each[:, 0, channel]) for each in (clean, real)
        ]
        if len(others) and min(each.sum() for each in rows) >= MIN_TIMES:
            test = real[rows[1]][..., others], real[rows[1], 0, channel]
            errors.append([_rmse(each[rows[0]][..., others], clean[rows[0], 0, channel], *test) for each in noisy])
    if not errors:
        return None
    relative = np.array(errors) / (np.mean(errors, axis=1, keepdims=True) + 1e-12)
    return FACTORS[int(relative.mean(axis=0).argmin())]


def _lagged(points: PointSeries, times: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """(time, lag, channel), with square roots of positive variables, as the field is compressed."""
    values = to_channels(points.at(times[:, None] - lags), points.series).astype(float)
    return np.where([channel.positive for channel in channels_of(points.series)], np.sqrt(np.abs(values)), values)


def _predictors(present: np.ndarray, target: int, allowed: np.ndarray) -> np.ndarray:
    """The `allowed` channels of (time, channel) that correlate best with the target."""
    centred = np.nan_to_num(present - observed_mean(present))
    correlation = np.abs(centred[:, target] @ centred) / (np.linalg.norm(centred, axis=0) + 1e-12)
    ranked = np.argsort(-correlation, kind="stable")
    return ranked[allowed[ranked]][:MAX_PREDICTORS]


def _rmse(x: np.ndarray, y: np.ndarray, test_x: np.ndarray, test_y: np.ndarray) -> float:
    """Of a ridge regression from (time, lag, channel) to (time,)."""
    x, test_x = x.reshape(len(x), -1), test_x.reshape(len(test_x), -1)
    mean, spread = x.mean(axis=0), x.std(axis=0) + 1e-9
    z = (x - mean) / spread
    slopes = np.linalg.solve(z.T @ z + PENALTY * len(z) * np.eye(z.shape[1]), z.T @ (y - y.mean()))
    return float(np.sqrt(np.mean(((test_x - mean) / spread @ slopes + y.mean() - test_y) ** 2)))
