"""`update`, `run --update` and `init ndbc:ID`, against a simulated network on loopback."""

import gzip
import json
import shlex
from datetime import UTC, datetime, timedelta
from pathlib import Path

import guidance_files
import numpy as np
import pytest
import simulated

import waveforge
from waveforge.errors import TryLaterError
from waveforge.store import Batch, Store
from waveforge.store.quality import flag
from waveforge_builtin.sources.ndbc_neighbours import afloat, spread_around

STORE = Store("waveforge.zarr")
HOURS = 24 * 100
PLACES = {"90001": (40, -140), "90002": (40, -125), "90003": (41, -125), "90004": (40, -126), "90005": (0, 0)}
"""Swell reaches 90002 from 90001. 90003 tells nothing of it, 90004 measures no waves, and 90005 is out of reach."""


def realtime(station):
    return f"/data/realtime2/{station}.txt"


@pytest.fixture
def network(loopback):
    """`report(hours)` publishes everything up to so many hours ago."""
    now = datetime.now(UTC).replace(tzinfo=None, minute=0, second=0, microsecond=0)
    sea, times = simulated.readings(HOURS), [now - timedelta(hours=HOURS - 1 - hour) for hour in range(HOURS)]
    west, east = sea["west"]["hs"], sea["east"]["hs"]
    heights = {"90001": west, "90002": east, "90003": west[::-1], "90004": np.full(HOURS, np.nan), "90005": west}

    def report(ago):
        for station, values in heights.items():
            rows = [(time, f"{time:%Y %m %d %H %M} {hs:.2f}") for time, hs in zip(times[: HOURS - ago], values)]
            text = "".join(f"{row.replace('nan', 'MM')} MM\n" for _, row in rows[-1080:])
            loopback.files[realtime(station)] = f"#YY MM DD hh mm WVHT PTDY\n{text}".encode()
            for year, month in {(time.year, time.month) for time in times} - {(now.year, now.month)}:
                text = "".join(f"{row}\n" for t, row in rows if (t.year, t.month) == (year, month)).replace("nan", "99")
                path = f"/data/stdmet/{datetime(year, month, 1):%b}/{station}{month:x}{year}.txt.gz"
                loopback.files[path] = gzip.compress(f"#YY MM DD hh mm WVHT\n{text}".encode(), mtime=0)
        loopback.requests.clear()
        loopback.newest = f"{times[HOURS - ago - 1]:%FT%H}"

    listed = "".join(f'<station id="{id}" lat="{n}" lon="{e}" type="buoy"/>' for id, (n, e) in PLACES.items())
    loopback.files["/activestations.xml"] = f"<stations>{listed}</stations>".encode()
    for run in (time for time in times[-72:-7] if time.hour % 6 == 0):
        loopback.bulletin = f"/gfs.{run:%Y%m%d/%H}/wave/station/bulls.t{run:%H}z/gfswave.90002.bull"
        loopback.files[loopback.bulletin] = guidance_files.bulletin(run, place="40.00N 125.00W").encode()
    loopback.report = report
    report(2)
    return loopback


def asked(server):
    """The station of each request for readings, and "gfswave" for each of guidance."""
    found = sorted("gfswave" if "gfs" in path else Path(path).name[:5] for path, _ in server.requests)
    server.requests.clear()
    return found


@pytest.mark.slow
def test_from_an_empty_folder_to_an_hourly_guided_forecast_with_neighbours(cli, network):
    first = cli("init", "ndbc:90002", "--guidance-days", "3")
    assert "up to 12 stations around it" in first.stderr.splitlines()[0]
    assert "about 40 MB" in first.stderr.splitlines()[0]
    assert STORE.stations() == ["90001", "90002", "90003"]
    assert STORE.guidance_info("gfswave", "90002").runs >= 10
    cron = shlex.split(first.stdout.splitlines()[-1])
    assert cron[:8] == ["20", "*", "*", "*", "*", "cd", str(Path.cwd()), "&&"]

    def run():
        cli(*cron[9:], "--set", "data.horizon=12h")
        return json.loads(Path("results/90002/run.json").read_bytes())

    network.report(1)
    record = run()
    assert [each["station"] for each in record["neighbours"]["chosen"]] == ["90001"]
    assert record["last_reading"].startswith(network.newest)
    assert Path("results/90002/guidance.csv").exists()
    assert asked(network) == ["90001", "90002", "90003", "gfswave"]  # it trained, so it wanted every candidate

    assert run()["model"]["reused"]
    assert asked(network) == ["90001", "90002", "gfswave"]
    cli("update", "90002.toml", "--set", "data.horizon=12h")
    assert asked(network) == ["90001", "90002", "gfswave"]
    cli("update")
    assert asked(network) == ["90001", "90002", "90003", "gfswave"]

    network.report(0)
    network.faults[realtime("90001")] = [503] * 4
    record = run()
    (failure,) = [each["message"] for each in record["warnings"] if each["code"] == "update_failed"]
    assert "ndbc:90001" in failure
    assert record["status"] == "degraded"
    assert record["last_reading"].startswith(network.newest)
    assert "update_failed" not in [each["code"] for each in run()["warnings"]]

    asked(network)
    cli("update", "90002.toml", "--set", "data.horizon=12h", "--set", "retrain_after=1s")
    assert "90003" in asked(network)


