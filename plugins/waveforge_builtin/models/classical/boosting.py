"""Gradient-boosted trees."""

from typing import Any

import numpy as np
from pydantic import Field

from waveforge.learning import Anchored, Table, observed
from waveforge.plugin import progress
from waveforge_builtin.common.trees import Trees, fit_boosting, predict_trees


class Boosting(Anchored):
    name = "boosting"
    summary = "Gradient-boosted trees at a few leads, stopped on the validation period"

    class Options(Anchored.Options):
        rounds: int = Field(400, ge=1, le=10_000)
        """The most trees at each lead. The validation period decides how many are kept."""
        rate: float = Field(0.06, gt=0, le=1)
        """The share of each tree's correction that is applied."""
        depth: int = Field(5, ge=1, le=16)
        """The most levels in a tree."""
        leaf: int = Field(40, ge=1)
        """The fewest samples in a leaf, unless that is over a tenth of them all."""
        features: float = Field(0.3, gt=0, le=1)
        """The share of the features that each split chooses from."""
        samples: int = Field(50_000, ge=10)
        """The most samples to learn from, spread evenly over the record."""

    boosters_: list[Trees]

    def learn_anchors(self, x: np.ndarray, y: np.ndarray, held_out: Table | None) -> None:
        settings = self.options.model_dump(include={"rate", "depth", "leaf", "features"}) | {"seed": self.task.seed}
        boosters, most = [], self.options.samples
        for column in progress(range(y.shape[1]), "Boosting"):
            check = observed(held_out[0], held_out[1][:, column], most) if held_out else None
            rounds = self.options.rounds if held_out else len(self.boosters_[column]["roots"])
            check = check if check and len(check[0]) else None
            boosters.append(fit_boosting(*observed(x, y[:, column], most), check, rounds=rounds, **settings))
        self.boosters_ = boosters

    def infer_anchors(self, x: np.ndarray) -> np.ndarray:
        return np.hstack([predict_trees(booster, x) for booster in self.boosters_])

    def describe(self) -> dict[str, Any]:
        return {"rounds": [len(booster["roots"]) for booster in getattr(self, "boosters_", [])]}
