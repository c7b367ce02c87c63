"""From a position to the hindcast point that stands for it."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from waveforge.errors import InputError
from waveforge.ocean.grid import Grid
from waveforge.ocean.sea_points import nearest_sea_point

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
    try:
        found = nearest_sea_point(grid, sea, (place.latitude, place.longitude), hindcast)
    except InputError as error:
        raise InputError(f"{KEYS[place.role]}: {place.name}, {error}") from None
    return Site(place.name, place.role, place.latitude, place.longitude, *found)
