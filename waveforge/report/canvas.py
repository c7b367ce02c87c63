"""A hindcast's points laid out on a page. The coast is the model's own land mask, so no map is downloaded."""

import base64
import io
from functools import cached_property
from typing import Any

import numpy as np

from waveforge.ocean.grid import Grid

WIDTH = 400
"""In the drawing's own units, which are about a phone's pixels."""
PIXELS = 600
MOST_DOTS = 300
"""More points than this, as in a mesh, are drawn as a surface."""
ARROW_SPACING = 30
LAND, OUTSIDE = "#c9c2ad", "#f4f6f8"


class Canvas:
    """A plain projection, true to shape at the middle latitude. x runs east and y south."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.dotted = grid.kind == "points" and grid.size <= MOST_DOTS
        low, high = np.nanmin(grid.places, axis=0), np.nanmax(grid.places, axis=0)
        self._middle = (low + high) / 2
        self._stretch = np.array([1, max(0.2, np.cos(np.deg2rad(self._middle[0])))])
        size = (high - low) * self._stretch
        cells = np.maximum(np.array(grid.shape) - 1, 1) if grid.kind == "regular" else 5 if self.dotted else 25
        tall, wide = np.maximum(size * (1 + 1 / cells), 0.01)
        tall, wide = max(tall, 0.4 * wide), max(wide, tall / 1.2)
        self._scale = WIDTH / wide
        self.height = round(tall * self._scale)
        self.x, self.y = self.project(*grid.places.T)

    def project(self, latitude: Any, longitude: Any) -> tuple[Any, Any]:
        east = (longitude - self._middle[1] + 180) % 360 - 180
        return WIDTH / 2 + east * self._stretch[1] * self._scale, self.height / 2 - (
            latitude - self._middle[0]
        ) * self._scale

    def graticule(self) -> dict[str, list[tuple[float, str]]]:
        """Round latitudes and longitudes, each with its place along the edge."""
        from matplotlib.ticker import MaxNLocator

        half = np.array([self.height, WIDTH]) / 2 / self._scale / self._stretch
        north, east = (
            [
                tick
                for tick in MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]).tick_values(mid - by, mid + by)
                if abs(tick - mid) < 0.93 * by
            ]
            for mid, by in zip(self._middle, half)
        )
        return {
            "latitudes": [
                (round(self.project(tick, 0)[1], 1), _degrees(tick, "NS")) for tick in north if abs(tick) <= 90
            ],
            "longitudes": [
                (round(self.project(0, tick)[0], 1), _degrees((tick + 180) % 360 - 180, "EW")) for tick in east
            ],
        }

    def image(self, shades: np.ndarray, colours: list[str]) -> str:
        """A PNG data address, from (point,) indexes into `colours`. An index past the last is land."""
        from PIL import Image

        image = Image.fromarray(np.append(shades, len(colours) + 1).astype(np.uint8)[self._pixels])
        image.putpalette(bytes.fromhex("".join([*colours, LAND, OUTSIDE]).replace("#", "")))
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


def _degrees(value: float, sides: str) -> str:
    return f"{abs(round(value, 6)):g}°{sides[int(value < 0)] if round(value, 6) % 180 else ''}"
