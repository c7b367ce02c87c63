"""A grid or a few stations laid out as a map, with the packaged coastline."""

import base64
import io
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from waveforge.ocean.grid import Grid
from waveforge.report.charts.axis import round_numbers
from waveforge.report.maps import coastline, labels
from waveforge.report.text.display import Display
from waveforge.report.text.wording import SIMULATED, degrees

WIDTH = 400
"""In the drawing's own units, which are about a phone's pixels."""
PIXELS = 600
MOST_DOTS = 300
"""More points than this, as in a mesh, are drawn as a surface."""
ARROW_SPACING = 30
MOST_NAMES = 20
SITE_RADIUS = 7
LEAST_COAST = 0.3
"""Degrees across, about 30 km. A smaller map has only the hindcast's own land."""
LAND, NO_VALUE, SEA = "#d9d2bd", "#c5ccd2", "#eef5fa"

Sites = Sequence[Mapping[str, Any]]
"""Each has a `name`, a `role`, a `latitude` and a `longitude`."""


class Canvas:
    """A plain projection, true to shape at the middle latitude. x runs east and y south."""

    def __init__(self, grid: Grid, margin: float = 0.25, least_span: float = 0.01) -> None:
        self.grid = grid
        self.dotted = grid.kind == "points" and grid.size <= MOST_DOTS
        low, high = np.nanmin(grid.places, axis=0), np.nanmax(grid.places, axis=0)
        self._middle = (low + high) / 2
        self._stretch = np.array([1, max(0.2, np.cos(np.deg2rad(self._middle[0])))])
        size = (high - low) * self._stretch
        cells = np.maximum(np.array(grid.shape) - 1, 1) if grid.kind == "regular" else 1 / margin if self.dotted else 25
        tall, wide = np.maximum(size * (1 + 1 / cells), least_span)
        tall, wide = max(tall, 0.4 * wide), max(wide, tall / 1.2)
        self._scale = WIDTH / wide
        self.height = round(tall * self._scale)
        self.x, self.y = self.project(*grid.places.T)

    def project(self, latitude: Any, longitude: Any) -> tuple[Any, Any]:
        east = (longitude - self._middle[1] + 180) % 360 - 180
        return WIDTH / 2 + east * self._stretch[1] * self._scale, self.height / 2 - (
            latitude - self._middle[0]
        ) * self._scale

    def layers(self, sites: Sites, display: Display, radius: float) -> dict[str, Any]:
        """What every map has: its land, graticule, markers and names. The grid's own dots have this `radius`."""
        marks = []
        for site in sites:
            x, y = np.clip(self.project(site["latitude"], site["longitude"]), 0, (WIDTH, self.height)).round(1).tolist()
            name = display.names.get(site["name"].lower()) or site["name"]
            marks.append({"name": name, "role": site["role"], "x": x, "y": y})
        markers = [(mark["x"], mark["y"], max(SITE_RADIUS, radius)) for mark in marks]
        markers += [(x, y, radius) for x, y in zip(self.x, self.y) if np.isfinite(x + y)] if radius else []
        names = [mark["name"] for mark in marks] if len(marks) <= MOST_NAMES else []
        # The demo's coast is invented, and the packaged one is too coarse for a harbour.
        real = not any(site["name"].startswith(SIMULATED) for site in sites) and WIDTH / self._scale >= LEAST_COAST
        return self._graticule() | {
            "sea": SEA,
            "land": LAND,
            "width": WIDTH,
            "height": self.height,
            "coast": self._land() if real else "",
            "marks": marks,
            "labels": labels.place(names, np.reshape(markers, (-1, 3)), WIDTH, self.height),
        }

    @cached_property
    def _half(self) -> np.ndarray:
        """Degrees of latitude and longitude from the middle to the edges."""
        return np.array([self.height, WIDTH]) / 2 / self._scale / self._stretch

    def _graticule(self) -> dict[str, list[tuple[float, str]]]:
        """Round latitudes and longitudes, each with its place along the edge."""
        north, east = (
            [tick for tick in round_numbers(mid - by, mid + by, count) if abs(tick - mid) < 0.88 * by]
            for mid, by, count in zip(self._middle.tolist(), self._half.tolist(), (self.height // 55 + 2, 5))
        )
        return {
            "latitudes": [(round(self.project(at, 0)[1], 1), degrees(at, "NS")) for at in north if abs(at) <= 90],
            "longitudes": [(round(self.project(0, at)[0], 1), degrees(at, "EW")) for at in east],
        }

    def _land(self) -> str:
        """An SVG path, on whole points of the drawing."""
        (south, west), (north, east) = self._middle - 1.02 * self._half, self._middle + 1.02 * self._half
        factors, centre = (self._scale * self._stretch)[::-1] * (1, -1), np.array([WIDTH, self.height]) / 2
        places, first = coastline.land(west, east, south, north)
        points = np.rint(centre + (places.T - self._middle[::-1]) * factors).astype(int)
        steps = np.where(first[:, None], points, points - np.roll(points, 1, axis=0))
        moved = first | (steps != 0).any(axis=1)
        numbers, bounds = steps[moved].ravel().tolist(), (2 * np.flatnonzero(np.append(first[moved], True))).tolist()
        path = [
            f"M{numbers[start]} {numbers[start + 1]}l{' '.join(map(str, numbers[start + 2 : end]))}z"
            for start, end in pairwise(bounds)
            if end - start > 4
        ]
        return "".join(path).replace(" -", "-")

    def image(self, shades: np.ndarray, colours: list[str], blank: str) -> str:
        """A PNG data address, from (point,) indexes into `colours`. An index past the last is `blank`."""
        from PIL import Image

        image = Image.fromarray(np.append(shades, len(colours) + 1).astype(np.uint8)[self._pixels])
        image.putpalette(bytes.fromhex("".join([*colours, blank, SEA]).replace("#", "")))
        image.save(buffer := io.BytesIO(), "png")
        return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()

    def arrows(self, coming_from: np.ndarray) -> str:
        """An SVG path of arrows that point the way the waves travel, from (point,) compass directions."""
        points = self._arrow_points[~np.isnan(coming_from[self._arrow_points])]
        heading = -np.exp(1j * np.deg2rad(coming_from[points] - 90))
        tips = self.x[points] + 1j * self.y[points] + 7 * heading
        corners = [
            tips - length * heading * np.exp(1j * turn)
            for length, turn in ((14, 0), (0, 0), (5, 0.5), (0, 0), (5, -0.5))
        ]
        return "".join("M" + " ".join(f"{z.real:.1f},{z.imag:.1f}" for z in arrow) for arrow in zip(*corners))

    @cached_property
    def _arrow_points(self) -> np.ndarray:
        """The point nearest the middle of each square of a lattice."""
        points = np.flatnonzero(np.isfinite(self.x + self.y))
        if self.dotted:
            return points
        squares, within = np.divmod(np.stack([self.x[points], self.y[points]]), ARROW_SPACING)
        order = np.argsort(np.hypot(*(within - ARROW_SPACING / 2)))
        return points[order[np.unique((squares[0] * 1000 + squares[1])[order], return_index=True)[1]]]

    @cached_property
    def _pixels(self) -> np.ndarray:
        """(row, column): the point that each pixel shows, or -1 outside the domain."""
        x, y = ((np.arange(round(side * PIXELS / WIDTH)) + 0.5) * WIDTH / PIXELS for side in (WIDTH, self.height))
        if self.grid.kind == "regular":
            columns = self.grid.shape[1]
            row, column = _cells(-self.y[::columns], -y)[:, None], _cells(self.x[:columns], x)
            return np.where((row < 0) | (column < 0), -1, row * columns + column)
        from scipy.spatial import KDTree

        points = np.flatnonzero(np.isfinite(self.x + self.y))
        tree = KDTree(np.column_stack([self.x[points], self.y[points]]))
        distance, nearest = tree.query(np.stack(np.meshgrid(x, y), axis=-1))
        shown, each = np.unique(nearest, return_inverse=True)
        reach = 0.6 * tree.query(tree.data[shown], [min(9, len(points))])[0][:, 0]
        return np.where(distance <= reach[each.reshape(nearest.shape)], points[nearest], -1)


def _cells(centres: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The cell that holds each place along an ascending axis, or -1."""
    ends = np.diff(centres)[[0, -1]] / 2 if len(centres) > 1 else (10, 10)
    cell = np.searchsorted((centres[1:] + centres[:-1]) / 2, places)
    return np.where((places < centres[0] - ends[0]) | (places > centres[-1] + ends[1]), -1, cell)
