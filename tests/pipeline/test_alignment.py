"""The time grid, the windows cut from it, and the periods."""

from datetime import timedelta

import numpy as np
import pytest
import simulated
from hypothesis import given
from hypothesis import strategies as st
from simulated import HOUR, START

from waveforge.pipeline.frame import Frame, cut_windows, to_channels, to_series
from waveforge.pipeline.split import Periods
from waveforge.plugin import Model, bridge, hookimpl, installed
from waveforge.recipe import Split

MINUTE = np.timedelta64(1, "m")
NAN = np.nan


def test_a_slot_takes_the_last_reading_up_to_its_time():
    times = START + np.array([0, 10, 50, 60, 61, 250]) * MINUTE
    frame = Frame.align({"a:hs": (times, np.arange(1.0, 7.0))}, timedelta(hours=1))
    assert frame.start == START
    np.testing.assert_array_equal(frame.values[:, 0], [1, 4, 5, NAN, NAN, 6])


@given(st.sets(st.integers(0, 3000), min_size=1), st.sampled_from([7, 30, 60, 180]))
def test_alignment_agrees_with_a_loop(minutes, step):
    times = START + np.array(sorted(minutes)) * MINUTE
    frame = Frame.align({"a:hs": (times, np.arange(len(times), dtype=float))}, timedelta(minutes=step))
    for slot, value in zip(frame.times, frame.values[:, 0]):
        inside = [index for index, time in enumerate(times) if slot - step * MINUTE < time <= slot]
        np.testing.assert_equal(value, inside[-1] if inside else NAN)


@given(st.lists(st.integers(-3, 45), min_size=1, max_size=8, unique=True), st.integers(1, 12))
def test_a_window_ends_at_its_origin_and_is_a_copy(ends, steps):
    values = np.arange(80, dtype=np.float32).reshape(40, 2)
    windows = cut_windows(values, np.array(sorted(ends)), steps)
    for end, window in zip(sorted(ends), windows):
        expected = [values[row] if 0 <= row < 40 else [NAN, NAN] for row in range(end - steps + 1, end + 1)]
        np.testing.assert_array_equal(window, expected)
    assert not np.shares_memory(windows, values)


def test_bridge_draws_straight_lines_and_holds_the_ends():
    windows = np.array([[NAN, 1, NAN, NAN, 4, NAN], [NAN] * 6])
    np.testing.assert_allclose(bridge(windows), [[1, 1, 2, 3, 4, 4], [NAN] * 6])


def test_the_mean_of_two_directions_either_side_of_north_is_north():
    parts = to_channels(np.array([[350.0, 1.0], [20.0, 3.0]]), ["a:dp", "a:hs"])
    np.testing.assert_allclose(to_series(parts.mean(axis=0), ["a:dp", "a:hs"]), [5, 2])


@pytest.mark.parametrize(
    ("split", "sizes"),
    [
        ({}, (600, 200, 200)),
        ({"validation": 0.5, "test": 0.7}, (500, 200, 300)),
        ({"validation": 0.4}, (400, 300, 300)),
        ({"test": "2020-01-11"}, (180, 60, 760)),
        ({"validation": "2020-01-06T01:00+01:00", "test": 0.9}, (120, 780, 100)),
    ],
)
def test_periods(split, sizes):
    periods = Periods.of(Split(**split), START + np.arange(1000) * HOUR)
    assert tuple(map(len, (periods.train, periods.validation, periods.test))) == sizes


def test_targets_are_real_readings_that_stay_in_their_period(cli):
    heights = 1 + np.arange(300) / 100
    heights[50:53] = NAN
    simulated.fill_store("waveforge.zarr", {"east": {"hs": heights}})
    seen = {}

    class Spy(Model):
        name, summary = "spy", "Records what it is given"

        def fit(self, train, validation):
            seen.update(train=train, validation=validation)

        def refit(self, samples):
            seen.update(both=samples)

        def predict(self, windows):
            return np.ones((len(windows), 6, 1))

    class Hooks:
        @hookimpl
        def register_models(self, register):
            register(Spy)

    split = {"validation": "2020-01-05T04:00", "test": "2020-01-09T08:00"}  # hours 100 and 200
    simulated.write_recipe(model={"use": "spy"}, impute={"use": "linear"}, split=split)
    with installed().including(Hooks()):
        cli("backtest", "site.toml")
    for name, last in (("train", 99), ("validation", 199), ("both", 199)):
        assert np.nanmax(seen[name].targets) == pytest.approx(heights[last])
        assert np.nanmax(seen[name].windows().values) == pytest.approx(heights[last])
    np.testing.assert_allclose(seen["train"].targets[48, :, 0], heights[49:55], rtol=1e-6)
    after_the_gap = seen["train"].windows().values[50, -5:, 0]
    np.testing.assert_allclose(after_the_gap, [1.49, 1.5, 1.51, 1.52, 1.53], rtol=1e-6)
