"""Which run an origin is given, on values worked by hand."""

from datetime import timedelta

import numpy as np
import pytest
from simulated import HOUR, START

from waveforge.ocean import angles
from waveforge.pipeline.frame import Frame
from waveforge.pipeline.guidance import GuidanceHistory
from waveforge.plugin import carry_forward
from waveforge.store import Runs

NAN = np.nan


def history(values, issued, available, leads, readings=(NAN,) * 48, variable="hs", now=None):
    times = (START + np.array(each) * HOUR for each in (issued, available))
    runs = Runs(*times, (np.array(leads) * HOUR).astype("m8[ns]"), {"": np.array(values, "f4")})
    label = f"model/a:{variable}"
    frame = Frame(START, timedelta(hours=1), (f"a:{variable}",), np.array(readings, "f4")[:, None], {label: runs}, now)
    return GuidanceHistory(frame, [label], [1, 2, 3])


def cut(found, hour):
    return found.cut(np.array([START + hour * HOUR]))


def test_a_run_is_used_from_the_moment_it_is_available_and_is_interpolated():
    found = history([[1, 4, 7], [11, 14, 17]], [0, 3], [1, 5], [0, 3, 6], readings=[2.0] * 48)
    assert np.isnan(cut(found, 0).forecast).all()
    np.testing.assert_allclose(cut(found, 4).forecast.ravel(), [6, 7, NAN])
    fifth = cut(found, 5)
    np.testing.assert_allclose(fifth.forecast.ravel(), [14, 15, 16])
    np.testing.assert_allclose(fifth.age.ravel(), 2)
    np.testing.assert_allclose(fifth.errors[0, -6:, 0], [NAN, 0, -1, -2, -3, -11], atol=1e-6)
    np.testing.assert_allclose(fifth.past[0, -6:, 0], [NAN, 2, 3, 4, 5, 13], atol=1e-6)


def test_a_live_run_sees_what_came_after_its_reading():
    found = history([[1, 4, 7], [11, 14, 17]], [0, 3], [1, 5], [0, 3, 6], now=START + 5 * HOUR)
    np.testing.assert_allclose(cut(found, 1).forecast.ravel(), [3, 11, 12])


def test_a_partial_run_is_completed_by_the_one_before_unless_that_came_later():
    values = [[1, 1, 1, 1], [2, 2, 2, 2], [3, 3, NAN, NAN]]
    np.testing.assert_allclose(cut(history(values, [0, 1, 2], [0, 1, 2], [0, 3, 6, 9]), 3).forecast.ravel(), [3, 3, 2])
    np.testing.assert_allclose(cut(history(values, [0, 1, 2], [0, 9, 2], [0, 3, 6, 9]), 3).forecast.ravel(), [3, 3, 1])


def test_a_long_gap_in_a_run_is_not_bridged():
    assert np.isnan(cut(history([[1, NAN, 3]], [0], [0], [0, 12, 24]), 1).forecast).all()


def test_a_direction_turns_through_north():
    found = cut(history([[340, 20]], [0], [0], [0, 4], readings=[10.0] * 48, variable="dp"), 0)
    turned = angles.difference(angles.from_vector(*found.forecast[0].T), np.array([350, 0, 10]))
    np.testing.assert_allclose(turned, 0, atol=0.5)
    assert angles.from_vector(*found.errors[0, -1]) == pytest.approx(30, abs=1e-3)


def test_a_run_is_overdue_one_usual_interval_after_the_last_came():
    [table] = history([[1, 1]] * 4, [0, 6, 12, 18], [5, 11, 17, 23], [0, 3]).tables.values()
    np.testing.assert_allclose(table.overdue(START + np.array([28, 29, 40]) * HOUR), [0, 0, 11])


def test_a_difference_fades_past_its_last_lead():
    carried = carry_forward(np.array([[NAN, 2, NAN, NAN]]), np.array([1, 2, 14, 26]), 12)
    np.testing.assert_allclose(carried, [[0, 2, 2 / np.e, 2 / np.e**2]])
