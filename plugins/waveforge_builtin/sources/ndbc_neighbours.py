"""Which of NDBC's stations to download around a buoy, before any record shows which of them help."""

import re
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime, timedelta

import numpy as np

from waveforge.plugin import InputError
from waveforge.plugin.reading import Document, kilometres, unit_vectors
from waveforge_builtin.readers.ndbc import Ndbc
from waveforge_builtin.readers.ndbc_stations import positions

Position = tuple[float, float]

REACH_KM = 2000
_REPORTING = timedelta(days=3)


def afloat(listing: str) -> dict[str, Position]:
    """The stations of activestations.xml that may measure waves. It lists many of NDBC's own buoys as "other".

    A "usv" is an uncrewed vessel, such as NDBC keeps on station in place of a buoy.
    """
    found: dict[str, Position] = {}
    for element in re.findall(r"<station\s[^<>]*>", listing):
        kind = re.search(r"""\btype=["'](\w+)""", element)
        numbered = re.search(r"""\bid=["'][1-9]\d{4}["']""", element)
        if not kind or kind[1] in ("buoy", "usv") or (numbered and kind[1] in ("other", "oilrig", "fixed")):
            found |= positions(element)
    return found


def spread_around(home: Position, places: Mapping[str, Position], accept: Callable[[str], bool]) -> Iterator[str]:
    """The nearest station that is accepted, and then each time the one farthest from all that were.

    The station that helps most is usually upstream, and may be far off, so the nearest few are a poor choice.
    Distances are between the points √km · e^(i·bearing), which gives near stations more room than far ones.
    """
    if not (ids := list(places)):
        return
    latitude, longitude = np.array([places[id] for id in ids]).T
    km = kilometres(unit_vectors(latitude, longitude), unit_vectors(*home))
    here, there, east = np.deg2rad(home[0]), np.deg2rad(latitude), np.deg2rad(longitude - home[1])
    north = np.cos(here) * np.sin(there) - np.sin(here) * np.cos(there) * np.cos(east)
    points = np.sqrt(km) * np.exp(1j * np.arctan2(np.sin(east) * np.cos(there), north))
    left, apart, any_accepted = km <= REACH_KM, np.abs(points), False
    while left.any():
        best = int(np.argmax(np.where(left, apart if any_accepted else -km, -np.inf)))
        left[best] = False
        if accept(ids[best]):
            apart, any_accepted = np.minimum(apart, np.abs(points - points[best])), True
            yield ids[best]


def reports_waves(realtime: bytes, now: datetime) -> bool:
    """Whether a realtime file has a wave height from the last few days."""
    try:
        found = [records for records in Ndbc().read(Document("realtime", realtime)) if "hs" in records.values]
    except InputError:
        return False
    return any((records.time[records.values["hs"] > 0] >= np.datetime64(now - _REPORTING)).any() for records in found)
