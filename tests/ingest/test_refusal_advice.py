"""Every refusal that names a flag has a case here, in which following its advice stores the right heights."""

import ast
import gzip
import io
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from guidance_files import bulletin, grib, ww3_spectra

import waveforge.ingestion
import waveforge_builtin.readers
from waveforge.errors import InputError
from waveforge.ingestion.in_memory import MemoryIngest

TIMES = pd.date_range("2022-02-01", periods=4, freq="h")
HEIGHTS = [1.0, 1.25, 1.5, 1.75]
G = "--guidance g"
ISSUED = "--guidance g --issued 2022-02-01"
SITE = "--station buoy --position 51,-2"


def text(header, row):
    return f"{header}\n" + "".join(row.format(t=t, h=h, n=n) + "\n" for n, (t, h) in enumerate(zip(TIMES, HEIGHTS)))


def series(name="hs", **attrs):
    return xr.Dataset({name: ("time", HEIGHTS, attrs)}, {"time": TIMES})


def points(made, dim="node"):
    return made.expand_dims({dim: 2}).assign_coords(lat=(dim, [51.0, 52]), lon=(dim, [-2.0, -2]))


PLAIN = text("time,hs", "{t},{h}")
LEADS = text("issue_time,lead_h,hs", "2022-02-01,{n},{h}")
TWO_MASTS = text("time,mast,hs", "{t},a,{h}\n{t},b,{h}1")
TWO_STATIONS = text("time,station,hs", "{t},a,{h}\n{t},b,{h}")
GRID = b"".join(grib([[height, 9]], step) for step, height in enumerate(HEIGHTS))
SWELL = series(long_name="swell height")
LOCAL = series().assign_coords(time=("time", range(4), {"units": "hours since 2022-02-01", "long_name": "local time"}))
MODEL = points(series(), "station").assign_coords(station=["a", "b"]).assign_attrs(source="SWAN")

