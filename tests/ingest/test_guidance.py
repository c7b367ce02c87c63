"""Ingesting guidance from small invented files."""

import os
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from guidance_files import bulletin, grib, open_meteo

import waveforge
from waveforge.store import Store

ISSUED = np.datetime64("2022-02-01T00", "ns")
HOUR = np.timedelta64(1, "h")
NAN = np.nan
TABLE = "issue_time,lead_h,hs\n2022-02-01 00:00,0,1.5\n2022-02-01 00:00,3,2.5\n"


def equal(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-6)


@pytest.fixture
def sites(cli, write):
    """Two stations on the grids below, one of them on land, and one far away."""
    rows = "buoy,51,-1.76\nharbour,50.76,-1.99\nfar,-30,100\n".replace("\n", ",2022-01-01,1\n")
    cli("ingest", write("sites.csv", "station,lat,lon,time,hs\n" + rows))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (TABLE, ()),
        (
            "Issued;Valid time;Hs (cm)\n01.02.2022 01:00;01.02.2022 01:00;150\n01.02.2022 01:00;01.02.2022 04:00;250\n",
            ("--date-order", "dmy", "--timezone", "Europe/Paris"),
        ),
        ("time,step,valid_time,swh\n2022-02-01,0 days,2022-02-01 00:00,1.5\n2022-02-01,x,2022-02-01 03:00,2.5\n", ()),
        ("issue_time,lead (min),hs\n2022-02-01T00Z,0,1.5\n2022-02-01T00Z,180,2.5\n", ()),
        (
            "run,ahead,hs\n2022020100,0h,1.5\n2022020100,0 days 03:00:00,2.5\n",
            ("--column", "issued=run", "--column", "lead=ahead"),
        ),
        ("valid_time,lead_h,hs\n2022-02-01 00:00,0,1.5\n2022-02-01 03:00,3,2.5\n", ()),
        ("lead_h,hs\n0,1.5\n3,2.5\n", ("--issued", "2022-02-01T01:00+01:00")),
        ("time,hs\n2022-01-31 21:00,9\n2022-02-01 00:00,1.5\n2022-02-01 03:00,2.5\n", ("--issued", "2022-02-01")),
    ],
)
def test_a_table_in_any_form_gives_the_same_run(cli, write, runs, text, options):
    cli("ingest", write("buoy.csv", text), "--guidance", "G", *options)
    found = runs()
    assert (found.issued.values, found.available.values) == ([ISSUED], [ISSUED + 6 * HOUR])
    assert (found.lead.values.tolist(), found.hs.values.tolist()) == ([0, 3], [[1.5, 2.5]])
    assert Store("waveforge.zarr").stations() == []


def test_a_wrong_delay_can_be_put_right_and_a_dry_run_stores_nothing(cli, write, runs):
    path = write("buoy.csv", TABLE)
    assert "1 run of hs to 3 h" in cli("ingest", path, "--guidance", "g", "--dry-run").stdout
    assert not Path("waveforge.zarr").exists()
    assert waveforge.ingest(path, guidance="g", delay="1h").guidance[0].runs_added == 1
    assert "1 run retimed" in cli("ingest", path, "--guidance", "g", "--delay", "8h").stdout
    assert "nothing new" in cli("ingest", path, "--guidance", "g").stdout
    assert runs().available.values == [ISSUED + 8 * HOUR]


