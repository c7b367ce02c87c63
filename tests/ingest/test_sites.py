"""`init --position`, `ecmwf:` and `gefswave:`, against a server on loopback. The forecasts are invented."""

import json
import struct
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from guidance_files import ecmwf_run, gefs_run, repacked

from waveforge.plugin.testing import SourceContract
from waveforge.store import Store
from waveforge_builtin.sources.ecmwf import Ecmwf
from waveforge_builtin.sources.gefswave import GefsWave

pytestmark = pytest.mark.slow

STORE = Store("waveforge.zarr")
NOON = datetime(2026, 6, 1, 12)
MIDNIGHT = NOON + timedelta(hours=12)
STEPS = (0, 3, 6)
PIER, REEF = "50.5,-1.5", "50.5,-1"
"""In the third and the fifth column of the grid, where the values are 2% and 4% up."""
HOUR = np.timedelta64(1, "h")


@pytest.fixture
def server(loopback, monkeypatch):
    """The noon run is out. `at(hours)` sets the sources' clock to so many hours after noon."""

    def at(hours):
        class Clock(datetime):
            @classmethod
            def now(cls, tz=None):
                return NOON + timedelta(hours=hours)

        monkeypatch.setattr("waveforge_builtin.sources.grids.datetime", Clock)
        loopback.requests.clear()

    for source in ("ECMWF", "GEFSWAVE"):
        monkeypatch.setenv(f"WAVEFORGE_{source}_HOURS", "6")
    loopback.files, loopback.at = ecmwf_run(NOON, STEPS) | gefs_run(NOON, STEPS), at
    at(10)
    return loopback


def fields_asked(server):
    return [request for request in server.requests if request[0].endswith(".grib2")]


def without(files, part):
    return {path: content for path, content in files.items() if part not in path}


def test_from_a_position_to_an_operations_calls_on_waves_and_wind(cli, loopback, monkeypatch):
    now = datetime.now(UTC).replace(tzinfo=None)
    issued = (now - timedelta(hours=6)).replace(minute=0, second=0, microsecond=0)
    issued -= timedelta(hours=issued.hour % 12)

    def height(step):
        return np.interp((issued - now) / timedelta(hours=1) + step, [10, 22], [0.5, 3])

    for source in ("ECMWF", "GEFSWAVE"):
        monkeypatch.setenv(f"WAVEFORGE_{source}_HOURS", "48")
    loopback.files = ecmwf_run(issued, range(0, 49, 3), height) | gefs_run(issued, range(0, 49, 3), height)
    made = cli("init", "--position", PIER, "Pier")
    assert made.stderr.index("To download from gefswave: about 51 MB") < made.stderr.index("downloading")
    assert "backtest" not in made.stdout
    loopback.requests.clear()
    said = cli("run", "pier.toml", "--update", "--set", "data.horizon=28h").stderr
    assert not fields_asked(loopback)
    record = json.loads(Path("results/pier/run.json").read_bytes())
    assert (record["status"], record["basis"]) == ("ok", {"pier:hs": ["guidance"], "pier:wspd": ["guidance"]}), said
    calls = pd.read_csv("results/pier/operations.csv")
    assert (calls.call.iloc[0], calls.call.iloc[-1]) == ("go", "no-go")
    assert "hs" in calls.limited_by.iloc[-1]
    wind = pd.read_csv("results/pier/result.csv").query("variable == 'wspd'")
    assert wind.value.between(4.5, 5.7).all()
    for text in (" ".join(record["credits"]), Path("results/pier/report.html").read_text()):
        assert "European Centre for Medium-Range Weather Forecasts" in text
        assert "NOAA does not endorse" in text
    Path("pier.toml").write_text(Path("pier.toml").read_text().replace("20 kn", "5 kn"))
    cli("run", "pier.toml", "--set", "data.horizon=28h")
    assert set(pd.read_csv("results/pier/operations.csv").call) == {"no-go"}


