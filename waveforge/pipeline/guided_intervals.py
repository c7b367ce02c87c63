"""Intervals with guidance: those of the buoy-only forecast, scaled below and above by what the guidance is worth.

The scale is measured on the validation period, with the buoy reporting and with it silent, and starts from a cautious
prior. It returns to 1 as a run grows late, and past the last lead of the guidance.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from waveforge.ocean import angles
from waveforge.ocean.series import stations_of, variable_of
from waveforge.pipeline.frame import Frame, series_of
from waveforge.pipeline.guidance import GuidanceHistory
from waveforge.pipeline.intervals import Prediction
from waveforge.plugin import Task, Windows, carry_forward, previous_reading

PRIOR_SCALE = 0.85
PRIOR_DAYS = 10
"""With this many days of validation pairs, they count for as much as the prior."""
USELESS_AFTER = 100
"""Hours late at which a run's errors are taken to equal those of the buoy-only forecast."""
SILENCE_HOURS, UNCOVERED_HOURS = 6, 12
"""e-folding times: of a last reading's worth, and of the guidance's past its last lead."""
LOG_OFFSET = 0.02
SILENCE = "72h"
MAX_ORIGINS = 1500
DAY = np.timedelta64(1, "D")


def _difference(series: str, values: Any, reference: np.ndarray) -> np.ndarray:
    """In logs for a positive variable, and the shortest turn for a direction."""
    kind = variable_of(series).kind
    if kind == "positive":
        return np.log((values + LOG_OFFSET) / (reference + LOG_OFFSET))
    return angles.difference(values, reference) if kind == "angle" else values - reference


def _add(series: str, reference: np.ndarray, difference: np.ndarray) -> np.ndarray:
    """The inverse of `_difference`."""
    if variable_of(series).kind == "positive":
        return (reference + LOG_OFFSET) * np.exp(difference) - LOG_OFFSET
    return reference + difference


class ScaledPrediction(Prediction):
    """Another prediction, with its errors multiplied by a (series, origin, lead, 2) scale below and above."""

    def __init__(self, plain: Prediction, series: list[str], scale: np.ndarray) -> None:
        vars(self).update(values=plain.values, plain=plain, series=series, scale=scale)

    plain: Prediction
    series: list[str]
    scale: np.ndarray

    @cached_property
    def quantiles(self) -> np.ndarray:
        scaled = []
        for name, values, quantiles, scale in zip(
            self.series, self.values[..., None], self.plain.quantiles, self.scale
        ):
            errors = _difference(name, quantiles, values)
            errors *= np.where(errors < 0, scale[..., :1], scale[..., 1:])
            scaled.append(variable_of(name).confine(_add(name, values, errors.clip(-179, 179))))
        return np.stack(scaled).astype(np.float32)

    def paths_below(self, row: int, limit: Any, origins: slice) -> np.ndarray:
        name, values, scale = self.series[row], self.values[row, origins], self.scale[row, origins]
        margin = _difference(name, limit, values)
        margin /= np.where(margin < 0, scale[..., 0], scale[..., 1])
        return self.plain.paths_below(row, _add(name, values, margin), origins)


Change = Callable[[Windows], Windows]
Predict = Callable[[np.ndarray, Change | None], Prediction]
"""From origins, and a change to make to their windows."""


def without_guidance(windows: Windows) -> Windows:
    """As if no run had ever come."""
    return replace(windows, guidance=windows.guidance and windows.guidance.withheld())


