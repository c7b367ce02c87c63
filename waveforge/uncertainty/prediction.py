"""A forecast's distribution. Its quantiles and its members are two readings of the same numbers."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from waveforge.ocean.flux import deep_water_flux
from waveforge.plugin import QUANTILES
from waveforge.plugin.samples import batch_slices
from waveforge.uncertainty.paths import PathsAt
from waveforge.uncertainty.residuals import BLOCKS, quantiles_of, shuffle, some_blocks
from waveforge.uncertainty.transform import Transform

Rows = np.ndarray | slice


@dataclass(frozen=True)
class Prediction:
    """g(y) = g(value) + σ ε, for each series, origin and lead. Without the rest, only its `values` may be used."""

    values: np.ndarray
    """(series, origin, lead) in physical units."""
    transforms: Sequence[Transform] = ()
    scales: np.ndarray = field(default_factory=lambda: np.empty(0))
    """(series, 2, origin, lead) σ below and above the value."""
    regime: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    """(origin,)."""
    tables: np.ndarray = field(default_factory=lambda: np.empty(0))
    """(regime, series, lead, level) quantiles of ε."""
    blocks: np.ndarray = field(default_factory=lambda: np.empty(0))
    """(regime, block, series, lead) whole errors, whose rank order the members take."""
    count: int = BLOCKS
    """The number of members."""
    own_members: Callable[[Rows, int], np.ndarray | None] | None = None
    """From some origins and a count to the model's own (series, origin, member, lead), whose order is then taken."""
    flux_parts: Mapping[int, tuple[int, int]] = field(default_factory=dict)
    """For a flux that is computed member by member, the positions of its height and its period."""
    paths: PathsAt | None = None
    """For a reconstruction, whose members run from one origin to the next: their ε, in place of the `blocks`."""

    @cached_property
    def quantiles(self) -> np.ndarray:
        """(series, origin, lead, level) at the usual five levels."""
        return self.quantiles_at(QUANTILES)

    def quantiles_at(self, levels: Sequence[float] | np.ndarray, rows: Rows = slice(None)) -> np.ndarray:
        """(series, origin, lead, level). A direction's run clockwise."""
        origins = np.arange(self.values.shape[1])[rows]
        found = np.empty((len(self.values), len(origins), self.values.shape[2], len(levels)), np.float32)
        for row, errors in enumerate(quantiles_of(self.tables, levels).transpose(1, 0, 3, 2)):
            for part in batch_slices(len(origins), errors[0].size * (self.count if row in self.flux_parts else 1)):
                if row in self.flux_parts:
                    spread = np.quantile(self.members(origins[part], [row])[0], levels, axis=1, method="hazen")
                    found[row, part] = np.moveaxis(spread, 0, -1)
                else:
                    own = errors[self.regime[origins[part]]]
                    found[row, part] = self._with_errors(row, origins[part], own).transpose(0, 2, 1)
        return found

    def members(self, rows: Rows = slice(None), series: Sequence[int] | None = None) -> np.ndarray:
        """(series, origin, member, lead) possible seas at some of the origins, for all the series or some."""
        own = self.own_members and self.own_members(rows, self.count)

        def of(row: int) -> np.ndarray:
            if row in self.flux_parts:
                return deep_water_flux(*map(of, self.flux_parts[row]))
            if self.paths:
                errors = self.paths.errors(row, rows, self.tables[0, row, 0], self.count)
                return self._with_errors(row, rows, errors[..., None])
            if own is None:
                return self._with_errors(row, rows, self._shuffled[row][self._present[1][rows]])
            order = self.transforms[row].residual(own[row], self.values[row, rows, None])
            return self._with_errors(row, rows, shuffle(self.tables[self.regime[rows], row], order))

        return np.stack([of(row) for row in (range(len(self.values)) if series is None else series)])

    def batches(self, series: Sequence[int] | None = None) -> Iterator[np.ndarray]:
        """The `members` at every origin, in order, a few megabytes at a time."""
        for rows in batch_slices(self.values.shape[1], self.count * self.values.shape[2]):
            yield self.members(rows, series)

    def with_flux(self, parts: Mapping[int, tuple[int, int]], metric: str) -> "Prediction":
        """With each flux computed from its parts' members. Its value is their mean for RMSE, and else their median."""
        derived = replace(self, flux_parts=parts, values=self.values.copy())
        for row in parts:
            centre = np.mean if metric == "rmse" else np.median
            derived.values[row] = np.concatenate([centre(each[0], axis=1) for each in derived.batches([row])])
        return derived

    def spanning(self, others: Sequence["Prediction"], rows: Rows = slice(None)) -> "Prediction":
        """Widened at some origins, to hold the 90% intervals of `others`, which are predictions of just those."""
        scales, ends = self.scales.copy(), quantiles_of(self.tables, QUANTILES[[0, -1]])[self.regime[rows]]
        for other in others:
            for row, transform in enumerate(self.transforms):
                needed = transform.residual(other.quantiles[row][..., [0, -1]], self.values[row, rows, :, None])
                scales[row][:, rows] = np.fmax(scales[row][:, rows], np.moveaxis(needed / ends[:, row], -1, 0))
        return replace(self, scales=scales)

    @cached_property
    def _present(self) -> tuple[np.ndarray, np.ndarray]:
        """The regimes that occur, and each origin's position among them."""
        return np.unique(self.regime, return_inverse=True)

    @cached_property
    def _shuffled(self) -> np.ndarray:
        """(series, present regime, member, lead) the members' ε."""
        blocks = np.array([some_blocks(each, self.count) for each in self.blocks[self._present[0]]])
        return shuffle(self.tables[self._present[0]].swapaxes(0, 1), blocks.transpose(2, 0, 1, 3))

    def _with_errors(self, row: int, rows: Rows, errors: np.ndarray) -> np.ndarray:
        """Values of one series from their ε, both (origin, member, lead)."""
        below, above = self.scales[row][:, rows, None]
        return self.transforms[row].add(self.values[row, rows, None], errors * np.where(errors < 0, below, above))
