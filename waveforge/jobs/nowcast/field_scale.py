"""σ at any place, from covariances in the space of the state.

    σ² = r² F(lead) + f² (S + M) + U + H + A

F is the error of the buoys' forecasts as it reaches the place, and r their present width against their past errors.
S is the surrogate's error on held-out hindcast, and M the variance that silent buoys would have explained; f lets both
change with the sea. U is what the EOFs do not hold, H the hindcast's own error, and A the change since a late reading.
"""

from dataclasses import dataclass

import numpy as np

from waveforge.jobs.nowcast.kriging import Decoder
from waveforge.uncertainty.error_model import Z90

RIDGE = 0.01
"""On features with a variance of 1, as the built-in surrogates fill a missing input."""


@dataclass(frozen=True)
class Explained:
    """How much of the state each set of drivers explains, if the two are jointly normal."""

    features: np.ndarray
    """(feature, feature) the correlation of the drivers' recent values."""
    cross: np.ndarray
    """(feature, column) their covariance with the state."""
    drivers: np.ndarray
    """(feature,) whose each is."""

    @classmethod
    def fit(cls, features: np.ndarray, drivers: np.ndarray, states: np.ndarray) -> "Explained":
        """From (time, feature) values with no gaps, and the (time, column) states at those times."""
        x = (features - features.mean(axis=0)) / (features.std(axis=0) + 1e-9)
        return cls(x.T @ x / len(x) + RIDGE * np.eye(len(drivers)), x.T @ states / len(x), drivers)

    def lost(self, reporting: np.ndarray) -> np.ndarray:
        """(column, column) what the conditional covariance gains without the drivers that are not `reporting`."""

        def by(rows: np.ndarray) -> np.ndarray:
            return self.cross[rows].T @ np.linalg.solve(self.features[np.ix_(rows, rows)], self.cross[rows])

        return by(self.drivers >= 0) - by(reporting[self.drivers])


@dataclass(frozen=True)
class FieldScale:
    surrogate: np.ndarray
    """(column, column) the mean product of the surrogate's errors."""
    explained: Explained
    anchors: np.ndarray
    """Leads in steps, from 1. The variance is 0 at lead 0, and linear between them."""
    forecast: np.ndarray
    """(anchor, column, column) the mean product of the errors that come of forecasting the buoys."""
    usual: np.ndarray
    """(anchor, driver) the mean square of those errors at each buoy."""
    drift: np.ndarray
    """(driver,) as `Departures.drift`."""
    slopes: dict[str, list[float]]
    """By variable, log f = a + b · level."""

    def of_surrogate(self, decoder: Decoder, reporting: np.ndarray) -> np.ndarray:
        """(place,) S + M."""
        return decoder.variance(self.surrogate + (0 if reporting.all() else self.explained.lost(reporting)))

    def factor(self, decoder: Decoder, parts: np.ndarray) -> np.ndarray:
        """(time, place) f."""
        constant, slope = self.slopes[decoder.variable]
        return np.exp(constant + slope * decoder.level(parts))

    def of_forecast(self, decoder: Decoder, leads: np.ndarray) -> np.ndarray:
        """(time, place) F at (time,) leads."""
        if not leads.any():
            return np.zeros((len(leads), len(decoder.std)), np.float32)
        return self._shares(leads) @ np.array([decoder.variance(each) for each in self.forecast], np.float32)

    def growth(self, decoder: Decoder, leads: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """(time, place) r², from the (time, driver) widths of the buoys' 90% intervals. Near buoys count the most."""
        usual = self._shares(leads) @ self.usual
        known, votes = np.isfinite(widths) & (usual > 0), decoder.weights**2 + np.float32(1e-6)
        ratios = np.where(known, (widths / (2 * Z90)) ** 2 / usual.clip(1e-12), 0).astype(np.float32)
        return (ratios @ votes + 1e-9) / (known.astype(np.float32) @ votes + 1e-9)

    def of_lateness(self, decoder: Decoder, ages: np.ndarray) -> np.ndarray:
        """(time, place) A, from the (time, driver) hours since each reading."""
        return (np.nan_to_num(ages, posinf=0) * self.drift).astype(np.float32) @ decoder.weights**2

    def _shares(self, leads: np.ndarray) -> np.ndarray:
        """(time, anchor) weights of linear interpolation."""
        nodes = np.r_[0, self.anchors]
        return np.array([np.interp(leads, nodes, row) for row in np.eye(len(nodes))], np.float32)[1:].T
