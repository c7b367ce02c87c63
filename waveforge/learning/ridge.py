"""Ridge regression of many outputs, each over the rows where it is observed."""

from collections.abc import Iterator

import numpy as np

from waveforge.learning.arrays import Table, gram
from waveforge.plugin import Task

PENALTIES = np.logspace(0, 6, 13)
USUAL_PENALTY = 150.0
"""For each hour of lead: about the best on a year of data from each of four Atlantic buoys."""


def normal_equations(x: np.ndarray, y: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, float]]:
    """Form the centred normal equations of each output, over the rows where it is observed.

    Parameters
    ----------
    x, y
        (row, feature), and (row, output) with NaN where unobserved.

    Yields
    ------
    equations
        For each output, XᵀX and Xᵀy, and the means of X and y.
    """
    seen = ~np.isnan(y)
    counts = np.maximum(seen.sum(axis=0), 1)
    zeroed = np.where(seen, y, 0)
    xtys, sums = np.zeros((2, y.shape[1], x.shape[1]))
    for start in range(0, len(x), 8192):
        rows = slice(start, start + 8192)
        block = x[rows].astype(float)
        xtys += zeroed[rows].T @ block
        sums += seen[rows].T @ block
    all_rows = gram(x)
    for column, count in enumerate(counts):
        # Few rows are missing as a rule, so taking them away is far cheaper than summing the others.
        xtx = all_rows - gram(x[~seen[:, column]]) if count > len(x) / 2 else gram(x[seen[:, column]])
        x_mean, y_mean = sums[column] / count, zeroed[:, column].sum(dtype=float) / count
        yield xtx - count * np.outer(x_mean, x_mean), xtys[column] - count * x_mean * y_mean, x_mean, y_mean


def solve_ridge(
    x: np.ndarray, y: np.ndarray, penalties: np.ndarray, factor: np.ndarray | float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """Solve b = (XᵀX + λ diag(factor))⁻¹ Xᵀy for each output, with a free intercept.

    Parameters
    ----------
    x, y
        (row, feature), and (row, output) with NaN where unobserved.
    penalties
        (output,) λ.
    factor
        Each feature's factor on the penalty.

    Returns
    -------
    slopes, intercepts
        (feature, output) and (output,).
    """
    slopes, intercepts = np.empty((x.shape[1], y.shape[1])), np.empty(y.shape[1])
    for column, (xtx, xty, x_mean, y_mean) in enumerate(normal_equations(x, y)):
        slopes[:, column] = np.linalg.solve(xtx + penalties[column] * factor * np.eye(len(xty)), xty)
        intercepts[column] = y_mean - x_mean @ slopes[:, column]
    return slopes, intercepts


def trial_leads(leads: int) -> np.ndarray:
    """A few leads, from the first to the last, at which to try choices."""
    return np.unique(np.geomspace(1, leads, 6).round().astype(int)) - 1


def choose_penalties(
    x: np.ndarray,
    y: np.ndarray,
    held_out: Table,
    leads: int,
    factor: np.ndarray | float = 1,
    task: Task | None = None,
) -> np.ndarray:
    """Choose the ridge penalties with the least held-out error at a few leads, and interpolate to those between.

    Parameters
    ----------
    x, y
        (row, feature), and (row, lead × target) with NaN where unobserved.
    held_out
        The same two of the validation period.
    leads
        The number of leads.
    factor
        Each feature's factor on the penalty.
    task
        If it is a forecast's, the penalties stay near `USUAL_PENALTY` unless validation speaks strongly against that.

    Returns
    -------
    penalties
        (output,).
    """
    tried = trial_leads(leads)
    columns = np.arange(y.shape[1]).reshape(leads, -1)[tried].ravel()
    scale = np.ones((x.shape[1], 1)) / np.sqrt(factor).reshape(-1, 1)
    best = []
    for column, (xtx, xty, x_mean, y_mean) in zip(columns, normal_equations(x, y[:, columns])):
        observed = held_out[1][:, column]
        # Ridge path: b(λ) = S V (Λ + λ)⁻¹ Vᵀ S Xᵀy, where S = diag(factor)^-½ and S XᵀX S = V Λ Vᵀ.
        eigenvalues, eigenvectors = np.linalg.eigh(xtx * scale * scale.T)
        basis = scale * eigenvectors
        slopes = basis @ ((basis.T @ xty)[:, None] / (eigenvalues[:, None] + PENALTIES))  # (feature, penalty)
        errors = held_out[0] @ slopes.astype(np.float32) + (y_mean - x_mean @ slopes) - observed[:, None]
        cost = np.log(np.nansum(errors**2, axis=0) + 1e-30)
        if task and (lead := task.leads[column * leads // y.shape[1]]):
            # Overlapping forecasts share their errors, so a season holds only a few dozen independent ones.
            independent = max(1, np.isfinite(observed).sum()) / (lead + 1)
            expected = USUAL_PENALTY * lead * task.step.total_seconds() / 3600
            cost += np.log(PENALTIES / expected) ** 2 / independent
        best.append(np.log(PENALTIES[cost.argmin()]))
    by_target = np.reshape(best, (len(tried), -1)).T
    return np.exp(np.column_stack([np.interp(np.arange(leads), tried, logs) for logs in by_target])).ravel()
