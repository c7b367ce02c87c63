"""Limits on the sea: bounds and ranges, sectors of direction, and tables of height by period and heading."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

Sea = Mapping[str, np.ndarray]
"""By series, values of one shape (..., time) on a regular grid, with NaN where they are not known."""


def _single(values: Any) -> np.ndarray:
    """Readings are single precision, in which 1.3 is a shade under the double-precision 1.3."""
    return np.asarray(values, np.float32)


@dataclass(frozen=True)
class Range:
    """From `low` to `high`, both included. Alpha lowers `high`."""

    series: str
    low: float = -np.inf
    high: float = np.inf

    @property
    def needs(self) -> tuple[str, ...]:
        return (self.series,)

    def upper(self, alpha: Any) -> Any:
        """The upper limit after alpha, which never raises it, even below zero."""
        return np.minimum(self.high * alpha, self.high)

    def holds(self, sea: Sea, alpha: Any = 1.0) -> np.ndarray:
        """(..., time) whether it holds, which it does not at NaN. `alpha` is a number or (time,)."""
        values = _single(sea[self.series])
        under = values <= _single(self.upper(alpha))
        return under if self.low == -np.inf else under & (values >= _single(self.low))


@dataclass(frozen=True)
class Sector:
    """The directions from `first` clockwise to `last`, both included. Alpha does not apply."""

    series: str
    first: float
    last: float

    @property
    def needs(self) -> tuple[str, ...]:
        return (self.series,)

    def holds(self, sea: Sea, alpha: Any = 1.0) -> np.ndarray:
        """(..., time) whether it holds, for directions from 0 to 360."""
        values = _single(sea[self.series])
        after, before = values >= _single(self.first), values <= _single(self.last)
        inside = after & before if self.first < self.last else after | before
        return inside | (values == 0) | (values == 360) if self.first == 0 or self.last == 360 else inside


@dataclass(frozen=True)
class HeightTable:
    """The allowed height by period and by the waves' direction from the bow, clockwise.

    Between rows or columns the lowest of the surrounding cells applies. Beyond the periods, nothing is allowed.
    """

    periods: tuple[float, ...]
    """Ascending."""
    headings: tuple[float, ...]
    """Ascending and right round the vessel, from 0 to under 360. Empty if the direction does not matter."""
    heights: tuple[tuple[float, ...], ...]
    """(period, heading) in metres; (period, 1) with no headings."""

    def allowed(self, period: np.ndarray, heading: np.ndarray | None = None) -> np.ndarray:
        """The allowed height at each period and heading from 0 to 360; NaN beyond the table, or if either is NaN."""
        cells, columns = _single(self.heights), np.zeros((), int)
        if self.headings:
            around = [self.headings[-1] - 360, *self.headings, self.headings[0] + 360]
            cells = _with_gaps(cells[:, [-1, *range(len(self.headings)), 0]].T).T
            columns = _position(around, heading)
        return _with_gaps(cells)[_position(self.periods, period), columns]


def _with_gaps(cells: np.ndarray) -> np.ndarray:
    """From n rows to 2n + 1: each row, the lower of each pair between them, and NaN at both ends."""
    spread = np.full((2 * len(cells) + 1, *cells.shape[1:]), np.nan, np.float32)
    spread[1::2], spread[2:-1:2] = cells, np.minimum(cells[:-1], cells[1:])
    return spread


def _position(nodes: Any, values: Any) -> np.ndarray:
    """Each value's row of `_with_gaps`. NaN sorts last, and so is beyond the table."""
    nodes = _single(nodes)
    edges = np.column_stack([nodes, np.nextafter(nodes, np.float32(np.inf))]).ravel()
    return np.searchsorted(edges, _single(values), "right")


@dataclass(frozen=True)
class TableLimit:
    """A height of at most what a table allows, times alpha."""

    series: str
    table: HeightTable
    period: str
    direction: str | None = None
    heading: float = 0
    """Where the bow points, in degrees from north."""

    @property
    def needs(self) -> tuple[str, ...]:
        return (self.series, self.period, *([self.direction] if self.direction else []))

    def holds(self, sea: Sea, alpha: Any = 1.0) -> np.ndarray:
        """(..., time) whether it holds, which it does not where any of its series is NaN."""
        relative = (_single(sea[self.direction]) - _single(self.heading)) % 360 if self.direction else None
        # Rounded, so that the product of two decimals is the decimal that a reading would be.
        allowed = np.round(self.table.allowed(sea[self.period], relative) * np.asarray(alpha, float), 5)
        return _single(sea[self.series]) <= _single(allowed)


Limit = Range | Sector | TableLimit
