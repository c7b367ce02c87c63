import re

import numpy as np
import pytest

from waveforge.store import Batch, GuidanceBatch, Runs, Store
from waveforge.store.guidance import stored_runs
from waveforge.store.quality import flag
from waveforge.store.stations import station


@pytest.fixture
def store(tmp_path, monkeypatch):
    """The store that `cli` uses, with chunks so small that a few rows cross their edges."""
    monkeypatch.setattr(station, "CHUNK_ROWS", 16)
    monkeypatch.setattr(stored_runs, "CHUNK_RUNS", 4)
    return Store(tmp_path / "waveforge.zarr")


@pytest.fixture(scope="session")
def at():
    """The time so many hours into 2020."""
    return lambda hours: np.datetime64("2020-01-01", "ns") + np.round(np.asarray(hours) * 3600).astype("m8[s]")


@pytest.fixture(scope="session")
def batch(at):
    """Invented rows at the given hours. With no variable given, `hs` is a function of the hour."""

    def make(hours, id="buoy", flags=None, realtime=False, position=None, file="buoy.csv", **values):
        values = values or {"hs": np.round(2 + np.sin(np.asarray(hours) / 9), 2)}
        return Batch(
            id,
            at(hours),
            {name: np.array(column, float) for name, column in values.items()},
            {name: np.array(column) for name, column in (flags or {}).items()},
            realtime,
            position,
            provenance={"file": file, "sha256": file.encode().hex(), "reader": "simulated"},
        )

    return make


@pytest.fixture
def put(store, batch):
    return lambda *arguments, **options: store.merge([batch(*arguments, **options)], flag)[0]


@pytest.fixture(scope="session")
def snapshot():
    """Every file under a folder, with its bytes."""
    return lambda folder: {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


@pytest.fixture
def put_hindcast(store):
    def write(name, height, points=3):
        import xarray as xr

        field = xr.Dataset({"hs": (("time", "point"), np.full((4, points), height))}, attrs={"source": "simulated"})
        with store.staging(f"hindcasts/{name}") as folder:
            field.to_zarr(folder, consolidated=False, encoding={"hs": {"chunks": (2, points)}})

    return write


@pytest.fixture
def put_runs(store, at):
    """Invented runs, whose values tell their issue hour."""

    def write(issued, leads=(0, 3), name="model", id="buoy", variables=("hs",), level=1):
        values = {v: level + np.array(issued)[:, None] / 100 + np.zeros(len(leads)) for v in variables}
        runs = Runs(at(issued), at(issued), np.array(leads, "m8[h]"), values)
        file = {"file": "runs.csv", "sha256": repr((issued, level)), "reader": "simulated", "source": "gfswave:1"}
        return store.merge_guidance([GuidanceBatch(name, id, runs, file)])[0]

    return write


@pytest.fixture
def content(store, snapshot):
    """Every file of the store but its locks and its history, and the groups that it names."""

    def read():
        files = {
            file: each for file, each in snapshot(store.path).items() if not re.search(r"\.lock$|/\.changes/", file)
        }
        return files, store.stations(), store.hindcasts(), store.guidance()

    return read
