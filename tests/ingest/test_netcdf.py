import os
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from waveforge.store import Store

TIMES = pd.date_range("2021-03-13", periods=3, freq="10min")
HEIGHT = {"standard_name": "sea_surface_wave_significant_height", "units": "m"}
IDS = ("site", ["A", "B"], {"cf_role": "timeseries_id"})


def saved(variables, coords=None, format="NETCDF4", **attrs):
    xr.Dataset(variables, {"time": TIMES} if coords is None else coords, attrs).to_netcdf("buoy.nc", format=format)
    return Path("buoy.nc")


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_plain_file_gives_its_station_and_position(cli, held, format):
    coords = {"time": TIMES, "latitude": np.float32([20.1]), "longitude": np.float32([300])}
    cli("ingest", saved({"hs": ("time", np.float32([1.1, 99, 1.3]))}, coords, format, station="41999"))
    rows = held("41999")
    assert rows.hs.to_dict() == {TIMES[0]: 1.1, TIMES[2]: 1.3}
    assert (rows.latitude.iloc[0], rows.longitude.iloc[0]) == (20.1, -60)


def test_standard_names_units_and_a_time_axis_for_each_sensor(cli, held):
    variables = {
        "a": (("time", "lat"), [[100], [200], [300]], HEIGHT | {"units": "cm"}),
        "b": ("sst_time", [283.15], {"standard_name": "sea_surface_temperature", "units": "K"}),
    }
    cli("ingest", saved(variables, {"time": TIMES, "sst_time": TIMES[1:2], "lat": [5.0]}))
    np.testing.assert_array_equal(held()[["hs", "sst"]], [[1, np.nan], [2, 10], [3, np.nan]])


def test_copernicus_depths_and_flags(cli, held):
    meanings = {"flag_values": [0, 1, 2, 3, 4], "flag_meanings": "no_qc_performed good_data probably_good_data "}
    meanings["flag_meanings"] += "bad_data_that_are_potentially_correctable bad_data"
    both = "TIME", "DEPTH"
    variables = {
        "VAVH": (both, [[np.nan, 7]] * 3, HEIGHT),
        "VHM0": (both, [[np.nan, 1.0], [np.nan, 1.1], [np.nan, 1.2]], HEIGHT),
        "VHM0_QC": (both, np.int8([[0, 2], [0, 3], [0, 4]]), meanings),
    }
    days = ("TIME", 26004 + np.arange(3) / 144, {"units": "days since 1950-01-01T00:00:00Z"})
    cli("ingest", saved(variables, {"TIME": days}, platform_code="6299999"))
    rows = held("6299999")
    assert (list(rows.index), list(rows.hs), list(rows.hs_qc)) == (list(TIMES), [1, 1.1, 1.2], [1, 4, 4])


@pytest.mark.parametrize(
    "variables",
    [
        {"h": (("time", "site"), [[1, np.nan], [2, np.nan], [np.nan, 3]], HEIGHT), "id": IDS},
        {"h": ("time", [1, 2, 3], HEIGHT), "id": IDS, "n": ("site", [2, 1], {"sample_dimension": "time"})},
        {"h": ("time", [1, 2, 3], HEIGHT), "id": IDS, "i": ("time", [0, 0, 1], {"instance_dimension": "site"})},
        {"h": ("time", [1, 2, 3], HEIGHT), "station": ("time", [b"A", b"A", b"B"])},
    ],
    ids=["orthogonal", "contiguous", "indexed", "flat"],
)
def test_layouts_of_several_stations(cli, held, variables):
    cli("ingest", saved(variables))
    assert (held("a").hs.to_dict(), held("b").hs.to_dict()) == ({TIMES[0]: 1, TIMES[1]: 2}, {TIMES[2]: 3})


def test_a_models_field_asks_for_hindcast(refusal):
    grid = saved({"swh": (("time", "lat", "lon"), np.ones((3, 2, 2)))}, {"time": TIMES, "lat": [1, 2], "lon": [1, 2]})
    assert "Add --hindcast NAME" in refusal(grid.read_bytes(), name="grid.nc")
    points = saved({"hs": (("time", "site"), np.ones((3, 2))), "id": IDS}, source="SWAN 41")
    assert "Add --hindcast NAME" in refusal(points.read_bytes(), name="points.nc")


def test_a_field_goes_in_by_option_or_by_manifest(cli, write):
    coords = {"time": TIMES, "lat": [1.0, 2], "lon": [1.0, 2]}
    grid = saved({"swh": (("time", "lat", "lon"), np.ones((3, 2, 2)), HEIGHT)}, coords)
    assert "Drop the options" in cli("ingest", grid, "--hindcast", "given", "--station", "x", code=2).stderr
    assert "hindcast: given" in cli("ingest", grid, "--hindcast", "given").stdout
    write("dataset.toml", 'title = "T"\ncitation = "C"\n[[hindcasts]]\nname = "listed"\nfiles = ["*.nc"]\n')
    cli("ingest", "dataset:.")
    assert Store("waveforge.zarr").hindcasts() == ["given", "listed"]


