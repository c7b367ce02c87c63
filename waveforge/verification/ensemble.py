"""Scores of a whole distribution. Each takes errors: quantiles or members, less the observation."""

import numpy as np

CRPS_LEVELS = (np.arange(20) + 0.5) / 20
RANK_BINS = 10


def crps(errors: np.ndarray) -> np.ndarray:
    """The continuous ranked probability score of each pair, from the (..., level) errors of quantiles at `CRPS_LEVELS`.

    CRPS = 2 ∫ pinball loss dτ, by the midpoint rule.
    """
    return 2 * (errors.clip(0).mean(axis=-1) - errors @ (CRPS_LEVELS / len(CRPS_LEVELS)).astype(errors.dtype))


def energy_score(errors: np.ndarray) -> float:
    """The mean over origins of E‖X − y‖ − ½ E‖X − X′‖, from (origin, lead, member) errors of whole paths.

    The norm runs over the leads that were observed, at the origins that have nine tenths of the most.
    """
    counts = np.isfinite(errors[..., 0]).sum(axis=1)
    if not counts.any():
        return float("nan")
    scores = []
    for paths in np.nan_to_num(errors[counts >= 0.9 * counts.max()]):
        squares = (centred := paths - paths.mean(axis=1, keepdims=True)).T @ centred
        apart = np.sqrt((np.diag(squares)[:, None] + np.diag(squares) - 2 * squares).clip(0))
        scores.append(np.linalg.norm(paths, axis=0).mean() - apart.mean() / 2)
    return float(np.mean(scores))


def rank_histogram(errors: np.ndarray) -> np.ndarray:
    """(bin,) shares of the observations by their rank among (..., member) members. Calibrated ones make it flat."""
    errors = errors[np.isfinite(errors[..., 0])]
    # The observation has one of members + 1 ranks. Each is spread evenly over its part of the unit interval.
    ranks = np.bincount((errors < 0).sum(axis=1), minlength=errors.shape[1] + 1)
    below = np.interp(np.linspace(0, len(ranks), RANK_BINS + 1), np.arange(len(ranks) + 1), np.r_[0, ranks.cumsum()])
    return np.diff(below) / (len(errors) or np.nan)
