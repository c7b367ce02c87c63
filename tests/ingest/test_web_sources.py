"""Web addresses, `erddap:` and `cdip:`, against a server on loopback. The readings are invented."""

import base64
import json
import logging
import re
from datetime import datetime, timedelta
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from waveforge.errors import InputError
from waveforge.plugin.addresses import redacted, with_credentials
from waveforge.plugin.testing import SourceContract
from waveforge.store import Store
from waveforge_builtin.sources.cdip import Cdip
from waveforge_builtin.sources.erddap import Erddap, constrained
from waveforge_builtin.sources.web import Web

STORE = Store("waveforge.zarr")
CSV = b"time,hs\n2020-01-01 00:00,1\n"
TABLE = "/erddap/tabledap/Buoys"
NO_ROWS = b'Error {\n    code=404;\n    message="Not Found: Your query produced no matching results. (nRows = 0)";\n}'


@pytest.mark.parametrize("source", [Web, Erddap, Cdip])
def test_a_test_without_a_server_cannot_set_a_source_up(source):
    with pytest.raises(InputError, match=f"WAVEFORGE_{source.name.upper()}_"):
        source.configured()


def test_a_file_is_read_again_with_the_same_options(cli, loopback, held):
    path = "/waves/Pier%202020.csv"
    loopback.files[path] = b"When,Height\n03/04/2020 10:00,100\n"
    options = "--timezone", "+10:00", "--date-order", "dmy", "--column", "hs=Height:cm", "--column", "time=When"
    cli("ingest", loopback.url + path, *options, "--position", "1,2")
    loopback.files[path] += b"03/04/2020 11:00,200\n"
    cli("update")
    assert held("pier").hs.to_dict() == {datetime(2020, 4, 3, 0): 1, datetime(2020, 4, 3, 1): 2}
    assert STORE.info("pier").position == (1, 2)
    loopback.requests.clear()
    assert "nothing new" in cli("update").stdout
    assert loopback.requests == [(path, 304)]


def test_an_unchanged_file_does_not_repeat_its_warnings(cli, loopback):
    loopback.files["/a.csv"] = b"time,hs\n" + b"".join(b"2020-01-01 0%d:00,%d\n" % (h, 150 + h) for h in range(4))
    assert "impossible" in cli("ingest", f"{loopback.url}/a.csv").stderr
    assert cli("update", "--quiet").output == ""


def test_forecasts_from_an_address_keep_their_delay(cli, loopback, runs):
    loopback.files["/f.csv"] = b"issue_time,lead_h,hs\n2020-01-01 00:00,3,1.5\n"
    cli("ingest", f"{loopback.url}/f.csv", "--guidance", "g", "--station", "buoy", "--delay", "9h")
    loopback.files["/f.csv"] = b"issue_time,lead_h,hs\n2020-01-02 00:00,3,2.5\n"
    cli("update")
    assert ((runs().available - runs().issued) / np.timedelta64(1, "h")).values.tolist() == [9, 9]


@pytest.mark.parametrize(
    ("faults", "code", "message"),
    [
        ([404], 2, "no file at that address"),
        ([401], 2, "wants a login"),
        ([403], 2, "forbids access"),
        ([503] * 4, 4, "after 4 attempts"),
        ([b"time,wspd\n2020-01-01 00:00,1\n"], 2, "no wave"),
        ([503, "drop"], 0, ""),
    ],
)
def test_exit_codes(cli, loopback, faults, code, message):
    loopback.files["/a.csv"], loopback.faults["/a.csv"] = CSV, list(faults)
    assert message in cli("ingest", f"{loopback.url}/a.csv", code=code).stderr
    assert STORE.exists() == (code == 0)


def test_the_size_limit(cli, loopback, monkeypatch):
    monkeypatch.setattr("waveforge_builtin.sources.replies.MAX_BYTES", 10)
    loopback.files["/a.csv"] = CSV
    assert "over the limit" in cli("ingest", f"{loopback.url}/a.csv", code=2).stderr


