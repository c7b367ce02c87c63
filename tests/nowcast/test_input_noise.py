"""The amount of noise that a surrogate learns with."""

import json

import numpy as np
import pytest
from scipy.signal import lfilter
from simulated import HOUR, START

from waveforge.jobs.nowcast.field import PointSeries
from waveforge.jobs.nowcast.input_noise import choose_factor

TIMES = START + np.arange(4000) * HOUR
SERIES = ("a:sst", "b:sst", "c:sst")


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_the_factor_is_the_share_of_the_noise_that_the_buoys_really_have(share):
    rng = np.random.default_rng(0)
    swell = lfilter([0.3], [1, -0.95], rng.standard_normal(len(TIMES)))
    sea = 15 + np.column_stack([np.roll(swell, hours) for hours in (0, 1, 3)])
    noise = {series: 0.5 * rng.standard_normal(5000) for series in SERIES}
    measured = sea + share * 0.5 * rng.standard_normal(sea.shape)
    assert choose_factor(PointSeries(TIMES, SERIES, sea), PointSeries(TIMES, SERIES, measured), noise) == share


def test_a_recipe_can_set_it_and_one_buoy_gives_no_evidence(cli, region):
    region.store()

    def backtest(**data):
        record = json.loads(cli("backtest", region.recipe({"horizon": "0h"} | data), "--json").stdout)
        return record["model"]["input_noise"], " ".join(record["model"]["notes"]), record["scores"][0]["rmse"]

    chosen, none, much = backtest(), backtest(input_noise=0), backtest(input_noise=4, horizon="1h")
    assert "best predicts each input buoy from the others" in chosen[1]
    assert (none[0], much[0]) == (0, 4)
    assert none[2] != chosen[2] < much[2]
    factor, note, _ = backtest(inputs=["north:hs", "north:dp"])
    assert (factor, "no two buoys" in note) == (1, True)
    assert "data.input_noise" in cli("backtest", region.recipe({"input_noise": -1}), code=2).stderr
