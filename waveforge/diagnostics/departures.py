"""How far a height is from what the other inputs predict, and the evidence that its scale has changed.

The constants here and in `disputes` were tuned on NDBC's network in 2019 and 2020, and on Rio Grande and Itajai.
"""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from waveforge.diagnostics.anomalies import robust_std
from waveforge.ocean import angles
from waveforge.ocean.series import is_height
from waveforge.pipeline.frame import EPOCH, Frame

DAY = np.timedelta64(1, "D")
ONSET = 7 * DAY
"""A change must show within this time. It is also the e-folding time of a jump's evidence."""
MIN_JUMP = np.log(1.5)
MAX_PREDICTORS, MIN_ROWS, NEARBY_READINGS = 4, 8, 6
PRIOR_VARIANCE, PRIOR_DAYS = 0.08, 15.0
"""A fit to n days has its residual variance v raised to v + (v + PRIOR_VARIANCE) PRIOR_DAYS / n."""
WEATHER, LASTING_SHARE = 2 * DAY, 0.4
"""How long a departure keeps its sign, and the share of its variance that no averaging removes."""
CALM_METRES = 0.1
"""A difference of this size means nothing, whatever factor it is in a calm."""
DEGREES_OF_FREEDOM = 7


def source_of(label: str) -> str:
    """The station of a series, or `name/station` for guidance."""
    return label.partition(":")[0]


