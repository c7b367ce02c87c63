"""Fitting a nowcast: the surrogate, the buoys' forecasts, and the intervals."""

from collections.abc import Collection
from dataclasses import asdict
from typing import Any

import numpy as np

from waveforge.jobs.nowcast.bias_correction import MIN_PAIRS
from waveforge.jobs.nowcast.buoy_forecaster import BuoyForecaster
from waveforge.jobs.nowcast.calibration import MAX_ORIGINS, calibrate
from waveforge.jobs.nowcast.field import evenly_spaced
from waveforge.jobs.nowcast.nowcaster import Nowcaster
from waveforge.jobs.nowcast.surrogate import FieldSurrogate
from waveforge.jobs.nowcast.training_data import NowcastData
from waveforge.jobs.protocol import Stopwatch, Trained
from waveforge.pipeline.frame import slot_of
from waveforge.recipe import Recipe

TUNING_POINTS = 500


def train(recipe: Recipe, data: NowcastData, stopwatch: Stopwatch) -> Trained:
    """`data` ends before the test period."""
    with stopwatch("train_buoys"):
        buoy_forecaster, held_out = BuoyForecaster.fit(recipe, data.spec, data.frame, data.periods)
    with stopwatch("train"):
        surrogate = _fit_surrogate(recipe, data)
        nowcaster = Nowcaster(recipe, data.grid, data.sites, surrogate, data.biases, buoy_forecaster)
        validation = calibrate(nowcaster, data, held_out)
        times, pcs = map(np.concatenate, zip(*data.pcs))
        surrogate.learner.refit(surrogate.samples(times, pcs, data.noisy))
    periods = data.split.hindcast.without_test().describe()
    record = {
        "model": _describe(nowcaster, data),
        "hindcast": {"name": data.nowcast.hindcast, "grid": data.grid.describe(), "periods": periods},
        "sites": [asdict(site) for site in data.sites],
    }
    state = {"layout": data.nowcast.layout(), "nowcaster": nowcaster.state()}
    return Trained(state, nowcaster.reach, slot_of(data.split.until, recipe.data.step), validation, record)


def validate(recipe: Recipe, data: NowcastData, tables: Collection[str]) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """The surrogate is judged on the hindcast's validation period all over the sea, and the rest at the input buoys."""
    pairs = []
    if "surrogate" in tables or recipe.leads == (0,):
        surrogate, (times, pcs) = _fit_surrogate(recipe, data), data.pcs[1]
        rows = evenly_spaced(np.arange(len(times)), MAX_ORIGINS)
        both = surrogate.replay(data.noisy, times[rows]), pcs[rows]
        for variable, eof in surrogate.eofs.items():
            points = evenly_spaced(np.flatnonzero(eof.sea), TUNING_POINTS)
            estimate, truth = (surrogate.decode(each, variable, points) for each in both)
            pairs.append((f"field:{variable}", estimate, truth))
    if set(tables) - {"surrogate"} and recipe.leads != (0,):
        _, held_out = BuoyForecaster.fit(recipe, data.spec, data.frame, data.periods)
        observed = data.frame.pick(data.spec.targets).ahead(data.periods.validation, recipe.leads[1:])
        pairs += [each for each in zip(data.spec.targets, held_out.T, observed.T) if np.isfinite(each[1]).any()]
    return pairs


def _fit_surrogate(recipe: Recipe, data: NowcastData) -> FieldSurrogate:
    surrogate = FieldSurrogate(recipe, data.spec.targets, data.eofs, data.stride)
    surrogate.learner.fit(*(surrogate.samples(*period, data.noisy) for period in data.pcs))
    return surrogate


def _describe(nowcaster: Nowcaster, data: NowcastData) -> dict[str, Any]:
    surrogate, recipe, hindcast = nowcaster.surrogate, nowcaster.recipe, data.nowcast.hindcast
    own = surrogate.learner.describe()
    sizes = ", ".join(f"{name} {len(eof)} ({eof.explained_variance:.2%})" for name, eof in surrogate.eofs.items())
    notes = [f'Components of hindcast "{hindcast}", with the variance that they hold: {sizes}.', *own.get("notes", [])]
    if corrected := [bias.describe() for bias in nowcaster.biases if bias.pairs]:
        notes.append(f"The hindcast's bias at the buoys, which is taken out of the field: {', '.join(corrected)}.")
    if recipe.data.correct_bias and (alone := [bias.series for bias in nowcaster.biases if not bias.pairs]):
        notes.append(f"No bias correction, with under {MIN_PAIRS} readings beside the hindcast: {', '.join(alone)}.")
    notes.append(f"The surrogate learned with {data.noise_factor:g} times the buoys' noise, {data.noise_reason}.")
    described = {"label": recipe.label, "notes": notes, "input_noise": data.noise_factor}
    return own | nowcaster.buoy_forecaster.describe() | described
