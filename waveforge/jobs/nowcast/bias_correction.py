"""How a buoy's level differs from that of its hindcast point."""

from dataclasses import dataclass

import numpy as np

from waveforge.ocean import angles
from waveforge.ocean.series import variable_of

MIN_PAIRS = 100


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

    @property
    def size(self) -> float:
        """The log of the gain, or the shift. A variable has only one of the two."""
        return float(np.log(self.gain)) + self.shift

    def remove(self, readings: np.ndarray) -> np.ndarray:
        """Readings at the hindcast's level."""
        return variable_of(self.series).confine(readings * self.gain + self.shift)

    def describe(self) -> str:
        variable = variable_of(self.series)
        change = f"× {self.gain:.3f}" if variable.kind == "positive" else f"{self.shift:+.1f} {variable.symbol}"
        return f"{self.series} {change}"


def regional_bias(sizes: np.ndarray) -> float:
    """The bias far from any buoy: the mean of the (buoy,) `Bias.size`, drawn toward 0 as far as they disagree.

    This is James and Stein's factor, 1 − variance / mean². Neighbouring buoys count as one piece of evidence.
    """
    mean, variance = sizes.mean(), sizes.var(ddof=1) if len(sizes) > 1 else 0
    return float(mean * max(0, 1 - variance / max(mean**2, 1e-12)))
