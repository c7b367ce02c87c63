"""Intervals through the commands, when an input is out or the sea has become harder to forecast."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated
import xarray as xr
from simulated import HOUR, START, write_recipe

pytestmark = pytest.mark.slow


def backtest(cli):
    cli("backtest", "site.toml", "--out", "out")
    tested = xr.load_dataset("out/backtest.nc").isel(series=0)
    low, high = tested.quantiles.values[..., 0], tested.quantiles.values[..., -1]
    inside = np.where(np.isnan(tested.observed), np.nan, (low <= tested.observed) & (tested.observed <= high))
    return tested, inside, np.log(high / low)


def test_an_outage_widens_the_interval_enough(cli):
    stations = simulated.readings(5000)
    stations["mid"]["hs"][4000:] = np.nan
    simulated.fill_store("waveforge.zarr", stations)
    write_recipe(data={"inputs": ["mid:hs"]}, split={"test": "2020-06-14"})
    tested, inside, width = backtest(cli)
    out = tested.origin.values > START + 4006 * HOUR
    assert width[out][:24, -1].mean() > 1.25 * width[~out][:24, -1].mean()
    assert np.nanmean(inside[out]) > 0.83


def test_recent_errors_widen_later_intervals_and_a_run_agrees_with_the_backtest(cli):
    heights = 2 * np.exp(np.repeat([0.05, 0.09], 2000) * np.random.default_rng(0).standard_normal(4000))
    simulated.fill_store("waveforge.zarr", {"east": {"hs": heights}})
    write_recipe(split={"test": str(START + 2000 * HOUR)[:19]})
    tested, inside, width = backtest(cli)
    assert width[800:].mean() > 1.15 * width[:10].mean()
    assert np.nanmean(inside[800:]) > 0.74  # 0.64 with the interval as it was calibrated
    origin = tested.origin.values[600]
    cli("run", "site.toml", "--at", str(origin)[:19], "--out", "live")
    assert json.loads(Path("live/run.json").read_text())["model"]["reused"]
    np.testing.assert_allclose(pd.read_csv("live/result.csv").q95, tested.quantiles.values[600, :, -1], rtol=1e-3)


@pytest.mark.parametrize("model", ["auto", "persistence"])
def test_a_targets_own_dead_sensor_widens_its_interval_with_any_model_and_leaves_its_basis(cli, model):
    east = simulated.readings()["east"]
    east["wspd"][1368:] = np.nan
    simulated.fill_store("waveforge.zarr", {"east": east})
    write_recipe(data={"targets": ["east:hs", "east:wspd"]}, model={"use": model})
    widths, bases = [], []
    for hour in (1367, 1439):
        record = json.loads(
            cli("run", "site.toml", "--at", str(START + hour * HOUR)[:19], "--out", "out", "--json").stdout
        )
        first = pd.read_csv("out/result.csv").query("variable == 'wspd'").iloc[0]
        widths.append(first.q95 - first.q05)
        bases.append(record["basis"])
    assert widths[1] > 1.5 * widths[0]
    assert bases == [{"east:hs": ["readings"], "east:wspd": each} for each in (["readings"], [])]


def test_a_dead_anemometer_does_not_make_a_real_gale_look_workable(cli, data):
    cli("ingest", data / "ndbc/stdmet/46026h2014.txt.gz")
    cli("flag", "46026", "--start", "2014-12-08", "--end", "2014-12-31", "--as", "fail", "--variables", "wspd")
    targets = {"targets": ["46026:hs", "46026:wspd"], "horizon": "12h"}
    write_recipe(data=targets, model={}, window={"limits": {"wspd": 12.0}, "duration": "4h"})
    record = json.loads(cli("run", "site.toml", "--at", "2014-12-11T10:20", "--out", "out", "--json").stdout)
    first = pd.read_csv("out/result.csv").query("variable == 'wspd'").iloc[0]
    assert record["status"] == "degraded" and first.q95 - first.q05 > 6 and first.q95 > 13
    assert pd.read_csv("out/windows.csv").probability[0] < 0.8
