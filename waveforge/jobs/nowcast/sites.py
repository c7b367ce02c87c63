"""From a position to the hindcast point that stands for it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from waveforge.errors import InputError
from waveforge.ocean.grid import Grid, kilometres, unit_vectors

NEAR_KM = 5.0
"""km. A point this close will do, however fine the grid."""
KEYS = {"input": "data.inputs", "validate": "data.validate", "position": "data.positions"}

Role = Literal["input", "validate", "position"]


@dataclass(frozen=True)
class Place:
    name: str
    role: Role
    latitude: float
    longitude: float


@dataclass(frozen=True)
class Site(Place):
    point: int
    kilometres: float
    """From the place to its point."""


def locate(place: Place, grid: Grid, sea: np.ndarray, hindcast: str) -> Site:
    """The nearest sea point. It is an error if that is further off than the grid's own spacing can explain."""
    distances = np.nan_to_num(kilometres(grid.vectors, unit_vectors(place.latitude, place.longitude)), nan=np.inf)
    nearest, point = int(distances.argmin()), int(np.where(sea, distances, np.inf).argmin())
    cell, away = spacing(grid, nearest), float(distances[point])
    where = f"{KEYS[place.role]}: {place.name}, at {place.latitude:g},{place.longitude:g},"
    if distances[nearest] > max(NEAR_KM, 0.75 * cell):
        raise InputError(
            f'{where} is outside hindcast "{hindcast}", {distances[nearest]:,.0f} km from the nearest point of '
            f"{grid.describe()}. Correct its position, or drop it."
        )
    if away > max(NEAR_KM, 2 * cell):
        raise InputError(
            f'{where} is on land in hindcast "{hindcast}", {away:,.0f} km from its nearest sea point. '
            "Correct its position, or drop it."
        )
    return Site(place.name, place.role, place.latitude, place.longitude, point, round(away, 2))


def spacing(grid: Grid, point: int) -> float:
    """In km: the diagonal of a grid's cells there, or the distance to the third nearest of a set of points."""
    if grid.kind == "points":
        apart = np.sort(kilometres(grid.vectors, grid.vectors[point]))
        return float(apart[min(3, len(apart) - 1)])
    row, column = np.unravel_index(point, grid.shape)
    around = grid.vectors.reshape(*grid.shape, 3)[max(0, row - 1) : row + 2, max(0, column - 1) : column + 2]
    return float(np.nanmax(kilometres(around, grid.vectors[point])))