CASES = [
    # The file, the options with which it is refused, what the refusal says, and the options that follow from that.
    (LEADS, "", "--guidance NAME", G),
    (bulletin(hours=(0, 25, 50, 75)), "", "--guidance NAME", G),
    (
        text("issued,time,hs", "2022-01-01,{t},{h}"),
        "",
        "If it holds readings, add --column issued=-",
        "--column issued=-",
    ),
    (text("issue_time,hs", "{t},{h}"), "", "--column issued=-", "--column issued=-"),
    (
        text("issue_time,x,hs", "2022-02-01,{n},{h}"),
        "",
        "--guidance NAME with --column lead=NAME",
        f"{G} --column lead=x",
    ),
    (text("issue_time,x,hs", "2022-02-01,{n},{h}"), G, "--column lead=NAME", f"{G} --column lead=x"),
    (text("lead_h,hs", "{n},{h}"), G, "--issued TIME", ISSUED),
    (text("date,lead_h,hs", "{t:%Y}-0{t.month}-1{n},24,{h}"), G, "--column issued=date", f"{G} --column issued=date"),
    (text("date,lead_h,hs", "2022-02-1{n},24,{h}"), G, "--column time=date", f"{G} --column time=date"),
    (text("date,hour,lead_h,hs", "2022-02-1{n},6,24,{h}"), G, "--column issued=date", f"{G} --column issued=date"),
    (text("date,hour,lead_h,hs", "2022-02-1{n},6,24,{h}"), G, "--column date=date", f"{G} --column date=date"),
    (LEADS, f"{G} --issued 2022-01-01", "Drop --issued", G),
    (PLAIN, G, "--issued TIME", ISSUED),
    (PLAIN, "--delay 1h", "Add --guidance NAME, or drop them", ""),
    (TWO_MASTS, ISSUED, "--column station=NAME", f"{ISSUED} --column station=mast --station a"),
    (text("time,hs_noaa,hs_icon", "{t},{h},9"), "", "--column hs=hs_noaa", "--column hs=hs_noaa"),
    (text("time,hs_noaa,hs_icon", "{t},{h},{h}"), "", "--guidance NAME", ISSUED),
    (text("#YY MM DD hh mm WVHT", "{t:%Y %m %d %H %M} {h}"), G, "Drop --guidance", ""),
    (text("time,x", "{t},{h}"), "", "--column time=NAME --column hs=NAME", "--column time=time --column hs=x"),
    (text("time,wspd,x", "{t},5,{h}"), "", "--column hs=NAME", "--column hs=x"),
    (text("time,hs\n,qm", "{t},{h}"), "", "--column hs=hs:UNIT", "--column hs=hs:m"),
    (text("a,b,hs", "{t},{t},{h}"), "", "--column time=NAME", "--column time=a"),
    (text("time,x,hs", "{n},{t},{h}"), "", "--column time=NAME", "--column time=x"),
    (text("time,a,b,hs", "{t:%R},{t:%F},2000-01-01,{h}"), "", "--column date=NAME", "--column date=a"),
    (text("time,hs", "{t:%d/%m/%Y %R},{h}"), "", "--date-order dmy", "--date-order dmy"),
    (text("time,hs", "13/02/2022 {t:%R},{h}"), "--date-order mdy", "Drop --date-order mdy", ""),
    (text("time (local),hs", "{t},{h}"), "", "--timezone ZONE", "--timezone UTC"),
    (text("Time zone: Mars\ntime,hs", "{t},{h}"), "", "--timezone ZONE", "--timezone UTC"),
    (text("time,hs", "2022-03-27 01:{n}0,{h}"), "--timezone Europe/London", "--timezone +01:00", "--timezone +01:00"),
    (PLAIN, "--column hs=x", "Its columns: time", "--column hs=hs"),
    (TWO_MASTS, "", "--column station=NAME", "--column station=mast --station a"),
    (text("time,hs", "{t},9\n{t},{h}"), "", "--column station=-", "--column station=-"),
    (TWO_STATIONS, "--station c", "Give --station one of them", "--station a"),
    (TWO_STATIONS, "--position 51,-2", "Ingest each station by itself", "--position 51,-2 --station a"),
    (PLAIN, "--hindcast m", "drop --hindcast", ""),
    (PLAIN, "--from .", "as a source by itself", ""),
    (GRID, G, "--station ID --position LAT,LON", f"{G} {SITE}"),
    (GRID, f"{G} {SITE} --column hs=x", "Its parameters: swh", f"{G} {SITE} --column hs=swh"),
    (
        GRID.replace(b"\0\0\0\0\0\3\2", b"\0\0\0\0\0\xfa\2"),
        f"{G} {SITE}",
        "--column hs=NAME",
        f"{G} {SITE} --column hs=10.0.250",
    ),
    (
        "issue_time,lead_h,number,hs\n"
        + "".join(f"2022-02-01,{at},{at},{hs}\n" for at, hs in enumerate(HEIGHTS + [""] * 999)),
        G,
        "--column member=-",
        f"{G} --column member=-",
    ),
    (series("x"), "", "--column hs=NAME", "--column hs=x"),
    (series("x"), ISSUED, "--column hs=NAME", f"{ISSUED} --column hs=x"),
    (SWELL, "", "--column hs=hs", "--column hs=hs"),
    (SWELL, ISSUED, "--column hs=hs", f"{ISSUED} --column hs=hs"),
    (series(standard_name="sea_surface_wave_significant_height", units="qm"), "", "hs=hs:UNIT", "--column hs=hs:m"),
    (series().assign(x=("y", [1.0, 2])), "--column hs=x", "Name another with --column", "--column hs=hs"),
    (LOCAL, "", "--timezone ZONE", "--timezone UTC"),
    (xr.concat([series() + 1, series()], "time"), "", "--column station=-", "--column station=-"),
    (series().assign_coords(lat=51.0, lon=-2.0), "--hindcast m", "Drop --hindcast", ""),
    (points(series()), ISSUED, "--station ID --position LAT,LON", f"{ISSUED} {SITE}"),
    (points(series()), "", "Add --hindcast NAME", "--hindcast m"),
    (points(series()), "--hindcast m --station a", "Drop the options", "--hindcast m"),
    (points(series(), "station"), "", "--column hs=hs", "--column hs=hs"),
    (MODEL, "", "Add --hindcast NAME", "--hindcast m"),
    (MODEL, "", "--column hs=hs", "--column hs=hs"),
    (points(series()).assign(forecast_reference_time=TIMES[0]), "", "add --hindcast NAME", "--hindcast m"),
    (points(series()).assign(forecast_reference_time=TIMES[0]), "", "--guidance NAME", f"{G} {SITE}"),
    (ww3_spectra(np.transpose([HEIGHTS] * 2)), "", "Add --hindcast NAME", "--hindcast m"),
]


def stored_heights():
    """Of each station, guidance and point of a hindcast, in the order of time."""
    groups = (path.parent for path in Path("waveforge.zarr").glob("[sgh]*/**/hs"))
    arrays = [xr.open_zarr(group, consolidated=False).hs.load() for group in groups]
    return [row for each in arrays for row in (each.values.T if "point" in each.dims else [each.values.ravel()])]


@pytest.fixture
def refused(cli, write):
    """Write a case's file as `buoy`, and give what refuses it."""

    def refused(content, options):
        write("buoy", bytes(content.to_netcdf(engine="scipy")) if isinstance(content, xr.Dataset) else content)
        return cli("ingest", "buoy", *shlex.split(options), code=2).stderr

    return refused


