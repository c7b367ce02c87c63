"""The `pretrained` plugin."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from waveforge.learning import select_device
from waveforge.plugin import Coverage, InputError, Model, Samples, TrainingSeries, Windows, log
from waveforge_builtin.models.pretrained import weights as files
from waveforge_builtin.models.pretrained.features import FAMILIES
from waveforge_builtin.models.pretrained.start import Start, history_steps
from waveforge_builtin.models.pretrained.weights import Weights


class Pretrained(Model):
    name = "pretrained"
    summary = "A small network trained on other buoys, for heights and periods from a record's first day"
    needs_own_history = True
    needs_training = False
    pretrain_variables = tuple(FAMILIES)
    file_options = ("weights",)
    _start: Start

    class Options(Model.Options):
        weights: Path | None = None
        """A file from `waveforge pretrain`, relative to the recipe. Default: the weights that come with waveforge."""

    @classmethod
    def pretrained_on(cls, options: Any) -> list[Coverage]:
        return files.parse(files.read(options.weights), (options.weights or files.SHIPPED).name).coverage()

    @classmethod
    def pretrain(
        cls, series: Sequence[TrainingSeries], samples: int, seed: int, device: str, about: dict[str, Any]
    ) -> tuple[bytes, dict[str, Any]]:
        device = select_device(device)
        import tensorflow as tf

        from waveforge_builtin.models.pretrained.training import train

        with tf.device(device):
            layers, losses = train(series, samples, seed)
        summary = {"loss": np.round(losses, 4).tolist(), "device": "gpu" if "GPU" in device else "cpu"}
        return Weights(layers, about | summary).to_bytes(), summary

    @property
    def lookback(self) -> int:
        return history_steps(self.task)

    def fit(self, train: Samples, validation: Samples) -> None:
        self._start = Start.new(self.task, self.options.weights, train, [True] * len(self.task.targets))
        if not self._start.covered:
            raise InputError(
                'model.use: "pretrained" forecasts whole series of the heights and periods that its weights know '
                f'({", ".join(FAMILIES)} at most), at steps of up to 6h. Use "auto" for this recipe.'
            )
        for note in self.describe()["notes"]:
            log.warning("%s", note)

    def predict(self, windows: Windows) -> np.ndarray:
        return self._start.values(windows).copy()

    def predict_quantiles(self, windows: Windows, values: np.ndarray) -> np.ndarray:
        return self._start.quantiles(windows, values)

    def state(self) -> dict[str, Any]:
        return self._start.state

    def restore(self, state: dict[str, Any]) -> None:
        self._start = Start(self.task, **state)

    def describe(self) -> dict[str, Any]:
        others = [target.series for index, target in enumerate(self.task.targets) if index not in self._start.covered]
        note = f'The weights do not cover {", ".join(dict.fromkeys(others))}, so persistence stands in. Try "auto".'
        return self._start.describe() | {"notes": [note] if others else []}
