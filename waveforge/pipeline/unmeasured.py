"""Targets that have guidance and no readings to learn from, such as the wind at a wave buoy."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from waveforge.learning.guidance.correction import corrections, merge
from waveforge.pipeline.learners import Part, Parts
from waveforge.plugin import Learner, Samples, Task, Windows


class GuidanceAlone(Learner):
    """The correction of guidance with every departure that needs a reading missing, and so 0.

    The forecast without guidance is the usual level. It is NaN where no reading or run shows one.
    """

    def __init__(self, task: Task) -> None:
        self.task, self._corrections = task, corrections(task)
        self._out_of_fold: np.ndarray | None = None

    @property
    def lookback(self) -> int:
        return 1

    def fit(self, train: Samples, validation: Samples) -> None:
        self.refit(train)

    def refit(self, samples: Samples) -> None:
        self._out_of_fold = np.full(samples.targets.shape, np.nan, np.float32)
        for correction in self._corrections:
            correction.fit(samples)
            level = np.concatenate([correction.level(windows) for windows in samples.batches()])
            self._out_of_fold[..., correction.target.columns] = correction.fit(samples, level)

    def out_of_fold(self) -> np.ndarray | None:
        return self._out_of_fold

    def predict(self, windows: Windows) -> np.ndarray:
        forecast = np.full((len(windows), len(self.task.leads), len(self.task.targets)), np.nan, np.float32)
        for correction in self._corrections:
            level = correction.level(windows)
            forecast[..., correction.target.columns] = merge(correction.target, level, correction(windows, level))
        return forecast

    def state(self) -> dict[str, Any]:
        return {"guidance": [each.state for each in self._corrections]}

    def restore(self, state: dict[str, Any]) -> None:
        for correction, saved in zip(self._corrections, state["guidance"], strict=True):
            correction.state = saved

    def describe(self) -> dict[str, Any]:
        return {"notes": [each.describe() for each in self._corrections]}


class WithUnmeasured(Parts):
    """The recipe's model for the targets that it can learn, and `GuidanceAlone` for the `unmeasured` ones."""

    def __init__(self, build: Callable[[Task], Learner], task: Task, unmeasured: Collection[str]) -> None:
        parts = []
        for learner, wanted in ((build, False), (GuidanceAlone, True)):
            inputs, targets = (
                [index for index, channel in enumerate(channels) if (channel.series in unmeasured) == wanted]
                for channels in (task.inputs, task.targets)
            )
            if targets:
                parts.append(Part(learner(Part.task(task, inputs, targets)), inputs, targets))
        super().__init__(task, parts)

    def out_of_fold(self) -> np.ndarray | None:
        found = [part.learner.out_of_fold() for part in self._parts]
        return None if any(each is None for each in found) else self._joined(found)

    def predict_quantiles(self, windows: Windows, values: np.ndarray) -> np.ndarray | None:
        model, *others = self._parts
        if (own := model.learner.predict_quantiles(model.windows(windows), values[..., model.targets])) is None:
            return None
        return self._joined([own, *(np.full_like(own[:, :, [0] * len(each.targets)], np.nan) for each in others)])

    def describe(self) -> dict[str, Any]:
        described = [part.learner.describe() for part in self._parts]
        return described[0] | {"notes": [note for each in described for note in each.get("notes", ())]}
