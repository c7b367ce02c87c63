"""A field as a few principal components, so that a surrogate's size does not depend on the grid's.

Heights and periods are compressed as square roots, which keeps a storm from outweighing a calm month and a sheltered
bay from vanishing beside the open sea. A direction is compressed as its sine and cosine together.
"""

from dataclasses import dataclass

import numpy as np

from waveforge.errors import InputError
from waveforge.jobs.nowcast.field import HindcastField, evenly_spaced
from waveforge.ocean import angles
from waveforge.ocean.sea_points import sea_mask
from waveforge.ocean.series import variable_of
from waveforge.ocean.variables import VARIABLES
from waveforge.uncertainty.transform import Transform

MAX_COMPONENTS = 48
UNEXPLAINED_VARIANCE = 1e-5
"""The share of the variance that is not worth further components."""
SAMPLE_TIMES = (600, 5000)
"""The EOFs are learned from this many times, on a large grid and on a small one."""
SAMPLE_VALUES = (1_000_000, 100_000_000)


def to_linear(variable: str, values: np.ndarray) -> np.ndarray:
    """From (time, point) in physical units to (time, part, point), where straight lines make sense."""
    kind = VARIABLES[variable].kind
    if kind == "angle":
        return np.stack(angles.to_vector(values), axis=1)
    return (np.sqrt(values) if kind == "positive" else values.copy())[:, None]


def from_linear(variable: str, parts: np.ndarray) -> np.ndarray:
    """The inverse of `to_linear`."""
    described = VARIABLES[variable]
    if described.kind == "angle":
        return angles.from_vector(parts[:, 0], parts[:, 1])
    return described.confine(np.maximum(parts[:, 0], 0) ** 2 if described.kind == "positive" else parts[:, 0])


@dataclass(frozen=True)
class RootTransform(Transform):
    """A nowcast's g. It takes the square root of a positive variable, since on that scale the field is linear."""

    offset: float = 0.0

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return np.sqrt(values.clip(0)) if variable_of(self.series).kind == "positive" else values

    def add(self, centre: np.ndarray, residual: np.ndarray) -> np.ndarray:
        if (variable := variable_of(self.series)).kind != "positive":
            return super().add(centre, residual)
        return variable.confine((self(centre) + residual).clip(0) ** 2)


@dataclass(frozen=True)
class Loadings:
    """The EOFs at some places: parts = mean + pcs · loadings."""

    mean: np.ndarray
    """(part, place)."""
    loadings: np.ndarray
    """(component, part, place)."""
    variances: np.ndarray
    """(component,) of the principal components."""
    std: np.ndarray
    """(place,) of what the components hold there, over all the parts."""
    unexplained: np.ndarray
    """(place,) the variance that they do not hold."""

    def correlation(self, other: "Loadings") -> np.ndarray:
        """(place, other's place) of the field."""
        weighted = self.loadings * self.variances[:, None, None] / self.std
        return (np.tensordot(weighted, other.loadings, ([0, 1], [0, 1])) / other.std).clip(-1, 1)


@dataclass(frozen=True)
class EOF:
    """Empirical orthogonal functions of a variable. Each variable's PCs have a total variance of 1."""

    variable: str
    sea: np.ndarray
    """(point,) bool."""
    mean: np.ndarray
    """(part, sea point)."""
    eofs: np.ndarray
    """(component, part, sea point), orthonormal."""
    scale: float
    explained_variance: float
    """The share of the sample's variance that the components hold."""
    variances: np.ndarray
    """(component,) of the principal components."""
    unexplained: np.ndarray
    """(sea point,) the variance that the components do not hold, over all the parts."""

    @classmethod
    def learn(cls, field: HindcastField, variable: str, rows: np.ndarray) -> "EOF":
        """From a sample of the field at `rows`."""
        small, large = (values // field.grid.size for values in SAMPLE_VALUES)
        sample = field.read(variable, evenly_spaced(rows, min(int(np.clip(small, *SAMPLE_TIMES)), large)))
        if not (sea := sea_mask(sample)).any():
            raise InputError(
                f'data.targets: hindcast "{field.name}" has no {variable} in the training period. '
                "Drop it, or move the split."
            )
        sample = sample[np.ix_(~np.isnan(sample).all(axis=1), sea)]
        parts = to_linear(variable, sample)
        mean = np.nanmean(parts, axis=0)
        parts -= mean
        table = np.nan_to_num(parts, copy=False).reshape(len(parts), -1)
        variances, eofs = _pca(table)
        total = max(float(variances.sum()), 1e-12)
        count = min(MAX_COMPONENTS, 1 + int((variances.cumsum() < (1 - UNEXPLAINED_VARIANCE) * variances.sum()).sum()))
        explained_variance = float(variances[:count].sum()) / total
        eofs, held = eofs[:count], variances[:count].astype(np.float32)
        left = (np.einsum("tc,tc->c", table, table) / len(table) - held @ eofs**2).clip(0).reshape(mean.shape)
        shaped = eofs.reshape(count, *mean.shape)
        return cls(variable, sea, mean, shaped, total**0.5, explained_variance, held / total, left.sum(axis=0))

    def __len__(self) -> int:
        return len(self.eofs)

    def encode(self, values: np.ndarray) -> np.ndarray:
        """From (time, point) to (time, component). NaN at a time when most of the sea is missing."""
        table = (to_linear(self.variable, values[:, self.sea]) - self.mean).reshape(len(values), -1)
        missing, eofs = np.isnan(table), self.eofs.reshape(len(self), -1)
        table[missing] = 0
        pcs = table @ eofs.T
        if len(gappy := np.flatnonzero(missing.any(axis=1))):
            # A point that is dry or iced over takes what the rest of the field implies, not its mean.
            pcs[gappy] = np.where(missing[gappy], pcs[gappy] @ eofs, table[gappy]) @ eofs.T
            pcs[missing.mean(axis=1) > 0.5] = np.nan
        return pcs / self.scale

    def at(self, points: np.ndarray) -> Loadings:
        """At (place,) sea points of the grid."""
        columns = (self.sea.cumsum() - 1)[points]
        loadings = self.eofs.take(columns, axis=-1) * np.float32(self.scale)
        std = np.sqrt(np.einsum("c,cpi,cpi->i", self.variances, loadings, loadings)).clip(1e-6)
        return Loadings(self.mean[:, columns], loadings, self.variances, std, self.unexplained[columns])

    def decode(self, pcs: np.ndarray, points: np.ndarray) -> np.ndarray:
        """From (time, component) to (time, place), at sea points."""
        here = self.at(points)
        return from_linear(self.variable, np.tensordot(pcs.astype(np.float32), here.loadings, 1) + here.mean)


def _pca(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Falling variances and the leading (component, column) eigenvectors, by the smaller of the two Gram matrices."""
    wide = table.shape[1] > len(table)
    eigenvalues, eigenvectors = np.linalg.eigh((table @ table.T if wide else table.T @ table).astype(float))
    leading = eigenvectors[:, ::-1][:, :MAX_COMPONENTS].T.astype(np.float32)
    if wide:
        leading = leading @ table
        leading /= np.maximum(np.linalg.norm(leading, axis=1, keepdims=True), 1e-12)
    return np.maximum(eigenvalues[::-1], 0) / len(table), leading
