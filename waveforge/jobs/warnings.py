"""Finding what degrades a run."""

import numpy as np

from waveforge.feedback import RunWarning
from waveforge.jobs.freshness import format_age
from waveforge.ocean.series import station_of
from waveforge.pipeline.frame import Frame, format_time
from waveforge.pipeline.guidance import split_label
from waveforge.pipeline.pipeline import Pipeline

GRACE_HOURS = 1.0


def guidance_warnings(pipeline: Pipeline, frame: Frame, origin: np.datetime64) -> list[RunWarning]:
    """Guidance that is absent, late, or shorter than the horizon."""
    found, origins, recipe = [], np.array([origin]), pipeline.recipe
    used = {split_label(label)[0] for label in pipeline.guidance}
    for name in (name for name in recipe.data.guidance or () if name not in used):
        message = f'guidance "{name}" has nothing for {", ".join(pipeline.targets)}, so it is not used.'
        found.append(RunWarning("guidance_missing", message))
    if not (history := pipeline.guidance_history(frame)):
        return found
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
            found.append(
                RunWarning(
                    "guidance_missing", f"{where} has no run that reaches these times, so the forecast rests on {rest}."
                )
            )
        elif table.overdue(known_at)[0] > GRACE_HOURS:
            issued = table.issued[table.newest(known_at)[0]]
            age = format_age((known_at[0] - issued).astype("m8[s]").item())
            found.append(
                RunWarning(
                    "guidance_late",
                    f"{where} is late, so the run of {format_time(issued)} is used, which is {age} old.",
                )
            )
    for series, reached in zip(pipeline.targets, covered):
        if reached.any() and not reached[-1]:
            message = f"guidance for {series} ends {recipe.lead_hours[reached].max():g} h ahead, "
            message += "and the forecast then passes to the buoy alone."
            found.append(RunWarning("guidance_short", message))
    return list(dict.fromkeys(found))
