"""Routine downloads from NDBC come back for its archive, and for months that were late. The readings are invented."""

import gzip
from datetime import datetime, timedelta

import pytest

from waveforge_builtin.sources.ndbc import NdbcSource

REALTIME = "/data/realtime2/ABCD1.txt"
DECEMBER, JANUARY = "/data/stdmet/Dec/abcd1c2021.txt.gz", "/data/stdmet/Jan/abcd112022.txt.gz"


def days(first, last):
    return [first + timedelta(days=day) for day in range((last - first).days + 1)]


@pytest.fixture
def ndbc(loopback, monkeypatch, stdmet):
    """The archive has 1 m at 00:40 each day. Realtime has 2 m then and ten minutes later, for 45 days."""

    def publish(path, first, last):
        text = stdmet({f"{day:%Y %m %d} 00 40": 1 for day in days(datetime(*first), datetime(*last))})
        loopback.files[path] = gzip.compress(text.encode()) if path.endswith(".gz") else text.encode()

    def turn_to(*date, reporting=True):
        class Clock(datetime):
            @classmethod
            def now(cls, tz=None):
                return datetime(*date, tzinfo=tz)

        monkeypatch.setattr("waveforge_builtin.sources.ndbc.datetime", Clock)
        span = days(datetime(*date[:3]) - timedelta(days=45), datetime(*date[:3]))
        rows = "".join(f"{day:%Y %m %d} 00 {minute} 2.0 MM\n" for day in span for minute in (40, 50))
        loopback.files[REALTIME] = f"#YY MM DD hh mm WVHT PTDY\n{rows}".encode() if reporting else b""
        loopback.requests.clear()

    loopback.publish, loopback.turn_to = publish, turn_to
    publish("/data/stdmet/Nov/abcd1b2021.txt.gz", (2021, 11, 1), (2021, 11, 30))
    turn_to(2022, 1, 25, 6)
    return loopback


@pytest.fixture
def heights(held):
    return lambda month, station="abcd1": held(station).hs.dropna().loc[month].tolist()


@pytest.mark.parametrize("first", [(), ("--years", "2021-2022")])
def test_a_late_month_is_reported_and_fetched_when_it_is_out(cli, ndbc, heights, first):
    assert "no file for 2021-12, so readings may be missing" in cli("ingest", "ndbc:abcd1", *first).stderr
    assert heights("2021-12") == [2] * 42
    ndbc.publish(DECEMBER, (2021, 12, 1), (2021, 12, 31))
    ndbc.publish(JANUARY, (2022, 1, 1), (2022, 1, 31))
    ndbc.turn_to(2022, 3, 2, 6)
    assert "no file" not in cli("update").stderr
    assert heights("2021-12") == heights("2022-01") == [1] * 31
    assert heights("2022-02") == [2] * 56
    assert not [path for path, _ in ndbc.requests if "Nov" in path]


@pytest.mark.slow
def test_a_late_month_that_realtime_never_touched_comes_with_its_year(cli, ndbc, heights):
    ndbc.turn_to(2022, 2, 20, 6)
    cli("ingest", "ndbc:abcd1", "--station", "pier")
    ndbc.publish("/data/historical/stdmet/abcd1h2021.txt.gz", (2021, 11, 1), (2021, 12, 31))
    ndbc.turn_to(2022, 2, 22, 6)
    cli("update")
    assert heights("2021-12", "pier") == [1] * 31
    ndbc.turn_to(2022, 2, 24, 6)
    cli("update")
    assert not [path for path, _ in ndbc.requests if "2021" in path]


@pytest.mark.slow
def test_the_archive_is_searched_once_a_day(cli, ndbc, heights):
    cli("ingest", "ndbc:abcd1")
    ndbc.publish(DECEMBER, (2021, 12, 1), (2021, 12, 31))
    ndbc.turn_to(2022, 1, 25, 23)
    cli("update")
    assert ndbc.requests == [(REALTIME, 304)]
    ndbc.turn_to(2022, 1, 26, 7)
    cli("ingest", "ndbc:abcd1", "--dry-run")
    cli("update")
    assert heights("2021-12") == [1] * 31


def test_an_unfinished_month_is_asked_for_until_it_is_whole(cli, ndbc, heights):
    ndbc.publish("/data/stdmet/Dec/abcd1.txt", (2021, 12, 1), (2021, 12, 5))
    cli("ingest", "ndbc:abcd1")
    ndbc.publish("/data/stdmet/Dec/abcd1.txt", (2021, 12, 1), (2021, 12, 31))
    ndbc.turn_to(2022, 1, 27, 6)
    cli("update")
    assert heights("2021-12") == [1] * 31


def test_a_fault_in_the_archive_does_not_hold_up_realtime(cli, ndbc, held):
    cli("ingest", "ndbc:abcd1")
    ndbc.faults[DECEMBER] = [500] * 4
    ndbc.turn_to(2022, 1, 27, 6)
    assert "left until tomorrow" in cli("update", "--quiet").stderr
    assert held("abcd1").index[-1] == datetime(2022, 1, 27, 0, 50)


def test_a_buoy_that_is_out_of_service_costs_one_request(cli, ndbc):
    ndbc.turn_to(2022, 6, 1, 6, reporting=False)
    cli("ingest", "ndbc:abcd1")
    ndbc.turn_to(2022, 6, 1, 7, reporting=False)
    cli("update")
    assert ndbc.requests == [(REALTIME, 404)]


def test_years_that_were_never_asked_for_stay_out(cli, ndbc):
    ndbc.publish("/data/historical/stdmet/abcd1h2015.txt.gz", (2015, 1, 1), (2015, 1, 2))
    cli("ingest", "ndbc:abcd1", "--years", "2015,2022")
    ndbc.turn_to(2022, 1, 27, 6)
    cli("update")
    assert [path for path, _ in ndbc.requests if "historical" in path] == ["/data/historical/stdmet/abcd1h2021.txt.gz"]


@pytest.mark.parametrize(
    "path",
    [
        REALTIME,
        DECEMBER,
        "/data/stdmet/Dec/abcd1122021.txt.gz",
        "/data/stdmet/Jan/abcd1.txt",
        "/data/historical/stdmet/abcd1h2015.txt.gz",
    ],
)
def test_a_files_url_shows_its_station(path):
    assert NdbcSource.address_of(f"http://127.0.0.1/mirror{path}") == "ndbc:abcd1"
