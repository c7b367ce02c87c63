"""The base of the models and surrogates that regress on a table of features."""

from abc import abstractmethod
from typing import Any

import numpy as np

from waveforge.learning.arrays import Table
from waveforge.learning.features import FeatureTable
from waveforge.plugin.samples import Samples
from waveforge.plugin.stages import Learner


class Regressor(Learner):
    """A subclass maps (origin, feature) to (origin, output), where the outputs have NaN if unobserved."""

    features: FeatureTable

    @abstractmethod
    def learn(self, x: np.ndarray, y: np.ndarray, held_out: Table | None) -> None:
        """Fit the regression.

        Parameters
        ----------
        x
            (origin, feature), without gaps.
        y
            (origin, output), with NaN where unobserved.
        held_out
            The same two of the validation period, to make choices on. If it is None, keep the earlier choices.
        """

    @abstractmethod
    def infer(self, x: np.ndarray) -> np.ndarray:
        """Return (origin, output) estimates for the (origin, feature) `x`."""

    @abstractmethod
    def _fit(self, train: Samples, validation: Samples | None) -> None:
        """Fit the features, and call `learn`."""

    def fit(self, train: Samples, validation: Samples) -> None:
        self._fit(train, validation)

    def refit(self, samples: Samples) -> None:
        self._fit(samples, None)

    def state(self) -> dict[str, Any]:
        return super().state() | {"features": self.features.state()}

    def restore(self, state: dict[str, Any]) -> None:
        state = dict(state)
        self.features.restore(state.pop("features"))
        super().restore(state)
