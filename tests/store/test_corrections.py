"""`remove`, `rename` and `flag`, as a user meets them."""

import json
import os
import shutil

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from waveforge.store.quality import flag

nan = np.nan
DAY_TWO = ("--start", "2020-01-02", "--end", "2020-01-02")


@pytest.fixture
def filled(store, put, put_runs, cli):
    """Three days of a buoy in two files, two guidances and a hindcast."""
    put(range(24), hs=np.linspace(1, 2, 24), tz=np.linspace(6, 7, 24), position=(1, 2), file="first.csv")
    put(range(24, 72), hs=np.linspace(2, 3, 48), tz=np.linspace(7, 8, 48), file="second.csv")
    put_runs(range(0, 72, 6), variables=("hs", "tp"))
    put_runs([0], id="pier")
    return store


@pytest.fixture
def sea(cli, at):
    field = {
        v: (("time", "point"), np.arange(1, 13).reshape(6, 2) / 2, {"units": u}) for v, u in [("hs", "m"), ("tp", "s")]
    }
    places = {"latitude": ("point", [1.0, 2.0]), "longitude": ("point", [3.0, 4.0])}
    xr.Dataset(field, places | {"time": at(np.arange(6) * 12)}).to_netcdf("model.nc")
    cli("ingest", "model.nc", "--hindcast", "sea")


def plain(store, group):
    return xr.open_zarr(store.path, group=group).load()


def flags(store, variable="hs"):
    return store.read("buoy")[f"{variable}_qc"].values


def test_removing_a_span(cli, filled, at):
    before = filled.read("buoy")
    assert "48 values and 24 rows of station buoy from 2020-01-02T00:00:00Z" in cli("remove", "buoy", *DAY_TWO).stdout
    assert filled.read("buoy").identical(before.drop_sel(time=at(range(24, 48))))
    xr.testing.assert_equal(plain(filled, "stations/buoy"), filled.read("buoy"))
    assert [each["file"] for each in filled.provenance("buoy")] == ["first.csv", "second.csv"]
    cli("remove", "buoy", "--start", "2020-01-02")
    assert ([each["file"] for each in filled.provenance("buoy")], filled.info("buoy").last) == (["first.csv"], at(23))
    cli("remove", "buoy", "--end", "9999")
    assert (filled.info("buoy").rows, filled.info("buoy").position, filled.provenance("buoy")) == (0, (1, 2), [])
    assert [each["action"] for each in json.loads(cli("stations", "buoy", "--json").stdout)["edits"]] == ["remove"] * 3
    cli("check")


def test_removing_a_variable(cli, filled):
    cli("remove", "buoy", *DAY_TWO, "--variables", "tz")
    assert (filled.info("buoy").rows, flags(filled, "tz")[23:49].tolist()) == (72, [1, *[9] * 24, 1])
    cli("remove", "buoy", "--variables", "TZ")
    assert set(plain(filled, "stations/buoy").data_vars) == {"hs", "hs_qc"}
    cli("check")


def test_the_readings_after_a_removed_one_are_judged_again(cli, store, put):
    put(range(5), hs=[1, 8, 8.1, 1.1, 1.2])
    assert flags(store).tolist() == [1, 3, 1, 3, 1]
    cli("remove", "buoy", "--start", "2020-01-01T01:00", "--end", "2020-01-01T02:00")
    assert flags(store).tolist() == [1, 1, 1]


def test_removing_a_station_even_a_damaged_one(cli, filled, put):
    (filled.path / ".waveforge/stations/buoy/index.json").write_text("{")
    assert "waveforge remove buoy --guidance model" in cli("remove", "BUOY").stdout
    assert (filled.stations(), filled.guidance("buoy")) == ([], ["model"])
    cli("check")
    put([0], file="new.csv")
    assert [each["file"] for each in filled.provenance("buoy")] == ["new.csv"]


def test_removing_guidance(cli, filled, at):
    assert "4 runs of guidance model at buoy" in cli("remove", "--guidance", "model", *DAY_TWO).stdout
    assert_array_equal(plain(filled, "guidance/model/buoy").issued, at([0, 6, 12, 18, 48, 54, 60, 66]))
    cli("remove", "buoy", "--guidance", "model", "--variables", "tp")
    assert list(plain(filled, "guidance/model/buoy").data_vars) == ["hs"]
    cli("remove", "pier", "--guidance", "model", "--start", "2020")
    assert filled.guidance_stations("model") == ["buoy"]
    cli("remove", "--guidance", "model")
    assert (filled.guidance(), filled.stations(), (filled.path / "guidance").exists()) == ([], ["buoy"], False)
    cli("check")


