"""Fitting a nowcast: the surrogate, the buoys' forecasts, and the intervals."""

from collections.abc import Collection
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from waveforge.jobs.ensemble import distribution_scores
from waveforge.jobs.nowcast.baselines import baseline, observed_after
from waveforge.jobs.nowcast.bias_correction import MIN_PAIRS
from waveforge.jobs.nowcast.buoy_forecaster import Ahead, BuoyForecaster
from waveforge.jobs.nowcast.calibration import (
    MAX_ORIGINS,
    allow_for_unseen_seasons,
    calibration_origins,
    fit_field_scale,
    fit_shapes,
)
from waveforge.jobs.nowcast.cross_validation import fit_surrogate, noise_factor, training_inputs
from waveforge.jobs.nowcast.field import evenly_spaced
from waveforge.jobs.nowcast.hindcast_error import fit_kriging, with_left_out_error
from waveforge.jobs.nowcast.nowcaster import Nowcaster
from waveforge.jobs.nowcast.training_data import NowcastData
from waveforge.jobs.protocol import Stopwatch, Trained
from waveforge.pipeline.frame import slot_of
from waveforge.recipe import Recipe
from waveforge.results.datasets import backtest_dataset

TUNING_POINTS = 500
VALIDATION_MEMBERS = 50


def train(recipe: Recipe, data: NowcastData, stopwatch: Stopwatch) -> Trained:
    """`data` ends before the test period."""
    with stopwatch("train_buoys"):
        buoy_forecaster, ahead = BuoyForecaster.fit(recipe, data.spec, data.frame, data.periods)
    with stopwatch("train"):
        surrogate, rows = fit_surrogate(recipe, data), calibration_origins(data, len(recipe.leads))
        krigings = {variable: fit_kriging(variable, surrogate, data) for variable in surrogate.eofs}
        nowcaster = Nowcaster(recipe, data.grid, data.sites, surrogate, data.biases, buoy_forecaster, krigings)
        held_out, forecast = fit_field_scale(nowcaster, data, ahead.subset(rows))
        nowcaster.krigings = {variable: with_left_out_error(nowcaster, variable, data) for variable in krigings}
        errors = {"times": held_out.times, "values": fit_shapes(nowcaster, held_out, forecast)}
        allow_for_unseen_seasons(nowcaster, data)
        validation = _validation(nowcaster, data, data.periods.validation[rows], ahead.subset(rows))
        surrogate.learner.refit(surrogate.samples(*data.all_pcs, training_inputs(recipe, data)))
    periods = data.split.hindcast.without_test().describe()
    record = {
        "model": _describe(nowcaster, data),
        "hindcast": {"name": data.nowcast.hindcast, "grid": data.grid.describe(), "periods": periods},
        "sites": [asdict(site) for site in data.sites],
    }
    state = {"layout": data.nowcast.layout(), "nowcaster": nowcaster.state()}
    state |= {"errors": errors} if recipe.data.whole_record else {}
    return Trained(state, nowcaster.reach, slot_of(data.split.until, recipe.data.step), validation, record)


def validate(recipe: Recipe, data: NowcastData, tables: Collection[str]) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """The surrogate is judged on the hindcast's validation period all over the sea, and the rest at the input buoys."""
    pairs = []
    if "surrogate" in tables or recipe.leads == (0,):
        surrogate, (times, pcs) = fit_surrogate(recipe, data), data.pcs[1]
        rows = evenly_spaced(np.arange(len(times)), MAX_ORIGINS)
        both = surrogate.replay(training_inputs(recipe, data), times[rows]), pcs[rows]
        for variable, eof in surrogate.eofs.items():
            points = evenly_spaced(np.flatnonzero(eof.sea), TUNING_POINTS)
            estimate, truth = (surrogate.decode(each, variable, points) for each in both)
            pairs.append((f"field:{variable}", estimate, truth))
    if set(tables) - {"surrogate"} and recipe.leads != (0,):
        _, held_out = BuoyForecaster.fit(recipe, data.spec, data.frame, data.periods)
        observed = data.frame.pick(data.spec.targets).ahead(data.periods.validation, recipe.leads[1:])
        pairs += [each for each in zip(data.spec.targets, held_out.values.T, observed.T) if np.isfinite(each[1]).any()]
    return pairs


def _validation(nowcaster: Nowcaster, data: NowcastData, origins: np.ndarray, ahead: Ahead) -> xr.Dataset:
    """The validation period as a backtest at the input buoys, from their held-out forecast `ahead`."""
    recipe, series, frame = nowcaster.recipe, nowcaster.targets, data.frame
    prediction = replace(nowcaster.prediction(nowcaster.states(frame, origins, ahead)), count=VALIDATION_MEMBERS)
    # The buoys' intervals were learned on the first half of the period, so only the second half scores them.
    prediction.scales[:, :, : len(origins) // 2] = np.nan
    driving = [label for label in series if label in nowcaster.surrogate.drivers]
    shown = driving or series[-1:]  # a backtest needs a series, even if no buoy measures what the field gives
    forecast = prediction.values[rows := [series.index(label) for label in shown]]
    observed = observed_after(frame.pick(driving), origins, recipe.leads) if driving else np.nan * forecast
    arrays = forecast, observed, prediction.quantiles[rows], baseline(nowcaster, shown, forecast, frame, origins)
    dataset = backtest_dataset(recipe.label, shown, origins, recipe.lead_hours, *arrays)
    return dataset.assign(distribution_scores(prediction, dataset, rows))


def _describe(nowcaster: Nowcaster, data: NowcastData) -> dict[str, Any]:
    surrogate, recipe, hindcast = nowcaster.surrogate, nowcaster.recipe, data.nowcast.hindcast
    own = surrogate.learner.describe()
    sizes = ", ".join(f"{name} {len(eof)} ({eof.explained_variance:.2%})" for name, eof in surrogate.eofs.items())
    notes = [f'Components of hindcast "{hindcast}", with the variance that they hold: {sizes}.', *own.get("notes", [])]
    if corrected := [bias.describe() for bias in nowcaster.biases if bias.pairs]:
        notes.append(f"The hindcast's bias at the buoys, which is taken out of the field: {', '.join(corrected)}.")
    if recipe.data.correct_bias and (alone := [bias.series for bias in nowcaster.biases if not bias.pairs]):
        notes.append(f"No bias correction, with under {MIN_PAIRS} readings beside the hindcast: {', '.join(alone)}.")
    for variable, kriging in nowcaster.krigings.items():
        if data.departures.overlap[kriging.drivers].any():
            notes.append(
                f"Of the hindcast's error in {variable}, {kriging.share:.0%} is shared by places close together."
            )
    if factor := noise_factor(recipe):
        notes.append(f"The surrogate learned with {factor:g} times the buoys' measured errors on its inputs.")
    described = {"label": recipe.label, "notes": notes, "input_noise": factor}
    return own | nowcaster.buoy_forecaster.describe() | described
