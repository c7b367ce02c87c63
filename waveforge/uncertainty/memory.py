"""How long a series' errors stay alike, and how that carries a known error into the gap beside it."""

from typing import NamedTuple

import numpy as np

from waveforge.plugin.gaps import next_reading, previous_reading

LAG_HOURS = 12
PRIOR_HOURS = 120
"""The length of record at which its own correlations count as much as the prior's."""


class Edges(NamedTuple):
    """The slots of gaps, each with the known slots on both sides and their kriging weights."""

    slots: np.ndarray
    ends: np.ndarray
    """(2, slot) the known slots before and after. Where there is none, the weight is 0."""
    weights: np.ndarray
    """(2, slot)."""


class Memory(NamedTuple):
    """An autocorrelation of share · exp(−lag / hours). The rest of the variance is the readings' own noise."""

    share: float
    hours: float

    def correlation(self, lag_hours: np.ndarray) -> np.ndarray:
        return self.share * np.exp(-lag_hours / self.hours)

    def slots_per_independent(self, step_hours: float) -> float:
        """1 + 2 Σρ: how many slots say as much of a mean as one independent value."""
        return 1 + 2 * self.share / float(np.expm1(min(step_hours / self.hours, 50)))

    def updated(self, values: np.ndarray, step_hours: float) -> "Memory":
        """This prior, drawn toward the correlations of standardised (slot,) values at one step and at half a day."""
        lags, found = np.array([1, max(2, round(LAG_HOURS / step_hours))]), []
        for lag, prior in zip(lags, self.correlation(lags * step_hours)):
            products, weight = values[lag:] * values[:-lag], PRIOR_HOURS / step_hours
            found.append((np.nansum(products) + weight * prior) / (np.isfinite(products).sum() + weight))
        near, far = np.clip(found, 0.02, 0.995)
        hours = float(np.clip(np.ptp(lags) * step_hours / max(np.log(near / far), 1e-3), step_hours, 240))
        return Memory(min(float(near * np.exp(step_hours / hours)), 1.0), hours)

    def edges(self, gaps: np.ndarray, step_hours: float) -> Edges:
        """Simple kriging of each slot of the (slot,) `gaps` from the two ends of its gap."""
        slots, marked = np.flatnonzero(gaps), np.where(gaps, np.nan, 0)[None]
        ends = np.array([previous_reading(marked)[0, slots], next_reading(marked)[0, slots]])
        inside = (ends >= 0) & (ends < len(gaps))
        near = inside * self.correlation(np.abs(ends - slots) * step_hours)
        across = inside.all(axis=0) * self.correlation((ends[1] - ends[0]) * step_hours)
        return Edges(slots, ends.clip(0, len(gaps) - 1), (near - across * near[::-1]) / (1 - across**2))

    def filled(self, values: np.ndarray, white: np.ndarray, step_hours: float) -> np.ndarray:
        """(slot,) values with each gap filled by `white` noise that is given this memory, and joined at both ends."""
        decay = np.exp(-step_hours / self.hours)
        turns = np.cos(2 * np.pi * np.fft.rfftfreq(len(white)))
        spectrum = 1 - self.share + self.share * (1 - decay**2) / (1 - 2 * decay * turns + decay**2)
        path = np.fft.irfft(np.fft.rfft(white) * np.sqrt(spectrum), len(white))
        slots, ends, weights = self.edges(np.isnan(values), step_hours)
        filled = values.copy()
        filled[slots] = path[slots] + (weights * np.nan_to_num(values - path)[ends]).sum(axis=0)
        return filled
