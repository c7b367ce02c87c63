"""The point of a model's grid that stands for each station."""

from collections.abc import Mapping

import numpy as np

from waveforge.plugin import InputError
from waveforge.plugin.reading import kilometres, unit_vectors
from waveforge_builtin.readers.common.bad_lines import listing

Position = tuple[float, float]

REACH_KM = 50
"""How far a sea point may be from its station, or on a coarse grid `REACH_CELLS` times the spacing."""
REACH_CELLS = 1.5
_BAND_DEGREES = 10


def nearest_sea_points(
    latitude: np.ndarray, longitude: np.ndarray, sea: np.ndarray, stations: Mapping[str, Position], notes: list[str]
) -> dict[str | None, tuple[int, Position]]:
    """By station, the index and position of the nearest of the (point,) that are `sea`. A lone point has no station."""

    def point(index: int) -> tuple[int, Position]:
        return index, (round(float(latitude[index]), 4), round(float((longitude[index] + 180) % 360 - 180), 4))

    if len(sea) == 1:
        return {None: point(0)}
    if not stations:
        raise InputError(
            "it holds a grid, and no station to read it for has a position. "
            "Ingest the station's readings first, or add --station ID --position LAT,LON."
        )
    found: dict[str | None, tuple[int, Position]] = {}
    for station, (north, east) in stations.items():
        band = np.flatnonzero((np.abs(latitude - north) < _BAND_DEGREES) & np.isfinite(longitude))
        if not sea[band].any():
            continue
        vectors = unit_vectors(latitude[band], longitude[band])  # (point, 3)
        distance = np.where(sea[band], kilometres(vectors, unit_vectors(north, east)), np.inf)
        nearest = int(distance.argmin())
        # The third nearest neighbour lies along the longer side of a cell. A short list of sites is no grid.
        spacing = np.partition(kilometres(vectors, vectors[nearest]), 3)[3] if len(band) > 3 else 0
        if distance[nearest] <= max(REACH_KM, REACH_CELLS * min(spacing, 300)):
            found[station] = point(int(band[nearest]))
    if outside := [station for station in stations if station not in found]:
        if not found:
            raise InputError(f"its grid has no sea point near {listing(outside)}. Check the positions and the region.")
        notes.append(f"no sea point near {listing(outside)}")
    return found
