"""Ridge regression, one for each lead and target."""

import numpy as np
from pydantic import Field

from waveforge.learning import Table, Tabular, choose_penalties, solve_ridge
from waveforge.plugin import Model


class Ridge(Tabular):
    name = "ridge"
    summary = "A linear regression for each lead on log lags, trailing means and daily and yearly cycles"
    dense = True

    class Options(Model.Options):
        alpha: float | None = Field(None, gt=0)
        """The penalty on standardised features. Default: chosen by lead on the validation period."""

    def learn(self, x: np.ndarray, y: np.ndarray, held_out: Table | None) -> None:
        factor = self.features.penalty_factor
        if self.options.alpha:
            self.penalties_ = np.full(y.shape[1], self.options.alpha)
        elif held_out:
            self.penalties_ = choose_penalties(x, y, held_out, len(self.task.leads), factor, self.task)
        self.slopes_, self.intercepts_ = solve_ridge(x, y, self.penalties_, factor)

    def infer(self, x: np.ndarray) -> np.ndarray:
        return x @ self.slopes_ + self.intercepts_
