import json
import os
import pickle
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from waveforge.errors import InputError
from waveforge.store import DamageError, Store, station_id

FIXTURE = Path(__file__).parents[1] / "fixtures" / "store-format-1.zarr"


def test_plain_xarray_reads_the_same_without_a_warning(store, put):
    put(range(40), position=(14.5, -53))
    put([39.5, -3], tz=[6.1, 0])
    put([0], id="other")
    with warnings.catch_warnings(action="error"):
        plain = xr.open_zarr(store.path, group="stations/buoy").load()
        assert xr.open_zarr(store.path).attrs == {"waveforge_format": 1}
    ours = store.read("buoy")
    assert set(plain.data_vars) == {"hs", "hs_qc", "tz", "tz_qc"}
    for name in ours.variables:
        assert plain[name].values.tolist() == pytest.approx(ours[name].values.tolist(), abs=0, nan_ok=True)
        assert plain[name].attrs == ours[name].attrs
    assert plain.hs.attrs["standard_name"] == "sea_surface_wave_significant_height"
    assert plain.hs.attrs["ancillary_variables"] == "hs_qc"
    assert plain.hs_qc.attrs["flag_values"] == [1, 2, 3, 4, 9]
    assert (plain.latitude.item(), plain.station.item()) == (14.5, "buoy")


def test_readings_and_last_reading_agree_with_a_plain_filter(store, put, at):
    hours = np.arange(100)
    heights = np.where(hours % 7 == 0, 0, np.where((hours > 20) & (hours < 70), np.nan, 1 + hours / 100))
    put(hours, hs=heights)
    for start, end in [(-5, 200), (15, 16), (16, 31), (15.5, 80.5), (30, 69), (99, 99), (-9, -1), (150, 160), (90, 10)]:
        inside = (heights > 0) & (hours >= start) & (hours <= end)
        times, values = store.readings("buoy", ["hs"], at(start), at(end))["hs"]
        assert_array_equal(times, at(hours[inside]))
        assert_array_equal(values, heights[inside])
        before = hours[(heights > 0) & (hours <= end)]
        assert store.last_reading("buoy", "hs", at(end)) == (at(before[-1]) if len(before) else None)
    assert len(store.readings("buoy", ["hs"], "1000-01-01", "9999-01-01")["hs"][0]) == (heights > 0).sum()


def test_a_variable_with_no_valid_reading_is_not_offered(store, put, at):
    put([0, 1], hs=[1, 1], tz=[0, 0])
    info = store.info("BUOY")
    assert (info.variables, info.first, info.last, info.rows) == (("hs",), at(0), at(1), 2)
    assert [len(times) for times, _ in store.readings("buoy", ["tz", "sst"]).values()] == [0, 0]
    assert store.last_reading("buoy", "tz") is store.last_reading("buoy", "sst") is None


@pytest.mark.parametrize("array", ["time", "hs", "hs_qc"])
def test_a_lost_or_misplaced_chunk_is_never_read_as_data(store, put, array):
    put(range(40))
    chunks = store.path / "stations/buoy" / array / "c"
    (chunks / "2").replace(chunks / "0")
    with pytest.raises(DamageError, match=f"buoy/{array}/c/0 fails its checksum"):
        store.readings("buoy", ["hs"])
    with pytest.raises(DamageError, match="c/2 is missing") as caught:
        store.last_reading("buoy", "hs")
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)  # as when a worker raises it


def test_an_absent_store_or_station_says_what_to_do(store, put):
    with pytest.raises(InputError, match="waveforge ingest"):
        store.stations()
    assert not store.path.exists()
    put([0], id="41040")
    with pytest.raises(InputError, match='Did you mean "41040"'):
        store.info("41004")


@pytest.mark.parametrize("file", ["", "notes.txt", "zarr.json"])
def test_what_is_not_a_store_is_never_written_into(store, put, snapshot, file):
    (store.path / file).parent.mkdir(exist_ok=True)
    (store.path / file).write_text('{"zarr_format": 3, "node_type": "group", "attributes": {}}')
    before = sorted(store.path.parent.rglob("*")), snapshot(store.path.parent)
    with pytest.raises(InputError, match="not a waveforge store"):
        put([0])
    assert (sorted(store.path.parent.rglob("*")), snapshot(store.path.parent)) == before


def test_a_newer_format_is_refused_untouched(store, put, snapshot, cli):
    put([0])
    root = store.path / "zarr.json"
    root.write_text(root.read_text().replace('"waveforge_format": 1', '"waveforge_format": 2'))
    for lock in store.path.rglob("*.lock"):
        lock.unlink()
    before = snapshot(store.path)
    with pytest.raises(InputError, match="format 2"):
        put([1])
    for command in (["stations"], ["check", "--repair"], ["export", "buoy", "-o", "out.csv"]):
        assert "Upgrade" in cli(*command, code=2).stderr
    assert snapshot(store.path) == before


