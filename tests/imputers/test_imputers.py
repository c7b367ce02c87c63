from datetime import timedelta

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from simulated import HOUR, START, readings

from waveforge.ocean.angles import difference
from waveforge.pipeline.frame import Frame, channels_of, to_series
from waveforge.pipeline.history import RawHistory
from waveforge.pipeline.impute import ImputedHistory
from waveforge.plugin import Task, Windows, installed
from waveforge.plugin.state import dump_state, load_state
from waveforge_builtin.imputers.lrtc import shrink

NAMES = ["linear", "spline", "lrtc-tnn", "neighbours"]
SERIES = ("west:hs", "mid:hs", "east:hs")


def build(name, series=("a:hs",), step=timedelta(hours=1), **options):
    channels = channels_of(series)
    return installed().get("imputer", name)(options, Task(channels, channels, step))


def fill(imputer, values):
    values = np.asarray(values, np.float32)
    return imputer.fill(Windows(values, START + np.arange(len(values)) * HOUR))


def column(*values):
    return np.array(values, float)[None, :, None]


@pytest.fixture(scope="module")
def heights():
    """(hour, buoy), simulated."""
    return np.column_stack([values["hs"] for values in readings(2400).values()]).astype(np.float32)


def test_linear_draws_a_line_and_holds_in_an_open_gap():
    assert fill(build("linear"), column(1, np.nan, np.nan, 4, np.nan)).ravel().tolist() == [1, 2, 3, 4, 4]


def test_an_unbent_spline_is_scipys_natural_spline():
    rng = np.random.default_rng(0)
    values = np.where(rng.random((4, 30, 2)) < 0.4, np.nan, rng.random((4, 30, 2)))
    ours = fill(build("spline", ("a:hs", "b:hs"), bend="30h"), values)
    for window, channel in np.ndindex(4, 2):
        knots = np.flatnonzero(~np.isnan(values[window, :, channel]))
        spline = CubicSpline(knots, values[window, knots, channel], bc_type="natural")
        assert ours[window, :, channel] == pytest.approx(spline(np.arange(30).clip(knots[0], knots[-1])), abs=1e-5)


def test_a_spline_stays_near_the_edges_of_a_long_gap():
    jumpy = column(2, 2.2, 1.8, 2.3, *[np.nan] * 72, 2)
    assert fill(build("spline", bend="72h"), jumpy).max() > 10
    assert fill(build("spline"), jumpy).max() < 2.7


@pytest.mark.parametrize("shape", [(2, 5, 9), (2, 9, 5)])
def test_shrinking_matches_an_svd(shape):
    matrices, amounts = np.random.default_rng(0).standard_normal(shape), np.array([0.5, 2.0])
    left, sizes, right = np.linalg.svd(matrices, full_matrices=False)
    sizes[:, 2:] = np.maximum(sizes[:, 2:] - amounts[:, None], 0)
    assert shrink(matrices, amounts, 0.3) == pytest.approx((left * sizes[:, None]) @ right)


@pytest.mark.parametrize(
    "options",
    [{}, {"rho": 1e-4, "growth": 1.05, "iterations": 200, "tolerance": 1e-4, "start": "mean", "truncation": 0.2}],
    ids=["defaults", "slow schedule"],
)
def test_lrtc_recovers_a_known_low_rank_tensor(options):
    rng = np.random.default_rng(0)
    truth = np.einsum("dr,tr,cr->dtc", *(rng.standard_normal((size, 2)) for size in (40, 24, 12))).reshape(1, -1, 12)
    hidden = rng.random(truth.shape) < 0.3
    hidden[0, 240:312, 3] = True
    imputer = build("lrtc-tnn", [f"{number}:atmp" for number in range(12)], **options)
    errors = (fill(imputer, np.where(hidden, np.nan, truth)) - truth)[hidden]
    assert np.sqrt(np.mean(errors**2)) < 0.02 * truth.std()


@pytest.mark.parametrize("closes", [True, False], ids=["closed", "open"])
def test_neighbours_follow_a_storm_that_a_line_misses(heights, closes):
    imputer = build("neighbours", SERIES, max_gap="72h")
    imputer.fit(heights[:1200])
    truth = np.stack([heights[end - imputer.lookback : end] for end in range(1300, 2400, 50)])
    gap = np.s_[:, -73:-1, 1] if closes else np.s_[:, -72:, 1]
    values = truth.copy()
    values[gap] = np.nan
    ours, line = (
        np.nanmean((fill(each, values)[gap] - truth[gap]) ** 2) ** 0.5 for each in (imputer, build("linear", SERIES))
    )
    assert ours < 0.4 * line


def test_neighbours_meet_the_edges_when_the_regression_is_off():
    walk = np.cumsum(np.random.default_rng(0).standard_normal((3000, 2)) * [0.3, 0.05], axis=0)
    record = np.column_stack([walk[:, 0], walk.sum(axis=1)])
    imputer = build("neighbours", ("a:sst", "b:sst"), max_gap="24h")
    imputer.fit(record)
    truth = record[-imputer.lookback :] + np.array([0, 3])
    values = truth.copy()
    values[-25:-1, 1] = np.nan
    assert np.abs(fill(imputer, values[None])[0] - truth).max() < 0.5


@pytest.mark.parametrize("name", NAMES)
def test_a_window_is_filled_alike_alone_in_a_batch_and_after_saving(name, heights):
    imputer, restored = build(name, SERIES), build(name, SERIES)
    imputer.fit(heights[:600])
    restored.restore(load_state(dump_state(imputer.state())))
    values = np.stack([heights[end - imputer.lookback : end] for end in range(700, 1000, 30)])
    values[np.random.default_rng(0).random(values.shape) < 0.4] = np.nan
    values[3, :, 0] = values[4] = np.nan
    alone = np.concatenate([fill(restored, window[None]) for window in values])
    np.testing.assert_allclose(fill(imputer, values), alone, rtol=1e-4)
    assert np.isfinite(alone[5:]).all()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("step", [timedelta(minutes=30), timedelta(hours=7), timedelta(days=2)], ids=str)
def test_a_direction_is_filled_across_north_beside_a_constant_and_a_dead_sensor(name, step):
    series = ("a:dp", "a:sst", "a:hs")
    truth = (12 * np.sin(np.arange(400) / 5)) % 360
    values = np.column_stack([truth, np.full(400, 9), np.full(400, np.nan)]).astype(np.float32)
    values[376:379] = np.nan
    recorded = RawHistory(Frame(START, step, series, values))
    imputer = build(name, series, step, max_gap=3 * step)
    imputer.fit(recorded.values[:300])
    gap = to_series(ImputedHistory(recorded, imputer).closed, series)[376:379]
    assert np.abs(difference(gap[:, 0], truth[376:379])).max() < 8
    assert gap[:, 1] == pytest.approx(9, abs=1e-3)
    assert np.isnan(gap[:, 2]).all()
