"""Doing what a message says gives the right readings."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

from waveforge.cli.app import app

TIMES = pd.date_range("2021-03-13", periods=4, freq="h")
HEIGHTS = [1.25, 1.5, 1.75, 2.0]
WAVE = "sea_surface_wave_"


def text(header, row, scale=1):
    return f"{header}\n".lstrip() + "".join(
        row.format(t=t, h=h * scale, n=n) + "\n" for n, (t, h) in enumerate(zip(TIMES, HEIGHTS))
    )


def netcdf(hs=None, time=TIMES, **others):
    variables = {
        name: ("time", [value] * 4 if isinstance(value, int) else value, attrs)
        for name, (value, attrs) in others.items()
    }
    return xr.Dataset(variables | ({} if hs is None else {"hs": ("time", HEIGHTS, hs)}), {"time": time})


LOCAL = ("time", [10, 11, 12, 13], {"units": "hours since 2021-03-13", "long_name": "local time"})
UNKNOWN_UNIT = {"standard_name": WAVE + "from_direction", "units": "?x"}
BOTH_WAYS = {"standard_name": WAVE + "to_direction", "long_name": "direction from"}
CASES = {
    # The file, the advice to look for, what its capitals stand for, and what else must be stored.
    "unknown names": (text("일시,파고(cm)", "{t},{h}", 100), "--column hs=NAME", {"NAME": "파고(cm)"}, {}),
    "no header": (text("", "{t},1,2,3,4,{h}", 100), "--column time=1 --column hs=6:cm", {}, {}),
    "no header, in parts": (text("", "{t:%Y %m %d %H} 9 {h}", 100), "--column hs=6:cm", {}, {}),
    "a header that does not fit": (text("time,hs,tp,tz", "{t},{h},9"), "--column hs=2:m", {}, {}),
    "an unknown unit": (text("time,Wave height\n,qm", "{t},{h}"), "--column 'hs=Wave height:UNIT'", {"UNIT": "m"}, {}),
    "an unstated unit": (text("time,hs", "{t},{h}", 100), "--column hs=NAME:UNIT", {"NAME": "hs", "UNIT": "cm"}, {}),
    "half known": (
        text("time,Hs at pier (yds),tp", "{t},{h},9"),
        "--column 'hs=Hs at pier (yds):UNIT'",
        {"UNIT": "m"},
        {},
    ),
    "only wind": (text("time,wspd,x", "{t},5,{h}"), "--column hs=NAME", {"NAME": "x"}, {}),
    "whose direction": (text("time,hs,WDIR", "{t},{h},90"), "--column dp=WDIR", {}, {"dp": 90}),
    "no numbers": (text("time,hs,x", "{t},high,{h}"), "--column hs=NAME", {"NAME": "x"}, {}),
    "no times": (text("time,x,hs", "noon,{t},{h}"), "--column time=NAME", {"NAME": "x"}, {}),
    "no dates": (text("time,a,b,hs", "{t:%H:%M},{t:%F},2000-01-01,{h}"), "--column date=NAME", {"NAME": "a"}, {}),
    "no hours": (text("date,x,hs", "{t:%F},{t.hour},{h}"), "--column hour=NAME", {"NAME": "x"}, {}),
    "a blank station": (text("time,site,hs", "{t},,{h}") + "2021-03-13 03:00,x,2\n", "--column station=-", {}, {}),
    "an unknown zone": (text("Time zone: Mars\ntime,hs", "{t},{h}"), "--timezone ZONE", {"ZONE": "UTC"}, {}),
    "a second height": (text("time,hs,tp,hs_2,tp_2", "{t},9,5,{h},8"), "--column hs=hs_2", {}, {"tp": 8}),
    "a twin": (text("time,Hs,Tp,Hs,Tp", "{t},9,5,{h},8"), "--column hs=4", {}, {"tp": 8}),
    "numbered": (text("time,hs_1,tp_1,hs_2,tp_2", "{t},{h},8,9,5"), "--column hs=hs_1", {}, {"tp": 8}),
    "a vague period": (text("time,hs,Mean period", "{t},{h},6"), "--column 'tz=Mean period'", {}, {"tz": 6}),
    "any period": (text("time,hs,Period", "{t},{h},6"), "--column VARIABLE=Period", {"VARIABLE": "tp"}, {"tp": 6}),
    "codes": (text("time,hs,flag", "{t},{h},{n}"), "--column flag=flag:CODES", {"CODES": "0,1"}, {"hs_qc": 4}),
    "letters": (text("time,hs,hs_qc", "{t},{h},x{n}"), "--column hs_qc=hs_qc:CODES", {"CODES": "X0"}, {"hs_qc": 4}),
    "swan": (
        text("% Run:a  Table:b\n% Time Hsig Dir\n% [ ] [m] [degr]", "{t:%Y%m%d.%H%M%S} {h} 30"),
        "--column dm=Dir:cartesian",
        {},
        {"dm": 240},
    ),
    "json": (text("", '{{"at": "{t}", "h": {h}}}'), "--column hs=NAME", {"NAME": "h"}, {}),
    "netcdf names": (netcdf(x=(HEIGHTS, {})), "--column hs=NAME", {"NAME": "x"}, {}),
    "netcdf unit": (netcdf({}, waveDp=(270, UNKNOWN_UNIT)), "--column dp=waveDp:UNIT", {"UNIT": "deg"}, {"dp": 270}),
    "netcdf conflict": (
        netcdf({}, tp=(6, {"standard_name": WAVE + "zero_upcrossing_period"})),
        "--column tz=tp",
        {},
        {"tz": 6},
    ),
    "netcdf to or from": (netcdf({}, mdir=(90, BOTH_WAYS)), "--column dm=mdir:from", {}, {"dm": 90}),
    "netcdf swell": (netcdf({"long_name": "swell height"}), "--column hs=hs", {}, {}),
    "netcdf codes": (
        netcdf({}, hs_flag=([1, 0, 0, 0], {})),
        "--column hs_qc=hs_flag:CODES",
        {"CODES": "1"},
        {"hs_qc": 4},
    ),
    "netcdf zone": (netcdf({}).assign_attrs(time_zone="AEST"), "--timezone ZONE", {"ZONE": "UTC"}, {}),
    "netcdf cartesian": (
        netcdf({}, mdir=(30, {"comment": "Cartesian"})),
        "--column dm=mdir:cartesian",
        {},
        {"dm": 240},
    ),
    "netcdf local": (netcdf({}, LOCAL), "--timezone ZONE", {"ZONE": "+10:00"}, {}),
}


@pytest.mark.parametrize("case", CASES)
def test_following_the_advice(cli, write, held, case):
    content, advice, meant, expected = CASES[case]
    path = write("buoy", bytes(content.to_netcdf(engine="scipy")) if isinstance(content, xr.Dataset) else content)
    said = ingest_said(path)
    assert advice in said
    assert "Repair" not in said
    options = [re.sub(r"[A-Z]{4,}", lambda match: meant.get(match[0], match[0]), word) for word in shlex.split(advice)]
    assert cli("ingest", path, *options).stderr == ""
    rows = held()
    assert rows.hs.to_dict() == dict(zip(TIMES, HEIGHTS))
    assert {name: rows[name].iloc[0] for name in expected} == expected


def ingest_said(path):
    """All that a dry run prints, whether or not it refuses the file."""
    return " ".join(CliRunner().invoke(app, ["ingest", str(path), "--dry-run"]).output.split())


@pytest.mark.parametrize("kind", ["table", "netcdf"])
def test_naming_what_tells_stations_apart(refusal, cli, held, kind):
    made = netcdf(time=TIMES[[0, 0, 1, 1]], mast=(["a", "b"] * 2, {}), hm0=([1.25, 9, 1.5, 9], {}))
    content = made.to_dataframe().to_csv() if kind == "table" else bytes(made.to_netcdf(engine="scipy"))
    message = refusal(content)
    assert "--column station=NAME" in message
    assert "mast = a" in message
    cli("ingest", Path("buoy.csv"), "--column", "station=mast")
    assert (list(held("a").hs), list(held("b").hs)) == ([1.25, 1.5], [9, 9])


def test_a_models_points_as_stations(refusal, cli, held):
    made = xr.Dataset({"hs": (("time", "station"), [[1.0, 2]])}, {"time": TIMES[:1]})
    assert "--column hs=hs" in refusal(bytes(made.to_netcdf(engine="scipy")), name="run.nc")
    cli("ingest", "run.nc", "--column", "hs=hs")
    assert (held("run-0").hs.item(), held("run-1").hs.item()) == (1, 2)


def test_commas_for_both_decimals_and_columns(refusal):
    assert "Save it with semicolons" in refusal(text("time,hs", "{t},{h}").replace(".", ","))