def test_an_unknown_variable_can_be_named(cli, refusal, held):
    assert "--column hs=NAME" in refusal(saved({"x": ("time", [1.0, 2, 3])}).read_bytes(), name="buoy.nc")
    cli("ingest", "buoy.nc", "--column", "hs=x:ft")
    assert list(held().hs) == [0.3048, 0.6096, 0.9144]


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_cut_off_file_is_refused(refusal, format):
    coords = {"time": pd.date_range("2021", periods=2000, freq="h")}
    content = saved({"hs": ("time", np.ones(2000))}, coords, format).read_bytes()
    assert "cut off" in refusal(content[:-500], name="buoy.nc")


@pytest.mark.parametrize("fault", ["hang", "crash"])
def test_a_file_that_stops_the_library_is_refused(cli, refusal, monkeypatch, fault):
    def stop(*_, **__):
        while fault == "hang":
            pass
        os.kill(os.getpid(), signal.SIGKILL)

    content = saved({"hs": ("time", [1.0, 2, 3])}).read_bytes()
    monkeypatch.setattr("netCDF4.Dataset", stop)
    monkeypatch.setattr("waveforge.plugin.netcdf.CPU_SECONDS", 0.1)
    assert "hangs or crashes" in refusal(content, name="buoy.nc")
    assert "hangs or crashes" in cli("ingest", "buoy.nc", "--hindcast", "model", code=2).stderr


@pytest.mark.parametrize(
    ("height", "attrs", "variable", "expected"),
    [
        ("WVHT", {}, "dp", 200),
        ("swh", {}, "dm", 200),
        ("hs", {"standard_name": "sea_surface_wave_to_direction"}, "dm", 20),
    ],
)
def test_mwd_is_ndbcs_peak_or_ecmwfs_mean(cli, held, table, height, attrs, variable, expected):
    time = np.array(["2020-01-01"], "M8[ns]")
    xr.Dataset({height: ("time", [1.5]), "mwd": ("time", [200.0], attrs)}, {"time": time}).to_netcdf("pier.nc")
    cli("ingest", "pier.nc")
    assert held("pier")[variable].tolist() == [expected]
    if not attrs:
        assert table(f"time,{height},mwd\n2020-01-01 00:00,1.5,200\n")[variable].tolist() == [expected]


def test_cdips_peak_direction_and_ecmwfs_mean_period(cli, held):
    peak = ("time", [270.0], {"standard_name": "sea_surface_wave_from_direction", "units": "degreeT"})
    made = xr.Dataset({"swh": ("time", [1.5]), "mwp": ("time", [8.0]), "waveDp": peak})
    made.assign_coords(time=np.array(["2020-01-01"], "M8[ns]")).to_netcdf("buoy.nc")
    cli("ingest", "buoy.nc")
    assert held()[["dp", "te"]].to_numpy().tolist() == [[270, 8]]


@pytest.mark.parametrize(
    ("units", "directions", "density"),
    [
        ("(meter * meter)/Hz", None, 1),
        ("m2 s degree-1", [0, 90, 180, 270], 1 / 360),
        ("m2 s rad-1", [0, 180], 0.5 / np.pi),
    ],
)
def test_a_file_of_spectra_gives_their_moments(read, units, directions, density):
    spectrum = xr.DataArray(np.array([[1.0, 3, 1]]) * density, {"time": TIMES[:1], "frequency": [0.05, 0.1, 0.15]})
    spectrum = spectrum.expand_dims(direction=directions) if directions else spectrum
    made = xr.Dataset(
        {"efth": spectrum.assign_attrs(units=units), "mean_wave_dir": (("time", "frequency"), [[1, 2, 3]])}
    )
    row = read(made)["buoy"].iloc[0]
    # m0 = 5 × 0.05 and m1 = 0.5 × 0.05.
    assert (row.hs, row.tp, row.tm01, row.dp) == pytest.approx((2, 10, 10, 2))


def test_cdips_layout(read):
    flag = {"flag_values": [1, 4], "flag_meanings": "good bad"}
    direction = {"standard_name": "sea_surface_wave_from_direction", "units": "degreeT"}
    variables = {
        "waveHs": ("waveTime", [1.0, 2, 3], HEIGHT | {"ancillary_variables": "waveFlagPrimary"}),
        "waveFlagPrimary": ("waveTime", [1, 4, 1], flag),
        "waveDp": ("waveTime", [270.0] * 3, direction),
        "waveMeanDirection": (("waveTime", "waveFrequency"), np.ones((3, 2)), direction),
        "metaStationName": ((), "TEST BAY, CA - 999p1", {"cf_role": "timeseries_id"}),
    }
    found = read(xr.Dataset(variables, {"waveTime": TIMES}, {"cdip_station_id": "999"}))
    assert (found["999"].iloc[1].to_dict(), found.warnings) == ({"hs": 2, "dp": 270, "hs_qc": 4, "dp_qc": 4}, "")
