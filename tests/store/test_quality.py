import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from waveforge.ocean.variables import VARIABLES
from waveforge.store import LOOK_BACK
from waveforge.store.quality import LIMITS, flag

nan = np.nan


@pytest.fixture(scope="session")
def flags(at):
    def run(hours=None, provider=None, **values):
        values = {name: np.array(column, float) for name, column in values.items()}
        rows = len(next(iter(values.values())))
        given = dict.fromkeys(values, np.array(provider or [2] * rows))
        found = flag(at(range(rows) if hours is None else hours), values, given)
        return {name: column.tolist() for name, column in found.items()}

    return run


def test_only_impossible_or_provider_failed_values_fail(flags):
    assert flags(hs=[nan, 0, -1, 97, np.inf, 13.4])["hs"] == [9, 4, 4, 4, 4, 1]
    assert flags(dp=[0, 99, 360, 500])["dp"] == [1, 1, 1, 4]
    assert flags(hs=[1, 1.1, 1, 1.1, 97, nan], provider=[1, 2, 3, 4, 1, 4])["hs"] == [1, 1, 3, 4, 4, 9]


def test_a_spike_is_suspect_and_the_return_from_it_is_not(flags):
    assert flags(hs=[1, 1.1, 6, 1.2, 1.1])["hs"] == [1, 1, 3, 1, 1]
    assert flags(hs=[1, 1.1, 6, 6.1, 6])["hs"] == [1, 1, 3, 1, 1]


def test_the_allowed_change_grows_with_height_and_time(flags):
    assert flags(hs=[1, 2.39])["hs"] == [1, 1]  # 1 m + 40% of 1 m
    assert flags(hs=[1, 2.41])["hs"] == [1, 3]
    assert flags(hs=[9, 13.4])["hs"] == [1, 1]
    assert flags([0, 3], hs=[1, 3.4])["hs"] == [1, 1]  # 1.4 √3 = 2.42
    assert flags([0, 3], hs=[1, 3.5])["hs"] == [1, 3]


def test_a_spike_after_a_gap_of_up_to_a_day_is_suspect_and_the_return_from_it_is_not(flags):
    assert flags([0, 4, 5], hs=[1, 9, 1.1])["hs"] == [1, 3, 1]
    assert flags([0, 24], hs=[1, 7.8])["hs"] == [1, 1]  # 1.4 √24 = 6.86
    assert flags([0, 24, 48], hs=[1, 7.9, 1])["hs"] == [1, 3, 1]
    assert flags([0, 25], hs=[1, 14])["hs"] == [1, 1]


def test_a_failed_value_does_not_taint_its_neighbours(flags):
    assert flags(hs=[1, 97, 1.1, 9, 1.2], provider=[2, 2, 2, 4, 2])["hs"] == [1, 4, 1, 4, 1]


def test_a_flat_line_is_suspect_once_it_has_lasted(flags):
    assert flags(hs=[1.5] * 26 + [1.6])["hs"] == [1] * 24 + [3, 3, 1]
    assert set(flags([*range(20), *range(30, 50)], hs=[1.5] * 40)["hs"]) == {1}


def test_a_sea_too_steep_for_its_period_is_suspect(flags):
    # A 4 s wave is 24.98 m long, and breaks at a seventh of that: 3.57 m.
    assert flags(hs=[3.5, 3.6, 3.6], tz=[4, 4, 0]) == {"hs": [1, 3, 1], "tz": [1, 3, 4]}


@pytest.mark.slow
@given(seed=st.integers(0, 2**32 - 1), name=st.sampled_from(list(VARIABLES)))
def test_a_flag_depends_on_nothing_later_or_beyond_the_look_back(flags, seed, name):
    random = np.random.default_rng(seed)
    hours = np.cumsum(random.choice([0.5, 1, 3, 5, 24], 120, p=[0.1, 0.3, 0.53, 0.02, 0.05]))
    levels = random.uniform(VARIABLES[name].low - 1, VARIABLES[name].high, 120)
    values = np.repeat(levels, random.choice([1, 30], 120, p=[0.85, 0.15]))[:120]
    whole = flags(hours, **{name: values})[name]
    for row, hour in enumerate(hours):
        window = (hours <= hour) & (hours >= hour - LOOK_BACK / np.timedelta64(1, "h"))
        assert flags(hours[window], **{name: values[window]})[name][-1] == whole[row]


def test_every_variable_has_limits():
    assert set(LIMITS) == set(VARIABLES)
