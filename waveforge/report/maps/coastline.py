"""The world's land, from Natural Earth at 1:10 million (public domain). docs/coastline.py makes the file."""

from functools import cache
from pathlib import Path

import numpy as np

FILE = Path(__file__).with_name("coastline.npz")
STEP = 0.006
"""Degrees to each whole number in the file: about 700 m, and a whole turn fits in 16 bits."""


@cache
def _world() -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """(2, point) longitudes and latitudes in steps, the (ring + 1,) starts, and (2, ring) lower and upper bounds."""
    with np.load(FILE) as file:
        points, starts = np.cumsum(file["steps"], axis=1, dtype=np.int16), np.append(0, np.cumsum(file["counts"]))
    low, high = (STEP * bound.reduceat(points, starts[:-1], axis=1) for bound in (np.minimum, np.maximum))
    return points, starts, low, high


def land(west: float, east: float, south: float, north: float) -> tuple[np.ndarray, np.ndarray]:
    """The rings that, filled by the even-odd rule, give the land in a box.

    They are (2, point) longitudes and latitudes, one ring after another, and (point,) whether a ring begins there.
    Longitudes run on past ±180°, as the box's may. Outside the box the rings take short cuts.
    """
    points, starts, low, high = _world()
    found, firsts = [np.empty((2, 0))], [np.empty(0, bool)]
    for turn in 360 * np.arange(np.ceil((west - 180) / 360), (east + 180) / 360):
        near = np.flatnonzero((low[0] + turn < east) & (high[0] + turn > west) & (low[1] < north) & (high[1] > south))
        if not len(near):
            continue
        left, right, bottom, top = (round(edge / STEP) for edge in (west - turn, east - turn, south, north))
        spans = zip(starts[near].tolist(), starts[near + 1].tolist())
        x, y = whole = np.concatenate([points[:, start:end] for start, end in spans], axis=1)
        first = np.zeros(len(x), bool)
        first[np.cumsum(starts[near + 1] - starts[near]) % len(x)] = True
        # The Cohen-Sutherland outcode. A point between two others in the same outer region changes nothing.
        code = (x < left) + np.int8(2) * (x > right) + np.int8(4) * (y < bottom) + np.int8(8) * (y > top)
        begins = first | (code != np.roll(code, 1))
        kept = np.flatnonzero((code == 0) | begins | np.roll(begins, -1))
        found.append(STEP * whole[:, kept] + np.array([[turn], [0]]))
        firsts.append(first[kept])
    return np.hstack(found), np.hstack(firsts)
