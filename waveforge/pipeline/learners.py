"""Running a model plugin: as it is, once a calendar month, or once a component."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from waveforge.feedback import progress
from waveforge.ocean.seasons import calendar_month
from waveforge.pipeline.plugin_errors import call, call_for_array, wrap_plugin_errors
from waveforge.plugin import Learner, Samples, Task, Windows
from waveforge.plugin.stages import member_fault, quantile_fault

MIN_SEASON_SAMPLES = 100
MIN_SEASON_VALIDATION = 20


def build_learner(plugin: type[Learner], options: Any, task: Task) -> Learner:
    """The plugin, checked, and seasonal if its options say so."""
    if getattr(options, "seasonal", False):
        return Seasonal(lambda: CheckedLearner(plugin, options, task), task)
    return CheckedLearner(plugin, options, task)


class CheckedLearner(Learner):
    """A plugin whose faults are reported under its name."""

    def __init__(self, plugin: type[Learner], options: Any, task: Task) -> None:
        self.task = task
        with wrap_plugin_errors(plugin, "__init__"):
            self._plugin = plugin(options, task)

    @property
    def lookback(self) -> int:
        with wrap_plugin_errors(self._plugin, "lookback"):
            return int(self._plugin.lookback)

    def fit(self, train: Samples, validation: Samples) -> None:
        call(self._plugin, "fit", train, validation)

    def refit(self, samples: Samples) -> None:
        call(self._plugin, "refit", samples)
        self._refitted = samples.targets.shape

    def out_of_fold(self) -> np.ndarray | None:
        with wrap_plugin_errors(self._plugin, "out_of_fold"):
            if (found := self._plugin.out_of_fold()) is not None and np.shape(found) != self._refitted:
                raise ValueError(
                    f"it must return the shape of the targets, {self._refitted}, and gave {np.shape(found)}"
                )
        return found

    def predict(self, windows: Windows) -> np.ndarray:
        axes = {"origin": len(windows), "lead": len(self.task.leads), "target": len(self.task.targets)}
        return call_for_array(self._plugin, "predict", windows, axes)

    def predict_quantiles(self, windows: Windows, values: np.ndarray) -> np.ndarray | None:
        with wrap_plugin_errors(self._plugin, "predict_quantiles"):
            if (found := self._plugin.predict_quantiles(windows, values)) is None:
                return None
            found = np.asarray(found, np.float32)
            if fault := quantile_fault(found, values):
                raise ValueError(f"it {fault}")
        return np.sort(found, axis=-1)

    def predict_members(self, windows: Windows, values: np.ndarray, count: int) -> np.ndarray | None:
        with wrap_plugin_errors(self._plugin, "predict_members"):
            if (found := self._plugin.predict_members(windows, values, count)) is None:
                return None
            if fault := member_fault(found := np.asarray(found, np.float32), values, count):
                raise ValueError(f"it {fault}")
        return found

    def state(self) -> dict[str, Any]:
        return call(self._plugin, "state")

    def restore(self, state: dict[str, Any]) -> None:
        call(self._plugin, "restore", state)

    def describe(self) -> dict[str, Any]:
        return call(self._plugin, "describe")


def _around(samples: Samples, month: int) -> Samples:
    return samples.subset((calendar_month(samples.origins) - month + 1) % 12 <= 2)


class Seasonal(Learner):
    """Chen et al.'s scheme. A month with too little training data shares one model of the whole year."""

    def __init__(self, build: Callable[[], Learner], task: Task) -> None:
        self.task = task
        self._build = build
        self._lookback = build().lookback
        self._models: dict[str, Learner] = {}

    @property
    def lookback(self) -> int:
        return self._lookback

    def fit(self, train: Samples, validation: Samples) -> None:
        for month in progress(range(12), "Training by month"):
            season, held_out = _around(train, month), _around(validation, month)
            if len(season) < MIN_SEASON_SAMPLES:
                continue
            if len(held_out) < MIN_SEASON_VALIDATION:
                season, held_out = self._hold_out(season)
            self._models[str(month)] = self._build()
            self._models[str(month)].fit(season, held_out)
        if len(self._models) < 12:
            self._models["year"] = self._build()
            self._models["year"].fit(train, validation)

    def refit(self, samples: Samples) -> None:
        for name, model in self._models.items():
            model.refit(samples if name == "year" else _around(samples, int(name)))

    def predict(self, windows: Windows) -> np.ndarray:
        return self._by_month(windows, lambda model, rows: model.predict(windows.subset(rows)))

    def predict_quantiles(self, windows: Windows, values: np.ndarray) -> np.ndarray | None:
        return self._by_month(windows, lambda model, rows: model.predict_quantiles(windows.subset(rows), values[rows]))

    def predict_members(self, windows: Windows, values: np.ndarray, count: int) -> np.ndarray | None:
        return self._by_month(
            windows, lambda model, rows: model.predict_members(windows.subset(rows), values[rows], count)
        )

    def _by_month(self, windows: Windows, ask: Callable[[Learner, np.ndarray], np.ndarray | None]) -> Any:
        """What each month's model gives for its rows, in the order of the windows; None if any gives nothing."""
        months, parts = calendar_month(windows.origins), []
        for month in np.unique(months):
            if (found := ask(self._models.get(str(month)) or self._models["year"], months == month)) is None:
                return None
            parts.append(found)
        return np.concatenate(parts)[months.argsort(kind="stable").argsort()]

    def state(self) -> dict[str, Any]:
        return {name: model.state() for name, model in self._models.items()}

    def restore(self, state: dict[str, Any]) -> None:
        self._models = {name: self._build() for name in state}
        for name, model in self._models.items():
            model.restore(state[name])

    def describe(self) -> dict[str, Any]:
        own = len(self._models) - ("year" in self._models)
        return {"notes": [f"Seasonal training: {own} of the 12 months have a model of their own."]}

    def _hold_out(self, season: Samples) -> tuple[Samples, Samples]:
        """The validation period misses this season, so its newest fifth stands in, with no target shared."""
        cut = len(season) * 4 // 5
        train, held_out = season.subset(slice(cut)), season.subset(slice(cut, None))
        valid_times = train.origins[:, None] + np.array(self.task.leads) * np.timedelta64(self.task.step)
        targets = np.where((valid_times < held_out.origins[0])[..., None], train.targets, np.nan)
        return replace(train, targets=targets), held_out


