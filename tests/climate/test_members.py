"""A reconstruction's members, through the command line, on simulated records whose errors are known."""

import json

import numpy as np
import pandas as pd
import pytest
import simulated
import xarray as xr
from scipy.signal import lfilter

from waveforge.results.writers import LONG_TABLE, csv_bytes
from waveforge.uncertainty.memory import Memory

pytestmark = pytest.mark.slow

HOURS, SEEN = 24 * 400, 24 * 150
DATA = {"targets": ["site:hs", "site:tp"], "inputs": ["far:hs"]}


def red_noise(rng, hours):
    decay = np.exp(-1 / hours)
    return lfilter([np.sqrt(1 - decay**2)], [1, -decay], rng.standard_normal(HOURS))


@pytest.fixture
def truth(cli):
    """The site is the far buoy times an error with a memory of 20 hours, which its height and period share."""
    rng = np.random.default_rng(1)
    far, error = 2 * np.exp(0.35 * red_noise(rng, 40)), red_noise(rng, 20)
    site = {"hs": 0.6 * far * np.exp(0.15 * error), "tp": 9 * np.exp(0.1 * (0.8 * error + 0.6 * red_noise(rng, 20)))}
    seen = {name: np.where(np.arange(HOURS) < SEEN, values, np.nan) for name, values in site.items()}
    seen["hs"][200:3000:100] = np.nan
    far[6000:6500] = np.nan
    simulated.fill_store("waveforge.zarr", {"far": {"hs": far}, "site": seen})
    simulated.write_recipe(job="reconstruct", data=DATA, model={"use": "auto"}, ensemble={"members": 60, "save": True})
    return site


def correlation(one, other):
    return np.corrcoef(one.ravel(), other.ravel())[0, 1]


def test_a_runs_members_are_plausible_records(cli, truth):
    record = json.loads(cli("run", "site.toml", "--out", "out", "--json").stdout)
    saved, result = xr.load_dataset("out/members.nc"), xr.load_dataset("out/result.nc").isel(station=0)
    members, origin = saved.members.values, result.hs_origin.values
    assert saved.members.dims == ("series", "member", "time")
    assert record["values"]["site:hs"] == {"observed": SEEN - 28, "reconstructed": HOURS - SEEN - 466, "no_input": 494}
    np.testing.assert_array_equal(saved.origin_of_value[0], origin)
    np.testing.assert_allclose(members[0][:, origin == 0], np.tile(truth["hs"][origin == 0], (60, 1)), rtol=1e-6)

    rebuilt = np.s_[6600:]
    errors = np.log(members[:, :, rebuilt] / np.array([result.hs[rebuilt], result.tp[rebuilt]])[:, None])
    assert correlation(errors[0, :, 12:], errors[0, :, :-12]) == pytest.approx(np.exp(-12 / 20), abs=0.12)
    assert correlation(errors[0], errors[1]) == pytest.approx(0.8, abs=0.12)
    under = (members[0, :, rebuilt, None] < result.hs_quantiles.values[rebuilt]).mean(axis=(0, 1))
    assert under == pytest.approx(result["quantile"].values, abs=0.02)

    # No step is unlike the sea's own: into the long gap, across single missing hours, or where the input returns.
    usual, steps = np.diff(np.log(truth["hs"])).std(), np.diff(np.log(members[0]))
    for slots in (SEEN - 1, np.s_[199:3000:100], 6499, np.s_[6100:6400]):
        assert np.sqrt((steps[:, slots] ** 2).mean()) < 1.6 * usual
    assert np.log(members[0, :, 6200:6400]).std() == pytest.approx(np.log(truth["hs"]).std(), rel=0.3)

    assert [each["code"] for each in record["warnings"] if each["code"] != "lost_to_baseline"] == ["missing_season"] * 2
    assert "0 days in June to August" in record["warnings"][0]["message"]
    assert 0 <= record["extrapolated"]["site:hs"] < 0.05


def test_a_backtests_members_run_on_from_origin_to_origin(cli, truth):
    cli("backtest", "site.toml", "--out", "out")
    members, backtest = xr.load_dataset("out/members.nc").members, xr.load_dataset("out/backtest.nc")
    errors = np.log(members / backtest.forecast).values[0, :, :, 0]
    assert correlation(errors[:, 1:], errors[:, :-1]) > 0.85
    assert abs(correlation(errors[:, 240:], errors[:, :-240])) < 0.3


def test_the_ends_of_a_gap_are_weighted_as_simple_kriging_has_it():
    slots, ends, weights = Memory(0.8, 2.0).edges(np.array([True, False, True, True, False]), 1.0)
    near, far, across = 0.8 * np.exp(-np.arange(1, 4) / 2)
    assert (slots.tolist(), ends[:, 1].tolist()) == ([0, 2, 3], [1, 4])
    assert weights[:, 0] == pytest.approx([0, near])
    assert weights[:, 1] == pytest.approx(np.linalg.solve([[1, across], [across, 1]], [near, far]))


@pytest.mark.parametrize("name", ["pier", 'a "b", c'])
def test_a_long_table_is_written_as_a_short_one_is(name):
    values = np.array([1.1, np.nan, 0, 1234.5678, -0.00123456789], np.float32)
    short = pd.DataFrame({"station": name, "lead_hours": 0, "value": values})
    assert csv_bytes(pd.concat([short] * LONG_TABLE)).startswith(csv_bytes(short))
