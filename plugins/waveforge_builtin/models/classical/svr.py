"""Support vector regression with a Gaussian kernel, fitted by scikit-learn and kept as plain arrays."""

import warnings
from itertools import product
from typing import Any

import numpy as np
from pydantic import Field

from waveforge.learning import Anchored, Table, observed, thin
from waveforge.plugin import progress

Machine = dict[str, Any]
"""`support` (vector, feature), `duals` (vector, output), `offset` (output,) and `gamma`."""

COSTS = (0.5, 2.0, 8.0)
GAMMAS = (0.01, 0.04, 0.15)
TRIAL_ROWS = 1500


def kernel(a: np.ndarray, b: np.ndarray, gamma: float) -> np.ndarray:
    """exp(−gamma × the mean squared difference) between each row of `a` and each of `b`."""
    a, b = a.astype(float), b.astype(float)
    exponent = a @ (2 * b.T)
    exponent -= np.einsum("ij,ij->i", a, a)[:, None]
    exponent -= np.einsum("ij,ij->i", b, b)
    exponent *= gamma / a.shape[1]
    return np.exp(exponent, out=exponent)


def fit_svr(
    x: np.ndarray, y: np.ndarray, *, cost: float = 1.0, gamma: float = 0.1, epsilon: float = 0.1, samples: int = 4000
) -> Machine:
    """From (row, feature) to (row, output), both scaled to about unit variance. `y` has NaN where unobserved."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.svm import SVR

    seen = ~np.isnan(y)
    rows = thin(np.flatnonzero(seen.any(axis=1)), samples)
    x, y, seen = x[rows], y[rows], seen[rows]
    similarity = kernel(x, x, gamma)
    duals, offset = np.zeros(y.shape), np.zeros(y.shape[1])
    for column in np.flatnonzero(seen.any(axis=0)):
        own = np.flatnonzero(seen[:, column])
        machine = SVR(kernel="precomputed", C=cost, epsilon=epsilon, tol=0.01, max_iter=200 * len(own))
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            machine.fit(similarity if len(own) == len(x) else similarity[np.ix_(own, own)], y[own, column])
        duals[own[machine.support_], column], offset[column] = machine.dual_coef_[0], machine.intercept_[0]
    used = duals.any(axis=1)
    return {"support": x[used], "duals": duals[used], "offset": offset, "gamma": gamma}


def predict_svr(machine: Machine, x: np.ndarray) -> np.ndarray:
    """From (row, feature) to (row, output)."""
    result = np.empty((len(x), len(machine["offset"])))
    for start in range(0, len(x), 512):
        rows = slice(start, start + 512)
        result[rows] = kernel(x[rows], machine["support"], machine["gamma"]) @ machine["duals"]
    return result + machine["offset"]


class Svr(Anchored):
    name = "svr"
    summary = "Support vector regression with a Gaussian kernel at a few leads"

    class Options(Anchored.Options):
        cost: float | None = Field(None, gt=0, le=1e6)
        """The weight of errors against smoothness, often called C. Default: chosen on the validation period."""
        gamma: float | None = Field(None, gt=0, le=1e3)
        """The kernel is exp(−gamma × mean squared difference). Default: chosen on the validation period."""
        epsilon: float = Field(0.1, ge=0, le=10)
        """Errors below this many standard deviations of the target cost nothing."""
        samples: int = Field(4000, ge=10, le=15_000)
        """The most samples to learn from, spread evenly over the record. Memory grows as its square."""

    def learn_anchors(self, x: np.ndarray, y: np.ndarray, held_out: Table | None) -> None:
        runs = [self.target_of_ == target for target in np.unique(self.target_of_)]
        if held_out:
            middles = [np.flatnonzero(run)[run.sum() // 2] for run in runs]
            self.settings_ = [self._choose(x, y[:, each], (held_out[0], held_out[1][:, each])) for each in middles]
        self.machines_ = [
            fit_svr(x, y[:, run], epsilon=self.options.epsilon, samples=self.options.samples, **settings)
            for run, settings in progress(list(zip(runs, self.settings_)), "Fitting")
        ]

    def infer_anchors(self, x: np.ndarray) -> np.ndarray:
        return np.hstack([predict_svr(machine, x) for machine in self.machines_])

    def describe(self) -> dict[str, Any]:
        return {name: [settings[name] for settings in getattr(self, "settings_", [])] for name in ("cost", "gamma")}

    def _choose(self, x: np.ndarray, y: np.ndarray, held_out: Table) -> dict[str, Any]:
        options = self.options
        grid = product([options.cost] if options.cost else COSTS, [options.gamma] if options.gamma else GAMMAS)
        check, truth = observed(*held_out, TRIAL_ROWS)

        def error(settings: dict[str, Any]) -> float:
            machine = fit_svr(
                x, y[:, None], epsilon=options.epsilon, samples=min(options.samples, TRIAL_ROWS), **settings
            )
            return float(np.sum((predict_svr(machine, check)[:, 0] - truth) ** 2))

        return min(({"cost": cost, "gamma": gamma} for cost, gamma in grid), key=error)
