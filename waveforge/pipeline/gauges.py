"""How a buoy differs from its hindcast point: a bias that can be removed, and scatter that cannot."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from waveforge.ocean import angles
from waveforge.ocean.grid import inverse_distance
from waveforge.ocean.variables import VARIABLES
from waveforge.pipeline.compression import flatten, unflatten
from waveforge.pipeline.frame import variable_of

MIN_PAIRS = 100
OWN_SHARE = 0.5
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
        return variable_of(self.series).confine(readings * self.gain + self.shift)

    def describe(self) -> str:
        variable = variable_of(self.series)
        change = f"× {self.gain:.3f}" if variable.kind == "positive" else f"{self.shift:+.1f} {variable.symbol}"
        return f"{self.series} {change}"


def restore_level(variable: str, field: np.ndarray, biases: Sequence[Bias], distances: np.ndarray) -> np.ndarray:
    """Take the hindcast's bias out of a (time, point) field, as interpolated from (buoy, point) `distances`."""
    gain, shift = np.array([(bias.gain, bias.shift) for bias in biases], np.float32).T @ inverse_distance(distances)
    return VARIABLES[variable].confine((field - shift) / gain)


def departure(series: str, values: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """`values` less `reference`, on a scale where errors are about as large in a storm as in a calm."""
    variable = variable_of(series)
    if variable.kind == "angle":
        return angles.difference(values, reference)
    return np.sqrt(values) - np.sqrt(reference) if variable.kind == "positive" else values - reference


def displace(series: str, reference: np.ndarray, by: np.ndarray) -> np.ndarray:
    """The inverse of `departure`."""
    variable = variable_of(series)
    if variable.kind == "angle":
        return (reference + by) % 360
    return unflatten(variable.name, flatten(variable.name, reference) + by[:, None])


def scatter(series: str, readings: np.ndarray, modelled: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A run of `departure`s by which a buoy strays from the regional sea, from (time,) values at the same times.

    Where the two do not overlap, all that can be known is the buoy's noise from one reading to the next.
    """
    departures = departure(series, readings, modelled)
    known = departures[~np.isnan(departures)]
    if len(known) < MIN_PAIRS:
        return _noise(departure(series, readings[1:], readings[:-1])) * rng.standard_normal(10_000)
    noise = min(1, (_noise(np.diff(departures)) / max(known.std(), 1e-9)) ** 2)
    return np.sqrt(noise + OWN_SHARE * (1 - noise)) * (known - known.mean())


def _noise(changes: np.ndarray) -> float:
    """The size of the white noise that would make a smooth series zigzag by these (time,) changes."""
    bends = np.abs(np.diff(changes))
    bends = bends[~np.isnan(bends)]
    # A second difference has six times the noise's variance, and a normal's mean magnitude is 0.8 of its spread.
    return float(bends.mean() / 0.8 / np.sqrt(6)) if len(bends) else 0.0
