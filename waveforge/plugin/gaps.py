"""Simple ways across gaps, for plugins that cannot take NaN. Each works within a window, so none sees the future."""

from datetime import timedelta

import numpy as np

SILENT_AFTER = timedelta(hours=6)
"""A series with no reading for longer than this is silent."""


def previous_reading(values: np.ndarray) -> np.ndarray:
    """Return for each lag of (window, lag, ...) `values` that of the latest reading at or before it, or -1."""
    lags = np.arange(values.shape[1], dtype=np.int32).reshape(-1, *[1] * (values.ndim - 2))
    return np.maximum.accumulate(np.where(np.isnan(values), np.int32(-1), lags), axis=1)


def next_reading(values: np.ndarray) -> np.ndarray:
    """Return for each lag of (window, lag, ...) `values` that of the first reading at or after it, or their length."""
    return values.shape[1] - 1 - previous_reading(values[:, ::-1])[:, ::-1]


def bridge(values: np.ndarray) -> np.ndarray:
    """Fill gaps by straight lines between readings, holding the first and last reading outward.

    Parameters
    ----------
    values
        (window, lag, ...) with NaN for gaps.

    Returns
    -------
    filled
        The same shape. A channel with no reading in a window stays NaN there.
    """
    series = np.moveaxis(values, 1, -1)
    gappy = np.isnan(series).any(axis=-1)
    if not gappy.any():
        return values
    part = series[gappy]
    length = part.shape[1]
    before, after = previous_reading(part), next_reading(part)
    before, after = np.where(before < 0, after, before), np.where(after >= length, before, after)
    start = np.take_along_axis(part, before.clip(0, length - 1), axis=1)
    end = np.take_along_axis(part, after.clip(0, length - 1), axis=1)
    share = (np.arange(length, dtype=np.int32) - before).astype(part.dtype) / np.maximum(after - before, 1)
    filled = series.copy()
    filled[gappy] = start + (end - start) * share
    return np.moveaxis(filled, -1, 1)


def latest(values: np.ndarray) -> np.ndarray:
    """Return the (window, ...) newest reading of (window, lag, ...) `values`, or NaN."""
    age = np.isnan(values[:, ::-1]).argmin(axis=1)
    return np.take_along_axis(values, values.shape[1] - 1 - age[:, None], axis=1)[:, 0]


def carry_forward(values: np.ndarray, hours: np.ndarray, decay: float) -> np.ndarray:
    """Fill missing differences with the last known one, which fades exponentially.

    Parameters
    ----------
    values
        (window, lead, ...) differences, with NaN where unknown.
    hours
        (lead,) the leads in hours.
    decay
        The hours in which a difference fades by a factor of e.

    Returns
    -------
    filled
        The same shape, with 0 before the first known difference.
    """
    previous = previous_reading(values)
    elapsed = hours.reshape(-1, *[1] * (values.ndim - 2)) - hours[previous]
    carried = np.take_along_axis(values, previous.clip(0), axis=1) * np.exp(-elapsed.clip(0) / decay)
    return np.where(previous < 0, 0, carried)
