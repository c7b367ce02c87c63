"""Learning σ and ε for places where nothing was measured.

Three kinds of error are measured apart: the surrogate's on held-out hindcast, that of the buoys' forecasts in the
validation period, and the hindcast's own at the buoys. Their sum is a possible error anywhere. No reading of a station
that is kept for checking has a part in it.
"""

from dataclasses import dataclass

import numpy as np

from waveforge.jobs.nowcast.buoy_forecaster import Ahead
from waveforge.jobs.nowcast.cross_validation import out_of_fold
from waveforge.jobs.nowcast.eof import RootTransform
from waveforge.jobs.nowcast.field import PointSeries
from waveforge.jobs.nowcast.field_scale import Explained, FieldScale
from waveforge.jobs.nowcast.kriging import Decoder, Places, squared_unit
from waveforge.jobs.nowcast.nowcaster import Nowcaster, Shape
from waveforge.jobs.nowcast.states import driver_columns, joined
from waveforge.jobs.nowcast.training_data import NowcastData
from waveforge.learning import choose_anchors, observed_mean, thin
from waveforge.ocean.series import variable_of
from waveforge.uncertainty.paths import ERROR_MEMORY
from waveforge.uncertainty.residuals import normal_blocks, quantile_table, residual_blocks
from waveforge.uncertainty.scale import Term, fit_scale, independence, short_record_factor

MAX_TIMES = 8784
MAX_ORIGINS, MAX_PAIRS = 2000, 30_000
POINTS, INDEPENDENT_POINTS = 40, 3
"""ε is pooled over a sample of the sea, whose errors count as those of a few independent places."""
ANCHORS = 6
LAG_HOURS = (0, 3, 6, 12, 24)
SLOPE_STD = 0.15
WHOLE_YEAR, UNSEEN_SEASON = np.timedelta64(330, "D"), 1.2
"""A factor on the surrogate's σ if it has not seen every season. Without it, 90% intervals held 84% on average in six
backtests within the first four fifths of a month of ERA5 and of a year of WAVEWATCH III."""


@dataclass(frozen=True)
class Pairs:
    """States that were estimated, and those that were true. Both are (..., column)."""

    times: np.ndarray
    estimated: np.ndarray
    true: np.ndarray

    def errors(self, decoder: Decoder) -> np.ndarray:
        """(..., place) on the scale of `RootTransform`."""
        true, estimated = (decoder.values(decoder.parts(_table(each))) for each in (self.true, self.estimated))
        return RootTransform(decoder.variable).residual(true, estimated).reshape(*self.true.shape[:-1], -1)


