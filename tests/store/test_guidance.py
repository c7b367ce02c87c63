import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from waveforge.errors import InputError
from waveforge.store import DamageError, GuidanceBatch, Runs, Store
from waveforge.store.guidance import stored_runs

HOUR = np.timedelta64(1, "h")
GROUP = "guidance/model/buoy"


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(stored_runs, "CHUNK_RUNS", 4)


@pytest.fixture(scope="session")
def runs(at):
    """Invented runs. With no variable given, `hs` tells its issue hour and its lead."""

    def make(issued, leads=(0, 3), delay=6, file="runs.csv", **values):
        values = values or {"hs": 1 + np.array(issued)[:, None] / 100 + np.array(leads) / 10_000}
        made = Runs(at(issued), at(issued) + delay * HOUR, np.array(leads) * HOUR, values)
        return GuidanceBatch("model", "buoy", made, {"file": file, "sha256": file, "reader": "simulated"})

    return make


@pytest.mark.slow
@given(st.lists(st.tuples(st.integers(0, 12), st.integers(0, 3), st.sampled_from(["hs", "tp"]), st.integers(0, 9))))
def test_any_order_of_steps_gives_the_last_possible_value_of_each(tmp_path_factory, runs, at, steps):
    store, expected = Store(tmp_path_factory.mktemp("store")), {}
    for issued, lead, name, value in steps:
        store.merge_guidance([runs([issued], [lead], **{name: [[value]]})])
        expected |= {(name, at(issued), lead * HOUR): value} if value else {}  # a height or period of 0 is none
    if not expected:
        assert not store.exists()
        return
    found = store.runs("model", "buoy", ["hs", "tp"])
    cells = [(name, run, lead) for name in found.values for run, lead in np.argwhere(found.values[name] > 0)]
    assert sorted((v, found.issued[r], found.lead[c], found.values[v][r, c]) for v, r, c in cells) == sorted(
        (*key, value) for key, value in expected.items()
    )
    assert found.issued.tolist() == sorted({issued.item() for _, issued, _ in expected})
    assert (found.available == found.issued + 6 * HOUR).all()


def test_reading_a_span(store, runs, at):
    store.merge_guidance([runs(range(0, 60, 6))])
    found = store.runs("Model", "BUOY", ["hs", "tp"], at(18), at(30))
    assert (found.issued == at([18, 24, 30])).all()
    np.testing.assert_allclose(found.values["hs"], [[1.18, 1.1803], [1.24, 1.2403], [1.3, 1.3003]], rtol=1e-6)
    assert np.isnan(found.values["tp"]).all()
    assert [found.lead.dtype, found.available.dtype, found.values["tp"].dtype] == ["m8[ns]", "M8[ns]", "f4"]
    assert store.runs("model", "buoy", ["hs"], end=at(-1)).values["hs"].shape == (0, 2)
    info = store.guidance_info("model", "buoy")
    assert (info.variables, info.runs, info.first, info.last) == (("hs",), 10, at(0), at(54))
    assert (store.guidance(), store.guidance("buoy"), store.guidance("pier")) == (["model"], ["model"], [])
    with pytest.raises(InputError, match='Did you mean "model"'):
        store.guidance_info("modle", "buoy")
    with pytest.raises(InputError, match="It is stored for buoy"):
        store.runs("model", "pier", ["hs"])


def test_a_repeat_changes_nothing_but_a_stated_delay_does(store, runs, snapshot, at):
    store.merge_guidance([runs([0, 6])])
    before = snapshot(store.path)
    store.merge_guidance([runs([0, 6], delay=9, file="again.csv")])
    assert snapshot(store.path) == before
    assert store.merge_guidance([replace(runs([6], delay=4), sets_available=True)])[0].retimed == 1
    assert (store.runs("model", "buoy", []).available == at([6, 10])).all()


def test_values_added_later_are_not_available_earlier(store, runs, at):
    store.merge_guidance([runs([0], [1], delay=0)])
    store.merge_guidance([runs([0], [2], delay=1)])
    store.merge_guidance([runs([0], [3], delay=0)])
    assert store.runs("model", "buoy", []).available == at([1])


