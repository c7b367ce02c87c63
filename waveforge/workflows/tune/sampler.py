"""Optuna samplers. Its own Gaussian process needs PyTorch, so this one is built on scikit-learn."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import CategoricalDistribution, IntDistribution
from optuna.samplers import BaseSampler, RandomSampler, TPESampler
from optuna.search_space import intersection_search_space
from optuna.trial import FrozenTrial

from waveforge.plugin.base import parse_duration

START_TRIALS = 6
CANDIDATES = 2000


class Dimension:
    """One setting as a position from 0 to 1."""

    def __init__(self, distribution: Any) -> None:
        self._distribution = distribution
        self._choices = list(distribution.choices) if isinstance(distribution, CategoricalDistribution) else []
        try:
            self._choices.sort(key=lambda choice: parse_duration(choice) if isinstance(choice, str) else choice)
            self._ordered = True
        except (ValueError, TypeError):
            self._ordered = False

    def value(self, position: float) -> Any:
        if self._choices:
            return self._choices[min(int(position * len(self._choices)), len(self._choices) - 1)]
        low, high, step = self._distribution.low, self._distribution.high, self._distribution.step
        value = low * (high / low) ** position if self._distribution.log else low + (high - low) * position
        value = min(high, round(low + round((value - low) / step) * step, 12) if step else max(low, value))
        return int(value) if isinstance(self._distribution, IntDistribution) else float(value)

    def position(self, value: Any) -> float:
        if self._choices:
            return (self._choices.index(value) + 0.5) / len(self._choices)
        low, high = self._distribution.low, self._distribution.high
        if low == high:
            return 0.0
        return float(
            np.log(value / low) / np.log(high / low) if self._distribution.log else (value - low) / (high - low)
        )

    def features(self, value: Any) -> list[float]:
        """Choices without an order are each equally far from the others."""
        return [self.position(value)] if self._ordered else [float(value == choice) for choice in self._choices]


class GaussianProcess(BaseSampler):
    """Expected improvement under a Matérn 5/2 process (Snoek et al. 2012), after a few random trials."""

    def __init__(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._random = RandomSampler(seed)

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, Any]:
        return intersection_search_space(study.get_trials(deepcopy=False))

    def sample_independent(self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: Any) -> Any:
        return self._random.sample_independent(study, trial, param_name, param_distribution)

    def sample_relative(self, study: Study, trial: FrozenTrial, search_space: dict[str, Any]) -> dict[str, Any]:
        tried = [each for each in study.get_trials(deepcopy=False) if set(search_space) <= set(each.params)]
        scores = np.array([np.nan if each.value is None else each.value for each in tried])
        if not search_space or np.isfinite(scores).sum() < START_TRIALS:
            return {}
        axes = {name: Dimension(distribution) for name, distribution in search_space.items()}

        def encode(settings: Mapping[str, Any]) -> tuple[float, ...]:
            return tuple(number for name, axis in axes.items() for number in axis.features(settings[name]))

        best = tried[np.nanargmin(scores)].params
        centre = [axis.position(best[name]) for name, axis in axes.items()]
        shape = CANDIDATES // 2, len(axes)
        nearby = self._rng.normal(centre, self._rng.choice([0.02, 0.1, 0.3], (shape[0], 1)), shape).clip(0, 1)
        drawn = [
            {name: axis.value(place) for (name, axis), place in zip(axes.items(), row)}
            for row in np.vstack([self._rng.random(shape), nearby]).tolist()
        ]
        known = [encode(each.params) for each in tried]
        fresh = {point: settings for settings in drawn if (point := encode(settings)) not in known}
        if not fresh:
            return {}
        # A failed trial counts as the worst and a running one as typical, which steers the search away from both.
        unscored = [np.nanmax(scores) if each.state.is_finished() else np.nanmedian(scores) for each in tried]
        gain = _expected_improvement(
            np.array(known), np.where(np.isnan(scores), unscored, scores), np.array(list(fresh))
        )
        return list(fresh.values())[gain.argmax()]


def _expected_improvement(known: np.ndarray, scores: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    from scipy.stats import norm
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    # One diverged network would flatten the differences among the good ones, so large scores are compressed.
    excess = scores - scores.min()
    scores = np.log1p(excess / (np.median(excess) or 1))
    shape = Matern(np.full(known.shape[1], 0.5), (0.05, 10), nu=2.5)
    process = GaussianProcessRegressor(
        ConstantKernel(1, (0.1, 100)) * shape + WhiteKernel(1e-3, (1e-6, 0.5)), normalize_y=True
    )
    with warnings.catch_warnings(action="ignore"):  # a length scale at its bound only means an unimportant setting
        mean, spread = process.fit(known, scores).predict(candidates, return_std=True)
    z = -mean / np.maximum(spread, 1e-12)
    return spread * (z * norm.cdf(z) + norm.pdf(z))


SAMPLERS: dict[str, Any] = {"gp": GaussianProcess, "tpe": TPESampler, "random": RandomSampler}


class Reseeded(BaseSampler):
    """A new sampler for each trial, seeded by its number, so that a resumed search does not start its draws over."""

    def __init__(self, name: str, seed: int) -> None:
        self._name, self._seed = name, seed
        self._samplers: dict[int, Any] = {}

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, Any]:
        return self._for(trial).infer_relative_search_space(study, trial)

    def sample_relative(self, study: Study, trial: FrozenTrial, search_space: dict[str, Any]) -> dict[str, Any]:
        return self._for(trial).sample_relative(study, trial, search_space)

    def sample_independent(self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: Any) -> Any:
        return self._for(trial).sample_independent(study, trial, param_name, param_distribution)

    def _for(self, trial: FrozenTrial) -> Any:
        if trial.number not in self._samplers:
            seed = int(np.random.default_rng([self._seed, trial.number]).integers(2**31))
            self._samplers = {trial.number: SAMPLERS[self._name](seed=seed)}
        return self._samplers[trial.number]
