"""Wave power at any depth, and what a device makes of it."""

from dataclasses import dataclass

import numpy as np

from waveforge.ocean.flux import deep_water_flux

GRAVITY = 9.80665
ENERGY_PERIOD = {"te": 1.0, "tp": 0.9, "tm01": 1.1, "tz": 1.2}
"""Te over each period, in order of preference. That of Tp is the usual one, and the rest are a Bretschneider sea's."""


def wave_power(hs: np.ndarray, te: np.ndarray, depth: float | None = None) -> np.ndarray:
    """The energy flux in kW/m: 0.49 Hs² Te, times the `depth_factor` if a `depth` in metres is given."""
    flux = deep_water_flux(hs, te)
    if depth is not None:
        periods = np.geomspace(0.5, 50, 200)
        for own, period in zip(np.atleast_2d(flux), np.atleast_2d(te)):
            own *= np.interp(period, periods, depth_factor(periods, depth))
    return flux


def depth_factor(te: np.ndarray, depth: float) -> np.ndarray:
    """∫ S c_g df at a depth over the same in deep water, for a Bretschneider spectrum S of each (period,) Te."""
    relative = np.geomspace(0.5, 12, 300)  # f / f_peak
    energy = relative**-4 * np.exp(-1.25 * relative**-4)  # S df, since the steps of f grow with f
    omega = 2 * np.pi * relative * ((energy / relative).sum() / energy.sum() / te[:, None])
    deep = omega**2 * depth / GRAVITY
    kd = deep / np.sqrt(np.tanh(deep))
    for _ in range(6):  # Newton's method on ω² d / g = kd tanh(kd)
        kd -= (kd * np.tanh(kd) - deep) / (np.tanh(kd) + kd * (1 - np.tanh(kd) ** 2))
    group = np.tanh(kd) + kd * (1 - np.tanh(kd) ** 2)  # c_g over g / 2ω
    return (group * energy / relative).sum(axis=1) / (energy / relative).sum()


@dataclass(frozen=True)
class PowerMatrix:
    """A device's mean power in each sea state. Heights and periods are the middles of its cells, and ascend."""

    heights: np.ndarray
    periods: np.ndarray
    kilowatts: np.ndarray
    """(height, period)."""
    period: str = "te"
    """The variable that `periods` are of."""

    @property
    def rated(self) -> float:
        """Its highest power, in kW."""
        return float(self.kilowatts.max())

    def power(self, hs: np.ndarray, period: np.ndarray) -> np.ndarray:
        """In kW, from the cell that each sea state lies in, and NaN beyond the matrix."""
        padded = np.pad(self.kilowatts.astype(np.float32), 1, constant_values=np.nan)
        return padded[_cell(self.heights, hs), _cell(self.periods, period)]


def _cell(middles: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The cell of each value, counted from 1. A cell holds its lower edge."""
    steps = np.diff(middles)
    edges = np.r_[middles[0] - steps[0] / 2, middles[:-1] + steps / 2, middles[-1] + steps[-1] / 2]
    return np.searchsorted((edges - 1e-5).astype(np.float32), values, "right")