@pytest.mark.parametrize(
    ("address", "shown"),
    [
        ("http://me:pw@localhost/a.csv#top", "http://***@localhost/a.csv"),
        ("http://me:p/w#1@localhost:80/a.csv", "http://***"),
        ("http://me@work:p@w@localhost/a.csv", "http://***@localhost/a.csv"),
        (
            "http://localhost/a?id=7&apiKey=k&X-Amz-Signature=s",
            "http://localhost/a?id=7&apiKey=***&X-Amz-Signature=***",
        ),
        ("http://localhost/0a1b2c3d4e5f6a7b8c9d0e/a?t=0a1b2c3d4e5f6a7b8c9d0e", "http://localhost/***/a?t=***"),
        ("http://localhost/a?from=http%3A%2F%2Fme%3Apw%40localhost", "http://localhost/a?from=***"),
        ("http://localhost:80/data@2/mooloolaba201601010000verified/a.csv?mail=me@work", None),
        ('erddap:http://localhost/tabledap/B.csv?time,sig&sig>=0&station_code="M2"', None),
        ("records/what?.csv#1", None),
    ],
)
def test_what_counts_as_a_credential(address, shown):
    assert redacted(address) == (shown or address) == redacted(redacted(address))


@pytest.mark.slow
@given(st.text("ab1:/?#%&=*. é", max_size=12), st.text("ab1:/?@%=*. é", max_size=12))
def test_a_password_or_token_of_any_letters_is_hidden(password, token):
    shown = redacted(f"http://me:SECRET{password}SECRET@localhost/a.csv?token=SECRET{token}SECRET")
    assert "SECRET" not in shown


def test_a_password_whose_end_is_unclear_is_refused():
    with pytest.raises(InputError, match="%2F"):
        with_credentials("http://me:p/w@localhost/a.csv")


@pytest.mark.slow
@pytest.mark.parametrize(("prefix", "path"), [("", "/pier.csv"), ("erddap:", f"{TABLE}.csv")])
def test_no_credential_is_kept_or_shown(cli, loopback, monkeypatch, caplog, prefix, path):
    def guarded(request):
        known = request.headers["Authorization"] == "Basic " + base64.b64encode(b"me:hunter/22").decode()
        return (None, CSV) if known and "token=sesame%2B1" in request.path else (401, b"")

    def address(path):
        return f"{prefix}{loopback.url.replace('//', '//me:hunter%2F22@')}{path}?token=sesame%2B1"

    def said(*arguments, code=0):
        return cli(*arguments, "--log", "log", code=code).output

    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("WAVEFORGE_DEBUG", "1")
    loopback.files[path] = guarded
    output = said("ingest", address(path), "--station", "pier")
    assert "set WAVEFORGE_SECRET_127_0_0_1_LOGIN and WAVEFORGE_SECRET_127_0_0_1_TOKEN" in output
    assert "Set WAVEFORGE_SECRET_127_0_0_1_LOGIN to USER:PASSWORD" in said("update", code=2)
    monkeypatch.setenv("WAVEFORGE_SECRET_127_0_0_1_LOGIN", "me:hunter/22")
    monkeypatch.setenv("WAVEFORGE_SECRET_127_0_0_1_TOKEN", "sesame+1")
    output += said("update", "--json")
    for status, code in ((400, 2), (404, 2), (500, 4), (None, 2)):  # each reply repeats the token
        loopback.files[path] = lambda request, status=status: (status, f"bad,{unquote(request.path)}\n1,2\n".encode())
        output += said("update", "--json", code=code) + said("ingest", address(path), "--json", code=code)
    monkeypatch.delenv("WAVEFORGE_DEBUG")
    for mistake in ("x" + address(path), address(path).replace("http", "ftp")):
        output += said("ingest", mistake, code=2) + cli("init", mistake, code=2).output
    output += said("ingest", address(path), "--hindcast", "h", code=2) + said("update", address(path), code=2)
    kept = "".join(f"{f}{f.read_bytes() if f.is_file() and 'cache' not in str(f) else ''}" for f in Path().rglob("*"))
    assert not re.search("hunter|sesame", output + caplog.text + kept)


