"""The default model: it starts from the pretrained network, and moves to a local fit as the record earns it."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from waveforge.learning import lead_kernel, log_positive, observed_mean
from waveforge.plugin import Coverage, Model, Plugin, Samples, Task, Windows
from waveforge_builtin.models.classical.forests import ExtraTrees
from waveforge_builtin.models.classical.svr import Svr
from waveforge_builtin.models.local import LocalModel
from waveforge_builtin.models.mlp import Mlp
from waveforge_builtin.models.pretrained.features import FAMILIES
from waveforge_builtin.models.pretrained.model import Pretrained
from waveforge_builtin.models.pretrained.start import Start, history_steps

MIN_LOCAL_DAYS = 5
MAX_CHOICE_SAMPLES = 30_000
"""Choices are made on a longer record thinned evenly. `refit` then learns from all of it."""
HALF_WEIGHT_DAYS = {"network": 150, "persistence": 40}
"""The days of readings at which the local fit has half the weight before validation, by what it starts from."""
NETWORK_BASELINE_DAYS = 1400
"""The regression's baseline moves from the network to the newest reading as the record grows to this many days."""


def local_weights(held_out: np.ndarray, prior: float, task: Task, stride: int = 1) -> np.ndarray:
    """The (lead,) posterior mean of w in observed = start + w (local − start) + error, from their (3, origin, lead)."""
    start, local, observed = held_out
    error, change = (observed - start).astype(float), np.where(np.isnan(observed), np.nan, local - start)
    moments = np.array([observed_mean(each) for each in (change**2, change * error, error**2)])  # (3, lead)
    # Overlapping forecasts share their errors, so a month holds only a few dozen independent ones.
    independent = stride * np.isfinite(error).sum(axis=0) / (np.array(task.leads) + task.steps("12h"))
    kernel = lead_kernel(len(task.leads))
    xx, xy, yy = (moments / (moments[2] + 1e-30) * independent) @ (kernel / kernel.sum(axis=0))
    noise = (yy - xy**2 / (xx + 1e-30) + 1) / (yy + 1)  # the share of the error that is left, with yy pairs
    prior_precision = 2 / (prior * (1 - prior))
    return ((xy / noise + prior * prior_precision) / (xx / noise + prior_precision)).clip(0, 1)


