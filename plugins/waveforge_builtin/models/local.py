"""What `auto` fits to a station: a ridge regression on the inputs that help, blended with nonlinear learners."""

from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from waveforge.learning import (
    USUAL_PENALTY,
    Table,
    Tabular,
    blend_weights,
    choose_penalties,
    gram,
    normal_equations,
    renamed,
    solve_huber_ridge,
    trial_leads,
)
from waveforge.plugin import Model, Task, progress
from waveforge_builtin.models.classical.forests import ExtraTrees
from waveforge_builtin.models.classical.svr import Svr
from waveforge_builtin.models.mlp import Mlp

MIN_NONLINEAR_SAMPLES = 1000
MIN_FORECAST_TREE_SAMPLES = 4000
MIN_TIDE_SHARE = 0.01
"""The tide matters where the validation error rises by this share without it."""
BLOCKS = 12
INTERACTION_PENALTY_FACTOR = 30.0
FULL_PENALTY_DAYS, LEAST_PENALTY_SHARE = 180, 0.15
"""On a longer record the usual penalty falls in inverse proportion, down to this share."""
RANDOM_FEATURES, RANDOM_FEATURE_DAYS = 100, 800
"""A forecast from so long a record gets this many more terms. On a shorter one they gain nothing."""


class Member(NamedTuple):
    """A learner either corrects the ridge regression, which lets trees follow a record storm, or works alone."""

    learner: type[Tabular]
    options: dict[str, Any]
    corrects: bool
    prior_weight: float
    """Its weight before validation, where the ridge regression has 1."""


FORECAST_MEMBERS = {
    "mlp": Member(Mlp, {}, True, prior_weight=0.3),
    "extra-trees": Member(ExtraTrees, {"trees": 40, "leaf": 30, "features": 0.3, "anchors": 6}, True, prior_weight=0.7),
}
RECONSTRUCTION_MEMBERS = {
    "mlp": Member(Mlp, {}, False, prior_weight=1),
    "svr": Member(Svr, {"cost": 1.0, "gamma": 0.1}, False, prior_weight=2),
    "smooth svr": Member(Svr, {"cost": 3.0, "gamma": 0.02}, False, prior_weight=1),
    "correcting svr": Member(Svr, {"cost": 0.3, "gamma": 0.2}, True, prior_weight=1),
    "extra-trees": Member(ExtraTrees, {"trees": 60, "features": 0.3}, False, prior_weight=1),
}


def _random_projection(state: np.ndarray, season: np.ndarray) -> np.ndarray | None:
    """Seeded Gaussian weights on the season and on the partly whitened state, z = state V Λ^-0.4 Vᵀ.

    The state's means are nearly alike, and what tells a rising sea from a falling one lies in their differences.
    """
    if not state.any():
        return None
    eigenvalues, eigenvectors = np.linalg.eigh(gram(state) / len(state))
    whitening = (eigenvectors * (eigenvalues + 0.003) ** -0.4) @ eigenvectors.T
    whitening /= np.sqrt(np.mean((state @ whitening) ** 2))
    count, rng = len(whitening), np.random.default_rng(0)
    of_state, of_season, bias = (rng.normal(size=(rows, RANDOM_FEATURES)) for rows in (count, season.shape[1], 1))
    scale = 1.3 / np.sqrt(count + 1)
    return np.vstack([scale * whitening @ of_state, scale / 2 * of_season, bias]).astype(np.float32)


