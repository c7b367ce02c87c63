"""`ndbc:` and `dataset:`, against a server on loopback that behaves as NDBC's is known to."""

import gzip
from datetime import datetime
from pathlib import Path

import pytest

from waveforge.store import Store
from waveforge_builtin.sources import dataset

REALTIME = "/data/realtime2/ABCD1.txt"
MANIFEST = 'title = "Study"\ncitation = "Invented."\n[[stations]]\nid = "abcd1"\nyears = "2019-2020"\n'


def yearly(year):
    return f"/data/historical/stdmet/abcd1h{year}.txt.gz"


class MidFebruary(datetime):
    @classmethod
    def now(cls, tz=None):
        return datetime(2022, 2, 20, tzinfo=tz)


@pytest.fixture
def server(monkeypatch, loopback, stdmet):
    """On 20 February 2022. The file of 2021 is not made yet, and 2018 is absent."""

    def packed(time, height):
        return gzip.compress(stdmet({time: height}).encode())

    server = loopback
    server.files = {
        "/activestations.xml": b'<stations><station id="abcd1" lat="14.5" lon="-53.25"/></stations>',
        yearly(2018): b"<html>Unable to access data file</html>",
        yearly(2019): packed("2019 06 01 00 00", 1),
        yearly(2020): packed("2020 06 01 00 00", 2),
        "/data/stdmet/Sep/abcd192021.txt.gz": packed("2021 09 01 00 00", 3),
        "/data/stdmet/Oct/abcd1a2021.txt.gz": packed("2021 10 01 00 00", 4),
        "/data/stdmet/Dec/abcd1122021.txt.gz": packed("2021 12 01 00 00", 5),
        "/data/stdmet/Jan/abcd1.txt": stdmet({"2022 01 31 00 00": 6}).encode(),
        REALTIME: b"#YY MM DD hh mm WSPD WVHT PTDY\n2022 02 19 00 00 5 7.0 MM\n2022 01 31 00 00 5 6.1 MM\n",
    }
    monkeypatch.setattr("waveforge_builtin.sources.ndbc.datetime", MidFebruary)
    return server


def test_a_test_without_a_server_cannot_download(cli):
    assert "WAVEFORGE_NDBC_URL" in cli("ingest", "ndbc:abcd1", code=2).stderr


def test_named_years_with_one_absent(cli, server, held):
    assert "no file for 2017, 2018" in cli("ingest", "ndbc:ABCD1", "--years", "2017-2020").stderr
    assert held("abcd1")[["hs", "latitude", "longitude"]].values.tolist() == [[1, 14.5, -53.25], [2, 14.5, -53.25]]


def test_everything_then_only_what_is_newer(cli, server, held):
    assert cli("ingest", "ndbc:abcd1", "--quiet").output == ""
    assert list(held("abcd1").hs) == [1, 2, 3, 4, 5, 6, 7]
    server.requests.clear()
    assert cli("ingest", "ndbc:abcd1", "--quiet").output == ""
    assert server.requests == [(REALTIME, 304)]


def test_catching_up_starts_where_the_store_ends(cli, server, write, held, stdmet):
    cli("ingest", write("abcd1.txt", stdmet({"2021 10 15 00 00": 9})))
    cli("ingest", "ndbc:abcd1")
    assert list(held("abcd1").hs) == [4, 9, 5, 6, 7]
    assert not [path for path, _ in server.requests if "2020" in path or "Sep" in path]


@pytest.mark.parametrize(
    "body", [b"", b"#YY MM DD hh mm WSPD WVHT\n", b"#YY MM DD hh mm WSPD WVHT\n2022 02 19 01 00 5 MM\n"]
)
def test_a_buoy_that_falls_silent_is_no_error(cli, server, body):
    cli("ingest", "ndbc:abcd1", "--years", "2022")
    server.files[REALTIME] = body
    assert cli("ingest", "ndbc:abcd1", "--quiet").output == ""


def test_provenance_names_the_source(cli, server):
    cli("ingest", "ndbc:ABCD1", "--years", "2019", "--station", "pier")
    assert [entry["source"] for entry in Store("waveforge.zarr").provenance("pier")] == ["ndbc:abcd1"]
    assert "Drop --guidance" in cli("ingest", "ndbc:abcd1", "--guidance", "g", code=2).stderr


