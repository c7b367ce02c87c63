"""A simulated coast for demos and tests: an open shelf, a headland, and a bay that lies in its lee."""

from dataclasses import dataclass

import numpy as np

from waveforge.ocean import angles
from waveforge.ocean.grid import Grid
from waveforge.simulation.sea import Buoy, Sea

SOUTH, NORTH, WEST, EAST = 50.0, 51.0, -6.6, -4.8
BAY_FACES = 250.0
"""The direction from which waves enter the bay unhindered."""


def _shore(north: np.ndarray) -> np.ndarray:
    """How far east the sea reaches, where both are shares of the region."""
    headland, bay = np.exp(-(((north - 0.66) / 0.075) ** 2)), np.exp(-(((north - 0.44) / 0.15) ** 4))
    return 0.72 - 0.24 * headland + 0.2 * bay + 0.015 * np.sin(25 * north)


def grid(rows: int, columns: int) -> Grid:
    """A regular grid over the simulated coast."""
    return Grid("regular", np.linspace(SOUTH, NORTH, rows), np.linspace(WEST, EAST, columns))


@dataclass(frozen=True)
class Coast:
    """The waves of `sea` as they near the shore: later, lower, turned toward it, and shut out of the bay by turns."""

    sea: Sea

    def at(self, latitude: np.ndarray, longitude: np.ndarray, times: slice = slice(None)) -> dict[str, np.ndarray]:
        """(time, point) values of hs, tz, tp and dp, with NaN on land."""
        north = ((latitude - SOUTH) / (NORTH - SOUTH)).astype(np.float32)
        east = ((longitude - WEST) / (EAST - WEST)).astype(np.float32)
        offshore = _shore(north) - east
        west_edge, east_edge = (self.sea.at((SOUTH + NORTH) / 2, edge) for edge in (WEST, EAST))
        open_sea = {}
        for name in ("hs", "tz", "tp", "dp"):
            first, last = (edge[name][times, None].astype(np.float32) for edge in (west_edge, east_edge))
            open_sea[name] = first + east * (angles.difference(last, first) if name == "dp" else last - first)
        shallow = np.where(offshore > 0, np.exp(-np.abs(offshore) / 0.12), np.float32("nan"))
        # The headland's shadow swings south as the waves come round to the north.
        off_axis = np.deg2rad(angles.difference(open_sea["dp"], np.full(1, BAY_FACES, np.float32)))
        edge = 0.66 - (east - 0.48) * (0.25 + np.sin(off_axis))
        lee = 1 / (1 + np.exp((edge - north) / 0.05)) / (1 + np.exp((north - 0.66) / 0.02))
        lee *= np.clip((east - 0.45) / 0.15, 0, 1)
        hs = open_sea["hs"] * (1 - 0.2 * shallow) * (1 - 0.75 * lee)
        return {
            "hs": hs / (1 + (hs * shallow / 4) ** 2) ** 0.5,  # the highest waves break
            "tz": open_sea["tz"] * (1 + 0.08 * shallow - 0.25 * lee),
            "tp": open_sea["tp"] * (1 + 0.02 * shallow - 0.05 * lee),
            "dp": (open_sea["dp"] - np.rad2deg(np.sin(off_axis)) * (0.3 * shallow + 0.4 * lee)) % 360,
        }

    def measured(self, buoy: Buoy) -> dict[str, np.ndarray]:
        """What a buoy in these waters reports."""
        truth = self.at(np.array([buoy.latitude]), np.array([buoy.longitude]))
        return self.sea.measured(buoy, {name: values[:, 0].astype(float) for name, values in truth.items()})
