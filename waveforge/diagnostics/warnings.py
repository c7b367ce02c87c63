"""Finding what degrades a run."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import xarray as xr

from waveforge.diagnostics.anomalies import intermittency, sparse_interval, unusual_newest
from waveforge.diagnostics.departures import ONSET
from waveforge.diagnostics.freshness import format_age
from waveforge.feedback import count, degrade
from waveforge.ocean.series import is_height, station_of, stations_of, variable_of
from waveforge.pipeline.frame import Frame, format_time
from waveforge.pipeline.guidance import split_label
from waveforge.pipeline.pipeline import Pipeline
from waveforge.pipeline.series import SeriesSpec
from waveforge.plugin.base import format_duration
from waveforge.recipe import Recipe
from waveforge.store.quality import LIMITS, spikes

GRACE_HOURS = 1.0
SHORT_DAYS = 14
LOST_BY = -0.02
"""The skill below which a model has lost to its baseline. A smaller loss is within the noise of a validation period."""
BEYOND_RECORD = 1.5
"""A result that is so many times the highest value that the model learned from rests on extrapolation."""


def warn_of_model(state: Mapping[str, Any]) -> None:
    """What was found when a saved model was trained."""
    for warning in state.get("warnings", []):
        degrade(*warning)
    verification = state["about"]["verification"]
    for series, scores in verification["series"].items():
        if (scores.get("skill") or 0) < LOST_BY:
            worse = f"{-scores['skill']:.1%} worse than {verification['baseline']}"
            degrade("lost_to_baseline", f"for {series} the model was {worse} on validation. Try a backtest of another.")


def warn_of_record(recipe: Recipe, known: Frame, spec: SeriesSpec) -> None:
    """A record that is short."""
    for series in spec.targets:
        days = len(np.unique(known.pick([series]).observed().astype("M8[D]")))
        if days < SHORT_DAYS and recipe.leads[0] and (days or series not in spec.guided):
            degrade(
                "short_record",
                f"the model has learned from {series} on only {count(days, 'day')}, so it knows little of this site.",
            )


def _has_extremes(series: str) -> bool:
    """Whether it is a height or a speed. Others, such as visibility or a device's power, may rest at their ceiling."""
    return (variable := variable_of(series)).units in ("m", "m s-1") and variable.low == 0


def highest_learned(known: Frame) -> dict[str, float]:
    """Of each height and speed. The last days are left out, since a model may be trained in the storm itself."""
    earlier = known.screened().between(None, known.times[-1] - ONSET)
    return {
        series: float(np.nanmax(values))
        for series, values in zip(earlier.series, earlier.values.T)
        if _has_extremes(series) and np.isfinite(values).sum() * known.step >= timedelta(SHORT_DAYS)
    }


def warn_of_extremes(forecast: xr.Dataset, origin: np.datetime64, highest: Mapping[str, float]) -> None:
    """A result whose interval reaches the physical limit, or that is far above all that the model learned from."""
    arrays = {name: array.values for name, array in forecast.variables.items()}
    ahead, q95 = arrays["time"] >= origin, np.abs(arrays["quantile"] - 0.95).argmin()
    for series, values, upper in zip(arrays["series"], arrays["value"][:, ahead], arrays["quantiles"][:, ahead, q95]):
        variable, peak = variable_of(series), np.fmax.reduce(values, initial=0)
        if (variable.kind == "positive" or _has_extremes(series)) and (upper >= variable.high).any():
            found = f"the 90% interval of {series} reaches the physical limit of {variable.high:g} {variable.symbol}"
        elif peak > BEYOND_RECORD * highest.get(series, np.inf):
            found = f"{series} reaches {peak:.3g} {variable.symbol}"
            found += f", and the model learned from nothing over {highest[series]:.3g} {variable.symbol}"
        else:
            continue
        degrade("extreme_conditions", f"{found}, so neither the value nor the interval can be relied on.")


