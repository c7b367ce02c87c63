"""Intervals for places where nothing was measured.

The validation period is replayed from the input buoys. The pseudo-observation at a site is the field that
their later readings gave there, moved by an error of the surrogate on held-out hindcast at that site, and by the
input buoys' noise about the hindcast. At an input buoy its own readings are used.
"""

import numpy as np
import xarray as xr

from waveforge.jobs.ensemble import distribution_scores
from waveforge.jobs.nowcast.bias_correction import MIN_PAIRS, add_residual, residual
from waveforge.jobs.nowcast.field import evenly_spaced
from waveforge.jobs.nowcast.nowcaster import Nowcaster
from waveforge.jobs.nowcast.spec import counterpart
from waveforge.jobs.nowcast.training_data import NowcastData
from waveforge.ocean.series import variable_of
from waveforge.pipeline.frame import Frame
from waveforge.results.datasets import backtest_dataset
from waveforge.uncertainty.error_model import ErrorModel, HeldOut, second_half
from waveforge.uncertainty.scale import Conditions

MAX_ORIGINS = 2000


def observed_after(frame: Frame, origins: np.ndarray, leads: tuple[int, ...]) -> np.ndarray:
    """(series, origin, lead) from lead 0. NaN where a series had no reading at the origin or at the lead."""
    readings = frame.ahead(origins, leads)
    return np.where(np.isnan(readings[:, :1]), np.nan, readings).transpose(2, 0, 1)


def calibrate(nowcaster: Nowcaster, data: NowcastData, held_out: np.ndarray) -> xr.Dataset:
    """Set the nowcaster's errors, and return the validation period as a backtest at the input buoys.

    `held_out` is the drivers' forecast of that period. The surrogate must not have learned its hindcast yet.
    """
    recipe, series, drivers = nowcaster.recipe, nowcaster.targets, nowcaster.surrogate.drivers
    known, origins = data.frame, data.periods.validation
    rows = evenly_spaced(np.arange(len(origins)), MAX_ORIGINS)
    origins = origins[rows]
    forecast = nowcaster.at_sites(known, origins, held_out[rows])

    valid = recipe.valid_times(origins)
    slots, slot_of = np.unique(valid, return_inverse=True)
    truth = _pseudo_observations(nowcaster, data, slots)[:, slot_of.reshape(valid.shape)]

    driving = [row for row, label in enumerate(series) if label in drivers]
    measured = np.full_like(truth, np.nan)
    measured[driving] = observed_after(known.pick([series[row] for row in driving]), origins, recipe.leads)
    enough = np.isfinite(measured[:, :, 0]).sum(axis=1) >= MIN_PAIRS
    conditions = [Conditions.unknown(origins, len(recipe.leads))] * len(series)
    pairs = HeldOut(forecast, np.where(enough[:, None, None], measured, truth), conditions)
    nowcaster.errors = ErrorModel.fit(series, recipe.lead_hours, pairs)

    shown = driving or [len(series) - 1]  # a backtest needs a series, even if no buoy measures what the field gives
    scored = second_half(series, recipe.lead_hours, pairs)
    axes = [series[row] for row in shown], origins, recipe.lead_hours
    arrays = forecast[shown], measured[shown], scored.quantiles[shown]
    dataset = backtest_dataset(recipe.label, *axes, *arrays, {"persistence": persistence(forecast[shown])})
    return dataset.assign(distribution_scores(scored, dataset, shown))


def _pseudo_observations(nowcaster: Nowcaster, data: NowcastData, slots: np.ndarray) -> np.ndarray:
    """(series, slot) values that could have been the truth; NaN where no buoy reported."""
    series, drivers = nowcaster.targets, nowcaster.surrogate.drivers
    known, times = data.frame, evenly_spaced(data.pcs[1][0], MAX_ORIGINS)
    present = nowcaster.at_sites(known, slots, np.empty((len(slots), 0, len(drivers))))[..., 0]
    present[:, ~np.isin(slots, known.pick(drivers).observed())] = np.nan
    replayed = nowcaster.decode_sites(nowcaster.surrogate.replay(data.modelled.pick(drivers), times), corrected=False)
    rng, drawn = np.random.default_rng(nowcaster.recipe.seed), []
    for label, estimate, guess, modelled in zip(series, present, replayed, data.modelled.pick(series).at(times).T):
        variable = variable_of(label).name
        alike = [run for driver, run in data.noise.items() if counterpart(variable, [variable_of(driver).name])]
        pools = residual(label, modelled, guess), np.concatenate([[], *alike])
        drawn.append(add_residual(label, estimate, np.sum([_draw(pool, len(slots), rng) for pool in pools], axis=0)))
    return np.array(drawn)


def persistence(forecast: np.ndarray) -> np.ndarray:
    """The lead-0 values of (series, origin, lead) at every lead."""
    return np.broadcast_to(forecast[..., :1], forecast.shape)


def _draw(pool: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    pool = pool[np.isfinite(pool)]
    return rng.choice(pool, count) if len(pool) else np.zeros(count)
