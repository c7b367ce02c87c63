"""g: the scale on which a series' errors are alike from calm to storm."""

from dataclasses import dataclass

import numpy as np

from waveforge.learning import observed_mean
from waveforge.ocean import angles
from waveforge.ocean.series import variable_of

OFFSET_FRACTION = 0.1
MAX_TURN = 179.0


@dataclass(frozen=True)
class Transform:
    """log(y + offset) for a positive variable, an angle for a direction, and y itself for the rest."""

    series: str
    offset: float

    @classmethod
    def of(cls, series: str, values: np.ndarray) -> "Transform":
        """The offset is a share of the mean of `values`, so that a forecast of 0 still has an interval."""
        return cls(series, OFFSET_FRACTION * max(abs(float(observed_mean(values.ravel()))), 1e-3))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return np.log(values.clip(0) + self.offset) if variable_of(self.series).kind == "positive" else values

    def residual(self, values: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """g(values) − g(centre), which for a direction is the shortest turn."""
        if variable_of(self.series).kind == "angle":
            return angles.difference(values, centre)
        return self(values) - self(centre)

    def add(self, centre: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """The inverse of `residual`, kept to the variable's physical range."""
        variable = variable_of(self.series)
        if variable.kind == "positive":
            # A height or period of exactly 0 would read as a dead sensor.
            return (np.exp(residual.clip(max=20)) * (centre + self.offset) - self.offset).clip(1e-3, variable.high)
        return variable.confine(centre + (residual.clip(-MAX_TURN, MAX_TURN) if variable.kind == "angle" else residual))
