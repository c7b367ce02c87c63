"""Scores that once flattered or maligned a method, and the verdict on a track record."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from simulated import write_recipe


def backtest(cli):
    record = json.loads(cli("backtest", "site.toml", "--out", "tested", "--json").stdout)
    return record, pd.read_csv("tested/scores.csv", dtype={"lead": str}).set_index(["model", "lead"])


@pytest.mark.parametrize("kept", [lambda hour: hour % 3 == 0, lambda hour: (hour % 2 == 0) | (hour // 200 % 2 == 0)])
def test_ar_is_sound_on_a_gappy_record(buoy, cli, kept):
    buoy.hs[~kept(np.arange(1440))] = np.nan
    buoy.store()
    rmse = backtest(cli)[1].rmse
    assert rmse["ar", "all"] < 1.05 * rmse["persistence", "all"]


def test_ar_is_sound_on_a_real_gappy_record(cli, data):
    cli("ingest", data / "ndbc/hs-2019-2022/42085.nc")
    write_recipe(data={"targets": ["42085:hs"]}, split={"test": "2019-07-01", "end": "2019-08-31"})
    rmse = backtest(cli)[1].rmse
    assert rmse["persistence", "1"] == pytest.approx(0.085, abs=0.002) and rmse["ar", "1"] < 0.088


@pytest.mark.slow
@pytest.mark.parametrize(("target", "own"), [("hs", "east:hs"), ("flux", "east:*")])
def test_a_reconstruction_scores_what_it_gives_in_real_outages(buoy, cli, target, own):
    for name in ("tp", "dp", "wspd", "wdir", "pres"):
        del buoy.stations["east"][name]
    buoy.store()
    write_recipe(job="reconstruct", data={"targets": [f"east:{target}"], "inputs": [own, "mid:hs"]})
    record, scores = backtest(cli)
    assert any("simulated outages" in note for note in record["notes"])
    truth = xr.load_dataset("tested/backtest.nc").observed.squeeze().to_series()
    for values in buoy.stations["east"].values():
        values[1152:][np.arange(288) % 72 > 0] = np.nan
    buoy.store("out.zarr")
    table = buoy.run(1439, "--store", "out.zarr")["table"].query("origin_of_value == 'reconstructed'")
    errors = table.set_index(pd.to_datetime(table.time.str[:-1])).value - truth
    assert scores.rmse["ridge", "all"] == pytest.approx(np.sqrt((errors**2).mean()), rel=0.25)


@pytest.mark.slow
def test_verify_gives_a_verdict(buoy, cli):
    def verdict():
        return json.loads(cli("verify", "site.toml", "--json").stdout)["jobs"][0]["verdict"]

    buoy.store()
    buoy.run(1150)
    assert verdict() == "too few pairs to say"
    for hour in range(1174, 1400, 24):
        buoy.run(hour)
    assert verdict() == "as expected"
    buoy.hs[1151:] *= 1.5
    buoy.store()
    assert verdict() == "worse than expected" and "worse than expected" in cli("verify", "site.toml", "-q").stderr