@pytest.fixture
def erddap(loopback):
    """A table of (station, hour of 2020-01-01, height), which honours constraints on time as ERDDAP does."""

    def reply(request):
        rows = [(id, f"{datetime(2020, 1, 1) + timedelta(hours=hour):%FT%TZ}", hs) for id, hour, hs in loopback.rows]
        assert not set('<>"') & set(request.path)
        for sign, limit in re.findall(r"&time(>=|>|<)([^&]+)", unquote(request.path)):
            rows = [row for row in rows if ("<" if row[1] < limit else ">" if row[1] > limit else "=") in sign]
        text = "station_id,time,hs\n,UTC,m\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)
        return (None, text.encode()) if rows else (loopback.empty_status, NO_ROWS)

    loopback.files[f"{TABLE}.csv"], loopback.empty_status = reply, 404
    loopback.rows, loopback.address = [("M2", 0, 1), ("M3", 0, 2), ("M3", 1, 2)], f"erddap:{loopback.url}{TABLE}.html"
    return loopback


@pytest.mark.parametrize("status", [404, 500])
def test_erddap_asks_for_newer_rows_and_none_is_nothing_new(cli, erddap, held, status):
    cli("ingest", erddap.address)
    erddap.rows += [("M2", 1, 3)]  # later than the other station's row of that hour
    cli("update")
    assert (held("m2").hs.tolist(), held("m3").hs.tolist()) == ([1, 3], [2, 2])
    erddap.empty_status = status
    for command in (["update"], ["ingest", erddap.address]):
        erddap.requests.clear()
        assert cli(*command, "--quiet").output == ""
        assert erddap.requests == [(f"{TABLE}.csv?&time%3E2020-01-01T01:00:00Z", status)]


def test_another_stations_new_rows_are_not_taken_for_the_chosen_ones(cli, erddap, held):
    cli("ingest", erddap.address, "--station", "m2")
    cli("update")
    cli("ingest", erddap.address, "--station", "m2")
    assert (STORE.stations(), held("m2").hs.tolist()) == (["m2"], [1])


def test_a_table_follows_a_rename_and_does_not_bring_a_removed_station_back(cli, erddap, held):
    cli("ingest", erddap.address)
    cli("rename", "m2", "pier")
    cli("remove", "m3")
    erddap.rows += [("M2", 5, 3), ("M3", 5, 4)]
    cli("update")
    assert (STORE.stations(), held("pier").hs.tolist()) == (["pier"], [1, 3])


@pytest.mark.slow
def test_a_real_erddap_reply_and_a_real_cdip_file(cli, loopback, data):
    loopback.files[f"{TABLE}.json"] = (data / "providers/erddap/IWBNetwork.json").read_bytes()
    loopback.files[REALTIME] = (data / "providers/cdip/028p0_d24_rt.nc").read_bytes()
    cli("ingest", f"erddap:{loopback.url}{TABLE}.json", "cdip:028")
    assert STORE.read("028").dropna("time", subset=["hs"]).hs_qc.values.tolist() == [4] * 7  # as CDIP flags them
    loopback.requests.clear()
    assert "Asked 2 sources" in cli("update").stdout
    assert ["time%3E" in path for path, _ in loopback.requests] == [False, True]


def test_new_rows_without_waves_are_no_error(cli, erddap):
    cli("ingest", erddap.address)
    erddap.rows += [("M2", 5, "NaN"), ("M3", 5, "NaN")]
    cli("update")
    assert cli("update", "--quiet").output == ""


def test_a_station_long_silent_does_not_hold_the_request_back(cli, erddap):
    erddap.rows += [("M3", 240, 2)]
    cli("ingest", erddap.address)
    cli("update")
    assert erddap.requests[-1][0].endswith("2020-01-11T00:00:00Z")


def test_a_row_dated_in_the_future_does_not_stop_updates(cli, erddap, held):
    soon = (datetime.now() - datetime(2020, 1, 1)) // timedelta(hours=1) + 15
    erddap.rows = [("M2", 0, 1), ("M2", 600_000, 9)]
    cli("ingest", erddap.address)
    erddap.rows += [("M2", soon, 2)]
    cli("update")
    assert held("m2").hs.tolist() == [1, 2, 9]


def test_erddap_years_and_mistakes(cli, erddap, held):
    erddap.rows += [("M2", -1, 5)]
    cli("ingest", erddap.address, "--years", "2018-2019")
    assert held("m2").hs.tolist() == [5]
    for wrong, message in (("Boys", "no such table"), ("Buoys.csv?hs", "lacks time"), ("../griddap/a", "not an ERD")):
        assert message in cli("ingest", erddap.address.replace("Buoys.html", wrong), code=2).stderr


