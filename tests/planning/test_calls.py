"""Calls from members, in every result, and scored afterwards."""

import json
import re
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated
import xarray as xr
from simulated import HOUR, START, write_recipe

import waveforge
from waveforge.decisions.calls import CALLS, Calls
from waveforge.decisions.limits import Range
from waveforge.decisions.operations import Condition, Operation
from waveforge.verification.calls import score_calls

READINGS = simulated.readings()["east"]
LIMIT = round(float(np.nanquantile(READINGS["hs"][1200:], 0.7)), 2)
STEPS = [
    {"name": "out", "duration": "1h", "limits": {"hs": LIMIT + 0.25}},
    {"name": "lift", "duration": "2h", "limits": {"hs": LIMIT}},
]
LIFT = {"lift": {"steps": STEPS}}
DATA = {"inputs": ["east:hs"], "horizon": "12h"}
GUIDED = DATA | {"guidance": ["model"]}


def at(hour):
    return str(START + hour * HOUR)[:19]


def fits(heights):
    """(..., start) the lift by hand, from hourly heights: NaN at a gap, and three starts short."""
    spans = np.lib.stride_tricks.sliding_window_view(heights.astype("f4"), 4, axis=-1)
    under = (spans <= np.float32([LIMIT + 0.25, LIMIT, LIMIT, LIMIT])).all(axis=-1)
    return np.where(np.isnan(spans).any(axis=-1), np.nan, under)


def counts(go, workable):
    go, workable = (each[~np.isnan(workable)] == 1 for each in (go, workable))
    return {"n": len(go), "go": go.sum(), "failed": (go & ~workable).sum(), "missed": (~go & workable).sum()}


def test_a_call_changes_at_the_confidence_and_at_one_half():
    hour = timedelta(hours=1)
    conditions = [Condition("lift", Range(f"a:{name}", high=2), 0 * hour, hour) for name in ("hs", "tp")]
    failing = {"a:hs": [0, 20, 21, 0, 0, 0], "a:tp": [0, 0, 0, 50, 51, 0]}
    members = {name: 1 + 2 * (np.arange(100)[:, None] < each) for name, each in failing.items()}
    leads = np.arange(1, 7)
    calls = Calls.of(Operation("job", tuple(conditions), hour), members, START + leads * HOUR, leads)
    np.testing.assert_allclose(calls.chance, [0.8, 0.79, 0.5, 0.49, 0.49, np.nan])
    assert [CALLS[code] for code in calls.codes] == ["go", "marginal", "marginal", "no-go", "no-go", "no start"]
    assert calls.limited_by() == ["lift: hs"] * 2 + ["lift: tp"] * 3 + [""]


def test_scores_against_hand_counts():
    chance = np.float32([0.95, 0.8, 0.9, 0.6, 0.1, np.nan, 0.9])
    observed, raw = np.array([1, 0, 1, 1, 0, 1, np.nan]), np.array([1, 1, 1, np.nan, 1, 1, 1])
    withheld = np.arange(7) == 2
    found = score_calls(chance, (chance >= 0.8) & ~withheld, withheld, observed, {"raw": raw})
    assert (found["n"], found["go"], found["failed_share"], found["missed_share"]) == (5, 2, 1 / 2, 2 / 3)
    assert [each["go"] for each in found["by_confidence"]] == [3, 3, 2, 2, 1, 1]
    compared = found["guidance"]["raw"]
    assert (compared["n"], compared["failed"], compared["missed"], compared["calls"]["missed"]) == (4, 2, 0, 1)


