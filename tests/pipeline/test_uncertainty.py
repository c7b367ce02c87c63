"""Intervals and weather windows, on errors whose distribution is known."""

from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from simulated import START

from waveforge.jobs.weather_window import WindowLimits
from waveforge.ocean import angles
from waveforge.ocean.variables import VARIABLES
from waveforge.pipeline import intervals
from waveforge.pipeline.frame import Frame
from waveforge.recipe import WeatherWindow

HOURLY = timedelta(hours=1)


def calibrated(series, forecast, observed):
    return intervals.calibrate([series], forecast[None], observed[None])[0]


def test_quantiles_are_those_of_each_leads_errors_and_widen_with_the_sea():
    rng, spreads = np.random.default_rng(0), np.array([0.05, 0.2])
    forecast = np.repeat(np.exp(rng.normal(0.7, 0.4, (20_000, 1))), 2, axis=1)
    errors = calibrated("a:hs", forecast, forecast * np.exp(rng.normal(0, spreads, forecast.shape)))
    for height in (1.5, 4.0):
        expected = height * np.exp(spreads[:, None] * norm.ppf(intervals.QUANTILES))
        np.testing.assert_allclose(errors.quantiles(np.full((1, 2), height))[0], expected, rtol=0.02)


def test_a_directions_interval_passes_through_north():
    rng = np.random.default_rng(0)
    forecast = rng.uniform(0, 360, (20_000, 1))
    errors = calibrated("a:dp", forecast, (forecast + rng.normal(0, 10, forecast.shape)) % 360)
    low, *_, high = errors.quantiles(np.array([[355.0]]))[0, 0]
    assert (low, high) == pytest.approx((338.6, 11.4), abs=0.5)


@given(st.sampled_from(["hs", "wspd", "pres", "flux", "dp"]), st.integers(10, 400), st.integers(0, 1000))
def test_quantiles_never_cross_or_leave_the_range(name, count, seed):
    rng, variable = np.random.default_rng(seed), VARIABLES[name]
    forecast, observed = rng.uniform(variable.low, variable.high, (2, count, 3))
    observed[:, 1] = np.nan
    extremes = np.repeat([[variable.low], [variable.high], [forecast.mean()]], 3, axis=1)
    quantiles = calibrated(f"a:{name}", forecast, observed).quantiles(extremes)
    assert variable.low <= quantiles.min() <= quantiles.max() <= variable.high
    if name == "dp":
        quantiles = angles.difference(quantiles, extremes[..., None])
    assert (np.diff(quantiles) >= 0).all()


def limits(duration="3h", **window):
    return WindowLimits.of(WeatherWindow(limits={"hs": 2.0}, duration=duration, **window), ["a:hs"], HOURLY)


def test_a_window_needs_every_slot_under_the_limit_and_observed():
    observed = np.array([[[1, 1.9, 1, 2, 1, 1, 1, np.nan]]])
    np.testing.assert_array_equal(limits().happened(observed)[0], [1, 0, 0, 0, 1, np.nan])
    np.testing.assert_array_equal(limits(alpha=0.9).happened(observed)[0], [0, 0, 0, 0, 1, np.nan])


@pytest.mark.parametrize(("independent", "chance"), [(False, 0.5), (True, 0.125)])
def test_window_chances_come_from_whole_paths(independent, chance):
    """Each hour is as likely as not to be calm. Three in a row are as likely only if errors persist."""
    forecast = np.full((4000, 3), 2.0)
    noise = np.random.default_rng(1).normal(0, 0.2, (4000, 3 if independent else 1))
    errors = calibrated("a:hs", forecast, forecast * np.exp(noise))
    assert limits().probability(intervals.Prediction(forecast[None, :1], [errors]))[0, 0] == pytest.approx(
        chance, abs=0.05
    )


def test_the_baselines_for_windows():
    heights = np.concatenate([np.full(744, 3.0), np.full(696, 1.0)]).astype(np.float32)  # January, then February
    frame = Frame(START, HOURLY, ("a:hs",), heights[:, None])
    starts = np.array(["2021-01-15", "2021-02-15", "2021-07-15"], "datetime64[ns]")
    np.testing.assert_allclose(limits("1h").climatology(frame, starts), [0, 1, 696 / 1440])
    np.testing.assert_array_equal(limits().persistence(frame, frame.times[[743, 744]]), [0, 1])
