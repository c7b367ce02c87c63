"""Adding guidance to a buoy-only model."""

from dataclasses import replace
from typing import Any

import numpy as np

from waveforge.learning.guidance.correction import corrections, merge
from waveforge.plugin.samples import Samples, Task, Windows
from waveforge.plugin.stages import Model


class Guided(Model):
    """Put before a model among a class's bases. The model learns from all the readings, as if there were no guidance.

    Its forecast is then one of the features that correct the guidance, which may rest on far fewer pairs.
    """

    takes_guidance = True
    _held_out: np.ndarray | None = None
    """The model's own forecasts of the validation period, which are the last of the samples that `refit` gets."""

    def __init__(self, options: Any, task: Task) -> None:
        super().__init__(options, replace(task, guidance=()))
        self._corrections = corrections(task)
        self._corrected: np.ndarray | None = None

    def fit(self, train: Samples, validation: Samples) -> None:
        validation = validation.without_guidance()
        super().fit(train.without_guidance(), validation)  # type: ignore[safe-super]
        self._fit_corrections(train, alone := super().out_of_fold())
        if self._corrections and alone is None and len(validation):
            self._held_out = np.concatenate([self._alone(windows) for windows in validation.batches()])

    def refit(self, samples: Samples) -> None:
        super().refit(samples.without_guidance())
        if (alone := super().out_of_fold()) is None and self._held_out is not None:
            alone = np.full(samples.targets.shape, np.nan, np.float32)
            alone[len(samples) - len(self._held_out) :] = self._held_out
        self._fit_corrections(samples, alone)

    def out_of_fold(self) -> np.ndarray | None:
        return self._corrected

    def predict(self, windows: Windows) -> np.ndarray:
        forecast = self._alone(windows).copy()
        for correction in self._corrections if windows.guidance else ():
            alone = forecast[..., correction.target.columns]
            forecast[..., correction.target.columns] = merge(correction.target, alone, correction(windows, alone))
        return forecast

    def state(self) -> dict[str, Any]:
        return super().state() | ({"guidance": [each.state for each in self._corrections]} if self._corrections else {})

    def restore(self, state: dict[str, Any]) -> None:
        super().restore({key: value for key, value in state.items() if key != "guidance"})
        for correction, saved in zip(self._corrections, state.get("guidance", []), strict=True):
            correction.state = saved

    def describe(self) -> dict[str, Any]:
        described = super().describe()
        notes = [*described.get("notes", []), *(each.describe() for each in self._corrections)]
        return described | ({"notes": notes} if notes else {})

    def _alone(self, windows: Windows) -> np.ndarray:
        return np.asarray(super().predict(replace(windows, guidance=None)))  # type: ignore[safe-super]

    def _fit_corrections(self, samples: Samples, alone: np.ndarray | None) -> None:
        for correction in self._corrections:
            if alone is None:
                correction.fit(samples)
            else:
                alone[..., correction.target.columns] = correction.fit(samples, alone[..., correction.target.columns])
        self._corrected = alone


def guided(model: type[Model]) -> type[Model]:
    """Return a subclass of `model` whose forecast is used to correct guidance."""
    return type(model.__name__, (Guided, model), {"__module__": model.__module__, "Options": model.Options})
