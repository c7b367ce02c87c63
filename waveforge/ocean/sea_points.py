"""From a position to the point of a wave model's grid that stands for it."""

import numpy as np

from waveforge.errors import InputError
from waveforge.ocean.grid import Grid, kilometres, unit_vectors

NEAR_KM = 5.0
"""km. A point this close will do, however fine the grid."""


def nearest_sea_point(
    grid: Grid, sea: np.ndarray, position: tuple[float, float], hindcast: str, near_km: float = NEAR_KM
) -> tuple[int, float]:
    """The point, and its distance in km. It is an error if that is more than the grid's own spacing can explain.

    The error's text goes on from the name of the place.
    """
    distances = np.nan_to_num(kilometres(grid.vectors, unit_vectors(*position)), nan=np.inf)
    nearest, point = int(distances.argmin()), int(np.where(sea, distances, np.inf).argmin())
    cell, away, where = spacing(grid, nearest), float(distances[point]), "at {:g},{:g},".format(*position)
    if distances[nearest] > max(near_km, 0.75 * cell):
        raise InputError(
            f'{where} is outside hindcast "{hindcast}", {distances[nearest]:,.0f} km from the nearest point of '
            f"{grid.describe()}. Correct its position, or drop it."
        )
    if away > max(near_km, 2 * cell):
        raise InputError(
            f'{where} is on land in hindcast "{hindcast}", {away:,.0f} km from its nearest sea point. '
            "Correct its position, or drop it."
        )
    return point, round(away, 2)


def sea_mask(values: np.ndarray) -> np.ndarray:
    """(point,) where (time, point) values are mostly given. Some models write 0 on land."""
    given = ~np.isnan(values)
    return (given.sum(axis=0) > given.any(axis=1).sum() / 2) & (given & (values != 0)).any(axis=0)


def spacing(grid: Grid, point: int) -> float:
    """In km: the diagonal of a grid's cells there, or the distance to the third nearest of a set of points."""
    if grid.kind == "points":
        apart = np.sort(kilometres(grid.vectors, grid.vectors[point]))
        return float(apart[min(3, len(apart) - 1)])
    row, column = np.unravel_index(point, grid.shape)
    around = grid.vectors.reshape(*grid.shape, 3)[max(0, row - 1) : row + 2, max(0, column - 1) : column + 2]
    return float(np.nanmax(kilometres(around, grid.vectors[point])))
