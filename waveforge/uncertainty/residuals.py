"""ε: the quantiles of the standardised errors, and whole blocks of them that give members their order."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from waveforge.ocean.series import station_of, variable_of
from waveforge.plugin import QUANTILES, bridge


def normal_scores(levels: Sequence[float] | np.ndarray) -> np.ndarray:
    """Φ⁻¹ of each probability."""
    return np.array([NormalDist().inv_cdf(level) for level in levels])


_LOWER = np.array([1e-4, 1e-3, 0.005, 0.01, 0.025, 0.05, 0.1, 0.15, 0.25, 0.35])
LEVELS = np.r_[_LOWER, 0.5, 1 - _LOWER[::-1]]
"""The probabilities at which ε is tabulated. Between them it is linear in the normal score."""
SCORES = normal_scores(LEVELS)
PRIOR_ERRORS = 60
"""The independent errors at which a station's own count as much as the prior, for the 5% and 95% quantiles."""
BLOCKS = 200
FAMILIES = (("hs", "hmax", "flux"), ("tz", "tm01", "te"), ("dp", "dm"), ("wspd", "gust"))
FAMILY_CORRELATION = 0.85
"""The prior correlation between the errors of one station's variables of a family."""


def quantile_table(standardised: np.ndarray, independent: np.ndarray, prior: np.ndarray = SCORES) -> np.ndarray:
    """(lead, level) quantiles of (origin, lead) errors, drawn toward the `prior` by their (lead,) independent count."""
    ordered, counts = (
        np.sort(np.vstack([standardised, np.full(len(independent), np.nan)]), axis=0),
        np.isfinite(standardised).sum(axis=0),
    )
    own = np.take_along_axis(ordered, (LEVELS[:, None] * counts).astype(int), axis=0).T
    beyond = independent[:, None] * np.minimum(LEVELS, 1 - LEVELS).clip(max=QUANTILES[0])
    table = prior + beyond / (beyond + PRIOR_ERRORS * QUANTILES[0]) * np.nan_to_num(own - prior)
    # However biased a model is, its value lies inside its 90% interval.
    low, high = QUANTILES[0] >= LEVELS, QUANTILES[-1] - 1e-9 <= LEVELS
    table[:, low], table[:, high] = table[:, low].clip(max=-0.01), table[:, high].clip(min=0.01)
    # Past the errors that were seen, the tails go on at least as a normal's would.
    gaps = np.diff(table).clip(np.where(low[1:] | high[:-1], 0.5 * np.diff(SCORES), 0))
    rising = np.pad(gaps.cumsum(axis=1), ((0, 0), (1, 0)))
    return rising + (table - rising)[:, low][:, -1:]


def quantiles_of(table: np.ndarray, levels: Sequence[float] | np.ndarray) -> np.ndarray:
    """From a (..., level) `quantile_table` to ε at other probabilities."""
    scores = normal_scores(levels)
    return (table @ np.array([np.interp(scores, SCORES, row) for row in np.eye(len(SCORES))])).astype(np.float32)


def residual_blocks(standardised: np.ndarray, independent: float, prior: np.ndarray) -> np.ndarray:
    """(block, series, lead) whole errors from (series, origin, lead) ones, in random order.

    Each is one origin's, so it keeps the correlations between leads and series. The fewer `independent` origins there
    are, the more of the `prior` blocks stay.
    """
    errors, blocks = standardised.transpose(1, 0, 2), prior.copy()
    complete = np.isfinite(errors).mean(axis=(1, 2))
    whole = np.flatnonzero(complete >= max(0.9 * np.quantile(np.r_[complete, 0], 0.9), 1e-9))
    count = min(len(whole), round(BLOCKS * independent / (independent + PRIOR_ERRORS / 2)))
    real = errors[whole[np.linspace(0, len(whole) - 1, count).astype(int)]]
    real = bridge(real.transpose(0, 2, 1)).transpose(0, 2, 1)
    blocks[:count] = np.where(np.isnan(real), blocks[:count], real)
    return np.random.default_rng(0).permutation(blocks)


def series_correlation(series: Sequence[str], standardised: np.ndarray, independent: float) -> np.ndarray:
    """(series, series) correlations of (series, ...) errors, drawn toward the prior of their families."""
    family = {name: names for names in FAMILIES for name in names}
    kinds = [(station_of(label), family.get(variable_of(label).name, label)) for label in series]
    prior = np.array([[FAMILY_CORRELATION * (one == other) for other in kinds] for one in kinds])
    pooled = np.nan_to_num(standardised).reshape(len(series), -1).astype(float)
    pooled /= np.linalg.norm(pooled, axis=1, keepdims=True) + 1e-9
    weight = independent / (independent + 5)
    between_series = weight * pooled @ pooled.T + (1 - weight) * prior
    np.fill_diagonal(between_series, 1 + 1e-6)
    return between_series


def normal_blocks(series: Sequence[str], standardised: np.ndarray, hours: np.ndarray, independent: float) -> np.ndarray:
    """(block, series, lead) normal errors with the covariance R ⊗ C, where R is between series and C between leads."""
    between_series = series_correlation(series, standardised, independent)
    # An exponential correlation in log lead. A tenth of the variance is independent: the readings' own noise.
    clock = np.log(hours + 4)
    between_leads = 0.9 * np.exp(-0.9 * np.abs(clock[:, None] - clock)) + 0.1 * np.eye(len(clock))
    noise = np.random.default_rng(0).standard_normal((BLOCKS, len(series), len(hours)))
    return np.linalg.cholesky(between_series) @ noise @ np.linalg.cholesky(between_leads).T


def shuffle(table: np.ndarray, templates: np.ndarray) -> np.ndarray:
    """The Schaake shuffle: equally spaced quantiles of (..., lead, level) ε, ranked as (..., member, lead) are."""
    count = templates.shape[-2]
    spaced = quantiles_of(table, (np.arange(count) + 0.5) / count).swapaxes(-1, -2)
    return np.take_along_axis(spaced, templates.argsort(axis=-2, kind="stable").argsort(axis=-2), axis=-2)


def some_blocks(blocks: np.ndarray, count: int) -> np.ndarray:
    """`count` of the blocks. If there are too few, each further one mixes two of them."""
    first, second = np.random.default_rng(0).integers(len(blocks), size=(2, max(0, count - len(blocks))))
    return np.concatenate([blocks[:count], (blocks[first] + blocks[second]) / np.sqrt(2)])
