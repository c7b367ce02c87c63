"""Decomposers in recipes, on a simulated sea."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from simulated import HOUR, START, write_recipe

from waveforge.pipeline import decompose
from waveforge.pipeline.frame import Frame
from waveforge.pipeline.history import RawHistory
from waveforge.plugin import Task
from waveforge_builtin.decomposers import PLUGINS, Emd

HEIGHTS = simulated.readings(720)["east"]["hs"]
SPLIT = {"validation": "2020-01-19", "test": "2020-01-25"}


def quick(plugin):
    return {"components": 3, "window": "72h", "ends": "ar"} | ({} if plugin is Emd else {"trials": 2})


def backtest(cli, heights, table, model="ridge"):
    shutil.rmtree("waveforge.zarr", ignore_errors=True)
    simulated.fill_store("waveforge.zarr", {"east": {"hs": heights}})
    recipe = write_recipe(data={"lookback": "48h"}, split=SPLIT, decompose=table, model={"use": model})
    cli("backtest", recipe, "--out", "out")
    return xr.load_dataset("out/backtest.nc"), pd.read_csv("out/scores.csv", dtype={"lead": str})


def decomposed(heights, plugin=Emd):
    history = RawHistory(Frame(START, HOUR.item(), ("east:hs",), heights[:, None].astype(np.float32)))
    return decompose.DecomposedHistory(
        history, plugin(quick(plugin), Task(history.channels, history.channels)), keep=24
    )


@pytest.mark.parametrize("plugin", PLUGINS)
@settings(max_examples=10)
@given(cut=st.integers(20, 110), gap=st.integers(0, 15), seed=st.integers(0, 99))
def test_no_window_changes_with_what_follows_its_origin(plugin, cut, gap, seed):
    heights = HEIGHTS[:120].copy()
    heights[cut + 1 - gap : cut + 1] = np.nan
    other = np.concatenate([heights[: cut + 1], np.random.default_rng(seed).uniform(1, 9, 119 - cut)])
    before, after = (decomposed(each, plugin).cut(START + np.arange(120) * HOUR, 24) for each in (heights, other))
    np.testing.assert_array_equal(before[: cut + 1], after[: cut + 1])
    assert not np.array_equal(before[-1, :, 1:], after[-1, :, 1:])


@pytest.mark.slow
@pytest.mark.parametrize(("plugin", "combine"), [*((plugin, "sum") for plugin in PLUGINS), (Emd, "inputs")])
def test_no_forecast_changes_with_what_follows_its_origin(cli, plugin, combine):
    table = {"use": plugin.name, "combine": combine, **quick(plugin)}
    stormier = HEIGHTS * np.where(np.arange(720) > 650, 1.3, 1)
    before, after = (backtest(cli, heights, table)[0].forecast for heights in (HEIGHTS, stormier))
    past = {"origin": slice(None, START + 650 * HOUR)}
    assert before.sel(past).size
    xr.testing.assert_equal(before.sel(past), after.sel(past))
    assert not before.equals(after)


@pytest.mark.slow
def test_the_whole_record_flatters_and_is_marked_and_cannot_be_run(cli):
    _, scores = backtest(cli, HEIGHTS, {"use": "emd", "scope": "whole-record", "window": "200h"})
    overall = scores[scores.lead == "all"].set_index("model")
    assert overall.rmse["emd+ridge (look-ahead)"] < 0.8 * overall.rmse["emd+ridge"]
    assert list(overall.index[overall.look_ahead]) == ["emd+ridge (look-ahead)"]
    assert "look-ahead" in Path("out/report.html").read_text(encoding="utf-8")
    assert "needs the future" in cli("run", "site.toml", "--at", "2020-01-30", code=2).stderr


def test_a_full_cache_changes_no_component(monkeypatch):
    origins = START + np.arange(60, 200) * HOUR
    expected = decomposed(HEIGHTS).cut(origins, 24)
    read = ~np.isnan(expected[:, :, 0])
    np.testing.assert_allclose(expected[read][:, 1:].sum(axis=1), expected[read][:, 0], atol=1e-5)
    monkeypatch.setattr(decompose, "CACHE_BYTES", 1)
    history = decomposed(HEIGHTS)
    history.newest(origins[::3])
    for _ in range(2):
        np.testing.assert_array_equal(history.cut(origins, 24), expected)


@pytest.mark.parametrize("window", ["3h", "3650d"])
def test_an_unworkable_window_is_refused(cli, sea, window):
    result = cli("backtest", write_recipe(decompose={"use": "emd", "window": window}), code=2)
    assert f"decompose.window: {window} is not 8 to 20,000 steps of 1h" in result.stderr
