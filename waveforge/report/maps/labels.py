"""Names beside a map's markers, placed so that they cover no marker and no other name."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

SIZE = 16
"""Of the letters at their largest, on a phone, in the map's own units."""
LONGEST = 22
SIDES = ((1, 0), (-1, 0), (0, -1), (0, 1), (1, -1), (1, 1), (-1, -1), (-1, 1))
GAPS = (2, 12, 30, 55)
"""From the marker. A name beyond the first, or at a corner, gets a leader line."""


@dataclass(frozen=True)
class Label:
    text: str
    x: float
    y: float
    """Of the middle of the letters."""
    anchor: str
    leader: str
    """An SVG path, or nothing."""


def place(names: Sequence[str], markers: np.ndarray, width: float, height: float) -> list[Label]:
    """Each name at the nearest free place around its marker. One that has no room is left out.

    `markers` is (marker, 3): x, y and radius. The first of them belong to `names`.
    """
    taken = np.hstack([markers[:, :2] - markers[:, 2:], markers[:, :2] + markers[:, 2:]])  # left, top, right, bottom
    sides, gaps = np.tile(SIDES, (len(GAPS), 1)), np.repeat(GAPS, len(SIDES))[:, None]
    labels = []
    for name, (x, y, radius) in zip(names, markers.tolist()):
        text = name if len(name) <= LONGEST else name[: LONGEST - 1] + "…"
        half = np.array([_width(text), 1.25 * SIZE]) / 2
        nearest = np.array([x, y]) + sides * (radius + gaps)  # (choice, 2)
        boxes = np.hstack([nearest + (sides - 1) * half, nearest + (sides + 1) * half])
        crosses = (boxes[:, None, :2] < taken[:, 2:]) & (boxes[:, None, 2:] > taken[:, :2])  # (choice, taken, axis)
        meets = np.any(np.all(crosses, axis=2), axis=1)
        free = np.flatnonzero(~meets & (boxes[:, :2] >= 0).all(axis=1) & (boxes[:, 2:] <= (width, height)).all(axis=1))
        if not len(free):
            continue
        taken = np.vstack([taken, boxes[choice := free[0]]])
        (across, down), (to_x, to_y) = SIDES[choice % len(SIDES)], nearest[choice].tolist()
        leader = f"M{x:.1f},{y:.1f} {to_x:.1f},{to_y:.1f}" if choice >= 4 else ""
        anchor = ("end", "middle", "start")[across + 1]
        labels.append(Label(text, round(to_x, 1), round(to_y + down * float(half[1]), 1), anchor, leader))
    return labels


def _width(text: str) -> float:
    """No less than the text takes in a wide bold face, since the reader's font is not known."""

    def ems(letter: str) -> float:
        if letter in "MWmw@%…" or unicodedata.east_asian_width(letter) in "WF":
            return 1.1
        return 0.5 if letter in " .,'()-fijlrt" else 0.85 if letter.isupper() else 0.72

    return SIZE * sum(map(ems, text))
