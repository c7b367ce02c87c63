"""Return values by peaks over a threshold."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from waveforge.decisions.coverage import YEAR_HOURS, held_slots, month_weights

Tail = Literal["exponential", "pareto"]

SEPARATION = np.timedelta64(48, "h")
STORMS_A_YEAR = 5
FEWEST_STORMS = 10
SHAPES = {"exponential": np.zeros(1), "pareto": np.linspace(-0.5, 0.5, 101)}
DRAWS = 6000


class TooFewStormsError(ValueError):
    """A record does not have enough storms over the threshold to fit a tail to."""


@dataclass(frozen=True)
class Storms:
    """The peaks of one record's independent storms."""

    threshold: float
    slots: np.ndarray
    peaks: np.ndarray
    rates: np.ndarray
    """How many storms a year each stands for. It is more in a month that the record often lacks."""

    def return_periods(self) -> np.ndarray:
        """In years, of each peak, by Weibull's plotting position."""
        order = np.argsort(-self.peaks, kind="stable")
        return ((1 + 1 / len(order)) / self.rates[order].cumsum())[order.argsort()]


@dataclass(frozen=True)
class Exposure:
    """The time in which a record could have seen a storm."""

    times: np.ndarray
    years: float
    rates: np.ndarray
    """(slot,) how many storms a year one at that slot stands for."""

    @classmethod
    def of(cls, times: np.ndarray, seen: np.ndarray) -> "Exposure":
        """From a regular grid of `times`, and the (slot,) mask of those with a value."""
        step = times[1] - times[0]
        covered, rates, hours = held_slots(seen, step) >= 0, np.zeros(len(times)), step / np.timedelta64(1, "h")
        rates[covered] = month_weights(times[covered]) * YEAR_HOURS / hours
        return cls(times, float(covered.sum() * hours / YEAR_HOURS), rates)

    def storms(self, values: np.ndarray, threshold: float | None = None, a_year: float = STORMS_A_YEAR) -> Storms:
        """The storms of (slot,) values over a threshold: by default, the highest that gives so many `a_year`."""
        if threshold is None:
            threshold = _threshold_for(self.times, values, max(FEWEST_STORMS, round(a_year * self.years)))
        slots = decluster(self.times, values, threshold)
        return Storms(threshold, slots, values[slots].astype(float), self.rates[slots])


@dataclass(frozen=True)
class ReturnValues:
    value: np.ndarray
    """(period,) the median of the members' maximum-likelihood values. NaN for a period that is under the threshold."""
    low: np.ndarray
    high: np.ndarray
    """(period,) the ends of a 90% interval, for the sampling of storms and the spread of the members together."""
    scale: float
    shape: float


def decluster(
    times: np.ndarray, values: np.ndarray, threshold: float, separation: np.timedelta64 = SEPARATION
) -> np.ndarray:
    """The slot of each storm's peak. A storm ends when no value has been over the threshold for the `separation`."""
    over = np.flatnonzero(values > threshold)
    storms = np.split(over, np.flatnonzero(np.diff(times[over]) > separation) + 1)
    return np.array([slots[values[slots].argmax()] for slots in storms if len(slots)], int)


def return_values(members: Sequence[Storms], years: Sequence[float], tail: Tail = "exponential") -> ReturnValues:
    """The values that are exceeded once in so many `years`, from the storms of each member of a record.

    z = u + σ ((λT)^ξ − 1) / ξ, for a threshold u, λ storms a year and a period T. An exponential `tail` has ξ = 0.
    The interval pools draws of σ, ξ and λ from each member's posterior, with flat priors on log σ, ξ and log λ.
    """
    if (fewest := min(len(each.peaks) for each in members)) < FEWEST_STORMS:
        raise TooFewStormsError(fewest)
    rng, fits, values, draws = np.random.default_rng(0), [], [], []
    for storms in members:
        scales, shapes, likelihood = _likelihood(storms, tail)
        best, count, rate = likelihood.argmax(), len(storms.peaks), storms.rates.sum()
        fits.append((scales[best], shapes[best], rate))
        values.append(_level(storms.threshold, *fits[-1], years))
        posterior = np.exp(likelihood - likelihood[best])
        drawn = rng.choice(len(posterior), -(-DRAWS // len(members)), p=posterior / posterior.sum())[:, None]
        rates = rate * rng.gamma(count, size=drawn.shape) / count
        draws.append(_level(storms.threshold, scales[drawn], shapes[drawn], rates, years))
    scale, shape, rate = np.median(fits, axis=0)
    found = np.array([np.median(values, axis=0), *np.quantile(np.concatenate(draws), [0.05, 0.95], axis=0)])
    value, low, high = np.where(rate * np.array(years) < 1, np.nan, found)
    return ReturnValues(value, low, high, float(scale), float(shape))


def shape_evidence(storms: Storms) -> float:
    """How many standard errors the tail is heavier than an exponential one: the signed root of the deviance."""
    _, shapes, likelihood = _likelihood(storms, "pareto")
    gain = likelihood.max() - likelihood[np.abs(shapes) < 1e-9].max()
    return float(np.sign(shapes[likelihood.argmax()]) * np.sqrt(2 * gain))


def _threshold_for(times: np.ndarray, values: np.ndarray, count: int) -> float:
    """The highest threshold with `count` storms over it, midway between two values since readings are rounded."""
    high = values >= np.nanquantile(values, 0.8)
    times, values = times[high], values[high]
    levels = np.unique(values).astype(float)
    low, top = 0, len(levels) - 1
    while top - low > 1:
        middle = (low + top) // 2
        found = 1 + (np.diff(times[values > levels[middle]]) > SEPARATION).sum()
        low, top = (middle, top) if found >= count else (low, middle)
    return float(levels[low] + levels[top]) / 2


def _likelihood(storms: Storms, tail: Tail) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """σ, ξ and the generalised Pareto log-likelihood −Σ w (log σ + (1 + 1/ξ) log(1 + ξ x / σ)), on a flat grid."""
    excess, weights = storms.peaks - storms.threshold, storms.rates / storms.rates.mean()
    # The mean excess is σ / (1 − ξ), so this grid follows the ridge of the likelihood.
    steps = np.exp(np.linspace(-6, 6, 121) / np.sqrt(len(excess)))
    scales, rows = np.average(excess, weights=weights) * (1 - SHAPES[tail][:, None]) * steps, []
    for shape, own in zip(SHAPES[tail], scales):
        reduced = excess / own[:, None]
        if abs(shape) > 1e-9:
            reduced = (1 + 1 / shape) * np.log((1 + shape * reduced).clip(1e-300))
        rows.append(-reduced @ weights - len(excess) * np.log(own))
    return scales.ravel(), SHAPES[tail].repeat(len(steps)), np.concatenate(rows)


def _level(
    threshold: float, scale: np.ndarray, shape: np.ndarray, rate: np.ndarray, years: Sequence[float]
) -> np.ndarray:
    shape = np.where(np.abs(shape) < 1e-9, 1e-9, shape)
    return threshold + scale * np.expm1(shape * np.log(rate * np.array(years))) / shape
