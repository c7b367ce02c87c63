import numpy as np
import pytest
import simulated
import xarray as xr

from waveforge.ingestion.api import ingest
from waveforge.simulation import coast
from waveforge.simulation.sea import Buoy, Sea
from waveforge.store import Batch, Store
from waveforge.store.quality import flag

BUOYS = (Buoy("north", 50.8, -6.4), Buoy("south", 50.2, -6.0), Buoy("bay", 50.5, -5.2))


class Region:
    """Fifty simulated days of a small coast, which a test may change before it stores them."""

    def __init__(self):
        self.shore = coast.Coast(Sea(simulated.START, 1200, west=coast.WEST, seed=1))
        self.times, grid = self.shore.sea.times, coast.grid(11, 10)
        truth = self.shore.at(*grid.places.T)
        arrays = {name: (("time", *grid.dims), truth[name].reshape(-1, *grid.shape)) for name in ("hs", "dp")}
        self.hindcast = xr.Dataset(arrays, {"time": self.times, **grid.coordinates()})
        self.readings = {buoy.id: self.shore.measured(buoy) for buoy in BUOYS}
        self.positions = {buoy.id: (buoy.latitude, buoy.longitude) for buoy in BUOYS}

    def store(self, path="waveforge.zarr"):
        batches = [
            Batch(name, self.times, values, position=self.positions[name]) for name, values in self.readings.items()
        ]
        Store(path).merge(batches, flag)
        self.hindcast.to_netcdf(f"{path}.nc")
        ingest(f"{path}.nc", path, hindcast="model")
        return path

    def recipe(self, data=None, **tables):
        defaults = {"hindcast": "model", "targets": ["hs"], "inputs": ["north:hs", "south:hs"], "validate": ["bay"]}
        settings = {"surrogate": {"use": "linear"}, "split": {"test": str(np.datetime64(self.times[960], "m"))}}
        data = defaults | {"horizon": "3h", "lookback": "6h"} | (data or {})
        return simulated.write_recipe("site.toml", "nowcast", data, **settings | tables)


@pytest.fixture
def region(cli):
    return Region()
