"""Mangled files give readings or a refusal, never a crash. WAVEFORGE_FUZZ sets the number of tries for each sample."""

import gzip
import io
import os
import random
import zipfile
from contextlib import suppress

import openpyxl
import pandas as pd
import pytest

from waveforge.errors import InputError
from waveforge.ingestion.api import ingest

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
    "zip": archive,
    "xlsx": workbook,
    "parquet": FRAME.to_parquet,
    "netcdf3": lambda: bytes(FRAME.to_xarray().to_netcdf(engine="scipy")),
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


@pytest.mark.parametrize("kind", SAMPLES)
def test_mangled_files(tmp_path, kind):
    path, sample, rng = tmp_path / "buoy", SAMPLES[kind](), random.Random(kind)
    path.write_bytes(sample)
    assert ingest(path, tmp_path / "store", dry_run=True).files
    for _ in range(TRIES):
        path.write_bytes(mangle(sample, rng))
        with suppress(InputError):
            ingest(path, tmp_path / "store", timezone=rng.choice([None, "Europe/London"]), dry_run=True)
