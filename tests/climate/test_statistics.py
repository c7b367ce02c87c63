"""The plain functions behind a climate, against hand-worked values and independent libraries."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from waveforge.decisions import extremes, statistics, workability
from waveforge.decisions.coverage import held_slots, month_weights
from waveforge.decisions.power import depth_factor
from waveforge.verification.climate import storm_peaks

HOUR = np.timedelta64(1, "h")
YEARS = [1, 10, 50, 100]


def hours(first, last):
    return np.arange(first, last, dtype="M8[h]").astype("M8[ns]")


@pytest.fixture(scope="module")
def heights():
    """Twelve simulated years with no gap, whose storms last about a day."""
    rng, times = np.random.default_rng(3), hours("2000", "2012")
    smooth = np.convolve(rng.standard_normal(len(times) + 71), np.hanning(72), "valid")
    return pd.Series(1.5 * np.exp(0.4 * smooth / smooth.std()), times)


@pytest.mark.parametrize(("tail", "distribution"), [("exponential", "expon"), ("pareto", "genpareto")])
def test_return_values_are_those_of_pyextremes(heights, tail, distribution):
    pyextremes = pytest.importorskip("pyextremes")
    exposure = extremes.Exposure.of(heights.index.values, np.ones(len(heights), bool))
    storms = exposure.storms(heights.values)
    theirs = pyextremes.EVA(heights)
    theirs.get_extremes("POT", threshold=storms.threshold, r="48h")
    theirs.fit_model(distribution=distribution)
    assert len(storms.peaks) == 60
    np.testing.assert_array_equal(heights.index[storms.slots], theirs.extremes.index)
    ours = extremes.return_values([storms], YEARS, tail)
    np.testing.assert_allclose(ours.value, theirs.get_return_value(YEARS)[0], rtol=0.01)


def exponential_storms(rng, threshold=3.0):
    """Eight years with five storms a year, whose 50-year value is the threshold + 0.5 log 250."""
    count = rng.poisson(40)
    return extremes.Storms(threshold, np.arange(count), threshold + rng.exponential(0.5, count), np.full(count, 1 / 8))


def test_the_interval_holds_the_true_value_nine_times_in_ten():
    rng, truth = np.random.default_rng(0), 3 + 0.5 * np.log(250)
    fits = [extremes.return_values([exponential_storms(rng)], [50]) for _ in range(300)]
    assert np.mean([each.low[0] <= truth <= each.high[0] for each in fits]) == pytest.approx(0.9, abs=0.04)


def test_members_that_disagree_widen_the_interval():
    members = [exponential_storms(np.random.default_rng(0), threshold) for threshold in (2, 3, 4)]
    alone, together = (extremes.return_values(each, [50]) for each in (members[1:2], members))
    assert together.value == pytest.approx(alone.value)
    # The outer members are 1 m away, and each is a third of the whole, so each end moves by under 1 m.
    assert 0.5 < alone.low - together.low < 1
    assert 0.5 < together.high - alone.high < 1


def test_time_that_was_not_observed_is_not_counted_as_calm(heights):
    """The same readings, with five empty years in their middle."""
    times = hours("2000", "2017")
    seen = (times < np.datetime64("2004")) | (times >= np.datetime64("2009"))
    values = np.full(len(times), np.nan)
    values[seen] = heights.values[: seen.sum()]
    found = [
        extremes.return_values([extremes.Exposure.of(at, np.isfinite(own)).storms(own)], YEARS).value
        for at, own in ((times, values), (heights.index.values, heights.values))
    ]
    np.testing.assert_allclose(*found, rtol=0.002)


def test_a_month_counts_by_its_length_however_much_of_it_is_missing():
    times = hours("2001", "2004")
    january = pd.DatetimeIndex(times).month == 1
    kept = ~january | (times < np.datetime64("2001-01-11"))
    assert month_weights(times[kept]) @ january[kept] == pytest.approx(31 / 365.25)


def test_a_reading_stands_for_up_to_six_hours():
    seen = np.isin(np.arange(13), [0, 3, 11])
    assert held_slots(seen, HOUR).tolist() == [0, 0, 0, 3, *[-1] * 7, 11, -1]


@given(st.lists(st.tuples(st.floats(0.125, 20, width=32), st.integers(1, 3)), min_size=1, max_size=40))
def test_weighted_quantiles_are_numpys(pairs):
    values, weights = np.array(pairs).T
    levels = [0.1001, 0.5001, 0.9901]
    found = statistics.quantiles(values.astype("f4")[None], weights / weights.sum(), levels)
    np.testing.assert_allclose(found, np.quantile(values, levels, weights=weights, method="inverted_cdf"))


def test_a_wait_that_meets_a_gap_counts_for_as_long_as_it_was_seen():
    starts, known = np.array([[0, 0, 1, 0, 0, 0, 0, 1]], bool), np.arange(8) != 6
    lengths, ended = workability.waits(starts, known)
    slots = np.flatnonzero(known)
    assert lengths[0, slots].tolist() == [2, 1, 0, 3, 2, 1, 0]
    assert ended[0, slots].tolist() == [True] * 3 + [False] * 3 + [True]
    # 2 of 7 end at once, 1 of the 4 that were seen a slot later, and 1 of 2 after that: 29%, 46% and 73% in all.
    found = workability.waiting_quantiles(lengths, ended, slots, np.full(7, 1 / 7), [0.28, 0.46, 0.47, 0.73, 0.74])
    np.testing.assert_array_equal(found, [0, 1, 2, 2, np.nan])


@pytest.mark.parametrize("depth", [3, 20, 3000])
def test_the_flux_at_a_depth_is_the_spectrums_own_integral(depth):
    frequency = np.linspace(0.04, 1, 400)
    spectrum, omega = frequency**-5 * np.exp(-1.25 * (0.1 / frequency) ** 4), 2 * np.pi * frequency
    k = np.array([brentq(lambda k, w=w: 9.80665 * k * np.tanh(k * depth) - w**2, 1e-6, 50) for w in omega])
    group = omega / k / 2 * (1 + 2 * k * depth / np.sinh((2 * k * depth).clip(max=500)))
    te = (spectrum / frequency).sum() / spectrum.sum()
    expected = spectrum @ group / (spectrum @ (9.80665 / 2 / omega))
    assert depth_factor(np.array([te]), depth)[0] == pytest.approx(expected, rel=0.002)


def test_a_storm_gives_one_peak():
    times, values = hours("2020-01-01", "2020-01-31"), np.ones(720)
    values[[10, 11, 300, 500, 700]] = 9, 8, 5, 4, 3
    assert storm_peaks(times, values) == 6
