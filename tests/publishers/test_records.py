"""`status`, `audit` and retention."""

import json
import os
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated

import waveforge
from waveforge.store import Batch
from waveforge.store.disk import undo_log
from waveforge.store.quality import flag

BROKEN = "--set", "model.use=nothing"
LIFT = {"lift": {"steps": [{"name": "lift", "duration": "2h", "limits": {"hs": 20}}]}}


def status(cli, *arguments, code=0):
    return {site["name"]: site for site in json.loads(cli("status", "--json", *arguments, code=code).stdout)["sites"]}


def audit(cli, *arguments):
    return json.loads(cli("audit", "--json", *arguments).stdout)["sites"]


def test_status_follows_a_site_and_offers_no_go_that_is_out_of_date(site, cli, clock):
    recipe = site(operations=LIFT)
    assert "no live run" in cli("status", code=2).stderr
    assert status(cli, recipe, code=3)["site"]["state"] == "never run"
    cli("run", recipe)
    assert "site   ok      2020-01-25 20:20   0.3\xa0h      lift 2020-01-25 21:00" in cli("status").stdout
    clock.advance(2)
    written = Path("results/site/run.json").read_bytes()
    now = status(cli, recipe)["site"]
    assert (now["state"], now["age_hours"], now["next_go"]) == ("ok", 2.33, {"lift": "2020-01-25T23:00:00Z"})
    late = status(cli, "--within", "1h", code=3)["site"]
    assert (late["state"], late["next_go"]) == ("overdue", {"lift": None})
    assert Path("results/site/run.json").read_bytes() == written

    Path(recipe).write_text(Path(recipe).read_text().replace("horizon", "horzion"))
    cli("run", recipe, code=2)
    failed = status(cli, recipe, code=1)["site"]
    assert (failed["state"], failed["exit_code"], failed["next_go"]) == ("failed", 2, {"lift": None})
    assert failed["last_success"] == "2020-01-25T20:20:00Z"
    assert cli("status", "-q", code=1).output.startswith("error: site: failed. site.toml: data.horzion")
    cli("run", site(operations=LIFT))
    clock.advance(7)
    assert status(cli, "--within", "1d", code=3)["site"]["state"] == "stale"


@pytest.mark.slow
def test_status_tells_apart_stations_namesakes_and_sites_that_share_a_file(site, cli):
    Path("north").mkdir()
    cli("run", site(path="fleet.toml", data={"targets": ["*:hs"]}))
    cli("run", site(path="north/site.toml"))
    cli("run", "north/site.toml", *BROKEN, code=2)
    for station in ("east", "west"):
        cli("run", site(), "--set", f"data.targets={station}:hs", "--out", station)
    assert list(status(cli, "fleet.toml")) == ["fleet/east", "fleet/mid", "fleet/west"]
    assert sorted(each["stations"] for each in waveforge.status("site.toml")) == [["east"], ["west"]]
    assert len(audit(cli, "site.toml")) == 2
    cli("status", code=1)
    shutil.rmtree("north")
    assert "moved or deleted" in cli("status").stderr
    assert [each["name"] for each in audit(cli, "fleet.toml", "--station", "MID")] == ["fleet/mid"]