@pytest.mark.parametrize("keep_locks", [True, False])
def test_a_read_only_store_can_be_read(store, put, monkeypatch, keep_locks):
    put(range(3))
    if not keep_locks:
        for lock in store.path.rglob("*.lock"):
            lock.unlink()
    real = os.open

    def read_only(path, flags, *rest, **options):  # permissions would not stop root, who may be running the tests
        if flags & (os.O_WRONLY | os.O_RDWR) or not Path(path).exists():
            raise PermissionError(13, "Permission denied", str(path))
        return real(path, flags, *rest, **options)

    monkeypatch.setattr(os, "open", read_only)
    assert len(store.readings("buoy", ["hs"])["hs"][0]) == 3


def test_reading_imports_neither_xarray_nor_pandas(store, put):
    put([0])
    script = (
        f"import sys, waveforge.store as s; s.Store({str(store.path)!r}).readings('buoy', ['hs']); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"xarray", "pandas", "zarr"} & set(loaded)


def test_a_hindcast_is_replaced_whole_or_not_at_all(store, put, put_hindcast):
    put_hindcast("North Sea", 1.0, points=5)
    put_hindcast("north-sea", 2.0)
    with pytest.raises(ZeroDivisionError), store.staging("hindcasts/north-sea") as folder:
        (folder / "zarr.json").write_text("{}")
        put([0])  # a long hindcast keeps no other writer out, and they leave its scratch folder alone
        assert (folder / "zarr.json").exists()
        raise ZeroDivisionError
    assert store.hindcasts() == ["north-sea"]
    assert store.hindcast("north-sea").dims == {"time": 4, "point": 3}
    with warnings.catch_warnings(action="error"):
        assert_array_equal(xr.open_zarr(store.path, group="hindcasts/north-sea").hs, np.full((4, 3), 2.0))
    assert not list(store.path.glob(".waveforge/scratch*"))


@pytest.mark.parametrize(
    ("text", "id"),
    [("FPSN7", "fpsn7"), (" Gold Coast (Mk4) ", "gold-coast-mk4"), ("a/b", "a-b"), ("a:b", "a-b"), ("=Île", "île")],
)
def test_station_ids_are_normalised(text, id):
    assert station_id(text) == id


@pytest.mark.parametrize("text", ["../x", "/etc", "a/../b", ".waveforge", "*", "", " - ", "Zarr.json", "__x", "x" * 61])
def test_unsafe_station_ids_are_refused(text):
    with pytest.raises(InputError, match="cannot be a station id"):
        station_id(text)


@given(st.text(max_size=70))
def test_any_accepted_id_is_one_stable_path_component(text):
    try:
        id = station_id(text)
    except InputError:
        return
    assert station_id(id) == id == Path(id).name
    assert not set(id) & set(':*?,"/\\ \n')
    assert len(id.encode()) <= 255


def test_a_format_1_store_opens_whole_and_takes_an_append(store, put, cli, at):
    """The fixture holds simulated values. It stands for users' stores, so it must never be written afresh."""
    shutil.copytree(FIXTURE, store.path)
    cli("check")
    hours = np.arange(20)
    for stored in (store.read("simulated"), xr.open_zarr(store.path, group="stations/simulated", consolidated=False)):
        assert_array_equal(stored.time, at(hours))
        assert_array_equal(stored.hs, [*np.round(1 + hours[:18] / 100, 2), 97, 1.19])
        assert_array_equal(stored.hs_qc, [1, 1, 3, 4, *[1] * 14, 4, 1])
        assert_array_equal(stored.tz, [*[np.nan] * 19, 6.5])
        assert (stored.latitude.item(), stored.longitude.item()) == (10.5, -40.25)
    assert_array_equal(xr.open_zarr(store.hindcast("simulated").path, consolidated=False).hs, np.full((2, 2), 1.5))
    sources = json.loads(cli("stations", "simulated", "--json").stdout)["provenance"]
    assert [source["file"] for source in sources] == ["simulated-archive.csv", "simulated-realtime.csv"]

    put([0, 19, 20], id="simulated", hs=[1.3, 1.3, 1.3], realtime=True)
    stored = Store(store.path).read("simulated")
    assert (stored.hs.values[[0, 19, 20]].tolist(), stored.hs_qc.values[3]) == ([1, 1.3, 1.3], 4)
    cli("check")