@dataclass(frozen=True)
class GuidedIntervals:
    reporting: np.ndarray
    """(series, lead, 2) the scale below and above, with a reading at the origin."""
    silent: np.ndarray
    """The same, with none for days."""

    @classmethod
    def measure(
        cls, predict: Predict, guidance: GuidanceHistory, task: Task, origins: np.ndarray, observed: np.ndarray
    ) -> "GuidedIntervals":
        """Replay held-out origins, whose (series, origin, lead) observations are given, as they were and in silence."""
        series, hours = series_of(task.targets), np.array(task.leads) * task.step.total_seconds() / 3600
        own = [each.station in stations_of(series) for each in task.inputs]

        def silenced(windows: Windows) -> Windows:
            assert windows.guidance
            values, errors = windows.values.copy(), windows.guidance.errors.copy()
            values[:, -task.steps(SILENCE) :, own] = errors[:, -task.steps(SILENCE) :] = np.nan
            return Windows(values, windows.origins, replace(windows.guidance, errors=errors))

        observed = np.where(guidance.covered(series, origins), observed, np.nan)
        paired = np.flatnonzero(np.isfinite(observed).any(axis=(0, 2)))
        rows = paired[:: 1 + len(paired) // MAX_ORIGINS] if len(paired) else np.arange(len(origins))[-10:]
        days = np.isfinite(observed).sum(axis=1) * np.median(np.diff(origins, append=origins[-1]) / DAY)
        found = [
            _measure(series, predict(origins[rows], change), observed[:, rows], days, hours, change is silenced)
            for change in (None, silenced)
        ]
        return cls(*found)

    def apply(
        self, plain: Prediction, guidance: GuidanceHistory, targets: Frame, origins: np.ndarray, hours: np.ndarray
    ) -> Prediction:
        """Scale each origin's intervals for what the guidance and the buoy offered there."""
        series, rows = list(targets.series), targets.rows(origins)
        newest = previous_reading(targets.values[None])[0, rows.clip(0, len(targets.values) - 1)].T
        silence = np.where(newest < 0, np.inf, rows - newest) * targets.step.total_seconds() / 3600
        unheard = 1 - np.exp(-silence[..., None, None] / SILENCE_HOURS)
        late = (guidance.overdue(series, origins)[..., None, None] / USELESS_AFTER).clip(max=1)
        reporting, silent = self.reporting[:, None], np.maximum(self.silent, self.reporting)[:, None]
        scale = reporting + unheard * (silent - reporting) + late * (1 - reporting).clip(0)
        known = np.where(guidance.covered(series, origins)[..., None], scale - 1, np.nan).reshape(-1, len(hours), 2)
        return ScaledPrediction(plain, series, 1 + carry_forward(known, hours, UNCOVERED_HOURS).reshape(scale.shape))


def _measure(
    series: list[str], prediction: Prediction, observed: np.ndarray, days: np.ndarray, hours: np.ndarray, silent: bool
) -> np.ndarray:
    """(series, lead, 2) scales that make the 5% and 95% quantiles hold on (series, origin, lead) observations."""
    # Neighbouring leads err alike, and one that is never observed takes its neighbours' scale.
    kernel = np.exp(-0.5 * ((np.log(hours + 3)[:, None] - np.log(hours + 3)) / 0.2) ** 2)
    scales = []
    for name, values, quantiles, truth, paired in zip(series, prediction.values, prediction.quantiles, observed, days):
        ends = _difference(name, quantiles[..., [0, -1]], values[..., None])  # (origin, lead, 2)
        ratios = _difference(name, truth, values)[..., None] / (np.abs(ends).clip(1e-6) * [-1, 1])
        counts = np.isfinite(truth).sum(axis=0)
        found = np.zeros((len(hours), 2))
        if (enough := counts >= 5).any():
            found[enough] = np.log(np.nanquantile(ratios[:, enough], 0.95, axis=0, method="weibull").clip(0.1, 20))
        weights = kernel * counts * enough
        evidence = (kernel @ (paired * enough) / kernel.sum(axis=1))[:, None]
        prior = np.full(len(hours), PRIOR_SCALE)
        if silent:  # without a reading, the first hours are as uncertain as those a day ahead
            width = np.ptp(ends, axis=-1).mean(axis=0).clip(1e-6)
            prior *= np.maximum(np.interp(24, hours, width) * np.sqrt(max(1, 24 / hours[-1])) / width, 1)
        measured = weights @ found / weights.sum(axis=1, keepdims=True).clip(1e-9)
        scales.append(np.exp((evidence * measured + PRIOR_DAYS * np.log(prior)[:, None]) / (evidence + PRIOR_DAYS)))
    return np.array(scales)
