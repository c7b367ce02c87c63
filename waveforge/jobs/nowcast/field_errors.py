"""The surrogate's error on hindcast that it has not learned from, beside two ways of doing without one."""

from dataclasses import dataclass

import numpy as np

from waveforge.jobs.nowcast.eof import from_linear, to_linear
from waveforge.jobs.nowcast.field import HindcastField, PointSeries
from waveforge.jobs.nowcast.nowcaster import Nowcaster
from waveforge.ocean.grid import inverse_distance, kilometres
from waveforge.ocean.series import station_of
from waveforge.ocean.variables import VARIABLES
from waveforge.verification import metrics


@dataclass(frozen=True)
class FieldError:
    variable: str
    by_point: np.ndarray
    """(point,) RMSE of the surrogate."""
    rmse: dict[str, float]
    """By method, over the same pairs. The input buoys' own points are left out, since copying is exact there."""
    pairs: int

    def describe(self) -> str:
        scores = ", ".join(f"{method} {rmse:.3f}" for method, rmse in self.rmse.items())
        return f"RMSE of {self.variable} ({VARIABLES[self.variable].symbol}) on held-out hindcast: {scores}."


def field_errors(
    nowcaster: Nowcaster, drivers: dict[str, str], field: HindcastField, rows: np.ndarray, modelled: PointSeries
) -> list[FieldError]:
    """Drive the surrogate with the hindcast's own values at the buoys, and compare it everywhere at `rows`."""
    surrogate = nowcaster.surrogate
    pcs = surrogate.replay(modelled.pick(surrogate.drivers), field.times[rows])
    points = {site.name: site.point for site in nowcaster.sites}
    errors = []
    for variable in surrogate.eofs:
        buoys = np.unique([points[station_of(series)] for series, name in drivers.items() if name == variable])
        errors.append(_compare(nowcaster, variable, buoys.astype(int), field, rows, pcs))
    return errors


def _compare(
    nowcaster: Nowcaster, variable: str, buoys: np.ndarray, field: HindcastField, rows: np.ndarray, pcs: np.ndarray
) -> FieldError:
    sea, angular = nowcaster.surrogate.eofs[variable].sea, VARIABLES[variable].kind == "angle"
    distances = kilometres(field.grid.vectors[buoys, None], field.grid.vectors[sea])
    weights = inverse_distance(distances)
    methods = [nowcaster.recipe.label, *(["nearest buoy", "inverse distance"] if len(buoys) else [])]
    squares, counts = np.zeros((len(methods), sea.sum())), np.zeros(sea.sum(), int)
    for part, truth in field.blocks(variable, rows, "Checking"):
        guesses = [nowcaster.surrogate.decode(pcs[part], variable)[:, sea]]
        if len(buoys):
            guesses += [truth[:, buoys[distances.argmin(axis=0)]], _interpolate(variable, truth[:, buoys], weights)]
        misses = np.stack([metrics.error(guess, truth[:, sea], angular) for guess in guesses]) ** 2
        paired = ~np.isnan(misses).any(axis=0)
        squares += np.where(paired, misses, 0).sum(axis=1)
        counts += paired.sum(axis=0)
    by_point = np.full(len(sea), np.nan, np.float32)
    by_point[sea] = np.sqrt(squares[0] / np.where(counts, counts, np.nan))
    away = ~np.isin(np.flatnonzero(sea), [site.point for site in nowcaster.sites if site.role == "input"])
    pairs = int(counts[away].sum())
    rmse = np.sqrt(squares[:, away].sum(axis=1) / (pairs or np.nan))
    return FieldError(variable, by_point, dict(zip(methods, rmse.tolist())), pairs)


def _interpolate(variable: str, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """From (time, buoy) to (time, point)."""
    if VARIABLES[variable].kind == "angle":
        return from_linear(variable, to_linear(variable, values) @ weights)
    return values @ weights
