"""The forecast job through the command line, on a simulated sea."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated
import xarray as xr
from simulated import HOUR, START, write_recipe

pytestmark = pytest.mark.slow


def backtest(cli, *changes):
    record = json.loads(
        cli("backtest", "site.toml", "--out", "out", "--json", *(f"--set={each}" for each in changes)).stdout
    )
    return record, xr.load_dataset("out/backtest.nc")


def rmse(record, model=None):
    return next(row["rmse"] for row in record["scores"] if model in (None, row["model"]))


def test_a_backtest_writes_the_contracts_files(cli, sea):
    write_recipe(data={"targets": ["east:hs", "mid:dp"]})
    printed = cli("backtest", "site.toml", "--out", "out").stdout
    assert all(word in printed for word in ("east:hs in m", "mid:dp in °", "ridge", "persistence", "\nar "))
    assert {path.name for path in Path("out").iterdir()} == {"backtest.nc", "scores.csv", "report.html", "run.json"}
    tested = xr.load_dataset("out/backtest.nc")
    assert tested.forecast.dims == tested.observed.dims == ("series", "origin", "lead")
    assert tested.quantiles.dims == ("series", "origin", "lead", "quantile")
    assert tested.series.values.tolist() == ["east:hs", "mid:dp"]
    assert tested.lead.values.tolist() == [1, 2, 3, 4, 5, 6]
    assert tested["quantile"].values.tolist() == [0.05, 0.25, 0.5, 0.75, 0.95]
    scores = pd.read_csv("out/scores.csv")
    assert (scores.groupby(["series", "lead"]).n.nunique() == 1).all()
    error = (tested.forecast - tested.observed).sel(series="east:hs", lead=6)
    row = scores.query("series == 'east:hs' and model == 'ridge' and lead == '6'")
    assert row.rmse.item() == pytest.approx(float(np.sqrt((error**2).mean())), rel=1e-5)
    record = json.loads(Path("out/run.json").read_text())
    assert record["recipe"]["data"]["step"] == "1h"
    assert record["versions"]["plugins"]["model:ridge"]["version"] == "1"
    assert {"first", "last", "fingerprint"} <= set(record["data"])
    assert record["timings"]["train"] > 0


def test_every_observed_test_slot_is_an_origin_and_only_readings_are_scored(cli):
    heights = 1 + np.arange(240) / 100
    heights[[200, 201]], heights[210] = np.nan, 97
    simulated.fill_store("waveforge.zarr", {"east": {"hs": heights}})
    split = {"test": "2020-01-09", "end": "2020-01-09"}  # hours 192 to 215
    write_recipe(data={"horizon": "2h"}, model={"use": "persistence"}, impute={"use": "linear"}, split=split)
    record, tested = backtest(cli)
    assert ((tested.origin.values - START) // HOUR).tolist() == [
        hour for hour in range(192, 216) if hour not in (200, 201, 210)
    ]
    assert tested.observed.count(["series", "origin"]).values.tolist() == [18, 16]
    assert rmse(record) == pytest.approx(np.sqrt((18 * 0.01**2 + 16 * 0.02**2) / 34), rel=1e-4)


def test_a_run_writes_the_contracts_files(cli, sea):
    write_recipe(data={"targets": ["east:hs", "east:dp", "mid:hs"], "step": "3h", "horizon": "12h"})
    assert "90% interval" in cli("run", "site.toml", "--out", "out").stdout
    assert (
        Path("out/result.csv")
        .read_text()
        .startswith("issued,time,lead_hours,station,variable,value,q05,q25,q50,q75,q95\n")
    )
    table, result = pd.read_csv("out/result.csv"), xr.load_dataset("out/result.nc")
    assert table.lead_hours.tolist() == [3, 6, 9, 12] * 3
    assert (pd.to_datetime(table.time) - pd.to_datetime(table.issued) == pd.to_timedelta(table.lead_hours, "h")).all()
    assert result.hs.attrs["standard_name"] == "sea_surface_wave_significant_height"
    assert result.latitude.sel(station="mid") == 50.2
    np.testing.assert_allclose(result.hs.sel(station="mid"), table.value[8:], rtol=1e-6)
    assert result.dp.sel(station="mid").isnull().all()


@pytest.mark.parametrize("model", ["ridge", "ar", "climatology"])
def test_a_direction_that_wanders_around_north_is_forecast_near_north(cli, model):
    wander = 15 * np.sin(np.arange(900) / 20) + np.random.default_rng(0).normal(0, 3, 900)
    simulated.fill_store("waveforge.zarr", {"east": {"dp": wander % 360}})
    write_recipe(data={"targets": ["east:dp"]}, model={"use": model})
    record, tested = backtest(cli)
    assert rmse(record) < 15
    assert np.cos(np.deg2rad(tested.forecast)).min() > 0.85
    assert 0 <= tested.forecast.min() <= tested.forecast.max() < 360


@pytest.mark.parametrize(
    ("held", "asked", "flux", "note"),
    [
        ("tz", "auto", 9.8, "0.49 Hs² Tz"),
        ("tz te", "auto", 15.68, "0.49 Hs² Te"),
        ("tz te", "tz", 9.8, "0.49 Hs² Tz"),
        ("tz te flux", "auto", 17.0, None),
    ],
)
def test_flux_is_measured_or_else_a_labelled_estimate(cli, held, asked, flux, note):
    values = {"hs": 2.0, "tz": 5.0, "te": 8.0, "flux": 17.0}
    simulated.fill_store(
        "waveforge.zarr", {"east": {name: np.full(200, values[name]) for name in ("hs", *held.split())}}
    )
    write_recipe(data={"targets": ["east:flux"], "flux": asked})
    printed = cli("run", "site.toml", "--out", "out").stdout
    np.testing.assert_allclose(pd.read_csv("out/result.csv").value, flux, rtol=1e-4)
    comment = xr.load_dataset("out/result.nc").attrs.get("comment", "")
    assert (note in printed and note in comment) if note else "estimate" not in printed + comment


def test_a_neighbour_that_the_swell_reaches_first_helps(cli, sea):
    write_recipe()
    assert rmse(backtest(cli, "data.inputs=[mid:hs,west:hs]")[0]) < 0.7 * rmse(backtest(cli, "data.inputs=east:hs")[0])


def test_a_step_finer_than_the_readings_still_gives_every_lead(cli, sea):
    write_recipe(data={"step": "30min", "horizon": "2h"}, model={"use": "auto"})
    _, tested = backtest(cli)
    assert tested.lead.values.tolist() == [0.5, 1, 1.5, 2]
    assert tested.quantiles.notnull().all()


def test_the_default_model_copes_with_a_week_of_data_and_a_sensor_that_is_out(cli):
    east = simulated.readings(168)["east"]
    east["wspd"][-30:] = east["wdir"][-30:] = east["pres"][:] = np.nan
    simulated.fill_store("waveforge.zarr", {"east": east})
    Path("site.toml").write_text('job = "forecast"\n[data]\ntargets = ["east:hs"]\n')
    printed = cli("run", "site.toml", "--out", "out").stdout
    assert "new auto model" in printed
    assert "east:wspd, east:wdir" in printed
    assert pd.read_csv("out/result.csv").value.between(0.5 * np.nanmin(east["hs"]), 1.5 * np.nanmax(east["hs"])).all()
    assert (
        "too few to train on"
        in cli("run", "site.toml", "--at", "2020-01-02", "--set", "model.use=ridge", code=2).stderr
    )


def test_the_same_recipe_data_and_seed_give_the_same_numbers(cli):
    simulated.fill_store("waveforge.zarr", simulated.readings(2000))
    write_recipe(data={"inputs": ["mid:hs"]}, model=simulated.small("model", "blend") | {"members": ["auto", "elm"]})
    first, again, other = (backtest(cli, f"seed={seed}")[1].forecast for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_a_blend_leans_on_its_better_member(cli):
    simulated.fill_store("waveforge.zarr", simulated.readings(8000))
    write_recipe(
        data={"inputs": ["mid:hs"]},
        model={"use": "blend", "members": ["climatology", {"use": "ridge", "alpha": 10}]},
        split={"validation": 0.2, "test": 0.95},
    )
    record, _ = backtest(cli)
    assert record["model"]["weights"]["ridge"] > 0.75
    assert "model:ridge" in record["versions"]["plugins"]


def test_a_seasonal_model_learns_from_its_month_and_the_two_beside_it(cli):
    hours = START + np.arange(2 * 8760) * HOUR
    month = hours.astype("datetime64[M]").astype(int) % 12
    driver = np.random.default_rng(0).uniform(-1, 1, len(hours))
    follower = np.roll(driver, 1) * np.where(month < 6, 1, -1)  # the link turns over in July
    simulated.fill_store("waveforge.zarr", {"east": {"sst": 15 + follower, "atmp": 15 + driver}})
    data = {"targets": ["east:sst"], "inputs": ["east:atmp"], "horizon": "1h", "lookback": "1h"}
    write_recipe(data=data, split={"validation": "2021-01-01", "test": "2021-02-01", "end": "2021-05-31"})
    assert rmse(backtest(cli)[0]) > 0.4
    assert rmse(backtest(cli, "model.seasonal=true")[0]) < 0.05


def test_weather_windows(cli):
    simulated.fill_store("waveforge.zarr", simulated.readings(6000))
    write_recipe(
        data={"inputs": ["west:hs"], "horizon": "12h"}, window={"limits": {"hs": 1.5}, "duration": "4h", "alpha": 0.8}
    )
    window = backtest(cli)[0]["verification"]["window"]
    assert window["definition"] == "east:hs under 1.2 m for 4h"
    assert window["brier"] < min(window["brier_climatology"], window["brier_persistence"])
    assert sum(group["n"] for group in window["reliability"]) == window["n"]
    at = "--at", "2020-09-06 23:00"
    for limit, told in ((9, "next go at 2020-09-07 00:00 UTC, with a chance of 99%"), (0.1, "no start is go")):
        assert told in cli("run", "site.toml", "--out", "live", "--set", f"window.limits.hs={limit}", *at).stdout
    assert pd.read_csv("live/windows.csv").lead_hours.tolist() == list(range(1, 9))


def test_several_recipes_are_ranked_on_common_pairs(cli, sea):
    write_recipe("alone.toml", data={"inputs": ["east:hs"]})
    write_recipe("helped.toml", data={"inputs": ["west:hs", "mid:hs"], "horizon": "12h"}, split={"test": 0.9})
    ranked = json.loads(cli("backtest", "alone.toml", "helped.toml", "--out", "out", "--json").stdout)["ranking"]
    assert ranked[0]["recipe"] == "helped"
    assert {row["n"] for row in ranked} == {int(xr.load_dataset("out/helped/backtest.nc").observed[..., :6].count())}
    assert "Ranking for east:hs by RMSE" in cli("backtest", "alone.toml", "helped.toml").stdout


@pytest.mark.parametrize("job", ["forecast", "reconstruct"])
def test_init_writes_a_recipe_that_runs_and_replaces_none(cli, job):
    simulated.fill_store("waveforge.zarr", simulated.readings(600))
    path = json.loads(cli("init", "EAST", "--job", job, "--json").stdout)["recipe"]
    assert json.loads(cli("run", path, "--json").stdout)["job"] == job
    Path(path).write_text("mine")
    assert "--force" in cli("init", "east", "--job", job, code=2).stderr
    assert Path(path).read_text() == "mine"
    assert 'Did you mean "east"' in cli("init", "easr", code=2).stderr