def test_init_limits_and_refusals_come_before_any_download(cli, network):
    assert "about 3 MB" in cli("init", "ndbc:90002", "--neighbours", "0", "--guidance-days", "0", "--dry-run").stderr
    Path("90002.toml").touch()
    assert "exists already" in cli("init", "ndbc:90002", code=2).stderr
    assert "Start from a buoy" in cli("init", "gfswave:90002", code=2).stderr
    assert "are for a download" in cli("init", "90002", "--neighbours", "3", code=2).stderr
    assert not network.requests


@pytest.mark.slow
def test_init_goes_on_without_what_it_cannot_get(cli, network):
    network.faults[realtime("90002")] = [500] * 4
    year = datetime.now(UTC).year
    output = cli("init", "ndbc:90003", "--neighbours", "1", "--years", year).stderr
    assert "90002 is passed over" in output
    assert "no bulletin of 90003" in output
    assert STORE.stations() == ["90001", "90003"]
    assert Path("90003.toml").exists()


def test_init_from_a_web_address(cli, loopback):
    loopback.files["/pier-2020.csv"] = b"time,hs\n2020-01-01 00:00,1\n"
    assert "run pier.toml --update --quiet" in cli("init", f"{loopback.url}/pier-2020.csv").stdout


@pytest.mark.slow
def test_a_failure_degrades_only_the_jobs_that_it_concerns(cli, network):
    cli("ingest", "ndbc:90001", "ndbc:90002", "--years", datetime.now(UTC).year)
    simulated.write_recipe("fleet.toml", data={"targets": ["9*:hs"], "horizon": "3h"}, model={"use": "persistence"})
    network.faults[realtime("90001")] = [503] * 4
    jobs = json.loads(cli("run", "fleet.toml", "--update", "--json").stdout)["jobs"]
    assert ["update_failed" in [each["code"] for each in job["warnings"]] for job in jobs] == [True, False]


@pytest.mark.slow
def test_one_failed_source_keeps_no_other_out(cli, network):
    cli("ingest", "ndbc:90001", "ndbc:90002", "--years", datetime.now(UTC).year)
    network.report(0)
    network.faults[realtime("90001")] = [503] * 8
    (line,) = cli("update", "--quiet", code=4).stderr.splitlines()
    assert line.startswith("error: ndbc:90001: cannot get")
    assert STORE.info("90002").last - STORE.info("90001").last == np.timedelta64(2, "h")
    with pytest.raises(TryLaterError, match="ndbc:90001"):
        waveforge.update()


@pytest.mark.slow
def test_a_damaged_station_keeps_no_other_out(cli, network):
    cli("ingest", "ndbc:90001", "ndbc:90002", "--years", datetime.now(UTC).year)
    before = STORE.info("90002").last
    (STORE.path / "stations/90001/hs/c/0").write_bytes(b"rot")
    network.report(0)
    assert "waveforge check" in cli("update", code=1).stderr
    assert STORE.info("90002").last > before


def test_a_server_that_keeps_failing_is_left_alone(cli, network, monkeypatch):
    cli("ingest", "ndbc:90001", "ndbc:90002", "--years", datetime.now(UTC).year)
    monkeypatch.setattr("waveforge.ingestion.update.PATIENCE_SECONDS", 0)
    network.report(0)
    network.faults[realtime("90001")] = [503] * 4
    assert "ndbc:90002: not tried" in cli("update", code=4).stderr
    assert set(asked(network)) == {"90001"}


