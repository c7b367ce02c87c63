"""The reconstruct job through the command line, on a simulated sea."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated
import xarray as xr
from simulated import write_recipe


def backtest(cli, **data):
    write_recipe(job="reconstruct", data=data)
    return json.loads(cli("backtest", "site.toml", "--out", "out", "--json").stdout)


def test_a_run_completes_the_record_and_leaves_the_store_alone(cli):
    stations = simulated.readings()
    truth = stations["mid"]["hs"].copy()
    stations["mid"]["hs"][500:700] = np.nan
    stations["west"]["hs"][600:700] = np.nan  # and a neighbour is out for half of it
    simulated.fill_store("waveforge.zarr", stations)
    before = {path: path.read_bytes() for path in Path("waveforge.zarr").rglob("*") if path.is_file()}
    write_recipe(job="reconstruct", data={"targets": ["mid:hs"], "inputs": ["*:hs"]})
    cli("run", "site.toml", "--out", "out")
    table, missing = pd.read_csv("out/result.csv"), np.isnan(stations["mid"]["hs"])
    assert table.origin_of_value.tolist() == np.where(missing, "reconstructed", "observed").tolist()
    assert (table.lead_hours == 0).all()
    np.testing.assert_allclose(table.value[~missing], truth[~missing], rtol=1e-6)
    assert (table.q05 < table.q95).tolist() == missing.tolist()
    errors = (table.value - truth).abs()
    assert errors[500:600].mean() < 0.15
    assert errors[600:700].mean() < 0.6 * np.nanmean(np.abs(truth[600:700] - np.nanmean(truth)))
    np.testing.assert_array_equal(xr.load_dataset("out/result.nc").hs_origin[0], missing)
    assert all(path.read_bytes() == content for path, content in before.items())


def test_with_every_neighbour_out_the_interval_is_that_of_the_whole_record(cli):
    stations = simulated.readings()
    for readings in stations.values():
        readings["hs"][500:600] = np.nan
    simulated.fill_store("waveforge.zarr", stations)
    write_recipe(job="reconstruct", data={"inputs": ["mid:hs"]}, model={"use": "auto"})
    cli("run", "site.toml", "--out", "out")
    row = pd.read_csv("out/result.csv").iloc[550]
    assert [row.q05, row.q95] == pytest.approx(np.nanquantile(stations["east"]["hs"], [0.05, 0.95]), rel=0.15)


@pytest.mark.slow
def test_the_targets_own_station_is_an_input_only_where_it_is_named(cli, sea):
    assert backtest(cli, inputs=["*:hs", "*:tz"])["model"]["inputs"] == ["mid:hs", "west:hs", "mid:tz", "west:tz"]
    named = backtest(cli, inputs=["east:*", "mid:hs"])["model"]["inputs"]
    assert "east:tz" in named
    assert "east:hs" not in named
    assert xr.load_dataset("out/backtest.nc").lead.values.tolist() == [0]


@pytest.mark.parametrize("later", ["0h", "3h"])
def test_a_target_among_its_own_inputs_gives_only_its_past(cli, later):
    noise = np.random.default_rng(0).uniform(1, 3, (2, 800))
    simulated.fill_store("waveforge.zarr", {"east": {"hs": noise[0]}, "mid": {"hs": noise[1]}})
    assert backtest(cli, inputs=["east:hs", "mid:hs"], later=later)["scores"][0]["rmse"] > 0.5


@pytest.mark.slow
def test_later_readings_help_upstream_and_the_outputs_say_so(cli, sea):
    causal = backtest(cli, targets=["west:hs"], inputs=["east:hs"])
    assert not causal["notes"]
    repaired = backtest(cli, targets=["west:hs"], inputs=["east:hs"], later="18h")
    assert repaired["scores"][0]["rmse"] < 0.6 * causal["scores"][0]["rmse"]
    assert pd.read_csv("out/scores.csv").look_ahead.all()
    assert "Look-ahead" in cli("run", "site.toml", "--out", "out").stdout
    assert "Look-ahead" in xr.load_dataset("out/result.nc").attrs["comment"]
    assert "Look-ahead" in Path("out/report.html").read_text()


@pytest.mark.slow
def test_neighbours_are_proposed_by_how_well_and_how_long_they_follow_the_target(cli):
    stations = simulated.readings()
    stations["unrelated"] = {"hs": np.random.default_rng(0).uniform(1, 3, 1440)}
    stations["brief"] = {"hs": np.where(np.arange(1440) < 100, stations["east"]["hs"], np.nan)}
    simulated.fill_store("waveforge.zarr", stations)
    record = backtest(cli)
    assert list(dict.fromkeys(series.split(":")[0] for series in record["model"]["inputs"])) == ["mid", "west"]
    assert [each["station"] for each in record["neighbours"]["chosen"]] == ["mid", "west"]
    write_recipe(job="reconstruct", data={"targets": ["unrelated:hs"]})
    assert "List the inputs, or ingest a neighbour" in cli("run", "site.toml", code=2).stderr


@pytest.mark.slow
def test_flux_and_direction_by_a_network(cli, sea):
    data = {"targets": ["east:flux", "east:dp"], "inputs": ["mid:hs", "mid:tz", "mid:dp"], "lookback": "12h"}
    write_recipe(job="reconstruct", data=data, model={"use": "lstm", "epochs": 2})
    summary = json.loads(cli("backtest", "site.toml", "--json").stdout)["verification"]["series"]
    assert min(each["skill"] for each in summary.values()) > 0.4


def test_a_model_that_needs_the_targets_past_is_refused(cli, sea):
    write_recipe(job="reconstruct", model={"use": "ar"})
    assert "which a reconstruction does not have" in cli("run", "site.toml", code=2).stderr