def test_only_the_needed_fields_come_and_a_second_site_costs_no_download(cli, server, runs):
    cli("init", "--position", PIER, "pier")
    assert [status for _, status in fields_asked(server)] == [206] * len(STEPS) * (5 + 6)
    ecmwf, gefs = runs("ecmwf", "pier"), runs("gefswave", "pier")
    expected = {"hs": 1.02, "tp": 9.18, "dm": 275.4, "wspd": 5.1, "wdir": 269.89}
    assert {name: float(values[0, -1]) for name, values in ecmwf.items()} == pytest.approx(expected, abs=0.01)
    expected = {"hs": 1.02, "hs_spread": 0.1, "tp": 9.18, "tp_spread": 0.92, "wspd": 5.1, "wspd_spread": 0.51}
    assert {name: float(values[0, -1]) for name, values in gefs.items()} == pytest.approx(expected, abs=0.01)
    assert [((each.available - each.issued) / HOUR).item() for each in (ecmwf, gefs)] == [9, 7]

    server.at(10)
    cli("init", "--position", REEF, "reef")
    assert not server.requests
    np.testing.assert_allclose(runs("ecmwf", "reef").hs, 1.04, atol=0.005)

    server.files |= ecmwf_run(MIDNIGHT, STEPS) | gefs_run(MIDNIGHT, STEPS)
    server.at(20)
    cli("rename", "reef", "shoal")
    assert "Asked 2 sources" in cli("update").stdout
    assert len(fields_asked(server)) == len(STEPS) * (5 + 6)
    for site in ("pier", "shoal"):  # ECMWF's run was there before it was due
        assert (runs("ecmwf", site).available - np.datetime64(NOON)).values.tolist() == [9 * 3600e9, 20 * 3600e9]
    server.at(21)
    assert "nothing new" in cli("update").stdout
    assert not server.requests


def test_a_half_published_run_is_waited_for_and_then_taken_as_far_as_it_goes(cli, server, runs):
    later = ecmwf_run(MIDNIGHT, STEPS)
    server.files |= without(later, "-6h-")
    server.at(19)
    cli("ingest", "ecmwf:pier", "--position", PIER)
    assert runs("ecmwf", "pier").issued.values == [np.datetime64(NOON)]
    server.at(20)
    assert not cli("update", "--quiet").output
    assert len(server.requests) == 1

    server.at(24)
    assert "lacks a file or its index at 6 h" in cli("update").stderr
    assert runs("ecmwf", "pier").hs[1].notnull().values.tolist() == [True, True, False]
    server.at(25)
    assert not cli("update", "--quiet").output
    server.files |= later
    server.at(26)
    cli("update")
    assert len(fields_asked(server)) == 5
    assert runs("ecmwf", "pier").hs.notnull().all()
    assert runs("ecmwf", "pier").available[1] == np.datetime64(NOON) + 26 * HOUR  # no backtest sees it sooner


def test_a_missing_index_costs_its_own_file_and_no_whole_one_is_downloaded(cli, server, runs):
    server.files = without(server.files, "-3h-oper-fc.index")
    server.at(12)
    assert "its index at 3 h" in cli("ingest", "ecmwf:pier", "--position", PIER).stderr
    assert runs("ecmwf", "pier").hs.notnull().all()
    assert runs("ecmwf", "pier").wspd[0].notnull().values.tolist() == [True, False, True]
    server.files = without(server.files, ".idx")
    server.at(12)
    assert "none with its index files" in cli("ingest", "gefswave:pier", code=4).stderr
    assert not fields_asked(server)


