"""What the pretrained network sees of one series: its last 30 days, hour by hour, relative to their mean."""

from datetime import timedelta
from typing import NamedTuple

import numpy as np

from waveforge.learning import CYCLES, running_totals
from waveforge.plugin import bridge

HOURS = 720
FAMILIES = {"hs": 0, "tz": 1, "tm01": 1, "te": 1, "tp": 2}
"""The variables that it forecasts. The mean periods behave alike, and share what is learned."""
LOG_OFFSET = 0.05
"""Added to a value over its mean before the log, so that a dying sensor's near-zero readings stay in range."""
LAGS = np.r_[1:13, 14:49:2]
BLOCK_STARTS = np.array([0, 6, 12, 24, 48, 72, 96, 120, 144, 168, 240, 360])
"""Hours back at which each block of the history begins."""
PERIODS = np.array([*CYCLES["day"], CYCLES["tide"][0]])
_PHASE = 2 * np.pi * np.arange(HOURS - 6)[:, None] / PERIODS
_WAVES = np.hstack([np.sin(_PHASE), np.cos(_PHASE)]).astype(np.float32)


class Encoded(NamedTuple):
    x: np.ndarray
    """(origin, feature) float32."""
    mean: np.ndarray
    """(origin,) mean of the history, in physical units; NaN if it has no reading."""
    level: np.ndarray
    """(origin,) log of the newest reading over that mean, from which the network forecasts the change."""


def hourly(values: np.ndarray, step: timedelta) -> np.ndarray:
    """From (origin, lag) at any step, oldest first, to (origin, HOURS), newest first: each hour's newest reading."""
    newest_first = values[:, ::-1]
    age = np.arange(values.shape[1]) * round(step.total_seconds()) // 3600
    rank = np.arange(len(age)) - np.searchsorted(age, age)  # among the slots of the same hour
    history = np.full((len(values), HOURS), np.nan, np.float32)
    if step == timedelta(hours=1):
        history[:, : len(age)] = newest_first[:, :HOURS]
        return history
    for each in range(rank.max() + 1):
        lags = np.flatnonzero((rank == each) & (age < HOURS))
        newer = history[:, age[lags]]
        history[:, age[lags]] = np.where(np.isnan(newer), newest_first[:, lags], newer)
    return history


def encode(history: np.ndarray, variable: str) -> Encoded:
    """The features of (origin, HOURS) histories, newest first, with gaps anywhere."""
    seen = ~np.isnan(history)
    count = np.count_nonzero(seen, axis=1)
    mean = np.where(seen, history, 0).sum(axis=1) / np.where(count, count, np.nan).astype(np.float32)
    logs = np.log(history / np.maximum(mean, 1e-6)[:, None] + np.float32(LOG_OFFSET))
    age = seen.argmax(axis=1)
    level = np.nan_to_num(logs[np.arange(len(logs)), age])
    anomaly = logs - level[:, None]
    recent = np.nan_to_num(bridge(anomaly[:, : LAGS[-1] + 1]))
    columns = [
        level[:, None] * 2,
        np.log(np.nan_to_num(mean, nan=1).clip(0.02))[:, None] - (2 if FAMILIES[variable] else 0),
        np.log1p(age, dtype=np.float32)[:, None] / 2,
        np.broadcast_to(np.arange(3) == FAMILIES[variable], (len(logs), 3)),
        recent[:, LAGS] * (3 + 6 / LAGS),
        seen[:, 1:4],
        *_moments(anomaly),
        2 * _deciles(anomaly, count),
        *_changes(anomaly),
    ]
    return Encoded(np.concatenate(columns, axis=1, dtype=np.float32).clip(-8, 8), mean, level)


def _moments(anomaly: np.ndarray) -> list[np.ndarray]:
    """Means of the blocks, and the mean, standard deviation and share observed back to the end of each."""
    sums, counts = running_totals(anomaly, BLOCK_STARTS)
    means = sums / counts.clip(1)
    deviations = np.sqrt((running_totals(anomaly**2, BLOCK_STARTS)[0] / counts.clip(1) - means**2).clip(0))
    in_block = np.diff(counts, axis=1)
    blocks = np.where(in_block > 0, np.diff(sums, axis=1) / in_block.clip(1), means[:, 1:])
    shares = counts / np.r_[BLOCK_STARTS[1:], HOURS]
    some = [2, 3, 5, 8, 10, 11]
    return [
        2 * blocks[:, 3:],
        2 * means,
        4 * deviations[:, some],
        shares[:, some],
        in_block[:, [1, 2, 3, 5, 8, 10]] > 0,
    ]


def _deciles(anomaly: np.ndarray, count: np.ndarray) -> np.ndarray:
    """(origin, 3): the lowest, middle and highest decile of the readings."""
    ranks = ((count[:, None] - 1).clip(0) * np.array([0.1, 0.5, 0.9])).round().astype(int)
    return np.nan_to_num(np.take_along_axis(np.sort(anomaly, axis=1), ranks, axis=1))


def _changes(anomaly: np.ndarray) -> list[np.ndarray]:
    """The mean size of changes over 1, 3, 6 and 24 hours, and the daily and tidal cycles in those over 6."""
    columns = []
    for hours, starts in ((1, [0, 12, 48]), (3, [0, 24]), (6, [0, 24, 168]), (24, [0, 168])):
        length = HOURS if hours >= 6 else 168
        change = anomaly[:, : length - hours] - anomaly[:, hours:length]
        sums, counts = running_totals(np.abs(change), starts)
        columns.append(np.where(counts > 0, np.log(sums / counts.clip(1) + 0.01) + 2.3, 0))
        if hours == 6:
            # Fourier coefficients, with the phase counted from the origin, drawn toward 0 while readings are few.
            change[np.isnan(change)] = 0
            columns += [30 * change[:, :168] @ _WAVES[:168] / (counts[:, 1:2] + 60)]
            columns += [60 * change @ _WAVES / (counts[:, 2:] + 120)]
    return columns
