"""Fitting the error model to a predictor's held-out forecasts, as they were made and with inputs hidden."""

from dataclasses import replace

import numpy as np

from waveforge.learning import thin
from waveforge.ocean.series import stations_of
from waveforge.pipeline.conditions import Outages
from waveforge.pipeline.frame import series_of
from waveforge.pipeline.predictor import Predictor
from waveforge.uncertainty.error_model import CALIBRATION_ORIGINS, ErrorModel, HeldOut
from waveforge.uncertainty.transform import Transform


def calibrate(predictor: Predictor, origins: np.ndarray, held_out: np.ndarray, hours: np.ndarray) -> ErrorModel:
    """From (series, origin, lead) forecasts that the model had not learned from, which may be NaN at some origins.

    Each is made again with some inputs hidden. The change that this makes to the final model's forecast is added.
    """
    task, made = predictor.task, np.isfinite(held_out).any(axis=(0, 2))
    targets, rows = series_of(task.targets), np.flatnonzero(made | ~made.any())  # with none, the prior stands
    # Guidance may cover only the last months of many years, and its errors must be as well known as the others.
    guided = rows[predictor.guidance.has_begun(origins[rows])] if predictor.guidance else rows
    rows = np.union1d(thin(np.setdiff1d(rows, guided), CALIBRATION_ORIGINS), thin(guided, CALIBRATION_ORIGINS))
    origins, held_out = origins[rows], held_out[:, rows]
    whole, known_then = predictor.forecast(origins)
    outages = Outages.draw(series_of(task.inputs), stations_of(targets), len(rows), task.seed)
    hidden, in_outages = predictor.forecast(origins, outages)
    transforms = map(Transform.of, targets, whole)
    changed = [
        g.add(own, g.residual(after, before)) for g, own, before, after in zip(transforms, held_out, whole, hidden)
    ]
    observed = predictor.frame.pick(targets).ahead(origins, task.leads).transpose(2, 0, 1)
    # A model's own interval lay around its final forecast, and is moved to lie around the held-out one.
    pairs = [
        HeldOut(
            forecast,
            observed,
            [replace(each, own=each.own + shift[..., None]) for each, shift in zip(given, forecast - final)],
        )
        for forecast, final, given in ((held_out, whole, known_then), (np.array(changed), hidden, in_outages))
    ]
    return ErrorModel.fit(targets, hours, *pairs)
