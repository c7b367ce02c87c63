"""Mangled files give readings or a refusal, never a crash. WAVEFORGE_FUZZ sets the number of tries for each sample."""

import gzip
import io
import json
import os
import random
import zipfile
from contextlib import suppress

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from guidance_files import ww3_spectra

from waveforge.errors import InputError
from waveforge.ingestion.api import ingest
from waveforge.plugin.reading import Document
from waveforge_builtin.readers.netcdf.series import read_series

pytestmark = pytest.mark.slow

TRIES = int(os.environ.get("WAVEFORGE_FUZZ", 120))
PIECES = [
    *(bytes([byte]) for byte in b'\0\n\r\t ,;"#()-.:/0eE\xff'),
    *(text.encode() for text in ("nan", "inf", "1e308", "-1", "9" * 30, "MM", "²", "٣", "\ufeff", "+99:99", "time")),
]
FRAME = pd.DataFrame({"hs": [1.0, 2, 3]}, pd.date_range("2021-03-13", periods=3, freq="h", name="time"))


def lines(header, line):
    return (header + "\n" + "".join(line.format(day=day) + "\n" for day in range(11, 17))).encode()


def workbook():
    book = openpyxl.Workbook()
    for row in [("time", "hs"), *FRAME.hs.items()]:
        book.active.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def archive():
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr(zipfile.ZipInfo("a.csv.gz"), gzip.compress(FRAME.to_csv().encode(), mtime=0))
    return content.getvalue()


SAMPLES = {
    "stdmet": lambda: lines("#YY MM DD hh mm WDIR WVHT SwD TIDE\n#yr mo", "2021 03 {day} 00 50 99 1.5 MM 99.00"),
    "swden": lambda: lines("YY MM DD hh .05 .10 .15", "96 03 {day} 00 .50 1.25 .10"),
    "data_spec": lambda: lines("#YY MM DD hh mm Sep_Freq", "2021 03 {day} 00 50 0.2 0.5 (0.05) 1.5 (0.10)"),
    "erddap": lambda: lines("station,time,lat,lon,hs,hs_qc\n,UTC,,,ft,", 'a,2021-03-{day}T00:00+01:00,5,6,"1,5",3'),
    "dates": lambda: lines("Title\nDate;Time (CET);Hs (m);Dirp", "{day}/03/21;1:30 PM;1,5;NW"),
    "parts": lambda: lines("year month day hour minute hs", "2021 Mar {day} 2 30 1.5"),
    "serial": lambda: lines("date\ttime\ths", "442{day}\t0130\t1.5"),
    "since": lambda: lines("time (days since 2020-01-01)|timezone|hs", "{day}.5|CET|1.5"),
    "positions": lambda: lines("station,lat,lon", "s{day},5.5 N,-6"),
    "stations": lambda: lines("<stations>", '<station id="s{day}" lat="5" lon="6"/>'),
    "his": lambda: lines("", "2021-03-{day}T00:00Z,9,90,20,6,150,9,7,3,8,9,9,0.5,0.8,2,3E-2,25,11,3"),
    "swan": lambda: lines("% Run:a Table:b\n% Time Hsig Dir\n% [ ] [m] [degr]", "202103{day}.003000 1.5 90"),
    "across": lambda: lines("Time zone: UTC+9.5\n,a,,b,\ntime,Hs,flag,Hs,flag", "2021 03 {day} 00,1.5,1,2,4"),
    "tagged": lambda: lines("time,utc_offset,hs_1,hs_2,fp_1", "2021-03-{day} 00:00,-8:00,1.5,2,0.1"),
    "long": lambda: lines("Units: feet\nyear;doy;name;value;unit;qc", "2021;{day}.125;Hm0;1,5;;good"),
    "json lines": lambda: lines("", '{{"t": "2021-03-{day}T00:00Z", "wave": {{"hs": {{"value": 1, "unit": "m"}}}}}}'),
    "json table": lambda: FRAME.to_json(orient="split", date_format="iso").encode(),
    "json names": lambda: json.dumps({"meta": {"columns": ["time", "hs"]}, "data": [["2021-03-13", 1]] * 2}).encode(),
    "partitions": lambda: lines(
        "time hs swell_hs swell_tp", "2021-03-{day} 00:00 1.5 0.5 9 0.3 8\n2021-04-{day} 00:00 1"
    ),
    "written once": lambda: lines("Dp: going to, Dm (from)\ndate,hour,hs,Dp,Dm", "2021-03-{day},0,1,9,9\n,12,2,9,9"),
    "ww3": lambda: ww3_spectra([[1], [2]]).encode(),
    "zip": archive,
    "xlsx": workbook,
    "parquet": FRAME.to_parquet,
    "netcdf3": lambda: bytes(FRAME.to_xarray().to_netcdf(engine="scipy")),
}
FORECASTS = {
    "day and lead": lambda: lines("date,t,lead,hs", "2021-03-{day},2021-03-{day}T09:00,3,1\n,2021-03-{day}T12:00,6,2"),
    "issue hour": lambda: lines("issue_date,hour,lead_h,hs", "2021-03-{day},6,3,1\n2021-03-{day},6,6,2"),
    "models": lambda: lines(
        "", '{{"time": "2021-03-{day}", "hs": [{{"source": "sg", "value": 1}}], "tp": {{"sg": 9}}}}'
    ),
    "ww3 points": lambda: ww3_spectra([[1, 2], [2, 3]]).encode(),
}


