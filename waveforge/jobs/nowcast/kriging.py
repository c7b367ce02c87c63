"""From a nowcast's state to its field: the EOFs, plus what they miss at the buoys, spread by simple kriging.

A state is (..., column): the principal components of every variable, then each driver's value as `to_linear` gives
it. The field is linear in the state, so a covariance of states gives the variance at any place, with no members.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from waveforge.jobs.nowcast.bias_correction import Bias, regional_bias
from waveforge.jobs.nowcast.eof import EOF, from_linear
from waveforge.ocean.variables import VARIABLES

SHARE, LENGTH = 0.85, 0.3
"""The prior `Kernel`. It is the fit to SWAN's errors at five North Sea stations in 2022."""
SHARE_STD, LOG_LENGTH_STD, CORRELATION_STD = 0.3, 1.0, 0.1
LEAST_SPREAD = 1e-3
"""As a share of a place's standard deviation. Rounding cannot put a reading outside an interval this wide."""
MAX_LEVEL = 4.0


@dataclass(frozen=True)
class Kernel:
    """The hindcast's errors at two places have the correlation share · exp(−(1 − ρ) / length).

    ρ is the correlation of the hindcast itself between them, so a headland parts two places as it parts their seas.
    The rest, 1 − share, is a place's own, and includes a sensor's noise.
    """

    share: float = SHARE
    length: float = LENGTH

    @classmethod
    def fit(cls, of_hindcast: np.ndarray, of_errors: np.ndarray) -> "Kernel":
        """The most probable, given two (buoy, buoy) correlations. The second has NaN where it is not known."""
        pairs = np.triu(np.isfinite(of_errors), 1)
        share, stretch = np.meshgrid(np.arange(20) / 20, np.linspace(-2, 2, 17))
        fitted = share[..., None] * np.exp((of_hindcast[pairs] - 1) / (LENGTH * np.exp(stretch)[..., None]))
        cost = (((fitted - of_errors[pairs]) / CORRELATION_STD) ** 2).sum(axis=-1)
        best = (cost + ((share - SHARE) / SHARE_STD) ** 2 + (stretch / LOG_LENGTH_STD) ** 2).argmin()
        return cls(float(share.flat[best]), float(LENGTH * np.exp(stretch.flat[best])))

    def __call__(self, of_hindcast: np.ndarray, same: np.ndarray) -> np.ndarray:
        """The errors' correlation. `same` marks the pairs that are one place."""
        return self.share * np.exp((of_hindcast - 1) / self.length) + np.float32(1 - self.share) * same

    def weights(self, between: np.ndarray, to_places: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(buoy, place) weights K⁻¹k, and the (place,) share 1 − kᵀK⁻¹k of the variance that is left.

        The arguments are the hindcast's correlations, and where each buoy is the place itself.
        """
        k = self(to_places, own)
        weights = np.linalg.inv(self(between, np.eye(len(between)))).astype(np.float32) @ k
        return weights, np.where(own.any(axis=0), 0, (1 - (weights * k).sum(axis=0)).clip(0))


@dataclass(frozen=True)
class Places:
    points: np.ndarray
    """(place,) of the grid, all at sea."""
    own: np.ndarray
    """(driver, place) where the place is the driver's buoy."""


@dataclass(frozen=True)
class Decoder:
    """One variable at some places, while some of its buoys report. Variances are on the scale of `RootTransform`."""

    variable: str
    columns: np.ndarray
    """Of the state."""
    basis: np.ndarray
    """(column, part, place)."""
    offset: np.ndarray
    """(part, place)."""
    mean: np.ndarray
    """(part, place) of the hindcast."""
    std: np.ndarray
    """(place,) of the hindcast."""
    weights: np.ndarray
    """(driver, place), which are 0 for a driver that is silent or measures something else."""
    unexplained: np.ndarray
    """(place,) the variance of the hindcast that the EOFs do not hold."""
    unknown: np.ndarray
    """(place,) the share of the variance of the hindcast's error that the buoys do not show."""
    bias: np.ndarray
    """(place,) as `Bias.size`."""

    def parts(self, states: np.ndarray) -> np.ndarray:
        """From (time, column) to (time, part, place)."""
        return np.tensordot(states[:, self.columns].astype(np.float32), self.basis, 1) + self.offset

    def values(self, parts: np.ndarray) -> np.ndarray:
        """(time, place) in physical units, at the level of the buoys."""
        variable, values = VARIABLES[self.variable], from_linear(self.variable, parts)
        return variable.confine(values * np.exp(-self.bias) if variable.kind == "positive" else values - self.bias)

    def level(self, parts: np.ndarray) -> np.ndarray:
        """(time, place) how high the sea is, in standard deviations; or for a direction, how short its vector is."""
        if VARIABLES[self.variable].kind == "angle":
            return MAX_LEVEL * (1 - np.sqrt(parts[:, 0] ** 2 + parts[:, 1] ** 2)).clip(0)
        return ((parts[:, 0] - self.mean[0]) / self.std).clip(-MAX_LEVEL, MAX_LEVEL)

    def variance(self, covariance: np.ndarray) -> np.ndarray:
        """(place,) diag(BᵀΣB) for a (column, column) covariance Σ of states."""
        product = np.tensordot(covariance[np.ix_(self.columns, self.columns)].astype(np.float32), self.basis, 1)
        found = np.einsum("cpi,cpi->i", product, self.basis).clip(0) * squared_unit(self.variable)
        return found * np.exp(-self.bias) if VARIABLES[self.variable].kind == "positive" else found


def squared_unit(variable: str) -> float:
    """From a variance of `to_linear` parts to one of `RootTransform`. A short chord is an angle in radians."""
    return (180 / np.pi) ** 2 if VARIABLES[variable].kind == "angle" else 1.0


@dataclass(frozen=True)
class Kriging:
    """What ties one variable's field to the buoys that measure it."""

    drivers: np.ndarray
    """(buoy,) their positions among the drivers."""
    points: np.ndarray
    """(buoy,)."""
    components: np.ndarray
    """The columns of the state that hold the variable's principal components."""
    channels: np.ndarray
    """(buoy, part) the columns that hold the buoys' values."""
    share: float
    length: float
    error: float
    """The variance of a reading about the hindcast, over the hindcast's standard deviation at that place."""
    bias_variance: float
    """Of `Bias.size` between the buoys. The bias of any other place is taken to vary as much."""

    def error_variance(self, decoder: Decoder, values: np.ndarray) -> np.ndarray:
        """(time, place) of the hindcast's error that is left at these values. A gain of e^b moves √y by b √y / 2."""
        reach = values / 4 if VARIABLES[decoder.variable].kind == "positive" else np.ones_like(values)
        return decoder.unknown * (self.error * decoder.std + self.bias_variance * reach)

    @property
    def kernel(self) -> Kernel:
        return Kernel(self.share, self.length)

    def everywhere(self, eof: EOF, drivers: int) -> Places:
        """Every sea point. One that has several buoys takes the first."""
        points = np.flatnonzero(eof.sea)
        own, (shared, first) = np.zeros((drivers, len(points)), bool), np.unique(self.points, return_index=True)
        own[self.drivers[first], np.searchsorted(points, shared)] = True
        return Places(points, own)

    def decoder(self, eof: EOF, places: Places, reporting: np.ndarray, biases: Sequence[Bias] = ()) -> Decoder:
        """field = m + pcs E + (buoys − m_b − pcs E_b) W, where b marks the buoys that are `reporting` (driver,).

        Without the drivers' `biases` it stays at the level of the hindcast.
        """
        here, there = eof.at(places.points), eof.at(self.points)
        between, to_places, own = there.correlation(there), there.correlation(here), places.own[self.drivers]
        on = reporting[self.drivers]
        weights, left = self.kernel.weights(between[np.ix_(on, on)], to_places[on], own[on])
        # An error's variance is taken to grow as the standard deviation does, so a sheltered bay gets less of it.
        weights = weights * np.sqrt(here.std / there.std[on, None])
        parts = len(here.mean)
        of_buoys = np.einsum("bi,pq->bpqi", weights, np.eye(parts, dtype=np.float32)).reshape(-1, *here.mean.shape)
        basis = np.concatenate([here.loadings - np.tensordot(there.loadings[..., on], weights, 1), of_buoys])
        every = np.zeros(places.own.shape, np.float32)
        every[self.drivers[on]] = weights
        unexplained = here.unexplained * ~own[on].any(axis=0) + (LEAST_SPREAD * here.std) ** 2
        return Decoder(
            eof.variable,
            np.r_[self.components, self.channels[on].ravel()],
            basis,
            here.mean - there.mean[:, on] @ weights,
            here.mean,
            here.std,
            every,
            unexplained * squared_unit(eof.variable),
            left,
            _bias([biases[each] for each in self.drivers] if biases else [], between, to_places, own),
        )


def _bias(biases: Sequence[Bias], between: np.ndarray, to_places: np.ndarray, own: np.ndarray) -> np.ndarray:
    """(place,) the buoys' biases, kriged about their regional one. A sensor's noise is no part of a mean."""
    sizes, known = np.array([bias.size for bias in biases]), np.array([bias.pairs > 0 for bias in biases], bool)
    if not known.any():
        return np.zeros(own.shape[1], np.float32)
    weights, _ = Kernel().weights(between[np.ix_(known, known)], to_places[known], own[known])
    regional = regional_bias(sizes[known])
    return np.where(own.any(axis=0), sizes @ own, regional + (sizes[known] - regional) @ weights).astype(np.float32)