def test_a_constraint_goes_before_functions_and_is_encoded():
    url = 'http://localhost/tabledap/B.graph?time%2Chs&id="M 2"&orderBy(%22time%22)&.draw=lines'
    expected = "http://localhost/tabledap/B.csv?time%2Chs&id=%22M%202%22&time%3E1&orderBy(%22time%22)"
    assert constrained(url, ["time>1"]) == expected


REALTIME, HISTORIC = "/fileServer/cdip/realtime/028p1_rt.nc", "cdip/archive/028p1/028p1_historic.nc"
START = 1577836800


def netcdf(hours, height):
    time = (
        "waveTime",
        START + 3600 * np.array(hours, "i4"),
        {"units": "seconds since 1970-01-01", "standard_name": "time"},
    )
    attrs = {"standard_name": "sea_surface_wave_significant_height", "units": "m"}
    dataset = xr.Dataset({"waveHs": ("waveTime", np.full(len(hours), height, "f4"), attrs)}, {"waveTime": time})
    return bytes(dataset.to_netcdf(engine="scipy"))


def opendap(heights, flags):
    arrays = {"waveTime": START + 3600 * np.arange(len(heights)), "waveFlagPrimary": flags, "waveHs": heights}
    head = "".join(f"    Float32 {name}[waveTime = {len(heights)}];\n" for name in arrays)
    head = f"Dataset {{\n{head}    Float32 metaStationLatitude;\n    Float32 metaStationLongitude;\n}} {HISTORIC};\n"
    body = "".join(f"{name}[{len(heights)}]\n{', '.join(map(str, each))}\n\n" for name, each in arrays.items())
    body += "metaStationLatitude, 33.5\nmetaStationLongitude, -118.5\n"
    return {f"/dodsC/{HISTORIC}.dds": head.encode(), f"/dodsC/{HISTORIC}.ascii": f"{head}{'-' * 45}\n{body}".encode()}


@pytest.mark.slow
def test_cdip_joins_the_archive_and_the_present_deployment(cli, loopback, held, monkeypatch):
    loopback.files = {REALTIME: netcdf([4, 5], 2), **opendap([1, -999.99, 9, 1], [1, 1, 4, 1])}
    cli("ingest", "cdip:28")
    assert held("028").query("hs_qc != 4").hs.dropna().tolist() == [1, 1, 2, 2]
    assert STORE.info("028").position == (33.5, -118.5)
    loopback.requests.clear()
    cli("update")
    assert loopback.requests == [(REALTIME, 304)]

    # A week on, the deployment has been archived with an hour that realtime never gave.
    monkeypatch.setattr("waveforge_builtin.sources.cdip._ARCHIVE_INTERVAL", timedelta())
    loopback.files = {REALTIME: netcdf([6, 9], 3), **opendap([1, 1, 9, 1, 1.5, 1.5, 1.5], [1] * 7)}
    cli("update")
    assert held("028").query("hs_qc != 4").hs.dropna().tolist() == [1, 1, 1.5, 1.5, 1.5, 3]


