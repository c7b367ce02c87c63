"""The map of the neighbours that a search chose."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from waveforge.report import axis
from waveforge.report.chart import ESTIMATE, LIMIT, MID, Chart, Pen, Plot

ASPECT = 4 / 3
"""Of the "places" shape in the style sheet."""


def neighbour_map(found: Mapping[str, Any]) -> list[Chart]:
    """A line from each station to the target, as thick as its gain. No chart unless both ends have a position."""
    home = {station: place for station, place in found.get("targets", {}).items() if place}
    chosen = [each for each in found.get("chosen", ()) if each["position"]]
    if not (home and chosen):
        return []
    north, east = np.array([*home.values(), *(each["position"] for each in chosen)], float).T
    east = east[0] + (east - east[0] + 180) % 360 - 180  # unbroken across the date line
    # An equirectangular projection, true to scale at the middle latitude.
    shrink = max(0.1, np.cos(np.deg2rad(north.min() + np.ptp(north) / 2)))
    height = 1.35 * max(np.ptp(north), np.ptp(east) * shrink / ASPECT, 0.02)
    plot = Plot(_degrees(east, height * ASPECT / shrink, "EW"), _degrees(north, height, "NS"))
    largest, count = max(each["gain"] for each in chosen), len(home)
    for row, each in enumerate(chosen, count):
        plot.line(east[[row, 0]], north[[row, 0]], Pen(MID, 1 + 7 * each["gain"] / largest))
    plot.dots(east[count:], north[count:], Pen(ESTIMATE.colour, 3.5), "Neighbour")
    plot.dots(east[:count], north[:count], Pen(LIMIT.colour, 4.5), "Target")
    for x, y, name in zip(east, north, [*home, *(each["station"] for each in chosen)]):
        plot.name(x, y, name)
    alt = f"A map of {', '.join(home)} and its neighbours."
    return [plot.chart("places", "", alt, "A thicker line is a larger gain.")]


def _degrees(values: np.ndarray, span: float, sides: str) -> axis.Axis:
    plain = axis.linear("", values.min() + (np.ptp(values) + np.array([-span, span])) / 2, pad=0, count=4)
    signed = {tick: (tick + 180) % 360 - 180 for tick in plain.ticks if sides == "EW" or abs(tick) <= 90}
    return replace(plain, ticks={tick: f"{round(abs(at), 4):g}°{sides[int(at < 0)]}" for tick, at in signed.items()})