class Part(NamedTuple):
    """A learner of some of a task's target channels, from some of its input channels."""

    learner: Learner
    inputs: list[int]
    targets: list[int]

    @staticmethod
    def task(whole: Task, inputs: list[int], targets: list[int]) -> Task:
        return replace(
            whole, inputs=tuple(whole.inputs[i] for i in inputs), targets=tuple(whole.targets[i] for i in targets)
        )

    def windows(self, whole: Windows) -> Windows:
        return replace(whole, values=whole.values[:, -self.learner.lookback :, self.inputs])

    def samples(self, whole: Samples) -> Samples:
        return replace(
            whole.last(self.learner.lookback),
            targets=whole.targets[:, :, self.targets],
            channels=len(self.inputs),
            cut=lambda origins, steps: whole.cut(origins, steps)[:, :, self.inputs],
        )


class Parts(Learner):
    """Learners that share out a task's targets."""

    def __init__(self, task: Task, parts: list[Part]) -> None:
        self.task, self._parts = task, parts

    @property
    def lookback(self) -> int:
        return max(part.learner.lookback for part in self._parts)

    def fit(self, train: Samples, validation: Samples) -> None:
        for part in progress(self._parts, "Training each part"):
            part.learner.fit(part.samples(train), part.samples(validation))

    def refit(self, samples: Samples) -> None:
        for part in self._parts:
            part.learner.refit(part.samples(samples))

    def predict(self, windows: Windows) -> np.ndarray:
        return self._joined([part.learner.predict(part.windows(windows)) for part in self._parts])

    def state(self) -> dict[str, Any]:
        return {"components": [part.learner.state() for part in self._parts]}

    def restore(self, state: dict[str, Any]) -> None:
        for part, saved in zip(self._parts, state["components"], strict=True):
            part.learner.restore(saved)

    def _joined(self, arrays: list[Any]) -> np.ndarray:
        """Each part's (origin, lead, target, ...) array, in the order of the task's targets."""
        return np.concatenate(arrays, axis=2)[:, :, np.argsort([i for part in self._parts for i in part.targets])]


class PerComponent(Parts):
    """A model for each component. Each sees its own component and the inputs that were not decomposed."""

    def __init__(self, build: Callable[[Task], Learner], task: Task, components: int) -> None:
        """`task.targets` are components, ordered as `component_channels` orders them."""
        decomposed, parts = {target.series for target in task.targets}, []
        others = [index for index, channel in enumerate(task.inputs) if channel.series not in decomposed]
        for targets in np.arange(len(task.targets)).reshape(components, -1).tolist():
            inputs = [*(task.inputs.index(task.targets[index]) for index in targets), *others]
            parts.append(Part(build(replace(Part.task(task, inputs, targets), component=True)), inputs, targets))
        super().__init__(task, parts)

    def describe(self) -> dict[str, Any]:
        return {"components": [part.learner.describe() for part in self._parts]}