class Auto(LocalModel):
    """A reconstruction, a component, and a model that version 0.1.0 saved have no start, and are the local model."""

    name = "auto"
    summary = "The default: starts from the pretrained model, and trusts a local regression as the record earns it"
    automatic = True
    needs_training = False
    file_options = ("weights",)
    _start: Start | None = None
    _remembered: tuple[np.ndarray, np.ndarray] | None = None
    """The origins that `fit` saw, and the start's forecasts from them, which `refit` needs again."""

    class Options(Pretrained.Options):
        pretrained: bool = True
        """Start from the pretrained network where it covers a target. Otherwise the start is persistence."""

    @classmethod
    def requires(cls, options: Any) -> list[type[Plugin]]:
        return [Mlp, Svr, ExtraTrees]

    @classmethod
    def pretrained_on(cls, options: Any) -> list[Coverage]:
        used = Pretrained.pretrained_on(options) if options.pretrained else []
        return [replace(coverage, optional=True) for coverage in used]

    @property
    def lookback(self) -> int:
        return max(super().lookback, history_steps(self.task) if self._has_start else 1)

    @property
    def _has_start(self) -> bool:
        return self._forecasting and not self.task.component and None not in self.task.own

    def fit(self, train: Samples, validation: Samples) -> None:
        task = self.task
        if not self._has_start:
            super().fit(train, validation)
            return
        allowed = [self.options.pretrained and target.station not in task.seen for target in task.targets]
        self._start = Start.new(task, self.options.weights, train, allowed)
        self.seen_ = sorted({each.station for each in task.targets if each.variable in FAMILIES} & set(task.seen))
        covered = np.isin(np.arange(len(task.targets)), self._start.covered)
        days = _days(train, task) + _days(validation, task)
        self.network_share_ = (covered * (1 - days / NETWORK_BASELINE_DAYS).clip(0) ** 2).astype(np.float32)
        self.local_weight_ = np.zeros((len(task.leads), len(task.targets)), np.float32)
        if days.max() < MIN_LOCAL_DAYS or np.isnan(validation.targets).all():
            return
        self._note_range(train)
        self._stride = (len(train) + len(validation)) // MAX_CHOICE_SAMPLES + 1
        train, validation = (part.subset(slice(None, None, self._stride)) for part in (train, validation))
        parts = (train, validation) if self.network_share_.any() else (validation,)
        self._remembered = np.concatenate([each.origins for each in parts]), np.vstack([*map(self._starts, parts)])
        super().fit(train, validation)
        start, local = self._starts(validation), self._predict(validation)
        for target in np.flatnonzero(days >= MIN_LOCAL_DAYS):
            prior = days[target] / (days[target] + HALF_WEIGHT_DAYS["network" if covered[target] else "persistence"])
            arrays = [each[..., target] for each in (start, local, validation.targets)]
            if task.metric in ("mape", "maape") and self.positive[target]:
                arrays = [log_positive(each + self.offset_[target], True) for each in arrays]
            self.local_weight_[:, target] = local_weights(np.array(arrays), prior, task, self._stride)

    def refit(self, samples: Samples) -> None:
        if self._fitted_locally:
            if self._start:
                self._note_range(samples)
            self.penalties_ = self.penalties_ * self._stride  # XᵀX grows with the samples
            super().refit(samples)
        self._remembered, self._stride = None, 1

    def predict(self, windows: Windows) -> np.ndarray:
        if not self._start:
            return super().predict(windows)
        start = self._start.values(windows)
        if not self._fitted_locally:
            return start.copy()
        return start + self.local_weight_ * self._familiarity(windows) * (super().predict(windows) - start)

    def predict_quantiles(self, windows: Windows, values: np.ndarray) -> np.ndarray | None:
        return self._start.quantiles(windows, values) if self._start and self._start.covered else None

    def state(self) -> dict[str, Any]:
        local = super().state() if self._fitted_locally else Model.state(self)
        return local | ({"start": self._start.state} if self._start else {})

    def restore(self, state: dict[str, Any]) -> None:
        self._start = Start(self.task, **state["start"]) if "start" in state else None
        state = {key: value for key, value in state.items() if key != "start"}
        if "features" in state:
            super().restore(state)
        else:
            Model.restore(self, state)

    def describe(self) -> dict[str, Any]:
        if not self._start:
            return super().describe()
        local, covered = self.local_weight_.mean(axis=0), np.isin(range(len(self.task.targets)), self._start.covered)
        described = super().describe() if self._fitted_locally else {"weights": {}, "left_out": [], "features": {}}
        shares = {name: local * share for name, share in described["weights"].items()}
        shares |= {"pretrained": (1 - local) * covered, "persistence": (1 - local) * ~covered}
        weights = {name: round(float(share.mean()), 3) for name, share in shares.items() if share.any()}
        if self.seen_:
            places = ", ".join(self.seen_)
            described["notes"] = [f"The pretrained weights saw this period at or near {places}, so they are left out."]
        return described | {"weights": weights} | self._start.describe()

    @property
    def _fitted_locally(self) -> bool:
        return not self._start or bool(self.local_weight_.any())

    def _baseline(self, x: np.ndarray, source: Samples | Windows) -> np.ndarray:
        """On a short record the regression corrects the network. On a long one it does better on its own."""
        level = super()._baseline(x, source)
        if not (self._start and self.network_share_.any()):
            return level
        start = self._starts(source) if isinstance(source, Samples) else self._start.values(source)
        return level + self.network_share_ * (log_positive(start + self.offset_, self.positive) - level)

    def _familiarity(self, windows: Windows) -> np.ndarray:
        """(origin, 1, target) factors that fade the local fit as the last four days leave the range that it learned.

        Part of a year shows it one season's level, to which it would pull a sea that has since warmed.
        """
        recent = observed_mean(windows.values[:, -self.task.steps("4d") :, np.array(self.task.own)], 1, keepdims=True)
        mean, inverse_std = self.usual_
        return 1 / (1 + ((recent - mean) * inverse_std) ** 4)

    def _note_range(self, samples: Samples) -> None:
        """Only for a fit to under a year of one station. A neighbour would show the new level."""
        values = _newest(samples, self.task)
        std = np.sqrt(observed_mean((values - (mean := observed_mean(values))) ** 2))
        fades = (_days(samples, self.task) < 365) & (std > 0)
        fades &= len({channel.station for channel in self.task.inputs}) == 1
        self.usual_ = np.array([mean, fades / np.where(fades, std, 1)])

    def _starts(self, samples: Samples) -> np.ndarray:
        """The start's (origin, lead, target) forecasts."""
        assert self._start
        if self._remembered:
            origins, values = self._remembered
            rows = np.searchsorted(origins, samples.origins).clip(max=len(origins) - 1)
            if (origins[rows] == samples.origins).all():
                return values[rows]
        return np.concatenate([self._start.values(each) for each in samples.last(history_steps(self.task)).batches()])


def _newest(samples: Samples, task: Task) -> np.ndarray:
    """(origin, target) readings at the origins."""
    return samples.last(1).windows().values[:, 0, np.array(task.own)]


def _days(samples: Samples, task: Task) -> np.ndarray:
    """(target,) days on which each was observed. Readings up to 6 hours apart count as a record without gaps."""
    quarters = (samples.origins - np.datetime64(0, "s")) // np.timedelta64(span := max(task.step, timedelta(hours=6)))
    seen = ~np.isnan(_newest(samples, task))
    return np.array([len(np.unique(quarters[rows])) for rows in seen.T]) * (span / timedelta(days=1))
