"""`gfswave:` and `open-meteo:`, against a server on loopback."""

import os
from datetime import datetime, timedelta

import numpy as np
import pytest
from guidance_files import bulletin, open_meteo

from waveforge.plugin.testing import SourceContract
from waveforge.store import Store
from waveforge_builtin.sources.open_meteo import OpenMeteoSource

NOON = datetime(2021, 3, 24, 12)
STORE = Store("waveforge.zarr")


def path(hours):
    run = NOON + timedelta(hours=hours)
    return f"/gfs.{run:%Y%m%d}/{run:%H}/wave/station/bulls.t{run:%H}z/gfswave.ABCD1.bull"


def hours_of(opened):
    return ((opened.issued.values - np.datetime64(NOON)) / np.timedelta64(1, "h")).tolist()


@pytest.fixture
def noaa(loopback, monkeypatch):
    """Two days into the archive. `publish` sets the clock, and adds runs by their hours from noon."""

    def publish(now, *hours):
        class Clock(datetime):
            @classmethod
            def now(cls, tz=None):
                return NOON + timedelta(hours=now)

        monkeypatch.setattr("waveforge_builtin.sources.gfswave.datetime", Clock)
        loopback.files |= {path(hour): bulletin(NOON + timedelta(hours=hour)).encode() for hour in hours}
        loopback.requests.clear()

    loopback.publish = publish
    return loopback


@pytest.mark.parametrize(("now", "expected"), [(7, [0]), (5, [-6, 0])])
def test_the_newest_run_comes_with_the_one_before_until_it_counts_as_available(cli, noaa, runs, now, expected):
    noaa.publish(now, -12, -6, 0)
    cli("ingest", "gfswave:abcd1")
    assert hours_of(runs("gfswave", "abcd1")) == expected
    assert STORE.guidance_info("gfswave", "abcd1").source == "gfswave:ABCD1"


def test_later_commands_ask_only_for_what_the_store_lacks(cli, noaa, runs):
    arguments = "ingest", "gfswave:abcd1", "--station", "pier", "--guidance", "noaa"
    noaa.publish(7, -48, -12, 0)
    cli(*arguments)
    noaa.publish(19, 6, 12)
    cli(*arguments)
    assert sorted(noaa.requests) == [(path(6), 200), (path(12), 200), (path(18), 404)]
    noaa.publish(19)
    assert "lacks 7 of the runs" in cli(*arguments, "--years", "2020-2021").stderr
    assert [asked for asked, status in sorted(noaa.requests) if status == 200] == [path(-48), path(-12)]
    assert hours_of(runs("noaa", "pier")) == [-48, -12, 0, 6, 12]
    assert "Nothing new" in cli(*arguments).stdout


def test_a_failure_keeps_the_older_runs_and_the_next_command_resumes(cli, noaa, runs):
    noaa.publish(1, -18, -12, -6, 0)
    noaa.faults = {path(-18): [503, bulletin().encode()[:400]], path(-6): [500] * 4}
    cli("ingest", "gfswave:abcd1", "--years", "2021", code=4)
    assert hours_of(runs("gfswave", "abcd1")) == [-18, -12]
    cli("ingest", "gfswave:abcd1")
    assert hours_of(runs("gfswave", "abcd1")) == [-18, -12, -6, 0]
    assert noaa.requests.count((path(0), 200)) == 1


def test_an_unknown_point_is_refused(cli, noaa):
    noaa.publish(1)
    assert "no bulletin of ABCD2" in cli("ingest", "gfswave:abcd2", code=2).stderr
    assert "not the id" in cli("ingest", "gfswave:../x", code=2).stderr


def reply(heights):
    """From two hours ago."""
    return open_meteo(np.datetime64("now", "h") - np.timedelta64(2, "h"), wave_height=heights).encode()


def test_open_meteo_serves_a_position_and_is_timed_by_the_download(cli, loopback, runs, write):
    assert "add --position" in cli("ingest", "open-meteo:buoy", code=2).stderr
    cli("ingest", write("buoy.csv", "time,hs\n2020-01-01,1\n"), "--position", "14.5,-53.3")
    loopback.files["/v1/marine"] = reply([9, 9, 9, 1, 2, 3])
    loopback.faults["/v1/marine"] = [429, b'{"latitude": 14']
    before = np.datetime64("now") - np.timedelta64(1, "s")
    assert "non-commercial" in cli("ingest", "open-meteo:buoy", "--quiet").stderr
    assert "latitude=14.5000&longitude=-53.3000" in loopback.requests[-1][0]
    stored = runs("open-meteo")
    assert before <= stored.available.values[0] <= np.datetime64("now")
    assert stored.hs.values[0, -2:].tolist() == [2, 3]
    assert 9 not in stored.hs.values
    again = cli("ingest", "open-meteo:buoy")
    assert "nothing new" in again.stdout
    assert not again.stderr
    assert loopback.requests[-1][1] == 304
    assert runs("open-meteo").identical(stored)
    assert STORE.guidance_info("open-meteo", "buoy").source == "open-meteo:buoy"


def test_open_meteo_before_any_readings_and_when_it_rejects_the_request(cli, loopback, monkeypatch):
    loopback.files["/v1/marine"] = reply([1] * 6)
    monkeypatch.setenv("WAVEFORGE_OPEN_METEO_URL", os.environ["WAVEFORGE_OPEN_METEO_URL"] + "/v1/marine")
    cli("ingest", "open-meteo:reef", "--position", "14.5,-53.25")
    cli("ingest", "open-meteo:reef")
    assert STORE.guidance("reef") == ["open-meteo"]
    loopback.faults["/v1/marine"] = [400]
    assert "rejected" in cli("ingest", "open-meteo:reef", code=2).stderr


@pytest.mark.parametrize(("model", "period"), [("ncep_gfswave025", "tp"), ("ecmwf_wam025", "te")])
def test_open_meteo_knows_the_period_of_the_one_model_that_was_asked_for(cli, loopback, monkeypatch, model, period):
    text = open_meteo(np.datetime64("now", "h"), wave_height=[1] * 6, wave_period=[8] * 6)
    loopback.files["/v1/marine"] = text.encode()
    monkeypatch.setenv("WAVEFORGE_OPEN_METEO_MODELS", model)
    cli("ingest", "open-meteo:reef", "--position", "-14.5,-153.25")
    assert set(STORE.guidance_info("open-meteo", "reef").variables) == {"hs", period}


class TestOpenMeteo(SourceContract):
    plugin, known, position = OpenMeteoSource, "pier", (14.5, -53.25)

    @pytest.fixture(autouse=True)
    def served(self, loopback):
        loopback.files["/v1/marine"] = reply([1] * 6)
        self.options = {"url": loopback.url}
