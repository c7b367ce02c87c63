"""Ridge regression, one for each lead and target."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from waveforge.plugin import Model, Task
from waveforge_builtin.models.features import gram
from waveforge_builtin.models.tabular import Tabular

PENALTIES = np.logspace(0, 6, 13)
USUAL_PENALTY = 150.0
"""For each hour of lead: about the best on a year of data from each of four Atlantic buoys."""


def normal_equations(x: np.ndarray, y: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, float]]:
    """For each column of `y`, over the rows where it is observed: centred XᵀX and Xᵀy, and the means of X and y."""
    seen = ~np.isnan(y)
    counts = np.maximum(seen.sum(axis=0), 1)
    zeroed = np.where(seen, y, 0)
    products, sums = np.zeros((2, y.shape[1], x.shape[1]))
    for start in range(0, len(x), 8192):
        rows = slice(start, start + 8192)
        block = x[rows].astype(float)
        products += zeroed[rows].T @ block
        sums += seen[rows].T @ block
    whole = gram(x)
    for column, count in enumerate(counts):
        # Few rows are missing as a rule, so taking them away is far cheaper than summing the others.
        square = whole - gram(x[~seen[:, column]]) if count > len(x) / 2 else gram(x[seen[:, column]])
        centre, mean = sums[column] / count, zeroed[:, column].sum(dtype=float) / count
        yield square - count * np.outer(centre, centre), products[column] - count * centre * mean, centre, mean


def solve_ridge(
    x: np.ndarray, y: np.ndarray, penalties: np.ndarray, burden: np.ndarray | float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """(feature, output) slopes and (output,) intercepts, under a penalty by output and a `burden` by feature."""
    slopes, intercepts = np.empty((x.shape[1], y.shape[1])), np.empty(y.shape[1])
    shares = burden * np.eye(x.shape[1])
    for column, (square, product, centre, mean) in enumerate(normal_equations(x, y)):
        slopes[:, column] = np.linalg.solve(square + penalties[column] * shares, product)
        intercepts[column] = mean - centre @ slopes[:, column]
    return slopes, intercepts


def trial_leads(leads: int) -> np.ndarray:
    """A few leads, from the first to the last, at which to try choices."""
    return np.unique(np.geomspace(1, leads, 6).round().astype(int)) - 1


def choose_penalties(
    x: np.ndarray,
    y: np.ndarray,
    held_out: tuple[np.ndarray, np.ndarray],
    leads: int,
    burden: np.ndarray | float = 1.0,
    task: Task | None = None,
) -> np.ndarray:
    """(output,) penalties with the least held-out error at a few leads, interpolated to those between.

    Given the `task` of a forecast, they stay near the usual ones unless the evidence against those is strong.
    """
    tried = trial_leads(leads)
    columns = np.arange(y.shape[1]).reshape(leads, -1)[tried].ravel()
    stretch = np.ones((x.shape[1], 1)) / np.sqrt(burden).reshape(-1, 1)
    best = []
    for column, (square, product, centre, mean) in zip(columns, normal_equations(x, y[:, columns])):
        truth = held_out[1][:, column]
        sizes, axes = np.linalg.eigh(square * stretch * stretch.T)
        axes *= stretch
        slopes = axes @ ((axes.T @ product)[:, None] / (sizes[:, None] + PENALTIES))
        errors = held_out[0] @ slopes.astype(np.float32) + (mean - centre @ slopes) - truth[:, None]
        cost = np.log(np.nansum(errors**2, axis=0) + 1e-30)
        if task and (lead := task.leads[column * leads // y.shape[1]]):
            # Overlapping forecasts share their errors, so a season holds only a few dozen independent ones.
            independent = max(1, np.isfinite(truth).sum()) / (lead + 1)
            usual = USUAL_PENALTY * lead * task.step.total_seconds() / 3600
            cost += np.log(PENALTIES / usual) ** 2 / independent
        best.append(np.log(PENALTIES[cost.argmin()]))
    by_target = np.reshape(best, (len(tried), -1)).T
    return np.exp(np.column_stack([np.interp(np.arange(leads), tried, logs) for logs in by_target])).ravel()


class Ridge(Tabular):
    name = "ridge"
    summary = "A linear regression for each lead on log lags, trailing means and daily and yearly cycles"
    dense = True

    class Options(Model.Options):
        alpha: float | None = Field(None, gt=0)
        """The penalty on standardised features. Default: chosen by lead on the validation period."""

    def learn(self, x: np.ndarray, y: np.ndarray, held_out: tuple[np.ndarray, np.ndarray] | None) -> None:
        burden = self.features.burden
        if self.options.alpha:
            self.penalties_ = np.full(y.shape[1], self.options.alpha)
        elif held_out:
            self.penalties_ = choose_penalties(x, y, held_out, len(self.task.leads), burden, self.task)
        self.slopes_, self.intercepts_ = solve_ridge(x, y, self.penalties_, burden)

    def infer(self, x: np.ndarray) -> np.ndarray:
        return x @ self.slopes_ + self.intercepts_
