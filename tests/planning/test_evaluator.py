"""The evaluator of operations, against hand-worked cases and a slow, obvious one."""

from datetime import UTC, datetime, timedelta
from fractions import Fraction
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from waveforge.decisions.from_recipe import operations_of
from waveforge.decisions.operations import holds, in_hours, share, workable
from waveforge.decisions.working_hours import Daylight
from waveforge.recipe import Recipe

TARGETS = ["a:hs", "a:tp", "a:dp", "a:wspd"]
HOUR = timedelta(hours=1)
TABLE = {(6, 0): 3, (6, 90): 1, (6, 180): 2, (10, 0): 2, (10, 90): 1.5, (10, 180): 0, (14, 0): 1, (14, 90): 2.5}
TABLE[14, 180] = 2


def operation(steps, step="1h", folder=None, zone="UTC", position=None, **keys):
    table = {"job": "forecast", "data": {"targets": TARGETS, "step": step, "horizon": "96h"}}
    table |= {"operations": {"job": {"steps": steps, **keys}}, "report": {"timezone": zone}}
    return operations_of(Recipe.parse(table, path=f"{folder}/site.toml"), TARGETS, {"a": position})["job"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    rows = [f"{period},{heading},{height}" for (period, heading), height in TABLE.items()]
    (folder := tmp_path_factory.mktemp("tables")).joinpath("crane.csv").write_text("\n".join(["tp,heading,hs", *rows]))
    return folder


def test_a_step_is_checked_to_its_end_and_a_value_at_the_limit_is_within_it():
    job = operation([{"duration": "6h", "limits": {"hs": 1.3}}], step="3h")
    sea = {"a:hs": np.array([1.3, 1.3, 1.3, 1.31, 1, 1, 1, np.nan, 1, 1])}
    np.testing.assert_array_equal(workable(job, sea), [1, 0, 0, 0, 1, *[np.nan] * 5])


def test_any_step_may_use_the_contingency():
    steps = [{"duration": "1h", "limits": {"hs": 1}}, {"duration": "1h", "limits": {"hs": 2}}]
    seas = {"a:hs": np.array([[1, 1, 2, 2], [1, 1, 1, 2], [1, 1, 1, 3]])}
    assert holds(operation(steps), seas)[:, 0].tolist() == [True, True, True]
    assert holds(operation(steps, contingency="1h"), seas)[:, 0].tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("key", "written", "si"),
    [("wspd", "20 kn", 10.288889), ("wspd", "36 km/h", 10), ("wspd", "20 Knots", 10.288889), ("hs", "5ft", 1.524)],
)
def test_crews_units(key, written, si):
    assert operation([{"duration": "1h", "limits": {key: written}}]).conditions[0].limit.high == pytest.approx(si)


def test_without_a_forecast_alpha_is_that_of_the_lead_at_which_the_step_ends():
    job = operation([{"duration": "2h", "limits": {"hs": 2}, "alpha": {"0h": 1, "4h": 0.8}}])
    assert holds(job, {"a:hs": np.array([1.8, 1.8, 1.8, 1.81])}).tolist() == [True, False, False, False]


def test_a_chance_is_a_share_between_one_and_ninety_nine_per_cent():
    events = np.arange(400)[:, None] < np.array([0, 100, 400])
    np.testing.assert_allclose(share(events), [0.01, 0.25, 0.99])


def slow_limit(key, limit, alpha, values):
    value = values[key]
    if not isinstance(limit, dict):
        return value <= Fraction(str(limit)) * alpha
    if "from" in limit:
        return (value - limit["from"]) % 360 <= (limit["to"] - limit["from"]) % 360
    if "table" not in limit:
        return limit["min"] <= value <= limit["max"] * alpha
    off_bow = abs((values["dp"] - limit["heading"] + 180) % 360 - 180)
    cells = [
        cell for (tp, heading), cell in TABLE.items() if abs(tp - values["tp"]) < 4 and abs(heading - off_bow) < 90
    ]
    return 6 <= values["tp"] <= 14 and value <= Fraction(str(min(cells))) * alpha


