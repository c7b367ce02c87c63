"""σ: one log-linear regression, with a prior, of the size of the errors on the conditions of each forecast."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from waveforge.learning import CYCLES, choose_anchors, harmonics
from waveforge.ocean.series import variable_of

DAILY_CHANGE = {"hs": 0.4, "hmax": 0.44, "flux": 0.85, "tz": 0.23, "tm01": 0.23, "te": 0.23, "tp": 0.33}
DAILY_CHANGE |= {"dp": 42, "dm": 42, "spread": 8, "wspd": 3.9, "gust": 4.6, "wdir": 80}
DAILY_CHANGE |= {"pres": 4.7, "atmp": 2.3, "dewp": 2.3, "sst": 0.55}
"""The usual standard deviation of g's change over a day, from NDBC 46022, 46026 and 46029 and Bideford Bay."""
DAILY_CHANGE |= {"swell_hs": 0.6, "swell_period": 0.25, "windsea_hs": 0.7, "windsea_period": 0.35}
DAILY_CHANGE |= {"water_level": 1.0, "current_speed": 0.3, "visibility": 8, "swell_dir": 42}
"""These are estimates, not fitted to any record. The tide makes most of a change in level or current within hours."""
MEMORY_HOURS = 12
"""Errors stay alike for about this long beyond their lead, so more frequent forecasts add no independent ones."""
VARIABILITY_HOURS = 6
VARIABILITY_WEIGHT = 0.7
RUN_ALONE = -0.8
"""The prior on log σ for a run with no reading to go by, as the no_sensor benchmark chooses it.

Only runs of wave height could be scored, so any other variable gets half of it, and a wider interval.
"""
SHARED_ERROR = 0.25
"""The spread, as a share of σ₀, above which it tells on σ. It is a guess, since no archive of members was at hand."""
SEASON_ERRORS = 40
"""About the independent errors of two months, at a lead of a day."""
ANCHORS = 8
MEAN_ABSOLUTE = np.sqrt(2 / np.pi)
"""E|ε| for a standard normal ε."""


def prior_scale(series: str, hours: np.ndarray | float) -> np.ndarray:
    """σ₀, so many hours after the newest reading: an exponential variogram with a nugget, scaled to a day's change."""
    variable = variable_of(series)  # of a declared one, only the range is known
    daily = DAILY_CHANGE.get(variable.name, 80 if variable.kind == "angle" else (variable.high - variable.low) / 4)
    return daily * np.sqrt(0.02 + 1.5 * (1 - np.exp(-np.divide(hours, 24))))


@dataclass(frozen=True)
class Conditions:
    """What was known of one series at each origin. Every array's first axis is the origin."""

    origins: np.ndarray
    age: np.ndarray
    """Hours since its newest reading; infinite if it has had none lately."""
    variability: np.ndarray
    """(origin, 2) log of its changes over the last month and the last few days, against `prior_scale`."""
    silent: np.ndarray
    """(origin, station) how silent each station's other inputs are: the mean of 1 − exp(−age / 12 h)."""
    run_age: np.ndarray
    """(origin, lead) hours since the issue of the newest run of guidance that reaches the lead; NaN if none does."""
    own: np.ndarray
    """(origin, lead, 2) the ends of the model's own 90% interval; NaN if it gives none."""
    spread: np.ndarray
    """(origin, lead) or (origin, 1) the standard deviation of g among the members of guidance; 0 if it has none."""

    @classmethod
    def unknown(cls, origins: np.ndarray, leads: int) -> "Conditions":
        """For a place that has no readings, guidance or inputs of its own."""
        count = len(origins)
        nothing = np.full((count, leads, 2), np.nan, np.float32)
        zeros = np.zeros((count, 2))
        return cls(origins, np.full(count, np.inf), zeros, zeros[:, :0], nothing[..., 0], nothing, zeros[:, :1])

    @classmethod
    def joined(cls, *parts: "Conditions") -> "Conditions":
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))

    def subset(self, rows: np.ndarray | slice) -> "Conditions":
        return Conditions(*(array[rows] for array in vars(self).values()))


class Term(NamedTuple):
    """A feature of log σ, with the mean and standard deviation of the prior on its coefficient."""

    x: np.ndarray
    """(origin, lead), or (origin, 1) if it is the same at every lead."""
    mean: float
    std: float