class LocalModel(Tabular):
    dense = True
    cycles = ("day", "tide", "year")
    projection_: np.ndarray | None = None
    """(state and season + 1, term): W and then b of the random features tanh(z W + b)."""
    _stride = 1
    """One sample in this many is given to `learn`, while choices are made on a thinned record."""

    def __init__(self, options: Any, task: Task) -> None:
        super().__init__(options, task)
        self._forecasting = task.leads != (0,)
        self._members = FORECAST_MEMBERS if self._forecasting else RECONSTRUCTION_MEMBERS
        self._learners = {name: member.learner(member.options, task) for name, member in self._members.items()}

    def learn(self, x: np.ndarray, y: np.ndarray, held_out: Table | None) -> None:
        if held_out:
            days = len(x) * self._stride * self.task.step / timedelta(days=1)
            usual = USUAL_PENALTY * min(1, max(LEAST_PENALTY_SHARE, FULL_PENALTY_DAYS / days))
            factor, leads = self.features.penalty_factor, len(self.task.leads)
            self.penalties_ = choose_penalties(x, y, held_out, leads, factor, self.task, usual, self._stride)
            self.kept_ = self._select_features(x, y, held_out)
            if self._forecasting and days >= RANDOM_FEATURE_DAYS:
                self.projection_ = _random_projection(*self._state_and_season(x))
            self.used_ = self._members_that_pay(len(x))
        self._fit_ridge(x, y)
        for name in progress(self.used_, "Training"):
            self._learners[name].learn(*self._problem(name, x, y), held_out and self._problem(name, *held_out))
        if held_out and not self.used_:
            self.weights_ = np.ones((1, len(self.task.leads), len(self.task.targets)))
        elif held_out:
            errors = (self._forecasts(held_out[0]) - held_out[1]) * self._error_scale(held_out[0])
            shape = len(self.task.leads), len(self.task.targets)
            prior = np.array([1, *(self._members[name].prior_weight for name in self.used_)])
            self.weights_ = blend_weights(errors.reshape(*errors.shape[:2], *shape), self.task, prior)

    def infer(self, x: np.ndarray) -> np.ndarray:
        return (self._forecasts(x) * self.weights_.reshape(len(self.weights_), 1, -1)).sum(axis=0)

    def state(self) -> dict[str, Any]:
        # The learners work on this model's features, so they have none of their own to save.
        return super().state() | {"learners": {name: Model.state(self._learners[name]) for name in self.used_}}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore({name: value for name, value in state.items() if name != "learners"})
        for name, learned in state["learners"].items():
            Model.restore(self._learners[name], renamed(learned))

    def describe(self) -> dict[str, Any]:
        groups = self.features.groups
        return {
            "weights": dict(zip(["ridge", *self.used_], self.weights_.mean(axis=(1, 2)).round(3).tolist())),
            "left_out": list(dict.fromkeys(groups[~self.kept_].tolist())),
            "features": self.shares_,
        }

    def _members_that_pay(self, samples: int) -> list[str]:
        """In a forecast, trees gain about 2% with wind, and the MLP 3% where tide matters. Elsewhere neither pays."""
        if not self._forecasting:
            return list(self._learners) if samples >= MIN_NONLINEAR_SAMPLES else []
        weather = any(channel.variable in ("wspd", "wdir", "gust", "pres") for channel in self.task.inputs)
        tidal = self.shares_.get("tide", 0) > MIN_TIDE_SHARE and samples >= self.task.steps("180d")
        return ["mlp"] * tidal + ["extra-trees"] * (weather and samples >= MIN_FORECAST_TREE_SAMPLES)

    def _state_and_season(self, x: np.ndarray) -> Table:
        """The kept features that describe the recent sea state, and the yearly cycle's."""
        state = x[:, [each for each in self.features.interaction_columns if self.kept_[each] and self._forecasting]]
        return state, x[:, self.kept_ & (self.features.groups == "year")][:, ::2]

    def _terms(self, x: np.ndarray) -> np.ndarray:
        """The kept features and, for a forecast, terms that let their effect vary with the sea state and season."""
        state, season = self._state_and_season(x)
        bounded = 2 * np.tanh(state / 2)
        first, second = np.triu_indices(state.shape[1])
        hinges = [2 * np.maximum(state - knot, 0) for knot in (0, 1.5)]
        seasonal = [state * wave[:, None] for wave in season.T]
        terms = [x[:, self.kept_], bounded[:, first] * bounded[:, second], *hinges, *seasonal]
        if self.projection_ is not None:
            terms.append(2 * np.tanh(np.hstack([state, season]) @ self.projection_[:-1] + self.projection_[-1]))
        return np.hstack(terms)

    def _fit_ridge(self, x: np.ndarray, y: np.ndarray) -> None:
        # In blocks, since the terms' parts would otherwise double the memory.
        terms = np.empty((len(x), self._terms(x[:1]).shape[1]), np.float32)
        for start in range(0, len(x), 1024):
            terms[start : start + 1024] = self._terms(x[start : start + 1024])
        factor = np.full(terms.shape[1], INTERACTION_PENALTY_FACTOR)
        factor[: self.kept_.sum()] = self.features.penalty_factor[self.kept_]
        slopes, self.intercepts_ = solve_huber_ridge(terms, y, self.penalties_, factor)
        self.slopes_ = slopes.astype(np.float32)

    def _linear(self, x: np.ndarray) -> np.ndarray:
        return (self._terms(x) @ self.slopes_ + self.intercepts_).astype(np.float32)

    def _problem(self, name: str, x: np.ndarray, y: np.ndarray) -> Table:
        residual = y - self._linear(x) if self._members[name].corrects else y
        return x[:, self.kept_ & self.features.nonlinear_features], residual

    def _forecasts(self, x: np.ndarray) -> np.ndarray:
        """(member, origin, output), the ridge regression first."""
        linear, table = self._linear(x), x[:, self.kept_ & self.features.nonlinear_features]
        others = [self._learners[name].infer(table) + linear * self._members[name].corrects for name in self.used_]
        return np.stack([linear, *others]).astype(np.float32)

    def _error_scale(self, x: np.ndarray) -> np.ndarray:
        """(origin, output) factors from an error in logs to one in the metric's own terms."""
        leads = len(self.task.leads)
        logs = self._linear(x) + np.tile(self.features.level(x), leads)
        absolute = np.tile(self.positive, leads) & (self.task.metric in ("rmse", "mae"))
        return np.exp(np.where(absolute, np.minimum(logs, np.tile(self.ceiling_, leads)), 0))

    def _select_features(self, x: np.ndarray, y: np.ndarray, held_out: Table) -> np.ndarray:
        """The features to keep. A series or cycle goes if the regression does better on validation without it.

        The gain must pass twice its standard error across stretches of the period, or chance would decide.
        """
        groups = self.features.groups
        names = [name for name in dict.fromkeys(groups.tolist()) if name not in groups[self.features.own]]
        columns = np.arange(y.shape[1]).reshape(len(self.task.leads), -1)[trial_leads(len(self.task.leads))].ravel()
        factor = np.diag(self.features.penalty_factor)
        gains = np.zeros((len(held_out[0]), len(names)))
        for column, (xtx, xty, centre, mean) in zip(columns, normal_equations(x, y[:, columns])):
            inverse = np.linalg.inv(xtx + self.penalties_[column] * factor)
            slopes = [full := inverse @ xty]
            for name in names:  # without the group g, the slopes are b − A[:, g] A[g, g]⁻¹ b[g], with A the inverse
                out = groups == name
                slopes.append(full - inverse[:, out] @ np.linalg.solve(inverse[np.ix_(out, out)], full[out]))
            each = np.column_stack(slopes)
            squares = np.nan_to_num(held_out[0] @ each + (mean - centre @ each) - held_out[1][:, column, None]) ** 2
            gains += (squares[:, :1] - squares[:, 1:]) / (squares[:, 0].mean() + 1e-30) / len(columns)
        blocks = np.array([block.mean(axis=0) for block in np.array_split(gains, min(BLOCKS, len(gains)))])
        harmful = blocks.mean(axis=0) > 2 * blocks.std(axis=0) / np.sqrt(len(blocks))
        self.shares_ = {name: round(-float(gain), 4) for name, gain in zip(names, gains.mean(axis=0))}
        kept = ~np.isin(groups, np.array(names)[harmful]) & (self.features.inverse_std > 0)
        kept[self.features.own] = True
        return kept if kept[self.features.nonlinear_features].any() else np.ones_like(kept)