@pytest.mark.slow
def test_every_result_has_the_calls_that_the_members_give(cli, sea):
    write_recipe(data=DATA, operations=LIFT, ensemble={"save": True})
    crossing = 1200 + np.flatnonzero(np.diff(fits(READINGS["hs"][1200:])) == -1)[0]
    printed = cli("run", "site.toml", "--out", "out", "--at", at(crossing)).stdout
    table = pd.read_csv("out/operations.csv")
    assert list(table) == ["issued", "operation", "start", "end", "chance", "call", "limited_by"]
    shares = fits(xr.load_dataset("out/members.nc").members.values[0]).mean(axis=0)
    np.testing.assert_allclose(table.chance, shares.clip(0.01, 0.99), atol=1e-6)
    assert np.ptp(shares) > 0.05
    assert table.call.tolist() == np.select([shares >= 0.8, shares >= 0.5], ["go", "marginal"], "no-go").tolist()
    assert (table.start[0], table.end[0]) == (f"{at(crossing + 1)}Z", f"{at(crossing + 4)}Z")
    gridded = xr.load_dataset("out/result.nc").sel(operation="lift")
    assert [CALLS[code] for code in gridded.operation_call.values] == [*table.call, *["no start"] * 3]
    assert set(table.limited_by) == {"lift: hs"} == set(gridded.operation_limited_by.values[:9])
    assert "lift: hs" in printed and "cannot see an arriving storm" in printed
    assert waveforge.run("site.toml", at=at(crossing), out="again").operations.call.tolist() == table.call.tolist()


def test_a_window_is_an_operation_of_one_step_and_is_checked_to_its_end(cli, sea):
    window = {"limits": {"hs": 1.25 * LIMIT}, "duration": "6h", "alpha": 0.8}
    write_recipe(data=DATA | {"step": "3h", "horizon": "24h"}, window=window, operations={"same": {"steps": [window]}})
    cli("backtest", "site.toml", "--out", "tested")
    tested = xr.load_dataset("tested/backtest.nc")
    spans = np.lib.stride_tricks.sliding_window_view(tested.observed.values[0], 3, axis=-1).max(axis=-1)
    np.testing.assert_array_equal(tested.window_observed, np.where(np.isnan(spans), np.nan, spans <= np.float32(LIMIT)))
    np.testing.assert_array_equal(tested.window_probability, tested.operation_chance.sel(operation="same")[:, :6])
    assert 0.2 < tested.window_observed.mean() < 0.9

    cli("run", "site.toml", "--out", "out", "--at", at(1302))
    starts, calls = pd.read_csv("out/windows.csv"), pd.read_csv("out/operations.csv").groupby("operation")
    assert starts.lead_hours.tolist() == [3, 6, 9, 12, 15, 18]
    assert starts.probability.tolist() == calls.get_group("window").chance.tolist()
    assert starts.probability.tolist() == calls.get_group("same").chance.tolist()
    np.testing.assert_allclose(starts.probability, tested.window_probability.sel(origin=at(1302)), atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("guided", [False, True])
def test_a_dead_sensor_never_gives_a_go_in_silence(cli, guided):
    readings = READINGS | {"wspd": np.where(np.arange(1440) < 1300, READINGS["wspd"], np.nan)}
    store = simulated.fill_store("waveforge.zarr", {"east": readings})
    if guided:
        simulated.add_guidance(store, simulated.runs(READINGS, ("wspd",)))
    limits = {"waves": {"hs": 15}, "wind": {"hs": 15, "wspd": "90 kn"}}
    operations = {name: {"steps": [{"duration": "2h", "limits": each}]} for name, each in limits.items()}
    write_recipe(data={"targets": ["east:hs", "east:wspd"], "guidance": ["model"] * guided}, operations=operations)
    tested = json.loads(cli("backtest", "site.toml", "--out", "tested", "--json").stdout)
    called = xr.load_dataset("tested/backtest.nc").operation_call.sel(operation="wind", lead=1)
    assert CALLS[called.sel(origin=at(1290)).item()] == "go" and tested["verification"]["operations"]["wind"]["go"]

    result = cli("run", "site.toml", "--out", "out", "--at", at(1320))
    calls, record = (
        pd.read_csv("out/operations.csv").set_index("operation"),
        json.loads(Path("out/run.json").read_text()),
    )
    assert set(calls.call["waves"]) == {"go"} and set(calls.chance["wind"]) == {0.99}
    assert set(calls.call["wind"]) == {"go" if guided else "marginal"} == {CALLS[called.sel(origin=at(1320)).item()]}
    assert record["status"] == "degraded" and "east:wspd" in result.stderr
    assert "Nothing is measuring wind speed" in Path("out/report.html").read_text(encoding="utf-8")
    if not guided:
        assert set(calls.limited_by["wind"]) == {"step 1: wspd (not measured)"}
        assert "unmeasured_limit" in [each["code"] for each in record["warnings"]]


def test_an_expired_forecast_offers_no_start(cli, sea):
    write_recipe(data=DATA, operations={"easy": {"steps": [{"duration": "2h", "limits": {"hs": 15}}]}})
    assert f"next go at {at(1444)[:16].replace('T', ' ')}" in cli("run", "site.toml", "--at", at(1444)).stdout
    printed = cli("run", "site.toml", "--at", at(1460)).stdout
    assert "easy: this forecast has expired" in printed and "next go" not in printed
    record = json.loads(Path("results/site/run.json").read_text())
    assert record["expired"] and record["operations"]["easy"]["next_go"] is None


@pytest.mark.slow
def test_a_backtest_scores_the_calls_beside_the_raw_guidance(cli, sea):
    simulated.add_guidance(sea, simulated.runs(READINGS))
    printed = cli("backtest", write_recipe(data=GUIDED, operations=LIFT), "--out", "out").stdout
    found = json.loads(Path("out/run.json").read_text())["verification"]["operations"]["lift"]
    tested = xr.load_dataset("out/backtest.nc").isel(series=0, operation=0)
    workable = fits(tested.observed.values)
    ours = counts(tested.operation_chance.values[:, :9] >= np.float32(0.8), workable)
    raw = counts(fits(tested.compared.sel({"method": "model"}).values), workable)
    assert ours.items() <= found.items() and raw.items() <= found["guidance"]["model"].items()
    assert ours["go"] > 500 and found["failed_share"] < 0.2 and raw["missed"] > ours["missed"]
    assert "raw model as yes or no" in printed and "confidence 95%" in printed
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("were the calls right?", "Reliability", "Raw model, as yes or no"))


