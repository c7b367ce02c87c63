"""Bulk wave parameters from the moments of a frequency spectrum."""

import numpy as np

from waveforge.ocean.flux import deep_water_flux


def band_widths(frequency: np.ndarray) -> np.ndarray:
    """The width of each band, taking its edges halfway to its neighbours' centres."""
    return np.gradient(frequency)


def bulk_parameters(frequency: np.ndarray, density: np.ndarray) -> dict[str, np.ndarray]:
    """Reduce wave spectra to heights, periods and power.

    A spectrum with a missing or negative band gives NaN, because a sum over the others would understate the sea. One
    with no energy gives a height of 0 and no periods.

    Parameters
    ----------
    frequency
        (band,) in Hz, positive and rising.
    density
        (time, band) in m²/Hz.

    Returns
    -------
    parameters
        By name, (time,) values of hs, tz, tm01, te, tp and deep-water flux.
    """
    energy = np.where(density >= 0, density, np.nan) * band_widths(frequency)
    m0, m1, m2, m_inverse = ((energy * frequency**order).sum(axis=1) for order in (0, 1, 2, -1))
    hs = 4 * np.sqrt(m0)
    m0 = np.where(m0 > 0, m0, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        tz, tm01, te = np.sqrt(m0 / m2), m0 / m1, m_inverse / m0
    tp = np.where(np.isnan(m0), np.nan, 1 / frequency[density.argmax(axis=1)])
    return {"hs": hs, "tz": tz, "tm01": tm01, "te": te, "tp": tp, "flux": deep_water_flux(hs, te)}
