"""The map of the neighbours that a search chose."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from waveforge.ocean.grid import Grid, unbroken
from waveforge.report.maps.canvas import Canvas
from waveforge.report.text.display import Display


def neighbour_map(found: Mapping[str, Any], display: Display) -> dict[str, Any]:
    """A line from each station to the target, as thick as its gain. No map unless both ends have a position."""
    home = {station: place for station, place in found.get("targets", {}).items() if place}
    chosen = [each for each in found.get("chosen", ()) if each["position"]]
    if not (home and chosen):
        return {}
    places = home | {each["station"]: each["position"] for each in chosen}
    north, east = np.array(list(places.values()), float).T
    canvas = Canvas(Grid("points", north, unbroken(east)), margin=0.6, least_span=1.2)
    sites = [
        {"name": station, "role": "target" if station in home else "neighbour", "latitude": lat, "longitude": lon}
        for station, (lat, lon) in places.items()
    ]
    layers, largest = canvas.layers(sites, display, radius=0), max(each["gain"] for each in chosen)
    target, others = layers["marks"][0], layers["marks"][len(home) :]
    lines = [
        (f"M{mark['x']},{mark['y']} {target['x']},{target['y']}", round(1 + 6 * each["gain"] / largest, 1))
        for mark, each in zip(others, chosen)
    ]
    return layers | {"lines": lines, "alt": f"A map of {', '.join(map(display.site, home))} and its neighbours."}
