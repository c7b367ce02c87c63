"""The random forest of Chen et al., and the default, which sets one on top of the linear surrogate."""

from typing import Any

import numpy as np
from pydantic import Field

from waveforge.learning import Table
from waveforge_builtin.common.trees import fit_forest, predict_trees
from waveforge_builtin.surrogates.linear import Linear
from waveforge_builtin.surrogates.regression import Regression

OUTPUTS = 32
"""A forest's size and cost grow with its outputs, so it learns only the leading principal components of its targets."""
ROWS_PER_TREE = 4000
FEATURES_PER_SPLIT = 24


class ForestOptions(Regression.Options):
    trees: int = Field(100, ge=1, le=2000)
    """How many trees."""
    leaf: int = Field(5, ge=1, le=1000)
    """The fewest hindcast times in a leaf."""


def fit_pc_forest(x: np.ndarray, y: np.ndarray, options: ForestOptions, seed: int, extra: bool = False) -> dict:
    """A forest from (row, feature) to the leading principal components of (row, output)."""
    mean = y.mean(axis=0)
    axes = np.linalg.eigh((y - mean).T @ (y - mean))[1][:, ::-1][:, :OUTPUTS].copy()
    settings: dict[str, Any] = {"features": min(1 / 3, FEATURES_PER_SPLIT / x.shape[1]), "samples": ROWS_PER_TREE}
    trees = fit_forest(x, (y - mean) @ axes, extra=extra, trees=options.trees, leaf=options.leaf, seed=seed, **settings)
    return {"trees": trees, "axes": axes, "mean": mean}


def predict_pc_forest(forest: dict[str, Any], x: np.ndarray) -> np.ndarray:
    """From (row, feature) to (row, output)."""
    return predict_trees(forest["trees"], x) @ forest["axes"].T + forest["mean"]


class RandomForest(Regression):
    name = "random-forest"
    summary = "A random forest from the buoys' recent values to the field (Chen et al. 2023)"

    class Options(ForestOptions):
        pass

    def learn(self, x: np.ndarray, y: np.ndarray, held_out: Table | None) -> None:
        self.forest_ = fit_pc_forest(x, y, self.options, self.task.seed)

    def infer(self, x: np.ndarray) -> np.ndarray:
        return predict_pc_forest(self.forest_, x)


class Auto(Linear):
    """The regression carries a storm beyond any in the hindcast, which a forest alone cannot."""

    name = "auto"
    summary = "The linear surrogate plus a forest on its errors, weighted for each variable on held-out hindcast"
    weights_: np.ndarray

    class Options(ForestOptions):
        pass

    def learn(self, x: np.ndarray, y: np.ndarray, held_out: Table | None) -> None:
        super().learn(x, y, held_out)
        if held_out or self.weights_.any():
            self.forest_ = fit_pc_forest(x, y - super().infer(x), self.options, self.task.seed, extra=True)
        if held_out:
            x, y = held_out
            self.weights_ = self._weigh(y - super().infer(x), predict_pc_forest(self.forest_, x))
        if not self.weights_.any():
            self.forest_ = {}

    def infer(self, x: np.ndarray) -> np.ndarray:
        return super().infer(x) + (self.weights_ * predict_pc_forest(self.forest_, x) if self.forest_ else 0)

    def describe(self) -> dict[str, Any]:
        weights = {target.variable: weight for target, weight in zip(self.task.targets, self.weights_)}
        shares = ", ".join(f"{variable} {weight:.2f}" for variable, weight in weights.items())
        return {"notes": [f"Weight of the forest's correction, chosen on held-out hindcast: {shares}."]}

    def _weigh(self, errors: np.ndarray, corrections: np.ndarray) -> np.ndarray:
        """(component,) least-squares weights, the same for all of one variable's components."""
        variables = np.array([target.variable for target in self.task.targets])
        weights = np.zeros(len(variables))
        for own in (variables == variable for variable in set(variables)):
            fit = (errors * corrections)[:, own].sum() / max((corrections[:, own] ** 2).sum(), 1e-12)
            weights[own] = np.clip(fit, 0, 1.5)
        return weights