def test_passing_faults_are_retried(cli, server, held, monkeypatch):
    monkeypatch.setenv("WAVEFORGE_NDBC_RETRIES", "5")
    server.faults[yearly(2019)] = [503, 429, "drop", server.files[yearly(2019)][:-9], b"<html>Maintenance</html>"]
    cli("ingest", "ndbc:abcd1", "--years", "2019")
    assert list(held("abcd1").hs) == [1]
    assert not server.faults[yearly(2019)]


def test_a_lasting_fault_keeps_older_years_and_leaves_no_gap(cli, server, held):
    server.faults[yearly(2020)] = [500] * 4
    assert "after 4 attempts (HTTP 500)" in cli("ingest", "ndbc:abcd1", code=4).stderr
    assert list(held("abcd1").hs) == [1]
    cli("ingest", "ndbc:abcd1")
    assert list(held("abcd1").hs) == [1, 2, 3, 4, 5, 6, 7]


def test_a_silent_server_times_out(cli, server, monkeypatch):
    monkeypatch.setenv("WAVEFORGE_NDBC_TIMEOUT", "0.05")
    server.faults[yearly(2019)] = ["silence"] * 4
    assert "Try again later" in cli("ingest", "ndbc:abcd1", "--years", "2019", code=4).stderr


def test_a_server_that_is_down(cli, server):
    server.shutdown()
    server.server_close()
    (line,) = cli("ingest", "ndbc:abcd1", "--years", "2019", code=4).stderr.splitlines()
    assert "Try again later" in line


def test_a_damaged_cache_is_replaced(cli, server, held):
    cli("ingest", "ndbc:abcd1", "--years", "2019", "--dry-run")
    next(Path().rglob("*2019.txt.gz")).write_bytes(b"rot")
    cli("ingest", "ndbc:abcd1", "--years", "2019")
    assert list(held("abcd1").hs) == [1]


def test_the_position_is_not_worth_failing_for(cli, server):
    server.faults["/activestations.xml"] = [500] * 4
    cli("ingest", "ndbc:abcd1", "--years", "2019")
    assert Store("waveforge.zarr").info("abcd1").position is None


def test_unknown_and_malformed_ids(cli, server):
    assert "not an NDBC id" in cli("ingest", "ndbc:../x", code=2).stderr
    assert not server.requests
    assert "Check the id" in cli("ingest", "ndbc:99999", code=2).stderr


def test_a_dataset_from_the_server(cli, server, write, held):
    write("study/dataset.toml", MANIFEST + "position = [1, 2]\n")
    assert "Study. Invented." in cli("ingest", "dataset:study").stderr
    assert held("abcd1")[["hs", "latitude"]].values.tolist() == [[1, 1], [2, 1]]


def test_a_dataset_from_a_folder(cli, write, held, stdmet):
    extra = '[[stations]]\nid = "pier"\nfiles = ["tables/Jetty*.csv"]\n[[stations]]\nid = "lost"\nfiles = ["x.csv"]\n'
    write("study/dataset.toml", MANIFEST + extra)
    write("copies/moved/Jetty1.csv", "time,hs\n2021-01-01 00:00,3\n")
    for year in (2018, 2019):
        write(f"copies/old/abcd1h{year}.txt", stdmet({f"{year} 01 01 00 00": year - 2017}))
    assert "left out: station lost" in cli("ingest", "dataset:study", "--from", "copies").stderr
    assert "no files of station abcd1" in cli("ingest", "dataset:study", "--from", "study", code=2).stderr
    assert (list(held("abcd1").hs), list(held("pier").hs)) == ([2], [3])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MANIFEST.replace("years", "yaers"), 'stations.1.yaers: unknown key. Did you mean "years"?'),
        (MANIFEST.replace("2020", "2018"), "stations.1.years"),
        (MANIFEST + 'files = ["../*"]', "inside the folder"),
        (MANIFEST + "[", "not valid TOML"),
    ],
)
def test_a_bad_manifest(cli, write, text, cause):
    write("study/dataset.toml", text)
    assert cause in cli("ingest", "dataset:study", code=2).stderr


def test_shipped_datasets_load_and_are_offered(cli):
    error = cli("ingest", "dataset:0", code=2).stderr
    assert "no dataset named" in error
    for name, path in dataset.shipped().items():
        assert name in error
        assert dataset.load_manifest(path).stations
