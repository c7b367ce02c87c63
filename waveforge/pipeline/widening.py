"""Why an interval may need another width than it was calibrated to: an input is out, or errors have changed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from statistics import NormalDist

import numpy as np

from waveforge.ocean.series import variable_of
from waveforge.pipeline.frame import EPOCH, Frame
from waveforge.pipeline.intervals import Prediction
from waveforge.pipeline.residuals import NORMAL_SCORES
from waveforge.plugin import Channel, Windows

OUTAGE_ORIGINS = 120
"""Validation origins that are forecast again with each input blank."""
VERIFIED_DAYS = 30
"""How far back verified errors count. The calibration counts for as many days again."""
VERIFIED_EVERY = np.timedelta64(12, "h")
VERIFIED_REACH = np.timedelta64(VERIFIED_DAYS, "D") + VERIFIED_EVERY
VERIFIED_RANGE = (0.85, 2.0)


@dataclass(frozen=True)
class Widening:
    trained_until: np.ndarray
    """A time. Forecasts issued after it are verified."""
    inputs: list[str]
    """The inputs other than the targets' own histories."""
    variances: np.ndarray
    """(series, input + 1, lead) error variance that each one's outage adds, as a share; last, that of all at once."""

    @classmethod
    def measure(
        cls,
        predict: Callable[[np.ndarray, Callable[[Windows], Windows] | None], Prediction],
        origins: np.ndarray,
        channels: Sequence[Channel],
        inputs: list[str],
    ) -> "Widening":
        """Forecast some held-out origins again with each input blank. `predict` applies a change to their windows.

        For a good forecast, the squared error grows by the square of the change that losing the input makes to it.
        """
        until, origins = np.array(origins[-1]), origins[:: len(origins) // OUTAGE_ORIGINS + 1]
        if not inputs:
            return cls(until, inputs, np.empty(0))

        def without(blank: Sequence[str]) -> np.ndarray:
            out = np.array([channel.series in blank for channel in channels])
            return predict(origins, lambda each: replace(each, values=np.where(out, np.nan, each.values))).values

        whole, changed, added = predict(origins, None), [without([series]) for series in inputs], []
        changed.append(without(inputs) if len(inputs) > 1 else changed[0])
        for row, residuals in enumerate(whole.residuals):
            shifts = np.array([whole.standardise(row, each[row]) for each in changed])  # (input, origin, lead)
            shifts -= whole.standardise(row, whole.values[row])
            variance = (np.ptp(residuals.levels, axis=1) / np.ptp(NORMAL_SCORES)) ** 2
            added.append(np.mean(shifts**2, axis=1) / (variance + 1e-12))
        return cls(until, inputs, np.array(added, np.float32))

    def outage_factors(self, frame: Frame, origins: np.ndarray) -> np.ndarray | float:
        """(series, origin, lead) factors for the inputs that are out at each origin."""
        if not self.inputs:
            return 1
        out, single = frame.pick(self.inputs).silent(origins).astype(np.float32), self.variances[:, :-1]
        # Inputs that stand in for each other cost little one at a time, and much when all are out.
        overlap = (self.variances[:, -1:] - single.sum(axis=1, keepdims=True)) * out.mean(axis=1)[:, None] ** 2
        return np.sqrt(1 + np.maximum(out @ single + overlap, 0))

    def to_verify(self, targets: Frame, origins: np.ndarray) -> np.ndarray:
        """The first observed slot of each half day since training, as far as `origins` can use them.

        They depend on no origin, so a run and a backtest verify the same forecasts.
        """
        observed = targets.observed()
        first = observed[np.unique((observed - EPOCH) // VERIFIED_EVERY, return_index=True)[1]]
        since = max(self.trained_until[()], origins[0] - np.timedelta64(VERIFIED_DAYS, "D"))
        return first[(first > since) & (first < origins[-1])]


def verified_factors(
    series: Sequence[str],
    past: np.ndarray,
    issued: np.ndarray,
    observed: np.ndarray,
    origins: np.ndarray,
    step: timedelta,
) -> np.ndarray:
    """(series, origin, 1) factors that would have brought recent 90% intervals nearer to holding 90%.

    `past` holds the quantiles that were `issued` earlier. An origin counts only the leads `observed` by then.
    """
    leads, width = observed.shape[2], np.timedelta64(step, "ns")
    start = np.searchsorted(issued, origins - np.timedelta64(VERIFIED_DAYS, "D"), side="right")
    rows = start[:, None] + np.arange(VERIFIED_REACH // VERIFIED_EVERY + 1)  # (origin, recent forecast)
    exists, rows = rows < len(issued), rows.clip(max=len(issued) - 1)
    elapsed = ((origins[:, None] - issued[rows]) // width).clip(0, leads) * exists
    prior = leads * (np.timedelta64(VERIFIED_DAYS, "D") / max(VERIFIED_EVERY, width))
    shares = np.linspace(0.01, 0.99, 99)
    ideal = [NormalDist().inv_cdf(0.95) / NormalDist().inv_cdf(1 - share / 2) for share in shares]
    factors = []
    for name, quantiles, truth in zip(series, past, observed):
        position, span = truth - quantiles[..., 0], quantiles[..., -1] - quantiles[..., 0]
        if variable_of(name).kind == "angle":
            position, span = position % 360, span % 360
        outside = (position < 0) | (position > span)
        missed, count = (
            np.pad(each.cumsum(axis=1), ((0, 0), (1, 0)))[rows, elapsed].sum(axis=1)
            for each in (outside, np.isfinite(truth))
        )
        factors.append(np.interp((missed + 0.1 * prior) / (count + prior), shares, ideal))
    return np.clip(factors, *VERIFIED_RANGE)[..., None]
