"""Training samples for the pretrained network, drawn afresh from many stations and made to look like poor records."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from waveforge.learning import observed_mean
from waveforge.plugin import TrainingSeries
from waveforge_builtin.models.pretrained.features import HOURS, LOG_OFFSET, encode
from waveforge_builtin.models.pretrained.weights import LEADS

MAX_RATIO = 12.0
"""A target counts as at most this many times the history's mean, so that one faulty reading cannot steer training."""


def degrade(history: np.ndarray, rng: np.random.Generator) -> None:
    """Shorten, thin and cut gaps into some of the (sample, HOURS) histories, newest first, in place."""
    count, age = len(history), np.arange(HOURS, dtype=np.int16)

    def hours(share: float, low: float, high: float, otherwise: int) -> np.ndarray:
        """(sample, 1): log-uniform for a `share` of the samples."""
        drawn = np.exp(rng.uniform(np.log(low), np.log(high), count))
        return np.where(rng.random(count) < share, drawn, otherwise).astype(np.int16)[:, None]

    lost = age >= hours(0.45, 8, HOURS, HOURS)
    steps = np.array([1, 2, 3, 4, 6])
    lost |= (age % steps[:, None] > 0)[rng.choice(len(steps), count, p=[0.76, 0.05, 0.11, 0.02, 0.06])]
    gap = hours(0.15, 1, 200, HOURS)
    lost |= (age >= gap) & (age < gap + hours(1, 2, 300, 0))
    lost |= age < hours(0.04, 1, 72, 0)  # this sensor is out, while the buoy's others report
    history[lost] = np.nan


def draw(series: Sequence[TrainingSeries], count: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """About `count` shuffled samples: features, newest log ratio, (sample, lead) ratios or NaN, and weight.

    A series' share grows as the root of its length, so that a few long records do not drown the many short ones.
    """
    shares = np.sqrt([each.readings for each in series])
    parts = []
    for each, wanted in zip(series, rng.multinomial(count, shares / shares.sum())):
        if not wanted:
            continue
        values = np.pad(each.load(), (HOURS - 1, LEADS[-1]), constant_values=np.nan)
        origins = rng.choice(np.flatnonzero(~np.isnan(values)), wanted)
        history = sliding_window_view(values, HOURS)[:, ::-1][origins - HOURS + 1]
        degrade(history, rng)
        x, mean, level = encode(history, each.variable)
        x[:, 1] += rng.normal(0, 0.2, wanted)  # the exact mean would tell it which station and month this is
        ratios = np.minimum(values[origins[:, None] + LEADS] / mean[:, None], MAX_RATIO)
        # A steady sea has small errors, but matters as much to those who forecast it.
        daily = observed_mean(np.abs(np.log(ratios[:, 23] + LOG_OFFSET) - level))
        parts.append((x, level, ratios, np.full(wanted, np.clip(0.3 / (daily + 0.01), 0.6, 2) ** 2, np.float32)))
    order = rng.permutation(count)
    return tuple(np.concatenate(part)[order] for part in zip(*parts))
