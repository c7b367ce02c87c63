"""The core's gap filling against a slow and obvious version."""

from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulated import HOUR, START, write_recipe

from waveforge.pipeline.frame import Frame, take_rows
from waveforge.pipeline.history import RawHistory
from waveforge.pipeline.impute import ImputedHistory
from waveforge.plugin import Imputer, Task


class Telltale(Imputer):
    """Its fill depends on every reading in the window, and on the lag, the channel and the origin."""

    def fill(self, windows):
        _, steps, channels = windows.values.shape
        digest = np.nansum(windows.values * np.arange(1, steps + 1)[:, None], axis=(1, 2))
        digest += (windows.origins - START) / HOUR
        return (digest[:, None, None] + np.arange(steps)[:, None] * 3 + np.arange(channels)) % 41


def filled(values, series, longest, imputer=Telltale, ahead=0):
    recorded = RawHistory(Frame(START, timedelta(hours=1), series, np.array(values, np.float32)), ahead)
    return ImputedHistory(recorded, imputer({"max_gap": f"{longest}h"}, Task(recorded.channels, recorded.channels)))


def slow_window(values, end, steps, longest):
    window = take_rows(values, np.arange(end - steps + 1, end + 1))
    span = max(1, longest) + 2
    for lag, channel in np.argwhere(np.isnan(window)):
        row = end - steps + 1 + lag
        readings = [each for each in np.flatnonzero(~np.isnan(values[:, channel])) if each <= end]
        before, after = [each for each in readings if each < row], [each for each in readings if each > row]
        seen_at = after[0] if after else end
        if before and seen_at - before[-1] - bool(after) <= longest:
            context = take_rows(values, np.arange(seen_at - span + 1, seen_at + 1))
            digest = np.nansum(context * np.arange(1, span + 1)[:, None]) + seen_at
            window[lag, channel] = (digest + (span - 1 - seen_at + row) * 3 + channel) % 41
    return window


@pytest.mark.parametrize("longest", [0, 1, 3, 7])
@given(seed=st.integers(0, 999), steps=st.integers(1, 12), ahead=st.integers(0, 2), lost=st.floats(0.1, 0.9))
def test_every_window_matches_the_slow_version(longest, seed, steps, ahead, lost):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((30, 2)) < lost, np.nan, rng.integers(0, 20, (30, 2)))
    history = filled(values, ("a:wspd", "b:wspd"), longest, ahead=ahead)
    rows = np.arange(-3, 45)
    expected = [slow_window(values, row + ahead, steps, longest) for row in rows]
    np.testing.assert_array_equal(history.cut(START + rows * HOUR, steps), expected)
    np.testing.assert_array_equal(history.cut(START + rows[::7] * HOUR, steps), expected[::7])


def test_closing_only_the_wanted_gaps():
    values = np.array([[1, np.nan, np.nan, 2, np.nan, 3]]).T
    history = filled(values, ("a:wspd",), 3)
    some = history.close(np.arange(6)[:, None] == 1)
    np.testing.assert_array_equal(some[:4], history.closed[:4])
    assert np.isnan(some[:, 0]).tolist() == [False, False, False, False, True, False]


def test_fills_are_held_to_physical_ranges():
    class Wild(Imputer):
        def fill(self, windows):
            return np.broadcast_to([-5, 2000, 3, 4], windows.values.shape)

    history = filled([[1, 1000, 10], [np.nan] * 3, [1, 1000, 10]], ("a:hs", "a:pres", "a:dp"), 1, Wild)
    assert history.closed[1] == pytest.approx([0.01, 1090, 0.6, 0.8])


def test_a_huge_max_gap_is_refused(cli, sea):
    recipe = write_recipe(impute={"use": "linear", "max_gap": "9000d"})
    assert "impute.max_gap: 216,000 steps is over the limit" in cli("backtest", recipe, code=2).stderr
