"""The forecasts that any model must beat."""

import numpy as np

from waveforge.learning import observed_mean
from waveforge.plugin import Model, Samples, Windows, calendar_month, latest


class Persistence(Model):
    name = "persistence"
    summary = "The newest reading, held for every lead"
    needs_own_history = True

    def fit(self, train: Samples, validation: Samples) -> None:
        self.means_ = observed_mean(train.targets, (0, 1))

    def predict(self, windows: Windows) -> np.ndarray:
        newest = latest(windows.values)[:, np.array(self.task.own)]
        return np.repeat(np.where(np.isnan(newest), self.means_, newest)[:, None], len(self.task.leads), axis=1)


class Climatology(Model):
    name = "climatology"
    summary = "The mean of the calendar month"
    history = "1s"

    def fit(self, train: Samples, validation: Samples) -> None:
        self.refit(train)

    def refit(self, samples: Samples) -> None:
        months = self._months(samples.origins).ravel()
        self.means_ = np.tile(observed_mean(samples.targets, (0, 1)), (12, 1))
        for index, target in enumerate(samples.targets.reshape(len(months), -1).T):
            seen = ~np.isnan(target)
            counts = np.bincount(months[seen], minlength=12)
            totals = np.bincount(months[seen], target[seen], minlength=12)
            self.means_[counts > 0, index] = totals[counts > 0] / counts[counts > 0]

    def predict(self, windows: Windows) -> np.ndarray:
        return self.means_[self._months(windows.origins)]

    def _months(self, origins: np.ndarray) -> np.ndarray:
        """(origin, lead) month of the valid time, from 0."""
        valid = origins[:, None] + np.array(self.task.leads) * np.timedelta64(self.task.step)
        return calendar_month(valid)
