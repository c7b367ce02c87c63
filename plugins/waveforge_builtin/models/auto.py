"""The default model: one ridge regression on all that is known, penalised toward a forecast that needs no record."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from waveforge.learning import (
    CrossValidatedRidge,
    Design,
    log_offset_fraction,
    log_positive,
    metric_factors,
    observed_mean,
    thin,
)
from waveforge.plugin import Coverage, Model, Samples, Task, Windows
from waveforge_builtin.models.pretrained.features import FAMILIES
from waveforge_builtin.models.pretrained.model import Pretrained
from waveforge_builtin.models.pretrained.start import Start, history_steps

MAX_ORIGINS = 30_000
"""A longer record is thinned evenly. Neighbouring hours say nearly the same."""
# These four were tuned at 15 buoys, on the years before the benchmarks' tests or at stations that they do not score.
PENALTY, PENALTY_PER_LEAD_HOUR = 240.0, 50.0
NETWORK_DAYS, PERSISTENCE_DAYS = 1000.0, 300.0
"""A record of this length doubles the penalty. A short one shows one kind of weather, and earns less than its share."""
DECAY_HOURS = 48.0


class Auto(Model):
    """g(y) = prior + X b. The prior is the network's forecast, or else damped persistence, or at lead 0 the mean."""

    name = "auto"
    summary = "The default: a ridge regression on everything known, which starts from the pretrained model"
    version = "3"
    automatic = True
    needs_training = False
    file_options = ("weights",)
    _start: Start | None = None
    _out_of_fold: np.ndarray | None = None

    class Options(Pretrained.Options):
        pretrained: bool = True
        """Start from the pretrained network where it covers a target. Otherwise the start is damped persistence."""

    def __init__(self, options: Any, task: Task) -> None:
        super().__init__(options, task)
        self._design = Design(task, self.lookback)
        labels = np.array([target.series for target in task.targets])
        self._channels = {str(series): np.flatnonzero(labels == series) for series in labels}
        self._positive = np.array([target.positive for target in task.targets])
        self._hours = np.array(task.leads) * (task.step / timedelta(hours=1))

    @classmethod
    def pretrained_on(cls, options: Any) -> list[Coverage]:
        used = Pretrained.pretrained_on(options) if options.pretrained else []
        return [replace(coverage, optional=True) for coverage in used]

    @property
    def lookback(self) -> int:
        return (
            history_steps(self.task)
            if self.task.leads[0]
            else self.task.lookback or self.task.steps("48h") + self.task.ahead
        )

    def fit(self, train: Samples, validation: Samples) -> None:
        task = self.task
        if task.leads[0] and not task.component and None not in task.own and self.options.pretrained:
            start = Start.new(
                task, self.options.weights, train, [each.station not in task.seen for each in task.targets]
            )
            self._start = start if start.covered else None
        self.seen_ = sorted({each.station for each in task.targets if each.variable in FAMILIES} & set(task.seen))
        self._fit(train, MAX_ORIGINS // 3)  # this fit is only scored on validation, and `refit` replaces it

    def refit(self, samples: Samples) -> None:
        self._fit(samples, MAX_ORIGINS)

    def out_of_fold(self) -> np.ndarray | None:
        return self._out_of_fold

    def predict(self, windows: Windows) -> np.ndarray:
        design = self._design
        table = design.blocks.transform(design.blocks.means(windows))
        x = design.transform(table, fitted := self._prior(windows, table), windows.origins)
        fitted += np.tensordot(x, self.coefficients_, 1)
        return self._physical(fitted) * self.metric_factor_

    def predict_quantiles(self, windows: Windows, values: np.ndarray) -> np.ndarray | None:
        return self._start.quantiles(windows, values) if self._start else None

    def state(self) -> dict[str, Any]:
        return super().state() | {"design": self._design.state(), "start": self._start and self._start.state}

    def restore(self, state: dict[str, Any]) -> None:
        self._design.restore(state["design"])
        self._start = state["start"] and Start(self.task, **state["start"])
        super().restore({name: value for name, value in state.items() if name.endswith("_")})

    def describe(self) -> dict[str, Any]:
        covered = np.isin(np.arange(len(self.local_weight_)), self._covered)
        shares = {"ridge": self.local_weight_, "pretrained": (1 - self.local_weight_) * covered}
        shares["persistence"] = (1 - self.local_weight_) * ~covered
        described = {
            "weights": {name: round(float(share.mean()), 3) for name, share in shares.items() if share.any()},
            "left_out": [name for name, share in self.importance_.items() if not share],
            "features": self.importance_,
        }
        if self.seen_:
            places = ", ".join(self.seen_)
            described["notes"] = [f"The pretrained weights saw this period at or near {places}, so they are left out."]
        return described | (self._start.describe() if self._start else {})

    @property
    def _covered(self) -> list[int]:
        return self._start.covered if self._start else []

    def _fit(self, samples: Samples, most: int) -> None:
        task, design, rows = self.task, self._design, thin(np.arange(len(samples)), most)
        self._out_of_fold = np.full(samples.targets.shape, np.nan, np.float32)
        samples, hours_each = samples.subset(rows), _spacing_hours(samples.origins, task) * len(samples) / len(rows)
        means = np.concatenate([design.blocks.means(each) for each in samples.batches()])
        table = design.blocks.fit(means, len(rows) * hours_each / 24)
        self._set_offsets(samples.targets)
        y = self._transform(samples.targets)
        self.mean_ = observed_mean(y, (0, 1)).astype(np.float32)
        batches = ((each, np.searchsorted(samples.origins, each.origins)) for each in samples.batches())
        fitted = np.concatenate([self._prior(windows, table[part]) for windows, part in batches])
        x = design.fit(table, fitted, samples.origins)
        ridge, self.local_weight_ = CrossValidatedRidge(x), np.zeros(len(task.targets))
        self.coefficients_ = np.zeros((x.shape[1], *y.shape[1:]), np.float32)  # (column, lead, target)
        for series, channels in self._channels.items():
            outputs, lead = (y[..., channels] - fitted[..., channels]).reshape(len(x), -1), self._hours.mean()
            days = max(np.isfinite(outputs).any(axis=1).sum() * hours_each / 24, 0.1)
            prior_days = NETWORK_DAYS if channels[0] in self._covered else PERSISTENCE_DAYS * bool(lead)
            penalty = (PENALTY + PENALTY_PER_LEAD_HOUR * lead) / hours_each * (1 + prior_days / days)
            solved = ridge.solve(outputs, penalty * design.penalty_factors(series), independent=24 * days / (lead + 12))
            self.coefficients_[..., channels], out_of_fold = (
                each.reshape(len(each), -1, len(channels)) for each in solved
            )
            fitted[..., channels] += out_of_fold
            self.local_weight_[channels] = days / (days + prior_days / 4)
        values = self._physical(fitted)
        self.metric_factor_ = metric_factors(values, samples.targets, task.metric, self._positive) ** self.local_weight_
        values *= self.metric_factor_
        self._out_of_fold[rows] = values
        self.importance_ = design.importance(x, self.coefficients_[..., next(iter(self._channels.values()))])

    def _prior(self, windows: Windows, table: np.ndarray) -> np.ndarray:
        """(origin, lead, target) in g. A silent target starts from the values that the other inputs expect of it."""
        blocks = self._design.blocks
        prior = np.tile(self.mean_, (len(table), len(self._hours), 1))
        for target, own in enumerate(self.task.own):
            if own is not None and self.task.leads[0]:
                levels, age = blocks.levels(table, own), blocks.hours[blocks.channel == own]
                usual = levels[:, (age >= min(12, age[-1])) & (age <= max(96, age[1 % len(age)]))].mean(
                    axis=1, keepdims=True
                )
                prior[..., target] = usual + (levels[:, :1] - usual) * np.exp(-self._hours / DECAY_HOURS)
        if self._start:
            network = self._start.values(blocks.filled(windows, table, [self.task.own[each] for each in self._covered]))
            prior[..., self._covered] = self._transform(network)[..., self._covered]
        return prior

    def _set_offsets(self, targets: np.ndarray) -> None:
        """A target's own history and its forecasts need the same offset in their logs."""
        own_offsets, usual = self._design.blocks.state["offset"], observed_mean(targets, (0, 1))
        offsets = [
            log_offset_fraction(self.task, target) * mean if own is None else own_offsets[own]
            for target, own, mean in zip(self.task.targets, self.task.own, usual)
        ]
        self.offset_ = (self._positive * np.array(offsets)).astype(np.float32)

    def _transform(self, values: np.ndarray) -> np.ndarray:
        return log_positive(values + self.offset_, self._positive)

    def _physical(self, fitted: np.ndarray) -> np.ndarray:
        """g⁻¹, in place."""
        for target in np.flatnonzero(self._positive):
            offset = self.offset_[target]
            fitted[..., target] = np.maximum(np.exp(fitted[..., target].clip(max=12)) - offset, 0.05 * offset)
        return fitted


def _spacing_hours(origins: np.ndarray, task: Task) -> float:
    """The usual time between origins."""
    return (
        float(np.median(np.diff(origins)) / np.timedelta64(1, "h"))
        if len(origins) > 1
        else task.step / timedelta(hours=1)
    )