@pytest.mark.slow
def test_removing_from_a_hindcast(cli, store, sea, content):
    before, whole = content(), plain(store, "hindcasts/sea")
    cli("remove", "--hindcast", "sea", "--end", "2020-01-01")
    xr.testing.assert_equal(plain(store, "hindcasts/sea"), whole.isel(time=slice(2, None)))
    assert store.hindcast("sea").attrs["time_coverage_start"] == "2020-01-02T00:00:00Z"
    cli("remove", "--hindcast", "sea", *DAY_TWO, "--variables", "hs")
    assert_array_equal(plain(store, "hindcasts/sea").hs[:, 0], [nan, nan, 4.5, 5.5])
    cli("remove", "--hindcast", "sea", "--variables", "tp")
    assert list(plain(store, "hindcasts/sea").data_vars) == ["hs"]
    cli("ingest", "model.nc", "--hindcast", "sea")
    xr.testing.assert_equal(plain(store, "hindcasts/sea"), whole)
    cli("remove", "--hindcast", "sea", "--start", "2019")
    assert store.hindcasts() == []
    for _ in range(5):
        cli("check")
        cli("undo")
    assert content() == before


def test_renaming_a_station_takes_its_guidance_provenance_and_flags(cli, filled, put):
    cli("flag", "buoy", *DAY_TWO, "--as", "fail")
    before, sources = filled.read("buoy"), filled.provenance("buoy")
    assert "station buoy to île-2, with its guidance model" in cli("rename", "buoy", "Île 2").stdout
    assert (filled.stations(), filled.guidance_stations("model")) == (["île-2"], ["pier", "île-2"])
    renamed = plain(filled, "stations/île-2")
    xr.testing.assert_equal(renamed, before.assign_coords(station="île-2"))
    assert renamed.attrs["station_id"] == plain(filled, "guidance/model/île-2").attrs["station_id"] == "île-2"
    assert (filled.provenance("île-2"), filled.guidance_info("model", "île-2").source) == (sources, "gfswave:1")
    assert len(filled.guidance_provenance("model", "île-2")) == 1
    put([30.5], id="île-2")
    assert filled.read("île-2").hs_qc[31] == 4
    assert "rename" in cli("stations", "île-2").stdout
    cli("check")


def test_renaming_guidance_and_hindcasts(cli, filled, sea, put):
    cli("rename", "model", "sea")
    assert "both" in cli("rename", "sea", "x", code=2).stderr
    cli("rename", "sea", "swan", "--hindcast")
    put([0], id="sea")
    cli("rename", "sea", "gfs", "--guidance")
    assert (filled.stations(), filled.guidance(), filled.hindcasts()) == (["buoy", "sea"], ["gfs"], ["swan"])
    assert plain(filled, "guidance/gfs/pier").attrs["guidance"] == "gfs"
    assert plain(filled, "hindcasts/swan").hs.shape == (6, 2)
    cli("rename", "pier", "sea")  # guidance that went in under another id than the readings
    assert filled.guidance("sea") == ["gfs"]
    cli("check")


def test_a_file_system_without_hard_links(cli, filled, content, monkeypatch):
    def refuse(*arguments):
        raise PermissionError(1, "Operation not permitted")

    before = content()
    monkeypatch.setattr(os, "link", refuse)
    for command in (["rename", "buoy", "b"], ["remove", "b"], ["undo"], ["undo"]):
        cli(*command)
    assert content() == before


def test_a_flag_survives_later_ingests_and_repairs(cli, filled, put, at):
    assert "24 flags changed" in cli("flag", "buoy", *DAY_TWO, "--as", "fail", "--variables", "hs").stdout
    assert (flags(filled)[23:49].tolist(), set(flags(filled, "tz"))) == ([1, *[4] * 24, 1], {1})
    put([-1, 25, 26, 30.5], hs=[1, 2.1, 2.1, 2.1], flags={"hs": [1, 1, 1, 1]})
    (filled.path / "stations/buoy/hs_qc/c/1").unlink()
    cli("check", "--repair")
    assert not len(filled.readings("buoy", ["hs"], at(24), at(47))["hs"][0])
    cli("flag", "buoy", "--start", "2020", "--end", "2020", "--as", "auto")
    assert set(flags(filled)) == {1}


