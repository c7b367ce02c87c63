"""Targets that have simulated guidance and no readings, and guidance under the wrong id."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated
import xarray as xr
from guided import READINGS, RUNS, at, backtest, codes, run
from simulated import HOUR, START, add_guidance, some_runs, write_recipe

from waveforge.store import GuidanceBatch, Store

WAVES = {name: READINGS[name] for name in ("hs", "tp")}
AUTO = {"use": "auto"}


def wave_buoy():
    return simulated.fill_store("waveforge.zarr", {"east": WAVES})


def of(result, variable):
    return result[result.variable == variable].set_index("lead_hours")


@pytest.mark.slow
@pytest.mark.parametrize(
    "tables",
    [
        {"model": AUTO},
        {"impute": {"use": "linear"}},
        {"decompose": {"use": "emd", "components": 2, "combine": "inputs"}},
    ],
    ids=str,
)
def test_wind_at_a_wave_buoy_follows_its_guidance_and_is_no_warning(cli, tables):
    add_guidance(wave_buoy(), RUNS)
    write_recipe(data={"targets": ["east:hs", "east:wspd", "east:dp"], "guidance": ["model"]}, **tables)
    record, result = run(cli, 600)
    assert record["basis"] == {"east:hs": ["readings", "guidance"], "east:wspd": ["guidance"], "east:dp": ["guidance"]}
    assert record["status"] == "ok" and not any("widened" in note for note in record["notes"])
    wind, raw = of(result, "wspd"), RUNS.values["wspd"][99, 3:5]
    np.testing.assert_allclose(wind.value[[3, 6]], raw, rtol=0.1)
    assert (wind.q05 < wind.value - 1).all() and (wind.q95 > wind.value + 1).all()
    assert np.isfinite(of(result, "dp")[["value", "q05", "q95"]].values).all()
    assert run(cli, 600)[1].equals(result), "the saved model gives the same"


@pytest.mark.parametrize("hour", [400, 1430])
def test_wind_guidance_that_has_lapsed_costs_the_wind_its_go_and_leaves_the_waves(cli, hour):
    add_guidance(wave_buoy(), some_runs(simulated.runs(READINGS, ("wspd",)), slice(40)))
    windows = {"lift": {"limits": {"wspd": 50}, "duration": "2h"}, "transit": {"limits": {"hs": 20}, "duration": "2h"}}
    write_recipe(data={"targets": ["east:hs", "east:wspd"], "guidance": ["model"]}, windows=windows)
    record, result = run(cli, hour)
    assert {"guidance_missing", "unmeasured_limit"} <= set(codes(record)) and record["basis"]["east:wspd"] == []
    assert of(result, "hs").value.notna().all()
    calls = pd.read_csv("ran/operations.csv").set_index("operation").call
    assert set(calls["transit"]) == {"go"} and "go" not in set(calls["lift"])


@pytest.mark.slow
def test_a_backtest_scores_only_what_was_measured(cli):
    add_guidance(wave_buoy(), RUNS)
    write_recipe(data={"targets": ["east:hs", "east:wspd"], "guidance": ["model"]})
    scores = {(row["series"], row["model"]): row["rmse"] for row in backtest(cli)["scores"]}
    assert scores["east:hs", "ridge"] > 0 and scores.get(("east:wspd", "ridge")) is None
    wind = xr.load_dataset("tested/backtest.nc").sel(series="east:wspd")
    assert wind.observed.isnull().all() and wind.forecast.notnull().all()


@pytest.mark.slow
def test_a_site_that_is_only_a_position_is_forecast_and_learns_when_readings_begin(cli):
    add_guidance(Store("waveforge.zarr"), simulated.runs(READINGS, gain=1.5))
    write_recipe(data={"horizon": "24h"}, model=AUTO)
    assert "no usable readings" in cli("backtest", "site.toml", code=2).stderr
    record, before = run(cli, 900)
    assert (record["status"], record["basis"]) == ("ok", {"east:hs": ["guidance"]})
    assert "last_reading" not in record and record["last_run"].startswith(at(900)[1][:13])

    simulated.fill_store("waveforge.zarr", {"east": {"hs": READINGS["hs"][400:]}}, START + 400 * HOUR)
    record, after = run(cli, 900)
    assert record["basis"] == {"east:hs": ["readings", "guidance"]} and not record["model"]["reused"]
    errors = [np.nanmean(np.abs(each.value - READINGS["hs"][901:925])) for each in (before, after)]
    assert errors[1] < 0.4 * errors[0]


def test_a_site_that_is_only_a_position_may_share_its_store_with_a_buoy(cli):
    add_guidance(simulated.fill_store("waveforge.zarr", {"west": WAVES}), RUNS)
    write_recipe(model=AUTO)
    record, _ = run(cli, 900)
    assert (record["status"], record["basis"]) == ("ok", {"east:hs": ["guidance"]})


def test_the_first_readings_at_a_site_are_used_at_once(cli):
    store = add_guidance(Store("waveforge.zarr"), simulated.runs(READINGS, gain=1.5))
    write_recipe(data={"horizon": "24h"}, model=AUTO)
    before = run(cli, 900)[1].value[0]
    simulated.fill_store(store.path, {"east": {"hs": READINGS["hs"][897:901]}}, START + 897 * HOUR)
    record, after = run(cli, 900)
    assert "readings" in record["basis"]["east:hs"]
    assert abs(after.value[0] - READINGS["hs"][901]) < 0.5 * abs(before - READINGS["hs"][901])


def test_one_run_is_enough_and_a_site_whose_runs_have_ended_is_stale(cli):
    add_guidance(Store("waveforge.zarr"), some_runs(RUNS, slice(100, 101)))
    write_recipe(data={"horizon": "24h"}, model=AUTO)
    record, result = run(cli, 607)
    assert record["status"] == "ok" and len(result.dropna()) == 24
    assert codes(run(cli, 640)[0]) == ["guidance_late", "guidance_short"]
    assert "reaches that time. Add `--update`" in cli("run", "site.toml", *at(700), code=3).stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "id, position, found",
    [("ndbc-east", None, True), ("eats", None, False), ("point", (50.5, -6.0), True), ("point", (52.0, -6.0), False)],
)
def test_guidance_under_another_id_is_told_with_a_command_that_works(cli, id, position, found):
    wave_buoy().merge_guidance([GuidanceBatch("model", id, RUNS, position=position)])
    write_recipe(model=AUTO)
    record, _ = run(cli, 400)
    assert codes(record) == ["guidance_unused"] * found
    if found:
        assert run(cli, 400, "--set", "data.guidance=[]")[0]["status"] == "ok"
        cli(*shlex.split(re.search("`waveforge (.*?)`", record["warnings"][0]["message"])[1]))
        record, _ = run(cli, 400)
        assert (
            record["status"] == "ok" and "guidance" in record["basis"]["east:hs"] and Path("ran/guidance.csv").exists()
        )
