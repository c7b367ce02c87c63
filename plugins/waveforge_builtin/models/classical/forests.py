"""Random forests and extremely randomised trees."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from waveforge.learning import Anchored, Table
from waveforge.plugin import progress
from waveforge_builtin.common.trees import fit_forest, predict_trees


def observed_together(seen: np.ndarray, target_of: np.ndarray) -> Iterator[tuple[np.ndarray, list[int]]]:
    """Split the columns of a (row, column) mask into runs that one forest can learn, and give each run's full rows.

    A run has one target, and ends where its full rows would fall below half of its first column's.
    """
    rows, run = seen[:, 0], [0]
    for column in range(1, seen.shape[1]):
        both = rows & seen[:, column]
        if target_of[column] == target_of[run[0]] and 2 * both.sum() >= seen[:, run[0]].sum():
            rows, run = both, [*run, column]
        else:
            yield rows, run
            rows, run = seen[:, column], [column]
    yield rows, run


class RandomForest(Anchored):
    name = "random-forest"
    summary = "A random forest for each target, which predicts all its leads together"
    extra = False

    class Options(Anchored.Options):
        trees: int = Field(100, ge=1, le=2000)
        """Trees in each forest."""
        leaf: int | None = Field(None, ge=1)
        """The fewest samples in a leaf. Default: 3 for a reconstruction and 10 for a forecast."""
        depth: int | None = Field(None, ge=1)
        """The most levels in a tree. Default: no limit."""
        features: float | None = Field(None, gt=0, le=1)
        """The share of the features that each split chooses from. Default: 0.3, but no more than 50 features."""
        samples: int = Field(12_000, ge=10)
        """The most samples that one tree sees."""

    def learn_anchors(self, x: np.ndarray, y: np.ndarray, held_out: Table | None) -> None:
        settings = self.options.model_dump(include={"trees", "depth", "samples"})
        settings["features"] = self.options.features or min(0.3, 50 / x.shape[1])
        leaf = self.options.leaf or (3 if self.task.leads == (0,) else 10)
        self.forests_ = [
            fit_forest(x[rows], y[rows][:, run], extra=self.extra, leaf=leaf, seed=self.task.seed, **settings)
            for rows, run in progress(list(observed_together(~np.isnan(y), self.target_of_)), "Growing trees")
        ]

    def infer_anchors(self, x: np.ndarray) -> np.ndarray:
        return np.hstack([predict_trees(forest, x) for forest in self.forests_])


class ExtraTrees(RandomForest):
    name = "extra-trees"
    summary = "A forest whose splits are drawn at random: smoother and quicker than random-forest"
    extra = True

    class Options(RandomForest.Options):
        features: float = Field(0.5, gt=0, le=1)
        """The share of the features that each split chooses from."""
