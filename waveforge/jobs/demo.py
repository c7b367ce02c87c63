"""The demo's simulated buoy files and recipes."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from waveforge.files import write_whole
from waveforge.ocean.simulation import Buoy, Sea, as_ndbc_text

BUOYS = (
    Buoy("sim-ocean", 50.4, -13.0),
    Buoy("sim-shelf", 50.1, -9.0, 0.9),
    Buoy("sim-coast", 50.5, -6.2, 0.7),
)
HOURS = 2 * 8760
START = "2022-01-01"

RECIPES = {
    "forecast": """\
# Simulated data. A day of wave height at the coast, helped by two buoys that the swell passes first.
job = "forecast"
store = "waveforge.zarr"

[data]
targets = ["sim-coast:hs"]
inputs = ["sim-coast:hs", "sim-coast:wspd", "sim-shelf:hs", "sim-ocean:hs"]
horizon = "24h"

[window]
limits = { hs = 2.0 }
duration = "6h"
""",
    "reconstruct": """\
# Simulated data. The gaps in the shelf buoy's record, rebuilt from the buoys on either side of it.
job = "reconstruct"
store = "waveforge.zarr"

[data]
targets = ["sim-shelf:hs"]
inputs = ["sim-ocean:hs", "sim-ocean:tz", "sim-coast:hs", "sim-coast:tz"]
""",
}


def write_buoys(folder: Path) -> tuple[dict[Path, Buoy], datetime]:
    """Write an NDBC file for each buoy. Return them, and the time of their last reading."""
    sea = Sea(START, HOURS, west=BUOYS[0].longitude, seed=7)
    files = {folder / f"{buoy.id}.txt": buoy for buoy in BUOYS}
    for path, buoy in files.items():
        write_whole(path, as_ndbc_text(sea.times, sea.measured(buoy)).encode())
    return files, np.datetime64(sea.times[-1], "s").item().replace(tzinfo=UTC)


def write_recipes(folder: Path) -> list[Path]:
    """A recipe that is already there is left alone, since it may have been edited."""
    paths = [folder / f"simulated-{job}.toml" for job in RECIPES]
    for path, text in zip(paths, RECIPES.values()):
        if not path.exists():
            write_whole(path, text.encode())
    return paths
