"""The method of analogues: what followed the most similar moments of the past."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import Field

from waveforge.plugin import QUANTILES, Model, Samples, Windows, bridge, latest

ROWS_AT_ONCE = 256
"""Bounds the table of distances, which has a column for every case in the library."""


class Analogues(Model):
    name = "analogues"
    summary = "The mean of what followed the most similar moments of the past"
    api_version = 1
    version = "2"
    history = "24h"

    class Options(Model.Options):
        count: int = Field(50, ge=1, le=1000)
        """How many analogues to average."""
        library: int = Field(20_000, ge=100, le=200_000)
        """The most past cases to keep, spread evenly over the record."""

    def fit(self, train: Samples, validation: Samples) -> None:
        self.refit(train)

    def refit(self, samples: Samples) -> None:
        samples = samples.subset(slice(None, None, -(-len(samples) // self.options.library)))
        self.target_means_ = _mean(samples.targets.reshape(-1, len(self.task.targets)), axis=0)
        traits, starts = [], []
        for windows in samples.batches():
            traits.append(_traits(windows))
            starts.append(self._start(windows))
        cases = np.concatenate(traits)
        self.outcomes_ = samples.targets - np.concatenate(starts)
        self.centre_ = _mean(cases, axis=0)
        cases = np.nan_to_num(cases - self.centre_)
        self.scale_ = _relevance(cases, np.nan_to_num(samples.targets - self.target_means_)) / _spread(cases)
        self.cases_ = cases * self.scale_

    def predict(self, windows: Windows) -> np.ndarray:
        return self._start(windows) + np.concatenate([_mean(each, axis=1) for each in self._outcomes(windows)])

    def predict_quantiles(self, windows: Windows, values: np.ndarray) -> np.ndarray:
        """The spread of the analogues about their mean. waveforge calibrates it on the validation period."""
        departures = (np.nan_to_num(each - _mean(each, axis=1)[:, None]) for each in self._outcomes(windows))
        spread = np.concatenate([np.quantile(each, QUANTILES, axis=1) for each in departures], axis=1)
        return values[..., None] + np.moveaxis(spread, 0, -1)

    def _outcomes(self, windows: Windows) -> Iterator[np.ndarray]:
        """(origin, analogue, lead, target) what followed the nearest cases, for a few origins at a time."""
        # Scaled by what training learned, never by this batch: its later rows are the earlier ones' future.
        present = np.nan_to_num(_traits(windows) - self.centre_) * self.scale_
        count, lengths = min(self.options.count, len(self.cases_)), (self.cases_**2).sum(axis=1)
        for first in range(0, len(present), ROWS_AT_ONCE):
            distances = lengths - 2 * present[first : first + ROWS_AT_ONCE] @ self.cases_.T
            nearest = np.argpartition(distances, count - 1, axis=1)[:, :count]
            yield self.outcomes_[nearest]

    def describe(self) -> dict[str, Any]:
        return {"cases": len(self.cases_)}

    def _start(self, windows: Windows) -> np.ndarray:
        """(origin, 1, target): what outcomes are counted from, the target's newest reading or else its mean."""
        newest, start = latest(windows.values), np.tile(self.target_means_, (len(windows), 1))
        for target, own in enumerate(self.task.own):
            if own is not None:
                start[:, target] = np.where(np.isnan(newest[:, own]), start[:, target], newest[:, own])
        return start[:, None]


def _traits(windows: Windows) -> np.ndarray:
    """(origin, trait): each channel's newest value, and its means over the last quarter and the whole of the window."""
    values = bridge(windows.values).astype(float)
    spans = (1, max(1, values.shape[1] // 4), values.shape[1])
    return np.concatenate([values[:, -span:].mean(axis=1) for span in spans], axis=1)


def _relevance(cases: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Each trait's greatest squared correlation with a target at any lead, so that idle inputs blur no likeness."""
    targets = targets.reshape(len(targets), -1)
    return (((cases / _spread(cases)).T @ (targets / _spread(targets)) / len(cases)) ** 2).max(axis=1)


def _spread(values: np.ndarray) -> np.ndarray:
    return np.maximum(values.std(axis=0), 1e-6)


def _mean(values: np.ndarray, axis: int) -> np.ndarray:
    """Of the values that are present, or 0 if none is."""
    return np.nansum(values, axis=axis, dtype=float) / np.maximum(np.isfinite(values).sum(axis=axis), 1)
