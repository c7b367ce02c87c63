"""A chart: its marks as an SVG that stretches to any width, and its words as plain data for the page to set.

Words are kept out of the picture, so they are the same size on a phone as on a desktop, and are escaped like any other
text. The marks are written as SVG paths, because matplotlib's axes would cost a fleet many times as much.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field

from waveforge.report.charts.axis import Axis

GRID = 2000
"""Marks are placed on whole points of a square this wide: finer than any screen shows, and short to write."""
HEAD = (
    f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {GRID} {GRID}" preserveAspectRatio="none">'
    "<style>path{vector-effect:non-scaling-stroke;stroke-linejoin:round}</style>"
)
DASHES = {"solid": "stroke-linecap: round", "dashed": "stroke-dasharray: 6,4", "dotted": "stroke-dasharray: 2,3"}
AREAS = ("band", "cells")

Shape = Literal["wide", "half", "square", "strip", "ribbon", "short", "arrows"]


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
LIMITS = (LIMIT, Pen("#8b4f9e", 2, "dotted"), Pen("#8f2a00", 1), Pen("#1d2b36", 2, "dotted"))
GUIDANCE = (Pen("#e69f00", 1.5), Pen("#009e73", 1.5), Pen("#cc79a7", 1.5), Pen("#66757f", 1.5))
LEAK = Pen("#8f2a00", 4, "dotted")
GUIDE = Pen("#66757f", 1, "dashed")
GRIDLINE = Pen("#e4e9ed", 1)
PALE, MID, GREY = "#d3e7f5", "#9cc8e6", "#b4bec6"


class Key(BaseModel):
    label: str
    colour: str = Field(pattern="^#[0-9a-f]{6}$")
    mark: Literal["solid", "dashed", "dotted", "area", "dot"]


class Arrow(BaseModel):
    at: float
    """Per cent of the way along the x axis."""
    coming_from: int
    point: str
    colour: str = Field(pattern="^#[0-9a-f]{6}$")


class Chart(BaseModel):
    """A drawn chart, with the text and ticks that the page lays around it."""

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
    arrows: list[Arrow] = []

    def minor_ticks(self) -> range:
        """Those of `x_ticks` that a narrow chart leaves out: of many, every other one, keeping a date before a time."""
        kept = next((row for row, (_, text) in enumerate(self.x_ticks) if ":" not in text), 0)
        return range(1 - kept % 2, len(self.x_ticks) if len(self.x_ticks) > 5 else 0, 2)


def runs(holds: np.ndarray) -> np.ndarray:
    """(run, 2): where each unbroken run of True starts, and one past where it ends."""
    return np.flatnonzero(np.diff(np.concatenate([[False], holds, [False]]))).reshape(-1, 2)


@dataclass(frozen=True)
class Mark:
    """Something drawn, in the axes' own units, with NaN for gaps."""

    kind: Literal["line", "dots", "band", "cells"]
    x: np.ndarray
    """(point,); for cells, their (column + 1,) edges."""
    y: np.ndarray
    """(point,); for a band, (2, point) with the lower edge first; for cells, (column, row) and True where filled."""
    pen: Pen
    label: str


