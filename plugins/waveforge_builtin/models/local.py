"""What `auto` fits to a station: a ridge regression on the inputs that help, blended with nonlinear learners."""

from typing import Any, NamedTuple

import numpy as np

from waveforge.plugin import Model, Task, progress
from waveforge.plugin.arrays import Table
from waveforge.plugin.blending import blend_weights
from waveforge.plugin.regression.regressor import renamed
from waveforge.plugin.regression.tabular import Tabular
from waveforge_builtin.common.ridge import choose_penalties, normal_equations, solve_ridge, trial_leads
from waveforge_builtin.models.classical.forests import ExtraTrees
from waveforge_builtin.models.classical.svr import Svr
from waveforge_builtin.models.mlp import Mlp

MIN_NONLINEAR_SAMPLES = 1000
MIN_FORECAST_TREE_SAMPLES = 4000
MIN_TIDE_SHARE = 0.01
"""The tide matters where the validation error rises by this share without it."""
BLOCKS = 12
INTERACTION_PENALTY_FACTOR = 30.0
HUBER = 2.5
"""Standard deviations beyond which a residual's influence stops growing."""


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


class LocalModel(Tabular):
    dense = True
    cycles = ("day", "tide", "year")

    def __init__(self, options: Any, task: Task) -> None:
        super().__init__(options, task)
        self._forecasting = task.leads != (0,)
        self._members = FORECAST_MEMBERS if self._forecasting else RECONSTRUCTION_MEMBERS
        self._learners = {name: member.learner(member.options, task) for name, member in self._members.items()}

    def learn(self, x: np.ndarray, y: np.ndarray, held_out: Table | None) -> None:
        if held_out:
            factor = self.features.penalty_factor
            self.penalties_ = choose_penalties(x, y, held_out, len(self.task.leads), factor, self.task)
            self.kept_ = self._select_features(x, y, held_out)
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

    def _terms(self, x: np.ndarray) -> np.ndarray:
        """The kept features and, for a forecast, terms that let their effect vary with the sea state and season."""
        state = x[:, [each for each in self.features.interaction_columns if self.kept_[each] and self._forecasting]]
        season = x[:, self.kept_ & (self.features.groups == "year")][:, ::2]
        bounded = 2 * np.tanh(state / 2)
        first, second = np.triu_indices(state.shape[1])
        hinges = [2 * np.maximum(state - knot, 0) for knot in (0, 1.5)]
        seasonal = [state * wave[:, None] for wave in season.T]
        return np.hstack([x[:, self.kept_], bounded[:, first] * bounded[:, second], *hinges, *seasonal])

    def _fit_ridge(self, x: np.ndarray, y: np.ndarray) -> None:
        terms = self._terms(x)
        factor = np.full(terms.shape[1], INTERACTION_PENALTY_FACTOR)
        factor[: self.kept_.sum()] = self.features.penalty_factor[self.kept_]
        slopes, intercepts = solve_ridge(terms, y, self.penalties_, factor)
        # One step of Huber's method, so that a hurricane or two cannot bend the fit for all other weather.
        fitted = terms @ slopes.astype(np.float32) + intercepts.astype(np.float32)
        residuals = y - fitted
        limit = HUBER * np.sqrt(np.nansum(residuals**2, axis=0) / np.maximum(np.isfinite(residuals).sum(axis=0), 1))
        slopes, self.intercepts_ = solve_ridge(terms, fitted + residuals.clip(-limit, limit), self.penalties_, factor)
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
