"""Finding what degrades a run."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from waveforge.diagnostics.anomalies import intermittency, sparse_interval, unusual_newest
from waveforge.diagnostics.freshness import format_age
from waveforge.diagnostics.guidance_anomalies import unusual_run
from waveforge.diagnostics.level_shift import level_shift
from waveforge.feedback import count, degrade
from waveforge.ocean.series import station_of, stations_of, variable_of
from waveforge.pipeline.frame import Frame, format_time
from waveforge.pipeline.guidance import split_label
from waveforge.pipeline.pipeline import Pipeline
from waveforge.pipeline.series import SeriesSpec
from waveforge.plugin.base import format_duration
from waveforge.recipe import Recipe

GRACE_HOURS = 1.0
SHORT_DAYS = 14
LOST_BY = -0.02
"""The skill below which a model has lost to its baseline. A smaller loss is within the noise of a validation period."""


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
    """A record that is short, or that has changed its scale."""
    for series in spec.targets:
        days = len(np.unique(known.pick([series]).observed().astype("M8[D]")))
        if days < SHORT_DAYS and recipe.leads[0] and (days or series not in spec.guided):
            degrade(
                "short_record",
                f"the model has learned from {series} on only {count(days, 'day')}, so it knows little of this site.",
            )
    # This warning stays with the model, so it must not be of a front that will have passed in days. Runs tell of those.
    # A search judges a neighbour on its record as it is, faults and all.
    unsearched = [series for series in spec.inputs if station_of(series) not in spec.gains]
    warn_of_level_shifts(known, list(dict.fromkeys(spec.targets + unsearched)), min_days=20)


def warn_of_readings(
    recipe: Recipe, inputs: Frame, targets: Sequence[str], origin: np.datetime64, state: Mapping[str, Any]
) -> None:
    """Inputs whose newest reading is suspect, that have died, or that look wrong though no test has flagged them.

    The last is asked of the targets, or of every height if there are none, as for a nowcast's buoys.
    """
    judged = [each for each in inputs.series if (each in targets if targets else variable_of(each).units == "m")]
    silences = dict(zip(inputs.series, inputs.silent(np.array([origin]))[0]))
    silent_buoys = stations_of([series for series in targets if silences.get(series)])
    for series, out in silences.items():
        if out and station_of(series) in silent_buoys:
            continue  # told once, as old data
        own = inputs.pick([series]).between(None, origin)
        newest = own.observed()[-1:]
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
    warn_of_level_shifts(inputs, judged)


def warn_of_newest(recipe: Recipe, own: Frame, judged: bool = True) -> None:
    """The newest reading in a frame of one series, if it is flagged suspect or, where `judged`, looks wrong."""
    newest, suspect = own.observed()[-1], own.suspect.get(own.series[0])
    if suspect and newest in suspect.flagged:
        withheld = newest in suspect.withheld and not recipe.data.use_suspect
        degrade("suspect_reading", f"{_reading(own, newest)}, is flagged suspect, and is {'not ' * withheld}used.")
    elif judged and (fault := unusual_newest(own)):
        degrade("unusual_reading", f"{_reading(own, newest)}, {fault}. It is used, but check the sensor.")


def warn_of_level_shifts(frame: Frame, checked: Sequence[str], min_days: int = 0) -> None:
    """Series that jumped to another scale and stayed there, as when the unit is wrong from some time on."""
    for series in checked:
        if shift := level_shift(frame, series, min_days):
            change = f"became about {shift.factor:.2g} times what it was at {format_time(shift.time)}"
            degrade("level_shift", f"{series} {change}, and has stayed so. Check its unit and the sensor.")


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
            rest = "the other guidance" if covered[row].any() else "the buoy alone"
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
        if variable_of(series).units != "m":
            continue
        own, end = pipeline.screened(frame.pick([series])).between(None, origin), origin + recipe.leads[-1] * step
        if fault := unusual_run(table, own, known_at, end):
            run = f'the run of {format_time(issued)} of guidance "{name}" for {series}'
            degrade("unusual_guidance", f"{run} {fault}. It is used, but check its source.")
    for series, reached in zip(pipeline.targets, covered):
        if reached.any() and not reached[-1]:
            message = f"guidance for {series} ends {recipe.lead_hours[reached].max():g} h ahead, "
            message += "and the forecast then passes to the buoy alone."
            degrade("guidance_short", message)
