from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated
import xarray as xr
from numpy.testing import assert_array_equal

from waveforge.store import Batch, Store
from waveforge.store.quality import flag

nan = np.nan


@pytest.fixture
def two(put):
    put([0, 1, 24], id="041", hs=[1.23, nan, 97], tz=[6.5, 6.25, 7], position=(14.5, -53.25))
    put([0.5, 1], id="bay", hs=[0.1 + 0.2, 0.4], flags={"hs": [3, 4]})


def test_csv_is_a_long_table_of_values_as_reported(cli, two):
    cli("export", "041", "BAY", "-o", "out.csv")
    assert Path("out.csv").read_text().splitlines() == [
        "station,time,latitude,longitude,hs,hs_qc,tz,tz_qc",
        "041,2020-01-01T00:00:00Z,14.5,-53.25,1.23,1,6.5,1",
        "041,2020-01-01T01:00:00Z,14.5,-53.25,,9,6.25,1",
        "041,2020-01-02T00:00:00Z,14.5,-53.25,97,4,7,1",
        "bay,2020-01-01T00:30:00Z,,,0.30000000000000004,3,,9",
        "bay,2020-01-01T01:00:00Z,,,0.4,4,,9",
    ]


def test_parquet_is_the_same_table(cli, two):
    cli("export", "*", "-o", "out.csv")
    cli("export", "*", "-o", "out.parquet")
    table = pd.read_csv("out.csv", parse_dates=["time"])
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), table, check_dtype=False, rtol=1e-15)


def test_netcdf_is_a_cf_time_series(cli, two, at):
    cli("export", "*", "-o", "out.nc")
    file = xr.load_dataset("out.nc")
    assert file.attrs["featureType"] == "timeSeries"
    assert (file.station.values.tolist(), file.station.cf_role) == (["041", "bay"], "timeseries_id")
    assert_array_equal(file.time, at([0, 0.5, 1, 24]))
    assert_array_equal(file.latitude, [14.5, nan])
    assert_array_equal(file.hs, [[1.23, nan, nan, 97], [nan, 0.1 + 0.2, 0.4, nan]])
    assert_array_equal(file[file.hs.ancillary_variables], [[1, 9, 9, 4], [9, 3, 4, 9]])


def test_fractions_of_a_second_survive(cli, store):
    time = np.array(["2020-01-01T00:00:00.25"], "M8[ns]")
    store.merge([Batch("buoy", time, {"hs": np.ones(1)})], flag)
    cli("export", "buoy", "-o", "out.csv")
    cli("export", "buoy", "-o", "out.nc")
    assert "00:00:00.250Z" in Path("out.csv").read_text()
    assert_array_equal(xr.load_dataset("out.nc").time, time)


@pytest.mark.parametrize(
    ("options", "periods"),
    [
        (["--end", "2020-01-01"], [6.5, 6.25]),
        (["--start", "2020", "--end", "2020-01"], [6.5, 6.25, 7]),
        (["--start", "2020-01-01T02:00+01:00", "--end", "2020-01-01 01:00"], [6.25]),
    ],
)
def test_a_period_and_variables_can_be_chosen(cli, two, options, periods):
    cli("export", "041", "-o", "out.csv", "--variables", "TZ", *options)
    table = pd.read_csv("out.csv")
    assert (list(table)[4:], table.tz.tolist()) == (["tz", "tz_qc"], periods)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["bay", "-o", "out.xls"], ".csv, .nc or .parquet"),
        (["bay", "-o", "waveforge.zarr/out.csv"], "inside the store"),
        (["baye", "-o", "out.csv"], 'Did you mean "bay"?'),
        (["x*", "-o", "out.csv"], "no station matches"),
        (["bay", "-o", "out.csv", "--variables", "tz"], 'no "tz"'),
        (["bay", "-o", "out.csv", "--start", "03/04/2020"], "not a time"),
        (["bay", "-o", "out.csv", "--start", "2021", "--end", "2020"], "is after"),
        (["bay", "-o", "out.csv", "--start", "2021"], "no rows"),
    ],
)
def test_bad_requests_are_refused_with_the_cause(cli, two, arguments, cause):
    assert cause in cli("export", *arguments, code=2).stderr
    assert [path.name for path in Path().iterdir()] == ["waveforge.zarr"]


