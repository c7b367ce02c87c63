"""The spread of a simulated ensemble as a feature of the interval."""

from dataclasses import replace

import numpy as np
import pytest
import simulated
import xarray as xr
from guided import READINGS, backtest, store
from simulated import add_guidance, write_recipe


@pytest.mark.slow
@pytest.mark.parametrize("variable", ["hs", "dp"])
def test_a_spread_that_tells_the_error_sets_the_width_and_improves_crps(cli, variable):
    exact, rng = simulated.runs(READINGS, (variable,), gain=1, noise=0), np.random.default_rng(0)
    truth = exact.values[variable]
    size = np.repeat(rng.choice([0.03, 0.3], len(truth) // 8), 8)[:, None] * (truth if variable == "hs" else 150)
    mean = (truth + size * rng.standard_normal((len(truth), 1)).clip(-2.5, 2.5)).astype("f4") % 360
    spread = np.broadcast_to(size, truth.shape).astype("f4")
    ensemble = replace(exact, values={variable: mean, f"{variable}_spread": spread})
    add_guidance(store(replace(exact, values={variable: mean})), ensemble, "ensemble")
    write_recipe(data={"targets": [f"east:{variable}"], "horizon": "24h"}, split={"validation": 0.4, "test": 0.75})

    crps, ratios = {}, {}
    for name in ("model", "ensemble"):
        crps[name] = backtest(cli, "--set", f"data.guidance={name}")["scores"][0]["crps"]
        tested = xr.load_dataset("tested/backtest.nc").isel(series=0, lead=-1)
        width = (tested.quantiles[:, -1] - tested.quantiles[:, 0]) % 360 / (tested.forecast if variable == "hs" else 1)
        relative = (size / truth if variable == "hs" else size / 150)[:, 0]
        wide = relative[np.searchsorted(exact.available, tested.origin.values, "right") - 1] > 0.1
        ratios[name] = float(width[wide].mean() / width[~wide].mean())
    assert crps["ensemble"] < 0.98 * crps["model"] and ratios["ensemble"] > 1.5 * ratios["model"]
