"""The conditions of each forecast that its σ depends on, and the simulated outages from which σ learns their cost."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from waveforge.ocean.series import station_of, stations_of
from waveforge.pipeline.frame import Frame, series_of, take_rows
from waveforge.pipeline.history import History
from waveforge.plugin import Channel, Task, Windows
from waveforge.plugin.samples import batch_slices
from waveforge.uncertainty.scale import MEAN_ABSOLUTE, MEMORY_HOURS, VARIABILITY_HOURS, prior_scale
from waveforge.uncertainty.transform import Transform

HOUR = timedelta(hours=1)
OLDEST = timedelta(hours=120)
"""An older reading says no more than none."""
VARIABILITY_SPANS = (timedelta(days=30), timedelta(days=3))
PRIOR_SPAN = timedelta(days=1)
"""A series' recent changes are drawn toward the usual ones as if by this much more of them."""
REACH = VARIABILITY_SPANS[0] + timedelta(days=1)


@dataclass(frozen=True)
class Outages:
    """Inputs to hide from some forecasts."""

    series: list[str]
    hours: np.ndarray
    """(origin, series) how long each has been out; 0 if it has not."""
    delay: np.ndarray
    """(origin,) how long ago the runs of guidance stopped coming."""

    @classmethod
    def draw(cls, series: list[str], home: list[str], count: int, seed: int) -> "Outages":
        """At each origin some stations are out, and some single sensors, for between an hour and a few months.

        The `home` stations are drawn apart from the others, or σ would seldom see a sound buoy without its neighbours.
        """
        rng, stations = np.random.default_rng(seed), stations_of(series)
        chance, share = rng.random((count, len(stations))), rng.choice([0, 0, 0.2, 0.5, 0.9], (count, 1))
        away = np.random.default_rng([seed, 1]).choice([0, 0.2, 0.5, 1], (count, 1))
        by_station = chance < np.where(np.isin(stations, home), share, away)
        out = by_station[:, [stations.index(station_of(label)) for label in series]]
        out |= rng.random(out.shape) < rng.choice([0.1, 0.3], (count, 1))
        delay = rng.choice([0, 0, 24, 72, 10**5, 10**5], count).astype("m8[h]")
        return cls(series, out * 2000 ** rng.random((count, 1)), delay)

    def subset(self, rows: slice) -> "Outages":
        return Outages(self.series, self.hours[rows], self.delay[rows])

    def hide(self, windows: Windows, inputs: Sequence[Channel], task: Task) -> Windows:
        """The windows without those readings, and without the errors of guidance that they would have shown."""

        def blanked(values: np.ndarray, channels: Sequence[Channel]) -> np.ndarray:
            hours = dict(zip(self.series, self.hours.T))
            out = np.stack([hours.get(each.series, np.zeros(len(values))) for each in channels], axis=-1)
            age = np.arange(values.shape[1])[::-1, None] * (task.step / HOUR)
            return np.where(age < out[:, None], np.nan, values)

        runs = windows.guidance and replace(windows.guidance, errors=blanked(windows.guidance.errors, task.guidance))
        return Windows(blanked(windows.values, inputs), windows.origins, runs)


def reading_ages(history: History, step: timedelta, origins: np.ndarray) -> np.ndarray:
    """(origin, series) hours since the newest reading that the model may see, and infinity beyond `OLDEST`."""
    labels, steps = [channel.series for channel in history.channels], OLDEST // step + 1
    columns, ages = [labels.index(label) for label in series_of(history.channels)], []
    for rows in batch_slices(len(origins), steps * len(labels)):
        seen = ~np.isnan(history.cut(origins[rows], steps)[:, ::-1])
        ages.append(np.where(seen.any(axis=1), seen.argmax(axis=1) * (step / HOUR), np.inf)[:, columns])
    return np.concatenate(ages)


def variability(own: Frame, origins: np.ndarray) -> np.ndarray:
    """(origin, span) log of the mean size of one series' recent changes, which are persistence's errors, over σ₀."""
    [series], values, lag = own.series, own.values[:, 0], max(1, round(VARIABILITY_HOURS * HOUR / own.step))
    earlier, usual = take_rows(values, np.arange(len(values)) - lag), prior_scale(series, lag * own.step / HOUR)
    sizes = np.abs(Transform(series, 0.01).residual(values, earlier)) / (MEAN_ABSOLUTE * usual)
    sums, counts = (np.r_[0, np.cumsum(each, dtype=float)] for each in (np.nan_to_num(sizes), np.isfinite(sizes)))
    ends, prior = own.rows(origins)[:, None] + 1, PRIOR_SPAN / own.step
    starts = (ends - [span // own.step for span in VARIABILITY_SPANS]).clip(0, len(values))
    ends = ends.clip(0, len(values))
    return np.log((sums[ends] - sums[starts] + prior) / (counts[ends] - counts[starts] + prior))


def of_inputs(
    target: str, inputs: Frame, origins: np.ndarray, ages: np.ndarray, ahead: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A target's `age`, `variability` and `silent`, from the (origin, input) `ages`.

    Only a forecast, which looks `ahead`, may read its own changes.
    """
    others = np.array([station_of(label) if label != target else "" for label in inputs.series])
    out = 1 - np.exp(-ages / MEMORY_HOURS)
    silent = np.array([out[:, others == station].mean(axis=1) for station in dict.fromkeys(others) if station])
    age = ages[:, inputs.series.index(target)] if target in inputs.series else np.full(len(origins), np.inf)
    changes = variability(inputs.pick([target]), origins) if ahead else np.zeros((len(origins), 2))
    return age, changes, silent.reshape(-1, len(origins)).T
