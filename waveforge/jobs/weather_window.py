"""Weather windows, stretches of a given length in which every limit holds, and the chance of exceeding a height."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np
import xarray as xr

from waveforge.errors import InputError, suggest
from waveforge.ocean.seasons import calendar_month
from waveforge.ocean.series import variable_of
from waveforge.pipeline.frame import Frame
from waveforge.plugin.base import format_duration
from waveforge.recipe import Recipe, WeatherWindow
from waveforge.recipe.presentation import UNNAMED, window_key
from waveforge.uncertainty.prediction import Prediction

LEAST_CHANCE = 0.01
"""A few hundred members cannot show that anything is certain, or impossible."""


@dataclass(frozen=True)
class WindowLimits:
    """A window that starts at a lead covers that slot and the ones after it, `steps` in all."""

    targets: list[str]
    below: dict[int, float]
    """The limit, alpha applied, for each position in `targets` that has one."""
    steps: int
    duration: timedelta

    @classmethod
    def of(cls, window: WeatherWindow, targets: Sequence[str], step: timedelta, key: str = UNNAMED) -> "WindowLimits":
        below: dict[int, float] = {}
        for name, limit in window.limits.items():
            rows = _rows(name, targets, f"{key}.limits")
            below |= {row: min(limit * window.alpha, below.get(row, np.inf)) for row in rows}
        return cls(list(targets), below, -(-window.duration // step), window.duration)

    @classmethod
    def each(cls, recipe: Recipe, targets: Sequence[str]) -> dict[str, "WindowLimits"]:
        """Every window of a recipe, by name."""
        step = recipe.data.step
        return {name: cls.of(window, targets, step, window_key(name)) for name, window in recipe.every_window.items()}

    def probability(self, prediction: Prediction) -> np.ndarray:
        """(origin, start): the share of the members that stay under the limits."""
        rows = list(self.below)
        calm = (self._calm(dict(zip(rows, members))) for members in prediction.batches(rows))
        return _bounded(np.concatenate([self._throughout(each).mean(axis=1) for each in calm]))

    def happened(self, observed: np.ndarray) -> np.ndarray:
        """From (series, origin, lead) to (origin, start): 1 or 0, and NaN where a reading in the window is missing."""
        complete = self._throughout(~np.isnan(observed[list(self.below)]).any(axis=0))
        return np.where(complete, self._throughout(self._calm(observed)), np.nan).astype(np.float32)

    def persistence(self, frame: Frame, origins: np.ndarray) -> np.ndarray:
        """(origin,) 1 if the limits hold at the origin."""
        return self._calm(frame.pick(self.targets).ahead(origins, [0])[:, 0].T).astype(np.float32)

    def climatology(self, past: Frame, starts: np.ndarray) -> np.ndarray:
        """For each time in `starts`, how often a window began in that calendar month of `past`."""
        happened = self.happened(past.pick(self.targets).values.T[:, None])[0]
        known = ~np.isnan(happened)
        months = calendar_month(past.times[: len(happened)][known])
        counts = np.bincount(months, minlength=12)
        overall = happened[known].mean() if known.any() else 0.5
        shares = np.where(counts > 0, np.bincount(months, happened[known], 12) / np.maximum(counts, 1), overall)
        return shares[calendar_month(starts)].astype(np.float32)

    def describe(self) -> str:
        limits = [
            f"{self.targets[row]} under {limit:g} {variable_of(self.targets[row]).symbol}"
            for row, limit in self.below.items()
        ]
        return f"{' and '.join(limits)} for {format_duration(self.duration)}"

    def _calm(self, values: Any) -> np.ndarray:
        # Readings are single precision, in which 1.3 is a shade under the double-precision 1.3.
        return np.logical_and.reduce([values[row] < np.float32(limit) for row, limit in self.below.items()])

    def _throughout(self, holds: np.ndarray) -> np.ndarray:
        """Whether `holds` is true for `steps` in a row, from each start along the last axis."""
        starts = max(0, holds.shape[-1] - self.steps + 1)
        result = holds[..., :starts].copy()
        for offset in range(1, self.steps):
            result &= holds[..., offset : offset + starts]
        return result


def thresholds(exceedance: Mapping[str, Sequence[float]], targets: Sequence[str]) -> list[tuple[int, float]]:
    """Each distinct position in `targets` and threshold, in order."""
    asked = ((_rows(name, targets, "exceedance"), values) for name, values in exceedance.items())
    return sorted({(row, value) for rows, values in asked for row in rows for value in values})


def run_chances(recipe: Recipe, targets: Sequence[str], prediction: Prediction) -> dict[str, Any]:
    """What a recipe's windows and thresholds add to the `forecast_dataset` of a prediction from one origin."""
    found: dict[str, Any] = {}
    if windows := WindowLimits.each(recipe, targets):
        starts = np.array([_padded(each.probability(prediction), recipe)[0] for each in windows.values()])
        slots = np.array([replace(each, steps=1).probability(prediction)[0] for each in windows.values()])
        found |= _window_names(windows) | {
            "start_probability": (("window", "time"), starts, _chance("a window starts then")),
            "workable_probability": (("window", "time"), slots, _chance("the window's limits hold then")),
        }
        if recipe.window:
            found["window_probability"] = ("time", starts[0], {"long_name": windows[UNNAMED].describe(), "units": "1"})
    if asked := thresholds(recipe.exceedance, targets):
        levels = sorted({level for _, level in asked})
        above = np.full((len(targets), len(levels), len(recipe.leads)), np.nan, np.float32)
        members = prediction.members()[:, 0]
        for row, level in asked:
            above[row, levels.index(level)] = _bounded((members[row] >= np.float32(level)).mean(axis=0))
        found["threshold"] = ("threshold", levels, {"long_name": "threshold, in the unit of the variable"})
        found["exceedance"] = (("series", "threshold", "time"), above, _chance("the threshold is exceeded"))
    return found