class Plot:
    """What a chart shows. `chart` draws it for a page, and `figures.draw` on matplotlib axes.

    Lines lie over areas, and later marks over earlier.
    """

    def __init__(self, x: Axis, y: Axis) -> None:
        self.x, self.y = x, y
        self.marks: list[Mark] = []
        self.flags: list[tuple[float, str]] = []

    def line(self, x: Any, y: Any, pen: Pen, label: str = "") -> None:
        """A value with a gap on both sides becomes a dot."""
        x, y = np.asarray(x), np.asarray(y, float)
        self._add(Mark("line", x, y, pen, label))
        known = np.concatenate([[False], np.isfinite(y), [False]])
        if (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():
            self.dots(x[alone], y[alone], pen)

    def dots(self, x: Any, y: Any, pen: Pen, label: str = "") -> None:
        x, y = np.broadcast_arrays(np.atleast_1d(x), np.asarray(y, float))
        self._add(Mark("dots", x, y, Pen(pen.colour, 2.4 * pen.width), label))

    def band(self, x: Any, low: Any, high: Any, colour: str, label: str = "") -> None:
        x, low, high = np.broadcast_arrays(x, low, high)
        self._add(Mark("band", x, np.array([low, high], float), Pen(colour, 0), label))

    def cells(self, filled: np.ndarray, colour: str, label: str = "") -> None:
        """Paint the True cells of a (column, row) grid that spans both axes."""
        if filled.any():
            edges = np.linspace(self.x.low, self.x.high, len(filled) + 1)
            self._add(Mark("cells", edges, filled, Pen(colour, 0.5), label))  # outlined, or thin cells would fade

    def level(self, y: float, pen: Pen = GUIDE, label: str = "") -> None:
        self.line([self.x.low, self.x.high], [y, y], pen, label)

    def moment(self, x: Any, flag: str = "") -> None:
        self.line([x, x], [self.y.low, self.y.high], GUIDE)
        if flag:
            self.flags.append((round(100 * float(self.x.share(x)), 2), flag))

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
            flags=self.flags,
            legend=list({mark.label: _key(mark) for mark in self.marks if mark.label}.values()),
        )

    def _add(self, mark: Mark) -> None:
        if np.isfinite(mark.y).any():
            self.marks.append(mark)

    def _svg(self) -> str:
        rules = [f"M{at * GRID / 100:.0f} {GRID}V0" for at, _ in self.x.placed_ticks]
        rules += [f"M0 {GRID - at * GRID / 100:.0f}H{GRID}" for at, _ in self.y.placed_ticks]
        marks = sorted(self.marks, key=lambda mark: mark.kind not in AREAS)
        paths = (_path(self._outline(mark), mark.pen, mark.kind in AREAS) for mark in marks)
        return HEAD + _path("".join(rules), GRIDLINE, False) + "".join(paths) + "</svg>"

    def _outline(self, mark: Mark) -> str:
        if mark.kind == "cells":
            column, row = np.nonzero(np.diff(mark.y, axis=1, prepend=False, append=False))
            left, low, high = column[::2], row[::2], row[1::2]
            across, up = np.column_stack([left, left + 1, left + 1, left]), np.column_stack([low, low, high, high])
            return _pieces(across / mark.y.shape[0], up / mark.y.shape[1])
        x, y = self.x.share(mark.x), self.y.share(mark.y)
        known = np.isfinite(x + (y.sum(axis=0) if mark.kind == "band" else y))
        if mark.kind == "dots":
            return _pieces(x[known, None].repeat(2, axis=1), y[known, None].repeat(2, axis=1))
        outline = ""
        for start, end in [(0, len(x))] if known.all() else runs(known).tolist():
            along, up = x[start:end], y[..., start:end]
            if mark.kind == "band":
                if end - start == 1:
                    along, up = along + np.array([-0.003, 0.003]), up.repeat(2, axis=1)
                along, up = np.concatenate([along, along[::-1]]), np.concatenate([up[0], up[1, ::-1]])
            outline += _pieces(along, up) if len(along) > 1 else ""
        return outline


def _key(mark: Mark) -> Key:
    look: Any = "area" if mark.kind in AREAS else "dot" if mark.kind == "dots" else mark.pen.dash
    return Key(label=mark.label, colour=mark.pen.colour, mark=look)


def _pieces(x: np.ndarray, y: np.ndarray) -> str:
    """Path commands from shares of each axis: (point,), or (piece, point) for many of one length."""
    numbers = np.empty((*x.shape, 2))
    numbers[..., 0], numbers[..., 1] = x, 1 - y
    whole = np.rint(GRID * np.minimum(np.maximum(numbers, -9), 10)).astype(int).ravel().tolist()
    return ("M%d %d" + "L%d %d" * (x.shape[-1] - 1)) * (x.size // x.shape[-1]) % tuple(whole)


def _path(outline: str, pen: Pen, filled: bool) -> str:
    style = f"fill: {pen.colour if filled else 'none'}; stroke: {pen.colour}; stroke-width: {pen.width:g}"
    return f'<path d="{outline}" style="{style}; {DASHES[pen.dash]}"/>' if outline else ""
