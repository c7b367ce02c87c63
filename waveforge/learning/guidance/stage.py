"""Adding guidance to a buoy-only model."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from waveforge.learning.arrays import Table, thin
from waveforge.learning.blending import blend_weights
from waveforge.learning.guidance.correction import ONE_SEASON, Correction, covered, freshness
from waveforge.learning.guidance.features import CARRY_HOURS, Estimate, GuidedTarget
from waveforge.plugin.gaps import carry_forward
from waveforge.plugin.samples import Samples, Task, Windows
from waveforge.plugin.stages import Model

PRIOR_WEIGHTS = np.array([0.85, 0.15, 0.3])
"""Before any evidence: of the linear correction, the buoy-only forecast, and the model's own learner."""
MIN_LEARNER_DAYS = 90
LEARNER_ORIGINS, LEARNER_ROWS = 3000, 30_000
BLEND_ORIGINS = 4000


def guided_targets(task: Task) -> list[GuidedTarget]:
    """The targets that have guidance."""
    targets = (GuidedTarget(task, series) for series in dict.fromkeys(each.series for each in task.targets))
    return [target for target in targets if target.own]


def merge(target: GuidedTarget, alone: np.ndarray, guided: np.ndarray) -> np.ndarray:
    """(origin, lead, channel): `guided` where there is one, fading into the buoy-only forecast past its last lead."""
    plain = target.scalar(alone)[..., 0]
    difference = target.minus(guided, plain)
    merged = plain + carry_forward(difference, target.hours, CARRY_HOURS)
    merged = np.maximum(merged, 0.3 * np.fmin(plain, guided)) if target.positive else merged
    return np.where(np.isfinite(difference).any(axis=1)[:, None, None], target.channels(merged), alone)


class Guided(Model):
    """Put before a model among a class's bases. The model learns from all the readings, as if there were no guidance.

    Its forecast is then blended by lead with the corrected guidance, which may rest on far fewer pairs.
    """

    takes_guidance = True
    nonlinear: type[Model] | None = None
    """A `Regressor` that learns, for all leads together, what the linear correction leaves."""

    def __init__(self, options: Any, task: Task) -> None:
        super().__init__(options, replace(task, guidance=()))
        self._stages = [_Stage(target, self.nonlinear, self.options) for target in guided_targets(task)]

    def fit(self, train: Samples, validation: Samples) -> None:
        super().fit(train.without_guidance(), validation.without_guidance())  # type: ignore[safe-super]
        for stage in self._stages:
            held_out, _ = covered(validation, stage.target, BLEND_ORIGINS)
            stage.fit(train, held_out)
            stage.weigh(
                held_out,
                [self._alone(windows) for windows in held_out.batches()],
                len(train) * self.task.step / timedelta(days=1),
            )

    def refit(self, samples: Samples) -> None:
        super().refit(samples.without_guidance())
        for stage in self._stages:
            stage.fit(samples, None)

    def predict(self, windows: Windows) -> np.ndarray:
        return self._with_guidance(windows, self._alone(windows))

    def state(self) -> dict[str, Any]:
        return super().state() | ({"guidance": [stage.state() for stage in self._stages]} if self._stages else {})

    def restore(self, state: dict[str, Any]) -> None:
        super().restore({key: value for key, value in state.items() if key != "guidance"})
        for stage, saved in zip(self._stages, state.get("guidance", []), strict=True):
            stage.restore(saved)

    def describe(self) -> dict[str, Any]:
        described = super().describe()
        notes = [*described.get("notes", []), *(stage.describe() for stage in self._stages)]
        return described | ({"notes": notes} if notes else {})

    def _alone(self, windows: Windows) -> np.ndarray:
        return np.asarray(super().predict(replace(windows, guidance=None)))  # type: ignore[safe-super]

    def _with_guidance(self, windows: Windows, alone: np.ndarray) -> np.ndarray:
        forecast = alone.copy()
        for stage in self._stages if windows.guidance else ():
            forecast[..., stage.target.columns] = stage.predict(windows, alone[..., stage.target.columns])
        return forecast


