"""Wave energy flux from bulk parameters."""

import numpy as np

DEEP_WATER = 0.49
"""ρg²/(64π) in kW per m³ and second, for sea water."""
RECORD_SPREAD = np.timedelta64(10, "m")
"""NDBC may put one wave record on two rows, this far apart."""
FLUX_NOTES = {
    "te": "{} is an estimate: 0.49 Hs² Te, which assumes deep water.",
    "tz": "{} is an estimate: 0.49 Hs² Tz, as Pirhooshyaran and Snyder define it. True flux is about a quarter higher.",
}


def deep_water_flux(hs: np.ndarray, period: np.ndarray) -> np.ndarray:
    """0.49 Hs² T in kW/m. Exact in deep water for the energy period; with Tz it runs about a fifth low."""
    return DEEP_WATER * hs**2 * period


def same_record(one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From two variables' sorted times: those at which the newest of each are of one record, and their rows."""
    times = np.union1d(one, other)
    if not (len(one) and len(other)):
        return times[:0], np.empty(0, int), np.empty(0, int)
    rows = [np.searchsorted(each, times, side="right") - 1 for each in (one, other)]
    paired = (np.minimum(*rows) >= 0) & (np.abs(one[rows[0]] - other[rows[1]]) <= RECORD_SPREAD)
    return times[paired], rows[0][paired], rows[1][paired]
