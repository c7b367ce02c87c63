import gzip
import json
import zipfile
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

from waveforge.ingestion import hindcast
from waveforge.plugin import hookimpl, installed
from waveforge.plugin.reading import FieldFile, Grid, HindcastReader

START = np.datetime64("2020-01-01T00", "ns")


def field(hours=range(4), latitude=(50.0, 51.0), longitude=(1.0, 2.0, 3.0), name="hs", **attrs):
    """Invented heights that tell their hour, row and column."""
    hours = np.array(hours)
    values = 1 + hours[:, None, None] + 0.1 * np.arange(len(latitude))[:, None] + 0.01 * np.arange(len(longitude))
    coordinates = {"time": START + hours * np.timedelta64(1, "h"), "lat": list(latitude), "lon": list(longitude)}
    return xr.Dataset({name: (("time", "lat", "lon"), values, {"units": "m"} | attrs)}, coordinates)


def stored(name="m"):
    return xr.open_zarr("waveforge.zarr", group=f"hindcasts/{name}").load()


def snapshot():
    files = (path for path in Path("waveforge.zarr").rglob("*") if path.is_file() and path.suffix != ".lock")
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in files}


@pytest.mark.slow
def test_later_files_join_in_time_and_lose_nothing(cli, monkeypatch):
    monkeypatch.setattr(hindcast, "CHUNK_VALUES", 6)
    field(range(10, 20)).to_netcdf("middle.nc")
    field(range(10)[::-1]).to_netcdf("early.nc")
    late = field(range(18, 24))
    late.hs[0], late.hs[1] = np.nan, 0.5
    late.assign(tp=(late.hs.dims, np.full(late.hs.shape, 9.0))).to_zarr("late.zarr", consolidated=False)
    cli("ingest", "middle.nc", "--hindcast", "M")
    told = json.loads(cli("ingest", "late.zarr", "early.nc", "--hindcast", "m", "--json").stdout)["hindcasts"][0]
    expected = field(range(24)).hs.values
    expected[19] = 0.5
    held = stored()
    np.testing.assert_allclose(held.hs, expected, rtol=1e-6)
    assert held.tp.notnull().all(["latitude", "longitude"]).values.tolist() == [False] * 18 + [True] * 6
    assert held.hs.attrs["standard_name"] == "sea_surface_wave_significant_height"
    assert (told["times"], told["change"]) == (24, "14 times added")
    before = snapshot()
    assert "nothing new" in cli("ingest", "early.nc", "late.zarr", "--hindcast", "m").stdout
    assert snapshot() == before
    cli("check")


def test_axes_rise_and_longitudes_stay_in_one_piece(cli):
    field(latitude=(51.0, 50.0), longitude=(0.0, 1.0, 359.0)).transpose("lon", "time", "lat").to_netcdf("greenwich.nc")
    field(longitude=(179.0, -180.0, -179.0)).to_netcdf("pacific.nc")
    cli("ingest", "greenwich.nc", "--hindcast", "m")
    cli("ingest", "pacific.nc", "--hindcast", "pacific")
    np.testing.assert_allclose(stored().hs[0], [[1.12, 1.10, 1.11], [1.02, 1.00, 1.01]], rtol=1e-6)
    assert stored().longitude.values.tolist() == [-1, 0, 1]
    assert stored("pacific").longitude.values.tolist() == [179, 180, 181]


@pytest.mark.parametrize(
    ("name", "attrs", "value", "variable", "expected"),
    [
        ("x", {"standard_name": "sea_surface_wave_to_direction", "units": "degree"}, 200, "dm", 20),
        ("dir", {"standard_name": "sea_surface_wave_from_direction", "units": "rad"}, -np.pi / 2, "dm", 270),
        ("x", {"standard_name": "sea_surface_wave_to_direction", "units": "degrees cartesian"}, 30, "dm", 240),
        ("mwp", {"units": "s"}, 7, "te", 7),
        ("fp", {"units": "s-1"}, 0.125, "tp", 8),
        ("Hm0", {"units": "cm"}, 150, "hs", 1.5),
        ("hs", {"units": "m"}, -999, "hs", np.nan),
    ],
)
def test_names_units_and_conventions(cli, name, attrs, value, variable, expected):
    made = field(name=name, **attrs)
    made[name][:] = value
    made.to_netcdf("a.nc")
    cli("ingest", "a.nc", "--hindcast", "m")
    np.testing.assert_allclose(stored()[variable], expected, rtol=1e-6)


