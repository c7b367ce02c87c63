import hashlib
import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from waveforge.ingestion.arguments import reader_options
from waveforge.ingestion.batches import BatchBuilder
from waveforge.ingestion.readers import Readers
from waveforge.plugin.reading import Document, Fetched
from waveforge.store import Store

SOURCES = ("NDBC", "GFSWAVE", "GEFSWAVE", "ECMWF", "OPEN_METEO", "CDIP", "WEB", "ERDDAP")
NDBC_HEADER = (
    "#YY  MM DD hh mm WDIR WSPD GST  WVHT   DPD   APD MWD   PRES  ATMP  WTMP  DEWP  VIS  TIDE\n"
    "#yr  mo dy hr mn degT m/s  m/s     m   sec   sec degT   hPa  degC  degC  degC   mi    ft\n"
)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, path = self.server, self.path.partition("?")[0]
        fault = (server.faults.get(path) or [None]).pop(0)
        body = fault if isinstance(fault, bytes) else server.files.get(path, b"")
        refusal = None
        if callable(body):
            refusal, body = body(self)
        tag = f'"{hashlib.sha256(body).hexdigest()}"'
        status = fault if isinstance(fault, int) else 304 if self.headers["If-None-Match"] == tag else 200
        status = 404 if status == 200 and not body else status
        status = refusal or status
        headers = {"ETag": tag}
        if status == 200 and server.ranges and (asked := self.headers["Range"]):
            first, _, last = asked.removeprefix("bytes=").partition("-")
            headers["Content-Range"] = f"bytes {first}-{last or len(body) - 1}/{len(body)}"
            status, body = 206, body[int(first) : int(last or len(body)) + 1]
        server.requests.append((self.path, status))
        if callable(fault):  # it writes the reply itself
            with suppress(OSError):
                fault(self)
            return
        if fault == "silence":
            server.finished.wait()
            return
        self.send_response(status)
        sent = status in (200, 206) or refusal
        for name, value in (headers | {"Content-Length": str(len(body) if sent else 0)}).items():
            self.send_header(name, value)
        self.end_headers()
        if sent:
            server.bytes_sent += len(body)
            self.wfile.write(body[:10] if fault == "drop" else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def loopback(monkeypatch, no_real_server):
    """A server for every source. Give it `files` and `faults` by path, and read its `requests`.

    A file may be a function from the request to an error status, or None, and a body.
    """
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.files, server.requests, server.faults, server.finished = {}, [], {}, threading.Event()
    server.ranges, server.bytes_sent = True, 0
    server.url = f"http://127.0.0.1:{server.server_port}"
    for source in SOURCES:
        monkeypatch.setenv(f"WAVEFORGE_{source}_URL", server.url)
        monkeypatch.setenv(f"WAVEFORGE_{source}_BACKOFF", "0")
        monkeypatch.setenv(f"WAVEFORGE_{source}_TIMEOUT", "30")
    monkeypatch.setenv("no_proxy", "*")
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    yield server
    server.finished.set()
    server.shutdown()
    server.server_close()


@pytest.fixture
def runs(cli):
    """A stored guidance as plain xarray opens it, with leads in hours."""

    def runs(name="g", station="buoy"):
        opened = xr.open_zarr("waveforge.zarr", group=f"guidance/{name}/{station}").load()
        return opened.assign_coords(lead=opened.lead / np.timedelta64(1, "h"))

    return runs


@pytest.fixture
def write(cli):
    def write(name, content, encoding="utf-8"):
        path = Path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def held(cli):
    """What the store holds of a station, as a table indexed by time."""
    return lambda station="buoy", store="waveforge.zarr": Store(store).read(station).to_dataframe()


@pytest.fixture
def table(cli, write, held):
    """Ingest a text as buoy.csv, and give what the store then holds."""

    def table(text, *options, encoding="utf-8"):
        cli("ingest", write("buoy.csv", text, encoding), *options)
        return held()

    return table


class Read(dict):
    """By station, a table of readings and the provider's flags; with the file's `notes` and `warnings` as text."""


@pytest.fixture(scope="session")
def read():
    """Take a text, a Dataset or a path as far as the store's door, which is many times quicker than going through."""

    def read(given, *columns, timezone=None, name="buoy"):
        if isinstance(given, Path):
            name, given = given.name, given.read_bytes()
        given = bytes(given.to_netcdf(engine="scipy")) if isinstance(given, xr.Dataset) else given
        document = Document(name, given.encode() if isinstance(given, str) else given)
        builder = BatchBuilder(Readers(reader_options(timezone, None, columns)), None, (), True)
        file, batches = builder.build(name, document, Fetched(Path(name)))
        found = Read()
        found.notes, found.warnings = "\n".join(file.notes), "\n".join(file.warnings)
        found.positions = {batch.station: batch.position for batch in batches}
        for batch in batches:
            given = {v: np.where(np.isnan(batch.values[v]), np.nan, flags) for v, flags in batch.flags.items()}
            rows = pd.DataFrame(batch.values | {f"{v}_qc": flags for v, flags in given.items()}, batch.time)
            found[batch.station] = pd.concat([found.get(batch.station), rows]).groupby(level=0).last()
        return found

    return read


@pytest.fixture
def refusal(cli, write):
    """The one line with which a file is refused. Nothing may be stored."""

    def refusal(content, *options, name="buoy.csv"):
        result = cli("ingest", write(name, content), *options, code=2)
        assert not Store("waveforge.zarr").exists()
        (line,) = result.stderr.splitlines()
        assert line.startswith(f"error: {name}")
        return line

    return refusal


@pytest.fixture
def summary(cli):
    return lambda *arguments, code=0: json.loads(cli("ingest", *arguments, "--json", code=code).stdout)


@pytest.fixture(scope="session")
def stdmet():
    """An NDBC archive file of invented readings, from {"2020 01 31 12 00": height}."""

    def stdmet(heights):
        line = "{} 120  5.0  6.0 {:5.2f} 10.00  6.00 100 1010.0  15.0  16.0 999.0 99.0 99.00\n"
        return NDBC_HEADER + "".join(line.format(time, height) for time, height in heights.items())

    return stdmet