def test_a_download_that_repeats_the_last_is_no_new_run(store, runs, at):
    for issued, leads, hs in ((0, [1, 2, 3], [1, 2, 3]), (1, [1, 2], [2, 3]), (2, [1], [3.5])):
        store.merge_guidance([replace(runs([issued], leads, delay=0, hs=[hs]), downloaded=True)])
    assert (store.runs("model", "buoy", []).issued == at([0, 2])).all()


def test_impossible_values_and_past_hours_are_not_stored(store, runs):
    store.merge_guidance([runs([0], [-3, 0, 3, 6], hs=[[1, 99, 2, np.inf]], dp=[[5, 0, 999, -1]])])
    found = store.runs("model", "buoy", ["hs", "dp"])
    assert (found.lead == np.array([0, 3]) * HOUR).all()
    np.testing.assert_array_equal([found.values["hs"][0], found.values["dp"][0]], [[np.nan, 2], [0, np.nan]])


@pytest.mark.filterwarnings("error")
def test_xarray_opens_it_from_the_root_listing_alone(store, runs, put, at):
    store.merge_guidance([runs(range(5))])
    put([0])
    store.merge_guidance([runs([5], [6], tp=[[9]])])
    opened = xr.open_zarr(store.path, group=GROUP).load()
    assert opened.hs.dims == ("issued", "lead")
    assert opened.tp.sel(issued=at(5), lead=6 * HOUR) == 9
    assert (opened.available == at(np.arange(6) + 6)).all()
    np.testing.assert_array_equal(opened.hs, store.runs("model", "buoy", ["hs"]).values["hs"])
    listed = json.loads((store.path / "zarr.json").read_bytes())["consolidated_metadata"]["metadata"]
    for document in (store.path / GROUP).glob("*/zarr.json"):
        assert listed[f"{GROUP}/{document.parent.name}"] == json.loads(document.read_bytes())


def test_a_released_store_takes_guidance_and_keeps_its_files(cli, store, runs, snapshot):
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "store-format-1.zarr", store.path)
    before = snapshot(store.path)
    store.merge_guidance([runs([0])])
    after = snapshot(store.path)
    assert [file for file in before if before[file] != after[file]] == ["zarr.json"]
    assert json.loads(after["zarr.json"])["attributes"] == {"waveforge_format": 1}
    cli("check")
    assert [each["runs"] for each in json.loads(cli("stations", "--json").stdout)["guidance"]] == [1]
    assert "model" in cli("stations", "buoy").stdout


@pytest.mark.parametrize(
    ("file", "kept"),
    [
        (f"{GROUP}/hs/c/1/0", 4),
        (f"{GROUP}/available/c/1", 4),
        (f"{GROUP}/issued/c/0", 2),
        (f"{GROUP}/lead/c/0", 6),
        (f"{GROUP}/hs/zarr.json", 6),
        (f".waveforge/{GROUP}/index.json", 6),
        (f".waveforge/provenance/.{GROUP}/2020-01.json", 6),
        ("guidance/model/zarr.json", 6),
        ("zarr.json", 6),
    ],
)
def test_damage_is_found_and_repaired(cli, store, runs, file, kept):
    store.merge_guidance([runs(range(6))])
    whole = store.runs("model", "buoy", ["hs"])
    (store.path / file).write_bytes((store.path / file).read_bytes()[:-5])
    assert file in cli("check", code=1).stdout
    if kept < 6:
        with pytest.raises(DamageError):
            store.runs("model", "buoy", ["hs"])
    assert ("Ingest again: runs.csv" in cli("check", "--repair").stderr) == (kept < 6)
    assert np.isfinite(xr.open_zarr(store.path, group=GROUP).hs).all("lead").sum() == kept
    store.merge_guidance([runs(range(6))])
    np.testing.assert_equal(vars(store.runs("model", "buoy", ["hs"])), vars(whole))
    cli("check")


def test_a_deleted_guidance_is_forgotten_by_repair(cli, store, runs, put):
    put([0])
    store.merge_guidance([runs([0])])
    shutil.rmtree(store.path / "guidance/model")
    cli("check", code=1)
    cli("check", "--repair")
    assert store.guidance() == []