def test_a_doubtful_direction_says_how_it_was_read_and_its_remedy_works(cli):
    made = field(name="dir", units="degrees", long_name="mean wave direction, Cartesian")
    made["dir"][:] = 30
    made.to_netcdf("a.nc")
    warning = cli("ingest", "a.nc", "--hindcast", "m").stderr
    assert "anticlockwise from east. It is read as dm, coming from" in warning and '"degrees cartesian"' in warning
    made["dir"].attrs["units"] = "degrees cartesian"
    made.to_netcdf("a.nc")
    assert "warning" not in cli("ingest", "a.nc", "--hindcast", "m").stderr
    assert (stored().dm == 240).all()


@pytest.mark.slow
def test_curvilinear_grids_points_single_times_and_archives(cli):
    plain = field()
    north, east = xr.broadcast(plain.lat + 0.1 * plain.lon, plain.lon + 0 * plain.lat)
    bent = {"nav_lat": (("j", "i"), north.values), "nav_lon": (("j", "i"), east.values), "time": plain.time}
    xr.Dataset({"hs": (("time", "j", "i"), plain.hs.values)}, bent).to_netcdf("bent.nc")
    moving = {name: (("time", "station"), np.tile([50.0, 51.0], (4, 1))) for name in ("latitude", "longitude")}
    points = xr.Dataset({"hs": (("time", "station"), plain.hs.values[..., 0]), **moving}, {"time": plain.time})
    Path("points.nc.gz").write_bytes(gzip.compress(bytes(points.to_netcdf())))
    with zipfile.ZipFile("download.nc", "w") as archive:
        for hour in range(4):
            archive.writestr(f"{hour}.nc", bytes(plain.isel(time=hour).to_netcdf()))
        archive.writestr("rain.nc", bytes(field(name="tp", latitude=[1.0]).to_netcdf()))
    for file in ("bent.nc", "points.nc.gz", "download.nc"):
        cli("ingest", file, "--hindcast", file.partition(".")[0])
    assert stored("bent").latitude.dims == ("y", "x")
    np.testing.assert_allclose(stored("bent").latitude, north)
    np.testing.assert_allclose(stored("points").hs.transpose("time", "point"), points.hs, rtol=1e-6)
    np.testing.assert_allclose(stored("download").hs, plain.hs, rtol=1e-6)
    assert list(stored("download").data_vars) == ["hs"]


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda path: field(latitude=(50.0, 52.0)).to_netcdf(path), "one grid"),
        (lambda path: field(name="depth").to_netcdf(path), "no wave height"),
        (lambda path: field(units="ell", standard_name="sea_surface_wave_significant_height").to_netcdf(path), '"ell"'),
        (lambda path: field().astype(str).to_netcdf(path), "no wave height"),
        (lambda path: field().drop_vars("lat").to_netcdf(path), "no latitude"),
        (lambda path: field().drop_vars("time").to_netcdf(path), "no time axis"),
        (lambda path: field().expand_dims(member=3).to_netcdf(path), "along member"),
        (lambda path: path.write_text("time,hs\n"), "neither NetCDF nor Zarr"),
        (lambda path: path.write_bytes(Path("good.nc").read_bytes()[:3000]), "cannot be read"),
        (lambda path: path.write_bytes(bytes(field(range(99)).to_netcdf(format="NETCDF3_64BIT"))[:3000]), "cut off"),
        (lambda path: None, "no such file"),
    ],
)
def test_a_bad_file_is_named_and_changes_nothing(cli, make, said):
    field().to_netcdf("good.nc")
    field(range(4, 8)).to_netcdf("more.nc")
    cli("ingest", "good.nc", "--hindcast", "m")
    before = snapshot()
    make(Path("bad.nc"))
    error = " ".join(cli("ingest", "more.nc", "bad.nc", "--hindcast", "m", code=2).stderr.split())
    assert "bad.nc" in error
    assert said in error
    assert snapshot() == before


