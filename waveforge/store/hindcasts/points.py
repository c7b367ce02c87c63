"""A hindcast's series at one position, read as if it were a station: `era5@41040`, or `era5@14.5n53w`."""

import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

import numpy as np

from waveforge.errors import InputError
from waveforge.feedback import progress
from waveforge.ocean.grid import Grid
from waveforge.ocean.sea_points import NEAR_KM, nearest_sea_point, sea_mask
from waveforge.ocean.variables import VARIABLES
from waveforge.store.batch import Batch, Flag
from waveforge.store.disk.commit import Commit
from waveforge.store.hindcasts import stored_fields
from waveforge.store.memory_chunks import MemoryStation
from waveforge.store.stations.merge import merge
from waveforge.store.stations.station import Station

ONE_POINT_KM = 60.0
"""A hindcast of one point has no spacing. It stands for the places in a cell of ERA5's size, and its neighbours."""
BLOCK_VALUES = 4_000_000
MASK_TIMES = 24
_DEGREES = r"([-+]?\d{1,3}(?:\.\d+)?)"


def parse_position(text: str) -> tuple[float, float] | None:
    """The latitude and longitude in `-27.4,153.6` or `27.4s153.6e`; None if the text is neither."""
    if not (found := re.fullmatch(rf"{_DEGREES}\s*(?:([ns]),?|,)\s*{_DEGREES}\s*([ew]?)", text.strip().lower())):
        return None
    latitude, longitude = (float(found[at]) * (-1 if found[at + 1] in ("s", "w") else 1) for at in (1, 3))
    if abs(latitude) > 90 or not -180 <= longitude <= 360:
        raise InputError(f'"{text}" is not a position. Give the latitude, from -90 to 90, and then the longitude.')
    return latitude, longitude


def position_label(latitude: float, longitude: float) -> str:
    """A position as part of an id, which may hold no comma."""
    north, east = (np.format_float_positional(abs(each), 4, trim="-") for each in (latitude, longitude))
    return f"{north}{'ns'[latitude < 0]}{east}{'ew'[longitude < 0]}"


def point_station(root: Path, name: str, place: str, position: tuple[float, float]) -> Station:
    """The sea point nearest to a position. The caller holds the store for reading."""
    status = (root / stored_fields.index_file(name)).stat()
    return _read(root, name, f"{name}@{place}", position, (status.st_ino, status.st_mtime_ns))


@lru_cache(maxsize=8)
def _read(root: Path, name: str, id: str, position: tuple[float, float], version: tuple[int, int]) -> Station:
    """Kept for each `version` of the hindcast, since its chunks are whole fields and all of them must be read."""
    import xarray as xr

    if damage := next(stored_fields.damage(root, name), None):
        raise damage
    stored = stored_fields.describe(root, name)
    with xr.open_dataset(stored.path, engine="zarr", consolidated=False, cache=False) as field:
        grid, times = Grid(stored.attrs["grid"], field.latitude.values, field.longitude.values), field.time.values
        names = [each for each in VARIABLES if each in stored.arrays]
        some = np.unique(np.linspace(0, len(times) - 1, MASK_TIMES).astype(int))
        sea = sea_mask(field[names[0]].variable[some].values.reshape(len(some), -1))
        try:
            point, away = nearest_sea_point(grid, sea, position, name, ONE_POINT_KM if grid.size == 1 else NEAR_KM)
        except InputError as error:
            raise InputError(f"{id.partition('@')[2]}, {error}") from None
        cell, length = np.unravel_index(point, grid.shape), max(1, BLOCK_VALUES // grid.size)
        values = {
            each: np.concatenate(
                [
                    field[each].variable[(slice(start, start + length), *map(int, cell))].values
                    for start in progress(range(0, len(times), length), f"Reading {each}")
                ]
            )
            for each in names
        }
    latitude, longitude = grid.places[point].tolist()
    about = f'the sea point of hindcast "{name}" at {latitude:.5g},{longitude:.5g}, {away:.1f} km from the position'
    batch = Batch(id, times.astype("M8[ns]"), values, position=(latitude, longitude), attrs={"hindcast_point": about})
    station = MemoryStation.empty(root, id)
    merge(station, [batch], _range_flags, Commit(root, dry_run=True))
    return station


def _range_flags(time: np.ndarray, values: Mapping[str, np.ndarray], _: object) -> dict[str, np.ndarray]:
    """A model has no sensor to spike or stick, but it writes 0 under ice."""
    return {
        name: np.select(
            [np.isnan(own), VARIABLES[name].possible(own)], [Flag.MISSING, Flag.NOT_EVALUATED], Flag.FAIL
        ).astype(np.uint8)
        for name, own in values.items()
    }
