"""When inputs other than the targets degrade a run. One of several is so often doubtful that only what matters does."""

from dataclasses import replace

import numpy as np

from waveforge.diagnostics.warnings import warn_of_newest
from waveforge.feedback import collecting_warnings, degrade
from waveforge.ocean.series import station_of, stations_of, variable_of
from waveforge.pipeline.frame import Frame
from waveforge.pipeline.pipeline import Pipeline
from waveforge.verification import metrics

SILENT_SHARE = 0.9
"""The share of the neighbours' gain that must be lost to outages."""
MOVED = 0.25
"""How far a doubtful input must move the result at some lead, as a share of the 90% interval's width."""


def warn_of_silent_neighbours(pipeline: Pipeline, frame: Frame, origin: np.datetime64) -> None:
    """Chosen neighbours that are nearly all silent."""
    series = [label for label in pipeline.kept if station_of(label) in pipeline.neighbours]
    if not series:
        return
    reporting = _reporting(pipeline.screened(frame.pick(series)), origin)
    gains = {station: pipeline.neighbours[station] for station in stations_of(series)}
    lost = [station for station in gains if station not in stations_of(reporting)]
    if (share := sum(gains[station] for station in lost) / sum(gains.values())) >= SILENT_SHARE:
        degrade(
            "neighbours_silent",
            f"no reading in the last 6 hours from {', '.join(lost)}, which gave {share:.0%} of the gain from "
            "neighbours, so the result is less accurate. Bring their readings up to date.",
        )


def warn_of_doubtful_inputs(pipeline: Pipeline, frame: Frame, origin: np.datetime64) -> None:
    """Readings that look wrong and move the result, at any input that is not a target."""
    if not (series := [label for label in pipeline.kept if label not in pipeline.targets]):
        return
    seen = pipeline.screened(frame.pick(series)).between(None, origin)  # a reading that is withheld does no harm
    for label in _reporting(seen, origin):
        with collecting_warnings([]) as doubts:
            warn_of_newest(pipeline.recipe, seen.pick([label]))
        if doubts and _moves_result(pipeline, frame, origin, label):
            for doubt in doubts:
                degrade(*doubt)


def _reporting(inputs: Frame, origin: np.datetime64) -> list[str]:
    return [label for label, out in zip(inputs.series, inputs.silent(np.array([origin]))[0]) if not out]


def _moves_result(pipeline: Pipeline, frame: Frame, origin: np.datetime64, series: str) -> bool:
    blank = replace(frame, values=np.where(np.array(frame.series) == series, np.nan, frame.values))
    blank = replace(blank, suspect={label: each for label, each in frame.suspect.items() if label != series})
    used, without = (pipeline.predict(each, np.array([origin])) for each in (frame, blank))
    for target, values, others, quantiles in zip(pipeline.targets, used.values, without.values, without.quantiles):
        angle, width = variable_of(target).kind == "angle", quantiles[..., -1] - quantiles[..., 0]
        if (np.abs(metrics.error(values, others, angle)) > MOVED * (width % 360 if angle else width)).any():
            return True
    return False
