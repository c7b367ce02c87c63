"""Every kind of NetCDF output passes the IOOS compliance checker, offline."""

import socket
from pathlib import Path

import numpy as np
import pytest
import simulated
import xarray as xr

from waveforge.ocean.variables import VARIABLES

CheckSuite = pytest.importorskip("compliance_checker.suite", reason="the dev extra is not installed").CheckSuite
pytestmark = pytest.mark.filterwarnings("ignore:The ioos_sos checker is deprecated")

SKIPPED = [
    "check_dimension_order",  # advice only, and scripts rely on (series, origin, lead) and on `quantile` coming last
    "check_coordinate_variables_strict_monotonicity",  # it raises on a coordinate of text, such as `station`
]
WINDOW = {"limits": {"hs": 2.5}, "duration": "2h"}
RECIPES = {
    "forecast": {"window": WINDOW, "windows": {"lift": WINDOW}, "exceedance": {"hs": [2.0]}},
    "reconstruct": {"job": "reconstruct", "data": {"targets": ["east:hs", "east:tz"], "inputs": ["west:hs", "mid:tz"]}},
    "nowcast": {
        "job": "nowcast",
        "data": {"hindcast": "model", "targets": ["hs"], "inputs": ["west:hs", "east:hs"], "validate": ["mid"]},
        "surrogate": {"use": "linear"},
    },
}


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *arguments: pytest.fail("the checker went to the network"))


def findings(path):
    """Errors, warnings and suggestions alike."""
    suite = CheckSuite()
    suite.load_all_available_checkers()
    dataset = suite.load_dataset(str(path))
    try:
        results, crashes = suite.run_all(dataset, ["cf:1.11"], skip_checks=SKIPPED)["cf:1.11"]
    finally:
        dataset.close()
    assert len(results) > 10
    return [*crashes, *(f"{each.name}: {each.msgs}" for each in results if each.value[0] < each.value[1])]


@pytest.mark.slow
@pytest.mark.parametrize("job", RECIPES)
def test_a_jobs_files(cli, job):
    readings = simulated.readings(900)
    simulated.fill_store("waveforge.zarr", readings)
    if job == "nowcast":
        places = {name: ("point", [getattr(b, name) for b in simulated.BUOYS]) for name in ("latitude", "longitude")}
        field = {"hs": (("point", "time"), [values["hs"] for values in readings.values()], {"units": "m"})}
        xr.Dataset(field, places | {"time": simulated.START + simulated.HOUR * range(900)}).to_netcdf("model.nc")
        cli("ingest", "model.nc", "--hindcast", "model")
    simulated.write_recipe(**RECIPES[job])
    cli("backtest", "site.toml", "--out", "out/backtest")
    cli("run", "site.toml", "--out", "out/run", "--at", "2020-02-03")
    found = {path.name: findings(path) for path in Path("out").rglob("*.nc")}
    assert found == {name: [] for name in ("backtest.nc", "result.nc", *["field_errors.nc"] * (job == "nowcast"))}
    with xr.open_dataset("out/backtest/backtest.nc") as backtest:
        assert backtest.forecast.attrs.get("units") == (None if job == "reconstruct" else "m")
        assert (backtest.lead.dtype.kind in "if", backtest.lead.attrs["units"]) == (True, "hour")
        assert all("long_name" in each.attrs for each in backtest.variables.values())


@pytest.mark.slow
def test_an_export_of_every_variable_and_a_spoiled_one(cli):
    simulated.fill_store("waveforge.zarr", {id: {v: np.full(3, 5.0) for v in VARIABLES} for id in ("east", "nowhere")})
    cli("export", "*", "-o", "all.nc", "--flux", "tz")
    assert findings("all.nc") == []
    with xr.open_dataset("all.nc") as exported:
        exported.assign(hs=exported.hs.assign_attrs(units="s")).to_netcdf("spoiled.nc")
    assert any("hs" in finding and "convertible" in finding for finding in findings("spoiled.nc"))
