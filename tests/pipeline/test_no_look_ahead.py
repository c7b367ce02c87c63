"""Rewriting everything after a time changes no forecast issued up to it, whichever plugins a recipe chains."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated
import xarray as xr
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from simulated import HOUR, START, small

import waveforge
from waveforge.ocean.variables import VARIABLES
from waveforge.plugin import installed

pytestmark = pytest.mark.slow

HOURS, VALIDATION, TEST = 1400, 1150, 1280
IN_A_GAP = 1302
NAMES = {kind: installed().names(kind) for kind in ("model", "imputer", "selector", "decomposer")}
SPLIT = {"validation": str(START + VALIDATION * HOUR)[:19], "test": str(START + TEST * HOUR)[:19]}
INPUTS = ["mid:hs", "mid:dp"]
FORECAST = {"job": "forecast", "data": {"targets": ["east:hs"], "inputs": INPUTS, "horizon": "3h", "lookback": "12h"}}
RECONSTRUCT = {"job": "reconstruct", "data": {"targets": ["east:hs"], "inputs": INPUTS, "lookback": "12h"}}
RIDGE = {"model": {"use": "ridge"}}

CHAINS = {name: FORECAST | {"model": small("model", name)} for name in NAMES["model"]}
CHAINS |= {f"impute-{name}": FORECAST | RIDGE | {"impute": small("imputer", name)} for name in NAMES["imputer"]}
CHAINS |= {f"select-{name}": FORECAST | RIDGE | {"select": small("selector", name)} for name in NAMES["selector"]}
CHAINS |= {
    f"{name}-{combine}": FORECAST
    | RIDGE
    | {"decompose": small("decomposer", name) | {"combine": combine, "window": "60h"}}
    for name in NAMES["decomposer"]
    for combine in ("sum", "inputs")
}
CHAINS |= {
    "sliding-ar": FORECAST | {"model": {"use": "ar", "sliding": True}},
    "seasonal": FORECAST | {"model": {"use": "ridge", "seasonal": True}},
    "reconstruct": RECONSTRUCT | RIDGE | {"impute": {"use": "linear"}},
    "proposed-neighbours": {"job": "reconstruct", "data": {"targets": ["east:hs"]}} | RIDGE,
}


def record():
    """With a gap in a neighbour that is open at IN_A_GAP, where filling is most tempted by the future."""
    stations = simulated.readings(HOURS, seed=3)
    for name, values in stations["mid"].items():
        values[IN_A_GAP - 2 : IN_A_GAP + 3] = np.nan
        stations["east"][name][IN_A_GAP] = np.nanmean(stations["east"][name])
    return stations


def rewritten(after, seed):
    rng, stations = np.random.default_rng(seed), record()
    for readings in stations.values():
        for name, values in readings.items():
            variable, count = VARIABLES[name], HOURS - after - 1
            noise = rng.uniform(variable.low + 0.1, variable.high, count)
            values[after + 1 :] = np.where(rng.random(count) < 0.2, np.nan, noise)
    return stations


def backtest(recipe, stations):
    with tempfile.TemporaryDirectory() as folder:
        store = simulated.fill_store(Path(folder, "store"), stations)
        [outcome] = waveforge.backtest(waveforge.Recipe.parse(recipe | {"split": SPLIT}), store, folder)
        return xr.load_dataset(outcome.out / "backtest.nc")


def largest_change(first, second, until, names=("forecast", "quantiles", "compared")):
    first, second = (each.sel(origin=slice(None, START + until * HOUR)) for each in (first, second))
    np.testing.assert_array_equal(first.origin, second.origin)
    assert first.sizes["origin"]
    return max(float(np.abs(first[name] - second[name]).max(skipna=False)) for name in names)


@pytest.mark.parametrize("name", CHAINS)
def test_a_backtest_does_not_see_the_future(name):
    original = backtest(CHAINS[name], record())

    @settings(max_examples=2, phases=[Phase.explicit, Phase.generate])
    @example(after=IN_A_GAP, seed=0)
    @given(after=st.integers(TEST + 1, HOURS - 30), seed=st.integers(0, 1000))
    def check(after, seed):
        changed = backtest(CHAINS[name], rewritten(after, seed))
        assert largest_change(original, changed, after) < 1e-4
        assert not np.allclose(original.forecast[:, -1], changed.forecast[:, -1]) or name == "climatology"

    check()


def test_the_same_check_catches_the_two_options_that_do_look_ahead():
    whole = FORECAST | RIDGE | {"decompose": {"use": "emd", "scope": "whole-record", "window": "60h"}}
    first, second = backtest(whole, record()), backtest(whole, rewritten(IN_A_GAP, 0))
    assert largest_change(first, second, IN_A_GAP, ["forecast"]) < 1e-4
    assert largest_change(first, second, IN_A_GAP, ["compared"]) > 0.01

    later = RIDGE | {"job": "reconstruct", "data": RECONSTRUCT["data"] | {"later": "6h"}}
    assert largest_change(backtest(later, record()), backtest(later, rewritten(1350, 0)), 1350) > 0.01


@settings(max_examples=4)
@given(after=st.integers(300, HOURS - 30), minutes=st.integers(0, 59))
def test_a_run_at_a_time_trains_on_nothing_later(after, minutes):
    recipe = waveforge.Recipe.parse(CHAINS["impute-linear"])
    at, results = str(START + after * HOUR + np.timedelta64(minutes, "m"))[:19], []
    for stations in (record(), rewritten(after, 1)):
        with tempfile.TemporaryDirectory() as folder:
            waveforge.run(recipe, simulated.fill_store(Path(folder, "store"), stations), folder, at=at)
            results.append(Path(folder, "result.csv").read_text())
    assert results[0] == results[1]


@pytest.mark.parametrize("name", [name for name, recipe in CHAINS.items() if recipe["job"] == "forecast"])
def test_a_run_gives_the_backtests_forecast(name, cli):
    simulated.fill_store("waveforge.zarr", record())
    simulated.write_recipe(**CHAINS[name], split=SPLIT)
    cli("backtest", "site.toml", "--out", "tested", "--quiet")
    tested = xr.load_dataset("tested/backtest.nc").isel(series=0)

    @settings(max_examples=2, phases=[Phase.explicit, Phase.generate])
    @example(origin=START + IN_A_GAP * HOUR)
    @given(origin=st.sampled_from(list(tested.origin.values)))
    def check(origin):
        assert '"reused": true' in cli("run", "site.toml", "--at", str(origin)[:19], "--out", "live", "--json").stdout
        live = pd.read_csv("live/result.csv")
        np.testing.assert_allclose(live.value, tested.forecast.sel(origin=origin), rtol=1e-4)
        np.testing.assert_allclose(live.filter(like="q"), tested.quantiles.sel(origin=origin), rtol=1e-4)

    check()
