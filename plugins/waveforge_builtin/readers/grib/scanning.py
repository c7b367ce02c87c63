"""Where each value of a GRIB message lies, in every scanning mode.

eccodes gives the values in the order of the file, but its positions ignore rows that alternate, and on a conformal
projection they ignore the whole scanning mode.
"""

from typing import Any

import eccodes
import numpy as np

from waveforge.plugin import InputError
from waveforge_builtin.readers.grib.parameters import key_of

_WESTWARDS, _NORTHWARDS, _BY_COLUMN, _ALTERNATING, _STAGGERED = 0x80, 0x40, 0x20, 0x10, 0x0F
_CONFORMAL = ("lambert", "mercator", "polar_stereographic")


def positions(message: Any) -> tuple[np.ndarray, np.ndarray]:
    """The latitude and the longitude of each value."""
    mode = key_of(message, "scanningMode") or 0
    if mode & _STAGGERED and key_of(message, "edition") == 2:
        raise InputError(f"its rows are staggered (scanning mode {mode}). Interpolate it to a regular grid.")
    conformal = key_of(message, "gridType", str) in _CONFORMAL
    if conformal and key_of(message, "Ni") * key_of(message, "Nj") != key_of(message, "numberOfDataPoints"):
        raise ValueError("its rows and columns do not make its number of points")
    if conformal and mode & (_WESTWARDS | _NORTHWARDS) != _NORTHWARDS:
        north, east = _projected(message, mode)
    else:
        north, east = _row_by_row(message, mode)
    if not mode & (_BY_COLUMN | _ALTERNATING):
        return north, east
    order = np.arange(len(north))
    if key_of(message, "PLPresent"):  # a reduced grid, whose rows differ in length
        lines = np.split(order, np.cumsum(eccodes.codes_get_array(message, "pl"))[:-1])
    else:
        rows = order.reshape(key_of(message, "Nj"), key_of(message, "Ni"))
        lines = list(rows.T if mode & _BY_COLUMN else rows)
    order = np.concatenate([line[::-1] if mode & _ALTERNATING and at % 2 else line for at, line in enumerate(lines)])
    return north[order], east[order]


def _row_by_row(message: Any, mode: int) -> tuple[np.ndarray, np.ndarray]:
    """As eccodes places the points if every row runs the way of the first."""
    if mode & (_BY_COLUMN | _ALTERNATING):
        message = eccodes.codes_clone(message)
        eccodes.codes_set(message, "scanningMode", mode & (_WESTWARDS | _NORTHWARDS))
    for axis, count, step, backwards in (
        ("longitude", "Ni", "iDirectionIncrement", mode & _WESTWARDS),
        ("latitude", "Nj", "jDirectionIncrement", not mode & _NORTHWARDS),
    ):
        # After an even number of alternating rows, the last point is on the side of the first and marks no corner.
        first, last = (key_of(message, f"{axis}Of{end}GridPoint") for end in ("First", "Last"))
        if mode & _ALTERNATING and first == last and (increment := key_of(message, step)):
            corner = first + (key_of(message, count) - 1) * increment * (-1 if backwards else 1)
            turn = 360 * key_of(message, "angleSubdivisions")
            eccodes.codes_set(message, f"{axis}OfLastGridPoint", corner % turn if axis == "longitude" else corner)
    return eccodes.codes_get_array(message, "latitudes"), eccodes.codes_get_array(message, "longitudes")


def _projected(message: Any, mode: int) -> tuple[np.ndarray, np.ndarray]:
    """Row by row, stepping from the first point in the plane of the projection."""
    try:
        import pyproj
    except ImportError:
        raise InputError(f"a projected grid in scanning mode {mode} needs pyproj. Run `pip install pyproj`.") from None

    projection = pyproj.Proj(key_of(message, "projString", str))
    x, y = projection(
        *(key_of(message, f"{axis}OfFirstGridPointInDegrees", float) for axis in ("longitude", "latitude"))
    )
    dx, dy = (
        key_of(message, f"D{a}InMetres", float) or key_of(message, f"D{b}InMetres", float) for a, b in ("xi", "yj")
    )
    x += np.arange(key_of(message, "Ni")) * (-dx if mode & _WESTWARDS else dx)
    y += np.arange(key_of(message, "Nj")) * (dy if mode & _NORTHWARDS else -dy)
    east, north = projection(*np.meshgrid(x, y), inverse=True)
    return north.ravel(), east.ravel()
