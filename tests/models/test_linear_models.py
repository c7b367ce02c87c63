"""AR, ridge and their features, against other libraries and known processes."""

import numpy as np
import pytest
from scipy.linalg import solve_toeplitz
from scipy.signal import lfilter
from simulated import HOUR, START
from sklearn.linear_model import Ridge as Reference
from sklearn.model_selection import cross_val_predict

from waveforge.learning.arrays import fill_missing
from waveforge.learning.blending import blend_weights
from waveforge.learning.cross_validation import FOLDS, CrossValidatedRidge
from waveforge.learning.regression.tabular import metric_factors
from waveforge.learning.ridge import solve_ridge
from waveforge.pipeline.frame import cut_windows, take_rows
from waveforge.plugin import Channel, Samples, Task, Windows
from waveforge_builtin.models import autoregression as ar
from waveforge_builtin.models.auto import Auto
from waveforge_builtin.models.baselines import Climatology
from waveforge_builtin.models.ridge import Ridge

A, B, C = (Channel(station, "sst") for station in "abc")


def samples(values, model, rows):
    """From (time, channel) values whose last channel is the target."""
    values, rows = np.asarray(values, np.float32), np.asarray(rows)
    inputs = values[:, : len(model.task.inputs)]
    targets = take_rows(values[:, -1:], rows[:, None] + model.task.leads)

    def cut(origins, steps):
        return cut_windows(inputs, (origins - START) // HOUR, steps)

    return Samples(START + rows * HOUR, targets, model.lookback, inputs.shape[1], cut)


def fitted(model, values, train, end):
    model.fit(samples(values, model, range(train)), samples(values, model, range(train, end)))
    return model


def ar2(count, seed=0):
    return lfilter([1], [1, -1.2, 0.4], np.random.default_rng(seed).normal(size=count))


def test_levinson_durbin_solves_the_toeplitz_system():
    signal = ar2(500)
    covariance = np.array([signal[lag:] @ signal[: 500 - lag] for lag in range(7)])
    for order, (coefficients, _) in enumerate(ar.yule_walker(covariance[None]), start=1):
        np.testing.assert_allclose(coefficients[0], solve_toeplitz(covariance[:order], covariance[1 : order + 1]))


def test_bic_finds_the_order_and_the_coefficients_across_gaps():
    values = 10 + ar2(40_000)[:, None]
    for start in range(500, 40_000, 2000):
        values[start : start + 100] = np.nan
    model = ar.Autoregression({}, Task((A,), (A,), leads=(1, 2)))
    model.refit(samples(values, model, np.flatnonzero(~np.isnan(values))))
    assert model.describe() == {"order": [2]}
    np.testing.assert_allclose(model.coefficients_[0, :2], [1.2, -0.4], atol=0.02)
    window = np.full((1, model.lookback, 1), 10, np.float32)
    window[0, -2:, 0] = 11, 12
    np.testing.assert_allclose(model.predict(Windows(window, START[None]))[0, :, 0], [12, 11.6], atol=0.06)


def test_a_sliding_fit_continues_a_smooth_component():
    wave = np.sin(np.arange(700) / 7)[:, None]
    model = fitted(ar.Autoregression({}, Task((A,), (A,), leads=tuple(range(1, 13)), component=True)), wave, 100, 200)
    test = samples(wave, model, [650])
    assert model.lookback == 500
    np.testing.assert_allclose(model.predict(test.windows()), test.targets, atol=0.02)


def test_climatology_is_the_mean_of_the_valid_times_month():
    values = np.concatenate([np.full(744, 1.0), np.full(696, 3.0)])[:, None]
    model = fitted(Climatology({}, Task((A,), (A,), leads=(1, 2))), values, 1400, 1440)
    np.testing.assert_allclose(model.predict(samples(values, model, [742]).windows())[0, :, 0], [1, 3])


def test_ridge_agrees_with_scikit_learn_on_each_outputs_observed_rows():
    rng = np.random.default_rng(0)
    x = rng.normal(1, 1, (300, 8))
    y = np.where(rng.random((300, 2)) < [0.1, 0.7], np.nan, x @ rng.normal(size=(8, 2)) + 3)
    slopes, intercepts = solve_ridge(x, y, np.array([1.0, 30.0]))
    for column, alpha in enumerate((1, 30)):
        seen = ~np.isnan(y[:, column])
        reference = Reference(alpha).fit(x[seen], y[seen, column])
        np.testing.assert_allclose([*slopes[:, column], intercepts[column]], [*reference.coef_, reference.intercept_])


def test_with_a_neighbour_out_ridge_does_as_well_as_if_fitted_without_it():
    truth = ar2(6000)
    values = np.column_stack([truth + 0.1 * ar2(6000, 1), truth + 0.3 * ar2(6000, 2), truth])
    both = fitted(Ridge({}, Task((A, B), (C,), lookback=4)), values, 4000, 5000)
    alone = fitted(Ridge({}, Task((B,), (C,), lookback=4)), values[:, 1:], 4000, 5000)
    values[4900:, 0] = np.nan

    def error(model, values):
        test = samples(values, model, range(5000, 6000))
        return np.std(model.predict(test.windows()) - test.targets)

    assert error(both, values) == pytest.approx(error(alone, values[:, 1:]), rel=0.05)


@pytest.mark.parametrize(("metric", "factor"), [("rmse", np.exp(0.08)), ("mae", 1), ("mape", np.exp(-0.16))])
def test_a_point_forecast_aims_at_the_metric(metric, factor):
    """Log-normal with σ = 0.4: the mean is exp(σ²/2) times the median, and the least MAPE lies at exp(−σ²)."""
    observed = np.exp(np.random.default_rng(0).normal(0, 0.4, (50_000, 1, 1)))
    assert metric_factors(np.ones_like(observed), observed, metric, np.array([True])).item() == pytest.approx(
        factor, rel=0.01
    )


def test_one_overshot_storm_does_not_lower_every_other_forecast():
    observed = np.ones((100, 1, 1))
    forecast = np.r_[observed[1:], [[[100.0]]]]
    assert metric_factors(forecast, observed, "rmse", np.array([True])).item() == 1


def test_a_few_dead_readings_do_not_pull_a_percentage_forecast_to_nothing():
    observed = np.exp(np.random.default_rng(0).normal(0, 0.4, (50_000, 1, 1)))
    observed[:100] = 1e-4
    assert metric_factors(np.ones_like(observed), observed, "mape", np.array([True])).item() == pytest.approx(
        0.85, abs=0.02
    )


def test_blend_weights_go_by_inverse_variance_and_by_lead():
    spreads = np.stack([np.ones(60), np.where(np.arange(60) < 10, 2.0, 0.5)])[:, None, :, None]
    errors = np.random.default_rng(0).normal(size=(2, 40_000, 60, 1)) * spreads
    task = Task((A,), (A,))
    np.testing.assert_allclose(blend_weights(errors, task, np.ones(2))[0, [0, -1], 0], [0.8, 0.2], atol=0.03)
    np.testing.assert_allclose(blend_weights(errors[:, :100], task, np.array([3, 1]))[0], 0.75, atol=0.01)


def test_auto_learns_a_bend_that_ridge_cannot():
    driver, noise = ar2(5000) / 2, np.random.default_rng(5).normal(0, 0.1, 5000)
    values, task = np.column_stack([driver, driver + np.abs(driver) + noise]), Task((A,), (C,), lookback=2)
    test = samples(values, auto := fitted(Auto({}, task), values, 3000, 4000), range(4000, 5000))
    ridge = fitted(Ridge({}, task), values, 3000, 4000)
    errors = [np.std(model.predict(test.windows()) - test.targets) for model in (auto, ridge)]
    assert errors[0] < 0.5 * errors[1]


def test_with_a_neighbour_out_auto_does_as_well_as_if_fitted_without_it():
    truth = ar2(6000)
    values = np.column_stack([truth + 0.1 * ar2(6000, 1), truth + 0.3 * ar2(6000, 2), truth])
    both = fitted(Auto({}, Task((A, B), (C,), lookback=4)), values, 4000, 5000)
    alone = fitted(Auto({}, Task((B,), (C,), lookback=4)), values[:, 1:], 4000, 5000)
    values[4900:, 0] = np.nan
    tests = [samples(each, model, range(5000, 6000)) for model, each in ((both, values), (alone, values[:, 1:]))]
    errors = [np.std(model.predict(test.windows()) - test.targets) for model, test in zip((both, alone), tests)]
    assert errors[0] == pytest.approx(errors[1], rel=0.1)


def test_a_missing_value_is_its_gaussian_conditional_mean():
    covariance = np.array([[1, 0.8, 0.2], [0.8, 1, 0.5], [0.2, 0.5, 1]])
    table = np.array([[np.nan, 1, 2], [np.nan, np.nan, 2]])
    fill_missing(table, np.isnan(table), np.linalg.inv(covariance))
    np.testing.assert_allclose(table, [[0.4, 1, 2], [0.4, 1, 2]])


def test_cross_validated_ridge_agrees_with_scikit_learn_and_never_sees_a_fold():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 5)).astype(np.float32)
    y = (x @ rng.normal(size=(5, 2)) + rng.uniform(-1, 1, (400, 2))).astype(np.float32)  # no residual is clipped
    slopes, out_of_fold = CrossValidatedRidge(x).solve(y, np.full(5, 3.0), independent=0)
    reference = Reference(3, fit_intercept=False)
    np.testing.assert_allclose(slopes, reference.fit(x, y).coef_.T, atol=1e-4)
    np.testing.assert_allclose(out_of_fold, cross_val_predict(reference, x, y, cv=FOLDS), atol=1e-4)


