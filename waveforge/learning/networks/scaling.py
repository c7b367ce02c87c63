"""Scaling between physical units and what a network sees."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from waveforge.plugin import Channel

SMALLEST = 1e-3
"""Logarithms are taken of no less than this."""
LARGEST_LOG = 12.0
"""A logarithm is held under this on its way back, so that a wild output stays finite."""


class Scaler(NamedTuple):
    """Arrays over channels. A channel that never varied in training has a spread of 0, and always scales to 0."""

    logged: np.ndarray
    centre: np.ndarray
    spread: np.ndarray
    typical: np.ndarray
    """The scaled mean, which stands in for a channel without readings."""

    @classmethod
    def fit(cls, values: np.ndarray, channels: Sequence[Channel], method: str) -> "Scaler":
        """Learn from (..., channel) values with gaps."""
        logged = np.array([method == "log" and channel.positive for channel in channels])
        centre, spread, typical = np.zeros((3, len(channels)), np.float32)
        for index, column in enumerate(values.reshape(-1, len(channels)).T):
            seen = column[np.isfinite(column)].astype(np.float64)
            if not seen.size:
                continue
            if logged[index]:
                seen = np.log(seen.clip(SMALLEST))
            if np.ptp(seen) < 1e-9:  # an empty component holds only rounding errors
                centre[index] = seen[0]
            elif method == "none":
                spread[index], typical[index] = 1, seen.mean()
            elif method == "minmax":
                centre[index], spread[index] = seen.min(), np.ptp(seen)
                typical[index] = (seen.mean() - seen.min()) / np.ptp(seen)
            else:
                centre[index], spread[index] = seen.mean(), seen.std()
        return cls(logged, centre, spread, typical)

    def scale(self, values: np.ndarray) -> np.ndarray:
        """(..., channel) from physical units. Gaps stay NaN."""
        # Channel by channel, because NumPy is slow to broadcast along a short last axis.
        scaled = np.empty(values.shape, np.float32)
        for index, (logged, centre, spread) in enumerate(zip(self.logged, self.centre, self.spread)):
            column = np.log(np.maximum(values[..., index], SMALLEST)) if logged else values[..., index]
            scaled[..., index] = (column - centre) * (1 / spread if spread else 0)
        return scaled

    def fill(self, scaled: np.ndarray) -> np.ndarray:
        """Put the typical value in the gaps of scaled (..., channel) values."""
        return np.where(np.isnan(scaled), self.typical, scaled)

    def unscale(self, scaled: np.ndarray) -> np.ndarray:
        """(..., channel) back to physical units."""
        values = scaled * self.spread + self.centre
        return np.where(self.logged, np.exp(np.minimum(values, LARGEST_LOG)), values)
