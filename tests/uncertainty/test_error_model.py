"""σ, ε and members, on errors whose distribution is known."""

from dataclasses import replace

import numpy as np
import pytest
import scoringrules
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from simulated import HOUR, START
from sklearn.linear_model import GammaRegressor

from waveforge.ocean import angles
from waveforge.ocean.variables import VARIABLES
from waveforge.plugin import QUANTILES
from waveforge.uncertainty.error_model import ErrorModel, HeldOut, second_half
from waveforge.uncertainty.scale import MEAN_ABSOLUTE, Conditions, Term, fit_scale
from waveforge.verification import ensemble

SCORES = norm.ppf(QUANTILES)


def conditions(values, first=START, every=24, **known):
    """For (series, origin, lead) values at origins a day apart, whose errors are independent."""
    _, origins, leads = values.shape
    return [replace(Conditions.unknown(first + np.arange(origins) * every * HOUR, leads), **known)] * len(values)


def fitted(series, forecast, observed, **known):
    hours = np.arange(1, forecast.shape[2] + 1)
    return ErrorModel.fit(series, hours, HeldOut(forecast, observed, conditions(forecast, **known)))


def around(model, values, **known):
    return model.around(values := np.asarray(values, np.float32), conditions(values, **known))


def test_the_scale_regression_is_a_gamma_regression():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(3000, 2))
    sizes = np.exp(x @ [0.3, -0.2] - 0.5) * np.abs(rng.normal(size=3000))
    features = [Term(column[:, None], 0, 1e3) for column in (np.ones(3000), *x.T)]
    reference = GammaRegressor(alpha=0, tol=1e-8).fit(x, sizes / MEAN_ABSOLUTE)
    found = fit_scale(features, sizes[:, None], np.ones((3000, 1)))[:, 0]
    np.testing.assert_allclose(found, [reference.intercept_, *reference.coef_], atol=1e-4)


def test_with_no_errors_the_scale_is_the_prior():
    assert fit_scale([Term(np.ones((3, 1)), 0.7, 1)], np.full((3, 2), np.nan), np.ones((3, 2))).tolist() == [[0.7, 0.7]]


def test_quantiles_are_those_of_each_leads_errors_and_widen_with_the_sea():
    rng, spreads = np.random.default_rng(0), np.array([0.05, 0.2])
    forecast = np.repeat(np.exp(rng.normal(0.7, 0.4, (1, 20_000, 1))), 2, axis=2)
    model = fitted(["a:hs"], forecast, forecast * np.exp(rng.normal(0, spreads, forecast.shape)))
    for height in (1.5, 4.0):
        expected = height * np.exp(spreads[:, None] * SCORES)
        np.testing.assert_allclose(around(model, np.full((1, 1, 2), height)).quantiles[0, 0], expected, rtol=0.03)


def test_a_directions_interval_passes_through_north():
    rng = np.random.default_rng(0)
    forecast = rng.uniform(0, 360, (1, 20_000, 1))
    model = fitted(["a:dp"], forecast, (forecast + rng.normal(0, 10, forecast.shape)) % 360)
    low, *_, high = around(model, [[[355]]]).quantiles[0, 0, 0]
    assert (low, high) == pytest.approx((338.6, 11.4), abs=0.5)


@given(st.sampled_from(["hs", "wspd", "pres", "flux", "dp"]), st.integers(1, 400), st.integers(0, 1000))
def test_quantiles_never_cross_or_leave_the_range_and_members_agree_with_them(name, count, seed):
    rng, variable = np.random.default_rng(seed), VARIABLES[name]
    forecast, observed = rng.uniform(variable.low, variable.high, (2, 1, count, 3))
    observed[..., 1] = np.nan
    extremes = np.repeat([[[variable.low], [variable.high], [forecast.mean()]]], 3, axis=2)
    prediction = around(fitted([f"a:{name}"], forecast, observed), extremes)
    quantiles, members = prediction.quantiles, prediction.members().swapaxes(2, 3)
    assert variable.low <= min(quantiles.min(), members.min()) <= max(quantiles.max(), members.max()) <= variable.high
    if name == "dp":
        quantiles, members = (angles.difference(each, extremes[..., None]) for each in (quantiles, members))
    assert (np.diff(quantiles) >= 0).all()
    below, up_to = (
        test(members[..., None], quantiles[..., None, :]).mean(axis=-2) for test in (np.less, np.less_equal)
    )
    assert (below <= QUANTILES + 0.005).all() and (up_to >= QUANTILES - 0.005).all()


@given(st.sampled_from(["a:hs", "a:dp", "a:sst"]), st.floats(-8, 8), st.integers(1, 300))
def test_the_value_lies_inside_its_interval_however_biased_the_model(series, bias, count):
    forecast = np.full((1, count, 1), 10, np.float32)
    observed = forecast + bias + np.random.default_rng(0).normal(0, 0.1, forecast.shape)
    quantiles = around(fitted([series], forecast, observed), forecast).quantiles
    assert ((10 - quantiles[..., 0]) % 360 < 180).all()
    assert ((quantiles[..., -1] - 10) % 360 < 180).all()


def test_a_models_own_interval_keeps_its_skew_and_gets_the_right_width():
    rng = np.random.default_rng(0)
    spread, noise = rng.choice([0.5, 2], (3000, 1)), rng.standard_normal((3000, 1))
    upper = rng.choice([0.5, 1.5], (3000, 1))
    forecast, observed = (
        np.full((1, 3000, 1), 15.0),
        15 + (spread * noise * np.where(noise > 0, upper, 2 - upper))[None],
    )
    ends = spread[..., None] * np.stack([2 - upper, upper], axis=-1) * SCORES[[0, -1]]
    known = {"own": 15 + 0.5 * ends, "age": np.zeros(3000)}  # half as wide as it should be
    quantiles = around(fitted(["a:sst"], forecast, observed, **known), forecast, **known).quantiles
    np.testing.assert_allclose(quantiles[0][..., [0, -1]] - 15, ends, rtol=0.12)


