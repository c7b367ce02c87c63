"""Small tasks on a simulated sea, shaped as the core shapes them."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from waveforge.ocean import angles
from waveforge.ocean.variables import VARIABLES
from waveforge.plugin.gaps import bridge
from waveforge.plugin.samples import Channel, Guidance, GuidanceChannel, Samples, Task, Windows
from waveforge.simulation.sea import Buoy, Sea

HOUR = np.timedelta64(1, "h")
HOURS = 1200
TRAIN, VALIDATION, KNOWN, TEST = slice(0, 700), slice(700, 900), slice(0, 900), slice(900, HOURS)
ORIGINS = 12
"""How many windows are tested."""

_BUOYS = (Buoy("west", 50.0, -12.0), Buoy("mid", 50.2, -9.0, 0.9), Buoy("east", 50.4, -6.0, 0.7))


@dataclass(frozen=True)
class Problem:
    """A task with a simulated record, on which the contract tests try a plugin."""

    task: Task
    """What the plugin is built for."""
    times: np.ndarray
    """(time,) datetime64, an hour apart."""
    inputs: np.ndarray
    """(time, channel) float32, with gaps."""
    targets: np.ndarray
    """(time, target) float32, with gaps."""

    @staticmethod
    @cache
    def named(name: str) -> "Problem":
        """Make one of the standard problems.

        Parameters
        ----------
        name
            "forecast" of a height and a direction, "guided" for the same with guidance, "reconstruction" of a height,
            or "field" of two components.

        Returns
        -------
        problem
            The same object on every call.
        """
        if name == "guided":
            plain = Problem.named("forecast")
            channels = tuple(GuidanceChannel(**vars(each), source="model") for each in plain.task.targets)
            return replace(plain, task=replace(plain.task, guidance=channels))
        sea = Sea("2020-01-01", HOURS, west=_BUOYS[0].longitude)
        if name == "forecast":
            inputs, targets = _columns(sea, "west:hs east:hs east:dp west:pres"), _columns(sea, "east:hs east:dp")
        elif name == "reconstruction":
            inputs, targets = _columns(sea, "west:hs west:dp mid:hs mid:pres"), _columns(sea, "east:hs")
        else:
            inputs = _columns(sea, "west:hs west:dp mid:hs")
            near, far = (np.sqrt(sea.at(50.3, longitude)["hs"]) for longitude in (-8.0, -5.0))
            scores = {"c1": near + far, "c2": near - far}
            targets = {Channel("field", "hs", part): values - values.mean() for part, values in scores.items()}
        leads = (1, 2, 3) if name == "forecast" else (0,)
        task = Task(tuple(inputs), tuple(targets), leads=leads, component=name == "field", seed=1)
        return Problem(task, sea.times, *(np.array([*each.values()], np.float32).T for each in (inputs, targets)))

    def without_last_input(self) -> "Problem":
        """Return the same problem where the last input never reports."""
        inputs = self.inputs.copy()
        inputs[:, -1] = np.nan
        return replace(self, inputs=inputs)

    def cut(self, origins: np.ndarray, steps: int) -> np.ndarray:
        """Return (origin, lag, channel) the last `steps` inputs at the `origins`, with NaN before the record starts."""
        rows = ((origins - self.times[0]) // HOUR)[:, None] + np.arange(1 - steps, 1)
        return np.where(rows[..., None] >= 0, self.inputs[rows.clip(0)], np.float32("nan"))

    def guidance(self, origins: np.ndarray) -> Guidance | None:
        """Return the guidance at the `origins`, or None if the task has none.

        The runs are simulated, come every 6 hours, have gaps, and are 10% high and turned by 10°.
        """
        if not self.task.guidance:
            return None
        height, sine, cosine = bridge(self.targets[None])[0].T
        turned = angles.to_vector(angles.from_vector(sine, cosine) + 10)
        modelled = np.column_stack([1.1 * height, *turned]).astype(np.float32)
        errors = np.column_stack(
            [self.targets[:, 0] - modelled[:, 0], np.tile(angles.to_vector(np.array(-10.0)), (HOURS, 1))]
        )
        rows = (origins - self.times[0]) // HOUR
        forecast = modelled[(rows[:, None] + np.array(self.task.leads)).clip(max=HOURS - 1)]
        forecast[rows % 50 == 0] = np.nan
        lags = rows[:, None] + np.arange(-719, 1)
        age = np.where(np.isnan(forecast), np.nan, 6 + rows[:, None, None] % 6).astype(np.float32)
        past = (np.where(lags[..., None] >= 0, each[lags.clip(0)], np.nan).astype("f4") for each in (errors, modelled))
        return Guidance(forecast, modelled[rows], forecast.copy(), age, *past)

    def samples(self, period: slice, lookback: int) -> Samples:
        """Cut a sample for each time of a period at which a target was observed.

        Parameters
        ----------
        period
            A slice of the record's rows.
        lookback
            The number of steps in each window.

        Returns
        -------
        samples
            No target lies beyond the period.
        """
        observed = np.flatnonzero(~np.isnan(self.targets[period]).all(axis=1)) + period.start
        rows = observed[:, None] + np.array(self.task.leads)
        targets = np.where(rows[..., None] < period.stop, self.targets[rows.clip(0, HOURS - 1)], np.float32("nan"))
        guidance: Any = self.guidance if self.task.guidance else None
        return Samples(self.times[observed], targets, lookback, len(self.task.inputs), self.cut, guidance)

    def windows(self, lookback: int) -> Windows:
        """Return windows of `lookback` steps from across the test period, each with a short gap in channel 0."""
        origins = self.times[np.linspace(TEST.start, TEST.stop - 1, ORIGINS).astype(int)]
        values = self.cut(origins, lookback)
        values[:, -3:-2, 0] = np.nan
        return Windows(values, origins, self.guidance(origins))

    def outages(self, lookback: int) -> dict[str, Windows]:
        """Return the windows of `lookback` steps with each kind of gap that a live run meets, by a phrase for it."""
        places: dict[str, tuple[slice, slice | list[int]]] = {
            "the newest readings are missing": (slice(-3, None), slice(None)),
            "every other reading is missing": (slice(None, None, 2), slice(None)),
            "there is no reading at all": (slice(None), slice(None)),
        }
        for series in dict.fromkeys(channel.series for channel in self.task.inputs):
            channels = [index for index, channel in enumerate(self.task.inputs) if channel.series == series]
            places[f"{series} is empty"] = (slice(None), channels)
        spoiled = {phrase: self.windows(lookback) for phrase in places}
        for phrase, (lags, where) in places.items():
            spoiled[phrase].values[:, lags, where] = np.nan
        if guidance := (whole := self.windows(lookback)).guidance:
            short = np.where(np.arange(len(self.task.leads))[:, None] < 1, guidance.forecast, np.float32("nan"))
            changes = {
                "there is no guidance": guidance.withheld(),
                "the guidance ends before the horizon": replace(guidance, forecast=short, age=guidance.age + 0 * short),
                "the guidance has no past errors": replace(guidance, errors=guidance.withheld().errors),
            }
            spoiled |= {phrase: replace(whole, guidance=changed) for phrase, changed in changes.items()}
        return spoiled


def _columns(sea: Sea, series: str) -> dict[Channel, np.ndarray]:
    readings = {buoy.id: sea.measured(buoy) for buoy in _BUOYS}
    columns: dict[Channel, np.ndarray] = {}
    for station, variable in (label.split(":") for label in series.split()):
        values, kind = readings[station][variable], VARIABLES[variable].kind
        parts = zip(("sin", "cos"), angles.to_vector(values)) if kind == "angle" else [("", values)]
        columns |= {Channel(station, variable, part, kind == "positive"): column for part, column in parts}
    return columns