def tested_chances(recipe: Recipe, backtest: xr.Dataset, frame: Frame, prediction: Prediction) -> dict[str, Any]:
    """What a recipe's windows add to a `backtest_dataset`: their chances, what happened, and two baselines."""
    windows, origins = WindowLimits.each(recipe, backtest.series.values.tolist()), backtest.origin.values
    past, times, tested = frame.between(None, origins[0]), recipe.valid_times(origins), {}
    for name, limits in windows.items():
        probability = limits.probability(prediction)  # (origin, start)
        tested[name] = {
            "probability": probability,
            "observed": limits.happened(backtest.observed.values),
            "climatology": limits.climatology(past, times[:, : probability.shape[1]]),
            "persistence": limits.persistence(frame, origins),
        }
    found: dict[str, Any] = {}
    if recipe.window:
        for key, values in tested[UNNAMED].items():
            attrs = {"long_name": windows[UNNAMED].describe()} if key == "probability" else {}
            found[f"window_{key}"] = (("origin", "start")[: values.ndim], values, attrs)
        starts = backtest.lead.values[: tested[UNNAMED]["probability"].shape[1]]
        found["start"] = ("start", starts, {"long_name": "lead in hours at which the window starts"})
    if recipe.windows:
        found |= _window_names(windows)
        for key in ("probability", "observed", "climatology"):
            padded = np.array([_padded(each[key], recipe) for each in tested.values()])
            found[f"start_{key}"] = (("window", "origin", "lead"), padded)
        found["start_persistence"] = (("window", "origin"), np.array([each["persistence"] for each in tested.values()]))
    return found


def _rows(name: str, targets: Sequence[str], key: str) -> list[int]:
    """The positions of the targets that a series or a bare variable names."""
    rows = [row for row, series in enumerate(targets) if name.lower() in (series, variable_of(series).name)]
    if not rows:
        raise InputError(f'{key}: "{name}" is not in data.targets. {suggest(name, targets)}')
    if variable_of(targets[rows[0]]).kind == "angle":
        raise InputError(f'{key}: "{name}" is a direction, which has no upper limit. Remove it.')
    return rows


def _bounded(shares: np.ndarray) -> np.ndarray:
    return shares.clip(LEAST_CHANCE, 1 - LEAST_CHANCE).astype(np.float32)


def _padded(by_start: np.ndarray, recipe: Recipe) -> np.ndarray:
    """(origin, lead), with NaN in the last few leads, from which a window would end beyond the horizon."""
    padded = np.full((len(by_start), len(recipe.leads)), np.nan, np.float32)
    padded[:, : by_start.shape[1]] = by_start
    return padded


def _window_names(windows: Mapping[str, WindowLimits]) -> dict[str, Any]:
    return {"window": list(windows), "window_definition": ("window", [each.describe() for each in windows.values()])}


def _chance(event: str) -> dict[str, str]:
    return {"long_name": f"probability that {event}", "units": "1"}
