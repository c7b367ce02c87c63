"""Learning the order in time of a reconstruction's errors, and giving it to the members of its predictions."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from waveforge.ocean import angles
from waveforge.ocean.series import variable_of
from waveforge.pipeline.predictor import Predictor
from waveforge.uncertainty.error_model import ErrorModel
from waveforge.uncertainty.paths import ErrorPaths, PathsAt
from waveforge.uncertainty.prediction import Prediction
from waveforge.uncertainty.scale import Conditions

MAX_ORIGINS = 50_000
"""The newest of the overlap, which hold enough blocks."""
LEAST_INFORMED = 0.7
"""An error that was made with a `PathsAt.informed` under this is mostly weather, and is kept out of the blocks."""


def fit_paths(model: ErrorModel, predictor: Predictor, origins: np.ndarray, held_out: np.ndarray) -> ErrorPaths:
    """From (series, origin, 1) estimates that the model had not learned from, which may be NaN at some origins."""
    origins, held_out = origins[-MAX_ORIGINS:], held_out[:, -MAX_ORIGINS:, 0]
    series, (values, conditions) = [each.series for each in model.scales], predictor.forecast(origins)
    prediction, observed = model.around(values, conditions), predictor.frame.pick(series).ahead(origins, [0])[:, 0].T
    errors, departures, order = [], [], np.arange(len(origins))
    for row, transform in enumerate(prediction.transforms):
        # A long record is thinned for the fit. What holding out changes is smooth, so it is interpolated between.
        final, known = values[row, :, 0], np.isfinite(held_out[row])
        change = transform.residual(held_out[row], final)[known]
        residuals = transform.residual(observed[row], final) - (
            np.interp(order, order[known], change) if len(change) else 0
        )
        errors.append(residuals / np.where(residuals < 0, *prediction.scales[row, :, :, 0]))
        departures.append(transform.residual(final, _centre(series[row], final)))
    informed = _informed(model, prediction, conditions) >= LEAST_INFORMED
    arrays = np.where(informed, errors, np.nan), _levels(model, values), np.array(departures)
    return ErrorPaths.fit(series, predictor.task.step, origins, *arrays)


def with_paths(
    prediction: Prediction,
    model: ErrorModel,
    paths: ErrorPaths,
    conditions: Sequence[Conditions],
    step: timedelta,
    seed: int,
) -> Prediction:
    """A prediction at lead 0, whose members then run on from each origin to the next.

    Its σ gains what the overlap could not show, which matters in storms and in a season that was never seen.
    """
    level, informed = _levels(model, prediction.values), _informed(model, prediction, conditions)
    at = PathsAt(paths, step, seed, conditions[0].origins, level, informed)
    widening = np.array([paths.widening(row, at.times, own) for row, own in enumerate(level)])
    return replace(prediction, scales=prediction.scales * widening[..., None], paths=at)


def _levels(model: ErrorModel, values: np.ndarray) -> np.ndarray:
    """(series, origin) standardised estimates, and 0 for a direction."""
    return np.array(
        [
            (each.transform(own) - each.usual[0]) / each.usual[1] * (variable_of(each.series).kind != "angle")
            for each, own in zip(model.scales, values[..., 0])
        ]
    )


def _informed(model: ErrorModel, prediction: Prediction, conditions: Sequence[Conditions]) -> np.ndarray:
    """(series, origin) σ as it would be with no input silent, over σ."""
    informed = np.ones(prediction.values.shape[:2], np.float32)
    for row, (scale, given) in enumerate(zip(model.scales, conditions)):
        if len(rows := np.flatnonzero(given.silent.any(axis=1))):
            reporting = replace(given.subset(rows), silent=0 * given.silent[rows])
            scales = scale(prediction.values[row, rows], model.hours, reporting)
            informed[row, rows] = (scales[0, :, 0] / prediction.scales[row, 0, rows, 0]).clip(max=1)
    return informed


def _centre(series: str, values: np.ndarray) -> np.ndarray:
    if variable_of(series).kind == "angle":
        return angles.from_vector(*np.mean(angles.to_vector(values), axis=1))
    return np.median(values)