def test_audit_gives_what_stood_then_whatever_has_changed_since(site, cli, clock):
    store = waveforge.Store("waveforge.zarr")
    simulated.add_guidance(store, simulated.runs(simulated.readings(600)["east"]))
    recipe = site(operations=LIFT, model={"use": "ridge"}, data={"guidance": ["model"]})
    first = json.loads(cli("run", recipe, "--json").stdout)
    clock.advance(0.5)  # the issue time is the same, so the track record keeps only the first
    second = json.loads(cli("run", recipe, "--json", "--set", "operations.lift.confidence=0.9").stdout)
    clock.advance(1)
    cli("run", recipe, *BROKEN, code=2)
    assert status(cli, code=1)["site"]["guidance_age_hours"] == {"model": 3.83}
    Path("moved").mkdir()
    Path(recipe).unlink()
    recipe = site(path="moved/site.toml", data={"targets": ["west:hs"]})
    store.remove("east")

    [then] = audit(cli, recipe, "--at", "2020-01-25T12:49-08:00")
    assert (then["forecast"], then["calls"], then["failed"]) == (first["forecast"], first["calls"], [])
    assert then["record"]["recipe"] == first["recipe"] != second["recipe"] and then["guidance"]
    [later] = audit(cli, recipe, "--at", "2020-01-27")
    assert later["record"]["recipe"] == second["recipe"] and later["expired"]
    assert [(run["time"], run["exit_code"]) for run in later["failed"]] == [("2020-01-25T21:50:00Z", 2)]
    shown = cli("audit", recipe).stdout
    for words in ("1 run had failed", "east:hs: readings, guidance", "run of 2020-01-25 12:00", "confidence = 0.9"):
        assert words in shown
    assert "no live run up to" in cli("audit", recipe, "--at", "2020-01-25T20:19", code=2).stderr


def test_audit_finds_a_forecast_that_an_earlier_release_archived(site, cli, clock):
    cli("run", recipe := site())
    shutil.rmtree("waveforge.zarr.runs")
    [path] = Path("waveforge.zarr.archive").glob("*/live/2020/*.csv")
    os.utime(path, (clock.now.timestamp(),) * 2)
    assert "Issued 2020-01-25 20:00 UTC by an earlier waveforge" in cli("audit", recipe).stdout
    cli("audit", recipe, "--at", "2020-01-25T20:10", code=2)


def test_everything_is_kept_until_retention_is_set(site, cli, clock):
    def kept():
        found = (Path(f"waveforge.zarr.{name}").rglob("2020-*") for name in ("archive", "runs"))
        return [sorted({path.name[8:10] for path in each}) for each in found]

    clock.advance(-5 * 24)
    for _ in range(4):
        cli("run", recipe := site(operations=LIFT))
        clock.advance(24)
    assert kept() == [["20", "21", "22", "23"]] * 2
    assert json.loads(cli("run", recipe, "--set", "retention.archive=50h", "--json").stdout)["model"]["reused"]
    assert kept() == [["22", "23", "24"]] * 2
    assert json.loads(cli("verify", recipe, "--json").stdout)["jobs"][0]["forecasts"] == 3
    assert "retention.archive" in cli("run", recipe, "--set", "retention.archive=0h", code=2).stderr


def test_old_provenance_is_condensed_and_updates_and_undo_go_on(site, cli, clock, monkeypatch):
    from waveforge.ingestion.feeds import feeds_of

    monkeypatch.setattr(undo_log, "KEPT_CHANGES", 2)
    store = waveforge.Store("waveforge.zarr")
    for number, time in enumerate(pd.date_range("2020-01-31T20", periods=6, freq="h")):
        about = {"file": f"east-{number}.txt", "sha256": str(number), "reader": "ndbc", "source": "ndbc:east"}
        values = {"hs": np.array([1 + number / 10])}
        store.merge([Batch("east", np.array([time], "M8[ns]"), values, realtime=True, provenance=about)], flag)
    before, feeds = store.provenance("east"), feeds_of(store, ["east"])
    recipe = site(retention={"provenance": "30d"})
    clock.now = datetime.now(UTC)
    cli("run", recipe)
    assert store.provenance("east") == before
    clock.now += timedelta(days=31)
    cli("run", recipe)
    *_, january, first, second = after = store.provenance("east")
    assert len(after) == len(before) - 3 and [first, second] == before[-2:]  # undo still needs February's
    assert (january["files"], january["first"], january["last"]) == (4, "2020-01-31T20:00:00Z", "2020-01-31T23:00:00Z")
    assert [(each.address, each.newest) for each in feeds_of(store, ["east"])] == [("ndbc:east", feeds[0].newest)]
    for command in (["undo"], ["undo"], ["check"], ["stations", "east"]):
        cli(*command)
    assert store.provenance("east")[-1] == january
