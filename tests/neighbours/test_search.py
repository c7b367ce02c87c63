"""The search itself, on simulated series whose links are known."""

from datetime import timedelta

import numpy as np
import pytest
from scipy.signal import lfilter
from simulated import HOUR, START

from waveforge.learning import neighbours
from waveforge.pipeline.frame import channels_of, take_rows
from waveforge.plugin import NeighbourSearch, Task

HOURS = 6000
TIMES = START + np.arange(HOURS) * HOUR
LEADS = tuple(range(1, 25))


def weather(count, seed=0):
    """Unrelated series with a variance of about 1, that forget themselves within a day."""
    return lfilter([0.436], [1, -0.9], np.random.default_rng(seed).standard_normal((count, HOURS)))


def candidate(label, values):
    return label, TIMES[~np.isnan(values)], values[~np.isnan(values)]


def choose(target, others, stations=8, more=lambda _: (), leads=LEADS):
    own = channels_of(["t:sst"])
    answers = take_rows(target[:, None], np.arange(HOURS)[:, None] + leads)
    given = [candidate("t:sst", target)] * bool(leads[0])
    search = NeighbourSearch(Task(own, own, timedelta(hours=1), leads), TIMES, answers.__getitem__, given)
    search.offer(candidate(*each) for each in others.items())
    return search.choose(stations, more)


def names(chosen, least=0.01):
    return [choice.series for choice in chosen if choice.gain > least]


def test_two_causes_are_found_among_hundreds_with_their_leads(monkeypatch):
    monkeypatch.setattr(neighbours, "SHORTLIST", 20)
    series = weather(201)
    target = np.roll(series[7], 16) + 0.8 * np.roll(series[150], 6) + 0.3 * series[200]
    chosen = choose(target, {f"{number}:sst": values for number, values in enumerate(series[:200])})
    assert names(chosen) == ["7:sst", "150:sst"]
    assert 12 <= chosen[0].lead_hours <= 19
    assert 3 <= chosen[1].lead_hours <= 9


def test_the_gain_is_the_hand_worked_fall_in_rmse():
    cause, rest = weather(2)
    [choice] = choose(cause + rest, {"a:sst": cause}, leads=(0,))
    assert choice.gain == pytest.approx(1 - 0.5**0.5, abs=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_unrelated_series_and_a_copy_of_the_target_give_none(seed):
    target, *series = weather(60, seed)
    assert choose(target, {"copy:sst": target} | {f"{n}:sst": values for n, values in enumerate(series)}) == []


def test_of_two_alike_the_one_that_reports_is_taken_and_the_other_adds_nothing():
    cause, rest = weather(2)
    often_out = np.where(np.arange(HOURS) // 200 % 2, np.nan, cause)
    assert names(choose(np.roll(cause, 12) + 0.5 * rest, {"out:sst": often_out, "steady:sst": cause})) == ["steady:sst"]


def test_spikes_other_steps_and_dead_sensors_do_not_mislead():
    cause, rest, other = weather(3)
    target = np.roll(cause, 12) + 0.5 * rest
    sparse = np.where(np.arange(HOURS) % 3, np.nan, cause)
    target[1000], other[990], sparse[3000] = 40, 40, 40
    others = {"spike:sst": other, "stuck:sst": np.ones(HOURS), "empty:sst": cause * np.nan, "sparse:sst": sparse}
    assert names(choose(target, others)) == ["sparse:sst"]


def test_a_chosen_stations_direction_is_taken_if_it_helps_and_the_limit_counts_stations():
    height, turn, second, useless = weather(4)
    target = np.roll(1.2 * height + 1.5 * np.sin(0.8 * turn) + 0.6 * second, 12)
    further = {"a": [candidate("a:dp", np.rad2deg(0.8 * turn) % 360), candidate("a:atmp", useless)], "b": []}
    others = {"a:sst": height, "b:sst": second}
    assert names(choose(target, others, 8, further.get)) == ["a:sst", "a:dp", "b:sst"]
    assert names(choose(target, others, 1, further.get)) == ["a:sst", "a:dp"]


def test_a_short_record_is_not_searched():
    assert NeighbourSearch.possible(TIMES[: 80 * 24])
    assert not NeighbourSearch.possible(TIMES[: 79 * 24])
    assert not NeighbourSearch.possible(TIMES[::60])