def test_a_dry_run_makes_no_store(cli):
    field().to_netcdf("a.nc")
    assert "4 times added" in cli("ingest", "a.nc", "--hindcast", "m", "--dry-run").stdout
    assert not Path("waveforge.zarr").exists()


@pytest.mark.slow
def test_a_damaged_hindcast_is_replaced_only_by_files_that_span_it(cli):
    field().to_netcdf("a.nc")
    field(range(4, 8)).to_netcdf("b.nc")
    cli("ingest", "a.nc", "--hindcast", "m")
    Path("waveforge.zarr/hindcasts/m/hs/c/0/0/0").unlink()
    assert "cannot be added to" in cli("ingest", "b.nc", "--hindcast", "m", code=2).stderr
    cli("ingest", "a.nc", "b.nc", "--hindcast", "m")
    np.testing.assert_allclose(stored().hs, field(range(8)).hs, rtol=1e-6)


COPERNICUS = {"hs": "VHM0", "tp": "VTPK", "dm": "VMDR"}
ERA5 = {"hs": "swh", "te": "mwp", "dm": "mwd"}


@pytest.mark.parametrize(
    ("file", "names"),
    [
        ("CMEMS_DutchCoast_2017-10-28.nc", COPERNICUS | {"tz": "VTM02"}),
        ("CMEMS_DutchCoast_2017-10-29.nc", COPERNICUS | {"tz": "VTM02"}),
        ("wave_data.nc", COPERNICUS),
        ("ERA5_DutchCoast.nc", ERA5 | {"tz": "mp2", "tp": "pp1d"}),
        ("data_stream-wave_stepType-instant.nc", ERA5),
        ("era5_forecast.nc", ERA5),
        ("era5_brazil.nc", {"hs": "swh"}),
        ("ww3_vietnam_points.nc", {"hs": "hs", "tp": "tp", "dp": "dp"}),
    ],
)
def test_real_grids_agree_with_the_netcdf_library(cli, data, file, names):
    path = data / "grids" / file
    cli("ingest", path, "--hindcast", "m")
    held = stored()
    assert set(held.data_vars) == set(names)
    if zipfile.is_zipfile(path):
        path = zipfile.ZipFile(path).extract("data_stream-wave_stepType-instant.nc")
    with netCDF4.Dataset(path) as source:
        time = source.variables.get("time") or source["valid_time"]
        times = netCDF4.num2date(time[:], time.units, only_use_cftime_datetimes=False)
        assert (held.time.values == np.array(times, "datetime64[ns]")).all()
        if "point" not in held.dims:
            held = held.sel({name: source[name][:].data for name in ("latitude", "longitude")}, method="nearest")
        np.testing.assert_allclose(held.latitude, source["latitude"][:], atol=1e-4)
        for ours, theirs in names.items():
            np.testing.assert_allclose(held[ours], source[theirs][:].filled(np.nan) % 360, rtol=1e-5)


class Npz(HindcastReader):
    name = "npz"
    summary = "Heights at two points"

    def recognises_path(self, path):
        return path.suffix == ".npz"

    def open(self, path):
        hs = np.load(path)["hs"]
        grid = Grid("points", np.array([50.0, 51.0]), np.array([1.0, 2.0]))
        return FieldFile(START + np.arange(len(hs)).astype("m8[h]"), grid, {"hs": "hs"}, lambda name, rows: hs[rows])


def test_another_package_adds_a_hindcast_format(cli):
    class Package:
        @hookimpl
        def register_readers(self, register):
            register(Npz)

    np.savez("a.npz", hs=[[1.0, 2.0], [-999.0, 3.0]])
    with installed().including(Package()):
        cli("ingest", "a.npz", "--hindcast", "m")
    np.testing.assert_array_equal(stored().hs, [[1, 2], [np.nan, 3]])


def test_a_zipped_zarr_store_is_read_and_stays_in_the_scratch_folder(cli):
    field().to_zarr("a.zarr", consolidated=False, zarr_format=2)
    with zipfile.ZipFile("a.zip", "w") as archive:
        for path in filter(Path.is_file, Path("a.zarr").rglob("*")):
            archive.writestr(f"../../{path}", path.read_bytes())
    cli("ingest", "a.zip", "--hindcast", "m")
    np.testing.assert_allclose(stored().hs, field().hs, rtol=1e-6)