def test_the_season_is_learned():
    forecast = np.full((1, 3 * 365, 1), 15.0)
    winter = np.isin(conditions(forecast)[0].origins.astype("M8[M]").astype(int) % 12, [10, 11, 0, 1, 2, 3])
    observed = forecast + (np.where(winter, 2, 1) * np.random.default_rng(0).standard_normal(len(winter)))[:, None]
    model = fitted(["a:sst"], forecast, observed)
    january, july = np.ptp(around(model, forecast[:, :2], first=START + 720 * HOUR, every=4380).quantiles, -1).ravel()
    assert 1.7 < january / july < 2.7


def test_a_regime_has_its_own_skew():
    rng = np.random.default_rng(0)
    forecast = np.repeat(rng.choice([10.0, 20.0], (1, 4000, 1)), 2, axis=2)
    observed = forecast + np.sign(15 - forecast) * (rng.exponential(size=(1, 4000, 1)) - 1)
    low, high = around(fitted(["a:sst"], forecast, observed), [[[10, 10], [20, 20]]]).quantiles[0, :, 0]
    exponential = -np.log(1 - QUANTILES) - 1
    np.testing.assert_allclose([low - 10, 20 - high[::-1]], [exponential] * 2, atol=0.2)


def test_held_out_coverage_is_not_ninety_percent_by_construction():
    observed = (15 + np.repeat([0.1, 1], 1000) * np.random.default_rng(0).standard_normal(2000))[None, :, None]
    forecast = np.full_like(observed, 15)
    quantiles = second_half(["a:sst"], np.ones(1), HeldOut(forecast, observed, conditions(forecast))).quantiles
    inside = (quantiles[..., 0] <= observed) & (observed <= quantiles[..., -1])
    assert np.isnan(quantiles[:, :1000]).all()
    assert inside[:, 1000:].mean() == pytest.approx(2 * norm.cdf(0.1645) - 1, abs=0.04)


@pytest.mark.parametrize(("shape", "chance"), [((1, 4000, 1), 1 / 2), ((2, 4000, 1), 1 / 4), ((2, 4000, 3), 1 / 64)])
def test_members_keep_the_errors_dependence_between_leads_and_series(shape, chance):
    """Each value is as likely as not to be low. Six of them together are as likely only if their errors are one."""
    forecast = np.full((2, 4000, 3), 2.0)
    model = fitted(["a:hs", "b:hs"], forecast, forecast * np.exp(np.random.default_rng(1).normal(0, 0.2, shape)))
    assert (around(model, forecast[:, :1]).members() < 2).all(axis=(0, 3)).mean() == pytest.approx(chance, abs=0.06)


@pytest.mark.parametrize("count", [2, 30, 1000])
def test_there_may_be_fewer_or_more_members_than_blocks(count):
    forecast = np.full((1, 500, 4), 15.0)
    model = fitted(["a:sst"], forecast, forecast + np.random.default_rng(0).normal(size=(1, 500, 1)))
    members = replace(around(model, forecast[:, :1]), count=count).members()[0, 0]
    assert members.shape == (count, 4) and len(np.unique(members[:, 0])) == count
    assert np.corrcoef(members.T)[0, -1] > 0.8


def test_an_interval_can_span_others_at_some_origins():
    forecast = np.full((1, 500, 1), 2.0)
    model = fitted(["a:hs"], forecast, forecast * np.exp(np.random.default_rng(0).normal(0, 0.1, forecast.shape)))
    plain, low, high = around(model, forecast[:, :2]), around(model, [[[1]]]), around(model, [[[5]]])
    wide = plain.spanning([low, high], slice(1, 2))
    np.testing.assert_array_equal(wide.quantiles[:, 0], plain.quantiles[:, 0])
    ends = [low.quantiles[0, 0, 0, 0], high.quantiles[0, 0, 0, -1]]
    np.testing.assert_allclose(wide.quantiles[0, 1, 0, [0, -1]], ends, rtol=1e-4)


@pytest.mark.parametrize("observed", [0, 0.7, -1.5, 4])
def test_crps_is_that_of_scoringrules(observed):
    found = ensemble.crps(norm.ppf(ensemble.CRPS_LEVELS) - observed)
    assert found == pytest.approx(scoringrules.crps_normal(observed, 0, 1), rel=0.01)


def test_the_energy_score_is_that_of_scoringrules():
    rng = np.random.default_rng(0)
    members, observed = rng.normal(size=(7, 40, 5)), rng.normal(size=(7, 5))  # (origin, member, lead)
    found = ensemble.energy_score((members - observed[:, None]).swapaxes(1, 2))
    assert found == pytest.approx(scoringrules.es_ensemble(observed, members).mean())


def test_the_rank_histogram_is_flat_for_any_number_of_calibrated_members_and_piles_up_for_narrow_ones():
    draws = np.random.default_rng(0).normal(size=(50_000, 8))
    np.testing.assert_allclose(ensemble.rank_histogram(draws[:, 1:] - draws[:, :1]), 0.1, atol=0.005)
    assert ensemble.rank_histogram(np.array([[1.0] * 9, [-1.0] * 9])).tolist() == [0.5, *[0] * 8, 0.5]
