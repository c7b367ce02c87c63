"""Wave energy flux from bulk parameters."""

import numpy as np

DEEP_WATER = 0.49
"""ρg²/(64π) in kW per m³ and second, for sea water."""


def deep_water_flux(hs: np.ndarray, period: np.ndarray) -> np.ndarray:
    """0.49 Hs² T in kW/m. Exact in deep water for the energy period; with Tz it runs about a fifth low."""
    return DEEP_WATER * hs**2 * period