@pytest.mark.slow
def test_an_update_follows_a_rename_and_both_it_and_init_can_be_undone(cli, network):
    cli("init", "ndbc:90002", "--neighbours", "1", "--guidance-days", "1")
    cli("rename", "90002", "pier")
    before = STORE.info("pier").last
    network.report(0)
    cli("update")
    assert (STORE.stations(), STORE.guidance_stations("gfswave")) == (["90003", "pier"], ["pier"])
    assert STORE.info("pier").last > before
    cli("undo")
    assert STORE.info("pier").last == before
    cli("update")
    assert STORE.info("pier").last > before
    for _ in ("update", "rename", "init"):
        cli("undo")
    assert (STORE.stations(), STORE.guidance()) == ([], [])


def test_a_store_of_the_first_release_is_updated_where_it_shows_a_download(cli, network):
    time = np.array([np.datetime64("now") - np.timedelta64(5, "D")])
    for station, file in {"pier": network.url + realtime("90001"), "local": "data/realtime2/90002.txt"}.items():
        provenance = {"file": file, "sha256": "0", "reader": "ndbc"}
        STORE.merge([Batch(station, time, {"hs": np.ones(1)}, realtime=True, provenance=provenance)], flag)
    assert "local came from local files" in cli("update").stderr
    assert {station: STORE.info(station).rows > 1 for station in STORE.stations()} == {"local": False, "pier": True}


def test_open_meteo_is_asked_once_for_each_of_its_models_and_serves_the_same_run(cli, loopback, monkeypatch, write):
    def reply(height):
        start = np.datetime64("now", "h")
        return guidance_files.open_meteo(start, wave_height=[height] * 6).encode()

    cli("ingest", write("buoy.csv", "time,hs\n2020-01-01,1\n"), "--position", "14.5,-53.3")
    loopback.files["/v1/marine"] = reply(1)
    monkeypatch.setenv("WAVEFORGE_OPEN_METEO_MODELS", "ewam,gwam")
    cli("ingest", "open-meteo:buoy")
    loopback.files["/v1/marine"] = reply(2)
    loopback.requests.clear()
    cli("update")
    assert [path.rpartition("=")[2] for path, _ in loopback.requests if "marine" in path] == ["ewam", "gwam"]
    assert STORE.guidance() == ["open-meteo-ewam", "open-meteo-gwam"]
    assert STORE.runs("open-meteo-gwam", "buoy", ["hs"]).values["hs"][-1, -1] == 2


def test_neighbours_are_spread_in_bearing_and_distance():
    places = {
        "near": (0, 0.1),
        "beside": (0, 0.2),
        "west": (0, -15),
        "silent": (0, -16),
        "north": (9, 0),
        "far": (0, 40),
    }
    assert list(spread_around((0, 0), places, lambda id: id != "silent")) == ["near", "west", "north", "beside"]


def test_ndbcs_own_buoys_are_candidates_whatever_their_type(data):
    candidates = afloat((data / "ndbc/stations/activestations.xml").read_text())
    assert {"46005", "46214", "46059", "41009"} <= candidates.keys()
    assert not {"21413", "ftpc1"} & candidates.keys()


@pytest.mark.slow
def test_a_renamed_station_keeps_its_sources_and_a_removed_one_loses_them(cli, network):
    cli("ingest", "ndbc:90001", "ndbc:90002")
    cli("ingest", "gfswave:90002")
    cli("rename", "90002", "harbour")
    cli("remove", "90001")
    before = STORE.read("harbour")
    network.report(0)
    cli("update")
    assert set(asked(network)) - {"gfswave"} == {"90002"}
    assert (STORE.stations(), STORE.guidance_stations("gfswave")) == (["harbour"], ["harbour"])
    assert STORE.info("harbour").rows == before.sizes["time"] + 2
    assert "Undid: update" in cli("undo").stdout
    assert STORE.read("harbour").identical(before)


@pytest.mark.slow
def test_an_init_while_gfswave_has_nothing_is_made_up_for_by_an_update(cli, network):
    bulletins = {path: network.files.pop(path) for path in list(network.files) if "gfs" in path}
    assert "Updates will ask again" in cli("init", "ndbc:90002", "--neighbours", "0", "--guidance-days", "3").stderr
    network.files |= bulletins
    cli("update", "90002.toml")
    assert STORE.guidance_info("gfswave", "90002").runs == len(bulletins)
    assert not STORE.info("90002").attrs


def test_an_uncrewed_vessel_may_be_a_neighbour():
    assert list(afloat('<station id="46012" lat="37" lon="-123" type="usv"/>')) == ["46012"]
