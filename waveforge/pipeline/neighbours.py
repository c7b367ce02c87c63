"""Proposing the stations to reconstruct from."""

from typing import Any

import numpy as np

from waveforge.errors import InputError
from waveforge.ocean.series import SeriesId, stations_of, variable_of
from waveforge.pipeline.frame import Frame
from waveforge.pipeline.series import DEFAULT_INPUTS, SeriesSpec, offered
from waveforge.pipeline.split import MIN_ORIGINS
from waveforge.recipe import Recipe
from waveforge.store import Store

MAX_NEIGHBOURS = 4
MIN_OVERLAP = 0.3
MIN_CORRELATION = 0.3


def propose(store: Store, spec: SeriesSpec, recipe: Recipe, until: Any) -> tuple[list[str], str]:
    """The inputs of the best few neighbours by overlap × r² up to `until`, and a sentence that names them."""
    step = recipe.data.step
    home = stations_of(spec.targets)
    station, variable = SeriesId.parse(spec.targets[0])
    # Stations that share their heights share their sea, whichever variable is wanted.
    variable = "hs" if "hs" in offered(store, station) else variable
    ours = Frame.align(spec.readings(store, [f"{station}:{variable}"], None, until), step)
    first, last = ours.times[[0, -1]]
    seen = ~np.isnan(ours.values[:, 0])
    found = []
    for other in store.stations():
        if other in home or variable not in store.info(other).variables:
            continue
        readings = {f"{other}:{variable}": store.readings(other, [variable], None, until)[variable]}
        theirs = Frame.align(readings, step, first, last).values[:, 0]
        both = seen & ~np.isnan(theirs)
        if both.sum() < max(MIN_ORIGINS, MIN_OVERLAP * seen.sum()) or not (
            np.ptp(theirs[both]) and np.ptp(ours.values[both])
        ):
            continue
        correlation = np.corrcoef(ours.values[both, 0], theirs[both])[0, 1]
        if correlation >= MIN_CORRELATION:
            found.append((other, both.sum() / seen.sum(), correlation))
    if not found:
        raise InputError(
            f"data.inputs: none given, and no station covers {MIN_OVERLAP:.0%} of {station}'s {variable} readings with "
            f"a correlation of {MIN_CORRELATION} or more. List the inputs, or ingest a neighbour."
        )
    best = sorted(found, key=lambda each: -each[1] * each[2] ** 2)[:MAX_NEIGHBOURS]
    wanted = {*DEFAULT_INPUTS, *(variable_of(series).name for series in spec.targets)}
    inputs = [f"{other}:{name}" for other, _, _ in best for name in store.info(other).variables if name in wanted]
    listed = ", ".join(f"{other} (overlap {overlap:.0%}, r = {r:.2f})" for other, overlap, r in best)
    return inputs, f"Neighbours chosen by overlap and correlation: {listed}."
