"""What the built-in surrogates share: a table of lagged buoy values, regressed onto the field's components."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
from pydantic import Field

from waveforge.learning import FeatureTable, Regressor
from waveforge.plugin import Duration, Samples, Surrogate, Task, Windows


class Regression(Regressor, Surrogate):
    """Its outputs are the components. The features of a buoy that is out are inferred from the other buoys'."""

    class Options(Surrogate.Options):
        history: Duration = Field(timedelta(hours=24), le=timedelta(days=30))
        """How far back the buoys' values go. "0h" uses only the present, as Chen et al. do."""

    def __init__(self, options: Any, task: Task) -> None:
        super().__init__(options, task)
        # Square roots, not the usual logs, because that is the scale on which the field's components are linear.
        self._positive = np.array([channel.positive for channel in task.inputs])
        rooted = replace(task, inputs=tuple(replace(channel, positive=False) for channel in task.inputs))
        cycles = ("day", "tide", "year") if self.options.history else ()
        self.features = FeatureTable(rooted, self.lookback, dense=False, cycles=cycles)

    @property
    def lookback(self) -> int:
        return 1 + self.options.history // self.task.step

    def _fit(self, train: Samples, validation: Samples | None) -> None:
        x = self.features.fit(self._rooted(train))
        held_out = (self.features.transform(self._rooted(validation)), validation.targets[:, 0]) if validation else None
        self.learn(x, train.targets[:, 0], held_out)

    def predict(self, windows: Windows) -> np.ndarray:
        return self.infer(self.features.transform(replace(windows, values=self._root(windows.values))))[:, None]

    def _root(self, values: np.ndarray) -> np.ndarray:
        return np.where(self._positive, np.sqrt(np.abs(values)), values)

    def _rooted(self, samples: Samples) -> Samples:
        return replace(samples, cut=lambda origins, steps: self._root(samples.cut(origins, steps)))
