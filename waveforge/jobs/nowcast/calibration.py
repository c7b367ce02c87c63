"""Intervals for places where nothing was measured.

The validation period is replayed from the input buoys. What stands in for an observation at a site is the field that
their later readings gave there, moved by an error of the surrogate on held-out hindcast at that site, and by the
input buoys' scatter about the hindcast. At an input buoy its own readings are used.
"""

import numpy as np
import xarray as xr

from waveforge.jobs.nowcast.nowcaster import Nowcaster
from waveforge.jobs.nowcast.plan import counterpart
from waveforge.jobs.product import lead_hours
from waveforge.pipeline import intervals
from waveforge.pipeline.field import Track, spread_over
from waveforge.pipeline.frame import Frame, variable_of
from waveforge.pipeline.gauges import MIN_PAIRS, departure, displace
from waveforge.results.datasets import backtest_dataset

MAX_ORIGINS = 2000


def observed_after(frame: Frame, origins: np.ndarray, leads: tuple[int, ...]) -> np.ndarray:
    """(series, origin, lead) from lead 0. NaN where a series had no reading at the origin or at the lead."""
    readings = frame.ahead(origins, leads)
    return np.where(np.isnan(readings[:, :1]), np.nan, readings).transpose(2, 0, 1)


def calibrate(
    nowcaster: Nowcaster,
    known: Frame,
    origins: np.ndarray,
    held_out: np.ndarray,
    track: Track,
    scatters: dict[str, np.ndarray],
    times: np.ndarray,
) -> xr.Dataset:
    """Set the nowcaster's errors, and return the validation period as a backtest at the input buoys.

    `held_out` is the drivers' forecast from `origins`, and `times` are hindcast that the surrogate has not learned.
    """
    recipe, series, drivers = nowcaster.recipe, nowcaster.targets, nowcaster.spatial.drivers
    rows = spread_over(np.arange(len(origins)), MAX_ORIGINS)
    origins, times = origins[rows], spread_over(times, MAX_ORIGINS)
    forecast = nowcaster.at_sites(known, origins, held_out[rows])

    valid = origins[:, None] + np.array(recipe.leads) * np.timedelta64(recipe.data.step, "ns")
    slots, slot_of = np.unique(valid, return_inverse=True)
    truth = _stand_ins(nowcaster, known, slots, track, scatters, times)[:, slot_of.reshape(valid.shape)]

    driving = [row for row, label in enumerate(series) if label in drivers]
    measured = np.full_like(truth, np.nan)
    measured[driving] = observed_after(known.pick([series[row] for row in driving]), origins, recipe.leads)
    enough = np.isfinite(measured[:, :, 0]).sum(axis=1) >= MIN_PAIRS
    nowcaster.errors = intervals.calibrate(series, forecast, np.where(enough[:, None, None], measured, truth))

    shown = driving or [len(series) - 1]  # a backtest needs a series, even if no buoy measures what the field gives
    quantiles, forecast = nowcaster.quantiles(forecast)[shown], forecast[shown]
    axes = [series[row] for row in shown], origins, lead_hours(recipe)
    return backtest_dataset(recipe.label, *axes, forecast, measured[shown], quantiles, {"persistence": held(forecast)})


def _stand_ins(
    nowcaster: Nowcaster,
    known: Frame,
    slots: np.ndarray,
    track: Track,
    scatters: dict[str, np.ndarray],
    times: np.ndarray,
) -> np.ndarray:
    """(series, slot) values that could have been the truth; NaN where no buoy reported."""
    series, drivers = nowcaster.targets, nowcaster.spatial.drivers
    present = nowcaster.at_sites(known, slots, np.empty((len(slots), 0, len(drivers))))[..., 0]
    present[:, ~np.isin(slots, known.pick(drivers).observed())] = np.nan
    replayed = nowcaster.decode_sites(nowcaster.spatial.replay(track.pick(drivers), times), corrected=False)
    rng, stand_ins = np.random.default_rng(nowcaster.recipe.seed), []
    for label, estimate, guess, modelled in zip(series, present, replayed, track.pick(series).at(times).T):
        variable = variable_of(label).name
        alike = [run for driver, run in scatters.items() if counterpart(variable, [variable_of(driver).name])]
        pools = departure(label, modelled, guess), np.concatenate([[], *alike])
        stand_ins.append(displace(label, estimate, np.sum([_draw(pool, len(slots), rng) for pool in pools], axis=0)))
    return np.array(stand_ins)


def held(forecast: np.ndarray) -> np.ndarray:
    """The lead-0 values of (series, origin, lead) at every lead."""
    return np.broadcast_to(forecast[..., :1], forecast.shape)


def _draw(pool: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    pool = pool[np.isfinite(pool)]
    return rng.choice(pool, count) if len(pool) else np.zeros(count)
