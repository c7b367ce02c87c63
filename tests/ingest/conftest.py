import json
from pathlib import Path

import pytest

from waveforge.store import Store

NDBC_HEADER = (
    "#YY  MM DD hh mm WDIR WSPD GST  WVHT   DPD   APD MWD   PRES  ATMP  WTMP  DEWP  VIS  TIDE\n"
    "#yr  mo dy hr mn degT m/s  m/s     m   sec   sec degT   hPa  degC  degC  degC   mi    ft\n"
)


@pytest.fixture(autouse=True)
def no_real_server(monkeypatch):
    """Not an address at all, so a download fails before any request unless a test starts its own server."""
    monkeypatch.setenv("WAVEFORGE_NDBC_URL", "no server in tests")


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