def terms(series: str, hours: np.ndarray, level: np.ndarray, own_scale: np.ndarray, given: Conditions) -> list[Term]:
    """The features at leads of so many `hours`.

    The (origin, lead) `level` is the standardised forecast, and `own_scale` the model's own σ or NaN.
    """
    age, usual = given.age[:, None], prior_scale(series, hours)
    fresh, stale = np.exp(-age / VARIABILITY_HOURS), np.log(prior_scale(series, hours + age) / usual)
    month, days = given.variability[:, :1], fresh * (given.variability[:, 1:] - given.variability[:, :1])
    own = fresh * np.nan_to_num(np.log(own_scale / usual) - VARIABILITY_WEIGHT * month)
    # A run is worth most from half a day ahead, and next to nothing ten days after its issue.
    run = np.nan_to_num(np.exp(-(((given.run_age + hours) / 200) ** 2)))
    silent = given.silent.mean(axis=1, keepdims=True) if given.silent.size else np.zeros_like(age)
    # What a missing input costs is measured on pairs of forecasts from the same origins, so its priors can be weak.
    return [
        Term(np.ones_like(age), 0, level_std(own_scale)),
        Term(level, 0, 0.05),
        Term(month, VARIABILITY_WEIGHT, 0.1),
        Term(days, 0, 0.1),
        Term(own, 1, 0.2),
        Term(stale, 1, 0.3),
        Term(stale**2, 0, 0.2),
        Term(1 - np.exp(-age / MEMORY_HOURS), 0, 0.5),
        Term(run * (1 - np.exp(-hours / MEMORY_HOURS)), -0.5, 1.5),
        Term(run, 0, 0.1),
        Term(
            run * (1 - np.exp(-age / MEMORY_HOURS)),
            RUN_ALONE if variable_of(series).name == "hs" else RUN_ALONE / 2,
            0.3,
        ),
        Term(run * own, -0.3, 0.2),
        Term(run * stale, -0.4, 0.3),
        Term(np.nan_to_num(given.run_age / 100).clip(0, 2), 0, 0.2),
        # The members' variance adds to that of the errors which they all share.
        Term(
            np.log1p((given.spread / (SHARED_ERROR * usual)) ** 2) / 2 if given.spread.any() else 0 * silent, 0.25, 0.5
        ),
        Term(silent**2, 0, 2),
        Term(silent * stale, 0, 0.2),
        # Neighbours matter most when the target is out too. Without this, the neighbours benchmark's outages hold 95%.
        Term(silent * (1 - np.exp(-age / MEMORY_HOURS)), 0, 1),
        *(Term(station[:, None], 0, 2) for station in given.silent.T),
        *(
            Term(wave[:, None], 0, _season_std(given.origins))
            for wave in harmonics(given.origins, CYCLES["year"][:1]).T
        ),
    ]


def level_std(own: np.ndarray) -> float:
    """The prior's standard deviation of log σ. A model's `own` interval says more of a station than σ₀ does."""
    return 0.1 if np.isfinite(own).any() else 0.3


def short_record_factor(own: np.ndarray, independent: np.ndarray) -> np.ndarray:
    """(lead,) factors on ε for what is not yet known of σ, given the number of independent errors.

    Without them, intervals for pressure and sea temperature held 79% of the time after 10 to 45 days of readings.
    """
    return 1 + 0.7 * level_std(own) / (1 + independent / SEASON_ERRORS)


def _season_std(origins: np.ndarray) -> float:
    """A yearly cycle that was fitted to part of a year would mislead in the rest."""
    return 0.1 if len(origins) and np.ptp(origins) > np.timedelta64(330, "D") else 1e-4


def independence(origins: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """(origin, lead) the share of an independent error that the forecast from each ascending origin counts for."""
    gaps = np.diff(origins) / np.timedelta64(1, "h")
    return (np.r_[gaps, np.median(gaps) if len(gaps) else 1][:, None] / (hours + MEMORY_HOURS)).clip(max=1)


def fit_scale(features: list[Term], sizes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(term, lead) b in E[size] = √(2/π) exp(x·b), from (origin, lead) absolute errors over σ₀ and their weights.

    A gamma regression with a normal prior, by Fisher scoring: b += (XᵀWX + Λ)⁻¹ (XᵀW (size / E − 1) − Λ (b − b₀)).
    A few leads are fitted, and those between are interpolated.
    """
    prior = np.array([term.mean for term in features], float)
    penalty = (np.pi / 2 - 1) / np.array(
        [term.std for term in features]
    ) ** 2  # the dispersion of |ε| over the variance
    seen, leads = np.isfinite(sizes), np.arange(sizes.shape[1])
    if not len(anchors := choose_anchors(seen.sum(axis=0), ANCHORS)):
        return np.tile(prior[:, None], len(leads))
    fitted = []
    for lead in anchors:
        rows = seen[:, lead]
        x = np.array([term.x[:, lead % term.x.shape[1]] for term in features], float).T[rows]
        weighted, size, coefficients = x.T * weights[rows, lead], sizes[rows, lead] / MEAN_ABSOLUTE, prior.copy()
        inverse = np.linalg.inv(weighted @ x + np.diag(penalty))
        for _ in range(12):
            excess = (size * np.exp(-x @ coefficients)).clip(max=8) - 1  # clipped, or one spike would set the width
            step = inverse @ (weighted @ excess - penalty * (coefficients - prior))
            coefficients += step / max(1, np.abs(step).max())
        fitted.append(coefficients)
    return np.array([np.interp(leads, anchors, each) for each in np.transpose(fitted)])


def scale(features: list[Term], coefficients: np.ndarray) -> np.ndarray:
    """(origin, lead) σ / σ₀."""
    total = np.zeros((len(features[0].x), coefficients.shape[1]), np.float32)
    for term, each in zip(features, coefficients.astype(np.float32), strict=True):
        total += term.x.astype(np.float32) * each
    return np.exp(total)
