"""One target's guidance as a first estimate, and the features that its correction is learned from.

Everything is a difference from the estimate, so a direction is handled in degrees like any other quantity.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from waveforge.learning.arrays import observed_mean
from waveforge.learning.features import CYCLES
from waveforge.plugin.gaps import carry_forward, previous_reading
from waveforge.plugin.samples import Guidance, Task, Windows

ERROR_DECAY = 12.0
"""Hours in which the present error fades by e, until a better rate has been learned."""
CARRY_HOURS = 24.0
"""Hours in which a difference between two forecasts fades by e, past the last lead of one of them."""
FULL_GAIN_RATIO = 1.2
"""The ratio of the buoy's mean to the guidance's, or its inverse, from which the guidance is scaled by all of it."""
BUOY_FEATURES = 5
"""The first features need a recent reading."""
ERROR, ANOMALY, EARLIER, SMOOTHED, CURVATURE, WEEK, DAILY = 0, 5, 6, 7, 10, 13, 14
"""The features that have a weight before anything is learned."""


class Estimate(NamedTuple):
    values: np.ndarray
    """(origin, lead) the mean of the sources without their recent bias. NaN where none has a value."""
    features: np.ndarray
    """(origin, lead, feature)."""
    last_error: np.ndarray
    """(origin,) at the newest reading, less the bias."""
    silence: np.ndarray
    """(origin,) hours since that reading."""


class GuidedTarget:
    """A target series, and the channels of the guidance that bear on it."""

    def __init__(self, task: Task, series: str) -> None:
        self.task = task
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
        radians = np.deg2rad(values)
        return np.stack([np.sin(radians), np.cos(radians)] if self.angular else [values], axis=-1)

    def minus(self, values: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """The difference; for a direction, the shortest turn."""
        return (values - reference + 180) % 360 - 180 if self.angular else values - reference

    def estimate(self, windows: Windows, usual: dict[str, np.ndarray]) -> Estimate:
        """`usual` holds the training means: each source's `error`, the target's `level`, and the `others`."""
        guidance, day = windows.guidance, self.task.steps("24h")
        assert guidance
        guidance, usual_error = self._rescaled(guidance, usual)
        errors = guidance.errors[:, :, self.own]
        # The month's mean error, drawn toward the long-run one as if by one more day of it.
        counts = np.isfinite(errors).sum(axis=1)
        bias = self.scalar((np.nansum(errors, axis=1) + day * usual_error) / (counts + day))  # (origin, source)
        errors = self.minus(self.scalar(errors), bias[:, None])
        raw = self.scalar(np.concatenate([guidance.present[:, None], guidance.forecast], axis=1)[..., self.own])
        weights = self._weights(errors) * np.isfinite(raw[:, 1:]).any(axis=1)
        weights /= weights.sum(axis=1, keepdims=True).clip(1e-30)
        path, deviations = self._consensus(raw + bias[:, None], weights)  # from lead 0
        values, error = path[:, 1:], _weighted(errors, weights)
        newest = previous_reading(error)[:, -1]
        last_error = np.nan_to_num(error[np.arange(len(error)), newest])
        silence = np.where(newest < 0, np.inf, error.shape[1] - 1 - newest) * self.task.step.total_seconds() / 3600

        level = self._level(windows, usual["level"])
        anomaly = self.minus(values, level)
        relative = (values / level).clip(0.2, 5) if self.positive else np.ones_like(values)
        growth = (values / path[:, :1].clip(1e-2)).clip(0.3, 3) - 1 if self.positive else np.zeros_like(values)
        recent = {span: observed_mean(error[:, -self.task.steps(span) :], 1)[:, None] for span in ("9h", "24h", "7d")}
        change = self.minus(self.scalar(guidance.earlier[..., self.own]), raw[:, 1:])
        age = observed_mean(guidance.age[..., self.own], -1).clip(0, 96) / 24
        neighbours = {hours: self._shifted(path, hours) for hours in (-12, -6, -3, 3, 6, 12)}
        valid = ((windows.origins - np.datetime64(0, "s")) / np.timedelta64(1, "h"))[:, None] + self.hours
        phases = [2 * np.pi * valid / period for period in (*CYCLES["day"], CYCLES["tide"][0])]
        columns = [
            last_error[:, None],
            last_error[:, None] * growth,
            recent["9h"],
            recent["24h"],
            self.minus(path[:, :1], values),
            anomaly,
            _weighted(change, weights),
            sum(neighbours.values()) / 6,
            neighbours[3] - neighbours[-3],
            neighbours[6] - neighbours[-6],
            neighbours[3] + neighbours[-3],
            anomaly * (age - 0.6),
            anomaly * (relative - 1),
            recent["7d"],
            self._daily_error(error),
            np.ones_like(values),
            *(wave(phase) * relative for phase in phases for wave in (np.sin, np.cos)),
            *(np.moveaxis(deviations[:, 1:], -1, 0) if len(self.sources) > 1 else ()),
            *np.moveaxis(guidance.forecast[..., self.others] - usual["others"], -1, 0),
        ]
        features = np.stack(np.broadcast_arrays(*columns), axis=-1, dtype=np.float32)
        return Estimate(values, np.nan_to_num(features, copy=False), last_error, silence)

    def prior(self, features: int) -> np.ndarray:
        """(lead, feature) weights with no past run: the present error fades, and far leads are smoothed and damped."""
        weights, far = np.zeros((len(self.hours), features)), (self.hours / 240).clip(max=1)
        settled = 1 - np.exp(-self.hours / ERROR_DECAY)
        weights[:, ERROR], weights[:, WEEK], weights[:, DAILY] = 1 - settled, 0.1 * settled, 0.2
        weights[:, ANOMALY], weights[:, EARLIER] = -0.5 * far**2, 0.1 * settled + 0.25 * far**0.5
        weights[:, SMOOTHED], weights[:, CURVATURE] = 0.25 + 0.4 * far**0.5, 0.2
        return weights

    def _rescaled(self, guidance: Guidance, usual: dict[str, np.ndarray]) -> tuple[Guidance, np.ndarray]:
        """The guidance and its long-run error, with each source times a gain: the month's Σ reading / Σ guidance.

        In sheltered water the sea is a fraction of the model's, so taking off the mean error would leave its storms too
        high. A ratio near 1 is as likely to be an offset, and is mostly left to the mean error.
        """
        if not self.positive:
            return guidance, usual["error"]
        errors, day = guidance.errors[:, :, self.own], self.task.steps("24h")
        past = np.where(np.isnan(errors), np.nan, guidance.past[:, :, self.own])
        usual_value = (usual["level"] - usual["error"]).clip(0.01)
        modelled = np.nansum(past, axis=1) + day * usual_value  # (origin, source)
        log_ratio = np.log1p(((np.nansum(errors, axis=1) + day * usual["error"]) / modelled).clip(-0.99))
        gain = np.exp(log_ratio * (np.abs(log_ratio) / np.log(FULL_GAIN_RATIO)).clip(max=1)).astype(np.float32)
        factor = np.ones((len(gain), 1, guidance.present.shape[1]), np.float32)
        factor[:, 0, self.own] = gain
        rescaled = replace(
            guidance,
            forecast=guidance.forecast * factor,
            present=guidance.present * factor[:, 0],
            earlier=guidance.earlier * factor,
            errors=guidance.errors + guidance.past * (1 - factor),
        )
        return rescaled, usual["error"] + usual_value * (1 - gain)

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

    def _daily_error(self, error: np.ndarray) -> np.ndarray:
        """(origin, lead) the month's mean error at each lead's time of day, as from a sea breeze."""
        day = min(self.task.steps("24h"), error.shape[1])
        days = error[:, error.shape[1] % day :].reshape(len(error), -1, day)
        means = np.nansum(days, axis=1) / (np.isfinite(days).sum(axis=1) + 5)
        return means[:, (np.array(self.task.leads) - 1) % day]


def _weighted(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The mean of (origin, time, source) over the sources that have a value; NaN where none has."""
    total = (np.isfinite(values) * weights[:, None]).sum(axis=2)
    return np.nansum(values * weights[:, None], axis=2) / np.where(total > 0, total, np.nan)
