"""NDBC's two lists of stations, for their positions."""

import re
from collections.abc import Iterator

import numpy as np

from waveforge.plugin.reading import Document, Reader, Records

_ELEMENT = re.compile(r"<station\s([^<>]*)>")
_ATTRIBUTE = re.compile(r"""\b(id|lat|lon)=["']([^"']*)["']""")
_LOCATION = re.compile(r"\|\s*(\d{1,2}\.?\d*) ([NS]) (\d{1,3}\.?\d*) ([EW])")


class NdbcStations(Reader):
    name = "ndbc-stations"
    summary = "Positions from NDBC's activestations.xml or station_table.txt"
    priority = -10

    def recognises(self, document: Document) -> bool:
        return any(re.search(r"<stations[\s>]|^# ?STATION_ID ?\| ?OWNER", line) for line in document.head[:3])

    def read(self, document: Document) -> Iterator[Records]:
        document.notes.append("a list of positions")
        text = "\n".join(document.lines)
        for station, position in positions(text).items():
            yield Records(np.array([], "datetime64[s]"), {}, station=station, position=position)


def positions(text: str) -> dict[str, tuple[float, float]]:
    """By lower-case id, from either list. The XML is only searched, so its entities are never expanded."""
    found = {}
    for element in _ELEMENT.findall(text):
        attributes = dict(_ATTRIBUTE.findall(element))
        try:
            found[attributes["id"].lower()] = float(attributes["lat"]), float(attributes["lon"])
        except (KeyError, ValueError):
            continue
    for line in text.splitlines():
        if match := _LOCATION.search(line):
            north, east = float(match[1]), float(match[3])
            position = north if match[2] == "N" else -north, east if match[4] == "E" else -east
            found[line.partition("|")[0].strip().lower()] = position
    return {station: (north, east) for station, (north, east) in found.items() if abs(north) <= 90 and abs(east) <= 180}
