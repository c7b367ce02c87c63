"""The elastic net against the target at the horizon, as in Chen et al. (2023), cross-validated in time order."""

import warnings

import numpy as np
from pydantic import Field

from waveforge_builtin.selectors.candidates import Candidates, SeriesSelector


class ElasticNet(SeriesSelector):
    name = "elastic-net"
    summary = "Keeps the inputs that an elastic net uses to predict the target at the horizon"

    class Options(SeriesSelector.Options):
        l1_ratio: float = Field(0.9, ge=0.01, le=1)
        """The share of the penalty that is on absolute values. 1 is the lasso, and lower ones keep more inputs."""
        alpha: float | None = Field(None, gt=0)
        """The penalty on standardised values. Default: chosen by cross-validation."""
        folds: int = Field(5, ge=2, le=19)
        """Folds of the cross-validation. Each is scored on a fit to the samples before it."""
        tolerance: float = Field(0.01, ge=0, le=1)
        """Take the strongest penalty whose cross-validated squared error is within this share of the least."""

    def importances(self, candidates: Candidates) -> np.ndarray:
        """The sum of each series' absolute coefficients."""
        from sklearn.exceptions import ConvergenceWarning

        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            sizes = np.mean([np.abs(self._coefficients(candidates.x, part)) for part in candidates.y.T], axis=0)
        return np.bincount(candidates.series_of, sizes)

    def _coefficients(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        from sklearn import linear_model
        from sklearn.model_selection import TimeSeriesSplit

        options = self.options
        alpha = options.alpha
        if alpha is None:
            # The last targets of a fold lie a horizon later than its inputs, and must not reach into the next.
            folds = TimeSeriesSplit(options.folds, gap=min(self.task.leads[-1], len(x) // (options.folds + 1) // 2))
            search = linear_model.ElasticNetCV(l1_ratio=options.l1_ratio, alphas=30, cv=folds, tol=1e-3).fit(x, y)
            errors = search.mse_path_.mean(axis=1)
            alpha = search.alphas_[errors <= errors.min() * (1 + options.tolerance)].max()
        return linear_model.ElasticNet(alpha, l1_ratio=options.l1_ratio, precompute=True).fit(x, y).coef_
