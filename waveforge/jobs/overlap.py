"""Where a reconstruction goes beyond what its overlap taught: other seasons, larger seas, and slots with no input."""

from collections.abc import Mapping
from datetime import timedelta

import numpy as np

from waveforge.feedback import count, degrade
from waveforge.jobs.protocol import JobData
from waveforge.ocean.seasons import SEASON_DAYS, SEASONS, days_by_season
from waveforge.ocean.series import variable_of
from waveforge.pipeline.frame import Frame
from waveforge.pipeline.pipeline import Pipeline
from waveforge.plugin import SILENT_AFTER


def warn_of_missing_seasons(data: JobData) -> None:
    """Degrade a result that must rebuild a season of which the model has seen next to nothing."""
    reporting = data.frame.pick(data.spec.inputs).observed()
    for target in data.spec.targets:
        learned = np.isin(reporting, data.without_test().frame.pick([target]).observed())
        seen, wanted = days_by_season(reporting[learned]), days_by_season(reporting[~learned])
        lacking = np.flatnonzero((seen < SEASON_DAYS) & (wanted >= seen + SEASON_DAYS))
        if told := [f"{count(int(seen[each]), 'day')} in {SEASONS[each]}" for each in lacking]:
            degrade(
                "missing_season",
                f"{target} overlaps its inputs on {', '.join(told)}, so the values of such a season rest on the "
                "others, and may be biased. Ingest a whole year of readings.",
            )


def without_input(pipeline: Pipeline, frame: Frame) -> np.ndarray:
    """(target, slot) where every input of the target is silent."""
    later, hour = pipeline.recipe.data.later, timedelta(hours=1)
    ages = pipeline.screened(frame).pick(pipeline.kept).ages(frame.times + np.timedelta64(later))
    silent = ages > (SILENT_AFTER + later) / hour
    return np.array(
        [silent[:, np.isin(pipeline.kept, _inputs(pipeline, each))].all(axis=1) for each in pipeline.targets]
    )


def beyond_overlap(pipeline: Pipeline, frame: Frame, rebuilt: np.ndarray) -> dict[str, float]:
    """By target, the share of its (target, slot) `rebuilt` values at which an input is outside its overlap's range."""
    frame, shares = pipeline.screened(frame), {}
    for target, made in zip(pipeline.targets, rebuilt):
        values = frame.pick([each for each in _inputs(pipeline, target) if variable_of(each).kind != "angle"]).values
        learned = values[np.isfinite(frame.pick([target]).values[:, 0])]
        low, high = (ends.reduce(learned, axis=0, initial=np.nan) for ends in (np.fmin, np.fmax))
        outside = ((values[made] < low) | (values[made] > high)).any(axis=1)
        shares[target] = round(float(outside.sum() / max(len(outside), 1)), 6)
    return shares


def overlap_notes(outside: Mapping[str, float], no_input: np.ndarray) -> list[str]:
    """What a reader of the record must know. `no_input` is (target, slot)."""
    notes = [
        "`value` is the best guess for one time, and is smoother than the sea, so statistics that are taken from it "
        "are too low. Take them from the members, as `waveforge climate` does."
    ]
    if shares := [f"{_percent(share)} of those of {target}" for target, share in outside.items() if share]:
        notes.append(
            f"Some rebuilt values are extrapolated, since an input is outside the range that it had in the overlap: "
            f"{', '.join(shares)}."
        )
    if no_input.any():
        notes.append(
            f"{_percent(no_input.mean())} of the values had no input for over 6 hours. They are labelled no_input, "
            "and say little more than what is usual for the season."
        )
    return notes


def _percent(share: float) -> str:
    return f"{100 * share:.2g}%" if 1e-4 <= share < 0.995 else "under 0.01%" if share < 0.5 else "100%"


def _inputs(pipeline: Pipeline, target: str) -> list[str]:
    """All that reach the model, but for the neighbours that were chosen only for other targets."""
    others = {label for each in pipeline.chosen.values() for label in each} - set(pipeline.chosen.get(target, ()))
    return [label for label in pipeline.kept if label not in others]
