"""What shapes an interval: a model's own quantiles, priors, the season, outages and verified errors."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from simulated import HOUR, START, write_recipe
from waveforge.pipeline.intervals import HeldOut, Prediction, calibrate, seasonal_factors

from waveforge.plugin import QUANTILES
from waveforge.verification.metrics import crps

SCORES = norm.ppf(QUANTILES)
LEAD = np.array([1.0])


def hours(count):
    return START + np.arange(count) * HOUR


def test_own_quantiles_keep_their_shape_and_get_the_right_width():
    rng = np.random.default_rng(0)
    spread = rng.choice([0.5, 2], (1, 3000, 1))
    forecast, observed = np.full(spread.shape, 15.0), 15 + spread * rng.standard_normal(spread.shape)
    own = forecast[..., None] + 0.5 * spread[..., None] * SCORES  # half as wide as they should be
    residuals = calibrate(["a:sst"], forecast, observed, hours(3000), LEAD, own)
    widths = np.ptp(Prediction(forecast, residuals, own).quantiles, axis=-1)
    np.testing.assert_allclose(widths / spread, np.ptp(SCORES), rtol=0.15)  # the prior keeps a fifth of the weight


def test_the_season_is_learned():
    origins = hours(3 * 8760)
    winter = np.isin(origins.astype("datetime64[M]").astype(int) % 12, [10, 11, 0, 1, 2, 3])
    observed = (15 + np.where(winter, 2, 1) * np.random.default_rng(0).standard_normal(len(origins)))[None, :, None]
    residuals = calibrate(["a:sst"], np.full_like(observed, 15), observed, origins, LEAD)
    january, july = seasonal_factors(residuals, np.array(["2030-01-15", "2030-07-15"], "M8[ns]")).ravel()
    assert 1.4 < january / july < 2


def test_held_out_coverage_is_not_ninety_percent_by_construction():
    observed = (15 + np.repeat([0.1, 1], 1000) * np.random.default_rng(0).standard_normal(2000))[None, :, None]
    quantiles = HeldOut(["a:sst"], np.full_like(observed, 15), observed).out_of_sample_quantiles()
    inside = (quantiles[..., 0] <= observed) & (observed <= quantiles[..., -1])
    assert inside.mean() == pytest.approx((1 + 2 * norm.cdf(0.1645) - 1) / 2, abs=0.03)


@given(st.sampled_from(["a:hs", "a:dp", "a:sst"]), st.floats(-8, 8), st.integers(1, 300))
def test_the_value_lies_inside_its_interval_however_biased_the_model(series, bias, count):
    forecast = np.full((1, count, 1), 10, np.float32)
    observed = forecast + bias + np.random.default_rng(0).normal(0, 0.1, forecast.shape)
    quantiles = Prediction(forecast, calibrate([series], forecast, observed, hours(count), LEAD)).quantiles
    assert ((10 - quantiles[..., 0]) % 360 < 180).all()
    assert ((quantiles[..., -1] - 10) % 360 < 180).all()


@pytest.mark.parametrize("observed", [0, 0.7, -1.5, 4])
def test_crps_matches_the_closed_form_for_a_normal_distribution(observed):
    exact = observed * (2 * norm.cdf(observed) - 1) + 2 * norm.pdf(observed) - np.pi**-0.5
    assert crps(SCORES[None] - observed) == pytest.approx(exact, rel=0.02)


def backtest(cli):
    cli("backtest", "site.toml", "--out", "out")
    tested = xr.load_dataset("out/backtest.nc").isel(series=0)
    low, high = tested.quantiles.values[..., 0], tested.quantiles.values[..., -1]
    inside = np.where(np.isnan(tested.observed), np.nan, (low <= tested.observed) & (tested.observed <= high))
    return tested, inside, np.log(high / low)


def test_an_outage_widens_the_interval_enough(cli):
    stations = simulated.readings(5000)
    stations["mid"]["hs"][4000:] = np.nan
    simulated.fill_store("waveforge.zarr", stations)
    write_recipe(data={"inputs": ["mid:hs"]}, split={"test": "2020-06-14"})
    tested, inside, width = backtest(cli)
    out = tested.origin.values > START + 4006 * HOUR
    assert width[out][:24, -1].mean() > 1.25 * width[~out][:24, -1].mean()
    assert np.nanmean(inside[out]) > 0.83


def test_verified_errors_widen_later_intervals_and_a_run_agrees_with_the_backtest(cli):
    heights = 2 * np.exp(np.repeat([0.05, 0.09], 2000) * np.random.default_rng(0).standard_normal(4000))
    simulated.fill_store("waveforge.zarr", {"east": {"hs": heights}})
    write_recipe(split={"test": str(START + 2000 * HOUR)[:19]})
    tested, inside, width = backtest(cli)
    assert width[800:].mean() > 1.15 * width[:10].mean()
    assert np.nanmean(inside[800:]) > 0.74  # 0.64 with the interval as it was calibrated
    origin = tested.origin.values[600]
    cli("run", "site.toml", "--at", str(origin)[:19], "--out", "live")
    assert json.loads(Path("live/run.json").read_text())["model"]["reused"]
    np.testing.assert_allclose(pd.read_csv("live/result.csv").q95, tested.quantiles.values[600, :, -1], rtol=1e-3)
