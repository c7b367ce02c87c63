"""Leads that a model had no observations to learn, as when a buoy reports every third step of the grid."""

import numpy as np

from waveforge.plugin import Task, Windows, bridge, latest


def learned_leads(targets: np.ndarray, needs_training: bool) -> np.ndarray:
    """(lead, channel) where (origin, lead, channel) training targets are observed often enough to learn from.

    A model that needs no training keeps the leads past the end of a short record.
    """
    counts = np.isfinite(targets).sum(axis=0)
    best_ahead = np.maximum.accumulate(counts[::-1])[::-1]
    learned = 4 * counts >= best_ahead
    sparse = ~learned.all(axis=0)
    return learned & ((counts > 0) | ~(sparse | needs_training) | ~counts.any(axis=0))


def interpolate_leads(forecast: np.ndarray, learned: np.ndarray, windows: Windows, task: Task) -> np.ndarray:
    """Draw (origin, lead, channel) forecasts straight between the learned leads, from the newest reading on."""
    start = np.full((len(forecast), 1, forecast.shape[2]), np.nan, forecast.dtype)
    for column, own in enumerate(task.own):
        if own is not None:
            start[:, 0, column] = latest(windows.values[:, -int(learned[:, column].argmax()) - 1 :, own])
    return bridge(np.concatenate([start, np.where(learned, forecast, np.nan)], axis=1))[:, 1:]
