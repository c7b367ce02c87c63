"""How one series' forecasts err, and the quantiles that follow for a new forecast.

For a positive variable the error is the log of observed over forecast, so an interval widens with the sea state. Other
variables have additive errors. Where the model gives its own quantiles, the error is the observation's normal score
among them: 0 at their median, and ±1.645 at the ends of their 90% interval.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from waveforge.ocean.series import variable_of
from waveforge.ocean.variables import Variable
from waveforge.plugin import QUANTILES
from waveforge.verification import metrics

NORMAL_SCORES = np.array([NormalDist().inv_cdf(level) for level in QUANTILES], np.float32)
MAX_TURN = 179.0


def piecewise_linear(x: np.ndarray, knots: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Interpolate (...) `x` between ascending (..., knot) `knots`, continuing the outer pieces beyond them."""
    result, last = values[..., 0], knots.shape[-1] - 2
    for piece in range(last + 1):
        share = (x - knots[..., piece]) / np.maximum(knots[..., piece + 1] - knots[..., piece], 1e-6)
        share = share.clip(0 if piece else -np.inf, 1 if piece < last else np.inf)
        result = result + share * (values[..., piece + 1] - values[..., piece])
    return result


@dataclass(frozen=True)
class ResidualQuantiles:
    """Forecasts are (origin, lead), a model's `own` quantiles (origin, lead, level). Saved fields go by position."""

    series: str
    offset: float
    """Added before taking logs, so that a forecast of 0 still has an interval."""
    log_range: np.ndarray
    """The lowest, mean and highest log forecast seen in calibration."""
    trend: np.ndarray
    """(lead,) power of the forecast that the standardised error grows with."""
    levels: np.ndarray
    """(lead, level) quantiles of the standardised error."""
    paths: np.ndarray
    """(path, lead) whole standardised errors. Row i comes from the same origin in every series."""
    uses_own: bool = False
    """Errors are normal scores among the model's own quantiles."""
    season: np.ndarray | None = None
    """(month,) factors on the errors, from January."""

    @property
    def variable(self) -> Variable:
        return variable_of(self.series)

    def quantiles(
        self, forecast: np.ndarray, own: np.ndarray | None = None, widening: np.ndarray | float = 1
    ) -> np.ndarray:
        """(origin, lead, level), with the forecast between the first and last. A direction's run clockwise."""
        errors = (self._scale(forecast) * widening)[..., None] * self.levels
        if self.variable.kind == "angle":
            errors[..., 0], errors[..., -1] = errors[..., 0].clip(max=-0.01), errors[..., -1].clip(min=0.01)
            return self.variable.confine(forecast[..., None] + errors.clip(-MAX_TURN, MAX_TURN))
        if self.uses_own:
            assert own is not None
            found = piecewise_linear(errors.astype(np.float32), NORMAL_SCORES, self._transform(own)[..., None, :])
        else:
            found = self._transform(forecast)[..., None] + errors
        found = np.exp(found.clip(max=20)) - self.offset if self.variable.kind == "positive" else found
        return enclose(self.variable.confine(found), forecast)

    def standardise(
        self,
        forecast: np.ndarray,
        observed: np.ndarray | float,
        own: np.ndarray | None = None,
        widening: np.ndarray | float = 1,
    ) -> np.ndarray:
        """(origin, lead) errors, on the scale of `levels` and `paths`."""
        if self.uses_own:
            assert own is not None
            error = piecewise_linear(self._transform(observed), self._transform(own), NORMAL_SCORES)
        else:
            error = metrics.error(self._transform(observed), self._transform(forecast), self.variable.kind == "angle")
        return error / (self._scale(forecast) * widening)

    def _transform(self, values: np.ndarray | float) -> np.ndarray:
        if self.variable.kind == "positive":
            return np.log(np.maximum(values, 0) + self.offset)
        return np.asarray(values)

    def _scale(self, forecast: np.ndarray) -> np.ndarray:
        if self.variable.kind != "positive":
            return np.ones_like(forecast)
        low, mean, high = self.log_range
        return np.exp(self.trend * (self._transform(forecast).clip(low, high) - mean))


def enclose(quantiles: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Stretch the outer two of (..., level) quantiles to take in the (...) values. Not for directions."""
    quantiles[..., 0], quantiles[..., -1] = (
        np.minimum(quantiles[..., 0], values),
        np.maximum(quantiles[..., -1], values),
    )
    return quantiles
