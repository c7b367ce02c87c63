"""`gfswave:` and `open-meteo:`, against a server on loopback."""

import io
import json
import os
import re
import tarfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from guidance_files import bulletin, open_meteo

from waveforge.plugin.testing import SourceContract
from waveforge.store import Store
from waveforge_builtin.sources.open_meteo import OpenMeteoSource

NOON = datetime(2021, 3, 24, 12)
HOUR = np.timedelta64(1, "h")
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


def tar_of(texts):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as tar:
        for name, text in texts.items():
            member = tarfile.TarInfo(name)
            member.size = len(text)
            tar.addfile(member, io.BytesIO(text.encode()))
    return packed.getvalue()


def tar_file(hours, points=("ABCD1", "OTHER")):
    run = NOON + timedelta(hours=hours)
    content = tar_of({f"./gfswave.{point}.bull": bulletin(run, point=point) for point in points})
    return {f"/gfs.{run:%Y%m%d}/{run:%H}/wave/station/gfswave.t{run:%H}z.bull_tar": content}


def test_the_tar_stands_in_for_a_missing_folder_and_a_hole_is_reported(cli, noaa, runs):
    noaa.publish(7, 0)
    cli("ingest", "gfswave:abcd1")
    noaa.files |= tar_file(6) | tar_file(18)
    noaa.publish(25)
    said = cli("update").stderr
    assert hours_of(runs("gfswave", "abcd1")) == [0, 6, 18]
    assert "no bulletin came for 1 of the runs from 2021-03-25 00:00" in said
    noaa.publish(25)
    cli("ingest", "gfswave:other")
    assert hours_of(runs("gfswave", "other")) == [18]
    assert {status for _, status in noaa.requests} == {404}  # the tar was in the cache


@pytest.mark.parametrize("names", [("gfswave.ABCD1.bull", "gfswave.OTHER.bull"), ("1.bull", "2.bull")])
def test_station_picks_one_point_of_a_tar(cli, write, runs, names):
    write("all.tar", tar_of(dict(zip(names, (bulletin(), bulletin(hours=(0, 1), point="OTHER"))))))
    assert 'none is "pier"' in cli("ingest", "all.tar", "--guidance", "g", "--station", "pier", code=2).stderr
    cli("ingest", "all.tar", "--guidance", "g", "--station", "abcd1")
    assert (STORE.guidance_stations("g"), runs("g", "abcd1").lead.values.tolist()) == (["abcd1"], [0, 3, 6, 9])
    write("own.tar", tar_of({"a.bull": bulletin(), "b.bull": bulletin(NOON)}))
    cli("ingest", "own.tar", "--guidance", "g", "--station", "pier")
    assert STORE.guidance_info("g", "pier").runs == 2


@pytest.mark.parametrize("fault", ["no bulletin for this buoy", "0 throughout", "261 km"])
def test_a_point_of_no_use_gives_one_line_and_another_source(cli, noaa, write, fault):
    position = "16.85,-153.25" if "km" in fault else "14.5,-153.25"
    cli("ingest", write("abcd1.csv", "time,hs\n2020-01-01,1\n"), "--position", position)
    noaa.publish(7, *(() if "bulletin" in fault else (-12, -6, 0)))
    if "0" in fault:
        noaa.files = {path: re.sub(rb"\| 1\.\d\d  2", b"| 0.00  0", text) for path, text in noaa.files.items()}
    noaa.files |= tar_file(0, ["OTHER"])
    for years in ((), ("--years", "2021")):
        (line,) = cli("ingest", "gfswave:abcd1", *years).stderr.splitlines()
        assert fault in line
        assert "waveforge ingest gefswave:abcd1" in line
    assert not STORE.guidance()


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
    assert set(STORE.guidance_info(f"open-meteo-{model}", "reef").variables) == {"hs", period}


def test_open_meteo_gives_a_new_site_its_true_issue_time_and_earlier_runs(cli, loopback, runs, monkeypatch):
    now, day = np.datetime64("now", "s"), np.timedelta64(1, "D")
    issued = (now - 13 * HOUR).astype("M8[12h]").astype("M8[s]")
    times = {"last_run_initialisation_time": issued, "last_run_availability_time": now - HOUR}
    loopback.files["/data/meteofrance_wave/static/meta.json"] = json.dumps(
        {k: int(t.astype(int)) for k, t in times.items()}
    ).encode()
    then = now.astype("M8[D]") - 3 * day
    earlier = {f"wave_height_previous_day{days}": [days + hour / 100 for hour in range(24)] for days in (1, 2)}

    def marine(request):
        assert "apikey=s3cret-key" in request.path
        return None, open_meteo(then, **earlier).encode() if "start_date" in request.path else reply([5] * 6)

    loopback.files["/v1/marine"] = marine
    monkeypatch.setenv("WAVEFORGE_OPEN_METEO_KEY", "s3cret-key")
    said = cli("ingest", "open-meteo:reef", "--position", "14.5,-53.25").output
    assert f"{loopback.url}/v1/marine?" in said
    assert "non-commercial" not in said
    stored = runs("open-meteo", "reef")
    assert (stored.issued.values == [*(then - 2 * day + 12 * HOUR * np.arange(4)), issued]).all()
    assert ((stored.available - stored.issued)[:4] == 13 * HOUR).all()
    assert now - np.timedelta64(1, "s") <= stored.available[4] <= np.datetime64("now")
    # 15:00 on that day, as the runs of noon one and two days before had it.
    np.testing.assert_allclose([stored.hs[3].sel(lead=27), stored.hs[1].sel(lead=51)], [1.15, 2.15])
    assert "Open-Meteo.com" in STORE.guidance_info("open-meteo", "reef").credit

    loopback.requests.clear()
    assert "nothing new" in cli("update").stdout
    assert [status for _, status in loopback.requests] == [304]
    loopback.files = {"/v1/marine": lambda _: (429, b'{"error": true, "reason": "Daily limit exceeded by s3cret-key"}')}
    said += cli("update", code=4).stderr
    assert "HTTP 429: Daily limit exceeded by ***" in said
    files = [path for path in Path().rglob("*") if path.is_file()]
    assert "s3cret" not in said + "".join(f"{path} {path.read_text('latin-1')}" for path in files)


class TestOpenMeteo(SourceContract):
    plugin, known, position = OpenMeteoSource, "pier", (14.5, -53.25)

    @pytest.fixture(autouse=True)
    def served(self, loopback):
        loopback.files["/v1/marine"] = reply([1] * 6)
        self.options = {"url": loopback.url}