def test_cdip_updates_by_the_end_of_its_realtime_file(cli, loopback, held):
    hours = int(np.datetime64("now", "h").astype(int)) - START // 3600 + np.arange(-999, 1)
    loopback.files = {REALTIME: netcdf(hours[:-2], 2)}
    cli("ingest", "cdip:28")
    arrays = {"waveTime": START + 3600 * hours, "waveHs": [2] * 998 + [2.5, 9], "waveFlagPrimary": [1] * 999 + [4]}
    arrays |= {"waveEnergyDensity": [[0, 5, 0]] * 1000, "waveFrequency": [0.05, 0.1, 0.15]}
    arrays |= {
        "sstTime": START + 3600 * hours - 60,
        "sstSeaSurfaceTemperature": 15 + hours % 2,
        "sstFlagPrimary": [1] * 1000,
    }

    def in_ascii(request):
        text = "Dataset {\n} rt.nc;\n" + "-" * 45 + "\n"
        for asked in request.path.partition("?")[2].split(","):
            name, _, rows = asked.partition("%5B")
            part = np.array(arrays[name])[int(rows.partition(":")[0] or 0) :]
            lines = [", ".join(map(str, row)) for row in np.atleast_2d(part).tolist()]
            if part.ndim == 2:
                name, lines = f"{name}.{name}", [f"[{at}], {line}" for at, line in enumerate(lines)]
            text += name + "".join(f"[{size}]" for size in part.shape) + "\n" + "\n".join(lines) + "\n\n"
        return None, text.encode()

    sizes = {name: "".join(f"[n = {size}]" for size in np.shape(values)) for name, values in arrays.items()}
    file = "/dodsC/cdip/realtime/028p1_rt.nc"
    loopback.files[f"{file}.dds"] = "".join(f"    Float32 {name}{size};\n" for name, size in sizes.items()).encode()
    loopback.files[f"{file}.ascii"], loopback.bytes_sent = in_ascii, 0
    loopback.requests.clear()
    assert "warning" not in cli("update").stderr
    assert REALTIME not in dict(loopback.requests)
    assert loopback.bytes_sent < 8000
    waves = held("028").dropna(subset="hs")
    assert waves[["hs", "hs_qc", "te"]].values[-2:].tolist() == [[2.5, 1, 10], [9, 4, 10]]
    assert held("028").sst.dropna().iloc[-1] == 15 + hours[-1] % 2


def test_cdips_reason_for_a_403_is_shown_and_its_wish_can_be_met(cli, loopback, monkeypatch):
    refusal = 403, b"<html><head><title>403</title></head><p>Put a contact in your User-Agent.</p></html>"
    loopback.files[REALTIME] = lambda asked: (None, netcdf([4], 2)) if "@" in asked.headers["User-Agent"] else refusal
    assert "(HTTP 403: Put a contact in your User-Agent.)" in cli("ingest", "cdip:28", code=4).stderr
    monkeypatch.setenv("WAVEFORGE_CDIP_USER_AGENT", "harbour office (ops@example.org)")
    cli("ingest", "cdip:28")


def test_an_erddap_address_with_an_end_says_that_it_cannot_be_updated(cli, loopback):
    loopback.files[f"{TABLE}.csv"] = CSV
    address = f"erddap:{loopback.url}{TABLE}.csv?time,hs&time%3C="
    assert "no update can bring any" not in cli("ingest", f"{address}now", "--station", "a").stderr
    assert "time<=2020-06-01 keeps out" in cli("ingest", f"{address}2020-06-01", "--station", "b").stderr
    assert cli("update").stderr.count("no update can bring any") == 1


def test_cdips_archive_keeps_its_flags(cli, loopback):
    loopback.files = opendap([1.0, 1.1, 1.2, 1.3, 1.4], [1, 2, 3, 4, 1])
    assert "warning" not in cli("ingest", "cdip:28").stderr
    assert STORE.read("028").hs_qc.values.tolist() == [1, 1, 3, 4, 1]


def test_cdip_without_opendap_and_with_a_cut_reply(cli, loopback, held):
    assert "Check the id" in cli("ingest", "cdip:28", code=2).stderr
    loopback.files = {REALTIME: netcdf([4], 2), **opendap([1.25] * 3, [1] * 3)}
    loopback.faults[f"/dodsC/{HISTORIC}.ascii"] = [loopback.files[f"/dodsC/{HISTORIC}.ascii"][:-62]]
    assert "cut off" in cli("ingest", "cdip:28", code=4).stderr
    loopback.files = {REALTIME: netcdf([4], 2), f"/fileServer/{HISTORIC}": netcdf([0, 1], 1)}
    assert json.loads(cli("update", "--json").stdout)["stores"][0]["sources"][0]["address"] == "cdip:028"
    assert held("028").hs.tolist() == [1, 1, 2]


class TestWeb(SourceContract):
    plugin = Web

    @pytest.fixture(autouse=True)
    def served(self, loopback):
        loopback.files["/a.csv"], self.known = CSV, f"{loopback.url}/a.csv"


class TestErddap(SourceContract):
    plugin = Erddap

    @pytest.fixture(autouse=True)
    def served(self, erddap):
        self.known = erddap.url + TABLE


class TestCdip(SourceContract):
    plugin, known = Cdip, "28"

    @pytest.fixture(autouse=True)
    def served(self, loopback):
        loopback.files, self.options = opendap([1], [1]), {"url": loopback.url}