def test_what_each_flag_overrules(cli, store, put):
    """An ordinary reading, a spike, one that its provider failed, an impossible one and a missing one."""
    put(range(5), hs=[1, 9, 1, 97, nan], flags={"hs": [2, 2, 4, 2, 2]})
    expected = {"suspect": [3, 3, 4, 4, 9], "good": [1, 1, 1, 4, 9], "fail": [4, 4, 4, 4, 9], "auto": [1, 3, 4, 4, 9]}
    for word, wanted in expected.items():
        said = cli("flag", "buoy", "--start", "2020", "--end", "2020", "--as", word).stdout
        assert flags(store).tolist() == wanted
        assert ("Still failed" in said) == (word in ("suspect", "good"))
    count = len(store.changes())
    assert "already" in cli("flag", "buoy", "--start", "2020", "--end", "2020", "--as", "auto").stdout
    assert len(store.changes()) == count


def test_a_failed_reading_is_no_longer_held_against_the_next(cli, store, put, batch):
    put(range(5), hs=[1, 8, 8.1, 1.1, 1.2])
    cli("flag", "buoy", "--start", "2020-01-01T01:00", "--end", "2020-01-01T02:00", "--as", "fail")
    assert flags(store).tolist() == [1, 4, 4, 1, 1]
    store.merge([batch([5], hs=[1.2])], flag)
    assert flags(store).tolist() == [1, 4, 4, 1, 1, 1]


@pytest.mark.parametrize(
    "command",
    [
        ["remove", "buoy"],
        ["remove", "buoy", *DAY_TWO],
        ["remove", "--guidance", "model", *DAY_TWO],
        ["remove", "--hindcast", "sea", *DAY_TWO],
        ["rename", "buoy", "other"],
        ["flag", "buoy", *DAY_TWO, "--as", "fail"],
        ["undo"],
    ],
    ids=" ".join,
)
def test_a_dry_run_says_what_the_real_one_does_and_changes_no_byte(cli, filled, sea, snapshot, command):
    before = snapshot(filled.path)
    assert cli(*command, "--dry-run").stdout.startswith("Would ")
    said = json.loads(cli(*command, "--dry-run", "--json").stdout)
    assert snapshot(filled.path) == before
    assert json.loads(cli(*command, "--json").stdout) == said | {"dry_run": False}
    assert snapshot(filled.path) != before


def test_mistaken_commands_are_refused_and_change_nothing(cli, filled, sea, snapshot):
    before = snapshot(filled.path)
    for command, words in {
        ("remove",): "Say what to remove",
        ("remove", "buoy", "--hindcast", "sea"): "Say what to remove",
        ("remove", "bouy"): 'Did you mean "buoy"',
        ("remove", ""): "cannot be a station id",
        ("remove", "../buoy"): "looks like a path",
        ("remove", "*"): "patterns",
        ("remove", "buoy", "--variables", ""): "none is named",
        ("remove", "buoy", "--start", ""): "is not a time",
        ("remove", "buoy", "--variables", "sst"): 'no "sst" at buoy',
        ("remove", "buoy", "--start", "2021"): "no readings",
        ("remove", "buoy", "--start", "2021", "--end", "2020"): "Swap them",
        ("remove", "--guidance", "modle"): 'Did you mean "model"',
        ("remove", "x", "--guidance", "model"): 'has no station "x"',
        ("remove", "--guidance", "model", "--start", "2021"): "no runs",
        ("remove", "--hindcast", "sea", "--start", "2021"): "no times",
        ("remove", "--hindcast", "sea", "--variables", "tz"): 'no "tz"',
        ("rename", "buoy", "BUOY"): "same name",
        ("rename", "buoy", "pier"): "guidance/model/pier exists",
        ("rename", "bouy", "x"): 'Did you mean "buoy"',
        ("rename", "buoy", "x", "--hindcast"): 'no hindcast "buoy"',
        ("flag", "buoy", *DAY_TWO, "--as", "failed"): 'Did you mean "fail"',
        ("flag", "buoy", "--start", "2002", "--end", "2002", "--as", "fail"): "no readings",
    }.items():
        assert words in cli(*command, code=2).stderr
    assert {file: each for file, each in snapshot(filled.path).items() if file in before or each} == before
    shutil.rmtree(filled.path)
    for command in (["remove", "buoy"], ["undo"], ["rename", "a", "b"]):
        assert "no store here" in cli(*command, code=2).stderr
    assert not filled.path.exists()
