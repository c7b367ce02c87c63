"""How a buoy differs from its hindcast point: a bias that can be removed, and noise that cannot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from waveforge.jobs.nowcast.eof import from_linear, to_linear
from waveforge.jobs.nowcast.field import PointSeries
from waveforge.ocean import angles
from waveforge.ocean.grid import inverse_distance
from waveforge.ocean.series import variable_of
from waveforge.ocean.variables import VARIABLES

MIN_PAIRS = 100
LOCAL_VARIANCE_FRACTION = 0.5
"""Of the lasting variance between buoy and hindcast. The rest is taken as the hindcast's miss of the whole region."""


@dataclass(frozen=True)
class Bias:
    """The hindcast's value for a reading is `gain` times it, plus `shift`."""

    series: str
    gain: float = 1.0
    shift: float = 0.0
    pairs: int = 0

    @classmethod
    def between(cls, series: str, readings: np.ndarray, modelled: np.ndarray) -> "Bias":
        """Match the means. A regression would also take the hindcast's own errors out of the buoy's storms."""
        both = ~np.isnan(readings + modelled)
        readings, modelled, pairs = readings[both].astype(float), modelled[both].astype(float), int(both.sum())
        kind = variable_of(series).kind
        if pairs < MIN_PAIRS:
            return cls(series)
        if kind == "positive":
            return cls(series, gain=float(modelled.sum() / readings.sum()), pairs=pairs)
        turn = np.median(angles.difference(modelled, readings)) if kind == "angle" else np.mean(modelled - readings)
        return cls(series, shift=float(turn), pairs=pairs)

    def remove(self, readings: np.ndarray) -> np.ndarray:
        """Readings at the hindcast's level."""
        return variable_of(self.series).confine(readings * self.gain + self.shift)

    def describe(self) -> str:
        variable = variable_of(self.series)
        change = f"× {self.gain:.3f}" if variable.kind == "positive" else f"{self.shift:+.1f} {variable.symbol}"
        return f"{self.series} {change}"


def remove_hindcast_bias(variable: str, field: np.ndarray, biases: Sequence[Bias], distances: np.ndarray) -> np.ndarray:
    """Take the hindcast's bias out of a (time, point) field, as interpolated from (buoy, point) `distances`."""
    gain, shift = np.array([(bias.gain, bias.shift) for bias in biases], np.float32).T @ inverse_distance(distances)
    return VARIABLES[variable].confine((field - shift) / gain)


def residual(series: str, values: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """`values` less `reference`, on a scale where errors are about as large in a storm as in a calm."""
    variable = variable_of(series)
    if variable.kind == "angle":
        return angles.difference(values, reference)
    return np.sqrt(values) - np.sqrt(reference) if variable.kind == "positive" else values - reference


def add_residual(series: str, reference: np.ndarray, by: np.ndarray) -> np.ndarray:
    """The inverse of `residual`."""
    variable = variable_of(series)
    if variable.kind == "angle":
        return (reference + by) % 360
    return from_linear(variable.name, to_linear(variable.name, reference) + by[:, None])


def observation_noise(series: str, readings: np.ndarray, modelled: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A run of residuals by which a buoy strays from the regional sea, from (time,) values at the same times.

    Where the two do not overlap, all that can be known is the buoy's noise from one reading to the next.
    """
    residuals = residual(series, readings, modelled)
    known = residuals[~np.isnan(residuals)]
    if len(known) < MIN_PAIRS:
        return _white_noise(residual(series, readings[1:], readings[:-1])) * rng.standard_normal(10_000)
    # With w the white share of the residuals' variance σ², the buoy's own part is (w + f (1 − w)) σ².
    white = min(1, (_white_noise(np.diff(residuals)) / max(known.std(), 1e-9)) ** 2)
    return np.sqrt(white + LOCAL_VARIANCE_FRACTION * (1 - white)) * (known - known.mean())


def add_observation_noise(modelled: PointSeries, noise: dict[str, np.ndarray]) -> PointSeries:
    """The hindcast as buoys would report it, so that the surrogate cannot come to rely on its smoothness."""
    # Rolled, so that no residual falls on the time that it came from.
    runs = (np.resize(np.roll(run, len(run) // 3), len(modelled.times)) for run in noise.values())
    return replace(modelled, values=np.column_stack(list(map(add_residual, modelled.series, modelled.values.T, runs))))


def _white_noise(differences: np.ndarray) -> float:
    """The standard deviation σ of white noise on a smooth series, from its (time,) first differences."""
    second = np.abs(np.diff(differences))
    second = second[~np.isnan(second)]
    # Var(Δ²x) = 6σ², and for a normal variable E|z| = 0.8 of its standard deviation.
    return float(second.mean() / 0.8 / np.sqrt(6)) if len(second) else 0.0
