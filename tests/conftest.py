import gc
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

import pytest
import simulated
import typer.testing
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from waveforge.cli.app import app

settings.register_profile(
    "quick", max_examples=25, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("WAVEFORGE_DATA", ROOT.parent / "shared" / "data")).resolve()
MEMORY = Path("/dev/shm")


def pytest_configure():
    """Keep temporary files in memory where there is room, unless TMPDIR says otherwise. Stores are many small files."""
    if "TMPDIR" not in os.environ and os.access(MEMORY, os.W_OK) and shutil.disk_usage(MEMORY).free > 4e9:
        os.environ["TMPDIR"] = tempfile.tempdir = str(MEMORY)


def pytest_collection_modifyitems(items):
    """The tests that fork hundreds of times go first, while the process is small and so quick to copy."""
    items.sort(key=lambda item: item.path.name not in ("test_crashes.py", "test_publishing.py"))


@pytest.fixture(scope="session", autouse=True)
def no_repeated_work(tmp_path_factory):
    """Build the command line and each simulated store once, and wait for no disk, since no test cuts the power."""
    gc.set_threshold(50_000, 20, 20)  # as the console script does
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(typer.testing, "_get_command", cache(typer.main.get_command), raising=False)
        patch.setattr(simulated, "BUILT", tmp_path_factory.mktemp("stores"))
        patch.setattr(os, "fsync", lambda descriptor: None)
        yield


@pytest.fixture(autouse=True)
def no_real_server(monkeypatch):
    """Not an address at all, so a download fails before any request unless a test starts its own server."""
    for source in ("NDBC", "GFSWAVE", "GEFSWAVE", "ECMWF", "OPEN_METEO", "CDIP"):
        monkeypatch.setenv(f"WAVEFORGE_{source}_URL", "no server in tests")
    for source in ("WEB", "ERDDAP"):  # these take their server from the address, so another option stops them
        monkeypatch.setenv(f"WAVEFORGE_{source}_TIMEOUT", "no server in tests")


@pytest.fixture(scope="session")
def data():
    """The folder of real records."""
    if not DATA.is_dir():
        pytest.skip(f"no real data at {DATA}; set WAVEFORGE_DATA")
    return DATA


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run the real command line in an empty folder, and check its exit code."""
    monkeypatch.chdir(tmp_path)
    for name in ("WAVEFORGE_STORE", "WAVEFORGE_LOG", "WAVEFORGE_DEBUG"):
        monkeypatch.delenv(name, raising=False)

    def invoke(*arguments, code=0):
        result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return invoke


@pytest.fixture
def sea(cli):
    """The default store, holding 60 days from three simulated buoys that swell reaches in the order west, mid, east."""
    return simulated.fill_store("waveforge.zarr", simulated.readings())