@pytest.mark.parametrize("name", ["out.csv", "out.nc", "out.parquet"])
def test_an_export_that_fails_midway_leaves_the_old_file(cli, store, two, name):
    Path(name).write_text("old")
    (store.path / "stations/bay/hs/c/0").unlink()
    cli("export", "*", "-o", name, code=1)
    assert Path(name).read_text() == "old"
    assert {path.name for path in Path().iterdir()} == {"waveforge.zarr", name}


@pytest.mark.parametrize("ids", [["041"], ["041", "bay"]])
@pytest.mark.parametrize("name", ["out.csv", "out.nc", "out.parquet"])
def test_an_export_ingests_back_to_the_same_values(cli, store, put, two, name, ids):
    # Each of these readings is a missing marker in some provider's files.
    put([2, 3], id="041", pres=[999, 1000], dp=[99, 999], hs=[0, 99])
    cli("export", *ids, "-o", name)
    cli("ingest", name, "--store", "copy.zarr")
    copy = Store("copy.zarr")
    assert copy.stations() == ids
    for id in ids:
        xr.testing.assert_equal(copy.read(id), store.read(id))


@pytest.mark.slow
def test_a_netcdf_export_of_stations_from_different_years_is_not_too_large_to_ingest(cli, monkeypatch):
    monkeypatch.setattr("waveforge_builtin.readers.netcdf.series._MAX_VALUES", 1000)
    for number in range(8):  # 400 readings, in a grid of 3,200 cells
        heights = {f"buoy{number}": {"hs": 1 + number + np.arange(50) / 100}}
        simulated.fill_store("waveforge.zarr", heights, np.datetime64(f"201{number}-01-01", "ns"))
    cli("export", "*", "-o", "all.nc")
    cli("ingest", "all.nc", "--store", "again.zarr")
    cli("export", "*", "-o", "first.csv")
    cli("export", "*", "-o", "second.csv", "--store", "again.zarr")
    assert Path("first.csv").read_text() == Path("second.csv").read_text()
    monkeypatch.setattr("waveforge_builtin.readers.netcdf.series._MAX_VALUES", 100)
    assert "more than the limit" in cli("ingest", "all.nc", "--store", "third.zarr", code=2).stderr


def test_flux_is_estimated_labelled_and_flagged_as_its_parts_are(cli, store, put):
    """One record is split over two rows, one period is suspect, and one height is failed."""
    nan, provider = np.nan, {"tz": [2, 2, 2, 3, 2]}
    put([0, 1, 1 + 1 / 6, 2, 3], hs=[2, 2, nan, 1, 97], tz=[5, nan, 6, 6, 6], flags=provider)
    put([0], id="spectral", hs=[2], tz=[5], te=[7], flux=[15])
    put([0], id="dry", hs=[1])
    assert "buoy:flux is an estimate: 0.49 Hs² Tz" in cli("export", "buoy", "-o", "a.csv", "--variables", "flux").stdout
    table = pd.read_csv("a.csv")
    np.testing.assert_allclose(table.flux, [9.8, nan, 11.76, 2.94, nan])
    assert table.flux_qc.tolist() == [1, 9, 1, 3, 9]
    cli("export", "buoy", "-o", "a.parquet", "--flux", "auto", "--start", "2020-01-01T01:10")
    assert pd.read_parquet("a.parquet").flux[0] == pytest.approx(11.76)
    assert "dry: flux is not estimated" in cli("export", "*", "-o", "a.nc", "--flux", "auto").stderr
    with xr.open_dataset("a.nc") as exported:
        np.testing.assert_allclose(exported.flux[:, 0], [9.8, nan, 15])
        assert exported.flux.comment.startswith("buoy:flux is an estimate")
    cli("export", "spectral", "-o", "a.csv", "--flux", "te")
    assert pd.read_csv("a.csv").flux[0] == pytest.approx(13.72)
    assert "flux needs" in cli("export", "dry", "-o", "a.csv", "--variables", "flux", code=2).stderr
    assert "auto, te or tz" in cli("export", "buoy", "-o", "a.csv", "--flux", "tp", code=2).stderr
