"""The extreme learning machine: a random hidden layer, and a linear regression on it."""

import numpy as np
from pydantic import Field

from waveforge.learning import Table, Tabular, choose_penalties, solve_ridge
from waveforge.plugin import Model

GAIN = 4.0
"""Brings the units' variance to about 1, which is what the ridge penalties are scaled for."""


def random_layer(features: int, units: int, scale: float, seed: int) -> np.ndarray:
    """(feature + 1, unit) weights, the biases last. A unit's input has a deviation of about `scale`."""
    layer = np.random.default_rng(seed).standard_normal((features + 1, units)) * scale
    layer[:-1] /= np.sqrt(max(features, 1))
    return layer.astype(np.float32)


def activate(layer: np.ndarray, x: np.ndarray) -> np.ndarray:
    """From standardised (row, feature) to (row, unit)."""
    hidden = x @ layer[:-1]
    hidden += layer[-1]
    np.tanh(hidden, out=hidden)
    hidden *= GAIN
    return hidden


class Elm(Tabular):
    name = "elm"
    summary = "An extreme learning machine: a ridge regression for each lead on a random hidden layer"

    class Options(Model.Options):
        units: int = Field(300, ge=1, le=4000)
        """Units in the hidden layer."""
        scale: float = Field(0.4, gt=0, le=10)
        """The size of the random weights. Small ones keep the model close to linear."""

    def learn(self, x: np.ndarray, y: np.ndarray, held_out: Table | None) -> None:
        self.layer_ = random_layer(x.shape[1], self.options.units, self.options.scale, self.task.seed)
        hidden = activate(self.layer_, x)
        if held_out:
            check = activate(self.layer_, held_out[0]), held_out[1]
            self.penalties_ = choose_penalties(hidden, y, check, len(self.task.leads))
        self.slopes_, self.intercepts_ = solve_ridge(hidden, y, self.penalties_)

    def infer(self, x: np.ndarray) -> np.ndarray:
        return activate(self.layer_, x.astype(float)) @ self.slopes_ + self.intercepts_