def warn_of_readings(
    recipe: Recipe, inputs: Frame, targets: Sequence[str], origin: np.datetime64, state: Mapping[str, Any]
) -> None:
    """Inputs whose newest reading is suspect, that have died, or that look wrong though no test has flagged them.

    The last is asked of the targets, or of every height if there are none, as for a nowcast's buoys.
    """
    judged = [each for each in inputs.series if (each in targets if targets else is_height(each))]
    silences = dict(zip(inputs.series, inputs.silent(np.array([origin]))[0]))
    silent_buoys = stations_of([series for series in targets if silences.get(series)])
    for series, out in silences.items():
        own = inputs.pick([series]).between(None, origin)
        newest = own.observed()[-1:]
        if out and series in targets and not all(silences.get(each, True) for each in targets):
            age = format_age((origin - (newest[0] if len(newest) else own.start)).astype("m8[s]").item())
            out_for = f"{age}, since {format_time(newest[0])}" if len(newest) else f"over {age}"
            degrade("dead_input", f"the target {series} has been out for {out_for}, so it rests on the other inputs.")
        if out and station_of(series) in silent_buoys:
            continue  # told once, as old data
        if out and series not in targets:
            # One that the recipe does not name, and that was already dead when the model was trained, is no news.
            if series in recipe.data.inputs or series not in state.get("dead", ()):
                since = f"since {format_time(newest[0])}" if len(newest) else "lately"
                degrade(
                    "dead_input", f"the input {series} has had no reading {since}, so the result rests on the others."
                )
        elif len(newest):
            warn_of_newest(recipe, own, series in judged)
        if series in targets and (share := intermittency(own)):
            degrade(
                "intermittent_readings", f"{series} is intermittent: {share:.0%} of its recent readings follow a gap."
            )
        elif series in targets and (interval := sparse_interval(own)):
            every = format_duration(interval.astype("m8[s]").item())
            degrade(
                "sparse_readings",
                f"{series} has a reading only every {every}, so the times between are guesses. "
                f'If that is its usual rate, set data.step = "{every}".',
            )


def warn_of_newest(recipe: Recipe, own: Frame, judged: bool = True) -> None:
    """The newest reading in a frame of one series, if it is flagged suspect or, where `judged`, looks wrong."""
    newest, suspect = own.observed()[-1], own.suspect.get(own.series[0])
    if suspect and newest in suspect.flagged:
        withheld = newest in suspect.withheld and not recipe.data.use_suspect
        degrade("suspect_reading", f"{_reading(own, newest)}, is flagged suspect, and is {'not ' * withheld}used.")
    elif judged and (fault := unusual_newest(own)):
        degrade("unusual_reading", f"{_reading(own, newest)}, {fault}. It is used, but check the sensor.")


def _reading(own: Frame, time: np.datetime64) -> str:
    [series] = own.series
    value = f"{own.values[own.rows(time), 0]:.4g} {variable_of(series).symbol}"
    return f"the newest {series} reading, {value} at {format_time(time)}"


def warn_of_unused_guidance(recipe: Recipe, pipelines: Sequence[Pipeline]) -> None:
    """Guidance that the recipe names, and that the store has for none of the targets."""
    used = {split_label(label)[0] for pipeline in pipelines for label in pipeline.guidance}
    targets = [series for pipeline in pipelines for series in pipeline.targets]
    for name in recipe.data.guidance or ():
        if targets and name not in used:
            degrade("guidance_missing", f'guidance "{name}" has nothing for {", ".join(targets)}, so it is not used.')


def warn_of_guidance(pipeline: Pipeline, frame: Frame, origin: np.datetime64) -> None:
    """Guidance that is absent, late, shorter than the horizon, or looks wrong."""
    origins, recipe, step = np.array([origin]), pipeline.recipe, np.timedelta64(frame.step)
    if not (history := pipeline.guidance_history(frame)):
        return
    raw, covered = history.series(origins, pipeline.targets), history.covered(pipeline.targets, origins)[:, 0]
    for label, table in history.tables.items():
        name, series = split_label(label)
        if series not in pipeline.targets:
            continue
        row, where, known_at = (
            pipeline.targets.index(series),
            f'guidance "{name}" at {station_of(series)}',
            history.known_at(origins),
        )
        if np.isnan(raw[name][row]).all():
            rest = "the other guidance" if covered[row].any() else _without_guidance(pipeline, series)
            degrade(
                "guidance_missing", f"{where} has no run that reaches these times, so the forecast rests on {rest}."
            )
            continue
        issued = table.issued[table.newest(known_at)[0]]
        if table.overdue(known_at)[0] > GRACE_HOURS:
            age = format_age((known_at[0] - issued).astype("m8[s]").item())
            degrade(
                "guidance_late",
                f"{where} is late, so the run of {format_time(issued)} is used, which is {age} old.",
            )
        times, values = table.run(table.newest(known_at)[0])
        within = (times > origin) & (np.roll(times, 1) < origin + recipe.leads[-1] * step)
        if is_height(series) and (jumps := within & spikes(times, values, LIMITS[variable_of(series).name])).any():
            before, after = values[jumps.argmax() - 1 : jumps.argmax() + 1]
            degrade(
                "unusual_guidance",
                f'the run of {format_time(issued)} of guidance "{name}" for {series} jumps from {before:.3g} m to '
                f"{after:.3g} m at {format_time(times[jumps.argmax()])}. It is used, but check its source.",
            )
    for series, reached in zip(pipeline.targets, covered):
        if reached.any() and not reached[-1]:
            message = f"guidance for {series} ends {recipe.lead_hours[reached].max():g} h ahead, "
            message += f"and the forecast then passes to {_without_guidance(pipeline, series)}."
            degrade("guidance_short", message)


def _without_guidance(pipeline: Pipeline, series: str) -> str:
    return "its usual level" if series in pipeline.unmeasured else "the buoy alone"
