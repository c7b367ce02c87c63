"""A ridge regression for each component of the field."""

import numpy as np

from waveforge.learning import Table, choose_penalties, solve_ridge
from waveforge_builtin.surrogates.regression import Regression


class Linear(Regression):
    name = "linear"
    summary = "A ridge regression from the buoys' recent values to the field"

    def learn(self, x: np.ndarray, y: np.ndarray, held_out: Table | None) -> None:
        if held_out:
            self.penalties_ = choose_penalties(x, y, held_out, leads=1)
        self.slopes_, self.intercepts_ = solve_ridge(x, y, self.penalties_)

    def infer(self, x: np.ndarray) -> np.ndarray:
        return x @ self.slopes_ + self.intercepts_
