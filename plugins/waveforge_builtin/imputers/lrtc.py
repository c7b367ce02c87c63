"""Low-rank tensor completion with a truncated nuclear norm (LRTC-TNN), as Chen et al. (2023) use it on buoys."""

from datetime import timedelta
from typing import Literal

import numpy as np
from pydantic import Field

from waveforge.learning import observed_mean
from waveforge.plugin import Duration, Imputer, Windows, bridge

MODES = (1, 2, 3)
FIRST_SHRINK = 0.1
"""Without `rho`, singular values are first shrunk by this share of the tensor's norm."""


def shrink(matrices: np.ndarray, amounts: np.ndarray, truncation: float) -> np.ndarray:
    """Lower the singular values of each of (tensor, row, column) by its amount, sparing the largest `truncation`."""
    if matrices.shape[1] > matrices.shape[2]:
        return shrink(matrices.mT, amounts, truncation).mT
    # The short side's Gram matrix gives the singular values and vectors at a fraction of an SVD's cost.
    squares, vectors = np.linalg.eigh(matrices @ matrices.mT)
    factors = np.maximum(1 - amounts[:, None] / np.sqrt(np.maximum(squares, 1e-30)), 0)
    factors[:, squares.shape[1] - int(np.ceil(truncation * squares.shape[1])) :] = 1
    return ((vectors * factors[:, None]) @ vectors.mT) @ matrices


def complete(
    start: np.ndarray,
    missing: np.ndarray,
    rho: np.ndarray,
    *,
    truncation: float,
    growth: float,
    iterations: int,
    tolerance: float,
) -> np.ndarray:
    """Refill the `missing` entries of (tensor, channel, day, time of day) by ADMM over the three unfoldings.

    Each tensor has its own `rho` and stops by itself, so that its result does not depend on the others.
    """
    result, active = start.copy(), np.arange(len(start))
    tensor, duals = start, np.zeros((len(MODES), *start.shape))
    for _ in range(iterations):
        low_rank = np.empty_like(duals)
        for index, mode in enumerate(MODES):
            unfolded = np.moveaxis(tensor - duals[index], mode, 1)
            shrunk = shrink(unfolded.reshape(*unfolded.shape[:2], -1), 1 / (len(MODES) * rho), truncation)
            low_rank[index] = np.moveaxis(shrunk.reshape(unfolded.shape), 1, mode)
        duals += low_rank
        refilled = np.where(missing, duals.mean(axis=0), tensor)
        duals -= refilled
        # The duals are kept divided by rho, so they fall as it grows.
        duals /= growth
        change = np.maximum(_norms(refilled - tensor), _norms(low_rank.mean(axis=0) - refilled))
        result[active], tensor, rho = refilled, refilled, np.minimum(rho * growth, 1e5)
        if not (more := change > tolerance * _norms(tensor)).all():
            active, tensor, duals, missing, rho = active[more], tensor[more], duals[:, more], missing[more], rho[more]
        if not len(active):
            break
    return result


def _norms(tensors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ijkl,ijkl->i", tensors, tensors))


class LrtcTnn(Imputer):
    name = "lrtc-tnn"
    summary = "Low-rank completion of a series by day by time-of-day tensor"

    class Options(Imputer.Options):
        window: Duration = timedelta(days=7)
        """How much history goes into the tensor, besides the longest gap."""
        truncation: float = Field(0.1, ge=0, le=1)
        """The share of each unfolding's singular values that is never shrunk, often called theta."""
        rho: float | None = Field(None, ge=1e-12, le=1e5)
        """The first ADMM penalty, on standardised values. Default: set by the tensor's norm."""
        growth: float = Field(1.2, ge=1, le=10)
        """The penalty is multiplied by this at each iteration."""
        iterations: int = Field(30, ge=1, le=10_000)
        """The most iterations."""
        tolerance: float = Field(1e-3, ge=0, lt=1)
        """Stop once an iteration changes the tensor by less than this share of its norm."""
        start: Literal["linear", "mean"] = "linear"
        """What gaps hold at first: a straight line, or the series' mean."""

    @property
    def lookback(self) -> int:
        day = self.task.steps("1d")
        steps = super().lookback - 2 + max(2, self.task.steps(self.options.window))
        return -(-steps // day) * day

    def fill(self, windows: Windows) -> np.ndarray:
        count, steps, channels = windows.values.shape
        day = self.task.steps("1d")
        # Days are counted back from the window's end, so only the oldest can be incomplete.
        values = np.pad(windows.values.astype(float), ((0, 0), (-steps % day, 0), (0, 0)), constant_values=np.nan)
        missing = np.isnan(values)
        centre = observed_mean(values, 1, keepdims=True)
        scale = np.sqrt(observed_mean((values - centre) ** 2, 1, keepdims=True)) + 1e-9
        values = (values - centre) / scale
        start = np.nan_to_num(bridge(values) if self.options.start == "linear" else values)

        shape = (count, channels, values.shape[1] // day, day)
        start, missing = start.mT.reshape(shape), missing.mT.reshape(shape)
        rho = 1 / (len(MODES) * FIRST_SHRINK * np.maximum(_norms(start), 1))
        settings = self.options.model_dump(include={"truncation", "growth", "iterations", "tolerance"})
        filled = complete(start, missing, np.full(count, self.options.rho) if self.options.rho else rho, **settings)
        filled = filled.reshape(count, channels, values.shape[1]).mT * scale + centre
        return np.where(np.isnan(values).all(axis=1, keepdims=True), np.nan, filled)[:, -steps:].astype(np.float32)
