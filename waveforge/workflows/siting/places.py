"""The places that siting is told of, as sea points of the hindcast."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from waveforge.errors import InputError
from waveforge.jobs.nowcast.field import HindcastField
from waveforge.ocean.sea_points import nearest_sea_point
from waveforge.store import Store
from waveforge.store.hindcasts.points import parse_position

Named = str | Iterable[str] | Mapping[str, Sequence[float]]
"""Station ids, "LAT,LON" or "NAME=LAT,LON"; or a latitude and a longitude by name."""


@dataclass(frozen=True)
class Spot:
    name: str
    latitude: float
    longitude: float
    place: int
    """Its position among the sea points."""

    def marker(self, role: str) -> dict[str, Any]:
        """For a map."""
        return {"name": self.name, "role": role, "latitude": self.latitude, "longitude": self.longitude}


@dataclass(frozen=True)
class Locator:
    store: Store
    field: HindcastField
    sea: np.ndarray
    """(point,) bool."""

    def named(self, option: str, given: Named) -> list[Spot]:
        """In the order given, each once. A place that the hindcast does not reach is an error."""
        if isinstance(given, Mapping):
            given = [f"{name}={','.join(f'{each:.6f}' for each in position)}" for name, position in given.items()]
        try:
            return [self._spot(str(text)) for text in dict.fromkeys([given] if isinstance(given, str) else given)]
        except InputError as error:
            raise InputError(f"{option}: {error}") from None

    def stations(self, variable: str) -> list[Spot]:
        """Those of the store that measure the variable, and lie in the hindcast."""
        found = []
        for station in self.store.stations():
            with suppress(InputError):
                found += [self._spot(station)] if variable in self.store.info(station).variables else []
        return found

    def at(self, name: str, place: int) -> Spot:
        """A sea point itself."""
        latitude, longitude = self.field.grid.places[np.flatnonzero(self.sea)[place]].round(5).tolist()
        return Spot(name, latitude, longitude, place)

    def _spot(self, text: str) -> Spot:
        name, _, where = text.rpartition("=")
        if (position := parse_position(where)) is None and (name or "," in where):
            raise InputError(f'"{text}" is not a place. Give a station, LAT,LON or NAME=LAT,LON, as in farm=52.9,4.1.')
        if position is None and (position := self.store.info(where).position) is None:
            raise InputError(f"{where} has no position. Give it as {where}=LAT,LON.")
        name = name.strip() or where.strip()
        try:
            point, _ = nearest_sea_point(self.field.grid, self.sea, position, self.field.name)
        except InputError as error:
            raise InputError(f"{name}, {error}") from None
        return Spot(name, float(position[0]), float(position[1]), int(self.sea[:point].sum()))