@pytest.mark.slow
@pytest.mark.parametrize(("content", "options", "advice", "followed"), CASES, ids=range(len(CASES)))
def test_following_the_advice(cli, refused, content, options, advice, followed):
    assert advice in refused(content, options)
    cli("ingest", "buoy", *shlex.split(followed))
    found = stored_heights()
    assert found
    np.testing.assert_allclose([row[~np.isnan(row)] for row in found], [HEIGHTS] * len(found), rtol=1e-3)


def test_a_file_whose_name_has_no_station(cli, write, held):
    assert "Add --station ID" in cli("ingest", write("2022.csv", PLAIN), code=2).stderr
    cli("ingest", "2022.csv", "--station", "buoy")
    assert held().hs.tolist() == HEIGHTS


def test_a_hindcast_on_another_grid(cli):
    points(series()).to_netcdf("one.nc")
    points(series()).assign_coords(lat=("node", [10.0, 11])).to_netcdf("other.nc")
    cli("ingest", "one.nc", "--hindcast", "m")
    assert "another --hindcast name" in cli("ingest", "other.nc", "--hindcast", "m", code=2).stderr
    cli("ingest", "other.nc", "--hindcast", "n")
    np.testing.assert_allclose(stored_heights(), [HEIGHTS] * 4)


def test_a_field_that_is_too_large_for_stations(cli, monkeypatch):
    monkeypatch.setattr("waveforge_builtin.readers.netcdf.series._MAX_VALUES", 2)
    MODEL.drop_attrs().to_netcdf("large.nc")
    assert "add --hindcast" in cli("ingest", "large.nc", code=2).stderr
    cli("ingest", "large.nc", "--hindcast", "m")
    np.testing.assert_allclose(stored_heights(), [HEIGHTS] * 2)


def test_downloads(cli, held, loopback, stdmet):
    year = gzip.compress(stdmet({"2020 01 31 12 00": 1}).encode())
    loopback.files["/data/historical/stdmet/41999h2020.txt.gz"] = year
    assert "Drop --guidance" in cli("ingest", "ndbc:41999", "--years", "2020", *G.split(), code=2).stderr
    cli("ingest", "ndbc:41999", "--years", "2020")
    assert held("41999").hs.tolist() == [1]
    cli("remove", "41999")
    loopback.files["/buoy.csv"] = b"station,time,hs\na,2022-02-01,1\n"
    cli("ingest", f"{loopback.url}/buoy.csv", "--station", "pier")
    loopback.files["/buoy.csv"] = b"station,time,hs\nb,2022-02-02,2\n"
    assert "again with --station ID" in cli("update", code=2).stderr
    cli("ingest", f"{loopback.url}/buoy.csv", "--station", "pier")
    assert held("pier").hs.tolist() == [1, 2]


def test_objects(cli, held):
    with pytest.raises(InputError, match="Drop timezone"):
        waveforge.ingest(series(), station="buoy", timezone="UTC")
    waveforge.ingest(series(), station="buoy")
    assert held().hs.tolist() == HEIGHTS
    memory, guidance = MemoryIngest(), pd.read_csv(io.StringIO(LEADS))
    with pytest.raises(InputError, match='Add a "station" column, or give station'):
        memory.guidance(guidance, ["a", "b"])
    memory.guidance(guidance, ["a"])
    assert memory.store.runs("guidance", "a", ["hs"]).values["hs"].tolist() == [HEIGHTS]


BY_NAME = re.compile(
    "its name says|has one grid|for a field add|gives readings|no longer has|object are UTC|which station it is for"
)
"""The refusals that the tests above follow, since a file alone does not bring them about."""


@pytest.mark.slow
def test_every_refusal_that_advises_a_flag_has_a_case(refused):
    """A message that starts with a flag is about that flag's own value, and advises no other."""
    said = "\n".join(refused(content, options) for content, options, *_ in CASES)
    sources = [
        ast.parse(path.read_text(encoding="utf-8"))
        for package in (waveforge.ingestion, waveforge_builtin.readers)
        for path in Path(package.__file__).parent.rglob("*.py")
    ]
    calls = (node for source in sources for node in ast.walk(source) if isinstance(node, ast.Call))
    messages = [call.args[0] for call in calls if getattr(call.func, "id", "") == "InputError"]
    advising = [each for each in messages if re.search(r"--[a-z]|column_option|name_the_time", ast.unparse(each))]
    wordings = [
        max((str(part.value) for part in ast.walk(each) if isinstance(part, ast.Constant)), key=len)
        for each in advising
        if not re.match(r"f?['\"]+--", ast.unparse(each)) and not BY_NAME.search(ast.unparse(each))
    ]
    assert len(wordings) > 25
    assert [wording for wording in wordings if wording not in said] == []