@pytest.mark.parametrize("missing", [np.s_[:0], np.s_[::17], np.s_[100:130], np.s_[:300], np.s_[50:]])
def test_a_regression_on_a_shared_matrix_equals_one_on_its_own_rows_and_columns(missing):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(400, 5)).astype(np.float32)
    y = (x @ rng.normal(size=(5, 2)) + rng.normal(size=(400, 2))).astype(np.float32)
    y[missing] = np.nan
    rows, columns = np.isfinite(y[:, 0]), [0, 2, 3]
    slopes, out_of_fold = CrossValidatedRidge(x).solve(y, np.array([3, np.inf, 3, 3, np.inf]), 50)
    alone = CrossValidatedRidge(x[rows][:, columns]).solve(y[rows], np.full(3, 3.0), 50)
    assert not slopes[[1, 4]].any()
    np.testing.assert_allclose(slopes[columns], alone[0], atol=1e-4)
    np.testing.assert_allclose(out_of_fold[rows], alone[1], atol=1e-4)


def test_cross_validated_ridge_is_not_bent_by_gaps_or_a_few_huge_errors_and_lifts_a_needless_penalty():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2000, 2)).astype(np.float32)
    y = (x @ [[2], [-1]] + rng.normal(0, 0.1, (2000, 1))).astype(np.float32)
    y[rng.random(2000) < 0.1], x[:4], y[:4] = np.nan, [3, 0], 40
    np.testing.assert_allclose(CrossValidatedRidge(x).solve(y, np.full(2, 200.0), 1000)[0], [[2], [-1]], atol=0.06)
