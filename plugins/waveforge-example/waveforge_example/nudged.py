"""Guidance, nudged toward the buoy."""

from datetime import timedelta

import numpy as np

from waveforge.plugin import Duration, Model, Samples, Windows, carry_forward, latest


class Nudged(Model):
    name = "nudged"
    summary = "Guidance plus its present error, which fades; without guidance, the newest reading"
    api_version = 1
    history = "6h"
    needs_own_history = True
    takes_guidance = True
    automatic = True

    class Options(Model.Options):
        memory: Duration = timedelta(hours=12)
        """How long the guidance's present error takes to fade by a factor of e."""

    def fit(self, train: Samples, validation: Samples) -> None:
        self.mean_ = np.nanmean(train.targets, axis=(0, 1))

    def predict(self, windows: Windows) -> np.ndarray:
        newest = latest(windows.values)[:, np.array(self.task.own)]  # (origin, target)
        forecast = np.where(np.isnan(newest), self.mean_, newest)[:, None].repeat(len(self.task.leads), axis=1)
        if windows.guidance is None:
            return forecast
        leads, memory = np.array(self.task.leads), self.task.steps(self.options.memory)
        # The guidance also has channels of other variables, and may have none for some target.
        labels = [channel.label for channel in self.task.guidance]
        for index, target in enumerate(self.task.targets):
            if target.label in labels:
                column = labels.index(target.label)
                error = np.nan_to_num(newest[:, index] - windows.guidance.present[:, column])
                nudged = windows.guidance.forecast[..., column] + error[:, None] * np.exp(-leads / memory)
                # It is NaN where no run reaches, and from there the forecast fades back to the newest reading.
                forecast[..., index] += carry_forward(nudged - forecast[..., index], leads, memory)
        return forecast
