"""The demo's simulated buoy files, hindcast and recipes."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import xarray as xr

from waveforge.files import replacing, write_whole
from waveforge.ocean.variables import VARIABLES
from waveforge.simulation import coast
from waveforge.simulation.sea import Buoy, Sea, as_ndbc_text

BUOYS = (
    Buoy("sim-ocean", 50.4, -13.0),
    Buoy("sim-shelf", 50.1, -9.0, 0.9),
    Buoy("sim-coast", 50.5, -6.2, 0.7),
)
COASTAL_BUOYS = (Buoy("sim-northwest", 50.85, -6.3), Buoy("sim-southwest", 50.15, -5.9), Buoy("sim-bay", 50.47, -5.2))
COASTAL_HOURS = 120 * 24
"""These were moored later, and only for the last months."""
HINDCAST = "sim-region"
GUIDANCE = "sim-model"
HOURS = 8760
START = "2023-01-01"

RECIPES = {
    "forecast": """\
# Simulated data. A day of wave height at the coast, from guidance and two buoys that the swell passes first.
job = "forecast"
store = "waveforge.zarr"
retrain_after = "90d"    # long enough for the demo's run to use the backtest's model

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
retrain_after = "90d"    # long enough for the demo's run to use the backtest's model

[data]
targets = ["sim-shelf:hs"]
inputs = ["sim-ocean:hs", "sim-ocean:tz", "sim-coast:hs", "sim-coast:tz"]
""",
    "nowcast": """\
# Simulated data. The waves along a coast from two buoys offshore, checked by a third in a sheltered bay.
job = "nowcast"
store = "waveforge.zarr"
retrain_after = "90d"    # long enough for the demo's run to use the backtest's model

[data]
hindcast = "sim-region"
targets = ["hs", "dp"]
inputs = ["sim-northwest:hs", "sim-northwest:dp", "sim-southwest:hs", "sim-southwest:dp"]
validate = ["sim-bay"]
positions = { sim-wind-farm = [50.55, -6.1] }
horizon = "12h"
""",
}


def simulate() -> Sea:
    """The demo's year of sea."""
    return Sea(START, HOURS, west=BUOYS[0].longitude, seed=7)


def last_reading(sea: Sea) -> datetime:
    """The time at which the demo issues its forecasts."""
    return np.datetime64(sea.times[-1], "s").item().replace(tzinfo=UTC)


def write_buoys(folder: Path, sea: Sea) -> dict[Path, Buoy]:
    """Write an NDBC file for each buoy."""
    texts = {buoy: as_ndbc_text(sea.times, sea.measured(buoy)) for buoy in BUOYS}
    for buoy in COASTAL_BUOYS:
        readings = {name: values[-COASTAL_HOURS:] for name, values in coast.Coast(sea).measured(buoy).items()}
        texts[buoy] = as_ndbc_text(sea.times[-COASTAL_HOURS:], readings)
    for buoy, text in texts.items():
        write_whole(folder / f"{buoy.id}.txt", text.encode())
    return {folder / f"{buoy.id}.txt": buoy for buoy in texts}


def write_hindcast(path: Path, sea: Sea) -> Path:
    """Every three hours, from a model whose heights run 6% low."""
    grid, times = coast.grid(40, 48), slice(None, None, 3)
    truth = coast.Coast(sea).at(grid.places[:, 0], grid.places[:, 1], times)
    fields = {"hs": 0.94 * truth["hs"], "dp": truth["dp"]}
    arrays = {
        name: (("time", *grid.dims), values.reshape(-1, *grid.shape), VARIABLES[name].attrs)
        for name, values in fields.items()
    }
    with replacing(path) as scratch:
        coordinates = {"time": sea.times[times], **grid.coordinates()}
        xr.Dataset(arrays, coordinates, {"title": "Simulated waves"}).to_netcdf(scratch, engine="netcdf4")
    return path


def write_guidance(path: Path, sea: Sea) -> Path:
    """Two days of wave height at the coast, four times a day. The runs are 12% high, and err more with the lead."""
    rng, leads = np.random.default_rng(7), np.arange(0, 49, 3)
    starts = np.arange(0, len(sea.times), 6)
    # The last runs reach past the end of the simulated sea, and hold its last value there.
    truth = sea.at(BUOYS[-1].latitude, BUOYS[-1].longitude, BUOYS[-1].exposure)["hs"]
    lasting = np.convolve(rng.standard_normal(len(truth) + 96), np.hanning(49), "valid") / 50
    hours = starts[:, None] + leads
    errors = lasting[hours] + 0.025 * rng.standard_normal(hours.shape).cumsum(axis=1)
    heights = 1.12 * truth[hours.clip(max=len(truth) - 1)] * np.exp(errors)
    issued = np.datetime_as_string(sea.times[starts], "m")
    rows = (f"{time}Z,{lead},{height:.2f}\n" for time, run in zip(issued, heights) for lead, height in zip(leads, run))
    write_whole(path, ("issue_time,lead_h,hs\n" + "".join(rows)).encode())
    return path


def write_recipes(folder: Path) -> list[Path]:
    """A recipe that is already there is left alone, since it may have been edited."""
    paths = [folder / f"simulated-{job}.toml" for job in RECIPES]
    for path, text in zip(paths, RECIPES.values()):
        if not path.exists():
            write_whole(path, text.encode())
    return paths
