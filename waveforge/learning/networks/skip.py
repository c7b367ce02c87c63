"""The linear path round the network: a ridge regression for each lead, on the change from the last observation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from waveforge.learning.networks.features import Features
from waveforge.learning.ridge import normal_equations

PENALTIES = (1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0, 10.0)
"""Ridge penalties to choose from, for standardised features and a mean squared error."""


class LinearPath(NamedTuple):
    centre: np.ndarray
    spread: np.ndarray
    weights: np.ndarray
    """(feature, lead, target); the last feature is the constant."""
    penalties: np.ndarray
    """(target,)"""

    @classmethod
    def choose(cls, train: Features, truth: np.ndarray, validation: Features, held_out: np.ndarray) -> "LinearPath":
        """Fit to scaled (origin, lead, target) truth, with the penalty for each target that does best on validation."""
        paths = cls.fit(train, truth, [np.full(truth.shape[2], penalty) for penalty in PENALTIES])
        errors = np.array([np.nansum((path(validation) - held_out) ** 2, axis=(0, 1)) for path in paths])
        best = np.where(np.isnan(held_out).all(axis=(0, 1)), len(paths) // 2, errors.argmin(axis=0))
        weights = np.stack([paths[choice].weights[..., target] for target, choice in enumerate(best)], axis=2)
        return paths[0]._replace(weights=weights, penalties=np.array(PENALTIES)[best])

    @classmethod
    def fit(cls, features: Features, truth: np.ndarray, penalties: Sequence[np.ndarray]) -> list["LinearPath"]:
        """A path for each of several sets of penalties, which share most of the work."""
        columns = np.hstack([features.context, features.lags])
        centre, spread = columns.mean(axis=0, dtype=np.float64), columns.std(axis=0, dtype=np.float64)
        spread[spread < 1e-5] = np.inf  # a feature that never varied is ignored
        design, change = (columns - centre) / spread, truth - features.last[:, None]
        weights = np.zeros((len(penalties), len(centre) + 1, *change.shape[1:]))  # (set, feature, lead, target)
        counts = np.isfinite(change).sum(axis=0).clip(1)
        equations = normal_equations(design, change.reshape(len(change), -1))
        for (lead, target), (xtx, xty, x_mean, y_mean) in zip(np.ndindex(*counts.shape), equations):
            for path, penalty in zip(weights, penalties):
                slopes = np.linalg.solve(xtx + counts[lead, target] * penalty[target] * np.eye(len(xty)), xty)
                path[:, lead, target] = np.append(slopes, y_mean - x_mean @ slopes)
        return [cls(centre, spread, *solution) for solution in zip(weights, penalties)]

    def __call__(self, features: Features) -> np.ndarray:
        """The scaled forecast, (origin, lead, target)."""
        design = (np.hstack([features.context, features.lags]) - self.centre) / self.spread
        change = np.tensordot(design, self.weights[:-1], axes=1) + self.weights[-1]
        return (features.last[:, None] + change).astype(np.float32)
