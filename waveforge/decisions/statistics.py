"""Statistics of a long record. Values are (member, time) with no NaN, and `weights` are (time,) and sum to 1."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from waveforge.decisions.coverage import missing_seasons, month_weights
from waveforge.ocean.seasons import calendar_month

ALL = "all"


class Period(NamedTuple):
    """A calendar month of every year, one year, or the whole record."""

    month: int | str
    """From 1 to 12, or `ALL`."""
    year: int | str
    slots: np.ndarray
    """Those of its slots that have a value."""
    weights: np.ndarray
    whole: bool
    """False for a year or a record that lacks a season, whose statistics would be biased."""


def periods(times: np.ndarray, seen: np.ndarray) -> Iterator[Period]:
    """The whole record, then each month, then each year, from the (time,) mask of the slots that have a value."""
    slots = np.flatnonzero(seen)
    months, years = calendar_month(times[slots]) + 1, times[slots].astype("M8[Y]").astype(int) + 1970
    yield Period(ALL, ALL, slots, month_weights(times[slots]), not missing_seasons(times[slots]))
    for month in np.unique(months).tolist():
        own = slots[months == month]
        yield Period(month, ALL, own, np.full(len(own), 1 / len(own)), True)
    for year in np.unique(years).tolist():
        own = slots[years == year]
        yield Period(ALL, year, own, month_weights(times[own]), not missing_seasons(times[own]))


def member_means(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(member,) weighted means."""
    return np.array([member @ weights for member in values])


def mean_and_std(values: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """Of all the members together."""
    mean = float(member_means(values, weights).mean())
    return mean, float(np.sqrt(member_means((values - mean) ** 2, weights).mean()))


def quantiles(values: np.ndarray, weights: np.ndarray, levels: Sequence[float] | np.ndarray) -> np.ndarray:
    """For each level, the least value of all the members at or under which that share of the weight lies.

    There are few different weights, one to a month. So each group is sorted, and the level is found by bisection.
    """
    groups = [(each / len(values), np.sort(values[:, weights == each], axis=None)) for each in np.unique(weights)]
    ends = np.array([np.nextafter(values.min(), -np.inf, dtype=values.dtype), values.max()], values.dtype)
    low, high = np.repeat(ends[:, None], len(levels), axis=1)
    for _ in range(64):
        middle = low + (high - low) / 2
        reached = sum(each * own.searchsorted(middle, "right") for each, own in groups) >= np.array(levels) - 1e-9
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high


def joint_shares(rows: np.ndarray, columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(row, column) the share of the time in each cell of a table, from each value's two classes."""
    shape = int(rows.max()) + 1, int(columns.max()) + 1
    counts = (
        np.bincount(row.astype(int) * shape[1] + column, weights, shape[0] * shape[1])
        for row, column in zip(rows, columns)
    )
    return np.sum(list(counts), axis=0).reshape(shape) / len(rows)


def classes(values: np.ndarray, width: float) -> np.ndarray:
    """The class of each value, from 0. A class holds its lower edge, however that was rounded on its way here."""
    return (values / np.float32(width) + np.float32(1e-4)).astype(np.int16)


def sectors(directions: np.ndarray, count: int) -> np.ndarray:
    """The sector of each direction in degrees. The first is centred on north."""
    return np.floor(directions / (360 / count) + 0.5).astype(np.int16) % count
