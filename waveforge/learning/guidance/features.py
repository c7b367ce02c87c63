"""One target's guidance as a first estimate by rule, and the departures from it that a correction is learned from.

Everything is a difference from the estimate, so a direction is handled in degrees like any other quantity.
"""

from typing import NamedTuple

import numpy as np

from waveforge.learning.arrays import observed_mean
from waveforge.learning.features import CYCLES
from waveforge.ocean import angles
from waveforge.plugin.gaps import carry_forward, previous_reading
from waveforge.plugin.samples import Guidance, Task, Windows

ERROR_DECAY = 12.0
"""Hours in which the present error fades by e, until a better rate has been learned."""
CARRY_HOURS = 24.0
"""Hours in which a difference between two forecasts fades by e, past the last lead of one of them."""


class Estimate(NamedTuple):
    values: np.ndarray
    """(origin, lead) the mean of the sources without their recent bias. NaN where none has a value."""
    features: np.ndarray
    """(origin, lead, feature), and 0 where what one is made from is missing."""
    prior: np.ndarray
    """(lead, feature) their coefficients before anything is learned."""


class GuidedTarget:
    """A target series, and the channels of the guidance that bear on it."""

    def __init__(self, task: Task, series: str) -> None:
        self.task, self.series = task, series
        self.columns = [index for index, each in enumerate(task.targets) if each.series == series]
        self.angular, self.positive = len(self.columns) == 2, task.targets[self.columns[0]].positive
        own = [index for index, each in enumerate(task.guidance) if each.series == series]
        self.sources = [task.guidance[index].source for index in own[:: len(self.columns)]]
        self.own, station = own, task.targets[self.columns[0]].station
        self.others = [i for i, each in enumerate(task.guidance) if each.station == station and i not in own]
        self.hours = np.array(task.leads) * task.step.total_seconds() / 3600

    def scalar(self, channels: np.ndarray) -> np.ndarray:
        """From (..., channel) to (..., series), with directions in degrees."""
        return np.rad2deg(np.arctan2(channels[..., ::2], channels[..., 1::2])) if self.angular else channels

    def channels(self, values: np.ndarray) -> np.ndarray:
        """From (...) to (..., channel)."""
        return np.stack(angles.to_vector(values) if self.angular else [values], axis=-1)

    def minus(self, values: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """The difference; for a direction, the shortest turn."""
        return angles.difference(values, reference) if self.angular else values - reference

    def estimate(self, windows: Windows, usual: dict[str, np.ndarray], alone: np.ndarray | None = None) -> Estimate:
        """`usual` holds the training means: each source's `error`, the target's `level`, and the `others`.

        `alone` is the (origin, lead) forecast without guidance, where there is one.
        """
        task, hours, guidance = self.task, self.hours, windows.guidance
        assert guidance
        raw = self.scalar(np.concatenate([guidance.present[:, None], guidance.forecast], axis=1)[..., self.own])
        errors, past = guidance.errors[:, :, self.own], guidance.past[:, :, self.own]
        usual = usual | {"level": self.usual_level(guidance, usual["level"])}
        gain, offset = self._bias(errors, past, usual)
        errors = errors + past * (1 - gain) if self.positive else self.minus(self.scalar(errors), offset)
        weights = self._weights(errors) * np.isfinite(raw[:, 1:]).any(axis=1)
        weights /= weights.sum(axis=1, keepdims=True).clip(1e-30)
        path, deviations = self._consensus(raw * gain + offset, weights)  # from lead 0
        values, error = path[:, 1:], _weighted(errors, weights)

        newest = previous_reading(error)[:, -1:]
        silence = np.where(newest < 0, np.inf, error.shape[1] - 1 - newest) * task.step.total_seconds() / 3600
        fresh = np.exp(-silence / ERROR_DECAY)
        present = fresh * np.take_along_axis(error, newest, axis=1)
        recent = {
            span: np.nansum(error[:, -task.steps(span) :], 1)[:, None] / task.steps(span)
            for span in ("9h", "24h", "7d")
        }
        level = self._level(windows, usual["level"])
        anomaly = self.minus(values, level)
        relative = (values / level).clip(0.2, 5) if self.positive else np.ones_like(values)
        growth = (values / path[:, :1].clip(1e-2)).clip(0.3, 3) - 1 if self.positive else np.zeros_like(values)
        revision = gain * self.minus(self.scalar(guidance.earlier[..., self.own]), raw[:, 1:])
        age = observed_mean(guidance.age[..., self.own], -1).clip(0, 96) / 24
        around = {shift: self._shifted(path, shift) for shift in (-12, -6, -3, 3, 6, 12)}
        month = _weighted(self.minus(self.scalar(past) * gain + offset, level[..., None]), weights)
        valid = ((windows.origins - np.datetime64(0, "s")) / np.timedelta64(1, "h"))[:, None] + hours
        phases = [2 * np.pi * valid / period for period in (*CYCLES["day"], CYCLES["tide"][0])]
        # The priors: the present error fades, and far leads are smoothed, damped and averaged with the run before.
        settled, far = 1 - np.exp(-hours / ERROR_DECAY), (hours / 240).clip(max=1)
        with_priors = [
            (present, 1 - settled),
            (recent["7d"], 0.1 * settled),
            (self._daily_mean(error), 0.2),
            (anomaly, -0.5 * far**2),
            (_weighted(revision, weights), 0.1 * settled + 0.25 * far**0.5),
            (sum(around.values()) / 6, 0.25 + 0.4 * far**0.5),
            (around[3] + around[-3], 0.2),
            # What that smoothing takes from the run's own daily cycle, which the no_sensor benchmark needs back.
            (self._daily_mean(month - observed_mean(month, 1, True)), 0.5),
        ]
        without = [
            0 * values if alone is None else fresh * self.minus(alone, values),
            present * growth,
            recent["9h"],
            recent["24h"],
            fresh * self.minus(path[:, :1], values),
            around[3] - around[-3],
            around[6] - around[-6],
            anomaly * (age - 0.6),
            anomaly * (relative - 1),
            np.ones_like(values),
            *(wave(phase) * relative for phase in phases for wave in (np.sin, np.cos)),
            *(np.moveaxis(deviations[:, 1:], -1, 0) if len(self.sources) > 1 else ()),
            *np.moveaxis(guidance.forecast[..., self.others] - usual["others"], -1, 0),
        ]
        columns, priors = zip(*with_priors, *((column, 0) for column in without))
        features = np.stack(np.broadcast_arrays(*columns), axis=-1, dtype=np.float32)
        prior = np.column_stack([np.broadcast_to(each, hours.shape) for each in priors])
        return Estimate(values, np.nan_to_num(features, copy=False), prior)

    def usual_level(self, guidance: Guidance, learned: np.ndarray) -> np.ndarray:
        """(origin, channel) the `learned` mean of the readings, or if there were none the guidance's own, else NaN."""
        if np.isfinite(learned).all():
            return np.tile(learned, (len(guidance.present), 1))
        runs = np.hstack([guidance.past[..., self.own], guidance.forecast[..., self.own]])
        runs = runs.reshape(len(runs), -1, len(self.columns))
        return np.where(np.isfinite(runs).any(axis=1), observed_mean(runs, 1), np.nan)

    def _bias(
        self, errors: np.ndarray, past: np.ndarray, usual: dict[str, np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """(origin, 1, source) gains and offsets over the last month, with one more day of the long-run bias.

        A positive variable has a gain, Σ reading / Σ guidance, since in sheltered water the sea is a fraction of the
        model's. The others have their mean error.
        """
        day, paired = self.task.steps("24h"), np.isfinite(errors)
        total = np.nansum(errors, axis=1, keepdims=True) + day * usual["error"]
        if not self.positive:
            offset = self.scalar(total / (paired.sum(axis=1, keepdims=True) + day))
            return np.ones_like(offset), offset
        long_run = (usual["level"][:, None] - usual["error"]).clip(0.01)
        modelled = np.where(paired, past, 0).sum(axis=1, keepdims=True) + day * long_run
        return (gain := (1 + total / modelled).clip(0.01).astype(np.float32)), np.zeros_like(gain)

    def _weights(self, errors: np.ndarray) -> np.ndarray:
        """(origin, source) inverse error variances, each drawn toward their mean as if by three more days."""
        squares, counts = np.nansum(errors**2, axis=1), np.isfinite(errors).sum(axis=1)
        pooled = squares.sum(axis=1, keepdims=True) / counts.sum(axis=1, keepdims=True).clip(1) + 1e-9
        return (counts + (extra := self.task.steps("72h"))) / (squares + extra * pooled)

    def _consensus(self, paths: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weighted mean of (origin, lead, source) paths, and their deviations from it.

        One that ends early fades into the one that goes furthest, so that the mean has no jump.
        """
        order = np.argsort(-np.isfinite(paths).sum(axis=1), axis=1, kind="stable")
        ranked = np.take_along_axis(paths, order[:, None], axis=2)
        longest = np.take_along_axis(ranked, np.isfinite(ranked).argmax(axis=2)[..., None], axis=2)
        deviations = carry_forward(self.minus(paths, longest), np.r_[0, self.hours], CARRY_HOURS)
        mean = (deviations * weights[:, None]).sum(axis=2, keepdims=True)
        return (longest + mean)[..., 0], (deviations - mean) * (weights[:, None] > 0)

    def _level(self, windows: Windows, usual: np.ndarray) -> np.ndarray:
        """(origin, 1) the mean of the readings in the window, with a week's weight on the long-run mean."""
        own = [index for column in self.columns if (index := self.task.own[column]) is not None]
        readings, week = windows.values[:, :, own], self.task.steps("7d")
        return self.scalar((np.nansum(readings, axis=1) + week * usual) / (np.isfinite(readings).sum(axis=1) + week))

    def _shifted(self, path: np.ndarray, hours: float) -> np.ndarray:
        """(origin, lead) how the estimate differs this many hours from each lead."""
        steps = int(np.sign(hours)) * self.task.steps(f"{abs(hours)}h")
        columns = (np.arange(1, path.shape[1]) + steps).clip(0, path.shape[1] - 1)
        return np.nan_to_num(self.minus(path[:, columns], path[:, 1:]))

    def _daily_mean(self, month: np.ndarray) -> np.ndarray:
        """(origin, lead) the mean of (origin, lag) values at each lead's time of day, as from a sea breeze."""
        day = min(self.task.steps("24h"), month.shape[1])
        days = month[:, month.shape[1] % day :].reshape(len(month), -1, day)
        means = np.nansum(days, axis=1) / (np.isfinite(days).sum(axis=1) + 5)
        return means[:, (np.array(self.task.leads) - 1) % day]


def _weighted(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The mean of (origin, time, source) over the sources that have a value; NaN where none has."""
    total = (np.isfinite(values) * weights[:, None]).sum(axis=2)
    return np.nansum(values * weights[:, None], axis=2) / np.where(total > 0, total, np.nan)