@pytest.mark.parametrize("source", ["ecmwf", "gefswave"])
def test_a_server_that_ignores_ranges_is_asked_once_for_each_file(cli, server, runs, source):
    server.ranges = False
    assert cli("ingest", f"{source}:pier", "--position", PIER).stderr.count("ignores byte ranges") == 1
    assert len(fields_asked(server)) == 2 * len(STEPS)
    assert "te" not in runs(source, "pier")
    np.testing.assert_allclose([runs(source, "pier").hs[0], runs(source, "pier").wspd[0] / 5], 1.02, atol=0.005)


def test_an_interrupted_download_resumes_and_a_field_that_is_not_where_its_index_says_is_refused(cli, server):
    path = next(path for path in server.files if path.endswith("-6h-oper-fc.grib2"))
    server.faults[path] = [b"shifted" + server.files[path]] * 4
    assert "not where its index says" in cli("ingest", "ecmwf:pier", "--position", PIER, code=4).stderr
    assert not STORE.exists()
    server.at(10)
    cli("ingest", "ecmwf:pier", "--position", PIER)
    assert fields_asked(server) == [(path, 206)] * 2


def test_a_source_that_is_down_at_first_is_asked_again_by_updates(cli, server):
    whole, server.files = server.files, without(server.files, "gefs")
    assert "Updates will ask again" in cli("init", "--position", PIER, "pier").stderr
    assert STORE.guidance("pier") == ["ecmwf"]
    server.files = whole
    cli("rename", "pier", "jetty")
    cli("update")
    assert (STORE.guidance("jetty"), STORE.info("jetty").attrs) == (["ecmwf", "gefswave"], {})


def test_mistakes_in_setting_up_a_site(cli, server):
    assert "about 13 MB" in cli("init", "--position", PIER, "pier", "--dry-run").stderr
    assert "not a position" in cli("init", "--position", "95,0", "pier", code=2).stderr
    assert "gives no forecasts" in cli("init", "--position", PIER, "pier", "--guidance", "ndbc", code=2).stderr
    assert "sets up a forecast" in cli("init", "--position", PIER, "pier", "--job", "nowcast", code=2).stderr
    assert not server.requests
    assert "latitude first" in cli("init", "--position", "-1.5,50.5", "pier", "--guidance", "ecmwf", code=2).stderr
    assert (STORE.stations(), list(Path().glob("*.toml"))) == ([], [])
    server.at(10)
    cli("init", "--position", PIER, "pier", "--guidance", "ecmwf")
    assert not server.requests
    assert "35 km away" in cli("init", "--position", REEF, "pier", "--force", code=2).stderr
    cli("undo")
    assert not STORE.stations() + STORE.guidance()


def test_a_real_field_of_ecmwfs(cli, server, runs, data):
    """The sample's last field is the wave height. Served by range, it gives what the file itself gives."""
    sample = data / "guidance/formats/ecmwf-aifs-single-wave.grib2"
    field = (content := sample.read_bytes())[content.rindex(b"GRIB") :]
    assert struct.unpack(">Q", field[8:16]) == (len(field),)
    for step in STEPS:
        stem = next(path for path in server.files if path.endswith(f"-{step}h-wave-fc.index")).removesuffix(".index")
        server.files[f"{stem}.grib2"] = b"other" + repacked(field, dataDate=20260601, dataTime=1200, step=step)
        server.files[f"{stem}.index"] = json.dumps({"param": "swh", "_offset": 5, "_length": len(field)}).encode()
    assert "have no mwd, pp1d" in cli("ingest", "ecmwf:pier", "--position", "50.25,-1.5").stderr
    cli("ingest", sample, "--guidance", "file", "--station", "pier", "--position", "50.25,-1.5")
    assert runs("ecmwf", "pier").hs.values.tolist() == [[runs("file", "pier").hs.item()] * 3]


class TestEcmwf(SourceContract):
    plugin, known, position = Ecmwf, "pier", (50.5, -1.5)

    @pytest.fixture(autouse=True)
    def served(self, server):
        self.options = {"url": server.url, "hours": 6}


class TestGefsWave(TestEcmwf):
    plugin = GefsWave
