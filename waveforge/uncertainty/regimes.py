"""Regimes: groups of alike forecasts, each of which has its own ε.

When a wind sea dies, the peak period can leap to the swell's. So the shape of the errors, and how those of different
variables go together, depend on the sea that is forecast. With one regime, starts that the benchmark `joint_windows`
gave a chance of 72% happened 62% of the time.
"""

import numpy as np

MOST_REGIMES = 6
ERRORS_PER_REGIME = 40
"""The fewest independent errors for each regime, on average."""
LEAD_SHARES = (0, 1 / 8, 3 / 8, 3 / 4)
"""The parts of the horizon at which forecasts are compared."""


def find_regimes(levels: np.ndarray, independent: float) -> np.ndarray:
    """(regime, feature) k-means centres of (series, origin, lead) standardised forecasts."""
    points, count = _features(levels), min(MOST_REGIMES, int(independent / ERRORS_PER_REGIME))
    if count < 2 or levels.shape[2] == 1:
        return np.zeros((1, points.shape[1]))
    centres = points[points[:, 0].argsort(kind="stable")[((np.arange(count) + 0.5) / count * len(points)).astype(int)]]
    for _ in range(20):  # Lloyd's algorithm. Importing a library for it would take longer than the whole fit
        regime = nearest_regime(levels, centres)
        centres = np.array([points[regime == each].mean(axis=0) for each in np.unique(regime)])
    return centres[np.unique(nearest_regime(levels, centres))]


def nearest_regime(levels: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """(origin,) the regime of each of the (series, origin, lead) standardised forecasts."""
    return ((centres**2).sum(axis=1) - 2 * _features(levels) @ centres.T).argmin(axis=1)


def _features(levels: np.ndarray) -> np.ndarray:
    some = levels[:, :, (np.array(LEAD_SHARES) * levels.shape[2]).astype(int)]
    return np.nan_to_num(some.transpose(1, 0, 2).reshape(levels.shape[1], -1)).astype(float)