def mangle(content, rng):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, other = (rng.randrange(len(data) + 1) for _ in range(2))
        match rng.randrange(8):
            case 0:
                del data[at:]
            case 1:
                del data[at : at + rng.randrange(1, 12)]
            case 2:
                data[at:at] = data[other : other + 30]
            case 3:
                data = data.replace(data[at : at + 2] or b" ", rng.choice(PIECES))
            case 4:
                data[at:at] = rng.choice(PIECES)
            case _:
                data[at : at + 1] = rng.randbytes(1)
    return bytes(data)


@pytest.mark.parametrize("kind", [*SAMPLES, *FORECASTS])
def test_mangled_files(tmp_path, kind):
    path, sample, rng = tmp_path / "buoy", (SAMPLES | FORECASTS)[kind](), random.Random(kind)
    options = {"dry_run": True} | ({"guidance": "g"} if kind in FORECASTS else {})
    options |= {"issued": "2021-03-11"} if kind in ("models", "ww3 points") else {}
    path.write_bytes(sample)
    assert ingest(path, tmp_path / "store", **options).files
    for _ in range(TRIES):
        path.write_bytes(mangle(sample, rng))
        with suppress(InputError):
            ingest(path, tmp_path / "store", timezone=rng.choice([None, "Europe/London"]), **options)


KEYS = [
    "time",
    "hs",
    "data",
    "value",
    "units",
    "unit",
    "id",
    "name",
    "columns",
    "rows",
    "index",
    "0",
    "1",
    "station",
    "parameter",
    "swell",
    "coordinates",
    "type",
]
LEAVES = [None, True, 1.5, -1, 1615678200, 1e300, "", "hs", "m", "time", "2021-03-13T00:00Z", "2021-03-14", "\ud800"]


def tree(rng, depth):
    size, kind = rng.randrange(5), rng.randrange(4) if depth else 0
    if kind == 0:
        return rng.choice(LEAVES)
    if kind == 1:
        return [tree(rng, depth - 1) for _ in range(size)]
    return {rng.choice([*KEYS, *KEYS[:2] * 4, LEAVES[-3]]): tree(rng, depth - 1) for _ in range(size)}


def test_json_of_any_shape(read):
    """Whatever else an object holds, a list of records under it is read or the file is refused. Most are read."""
    rng, records, taken = random.Random(0), [{"time": "2020-01-01T00:00Z", "hs": 1.25}], 0
    for _ in range(3 * TRIES):
        with suppress(InputError):
            read(json.dumps({"data": tree(rng, 4), "time": tree(rng, 1), "hs": tree(rng, 1)}))
    for _ in range(TRIES):
        with suppress(InputError):
            found = read(json.dumps({"waves": records, "other": tree(rng, 4)}))
            assert any(1.25 in rows.hs["2020":"2020"].values for rows in found.values() if "hs" in rows)
            taken += 1
    assert taken > TRIES / 2


ATTRIBUTES = {
    "units": ["m", "degreeT", "m2/Hz", "Hz", "hours since 2021-03-13", "days since 0-0-0", "s since 2021-1-1 -6:00", 1],
    "standard_name": ["sea_surface_wave_significant_height", "sea_surface_wave_to_direction", "latitude", 7],
    "long_name": ["swell", "local time", "peak period"],
    "cf_role": ["timeseries_id", "trajectory_id"],
    "sample_dimension": ["time", "station"],
    "instance_dimension": ["time", "station", "none"],
    "ancillary_variables": ["flag", "hs time station"],
    "flag_meanings": ["good bad", "", 3],
    "flag_values": [[0, 1], "0, 1", [np.nan]],
    "flag_masks": [[1, 2], [-1]],
    "valid_range": [[0, 1], "1 2", [3], [2, 0]],
    "valid_min": [1.5, "x", [np.nan]],
}


def test_netcdf_of_any_layout():
    """Not through a file, whose reader would put a crash down to damage."""
    rng, taken = random.Random(0), 0
    for _ in range(TRIES):
        sizes = {"time": 3, "station": rng.randrange(3), "frequency": 2, "depth": 2}
        made = xr.Dataset({"time": ("time", [0, 1, 2], {"units": "hours since 2021-03-13"})})
        for name in [
            "hs",
            *rng.sample(["flag", "station", "lat", "lon", "efth", "frequency", "mwd", "t", "rowsize"], 3),
        ]:
            dims = [name] if name in sizes else [dim for dim in sizes if rng.random() < (0.8 if dim == "time" else 0.3)]
            cells = rng.choice([[0, 1, 2], [1.5, np.nan, -1], ["a", "", "b"], [b"a", b"1"]] + [[1.0, 2]] * 3)
            attrs = {key: rng.choice(ATTRIBUTES[key]) for key in rng.sample(list(ATTRIBUTES), rng.randrange(3))}
            made[name] = xr.Variable(dims, np.resize(cells, [sizes[dim] for dim in dims]), attrs)
        with suppress(InputError):
            found = list(read_series(made, rng.choice([{}, {}, {"hs": "hs"}]), Document("buoy", b"")))
            heights = [records.values["hs"] for records in found if "hs" in records.values and "efth" not in made]
            assert all(np.isin(each[~np.isnan(each)], made.hs).all() for each in heights)
            taken += bool(heights)
    assert taken > TRIES / 20
