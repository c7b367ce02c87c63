"""Small operations on arrays with gaps."""

from collections.abc import Sequence

import numpy as np

from waveforge.plugin.samples import Channel, Task

Table = tuple[np.ndarray, np.ndarray]
"""(row, feature) and (row, output)."""
OUTLIER = 12.0
"""Standardised features are clipped to this size."""


def observed_mean(values: np.ndarray, axis: int | tuple[int, ...] = 0, keepdims: bool = False) -> np.ndarray:
    """Return the double-precision mean of the `values` that are not NaN, or 0. `axis` and `keepdims` are NumPy's."""
    seen, axes = ~np.isnan(values), np.atleast_1d(axis).tolist()
    sums, counts = np.where(seen, values, 0), seen
    for each in axes:  # NumPy is several times slower over two axes at once
        sums, counts = sums.sum(each, dtype=float, keepdims=True), counts.sum(each, keepdims=True)
    means = sums / np.maximum(counts, 1)
    return means if keepdims else means.squeeze(tuple(axes))[()]


def block_counts(missing: np.ndarray, starts: Sequence[int] | np.ndarray) -> np.ndarray:
    """Return (..., block) how many of the (..., step) are not `missing`, in the blocks that begin at `starts`."""
    return np.add.reduceat(~missing, starts, axis=-1, dtype=np.min_scalar_type(missing.shape[-1])).astype(np.float32)


def log_offset_fraction(task: Task, channel: Channel) -> float:
    """Return the share of the mean of a positive `channel` that is added before taking its log, in this `task`.

    A dying sensor's 0.01 m would otherwise weigh more than any storm. Errors in percent call for little of it, and so
    does flux, which is mostly far below its mean. One buoy follows another more nearly in metres than in logs.
    """
    if task.metric in ("mape", "maape") or channel.variable == "flux":
        return 0.05
    return 1.5 if task.leads == (0,) else 0.4


def log_positive(values: np.ndarray, positive: np.ndarray | bool) -> np.ndarray:
    """Return the (..., channel) `values`, in logs where the channel is `positive`."""
    logs = np.asarray(np.maximum(values, 1e-4))
    np.copyto(np.log(logs, out=logs), values, where=np.logical_not(positive))
    return logs


def thin(rows: np.ndarray, most: int, rounding: np.ufunc = np.rint) -> np.ndarray:
    """Choose rows evenly. Neighbouring hours say nearly the same, so little is lost.

    Parameters
    ----------
    rows
        What to choose from, along the first axis.
    most
        How many to keep.
    rounding
        What makes indices of the evenly spaced positions.

    Returns
    -------
    rows
        At most `most` of them, in their order.
    """
    return rows if len(rows) <= most else rows[rounding(np.linspace(0, len(rows) - 1, most)).astype(int)]


def gram(table: np.ndarray) -> np.ndarray:
    """Return XᵀX of the (row, feature) `table` X in double precision, without a double-precision copy of X."""
    blocks = (table[start : start + 8192].astype(float, copy=False) for start in range(0, len(table), 8192))
    return sum((block.T @ block for block in blocks), np.zeros((table.shape[1], table.shape[1])))


def fill_missing(table: np.ndarray, missing: np.ndarray, precision: np.ndarray) -> None:
    """Put in the Gaussian conditional mean, x_m = −P_mm⁻¹ P_mo x_o, where P is the columns' precision matrix."""
    table[missing] = 0
    alike: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(missing.any(axis=1)).tolist():
        alike.setdefault(missing[row].tobytes(), []).append(row)
    for rows in alike.values():
        out = np.flatnonzero(missing[rows[0]])
        block = precision[out].astype(float, copy=False)
        table[np.ix_(np.array(rows), out)] = -np.linalg.solve(block[:, out], block @ table[rows].T).T