@pytest.mark.slow
def test_verify_scores_each_call_against_the_limits_that_it_was_issued_on(cli, sea):
    simulated.add_guidance(sea, simulated.runs(READINGS))
    write_recipe(data=GUIDED, operations=LIFT)
    go, workable, heights = [], [], np.append(READINGS["hs"], [np.nan] * 12)
    for hour in (1210, 1260, 1310, 1360, 1410, 1433):
        cli("run", "site.toml", "--out", "out", "--at", at(hour))
        go += (pd.read_csv("out/operations.csv").call == "go").tolist()
        workable += fits(heights[hour + 1 : hour + 13]).tolist()
    expected = counts(np.array(go), np.array(workable))
    assert 0 < expected["go"] < expected["n"] < len(go)
    write_recipe(data=DATA, operations={"lift": {"steps": [{"duration": "1h", "limits": {"hs": 0.01}}]}})
    [job] = json.loads(cli("verify", "site.toml", "--json").stdout)["jobs"]
    assert expected.items() <= job["operations"]["lift"].items()
    assert job["operations"]["lift"]["guidance"]["model"]["n"] == expected["n"]

    next(Path("waveforge.zarr.archive").rglob("*.calls")).write_text("{")
    result = cli("verify", "site.toml")
    assert "is damaged" in result.stderr and "workable starts missed" in result.stdout


def test_the_operation_that_init_writes_runs_once_it_is_uncommented(cli, sea):
    cli("init", "east")
    before, example, after = re.split(r"(?s)(# \[operations\..*?\n\n)", Path("east.toml").read_text(), maxsplit=1)
    Path("east.toml").write_text(before + re.sub(r"(?m)^# ?", "", example) + after)
    cli("run", "east.toml", "--set", "model.use=ar", "--out", "out", "--at", at(1439))
    calls = pd.read_csv("out/operations.csv", parse_dates=["start"])
    assert set(calls.operation) == {"transfer"} and set(calls.start.dt.hour) == set(range(6, 14))
