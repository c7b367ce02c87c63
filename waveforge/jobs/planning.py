"""What a forecast job reads from its members for a planner: calls, the chances of windows, and of thresholds."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from waveforge.decisions.calls import Calls, call_codes, possible_starts, unmeasured, yes_or_no
from waveforge.decisions.from_recipe import bounded_series
from waveforge.decisions.operations import Operation, holds, share, workable
from waveforge.feedback import degrade
from waveforge.ocean.seasons import calendar_month
from waveforge.pipeline.frame import Frame
from waveforge.plugin.base import format_duration
from waveforge.recipe import Recipe
from waveforge.results.operations import tested_variables, tested_windows
from waveforge.uncertainty.prediction import Prediction

Operations = Mapping[str, Operation]


def thresholds(exceedance: Mapping[str, Sequence[float]], targets: Sequence[str]) -> list[tuple[int, float]]:
    """Each distinct position in `targets` and threshold, in order."""
    asked = ((bounded_series(name, targets, "exceedance"), values) for name, values in exceedance.items())
    return sorted({(targets.index(series), value) for named, values in asked for series in named for value in values})


def exceedance(recipe: Recipe, targets: Sequence[str], members: np.ndarray) -> dict[str, Any]:
    """What a recipe's thresholds add to a `forecast_dataset`, from (series, member, time) members."""
    if not (asked := thresholds(recipe.exceedance, targets)):
        return {}
    levels = sorted({level for _, level in asked})
    above = np.full((len(targets), len(levels), members.shape[-1]), np.nan, np.float32)
    for row, level in asked:
        above[row, levels.index(level)] = share(members[row] > np.float32(level))
    attrs = {"long_name": "probability that the threshold is exceeded", "units": "1"}
    return {
        "threshold": ("threshold", levels, {"long_name": "threshold, in the unit of the variable"}),
        "exceedance": (("series", "threshold", "time"), above, attrs),
    }


def issue_calls(
    operations: Operations, forecast: xr.Dataset, members: np.ndarray, basis: Mapping[str, list[str]]
) -> list[Calls]:
    """From a `forecast_dataset` and its (series, member, time) members. It warns of a limit that nothing measures."""
    targets, times, leads = (forecast.variables[name].values for name in ("series", "time", "lead"))
    targets, sources, raw = targets.tolist(), [], np.empty((0, len(targets), len(times)))
    if "guidance" in forecast.variables:
        sources, raw = forecast.variables["source"].values.tolist(), forecast.variables["guidance"].values
    limited = list(dict.fromkeys(series for each in operations.values() for series in each.series))

    def by_series(values: np.ndarray) -> dict[str, np.ndarray]:
        """An older model that is kept may lack a target, which then has no forecast."""
        return {name: values[targets.index(name)] if name in targets else np.nan * values[0] for name in limited}

    sea, guidance, blind = by_series(members), dict(zip(sources, map(by_series, raw))), {}
    for series in limited:
        guided = np.isfinite([each[series] for each in guidance.values()]).any(axis=0)
        blind[series] = np.isnan(sea[series][0]) | (~guided & ("readings" not in basis.get(series, ())))
        if blind[series].any():
            message = f"{series} has a limit, but no recent reading and no guidance, so no start that needs it is go."
            degrade("unmeasured_limit", f"{message} Give it guidance, or remove the limit and check it another way.")
    for name, each in operations.items():
        if each.span >= len(times):
            needed = format_duration((each.span + 1) * each.step)
            degrade("no_start", f'no start of "{name}" ends within the horizon. Set data.horizon to {needed} or more.')
    blind = {series: where for series, where in blind.items() if where.any()}
    return [Calls.of(each, sea, times, leads, blind, guidance) for each in operations.values()]


def tested_calls(
    recipe: Recipe, operations: Operations, backtest: xr.Dataset, frame: Frame, prediction: Prediction
) -> dict[str, Any]:
    """What operations add to a `backtest_dataset`: their chances and calls, what happened, and what guidance said.

    `frame` holds the readings as the model was given them.
    """
    targets, origins, leads = backtest.series.values.tolist(), backtest.origin.values, backtest.lead.values
    limited = list(dict.fromkeys(series for each in operations.values() for series in each.series))
    chances, done = np.empty((len(operations), len(origins), len(leads)), np.float32), 0
    for members in prediction.batches([targets.index(series) for series in limited]):
        rows = slice(done, done := done + members.shape[1])
        chances[:, rows] = [share(holds(each, dict(zip(limited, members)), leads)) for each in operations.values()]

    is_guidance, times = backtest.is_guidance.values, recipe.valid_times(origins)
    raw = backtest.compared.values[is_guidance]  # (source, series, origin, lead)
    blind = frame.pick(targets).silent(origins).T[..., None] & ~np.isfinite(raw).any(axis=0)
    blind_by_series = {series: each for series, each in zip(targets, blind) if each.any()}
    observed, tested, windows = dict(zip(targets, backtest.observed.values)), [], {}
    for chance, (name, operation) in zip(chances, operations.items()):
        chance[~possible_starts(operation, times)] = np.nan
        withheld = np.logical_or.reduce(unmeasured(operation, blind_by_series, chance.shape))
        said = [yes_or_no(operation, dict(zip(targets, each)), leads) for each in raw]
        arrays = {"chance": chance, "observed": workable(operation, observed, leads)}
        tested.append(
            arrays
            | {"call": call_codes(chance, operation.confidence, withheld), "unmeasured": withheld}
            | {"guidance": np.array([np.nan * chance if each is None else each for each in said])}
        )
        if name in recipe.every_window:
            usual = climatology(operation, frame.between(None, origins[0]))[calendar_month(times)]
            windows[name] = {"probability": chance, "observed": arrays["observed"]}
            windows[name] |= {"climatology": np.where(np.isnan(chance), np.float32(np.nan), usual)}
            windows[name] |= {"persistence": persistence(operation, frame, origins)}
    found = tested_variables(list(operations.values()), tested, backtest["method"].values[is_guidance].tolist())
    return found | tested_windows(operations, windows, leads)


def persistence(operation: Operation, frame: Frame, origins: np.ndarray) -> np.ndarray:
    """(origin,) 1 if the limits hold at the origin."""
    sea = dict(zip(operation.series, frame.pick(operation.series).ahead(origins, [0])[:, 0].T))
    return np.all([each.holds(sea) for each in operation.conditions], axis=0).astype(np.float32)


def climatology(operation: Operation, past: Frame) -> np.ndarray:
    """(month,) how often a start in that calendar month of `past` was workable."""
    happened = workable(operation, dict(zip(operation.series, past.pick(operation.series).values.T)))
    known = ~np.isnan(happened)
    months = calendar_month(past.times[known])
    counts, overall = np.bincount(months, minlength=12), happened[known].mean() if known.any() else 0.5
    shares = np.bincount(months, happened[known], 12) / np.maximum(counts, 1)
    return np.where(counts > 0, shares, overall).astype(np.float32)