def slow_holds(steps, contingency, step, path, start):
    """Minute by minute, in exact fractions. A minute between two slots is checked at both."""
    begin = start * step
    for each in steps:
        end = begin + int(each["duration"].removesuffix("min"))
        for slot in {
            at for minute in range(begin, end + contingency + 1) for at in (minute // step, -(-minute // step))
        }:
            if slot >= len(path):
                return False
            for key, limit in each["limits"].items():
                alpha = each["alpha"].get(key, 1) if isinstance(each["alpha"], dict) else each["alpha"]
                if isinstance(alpha, dict):
                    alpha = 1 - Fraction(1, 2) * min(1, Fraction((slot + 1) * step, 600))
                if not slow_limit(key, limit, Fraction(str(alpha)), path[slot]):
                    return False
        begin = end
    return True


BEARINGS = st.sampled_from(range(0, 361, 45))
LIMITS = st.fixed_dictionaries(
    {
        "hs": st.sampled_from([1.3, 2, 2.6])
        | st.fixed_dictionaries({"table": st.just("crane.csv"), "heading": BEARINGS})
    },
    optional={
        "tp": st.fixed_dictionaries({"min": st.integers(4, 7), "max": st.integers(12, 20)}),
        "dp": st.fixed_dictionaries({"from": BEARINGS, "to": BEARINGS}).filter(lambda s: (s["from"] - s["to"]) % 360),
    },
)
STEPS = st.fixed_dictionaries(
    {
        "duration": st.sampled_from([20, 60, 90, 120, 200]).map("{}min".format),
        "limits": LIMITS,
        "alpha": st.sampled_from([1, 0.9, {"hs": 0.5}, {"hs": {"0h": 1, "10h": 0.5}}]),
    }
)


@pytest.mark.slow
@settings(max_examples=120, deadline=None, derandomize=True)
@given(
    st.lists(STEPS, min_size=1, max_size=3), st.sampled_from([0, 45]), st.sampled_from([30, 60, 180]), st.integers(0)
)
def test_it_agrees_with_a_slow_obvious_evaluator(folder, steps, contingency, step, seed):
    random, shape = np.random.default_rng(seed), (8, 14)
    choices = {"hs": [0.3, 0.5, 0.5, 0.9, 1, 1.3, 1.8], "tp": [5, 6, 7, 8, 10, 12, 14, 15], "dp": range(0, 361, 15)}
    # Each path changes now and then, so that long operations sometimes hold.
    spells = (random.random(shape) < 0.2).cumsum(axis=1)
    sea = {key: np.take_along_axis(random.choice(each, (8, 15)), spells, 1) for key, each in choices.items()}
    paths = [[{key: Fraction(str(sea[key][row, at])) for key in sea} for at in range(14)] for row in range(8)]
    job = operation(steps, f"{step}min", folder, contingency=f"{contingency}min")
    found = holds(job, {f"a:{key}": each for key, each in sea.items()}, np.arange(1, 15) * step / 60)
    assert found.tolist() == [[slow_holds(steps, contingency, step, path, at) for at in range(14)] for path in paths]


def allowed(first, hours, duration, count=24, **keys):
    """The hours after the UTC time `first` at which the operation may start."""
    job = operation([{"duration": duration, "limits": {"hs": 1}}], hours=hours, **keys)
    return np.flatnonzero(in_hours(job, np.datetime64(first, "ns") + np.arange(count) * np.timedelta64(HOUR))).tolist()


def test_working_hours_follow_the_clock_when_it_changes():
    london = {"zone": "Europe/London"}
    assert allowed("2021-03-27", "06:00-12:00", "4h", 48, **london) == [6, 7, 8, 29, 30, 31]
    assert allowed("2021-03-27", "22:00-06:00", "8h", 48, **london) == [45]  # the first night has only seven hours
    assert allowed("2021-10-30", "22:00-06:00", "8h", 48, **london) == [21, 22, 46]  # and this one has nine
    assert allowed("2021-03-28", "01:30-05:00", "1h", **london) == [1, 2, 3]  # 01:30 never comes
    assert allowed("2021-03-28", "00:00-24:00", "30h", **london) == list(range(24))


def test_polar_days_and_nights():
    svalbard = {"position": (78.2, 15.6)}
    assert allowed("2021-06-21", "daylight", "72h", **svalbard) == list(range(24))
    assert allowed("2021-12-21", "daylight", "1h", **svalbard) == []
    assert allowed("2021-06-21", "daylight", "23h", position=(60, 0)) == []  # both ends may be light, but not the night


@pytest.mark.parametrize("position", [(46.2, -124.5), (-41.3, 174.8), (63, 7), (0, 359)])
def test_daylight_agrees_with_astral_to_two_minutes(position):
    sun, minute = pytest.importorskip("astral.sun"), timedelta(minutes=1)
    longitude = (position[1] + 180) % 360 - 180
    for month in range(1, 13):
        zone = ZoneInfo(f"Etc/GMT{-round(longitude / 15):+d}")
        rises, sets = sun.daylight(sun.Observer(position[0], longitude), datetime(2021, month, 9), zone)
        starts = [rises - 2 * minute, rises + 2 * minute, sets - 3 * minute, sets + minute]
        times = np.array([each.astimezone(UTC).replace(tzinfo=None) for each in starts], "M8[ns]")
        assert Daylight(*position).contain(times, minute).tolist() == [False, True, True, False]