@pytest.mark.parametrize(
    ("content", "options", "said"),
    [
        (TABLE, "", "--guidance NAME"),
        (bulletin(), "", "--guidance NAME"),
        (open_meteo("2098-02-01T00:00"), "", "--guidance NAME"),
        (grib([[1]]), "", "--guidance NAME"),
        (TABLE, "--guidance g --issued 2022-02-02", "Drop --issued"),
        (TABLE + "2022-02-01 00:00,3,2.7\n", "--guidance g", "ensemble"),
        (TABLE.replace(",3,", ",10800,"), "--guidance g", "Check its unit"),
        ("issue_time,lead_h,valid_time,hs\n2022-02-01,3,2022-02-01 04:00,1\n", "--guidance g", "line 2: the valid"),
        ("issue_time,hs\n2022-02-01,1\n", "--guidance g", "neither valid times nor leads"),
        ("lead_h,hs\n3,1\n", "--guidance g", "--issued TIME"),
        ("time,hs\n2022-02-01,1\n", "--guidance g", "none is a forecast"),
        (TABLE.replace(".5", "00"), "--guidance g", "impossible in m"),
        (open_meteo(wave_height=[0, 0]), "--guidance g --issued 2022-02-01", "0 throughout"),
        (open_meteo()[:-30], "--guidance g", "cut off"),
        (bulletin()[:-70], "--guidance g", "cut off"),
        (grib([[1, 2]])[:-9], "--guidance g", "cut off"),
        (grib([[1, 2]]), "--guidance g", "--position LAT,LON"),
        (grib([[1, 2]]), "--guidance g --station a --position 0,0", "no sea point near a"),
        (grib([[1, 2]], parameter=(0, 1, 8)), "--guidance g", "no wave or surface wind"),
    ],
    ids=lambda value: value[:18] if isinstance(value, str) else "grib",
)
def test_refusals(refusal, content, options, said):
    assert said in refusal(content, *options.split())


@pytest.mark.parametrize(
    "options", ["--delay 6h", "--guidance g --delay -1h", "--guidance g --issued soon", "--guidance .."]
)
def test_bad_options(cli, write, options):
    cli("ingest", write("buoy.csv", "time,hs\n2022-02-01,1\n"), *options.split(), code=2)
    assert not Path("waveforge.zarr").exists()


def test_a_table_of_readings_with_an_issue_column_can_still_be_read(table):
    assert table("time,issued,hs\n2022-02-01,2022-02-02,1.5\n", "--column", "issued=-").hs.tolist() == [1.5]


def test_a_lone_reference_time_is_that_of_the_readings(table):
    assert table("reference_time,hs\n2022-02-01T06:00,1.5\n").hs.to_dict() == {pd.Timestamp("2022-02-01 06:00"): 1.5}


def test_a_lone_issue_time_is_refused_with_advice_that_works(cli, write, table):
    text = "issue_time,hs\n2022-02-01T06:00,1.5\n"
    assert "--column issued=-" in cli("ingest", write("buoy.csv", text), code=2).stderr
    assert table(text, "--column", "issued=-").hs.to_dict() == {pd.Timestamp("2022-02-01 06:00"): 1.5}


def test_bulletins_cross_months_and_may_be_joined(cli, write, runs):
    text = bulletin(datetime(2021, 12, 31, 18), (0, 6, 30)) + bulletin(datetime(2022, 3, 1, 0), (-9, 0, 6))
    cli("ingest", write("joined.bull", text), "--guidance", "g")
    found = runs(station="abcd1")
    assert found.lead.values.tolist() == [0, 6, 30]
    equal(found.hs, [[1, 1.06, 1.3], [1, 1.06, NAN]])
    assert (found.tp[0, 0], found.dp[0, 0], found.longitude) == (9.5, 90, -153.25)


def test_a_reply_is_timed_by_its_file_and_given_to_the_nearest_station(cli, write, runs):
    cli("ingest", write("buoy.csv", "time,hs\n2020-01-01,1\n"), "--position", "14.5,-53.3")
    models = {"wave_height_a": [1, 2, 3, 4], "wave_period_a": [5, 6, 7, 8], "wave_height_b": [0, 0, 0, None]}
    path = write("reply.json", open_meteo("2022-02-01T02:00", 7200, **models))
    os.utime(path, ns=(0, (ISSUED + np.timedelta64(80, "m")).item()))
    result = cli("ingest", path, "--guidance", "g")
    assert "left out model b" in result.stderr
    assert "5.4 km from the station" in result.stdout
    assert Store("waveforge.zarr").guidance() == ["g-a"]
    found = runs("g-a")
    assert (found.issued.values, found.available.values) == ([ISSUED + HOUR], [ISSUED + np.timedelta64(80, "m")])
    equal([found.lead, found.hs[0], found.te[0]], [[1, 2], [3, 4], [7, 8]])


