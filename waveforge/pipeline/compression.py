"""A field as a few principal components, so that a surrogate's size does not depend on the grid's.

Heights and periods are compressed as square roots, which keeps a storm from outweighing a calm month and a sheltered
bay from vanishing beside the open sea. A direction is compressed as its sine and cosine together.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from waveforge.errors import InputError
from waveforge.ocean import angles
from waveforge.ocean.variables import VARIABLES
from waveforge.pipeline.field import Field, sea_of, spread_over

MAX_COMPONENTS = 48
LEFT_OUT = 1e-5
"""The share of the variance that is not worth further components."""
SAMPLE_TIMES = (600, 5000)
"""The patterns are learned from this many times, on a large grid and on a small one."""
SAMPLE_VALUES = (1_000_000, 100_000_000)


def flatten(variable: str, values: np.ndarray) -> np.ndarray:
    """From (time, point) in physical units to (time, part, point), where straight lines make sense."""
    kind = VARIABLES[variable].kind
    if kind == "angle":
        return np.stack(angles.to_vector(values), axis=1)
    return (np.sqrt(values) if kind == "positive" else values.copy())[:, None]


def unflatten(variable: str, parts: np.ndarray) -> np.ndarray:
    described = VARIABLES[variable]
    if described.kind == "angle":
        return angles.from_vector(parts[:, 0], parts[:, 1])
    return described.confine(np.maximum(parts[:, 0], 0) ** 2 if described.kind == "positive" else parts[:, 0])


@dataclass(frozen=True)
class Basis:
    """One variable's patterns. Scores are scaled to a total variance of 1, so that all variables weigh alike."""

    variable: str
    sea: np.ndarray
    """(point,) bool."""
    mean: np.ndarray
    """(part, sea point)."""
    patterns: np.ndarray
    """(component, part, sea point), orthonormal."""
    scale: float
    kept: float
    """The share of the sample's variance that the components hold."""

    @classmethod
    def learn(cls, field: Field, variable: str, rows: np.ndarray) -> "Basis":
        small, large = (values // field.grid.size for values in SAMPLE_VALUES)
        sample = field.read(variable, spread_over(rows, min(int(np.clip(small, *SAMPLE_TIMES)), large)))
        if not (sea := sea_of(sample)).any():
            raise InputError(
                f'data.targets: hindcast "{field.name}" has no {variable} in the training period. '
                "Drop it, or move the split."
            )
        sample = sample[np.ix_(~np.isnan(sample).all(axis=1), sea)]
        parts = flatten(variable, sample)
        mean = np.nanmean(parts, axis=0)
        parts -= mean
        table = np.nan_to_num(parts, copy=False).reshape(len(parts), -1)
        variances, patterns = _principal(table)
        total = max(float(variances.sum()), 1e-12)
        count = min(MAX_COMPONENTS, 1 + int((variances.cumsum() < (1 - LEFT_OUT) * variances.sum()).sum()))
        kept = float(variances[:count].sum()) / total
        return cls(variable, sea, mean, patterns[:count].reshape(count, *mean.shape), total**0.5, kept)

    def __len__(self) -> int:
        return len(self.patterns)

    def encode(self, values: np.ndarray) -> np.ndarray:
        """From (time, point) to (time, component). NaN at a time when most of the sea is missing."""
        table = (flatten(self.variable, values[:, self.sea]) - self.mean).reshape(len(values), -1)
        missing, patterns = np.isnan(table), self.patterns.reshape(len(self), -1)
        table[missing] = 0
        scores = table @ patterns.T
        if len(gappy := np.flatnonzero(missing.any(axis=1))):
            # A point that is dry or iced over takes what the rest of the field implies, not its mean.
            scores[gappy] = np.where(missing[gappy], scores[gappy] @ patterns, table[gappy]) @ patterns.T
            scores[missing.mean(axis=1) > 0.5] = np.nan
        return scores / self.scale

    def decode(self, scores: np.ndarray, points: Any = slice(None)) -> np.ndarray:
        """From (time, component) to (time, point), with NaN on land."""
        sea = self.sea[points]
        columns = slice(None) if isinstance(points, slice) else (self.sea.cumsum() - 1)[points][sea]
        parts = np.tensordot((scores * self.scale).astype(np.float32), self.patterns[..., columns], 1)
        values = np.full((len(scores), len(sea)), np.nan, np.float32)
        values[:, sea] = unflatten(self.variable, parts + self.mean[:, columns])
        return values


def _principal(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Falling variances and the leading (component, column) patterns, by the smaller of the two Gram matrices."""
    wide = table.shape[1] > len(table)
    sizes, vectors = np.linalg.eigh((table @ table.T if wide else table.T @ table).astype(float))
    leading = vectors[:, ::-1][:, :MAX_COMPONENTS].T.astype(np.float32)
    if wide:
        leading = leading @ table
        leading /= np.maximum(np.linalg.norm(leading, axis=1, keepdims=True), 1e-12)
    return np.maximum(sizes[::-1], 0) / len(table), leading
