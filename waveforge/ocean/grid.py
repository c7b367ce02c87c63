"""Where a model's field is given: a regular grid, a curvilinear grid or a set of points."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

EARTH_RADIUS = 6371.0
"""km."""
SAME_PLACE = 1e-3
"""Degrees. Files of one model differ by this much when some keep their coordinates in single precision."""
DIMENSIONS = {"regular": ("latitude", "longitude"), "curvilinear": ("y", "x"), "points": ("point",)}


def unit_vectors(latitude: Any, longitude: Any) -> np.ndarray:
    """Return (..., 3) positions on the unit sphere, which has no seam, for `latitude` and `longitude` in degrees."""
    north, east = np.deg2rad(latitude), np.deg2rad(longitude)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)


def kilometres(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the great-circle distance between the (..., 3) unit vectors `a` and `b`."""
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(np.linalg.norm(a - b, axis=-1) / 2, 1))


def distance_km(one: tuple[float, float], other: tuple[float, float]) -> float:
    """The great-circle distance between two latitudes and longitudes."""
    return float(kilometres(unit_vectors(*one), unit_vectors(*other)))


def inverse_distance(distances: np.ndarray) -> np.ndarray:
    """Weights that fall with the square of (source, point) distances, and sum to 1 at each point."""
    weights = np.maximum(distances, 1e-3) ** -2
    return (weights / weights.sum(axis=0)).astype(np.float32)


def unbroken(longitude: np.ndarray) -> np.ndarray:
    """Return `longitude` from -180 to 180, or from 0 to 360 for a region that the date line would cut in two."""
    western = np.where(longitude >= 180, longitude - 360, np.where(longitude < -180, longitude + 360, longitude))
    eastern = np.where(western < 0, western + 360, western)
    spans = [np.nanmax(each) - np.nanmin(each) for each in (western, eastern)]
    return eastern if spans[1] < spans[0] - 10 else western


@dataclass(frozen=True, eq=False)
class Grid:
    """Coordinates as they are stored. A point is a place's index in the flattened field."""

    kind: Literal["regular", "curvilinear", "points"]
    """Whether the points lie on two axes, on a curved mesh or in a list."""
    latitude: np.ndarray
    """Degrees north: an axis of a regular grid, and otherwise a value for each point."""
    longitude: np.ndarray
    """Degrees east, in the same way."""

    @property
    def dims(self) -> tuple[str, ...]:
        """The names of a field's spatial dimensions."""
        return DIMENSIONS[self.kind]

    @property
    def shape(self) -> tuple[int, ...]:
        """The lengths of those dimensions."""
        return (len(self.latitude), len(self.longitude)) if self.kind == "regular" else self.latitude.shape

    @property
    def size(self) -> int:
        """The number of points."""
        return int(np.prod(self.shape))

    @cached_property
    def places(self) -> np.ndarray:
        """(point, 2) latitudes and longitudes."""
        latitude = self.latitude[:, None] if self.kind == "regular" else self.latitude
        return np.stack(np.broadcast_arrays(latitude, self.longitude), axis=-1).reshape(-1, 2)

    @cached_property
    def vectors(self) -> np.ndarray:
        """(point, 3) positions on the unit sphere."""
        return unit_vectors(*self.places.T)

    def coordinates(self) -> dict[str, Any]:
        """Return the latitudes and longitudes as xarray takes them, with their CF attributes."""
        units = {"latitude": "degrees_north", "longitude": "degrees_east"}
        return {
            name: (name if self.kind == "regular" else self.dims, values, {"standard_name": name, "units": units[name]})
            for name, values in (("latitude", self.latitude), ("longitude", self.longitude))
        }

    def matches(self, other: "Grid") -> bool:
        """Return whether the `other` grid has the same kind, shape and places."""
        alike = (self.kind, self.shape) == (other.kind, other.shape)
        return alike and np.allclose(self.places, other.places, rtol=0, atol=SAME_PLACE, equal_nan=True)

    def digest(self) -> str:
        """Return a short hash of the places."""
        return hashlib.sha256(self.places.tobytes()).hexdigest()[:20]

    def describe(self) -> str:
        """Return a phrase on the grid's size and extent."""
        (south, west), (north, east) = np.nanmin(self.places, axis=0), np.nanmax(self.places, axis=0)
        size = " × ".join(f"{length:,}" for length in self.shape)
        what = f"{size} points" if self.kind == "points" else f"a {self.kind} grid of {size}"
        return f"{what}, latitude {south:.5g} to {north:.5g}, longitude {west:.5g} to {east:.5g}"
