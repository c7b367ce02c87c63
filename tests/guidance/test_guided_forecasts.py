"""Forecasting with simulated guidance, through the commands."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated
import xarray as xr
from guided import DATA, READINGS, RUNS, at, backtest, codes, rmse, run, store
from simulated import HOUR, START, add_guidance, some_runs, write_recipe

pytestmark = pytest.mark.slow


def test_heights_periods_and_directions_beat_both_the_raw_run_and_the_buoy(cli):
    store()
    write_recipe(data=DATA | {"targets": ["east:hs", "east:tp", "east:dp"]})
    guided, alone = backtest(cli), rmse(backtest(cli, "--set", "data.guidance=[]", "--out", "alone"))
    for series in ("east:hs", "east:tp", "east:dp"):
        ours, raw = rmse(guided)[series, "ridge"], rmse(guided)[series, "model"]
        assert ours < 0.6 * raw and ours < 0.9 * alone[series, "ridge"]
        assert guided["verification"]["series"][series]["guidance"]["model"]["skill"] == pytest.approx(1 - ours / raw)
    assert "against raw model" in Path("tested/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("days", [0, 10])
def test_guidance_far_shorter_than_the_record_still_helps(cli, days):
    store(some_runs(RUNS, RUNS.issued >= START + (1200 - 24 * days) * HOUR))
    write_recipe(data=DATA, split={"test": at(1200)[1]})
    guided, alone = rmse(backtest(cli)), rmse(backtest(cli, "--set", "data.guidance=[]"))
    assert guided["east:hs", "ridge"] < 0.7 * min(guided["east:hs", "model"], alone["east:hs", "ridge"])


@pytest.mark.parametrize("days", [10, 50])
def test_a_model_that_is_always_a_multiple_of_the_buoy_serves_as_well(cli, days):
    sea = simulated.fill_store("waveforge.zarr", {"east": READINGS})
    for name, gain in {"true": 1, "high": 3, "low": 0.4}.items():
        runs = simulated.runs(READINGS, gain=gain)
        add_guidance(sea, some_runs(runs, runs.issued >= START + (1200 - 24 * days) * HOUR), name)
    write_recipe(data=DATA, split={"test": at(1200)[1]})
    true, high, low = (
        rmse(backtest(cli, "--set", f"data.guidance={name}"))["east:hs", "ridge"] for name in ("true", "high", "low")
    )
    assert max(high, low) < 1.1 * true


def test_the_model_with_the_better_record_counts_for_more(cli):
    add_guidance(store(), simulated.runs(READINGS, noise=0.4, gain=0.8, seed=1), "poor")
    write_recipe(data=DATA)
    one, both = (rmse(backtest(cli, "--set", f"data.guidance={names}")) for names in ("[model]", "[model,poor]"))
    assert both["east:hs", "ridge"] < 1.1 * one["east:hs", "ridge"] < 0.3 * both["east:hs", "poor"]


def test_auto_takes_guidance_as_soon_as_it_is_ingested(cli):
    plain = simulated.fill_store("waveforge.zarr", {"east": READINGS})
    write_recipe(data={"horizon": "6h"}, model={"use": "auto"})
    assert "guidance" not in run(cli, 300)[0]["model"]
    add_guidance(plain, some_runs(RUNS, slice(45, None)))
    record, _ = run(cli, 300)
    assert record["model"]["guidance"][0] == "model/east:hs" and "guidance_missing" not in codes(record)
    raw = pd.read_csv("ran/guidance.csv").set_index("lead_hours").value
    assert raw[3] == pytest.approx(RUNS.values["hs"][49, 3])
    assert run(cli, 301)[0]["model"]["reused"]
    add_guidance(plain, RUNS)
    assert not run(cli, 301)[0]["model"]["reused"], "an archive of past runs is worth learning from"
    assert "guidance" not in run(cli, 301, "--set", "data.guidance=[]")[0]["model"]
    assert not Path("ran/guidance.csv").exists()


def test_late_short_and_absent_runs_warn_widen_and_pass_smoothly_to_the_buoy(cli):
    store(some_runs(RUNS, RUNS.issued <= START + 1200 * HOUR))
    write_recipe(data=DATA)
    found, alone = {}, {}
    for hour in (1206, 1220, 1236, 1260):
        found[hour], alone[hour] = run(cli, hour), run(cli, hour, "--set", "data.guidance=[]")[1]
    assert [codes(record) for record, _ in found.values()] == [
        [],
        ["guidance_late"],
        ["guidance_late", "guidance_short"],
        ["guidance_missing"],
    ]
    widths = [
        (np.log(table.q95 / table.q05) / np.log(alone[hour].q95 / alone[hour].q05)).iloc[-1]
        for hour, (_, table) in found.items()
    ]
    assert max(widths[:2]) < 0.7 < min(widths[2:])
    np.testing.assert_allclose(found[1260][1].value, alone[1260].value, rtol=1e-4)
    # Its interval was learned from forecasts with the runs hidden, and the other from forecasts that never had any.
    pd.testing.assert_frame_equal(found[1260][1], alone[1260], rtol=0.15)
    difference = (found[1236][1].value - alone[1236].value).to_numpy()
    np.testing.assert_allclose(difference[12:], difference[11] * np.exp(-np.arange(1, 13) / 24), atol=1e-4)


@pytest.mark.parametrize(
    ("gain", "newest", "told"),
    [
        (1, lambda hs: hs, None),
        (3, lambda hs: hs, None),
        (1, lambda hs: hs * 3.28, "about 3.5 times"),
        (1, lambda hs: np.full_like(hs, 0.01), "about 0.0054 times"),
        (1, lambda hs: np.where(np.arange(len(hs)) == 5, 19, hs), "to 19 m at 2020-02-28T21:00:00Z"),
        (1, lambda hs: np.where(np.arange(len(hs)) == 15, 19, hs), None),
    ],
    ids=["sound", "always thrice the buoy", "in feet", "a fill value", "a spike", "a spike past the horizon"],
)
def test_a_run_that_looks_wrong_is_told(cli, gain, newest, told):
    runs = simulated.runs(READINGS, gain=gain)
    row = np.flatnonzero(runs.issued == START + 1398 * HOUR).item()
    runs.values["hs"][row] = newest(runs.values["hs"][row])
    store(runs)
    write_recipe(data=DATA)
    assert codes(run(cli, 1403)[0]) == [], "it is not yet available"
    record, _ = run(cli, 1404)
    assert codes(record) == ["unusual_guidance"] * bool(told) + ["extreme_conditions"] * ("19 m" in (told or ""))
    if told:
        assert told in record["warnings"][0]["message"]
        assert "wave model looks wrong" in Path("ran/report.html").read_text(encoding="utf-8")


def test_a_silent_buoy_is_forecast_from_the_present_subject_to_max_age(cli):
    store(readings={name: values[:1201] for name, values in READINGS.items()})
    write_recipe(data=DATA)
    _, fresh = run(cli, 1200)
    record, silent = run(cli, 1300)
    assert (codes(record), record["issued"], record["stale"]) == (["buoy_silent"], at(1300)[1] + "Z", None)
    assert np.log(silent.q95 / silent.q05)[0] > np.log(fresh.q95 / fresh.q05)[0]
    assert np.nanmean(np.abs(silent.value / READINGS["hs"][1301:1325] - 1)) < 0.12
    assert "on the guidance" in Path("ran/report.html").read_text(encoding="utf-8")
    assert not run(cli, 1300, "--retrain")[0]["model"]["reused"]
    cli("run", "site.toml", *at(1300), "--set", "max_age=2d", code=3)
    assert "stale_data" in codes(run(cli, 1600)[0]), "with no run for the present, it is issued from the last reading"


@pytest.mark.parametrize(
    ("tables", "told"),
    [
        ({"model": {"use": "ar"}}, 'data.guidance: the model "ar" cannot use guidance'),
        ({"model": {"use": "blend", "members": ["ar", "persistence"]}}, "none of model.members can use guidance"),
        ({"decompose": {"use": "emd"}}, 'Set decompose.combine = "inputs"'),
        ({"data": {"guidance": ["modle"]}}, 'no guidance named "modle". Did you mean "model"?'),
        ({"job": "reconstruct", "data": {"guidance": ["model"]}}, "only a forecast or nowcast job takes it"),
    ],
)
def test_guidance_that_cannot_be_used_is_refused(cli, tables, told):
    store()
    assert told in cli("backtest", write_recipe(**{"data": DATA} | tables), code=2).stderr


def test_a_fleets_station_without_the_named_guidance_is_degraded_and_no_more(cli, sea):
    add_guidance(sea, RUNS)
    write_recipe(data=DATA | {"targets": ["*:hs"], "horizon": "3h"})
    jobs = json.loads(cli("run", "site.toml", "--json", *at(600)).stdout)["jobs"]
    assert {job["name"]: codes(job) for job in jobs} == {
        "east": [],
        "mid": ["guidance_missing"],
        "west": ["guidance_missing"],
    }


def test_verify_scores_the_raw_run_that_each_forecast_had(cli):
    store()
    write_recipe(data=DATA | {"horizon": "3h"})
    _, ours = run(cli, 600)
    raw, observed = pd.read_csv("ran/guidance.csv").value, READINGS["hs"][601:604]
    [job] = json.loads(cli("verify", "site.toml", "--json").stdout)["jobs"]
    errors = [np.sqrt(np.mean((each - observed) ** 2)) for each in (ours.value, raw)]
    expected = {"n": 3, "rmse": errors[1], "skill": 1 - errors[0] / errors[1]}
    assert job["scores"][0]["guidance"]["model"] == pytest.approx(expected, rel=1e-3)
    assert "model (our skill)" in cli("verify", "site.toml").stdout


def test_a_weather_window_follows_the_guided_intervals(cli):
    store()
    write_recipe(data=DATA, window={"limits": {"hs": 2.0}, "duration": "1h"})
    backtest(cli)
    tested = xr.load_dataset("tested/backtest.nc").isel(series=0)
    chance, low, high = tested.window_probability.values, *(tested.quantiles.values[..., end] for end in (0, 4))
    high, low = (np.maximum(each[:, :-1], each[:, 1:]) for each in (high, low))  # of the window's start and its end
    assert chance[high < 2].min() > 0.9 and chance[low > 2].max() < 0.1


def test_the_real_recipe_beats_the_raw_run(cli, data):
    folder = data / "guidance" / "brazil"
    cli("ingest", folder / "vitoria_observed.csv.gz", "--station", "east")
    cli("ingest", folder / "vitoria_gefs.csv.gz", "--station", "east", "--guidance", "gefs")
    write_recipe(data={"step": "3h", "horizon": "48h"}, model={}, split={"test": "2017-01-01", "end": "2017-07-05"})
    scores = rmse(backtest(cli))
    assert scores["east:hs", "gefs"] == pytest.approx(0.2324, abs=2e-4)
    assert 0.19 < scores["east:hs", "auto"] < 0.215


def test_init_splits_so_that_a_backtest_learns_from_recent_guidance(cli):
    readings = simulated.readings(4800)["east"]
    runs = simulated.runs(readings)
    store(some_runs(runs, runs.issued >= START + 3960 * HOUR), readings)
    cli("init", "east", "-o", "site.toml")
    record = backtest(cli, "--set=data.horizon=6h")
    assert record["periods"]["test"]["first"].startswith("2020-07-01")
    assert "as 16 days of pairs have taught" in record["model"]["notes"][-1]
