"""Forecasts from a buoy's first days, through the command line, on a simulated sea."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated
from simulated import HOUR, START, write_recipe

from waveforge.store import Batch, Store
from waveforge.store.quality import flag

pytestmark = pytest.mark.slow

AUTO = {"use": "auto"}


def run(cli, *more):
    record = json.loads(cli("run", "site.toml", "--out", "out", "--json", *more).stdout)
    return record, pd.read_csv("out/result.csv")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("step", "readings"), [("10min", 144), ("90min", 16), ("1h", 24), ("6h", 4)])
def test_one_day_gives_a_forecast_inside_an_interval_that_grows(cli, step, readings):
    east = simulated.readings(24)["east"]
    hours = np.arange(readings) * 24 / readings
    values = {name: np.interp(hours, np.arange(24), east[name]) for name in ("hs", "tz", "dp", "pres")}
    Store("waveforge.zarr").merge([Batch("east", START + (hours * 60).round().astype("m8[m]"), values)], flag)
    data = {"targets": [f"east:{name}" for name in values], "step": step, "horizon": "120h"}
    write_recipe(data=data, model=AUTO, window={"limits": {"hs": 20}, "duration": "6h"})
    record, table = run(cli, "--at", "2020-01-02")
    assert record["model"]["pretrained"]["series"] == ["east:hs", "east:tz"]
    assert record["window"]["best"]["probability"] == 0.99
    for name, rows in table.groupby("variable"):
        below, above = (rows.value - rows.q05) % 360, (rows.q95 - rows.value) % 360
        assert (below + above).between(1e-3, 200).all()
        assert (below + above).iloc[-1] > 1.5 * (below + above).iloc[0]
        assert rows.value.iloc[0] == pytest.approx(values[name][-1], rel=0.15)


def test_a_short_record_beats_persistence_and_its_interval_holds(cli):
    simulated.fill_store("waveforge.zarr", simulated.readings(48 + 1440))
    write_recipe(data={"horizon": "48h"}, model=AUTO, split={"test": "2020-01-03"})
    record = json.loads(cli("backtest", "site.toml", "--json").stdout)
    scores = record["verification"]["series"]["east:hs"]
    assert record["model"]["weights"]["pretrained"] > 0.99
    assert scores["skill"] > 0.05
    assert 0.82 < scores["coverage_90"] < 0.97


def test_without_weights_it_is_never_clearly_worse_than_persistence(cli):
    simulated.fill_store("waveforge.zarr", simulated.readings(240 + 1440))
    targets = ["east:dp", "east:pres", "east:wspd"]
    write_recipe(data={"targets": targets, "horizon": "24h"}, model=AUTO, split={"test": "2020-01-11"})
    record = json.loads(cli("backtest", "site.toml", "--json").stdout)
    assert "pretrained" not in record["model"]
    assert all(record["verification"]["series"][series]["skill"] > -0.03 for series in targets)


def test_a_neighbour_outweighs_the_prior_within_months(cli):
    simulated.fill_store("waveforge.zarr", simulated.readings(2400))
    write_recipe(data={"inputs": ["west:hs", "mid:hs"], "horizon": "12h"}, model=AUTO)
    auto, ridge, alone = (
        json.loads(cli("backtest", "site.toml", "--json", f"--set=model.use={name}").stdout)
        for name in ("auto", "ridge", "pretrained")
    )
    assert auto["model"]["features"]["mid:hs"] + auto["model"]["features"]["west:hs"] > 0.7
    assert auto["scores"][0]["rmse"] < min(1.1 * ridge["scores"][0]["rmse"], 0.8 * alone["scores"][0]["rmse"])


def test_a_reconstruction_warns_of_too_short_an_overlap(cli):
    simulated.fill_store("waveforge.zarr", simulated.readings(240))
    write_recipe(job="reconstruct")
    assert "together on only 10 days" in cli("run", "site.toml", "--out", "out").stderr
    assert any("together on only 10 days" in note for note in run(cli)[0]["notes"])


def test_pretrained_refuses_what_its_weights_do_not_cover(cli, sea):
    write_recipe(data={"targets": ["east:pres"]}, model={"use": "pretrained"})
    assert 'Use "auto"' in cli("run", "site.toml", code=2).stderr


@pytest.mark.parametrize(
    ("station", "position", "start", "seen"),
    [
        ("46214", None, "2020-01-01", True),
        ("new", (36.626 + 0.4, -121.907 - 0.1), "2015-01-01", True),  # 45 km from 46240
        ("new", (36.626 - 0.5, -121.907), "2015-01-01", False),  # 56 km
        ("46214", None, "2021-01-01", False),
    ],
)
def test_weights_that_saw_the_test_period_are_left_out_or_marked(cli, station, position, start, seen):
    values = {"hs": simulated.readings(300)["east"]["hs"]}
    times = np.datetime64(start, "ns") + np.arange(300) * HOUR
    Store("waveforge.zarr").merge([Batch(station, times, values, position=position)], flag)
    write_recipe(data={"targets": [f"{station}:hs"]}, model=AUTO)
    for command in ("run", "backtest"):
        auto, explicit = (
            json.loads(cli(command, "site.toml", "--json", f"--set=model.use={name}", "--out", "out").stdout)
            for name in ("auto", "pretrained")
        )
        assert ("pretrained" not in auto["model"]) == seen
        assert not auto["look_ahead"]
        assert bool(explicit["look_ahead"]) == seen
    assert {row["model"] for row in explicit["scores"] if row["look_ahead"]} == ({"pretrained"} if seen else set())
    assert ("Look-ahead" in Path("out/report.html").read_text()) == seen
