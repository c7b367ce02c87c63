"""Rewriting every later reading, and every run that was not yet available, changes no forecast issued before."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import simulated
import xarray as xr
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pipeline.test_no_look_ahead import FORECAST, HOURS, SPLIT, TEST, largest_change, record, rewritten
from simulated import HOUR, START, small

from waveforge.plugin import installed

MODELS = [name for name, model in installed().usable("model").items() if model.takes_guidance]
RUNS = simulated.runs(record()["east"], ("hs", "wspd"), hours=30)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_no_run_is_seen_early_and_a_run_equals_the_backtest(name, cli):
    simulated.write_recipe(data=FORECAST["data"] | {"guidance": ["model"]}, model=small("model", name), split=SPLIT)

    def backtest(path, stations, runs):
        simulated.add_guidance(simulated.fill_store(path, stations), runs)
        cli("backtest", "site.toml", "--store", path, "--out", f"{path}-out", "--quiet")
        return xr.load_dataset(f"{path}-out/backtest.nc")

    original = backtest("waveforge.zarr", record(), RUNS)

    @settings(max_examples=2, phases=[Phase.generate])
    @given(after=st.integers(TEST + 1, HOURS - 30))
    def check(after):
        origin = START + after * HOUR
        noise = np.random.default_rng(after).uniform(0.5, 20, RUNS.values["hs"].shape).astype("f4")
        later = {key: np.where(RUNS.available[:, None] > origin, noise, each) for key, each in RUNS.values.items()}
        changed = backtest(f"changed-{after}", rewritten(after, 0), replace(RUNS, values=later))
        assert largest_change(original, changed, after) < 1e-4
        assert not np.allclose(original.forecast[:, -1], changed.forecast[:, -1])
        tested = original.isel(series=0).sel(origin=origin, method="ffill")
        assert "saved" in cli("run", "site.toml", "--at", str(tested.origin.values)[:19], "--out", "live").stdout
        live = pd.read_csv("live/result.csv")
        np.testing.assert_allclose(live.value, tested.forecast, rtol=1e-4)
        np.testing.assert_allclose(live.filter(like="q"), tested.quantiles, rtol=1e-4)

    check()
