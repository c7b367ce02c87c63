"""The reconstruct job: a station's record, rebuilt from its neighbours'."""

from typing import Any

import numpy as np
import xarray as xr

from waveforge.errors import InputError
from waveforge.jobs.freshness import Freshness
from waveforge.pipeline.chain import Chain
from waveforge.pipeline.frame import Frame, variable_of
from waveforge.pipeline.intervals import LEVELS
from waveforge.pipeline.neighbours import propose
from waveforge.pipeline.series import Selection, expand
from waveforge.plugin import previous_reading
from waveforge.plugin.base import format_duration
from waveforge.recipe import Recipe
from waveforge.results.datasets import answer_dataset
from waveforge.store import Store

BASELINES = ("climatology", "ridge")
BLIND_AFTER = np.timedelta64(6, "h")


def select(recipe: Recipe, store: Store, until: Any) -> Selection:
    data = recipe.data
    targets = expand(store, data.targets, "data.targets")
    inputs = [
        series
        for pattern in data.inputs
        for series in expand(store, [pattern], "data.inputs")
        if _allowed(series, pattern, targets)
    ]
    notes = []
    if not data.inputs:
        inputs, proposal = propose(store, Selection.of(store, targets, [], data.flux, until), recipe, until)
        notes.append(proposal)
    if not inputs:
        raise InputError("data.inputs: matches only the target's own readings. List another station, or ingest one.")
    if data.later:
        notes.append(
            f"Look-ahead: each value uses neighbours' readings up to {format_duration(data.later)} later than itself. "
            "This repairs an archive, and cannot be had in real time."
        )
    return Selection.of(store, targets, list(dict.fromkeys(inputs)), data.flux, until, notes)


def _allowed(series: str, pattern: str, targets: list[str]) -> bool:
    """The target's station is an input only where it is named, and a wildcard there never brings in the answer."""
    station, _, variable = series.rpartition(":")
    wanted = {target.rpartition(":")[2] for target in targets if target.rpartition(":")[0] == station}
    if not wanted or "*" not in pattern:
        return True
    gives_away = variable in wanted or (variable == "flux" and bool(wanted & {"hs", "tz", "te"}))
    return "*" not in pattern.rpartition(":")[0] and not gives_away


def baseline_inputs(chain: Chain) -> list[str]:
    return chain.inputs


def freshness(recipe: Recipe, store: Store, selection: Selection, now: np.datetime64) -> Freshness:
    return Freshness.of(recipe, store, selection, selection.targets + selection.inputs, now, every=False)


def first_needed(recipe: Recipe, origin: np.datetime64, reach: np.timedelta64) -> np.datetime64 | None:
    return None


def answer(chain: Chain, frame: Frame, origin: np.datetime64) -> xr.Dataset:
    """Every slot of the record: the reading where there is one, and the estimate elsewhere."""
    times, observed = frame.times, frame.pick(chain.targets).values.T
    missing = np.isnan(observed)
    value, quantiles = observed.copy(), np.repeat(observed[..., None], len(LEVELS), axis=-1)
    if len(gaps := np.flatnonzero(missing.any(axis=0))):
        estimate = chain.predict(frame, times[gaps])
        spread = chain.quantiles(estimate)[:, :, 0]
        blind = _blind(frame.pick(chain.kept))[gaps]
        for row, series in enumerate(chain.targets):
            spread[row, blind] = _widest(series, observed[row], estimate[row, blind])
        value[:, gaps] = np.where(missing[:, gaps], estimate[..., 0], value[:, gaps])
        quantiles[:, gaps] = np.where(missing[:, gaps, None], spread, quantiles[:, gaps])
    found = answer_dataset(chain.targets, origin, times, np.zeros(len(times), int), value, quantiles)
    return found.assign(reconstructed=(("series", "time"), missing))


def _blind(inputs: Frame) -> np.ndarray:
    """(slot,) where no input has reported lately, so that the model has only the season to go on."""
    previous = previous_reading(inputs.values[None])[0].max(axis=1)
    return (previous < 0) | ((np.arange(len(previous)) - previous) * np.timedelta64(inputs.step) > BLIND_AFTER)


def _widest(series: str, observed: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """The quantiles of knowing nothing: those of the whole record, or for a direction the whole compass."""
    if variable_of(series).kind == "angle":
        return (estimate + 360 * (LEVELS - 0.5)) % 360
    return np.nanquantile(observed, LEVELS)
