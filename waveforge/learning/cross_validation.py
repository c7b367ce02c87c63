"""The default model's solver: robust ridge regressions on one design matrix, each with a cross-validated penalty."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

HUBER = 2.5
"""Standard deviations beyond which a residual's influence stops growing."""
FOLDS = 5


class CrossValidatedRidge:
    """Ridge regressions that share a design matrix, and so the work of forming XᵀX.

    Parameters
    ----------
    x
        (row, feature) without gaps, in the order of time.
    """

    def __init__(self, x: np.ndarray) -> None:
        self._x, self._folds = x, _folds(np.ones(len(x), bool))
        self._grams = [_gram(x[rows]) for rows in self._folds]

    def solve(self, y: np.ndarray, penalties: np.ndarray, independent: float) -> tuple[np.ndarray, np.ndarray]:
        """Solve b = (XᵀX + m diag(penalties))⁻¹ Xᵀy, where cross-validation chooses the multiple m.

        Folds are stretches of time, with equal shares of the rows that have any y. A missing y in such a row takes its
        fitted value, which solves the regression on the observed ones. A residual is clipped as in Huber's method, so
        that a hurricane or two cannot bend the fit for other weather.

        Parameters
        ----------
        y
            (row, output) with NaN where unobserved.
        penalties
            (feature,). An infinite one leaves its feature out.
        independent
            The number of independent rows. The more there are, the less a log-normal prior on m counts.

        Returns
        -------
        slopes
            (feature, output) b.
        out_of_fold
            (row, output) estimates of y.
        """
        x, seen, used = self._x, np.isfinite(y), np.isfinite(penalties)
        folds = _folds(present := seen.any(axis=1))
        grams = [
            self._fold_gram(fold, rows, present)[np.ix_(used, used)].astype(float) for fold, rows in enumerate(folds)
        ]
        xtx, penalty, working = sum(grams), np.diag(penalties[used]), np.nan_to_num(y)

        def for_every_feature(slopes: np.ndarray) -> np.ndarray:
            whole = np.zeros((len(used), y.shape[1]), np.float32)
            whole[used] = slopes
            return whole

        first_solver = _solver(xtx + penalty)
        for _ in range(2):
            fitted = x @ for_every_feature(first_solver((working.T @ x).T[used])) * present[:, None]
            residuals = np.where(seen, y - fitted, 0)
            limit = HUBER * np.sqrt((residuals**2).sum(axis=0) / seen.sum(axis=0).clip(1)).astype(np.float32)
            working = fitted + residuals.clip(-limit, limit)
        products = [(working[rows].T @ x[rows]).T[used] for rows in folds]
        xty, variances = np.sum(products, axis=0, dtype=float), (working**2).sum(axis=0, dtype=float) + 1e-12

        def trial(multiple: float) -> tuple[float, float, list[np.ndarray]]:
            system = xtx + multiple * penalty
            slopes = [_solver(system - own)(xty - product) for own, product in zip(grams, products)]
            # |y − Xb|² = |y|² − bᵀ(2 Xᵀy − XᵀX b)
            explained = sum((b * (2 * xy - own @ b)).sum(axis=0) for b, own, xy in zip(slopes, grams, products))
            cost = independent * np.log((1 - explained / variances).clip(1e-6)).mean() + np.log(multiple) ** 2
            return cost, multiple, slopes

        best = trial(1)
        for step in (1 / 3, 3):
            while 1e-3 < best[1] < 1e3 and (other := trial(best[1] * step))[0] < best[0]:
                best = other
            if best[1] != 1:
                break
        out_of_fold = np.concatenate([x[rows] @ for_every_feature(slopes) for rows, slopes in zip(folds, best[2])])
        return for_every_feature(_solver(xtx + best[1] * penalty)(xty)), out_of_fold

    def _fold_gram(self, fold: int, rows: slice, present: np.ndarray) -> np.ndarray:
        """XᵀX over those of the `rows` that are present: as a rule the shared fold's, with a few rows exchanged."""
        own, shared = np.zeros((2, len(present)), bool)
        own[rows], shared[self._folds[fold]] = present[rows], True
        if (own != shared).sum() >= own.sum():
            return _gram(self._x[own])
        return self._grams[fold] + (_gram(self._x[own & ~shared]) - _gram(self._x[shared & ~own]))


def _folds(present: np.ndarray) -> list[slice]:
    """Stretches that cover all the rows, and hold equal shares of those that are `present`."""
    rows = np.r_[np.flatnonzero(present), len(present)]
    starts = rows[np.linspace(0, len(rows) - 1, FOLDS + 1).astype(int)[1:]]
    return [slice(*ends) for ends in pairwise([0, *starts])]


def _gram(x: np.ndarray) -> np.ndarray:
    """XᵀX in single precision, unlike `arrays.gram`. That halves the time, and is ample beside the penalty."""
    return x.T @ x


def _solver(system: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """b ↦ A⁻¹b for a symmetric A, by Cholesky's factors, unless rounding has left A short of positive definite."""
    from scipy import linalg

    try:
        factors = linalg.cho_factor(system.T, lower=True, check_finite=False)
    except linalg.LinAlgError:
        return partial(np.linalg.solve, system)
    return partial(linalg.cho_solve, factors, check_finite=False)
