"""A month of hourly runs on a real record: NDBC 46029, off the Columbia River, in September 2013.

The sea and its storms are real. The outages are put in: of the buoy, its anemometer, the recipe and the webhook.
"""

from datetime import UTC, datetime
from pathlib import Path

import waveforge
from waveforge.errors import WaveforgeError

RECIPE = """
job = "forecast"
max_age = "12h"
retrain_after = "90d"

[data]
targets = ["46029:hs"]
inputs = ["46029:hs", "46029:wspd"]
horizon = "24h"
lookback = "6h"

[model]
use = "persistence"

[report]
title = "Columbia River Bar"
timezone = "America/Los_Angeles"

[exceedance]
hs = [4.0]

[operations.survey]
hours = "06:00-16:00"
steps = [{ name = "lines", duration = "4h", limits = { hs = 1.5 } }]

[[publish]]
use = "alert"
to = ["env:HOOK", "env:MAIL"]
"""
SILENT = [("09-04T03", "09-04T06"), ("09-10T08", "09-11T04")]
"""A gap that is too short to tell of, and one that goes on past `max_age`."""
REFUSED = "09-10T20", "09-11T05"
MISTYPED = "09-17T16", "09-17T21"
HOOK_DOWN = "09-22T12", "09-23T02"

EXPECTED = """
09-04T08 Columbia River Bar: go for survey on Wed 4 Sep
09-04T21 Columbia River Bar: go for survey on Thu 5 Sep
09-05T19 Columbia River Bar: go for survey on Fri 6 Sep
09-06T04 Columbia River Bar: go withdrawn for survey on Fri 6 Sep
09-08T17 Columbia River Bar: go for survey on Sun 8 Sep
09-10T13 Columbia River Bar: data is stale
09-11T05 Columbia River Bar: recovered
09-11T12 Columbia River Bar: go for survey on Wed 11 Sep
09-11T15 Columbia River Bar: go withdrawn for survey on Wed 11 Sep
09-14T06 Columbia River Bar: go for survey on Sat 14 Sep
09-14T23 Columbia River Bar: go for survey on Sun 15 Sep
09-15T03 Columbia River Bar: go withdrawn for survey on Sun 15 Sep
09-15T09 Columbia River Bar: go for survey on Sun 15 Sep
09-17T16 Columbia River Bar: run failed
09-17T21 Columbia River Bar: recovered
09-19T15 Columbia River Bar: go for survey on Thu 19 Sep
09-22T20 Columbia River Bar: significant wave height over 4 m expected
09-25T08 Columbia River Bar: significant wave height over 4 m no longer expected
09-26T03 Columbia River Bar: degraded
09-27T06 Columbia River Bar: no longer degraded
09-28T19 Columbia River Bar: significant wave height over 4 m expected
"""


def test_a_month_of_hourly_runs_sends_what_a_person_would_want(cli, data, clock, webhook, mail, monkeypatch):
    monkeypatch.setenv("HOOK", webhook.address)
    monkeypatch.setenv("MAIL", mail.address)
    waveforge.ingest(data / "ndbc/stdmet/46029h2013.txt.gz", store := waveforge.Store("waveforge.zarr"))
    for start, end in SILENT:
        store.remove("46029", start=f"2013-{start}:00", end=f"2013-{end}:00")
    store.remove("46029", start="2013-09-25T18:00", end="2013-09-26T18:00", variables="wspd")
    for drawing in ("run_page", "validation_charts"):  # a third of each run's time, and no alert reads the page
        monkeypatch.setattr(f"waveforge.report.page.{drawing}", lambda *_: b"")
    clock.now, sent = datetime(2013, 9, 2, 0, 20, tzinfo=UTC), []
    for _ in range(30 * 24):
        hour = f"{clock.now:%m-%dT%H}"
        Path("bar.toml").write_text(RECIPE.replace("horizon", "horzion") if within(hour, MISTYPED) else RECIPE)
        webhook.status = 503 if within(hour, HOOK_DOWN) else 200
        try:
            waveforge.run("bar.toml", store)
        except WaveforgeError:
            assert within(hour, MISTYPED) or within(hour, REFUSED)
        sent += [f"{hour} {message['Subject']}" for message in mail.messages[len(sent) :]]
        clock.advance()
    assert sent == EXPECTED.strip().splitlines()
    # The webhook was down when the first storm came, and was told of it once it was back.
    assert webhook.titles == [message["Subject"] for message in mail.messages]
    for hooked, mailed in zip(webhook.messages, mail.messages):
        assert hooked["message"].splitlines() == mailed.get_body(["plain"]).get_content().splitlines()
    assert webhook.messages[6]["message"].splitlines() == [
        "Forecasts are up to date again, after the outage reported Tue 10 Sep 06:20 PDT.",
        "This forecast rests on the site's own readings. It has no weather model, so it cannot see an arriving storm. "
        "The newest reading is from Tue 10 Sep 21:50 PDT.",
        "Columbia River Bar, Tue 10 Sep 22:20 PDT (recipe bar)",
    ]


def within(hour, span):
    return span[0] <= hour < span[1]