def calibration_origins(data: NowcastData, leads: int) -> np.ndarray:
    """The rows of the validation period that are replayed."""
    return thin(np.arange(len(data.periods.validation)), int(np.clip(MAX_PAIRS // leads, 200, MAX_ORIGINS)))


def fit_field_scale(nowcaster: Nowcaster, data: NowcastData, ahead: Ahead) -> tuple[Pairs, Pairs]:
    """Set the nowcaster's `scale`, and return the pairs of the surrogate and of the forecast that it rests on.

    `ahead` is the drivers' held-out forecast at the `calibration_origins`. The surrogate must not have learned the
    hindcast's validation period yet.
    """
    reported = data.departures.added_to(data.modelled, 1, nowcaster.recipe.seed)
    origins = data.periods.validation[calibration_origins(data, len(nowcaster.recipe.leads))]
    held_out, forecast = _surrogate_pairs(nowcaster, data, reported), _forecast_pairs(nowcaster, data, origins, ahead)
    errors = (forecast.true - forecast.estimated)[:, 1:].swapaxes(0, 1)  # (lead, origin, column)
    anchors = choose_anchors(np.isfinite(errors[..., 0]).sum(axis=1), ANCHORS) if len(errors) else np.empty(0, int)
    drivers, size = nowcaster.surrogate.drivers, errors.shape[-1]
    squares = observed_mean(errors[anchors] ** 2, axis=1)
    columns = driver_columns(len(nowcaster.surrogate.task.targets), drivers)
    usual = [squares[:, own].sum(axis=1) * squared_unit(variable_of(name).name) for name, own in zip(drivers, columns)]
    nowcaster.scale = FieldScale(
        _mean_product(held_out.true - held_out.estimated),
        _explained(data, reported),
        1 + anchors,
        np.array([_mean_product(each) for each in errors[anchors]]).reshape(-1, size, size),
        np.column_stack(usual),
        data.departures.drift,
        {},
    )
    for variable in nowcaster.krigings:
        nowcaster.scale.slopes[variable] = _slopes(
            nowcaster, nowcaster.decoder(variable, _sample(nowcaster, variable)), held_out
        )
    return held_out, forecast


def fit_shapes(nowcaster: Nowcaster, held_out: Pairs, forecast: Pairs) -> np.ndarray:
    """Set the nowcaster's `shapes` and `blocks`. Return the (series, time) ε at the sites at `held_out.times`."""
    hours, rng = nowcaster.recipe.lead_hours, np.random.default_rng(nowcaster.recipe.seed)
    counts = independence(held_out.times, hours).sum(axis=0)
    counts[1:] = np.minimum(counts, independence(forecast.times, hours).sum(axis=0))[1:]
    nowcaster.shapes, at_sites = {}, []
    for variable in nowcaster.krigings:
        at_sites.append(_standardised(nowcaster, variable, nowcaster.at_sites, held_out, forecast, rng))
        _, errors = _standardised(nowcaster, variable, _sample(nowcaster, variable), held_out, forecast, rng)
        pooled, count = errors.reshape(1, -1, len(hours)), INDEPENDENT_POINTS * counts
        table = quantile_table(pooled[0], count) * short_record_factor(np.empty(0), count)[:, None]
        blocks = residual_blocks(pooled, count[-1], normal_blocks([variable], pooled, hours, count[-1]))
        nowcaster.shapes[variable] = Shape(table.astype(np.float32), blocks[:, 0].astype(np.float32))
    present, errors = (np.stack(each, axis=1).reshape(-1, *each[0].shape[1:]) for each in zip(*at_sites))
    prior = normal_blocks(nowcaster.targets, errors, hours, counts[-1])
    nowcaster.blocks = residual_blocks(errors, counts[-1], prior).astype(np.float32)
    return present.astype(np.float32)


def allow_for_unseen_seasons(nowcaster: Nowcaster, data: NowcastData) -> None:
    """Raise f for a short hindcast. It comes after `fit_shapes`, or ε would take it out again."""
    if np.ptp(data.all_pcs[0]) < WHOLE_YEAR:
        for coefficients in nowcaster.scale.slopes.values():
            coefficients[0] += float(np.log(UNSEEN_SEASON))


def _surrogate_pairs(nowcaster: Nowcaster, data: NowcastData, reported: PointSeries) -> Pairs:
    """At the buoys both states hold the hindcast, since its own error is counted apart."""
    times, estimated, pcs = out_of_fold(nowcaster.recipe, data, nowcaster.surrogate, reported)
    true = with_buoys_filled(nowcaster, joined(pcs, reported.series, data.modelled.at(times)))
    return Pairs(times, np.hstack([estimated, true[:, pcs.shape[1] :]]), true)


def _forecast_pairs(nowcaster: Nowcaster, data: NowcastData, origins: np.ndarray, ahead: Ahead) -> Pairs:
    """(origin, lead, column). The truth is the state that the later readings gave; NaN where there were none."""

    def states(times: np.ndarray, ahead: Ahead | None = None) -> np.ndarray:
        batches = list(nowcaster.states(data.frame, times, ahead))
        values = np.concatenate([each.values for each in batches])
        fresh = np.concatenate([each.reporting & (each.ages == 0) for each in batches])
        return np.where(fresh.any(axis=1, keepdims=True), values, np.nan)

    slots, slot_of = np.unique(valid := nowcaster.recipe.valid_times(origins), return_inverse=True)
    estimated, true = states(origins, ahead), states(slots)[slot_of.ravel()]
    # A buoy that only one of the two has would count its whole departure from the field as an error.
    missing = np.isnan(estimated + true)
    both = (with_buoys_filled(nowcaster, np.where(missing, np.nan, each)) for each in (estimated, true))
    return Pairs(origins, *(each.reshape(*valid.shape, -1) for each in both))


def with_buoys_filled(nowcaster: Nowcaster, states: np.ndarray) -> np.ndarray:
    """(time, column) states in which a buoy with no value takes that of the principal components."""
    for variable, kriging in nowcaster.krigings.items():
        there = nowcaster.surrogate.eofs[variable].at(kriging.points)
        implied = (np.tensordot(states[:, kriging.components], there.loadings, 1) + there.mean).swapaxes(1, 2)
        states[:, kriging.channels] = np.where(np.isnan(own := states[:, kriging.channels]), implied, own)
    return states


def _explained(data: NowcastData, reported: PointSeries) -> Explained:
    times, pcs = data.all_pcs
    rows, spacing = thin(np.arange(len(times)), MAX_TIMES), reported.spacing
    lags = np.unique((np.array(LAG_HOURS) * np.timedelta64(1, "h") / spacing).round()) * spacing
    features = np.hstack([joined(pcs[rows, :0], reported.series, reported.at(times[rows] - lag)) for lag in lags])
    owners = np.concatenate([0 * own + number for number, own in enumerate(driver_columns(0, reported.series))])
    states = np.pad(pcs[rows], ((0, 0), (0, len(owners))))
    return Explained.fit(np.nan_to_num(features - observed_mean(features)), np.tile(owners, len(lags)), states)


def _sample(nowcaster: Nowcaster, variable: str) -> Places:
    """Sea points that are spread over the grid, without the buoys' own unless there are no others."""
    everywhere = nowcaster.everywhere(variable)
    away = everywhere.points[~everywhere.own.any(axis=0)]
    points = thin(away if len(away) else everywhere.points, POINTS)
    return Places(points, np.zeros((len(everywhere.own), len(points)), bool))


def _slopes(nowcaster: Nowcaster, decoder: Decoder, held_out: Pairs) -> list[float]:
    """The coefficients of log f, by the regression that gives every other σ."""
    usual = np.sqrt(decoder.variance(nowcaster.scale.surrogate) + decoder.unexplained)
    sizes, level = np.abs(held_out.errors(decoder)) / usual, decoder.level(decoder.parts(held_out.estimated))
    weights = independence(held_out.times, np.zeros(1)) * INDEPENDENT_POINTS / len(usual) * np.ones_like(sizes)
    features = [Term(np.ones((sizes.size, 1)), 0, 0.3), Term(level.reshape(-1, 1), 0, SLOPE_STD)]
    return fit_scale(features, sizes.reshape(-1, 1), weights.reshape(-1, 1))[:, 0].tolist()


def _standardised(
    nowcaster: Nowcaster, variable: str, places: Places, held_out: Pairs, forecast: Pairs, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Possible ε: (place, time) at lead 0 at the held-out times of the hindcast, and (place, origin, lead)."""
    scale, kriging, decoder = nowcaster.scale, nowcaster.krigings[variable], nowcaster.decoder(variable, places)
    here, count = nowcaster.surrogate.eofs[variable].at(places.points), len(held_out.times)
    # The hindcast's own error is drawn, with the kernel's correlation between places and the usual one through time.
    root = np.linalg.cholesky(kriging.kernel(here.correlation(here), np.eye(len(places.points))))
    hours = float(np.median(np.diff(held_out.times)) / np.timedelta64(1, "h"))
    white = root @ rng.standard_normal((len(root), count))
    drawn = np.column_stack([ERROR_MEMORY.filled(row * np.nan, row, hours) for row in white])
    unknown = decoder.unexplained + kriging.error_variance(decoder, decoder.values(decoder.mean[None]))[0]
    factor = scale.factor(decoder, decoder.parts(held_out.estimated))
    present = held_out.errors(decoder) / factor + drawn * np.sqrt(unknown)  # (time, place)
    variance = decoder.variance(scale.surrogate) + unknown

    leads = np.array(nowcaster.recipe.leads)
    ahead = forecast.errors(decoder)
    ahead[:, 0] = 0
    origins = np.arange(max(len(ahead), min(count, MAX_PAIRS // len(leads), MAX_ORIGINS)))
    rows = (origins[:, None] * count // len(origins) + leads // nowcaster.surrogate.stride) % count
    errors = (ahead[origins % len(ahead)] + present[rows]) / np.sqrt(variance + scale.of_forecast(decoder, leads))
    return (present / np.sqrt(variance)).T, errors.transpose(2, 0, 1)


def _table(states: np.ndarray) -> np.ndarray:
    return states.reshape(-1, states.shape[-1])


def _mean_product(errors: np.ndarray) -> np.ndarray:
    """(column, column) of (time, column) errors, over the times that have any."""
    known = np.nan_to_num(errors[np.isfinite(errors[:, 0])]).astype(float)
    return known.T @ known / max(len(known), 1)