class _Stage:
    """The second stage of one target."""

    def __init__(self, target: GuidedTarget, learner: Any, options: Any) -> None:
        self.target, self._correction = target, Correction(target)
        one_output = replace(target.task, targets=target.task.targets[:1], leads=(1,), guidance=())
        self._learner: Any = learner and learner(options, one_output)
        self._scaling: list[np.ndarray] = []
        """The mean and deviation of the learner's features and of its output; empty if it is not in use."""
        self._weights = np.empty(0)
        """(member, lead)."""

    def fit(self, samples: Samples, held_out: Samples | None) -> None:
        self._correction.fit(samples)
        enough = self._correction.state["days"] >= MIN_LEARNER_DAYS
        if not (self._scaling if held_out is None else self._learner and enough and len(held_out)):
            return
        x, y = self._table(covered(samples, self.target, LEARNER_ORIGINS)[0])
        check = None if held_out is None else self._table(held_out)
        if len(x) and (check is None or len(check[0])):
            self._scaling = [x.mean(axis=0), x.std(axis=0).clip(1e-6), y.std(axis=0).clip(1e-6)]
            self._learner.learn(*self._scaled(x, y), check and self._scaled(*check))

    def weigh(self, held_out: Samples, alone: list[np.ndarray], days: float) -> None:
        """Weigh the members by lead, given the buoy-only model's forecasts of `held_out` and `days` of training."""
        prior = (PRIOR_WEIGHTS * [1, days / (days + ONE_SEASON), 1])[: 3 if self._scaling else 2]
        errors = [
            self.target.minus(self._members(estimate, each[..., self.target.columns]), observed)
            for (estimate, observed), each in zip(self._correction.pairs(held_out), alone)
        ]
        self._weights = np.tile(prior[:, None] / prior.sum(), len(self.target.hours))
        if errors:
            stacked = np.concatenate(errors, axis=1)
            stacked[:, np.isnan(stacked).any(axis=0)] = np.nan
            self._weights = blend_weights(stacked[..., None], self.target.task, prior)[..., 0]

    def predict(self, windows: Windows, alone: np.ndarray) -> np.ndarray:
        estimate = self._correction.estimate(windows)
        linear, *others = self._members(estimate, alone)
        # The other members lean on the newest readings.
        shift = sum(weight * self.target.minus(each, linear) for weight, each in zip(self._weights[1:], others))
        return merge(self.target, alone, linear + freshness(estimate) * shift)

    def state(self) -> dict[str, Any]:
        learned = Model.state(self._learner) if self._scaling else {}
        return self._correction.state | {"weights": self._weights, "scaling": self._scaling, "learner": learned}

    def restore(self, state: dict[str, Any]) -> None:
        self._correction.state, self._weights, self._scaling = state, state["weights"], state["scaling"]
        if self._scaling:
            Model.restore(self._learner, state["learner"])

    def describe(self) -> str:
        days, series = self._correction.state["days"], self.target.task.targets[self.target.columns[0]].series
        how = f"corrected as {days:,.0f} days of pairs have taught" if days >= 1 else "corrected by rule, with no pairs"
        return f"Guidance for {series}: {', '.join(self.target.sources)}, {how}."

    def _members(self, estimate: Estimate, alone: np.ndarray) -> np.ndarray:
        """(member, origin, lead), in the order of PRIOR_WEIGHTS."""
        members = [linear := self._correction(estimate), self.target.scalar(alone)[..., 0]]
        if self._scaling:
            x = self._rows(estimate).reshape(linear.size, -1)
            scaled = ((x - self._scaling[0]) / self._scaling[1]).clip(-12, 12)
            members.append(linear + (self._learner.infer(scaled) * self._scaling[2]).reshape(linear.shape))
        return np.stack(members)

    def _rows(self, estimate: Estimate) -> np.ndarray:
        """(origin, lead, feature), with the lead and the estimate itself among the features."""
        lead = np.broadcast_to(np.log(self.target.hours), estimate.values.shape)[..., None]
        own = np.nan_to_num(self.target.channels(estimate.values))
        return np.concatenate([estimate.features, lead, own], axis=-1, dtype=np.float32)

    def _table(self, samples: Samples) -> Table:
        """A row for each of a sample of the observed (origin, lead) pairs."""
        xs, ys, rng = [], [], np.random.default_rng(self.target.task.seed)
        share = LEARNER_ROWS / max(1, len(samples) * len(self.target.hours))
        for estimate, observed in self._correction.pairs(samples):
            residual = self.target.minus(observed, self._correction(estimate))
            drawn = np.isfinite(residual) & (rng.random(residual.shape) < share)
            xs.append(self._rows(estimate)[drawn])
            ys.append(residual[drawn, None].astype(np.float32))
        rows = thin(np.arange(sum(map(len, xs))), LEARNER_ROWS)
        return np.concatenate(xs)[rows], np.concatenate(ys)[rows]

    def _scaled(self, x: np.ndarray, y: np.ndarray) -> Table:
        return ((x - self._scaling[0]) / self._scaling[1]).clip(-12, 12), y / self._scaling[2]


def guided(model: type[Model], nonlinear: bool = False) -> type[Model]:
    """The model with a guidance stage. With `nonlinear`, its own learner also learns the correction."""
    own = {"nonlinear": model if nonlinear else None, "__module__": model.__module__, "Options": model.Options}
    return type(model.__name__, (Guided, model), own)