def test_an_open_meteo_csv_that_a_spreadsheet_saved(cli, write, runs):
    place = "Latitude;Longitude;Elevation;UTC offset seconds\n14,5;-53,25;0;3600\n;;;\n"
    hours = "Wave height (ft);Time;note\n10;01.02.2022 01:00;a\n;01.02.2022 02:00;b\n2,5;01.02.2022 03:00;c\n"
    options = "--guidance", "g", "--issued", "2022-02-01", "--date-order", "dmy"
    cli("ingest", write("buoy.csv", place + hours, "utf-16"), *options)
    equal([runs().lead, runs().hs[0]], [[0, 2], [3.048, 0.762]])


def test_open_meteos_past_may_fill_a_station_but_replaces_no_reading(table, cli, write):
    text = "latitude,longitude,elevation,utc_offset_seconds\n1,2,0,-3600\n\ntime,wave_height (m),swell (m)\n"
    text += "2022-02-01T00:00,2,3\n2022-02-01T01:00,2,3\n"
    table("time,hs\n2022-02-01 01:00,1\n")
    assert table(text).hs.tolist() == [1, 2]
    assert table(text, "--column", "hs=swell").hs.tolist() == [1, 3]
    assert "--guidance NAME" in cli("ingest", write("ahead.csv", text.replace("2022", "2099")), code=2).stderr


@pytest.mark.slow
def test_grib_steps_join_at_each_stations_nearest_sea_point(cli, write, runs, sites):
    write("f003.grib2", grib([[2.1, 2.2], [NAN, 2.4]], 3) + grib([[7, 8], [NAN, 9]], 3, (10, 0, 11)))
    write("f000.grib2", grib([[1.1, 1.2], [NAN, 1.4]]))
    cli("ingest", "f003.grib2", "--guidance", "g")
    said = cli("ingest", "f000.grib2", "--guidance", "g").stdout
    equal([runs().hs[0], runs().tp[0], runs(station="harbour").hs[0]], [[1.2, 2.2], [NAN, 8], [1.4, 2.4]])
    assert "no sea point near far" in said
    assert "16.9 km from the station" in said  # 0.24° of longitude at 50.76°N, and 0.01° of latitude


def gridded():
    """As cfgrib lays GRIB out. Each height tells its run, step and point."""
    values = np.array([[1.1, 1.2], [NAN, 1.4]]) + np.array([[0, 1], [2, 3]])[..., None, None]
    axes = {"time": ISSUED + np.array([0, 12]) * HOUR, "step": ("step", [0, 3], {"units": "hours"})}
    axes |= {"latitude": [51, 50.75], "longitude": [358, 358.25]}
    return xr.Dataset({"swh": (tuple(axes), values, {"units": "m"})}, axes)


def at_point(made):
    return made.isel(latitude=0, longitude=1)


def with_valid_time(made):
    return made.assign_coords(valid_time=(made.time + made.step * HOUR).drop_attrs()).drop_vars("step")


@pytest.mark.slow
@pytest.mark.parametrize(
    "shape",
    [
        lambda made: made,
        lambda made: made.fillna(0).transpose("longitude", "step", ...).expand_dims("number"),
        lambda made: made.stack(node=["latitude", "longitude"]).reset_index("node"),
        lambda made: made.rename(time="forecast_reference_time").assign_coords(step=np.array([0, 3]) * HOUR),
        with_valid_time,
        at_point,
        lambda made: xr.concat([at_point(made), at_point(made) + 1], "station").assign_coords(station=["buoy", "b"]),
    ],
)
def test_netcdf_layouts(cli, runs, sites, shape):
    shape(gridded()).to_netcdf("model.nc")
    assert "--guidance NAME" in cli("ingest", "model.nc", code=2).stderr
    cli("ingest", "model.nc", "--guidance", "g")
    assert (runs().issued.values == ISSUED + np.array([0, 12]) * HOUR).all()
    equal([runs().lead, *runs().hs], [[0, 3], [1.2, 2.2], [3.2, 4.2]])


def test_netcdf_of_one_run_without_its_issue_time_or_with_an_unknown_dimension(cli, runs, sites):
    with_valid_time(gridded()).isel(time=0, drop=True).to_netcdf("one.nc")
    cli("ingest", "one.nc", "--guidance", "g", "--issued", "2022-02-01")
    equal(runs(station="harbour").hs, [[1.4, 2.4]])
    gridded().expand_dims(case=2).to_netcdf("ensemble.nc")
    assert "along case" in cli("ingest", "ensemble.nc", "--guidance", "g", code=2).stderr