@dataclass(frozen=True)
class Departures:
    """The logs of one height. Arrays are (reading,)."""

    predictors: list[str]
    times: np.ndarray
    residual: np.ndarray
    variance: np.ndarray
    jump: np.ndarray
    jump_std: np.ndarray
    """(reading, later) as it is known after 0 to `NEARBY_READINGS` later readings."""
    past_jumps: np.ndarray
    """Those of the reference, sorted."""

    @classmethod
    def of(cls, reference: Frame, judged: Frame, label: str, without: str = "") -> "Departures":
        """The height in `judged`, by what held in `reference`. The source of `without` is no predictor."""
        predictors = _predictors(reference, label, source_of(without))
        reference, judged = reference.pick([label, *predictors]), judged.pick([label, *predictors])
        residual, variance = _regress(reference, judged)
        rows, slots = np.flatnonzero(np.isfinite(residual)), np.flatnonzero(np.isfinite(reference.values[:, 0]))
        if not len(rows):
            none = residual[:0]
            return cls(predictors, judged.times[:0], none, none, none, np.empty((0, NEARBY_READINGS + 1)), np.zeros(1))
        logs, past, residual = judged.values[rows, 0], reference.values[slots, 0], residual[rows]
        variance = variance[rows] + (CALM_METRES / np.exp(np.maximum(logs, logs - residual))) ** 2
        jump, apart = np.diff(logs, prepend=logs[0]), np.diff(rows, prepend=rows[0] - 1)
        # A random walk, whose rate is mostly that of the readings on either side, and partly that of the reference.
        rates, each = np.minimum(jump**2, MIN_JUMP**2) / apart, np.arange(len(rows))[:, None]
        low, high = (each - NEARBY_READINGS).clip(0), (each + np.arange(1, NEARBY_READINGS + 2)).clip(max=len(rows))
        totals, usual = np.r_[0, np.cumsum(rates)], robust_std(np.diff(past) / np.sqrt(np.diff(slots))) ** 2
        rate = ((totals[high] - totals[low] - rates[:, None]).clip(0) + 2 * usual) / (high - low + 1)
        rounding = CALM_METRES / 8 / np.exp(np.minimum(logs, logs - jump))
        jump_std = np.sqrt(np.minimum(rate * apart[:, None], 2 * past.var()) + rounding[:, None] ** 2)
        return cls(predictors, judged.times[rows], residual, variance, jump, jump_std, np.sort(np.diff(past)))

    def level(self, first: Any, last: Any) -> tuple[np.ndarray, np.ndarray]:
        """The weighted mean residual of the readings `first` to `last` inclusive, and its standard error."""
        weights, totals = (np.r_[0, np.cumsum(each / self.variance)] for each in (1, self.residual))
        weight = weights[last + 1] - weights[first]
        share = LASTING_SHARE + (1 - LASTING_SHARE) / (1 + (self.times[last] - self.times[first]) / WEATHER)
        return (totals[last + 1] - totals[first]) / weight, np.sqrt(share * (last + 1 - first) / weight)

    def evidence(self, first: Any, last: Any, shift: np.ndarray, cost: Any = 0, before: Any = 0) -> np.ndarray:
        """The log likelihood ratio that the residual moved from `before` by `shift` at `first`, and stayed to `last`.

        To the evidence of the level is added that of the jump, less its `cost`. A fault may drift, so it needs no jump.
        """
        level, level_std = self.level(first, last)
        # In a bay, wind often doubles the sea in an hour. The share of such jumps bounds what one of them can prove.
        below = np.searchsorted(self.past_jumps, 0.6 * shift) / len(self.past_jumps)
        jump_std = self.jump_std[first, (last - first).clip(0, NEARBY_READINGS)]
        chance = np.exp(-_log_ratio(self.jump[first], jump_std, shift)) + np.abs((shift > 0) - below)
        by_jump = (-np.log(chance) - cost).clip(0) * np.exp((self.times[first] - self.times[last]) / ONSET)
        return _log_ratio(level - before, level_std, shift) + by_jump

    def spans(self, grade: np.ndarray, ending_from: np.datetime64) -> tuple[np.ndarray, np.ndarray]:
        """(span,) first and last readings of all spans of up to `ONSET` that begin with a jump or a rise in `grade`."""
        starts = np.flatnonzero((np.abs(self.jump) > MIN_JUMP) | (np.diff(grade.clip(0), prepend=0) > 0))
        lengths = np.searchsorted(self.times, self.times[starts] + ONSET) - starts
        first = np.repeat(starts, lengths)
        last = first + np.arange(len(first)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        wanted = self.times[last] >= ending_from
        return first[wanted], last[wanted]


def _log_ratio(change: np.ndarray, std: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """log t((change − shift) / std) − log t(change / std), where t is Student's density."""
    floor = DEGREES_OF_FREEDOM * std**2
    return (DEGREES_OF_FREEDOM + 1) / 2 * np.log((floor + change**2) / (floor + (change - shift) ** 2))


def _thinned(reference: Frame) -> slice:
    """A few thousand of its rows. The stride is no multiple of 2 or 3, which would miss sparse readings."""
    return slice(None, None, len(reference.values) // 4000 * 6 + 1)


def _predictors(reference: Frame, label: str, without: str) -> list[str]:
    """The other sources' heights that follow a height best, and its own station's periods and wind.

    Another height of the same source is no evidence, since it would share the fault.
    """
    sample, strength = reference.values[_thinned(reference)], {}
    own = sample[:, reference.series.index(label)]
    for other, values in zip(reference.series, sample.T):
        wanted = is_height(other) != (source_of(other) == source_of(label)) and source_of(other) != without
        if wanted and (both := np.isfinite(own + values)).sum() >= MIN_ROWS:
            x, y = (each[both] - each[both].mean() for each in (own, values))
            strength[other] = abs(x @ y) / np.sqrt((x @ x) * (y @ y) + 1e-12)
    heights = sorted(filter(is_height, strength), key=lambda other: -strength[other])[:MAX_PREDICTORS]
    return [*heights, *(other for other in strength if not is_height(other))]


def _regress(reference: Frame, judged: Frame) -> tuple[np.ndarray, np.ndarray]:
    """(slot,) residuals and their variances, of the first series on the season and the others that the slot has."""
    sample, values = (
        np.column_stack([frame.values[rows], *angles.to_vector((frame.times[rows] - EPOCH) / DAY / 365.25 * 360)])
        for frame, rows in ((reference, _thinned(reference)), (judged, slice(None)))
    )
    bits = 1 << np.arange(values.shape[1])
    patterns, known = np.isfinite(values) @ bits, np.isfinite(sample) @ bits
    residual, variance = np.full((2, len(values)), np.nan)
    for pattern in np.unique(patterns[patterns % 2 == 1]):
        columns, rows = pattern & bits > 0, patterns == pattern
        if len(complete := sample[known & pattern == pattern][:, columns]) < MIN_ROWS:
            continue
        days = len(complete) / len(sample) * len(reference.values) * (reference.step / timedelta(days=1))
        mean = complete.mean(axis=0)
        covariance = (complete - mean).T @ (complete - mean) / len(complete)
        # Ridge: b = (Cxx + diag(penalty))⁻¹ Cxy. The season's penalty gives way once most of a year has been seen.
        penalty = np.r_[covariance.diagonal()[1:-2] / days + 1e-4, [(150 / days) ** 4] * 2]
        coef = np.linalg.solve(covariance[1:, 1:] + np.diag(penalty), covariance[1:, 0])
        anomalies, fitted = values[rows][:, columns] - mean, covariance[0, 0] - coef @ covariance[1:, 0]
        predicted = anomalies[:, 1:] @ coef
        residual[rows] = anomalies[:, 0] - predicted
        # A straight line holds less well in a rare sea, so a quarter of the predicted anomaly counts as error too.
        variance[rows] = fitted + (fitted + PRIOR_VARIANCE) * PRIOR_DAYS / days + (predicted / 4) ** 2
    return residual, variance
