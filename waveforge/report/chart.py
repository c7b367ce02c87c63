"""A chart: its marks as an SVG that stretches to any width, and its words as plain data for the page to set.

Words are kept out of the picture, so they are the same size on a phone as on a desktop, and are escaped like any other
text. The marks are written as SVG paths, because building a matplotlib Axes costs more than a whole report.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from waveforge.report.axis import Axis

GRID = 2000
"""Marks are placed on whole points of a square this wide: finer than any screen shows, and short to write."""
HEAD = (
    f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {GRID} {GRID}" preserveAspectRatio="none">'
    "<style>path{vector-effect:non-scaling-stroke;stroke-linejoin:round}</style>"
)
DASHES = {"solid": "stroke-linecap: round", "dashed": "stroke-dasharray: 6,4", "dotted": "stroke-dasharray: 2,3"}

Shape = Literal["wide", "half", "square", "strip", "ribbon", "places"]


@dataclass(frozen=True)
class Pen:
    colour: str
    width: float = 2
    dash: Literal["solid", "dashed", "dotted"] = "solid"


# Hues are Okabe and Ito's, and lines that share a chart also differ in their dashes.
OBSERVED = Pen("#1d2b36", 1.5)
ESTIMATE = Pen("#0072b2", 2.5)
OTHERS = (Pen("#d98e00", 2, "dashed"), Pen("#009e73", 2, "dotted"), Pen("#1d2b36", 1), Pen("#cc79a7", 1.5, "dashed"))
LIMIT = Pen("#d55e00", 1.5, "dashed")
LEAK = Pen("#8f2a00", 4, "dotted")
GUIDE = Pen("#66757f", 1, "dashed")
GRIDLINE = Pen("#e4e9ed", 1)
PALE, MID, GREY = "#d3e7f5", "#9cc8e6", "#b4bec6"


class Key(BaseModel):
    label: str
    colour: str = Field(pattern="^#[0-9a-f]{6}$")
    mark: Literal["solid", "dashed", "dotted", "area", "dot"]


class Chart(BaseModel):
    """Models saved by version 0.1.0 hold charts, so every field but `svg` must keep a default."""

    svg: str
    shape: Shape = "half"
    title: str = ""
    caption: str = ""
    alt: str = ""
    x_label: str = ""
    y_label: str = ""
    x_ticks: list[tuple[float, str]] = []
    """Per cent of the way along the axis, and the text there. `y_ticks` and `flags` are alike."""
    y_ticks: list[tuple[float, str]] = []
    flags: list[tuple[float, str]] = []
    legend: list[Key] = []
    names: list[tuple[float, float, str]] = []
    """Per cent of the way along each axis, and the text beside that point."""


def runs(holds: np.ndarray) -> np.ndarray:
    """(run, 2): where each unbroken run of True starts, and one past where it ends."""
    return np.flatnonzero(np.diff(np.concatenate([[False], holds, [False]]))).reshape(-1, 2)


class Plot:
    """Takes marks in the axes' own units, with NaN for gaps. Lines lie over areas, and later marks over earlier."""

    def __init__(self, x: Axis, y: Axis) -> None:
        self.x, self.y = x, y
        self._areas: list[tuple[list[np.ndarray], Pen]] = []
        self._strokes: list[tuple[list[np.ndarray], Pen]] = []
        self._keys: dict[str, Key] = {}
        self._flags: list[tuple[float, str]] = []
        self._names: list[tuple[float, float, str]] = []

    def line(self, x: Any, y: Any, pen: Pen, label: str = "") -> None:
        """A value with a gap on both sides becomes a dot."""
        points = self._points(x, y)
        pieces = [points[start:end] for start, end in runs(np.isfinite(points).all(axis=1))]
        self._strokes.append(([piece for piece in pieces if len(piece) > 1], pen))
        self._strokes.append(([piece[[0, 0]] for piece in pieces if len(piece) == 1], Pen(pen.colour, 2.4 * pen.width)))
        self._key(label if pieces else "", pen.colour, pen.dash)

    def dots(self, x: Any, y: Any, pen: Pen, label: str = "") -> None:
        points = self._points(x, y)
        points = points[np.isfinite(points).all(axis=1)]
        self._strokes.append(([np.stack([points, points], axis=1)], Pen(pen.colour, 2.4 * pen.width)))
        self._key(label if len(points) else "", pen.colour, "dot")

    def band(self, x: Any, low: Any, high: Any, colour: str, label: str = "") -> None:
        under, over = self._points(x, low), self._points(x, high)
        shapes = []
        for start, end in runs(np.isfinite(under + over).all(axis=1)):
            below, above = under[start:end], over[start:end]
            if end - start == 1:
                sideways = np.array([[-0.003, 0], [0.003, 0]])
                below, above = below + sideways, above + sideways
            shapes.append(np.concatenate([below, above[::-1]]))
        self._areas.append((shapes, Pen(colour, 0)))
        self._key(label if shapes else "", colour, "area")

    def cells(self, filled: np.ndarray, colour: str, label: str = "") -> None:
        """Paint the True cells of a (column, row) grid that spans both axes."""
        column, row = np.nonzero(np.diff(filled, axis=1, prepend=False, append=False))
        left, low, high = column[::2], row[::2], row[1::2]
        corners = np.array([[left, low], [left + 1, low], [left + 1, high], [left, high]]).transpose(2, 0, 1)
        self._areas.append(([corners / filled.shape], Pen(colour, 0.5)))  # outlined, or cells under a pixel would fade
        self._key(label if len(left) else "", colour, "area")

    def level(self, y: float, pen: Pen = GUIDE, label: str = "") -> None:
        self.line([self.x.low, self.x.high], [y, y], pen, label)

    def moment(self, x: Any, flag: str = "") -> None:
        self.line([x, x], [self.y.low, self.y.high], GUIDE)
        if flag:
            self._flags.append((round(100 * float(self.x.share(x)), 2), flag))

    def name(self, x: float, y: float, text: str) -> None:
        """Text beside a point, moved up or down as far as it takes to clear the earlier names."""
        across, up = 100 * float(self.x.share(x)), 100 * float(self.y.share(y))
        near = [other for along, other, _ in self._names if abs(along - across) < 16]
        places = (up + step * sign for step in range(100) for sign in (1, -1))
        up = next((at for at in places if 0 < at < 100 and all(abs(at - other) >= 5.5 for other in near)), up)
        self._names.append((round(across, 2), round(up, 2), text))

    def chart(self, shape: Shape, title: str, alt: str, caption: str = "") -> Chart:
        return Chart(
            svg=self._svg(),
            shape=shape,
            title=title,
            alt=alt,
            caption=caption,
            x_label=self.x.label,
            y_label=self.y.label,
            x_ticks=[tick for tick in self.x.placed_ticks if tick[1]],
            y_ticks=self.y.placed_ticks,
            flags=self._flags,
            names=self._names,
            legend=list(self._keys.values()),
        )

    def _points(self, x: Any, y: Any) -> np.ndarray:
        return np.column_stack(np.broadcast_arrays(self.x.share(x), self.y.share(y)))

    def _key(self, label: str, colour: str, mark: Any) -> None:
        if label:
            self._keys[label] = Key(label=label, colour=colour, mark=mark)

    def _svg(self) -> str:
        grid = [np.array([[[at, 0], [at, 100]] for at, _ in self.x.placed_ticks]).reshape(-1, 2, 2) / 100]
        grid += [np.array([[[0, at], [100, at]] for at, _ in self.y.placed_ticks]).reshape(-1, 2, 2) / 100]
        marks = [
            (grid, GRIDLINE, False),
            *((*each, True) for each in self._areas),
            *((*each, False) for each in self._strokes),
        ]
        return HEAD + "".join(_path(*mark) for mark in marks if mark[0]) + "</svg>"


def _path(pieces: list[np.ndarray], pen: Pen, filled: bool) -> str:
    """One SVG path. Each piece is (point, 2), or (piece, point, 2) for many of one length."""
    outline = ""
    for piece in pieces:
        numbers = np.rint([0, GRID] + piece.clip(-9, 10) * [GRID, -GRID]).astype(int).ravel().tolist()
        points = piece.shape[-2]
        outline += ("M%d %d" + "L%d %d" * (points - 1)) * (len(numbers) // (2 * points)) % tuple(numbers)
    style = f"fill: {pen.colour if filled else 'none'}; stroke: {pen.colour}; stroke-width: {pen.width:g}"
    return f'<path d="{outline}" style="{style}; {DASHES[pen.dash]}"/>'
