"""Values that a NetCDF file holds, and yet are no readings or are not what their unit says."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import waveforge
from waveforge_builtin.readers.netcdf import NetCdf, packing

TIMES = pd.date_range("2021-03-13", periods=4, freq="h")
NAN = np.nan


def written(name, raw, dtype="f4", points=False, **attrs):
    """A file of four times, of which the variable has only as many as `raw` gives. With `points` it is a field."""
    with netCDF4.Dataset("buoy.nc", "w") as file:
        for dim, size in {"time": None, "node": 1}.items():
            file.createDimension(dim, size)
        file.createVariable("time", "f8", ["time"]).units = "hours since 2021-03-13"
        file["time"][:] = range(4)
        for axis in ("lat", "lon"):
            file.createVariable(axis, "f8", ["node"] * points)[...] = 5
        variable = file.createVariable(name, dtype, ["time", *["node"] * points])
        variable[: len(raw)] = np.array(raw, dtype)
        variable.setncatts(attrs)
    return "buoy.nc"


@pytest.fixture(params=["readings", "guidance", "hindcast"])
def usable(request, cli, held, runs):
    """Ingest what `written` writes, and give the values that jobs may use."""

    def usable(name, *arguments, **attrs):
        path = written(name, *arguments, points=request.param == "hindcast", **attrs)
        if request.param == "readings":
            cli("ingest", path)
            return held()[name].where(held()[f"{name}_qc"] != 4).reindex(TIMES)
        if request.param == "guidance":
            cli("ingest", path, "--guidance", "g", "--issued", "2021-03-13")
            return runs()[name].reindex(lead=range(4))[0]
        cli("ingest", path, "--hindcast", "h")
        return xr.open_zarr("waveforge.zarr", group="hindcasts/h")[name][:, 0]

    return usable


@pytest.mark.parametrize(
    ("raw", "dtype", "attrs", "expected"),
    [
        ([0.6, 0.7, 2.1, 2.2], "f4", {"valid_min": 0.7, "valid_max": 2.1}, [NAN, 0.7, 2.1, NAN]),
        ([-30000, -28000], "i2", {"scale_factor": 1e-4, "add_offset": 4.2}, [1.2, 1.4, NAN, NAN]),
        ([250, 260, 355, 4], "f4", {"units": "radians", "valid_max": 6.3}, [250, 260, 355, 4]),
    ],
    ids=["a valid range", "never written", "degrees called radians"],
)
def test_for_readings_guidance_and_hindcasts(usable, raw, dtype, attrs, expected):
    found = usable("dm" if "units" in attrs else "hs", raw, dtype, **attrs)
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("dtype", "attrs"),
    [
        ("i2", {"valid_range": np.array([70, 210], "i2")}),
        ("u2", {"valid_min": np.int32(70), "valid_max": np.int32(210)}),
        ("i2", {"valid_range": [0.7, 2.1]}),
        ("i4", {"valid_range": [70.0, 210.0]}),
        ("i2", {"valid_range": "0.7, 2.1"}),
    ],
)
def test_the_range_of_packed_values_is_in_either_unit(cli, held, dtype, attrs):
    cli("ingest", written("hs", [69, 70, 210, 150], dtype, scale_factor=np.float32(0.01), **attrs))
    np.testing.assert_allclose(held().hs, [0.69, 0.7, 2.1, 1.5], rtol=1e-6)
    assert (held().hs_qc == 4).tolist() == [True, False, False, False]


def test_a_wrong_range_can_be_ignored(cli, held):
    assert "--column hs_qc=-" in cli("ingest", written("hs", [1, 1.1, 1.2, 1.3], valid_max=0.5)).stderr
    cli("ingest", "buoy.nc", "--column", "hs_qc=-")
    assert not (held().hs_qc == 4).any()


def test_a_newer_reader_takes_back_what_an_older_one_misread(cli, held, monkeypatch):
    path = written("hs", [-30000, -28000], "i2", scale_factor=1e-4, add_offset=4.2)
    with monkeypatch.context() as older:
        older.setattr(NetCdf, "version", "1")
        older.setattr(packing, "_is_packed", lambda attributes: False)
        cli("ingest", path)
    assert len(held()) == 4
    cli("ingest", path)
    assert held().hs.tolist() == pytest.approx([1.2, 1.4])


def test_a_packed_range_does_not_judge_a_dataset_that_xarray_unpacked(cli, held):
    with xr.open_dataset(written("hs", [50, 60, 70, 80], "i2", scale_factor=0.01, valid_min=np.int16(1))) as opened:
        waveforge.ingest(opened, station="buoy")
    assert not (held().hs_qc == 4).any()


@pytest.mark.parametrize(
    ("given", "expected"),
    [([250, 4, 999, 15], [250, 4, NAN, 15]), ([np.pi, 999, -99.9, np.pi / 2], [180, NAN, NAN, 90])],
)
def test_a_tables_radians_are_checked_too_and_markers_prove_nothing(read, given, expected):
    found = read(pd.DataFrame({"time": TIMES, "hs": 1, "dm (rad)": given}).to_csv(index=False))
    np.testing.assert_allclose(found["buoy"].dm, expected)


def test_radians_with_no_label_draw_a_warning(read):
    frame = pd.DataFrame({"time": pd.date_range("2021", periods=30), "hs": 1, "dm": np.linspace(3, 6, 30)})
    assert "--column dm=NAME:rad" in read(frame.to_csv(index=False)).warnings


def test_era5s_two_versions_at_a_point_are_joined(read):
    values = np.array([[1, NAN], [2, NAN], [NAN, 3], [NAN, 4]])
    along = "time", "expver"
    made = xr.Dataset({"swh": (along, values), "wspd": (along, values + 4)}, {"time": TIMES, "expver": [1, 5]})
    found = read(made.expand_dims(latitude=[5.0], longitude=[6.0]))
    assert (found["buoy"].to_dict("list"), found.warnings) == ({"hs": [1, 2, 3, 4], "wspd": [5, 6, 7, 8]}, "")


def test_a_reference_time_alone_marks_no_forecast(read, refusal):
    made = xr.Dataset({"hs": ("time", [1.0, 2, 3, 4]), "reference_time": TIMES[0]}, {"time": TIMES})
    found = read(made)
    assert (found["buoy"].hs.tolist(), "--guidance NAME" in found.warnings) == ([1, 2, 3, 4], True)
    made.reference_time.attrs["standard_name"] = "forecast_reference_time"
    assert "--hindcast" not in refusal(bytes(made.to_netcdf(engine="scipy")))
