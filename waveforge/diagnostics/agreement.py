"""Running the search for disputes on a job's inputs, and saving what a later run needs to carry it on."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from waveforge.diagnostics.departures import CALM_METRES, ONSET
from waveforge.diagnostics.disputes import NEVER, REFERENCE, Dispute, Search
from waveforge.ocean.series import is_height, variable_of
from waveforge.pipeline.frame import Frame
from waveforge.pipeline.guidance import RunTable
from waveforge.pipeline.series import SeriesSpec
from waveforge.recipe import Recipe

COVARIATES = ("tz", "tm01", "te", "tp", "wspd")
"""What else at a station tells the height that the weather would give."""


def learn(recipe: Recipe, spec: SeriesSpec, known: Frame) -> dict[str, Any]:
    """The state to save with a model: a time at which nothing was in dispute, and the reference up to then."""
    logs = _logs(recipe, known)
    search = Search(logs, spec.targets, known.edits, [])
    resume = search.run(logs.start)
    reference = logs.between(resume - REFERENCE, resume - ONSET)
    found = [
        {k: np.array(v) if isinstance(v, np.datetime64) else v for k, v in asdict(d).items()} for d in search.disputes
    ]
    saved = {"series": logs.series, "start": np.array(reference.start), "logs": reference.values, "disputes": found}
    return saved | {"resume": np.array(resume), "edits": dict(known.edits)}


def first_needed(state: Mapping[str, Any]) -> np.datetime64:
    """From where a run must read. An open dispute is read from its start, so that a correction counts at once."""
    return state["resume"][()] - ONSET


def learned_disputes(state: Mapping[str, Any]) -> list[Dispute]:
    """As they stood when the model was trained."""
    return [Dispute(**dict(zip(each, map(_scalar, each.values())))) for each in state["disputes"]]


def with_disputes(recipe: Recipe, spec: SeriesSpec, state: Mapping[str, Any], frame: Frame) -> Frame:
    """The frame with all its disputes, as a search of the whole record would find them."""
    recent, resume = _logs(recipe, frame.between(first_needed(state), None)), state["resume"][()]
    logs = replace(recent, start=min(state["start"][()], recent.start))
    values = np.full((logs.rows(recent.start) + len(recent.values), len(logs.series)), np.nan, np.float32, order="F")
    values[: len(state["logs"])] = state["logs"][:, [state["series"].index(series) for series in logs.series]]
    values[-len(recent.values) :] = recent.values
    learned = learned_disputes(state)
    search = Search(replace(logs, values=values), spec.targets, frame.edits, [d for d in learned if d.raised < resume])
    search.run(resume)
    # An accepted change is measured once, in training, so that the model is always given the scale that it learned.
    found = [each for each in search.disputes if not each.accepted] + [each for each in learned if each.accepted]
    # A nowcast's field needs its buoys, so it leaves none out.
    return replace(frame, disputes=[replace(d, blamed=NEVER) for d in found] if recipe.job == "nowcast" else found)


def _scalar(saved: Any) -> Any:
    return saved[()] if isinstance(saved, np.ndarray) else saved


def _logs(recipe: Recipe, frame: Frame) -> Frame:
    """The logs of heights and periods, the wind, and the log of each guidance's height as it was known at each slot."""
    frame = frame if recipe.data.use_suspect else frame.screened()
    columns = {s: v for s, v in zip(frame.series, frame.values.T) if is_height(s) or variable_of(s).name in COVARIATES}
    known_at = frame.times
    if frame.now is not None:
        known_at[-1] = max(known_at[-1], frame.now)
    for label in filter(is_height, frame.runs):
        columns[label] = RunTable(label, frame.runs[label]).at(known_at, frame.times[:, None])[0][:, 0, 0]
    values = np.empty((len(frame.values), len(columns)), np.float32, order="F")
    for column, (label, each) in enumerate(columns.items()):
        values[:, column] = np.log(each.clip(CALM_METRES / 10)) if variable_of(label).kind == "positive" else each
    return Frame(frame.start, frame.step, tuple(columns), values)
