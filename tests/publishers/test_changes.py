"""What an alert tells of, on runs that are written by hand. The first is at 00:20 UTC on Monday 6 January 2020."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from waveforge.plugin import Outlook, Site, Start
from waveforge_builtin.publishers.alert import Alert

MONDAY, HOUR = datetime(2020, 1, 6, tzinfo=UTC), timedelta(hours=1)
TO = {"to": "env:NOT_SET"}
FAILED = {"status": "failed", "exit_code": 1, "error": "no disk."}
BUSY = {"status": "failed", "exit_code": 4, "error": "locked."}
STALE = {"status": "stale", "last_reading": MONDAY}
DEAD = {"status": "degraded", "warnings": {"dead_input": "The wind has stopped."}}


def lift(*chances, first=54):
    """Starts an hour apart, by default from 06:00 on Wednesday."""
    calls = ["go" if each >= 0.8 else "marginal" if each >= 0.5 else "no-go" for each in chances]
    starts = [Start(MONDAY + (first + n) * HOUR, *each, "lift: hs") for n, each in enumerate(zip(chances, calls))]
    return {"operations": {"lift": Outlook(0.8, [*starts, Start(MONDAY + 100 * HOUR, 0.01, "no-go")])}}


def storm(chance):
    return {"thresholds": {"hs over 4 m": {MONDAY + 60 * HOUR: chance}}}


def play(runs, every=1, **options):
    """Each message by the number of its run."""
    state, sent = {}, {}
    for number, run in enumerate(runs):
        site = Site("pier", "Pier", MONDAY + (number * every + 1 / 3) * HOUR, state=state, **run)
        if messages := Alert(TO | options).compose([site]):
            [sent[number]] = messages
        state = json.loads(json.dumps(state))
    return sent


def titles(runs, **options):
    return {number: message.title.removeprefix("Pier: ") for number, message in play(runs, **options).items()}


GO, WITHDRAWN, CHANGED = (f"go {word}for lift on Wed 8 Jan" for word in ("", "withdrawn ", "changed "))
CASES = {
    "a sound site": ([{}] * 5, {}),
    "a failure, once": ([{}, *[FAILED] * 9, {}, {}], {1: "run failed", 10: "recovered"}),
    "a failure every other hour": (
        [FAILED, {}] * 9 + [{}] * 3,
        {0: "run failed", 1: "recovered", 2: "run failed", 19: "recovered"},
    ),
    "a lock, once": ([{}, BUSY, {}, BUSY, BUSY, {}], {}),
    "a lock that stays": ([{}, *[BUSY] * 5], {3: "run failed"}),
    "a short gap": ([{}, STALE, STALE, {}], {}),
    "a gap, then a failure": ([{}, *[STALE] * 3, FAILED, *[STALE] * 4], {3: "data is stale", 4: "run failed"}),
    "a brief warning": ([{}, DEAD, DEAD, {}], {}),
    "a warning that comes and goes": (
        [{}, *([DEAD] * 3 + [{}] * 3) * 3, *[{}] * 9],
        {3: "degraded", 27: "no longer degraded"},
    ),
    "a clear go": ([lift(0.1), *[lift(0.9)] * 5], {1: GO}),
    "a fair go": ([lift(0.1), *[lift(0.86)] * 5], {3: GO}),
    "a bare go": ([lift(0.1), *[lift(0.81)] * 7], {6: GO}),
    "a go that is lost": ([lift(0.9), lift(0.6), lift(0.6)], {0: GO, 1: WITHDRAWN}),
    "a go that just slips": ([lift(0.9), *[lift(0.79)] * 4], {0: GO, 3: WITHDRAWN}),
    "a go that comes back": ([lift(0.9), lift(0.3), *[lift(0.95)] * 4], {0: GO, 1: WITHDRAWN, 4: GO}),
    "a go that is cut short": ([lift(0.9, 0.9), lift(0.9, 0.7), *[lift(0.9, 0.3)] * 2], {0: GO, 2: CHANGED}),
    "a go that moves": ([lift(0.9, 0.1), lift(0.6, 0.9)], {0: GO, 1: CHANGED}),
    "a go that passes": ([lift(0.9, 0.9, first=2)] * 6, {0: "go for lift on Mon 6 Jan"}),
    "a go in an outage": (
        [lift(0.9), FAILED, lift(0.9)],
        {0: GO, 1: "run failed; go withdrawn", 2: f"recovered; {GO}"},
    ),
    "a go from old data": ([lift(0.1), lift(0.99) | STALE], {}),
    "a storm": (
        [*map(storm, [0.4, 0.5, 0.45, 0.55, 0.3, 0.6, 0.2, 0.2, 0.2, 0.2])],
        {1: "hs over 4 m expected", 8: "hs over 4 m no longer expected"},
    ),
}


@pytest.mark.parametrize(("runs", "expected"), CASES.values(), ids=CASES)
def test_what_is_told(runs, expected):
    assert titles(runs) == expected


@given(st.lists(st.floats(0.76, 0.84), min_size=2, max_size=12))
def test_a_chance_that_hovers_gives_a_go_and_a_withdrawal_at_most(chances):
    chances[0] = 0.79
    assert list(titles(map(lift, [0.9, *chances * 4])).values()) in ([GO], [GO, WITHDRAWN])


def test_a_daily_run_waits_for_nothing_but_a_good_verdict():
    worse, good = {"verdict": "worse than expected"}, {"verdict": "as expected"}
    assert titles([{}, STALE, {}, worse, good, worse, good, good, good], every=24) == {
        1: "data is stale",
        2: "recovered",
        3: "forecasts worse than expected",
        8: "forecasts as expected again",
    }


def test_a_message_stands_alone_in_local_time():
    about = {"timezone": ZoneInfo("Australia/Sydney"), "basis": "It rests on readings.", "last_reading": MONDAY}
    sent = play([lift(0.9, 0.95, 0.6, 0.85) | about, lift(0.65, 0.2) | about | DEAD])
    footing = "It rests on readings. The newest reading is from Mon 6 Jan 11:00 AEDT."
    assert sent[0].body.splitlines() == [
        "Go for lift on Wed 8 Jan: starts at 17:00-18:00, 20:00 AEDT, with a chance of 85% to 95%.",
        footing,
        "Pier, Mon 6 Jan 11:20 AEDT (recipe pier)",
    ]
    assert sent[1].urgent and sent[1].body.splitlines()[:2] == [
        "The go for lift on Wed 8 Jan is withdrawn. The best chance is 65%, limited by lift: hs, and a go needs 80%.",
        f"{footing} The wind has stopped.",
    ]


def test_a_crew_can_be_told_of_calls_alone():
    assert titles([lift(0.9), FAILED, {}], on="go") == {0: GO, 1: "go withdrawn"}


def test_the_briefing_comes_once_a_day_and_also_in_an_outage():
    day = lift(0.6) | {"summary": ["Waves of 1 m."]}
    sent = play([day] * 30 + [FAILED] * 20, briefing="23:30", on=[])
    assert list(sent) == [0, 24, 48] and sent[24].title == "Pier: daily briefing"
    assert sent[24].body.startswith("Waves of 1 m.\nNo go for lift on Wed 8 Jan. The best chance is 60%")
    assert "no disk." in sent[48].body


def test_a_large_fleets_digest_is_short_and_has_the_bad_news_first():
    sites = [Site(f"f/{n}", f"Buoy {n}", MONDAY, **lift(0.95, first=n + 1)) for n in range(30)]
    sites += [Site(f"f/x{n}", f"Lost {n}", MONDAY, **FAILED) for n in range(500)] + [Site("f/ok", "Calm", MONDAY)]
    [message] = Alert(TO).compose(sites)
    assert message.title.startswith("530 of 531 sites: run failed; go for lift")
    assert message.body.startswith("Lost 0, Lost 1,") and "and 490 more\nNo forecast was made." in message.body
    assert "also news of Buoy 19," in message.body and len(message.body) < 3000
