"""The common part of models that are too costly to fit at every lead."""

from abc import abstractmethod

import numpy as np
from pydantic import Field

from waveforge.learning.arrays import Table, thin
from waveforge.learning.regression.tabular import Tabular
from waveforge.plugin.stages import Model


def observed(x: np.ndarray, column: np.ndarray, most: int) -> Table:
    """Return the (row, feature) `x` and the (row,) `column`, at up to `most` of the rows where that is observed."""
    rows = thin(np.flatnonzero(~np.isnan(column)), most)
    return x[rows], column[rows]


def choose_anchors(counts: np.ndarray, most: int) -> np.ndarray:
    """Return the indices of at most `most` leads, closest at the start, from each lead's `counts` of observations."""
    # A buoy that reports every third slot has nothing to learn from at the leads between.
    usable = np.flatnonzero(counts >= max(1, counts.max() / 4))
    if len(usable) <= most:
        return usable
    return usable[np.unique(np.geomspace(1, len(usable), most).round().astype(int)) - 1]


class Anchored(Tabular):
    """Fits each target at a few anchor leads, scaled to unit variance, and interpolates between them."""

    class Options(Model.Options):
        anchors: int = Field(8, ge=2, le=1000)
        """The most leads to fit. Those between are interpolated."""

    @abstractmethod
    def learn_anchors(self, x: np.ndarray, y: np.ndarray, held_out: Table | None) -> None:
        """Fit the anchors' columns. `self.target_of_` holds each column's target.

        Parameters
        ----------
        x, y, held_out
            As for `learn`, with only those columns as outputs.
        """

    @abstractmethod
    def infer_anchors(self, x: np.ndarray) -> np.ndarray:
        """Return (origin, anchor column) outputs for the (origin, feature) `x`."""

    def learn(self, x: np.ndarray, y: np.ndarray, held_out: Table | None) -> None:
        if held_out:
            self._place_anchors(y)
        y = y[:, self.columns_]
        self.centre_, self.scale_ = np.nanmean(y, axis=0), np.maximum(np.nanstd(y, axis=0), 1e-6)
        if held_out:
            held_out = held_out[0], (held_out[1][:, self.columns_] - self.centre_) / self.scale_
        if len(self.columns_):
            self.learn_anchors(x, (y - self.centre_) / self.scale_, held_out)

    def infer(self, x: np.ndarray) -> np.ndarray:
        anchors = self.infer_anchors(x) if len(self.columns_) else np.empty((len(x), 0))
        return (anchors * self.scale_ + self.centre_).astype(float) @ self.interpolation_

    def _place_anchors(self, y: np.ndarray) -> None:
        leads, targets = len(self.task.leads), len(self.task.targets)
        counts = (~np.isnan(y)).sum(axis=0).reshape(leads, targets)
        columns, weights = [], []
        for target in range(targets):
            anchors = choose_anchors(counts[:, target], self.options.anchors)
            for anchor in anchors:
                share = np.zeros((leads, targets), np.float32)
                share[:, target] = np.interp(np.arange(leads), anchors, anchors == anchor)
                columns.append(anchor * targets + target)
                weights.append(share.ravel())
        self.columns_ = np.array(columns, int)
        self.target_of_ = self.columns_ % targets
        self.interpolation_ = np.reshape(weights, (len(columns), leads * targets))
