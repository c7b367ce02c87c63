"""Plain Zarr readers see every array, with all its rows."""

import json
import shutil
import warnings
from pathlib import Path

import pytest
import xarray as xr
import zarr

from waveforge.store.disk import listing

FIXTURE = Path(__file__).parents[1] / "fixtures" / "store-format-1.zarr"


def listed(store):
    return json.loads((store.path / "zarr.json").read_bytes()).get("consolidated_metadata", {}).get("metadata")


def consolidate(path):
    with warnings.catch_warnings(action="ignore"):
        zarr.consolidate_metadata(path)


def test_the_root_lists_every_document_as_it_is_on_disk(store, put, put_hindcast):
    for id in ("a", "a-b", "a.b", "île"):
        put(range(20), id=id, position=(1, 2))
    put_hindcast("sea", 1.0)
    put([20], id="a", tz=[6])
    documents = store.path.glob("[!.]*/**/zarr.json")
    on_disk = {path.parent.relative_to(store.path).as_posix(): json.loads(path.read_bytes()) for path in documents}
    on_disk["hindcasts/sea"].pop("consolidated_metadata", None)
    assert listed(store) == on_disk
    root = zarr.open_group(store.path, mode="r")
    assert [root[f"stations/{id}/hs"].shape for id in store.stations()] == [(21,), (20,), (20,), (20,)]
    assert root["hindcasts/sea/hs"][:].sum() == 12


@pytest.mark.parametrize("mend", ["repair", "write"])
def test_a_released_store_is_mended(cli, store, put, mend):
    shutil.copytree(FIXTURE, store.path)
    assert "check --repair" in cli("check").stderr
    if mend == "repair":
        assert "no reading lost" in cli("check", "--repair").stdout
    else:
        put([0], id="another")
    assert cli("check").stderr == ""
    with warnings.catch_warnings(action="error"):
        plain = xr.open_zarr(store.path, group="stations/simulated").load()
        assert xr.open_zarr(store.path, group="hindcasts/simulated").hs.values.tolist() == [[1.5, 1.5]] * 2
    xr.testing.assert_equal(plain, store.read("simulated"))
    assert zarr.open_group(store.path, mode="r")["stations/simulated/hs"][0] == 1


@pytest.mark.parametrize("level", ["", "stations", "stations/buoy"])
@pytest.mark.parametrize("limit", [0, 100])
@pytest.mark.filterwarnings("ignore:Failed to open Zarr store with consolidated")
def test_a_users_own_consolidation_does_not_hide_later_rows(cli, store, put, monkeypatch, level, limit):
    monkeypatch.setattr(listing, "MAX_GROUPS", limit)
    put(range(10))
    consolidate(store.path / level)
    put(range(10, 20))
    group = "stations/buoy".removeprefix(level).lstrip("/")
    assert xr.open_zarr(store.path / level, group=group or None).sizes["time"] == 20
    assert cli("check").stderr == ""


def test_a_store_of_many_groups_has_no_list_for_an_append_to_rewrite(cli, store, put, monkeypatch):
    monkeypatch.setattr(listing, "MAX_GROUPS", 2)
    for id in "abc":
        put([0], id=id)
    before = (store.path / "zarr.json").stat().st_ino
    put([1], id="c")
    assert (listed(store), (store.path / "zarr.json").stat().st_ino) == (None, before)
    with pytest.warns(RuntimeWarning, match="consolidated"):
        assert xr.open_zarr(store.path, group="stations/c").sizes["time"] == 2
    assert zarr.open_group(store.path, mode="r")["stations/c/hs"].shape == (2,)
    assert cli("check").stderr == ""


def test_a_list_that_an_older_release_left_behind_is_damage(cli, store, put):
    put([0])
    stale = (store.path / "zarr.json").read_bytes()
    put([1])
    (store.path / "zarr.json").write_bytes(stale)
    assert "zarr.json" in cli("check", code=1).stdout
    cli("check", "--repair")
    assert xr.open_zarr(store.path, group="stations/buoy").sizes["time"] == 2
