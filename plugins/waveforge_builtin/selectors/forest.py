"""Permutation importance in a random forest."""

import numpy as np
from pydantic import Field

from waveforge_builtin.common.trees import fit_forest, predict_trees
from waveforge_builtin.selectors.candidates import Candidates, SeriesSelector


class Forest(SeriesSelector):
    name = "forest"
    summary = "Keeps the inputs without which a random forest does worse on the last third of the training period"
    rows = 9000

    class Options(SeriesSelector.Options):
        trees: int = Field(100, ge=1, le=2000)
        """Trees in the forest."""
        threshold: float = Field(0.005, ge=0)
        """Keep an input if shuffling it raises the squared error by more than this share."""

    def importances(self, candidates: Candidates) -> np.ndarray:
        """The share by which shuffling each series raises the error on samples that the forest has not seen.

        The importance that a forest reports of itself would also credit noise, which it splits on to fit its samples.
        """
        cut = 2 * len(candidates.x) // 3
        (x, later), (y, truth) = np.split(candidates.x, [cut]), np.split(candidates.y, [cut])
        forest = fit_forest(x, y, trees=self.options.trees, samples=2000, seed=self.task.seed)
        shuffled = np.random.default_rng(self.task.seed).permutation(later)

        def error(table: np.ndarray) -> float:
            return float(np.mean((predict_trees(forest, table) - truth) ** 2)) + 1e-12

        without = [error(np.where(candidates.series_of == i, shuffled, later)) for i in range(len(candidates.own))]
        rise = np.array(without) / error(later) - 1
        return np.where(rise > self.options.threshold, rise, 0)
