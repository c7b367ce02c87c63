"""The linear path round the network: a ridge regression for each lead, on the change from the last observation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from waveforge_builtin.models.networks.features import Features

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
        design = _design(features, centre, spread)
        change = truth - features.last[:, None]
        weights = np.stack(
            [masked_ridge(design, change[..., target], each) for target, each in enumerate(np.transpose(penalties))],
            axis=3,
        )
        return [cls(centre, spread, *solution) for solution in zip(weights, penalties)]

    def __call__(self, features: Features) -> np.ndarray:
        """The scaled forecast, (origin, lead, target)."""
        change = np.tensordot(_design(features, self.centre, self.spread), self.weights, axes=1)
        return (features.last[:, None] + change).astype(np.float32)


def _design(features: Features, centre: np.ndarray, spread: np.ndarray) -> np.ndarray:
    columns = (np.hstack([features.context, features.lags]) - centre) / spread
    return np.hstack([columns, np.ones((len(columns), 1))])


def masked_ridge(design: np.ndarray, truth: np.ndarray, penalties: np.ndarray) -> np.ndarray:
    """Regress each lead of (origin, lead) truth on the rows where it is not NaN. Returns (penalty, feature, lead).

    The design's last column is the constant, and goes unpenalised.
    """
    weights = np.zeros((len(penalties), design.shape[1], truth.shape[1]))
    penalised = np.diag(np.r_[np.ones(design.shape[1] - 1), 0])
    moments = design.T @ np.nan_to_num(truth)
    # Neighbouring leads miss nearly the same rows, so each Gram matrix is the previous one with a few rows changed.
    gram, included = np.zeros((design.shape[1],) * 2), np.zeros(len(design), bool)
    for lead, known in enumerate(~np.isnan(truth.T)):
        added, removed = design[known & ~included], design[included & ~known]
        gram += added.T @ added - removed.T @ removed
        included = known
        if count := known.sum():
            for entry, penalty in enumerate(penalties):
                system = gram + count * penalty * penalised
                weights[entry, :, lead] = np.linalg.solve(system, moments[:, lead])
    return weights
