"""The surrogate's error on hindcast that it has not learned from, beside two ways of doing without one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from waveforge.jobs.nowcast.calibration import with_buoys_filled
from waveforge.jobs.nowcast.eof import RootTransform, from_linear, to_linear
from waveforge.jobs.nowcast.field import HindcastField, PointSeries
from waveforge.jobs.nowcast.nowcaster import Nowcaster
from waveforge.jobs.nowcast.states import joined
from waveforge.jobs.nowcast.training_data import NowcastData
from waveforge.ocean.grid import inverse_distance, kilometres
from waveforge.ocean.series import station_of
from waveforge.ocean.variables import VARIABLES
from waveforge.plugin import QUANTILES
from waveforge.uncertainty.residuals import quantiles_of
from waveforge.verification import metrics


@dataclass(frozen=True)
class FieldError:
    variable: str
    by_point: np.ndarray
    """(point,) RMSE of the surrogate."""
    rmse: dict[str, float]
    """By method, over the same pairs. The input buoys' own points are left out, since copying is exact there."""
    pairs: int
    coverage: float
    """The share of those pairs in the 90% interval, without the part of it that allows for the hindcast's error."""

    def describe(self) -> str:
        scores = ", ".join(f"{method} {rmse:.3f}" for method, rmse in self.rmse.items())
        held = f" The 90% interval held {self.coverage:.1%}." * bool(self.pairs)
        return f"RMSE of {self.variable} ({VARIABLES[self.variable].symbol}) on held-out hindcast: {scores}.{held}"

    def summary(self) -> dict[str, Any]:
        """For run.json."""
        return {"n": self.pairs, "rmse": self.rmse, "coverage_90": self.coverage}


def field_errors(
    nowcaster: Nowcaster, data: NowcastData, field: HindcastField, rows: np.ndarray, modelled: PointSeries
) -> list[FieldError]:
    """Drive the surrogate with the hindcast's own values at the buoys, and compare it everywhere at `rows`.

    The interval allows for the buoys' errors, so for its coverage the surrogate's inputs are given those errors.
    """
    surrogate, times = nowcaster.surrogate, field.times[rows]
    clean = modelled.pick(surrogate.drivers)
    states = [
        with_buoys_filled(nowcaster, joined(surrogate.replay(inputs, times), surrogate.drivers, clean.at(times)))
        for inputs in (clean, data.departures.added_to(clean, 1, nowcaster.recipe.seed))
    ]
    points, errors = {site.name: site.point for site in nowcaster.sites}, []
    for variable in surrogate.eofs:
        own = [points[station_of(series)] for series, name in data.nowcast.drivers.items() if name == variable]
        errors.append(_compare(nowcaster, variable, np.unique(own).astype(int), field, rows, states))
    return errors


def _compare(
    nowcaster: Nowcaster, variable: str, buoys: np.ndarray, field: HindcastField, rows: np.ndarray, states: list[Any]
) -> FieldError:
    """`states` are (time, column), from clean inputs and from inputs with errors."""
    sea, angular = nowcaster.surrogate.eofs[variable].sea, VARIABLES[variable].kind == "angle"
    decoder, scale = nowcaster.decoder(variable, nowcaster.everywhere(variable), bias=False), nowcaster.scale
    variance = decoder.variance(scale.surrogate)
    low, high = quantiles_of(nowcaster.shapes[variable].table[0], QUANTILES[[0, -1]])
    distances = kilometres(field.grid.vectors[buoys, None], field.grid.vectors[sea])
    weights = inverse_distance(distances)
    methods = [nowcaster.recipe.label, *(["nearest buoy", "inverse distance"] if len(buoys) else [])]
    squares, (counts, held) = np.zeros((len(methods), sea.sum())), np.zeros((2, sea.sum()), int)
    for part, truth in field.blocks(variable, rows, "Checking"):
        clean, noisy = (decoder.parts(each[part]) for each in states)
        guesses = [decoder.values(clean)]
        if len(buoys):
            guesses += [truth[:, buoys[distances.argmin(axis=0)]], _interpolate(variable, truth[:, buoys], weights)]
        misses = np.stack([metrics.error(guess, truth[:, sea], angular) for guess in guesses]) ** 2
        paired = ~np.isnan(misses).any(axis=0)
        squares += np.where(paired, misses, 0).sum(axis=1)
        counts += paired.sum(axis=0)
        errors = RootTransform(variable).residual(truth[:, sea], decoder.values(noisy))
        errors /= np.sqrt(scale.factor(decoder, noisy) ** 2 * variance + decoder.unexplained)
        held += (paired & (low <= errors) & (errors <= high)).sum(axis=0)
    by_point = np.full(len(sea), np.nan, np.float32)
    by_point[sea] = np.sqrt(squares[0] / np.where(counts, counts, np.nan))
    away = ~np.isin(np.flatnonzero(sea), [site.point for site in nowcaster.sites if site.role == "input"])
    pairs = int(counts[away].sum())
    rmse = np.sqrt(squares[:, away].sum(axis=1) / (pairs or np.nan))
    coverage = float(held[away].sum() / (pairs or np.nan))
    return FieldError(variable, by_point, dict(zip(methods, rmse.tolist())), pairs, coverage)


def _interpolate(variable: str, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """From (time, buoy) to (time, point)."""
    if VARIABLES[variable].kind == "angle":
        return from_linear(variable, to_linear(variable, values) @ weights)
    return values @ weights
