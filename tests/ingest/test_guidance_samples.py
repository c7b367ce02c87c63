"""Providers' own files, each against a reading that shares no code with the reader."""

import io
import json
import struct
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from waveforge.store import Store

HOUR = np.timedelta64(1, "h")


@pytest.fixture
def formats(data):
    return data / "guidance" / "formats"


def equal(found, expected):
    np.testing.assert_allclose(found, np.array(expected, float), rtol=1e-6)


@pytest.mark.parametrize(
    ("file", "issued", "early"),
    [("gfswave.44097.bull", "2022-09-12T06", 0), ("multi_1.44097.bull", "2020-12-12T12", 9)],
)
def test_bull(cli, runs, formats, file, issued, early):
    cli("ingest", formats / file, "--guidance", "g")
    rows = [line for line in (formats / file).read_text().splitlines() if line[4:5].isdigit()][early:]
    found = runs(station="44097").sel(issued=np.datetime64(issued))
    valid = pd.DatetimeIndex(np.datetime64(issued) + found.lead.values.astype(int) * HOUR)
    equal([valid.day, valid.hour], [[row[3:5] for row in rows], [row[6:8] for row in rows]])
    systems = [max((row[at : at + 15] for at in range(24, 130, 18)), key=lambda cell: cell[:5]) for row in rows]
    equal([found.hs, found.tp], [[row[10:15] for row in rows], [system[5:10] for system in systems]])
    equal(found.dp, [(int(system[10:]) + 180) % 360 for system in systems])


def test_cbull_agrees_with_bull_and_never_replaces_it(cli, runs, formats):
    cli("ingest", formats / "gfswave.44097.cbull", "--guidance", "feet")
    cli("ingest", formats / "gfswave.44097.bull", formats / "gfswave.44097.cbull", "--guidance", "g")
    compact, full = runs("feet", "44097"), runs(station="44097")
    rows = (formats / "gfswave.44097.cbull").read_text().splitlines()[6:391]
    equal([compact.hs[0] / 0.3048, compact.dp[0]], [[row[4:7] for row in rows], [row[13:17] for row in rows]])
    equal([full.lead.size, full.hs[0, 0], full.hs.max()], [385, 1.16, 1.67])
    assert abs(compact.hs - full.hs).max() < 0.16
    assert (compact.dp == full.dp).mean() > 0.95


@pytest.mark.parametrize(
    ("file", "issued", "models"),
    [
        ("openmeteo_marine.csv", "2025-09-18T05:00", [""]),
        ("openmeteo_marine_gmt.json", "2025-09-01T00:00", [""]),
        ("openmeteo_marine_multimodel_2026-08-20.json", "2026-08-20T14:19", ["ecmwf_wam", "ewam", "meteofrance_wave"]),
        ("openmeteo_marine_multimodel_2026-08-21.json", "2026-08-21T14:17", ["ecmwf_wam", "ewam", "meteofrance_wave"]),
    ],
)
def test_open_meteo(cli, runs, formats, file, issued, models):
    result = cli("ingest", formats / file, "--guidance", "g", "--station", "buoy", "--issued", issued)
    if file.endswith("csv"):
        table, zone = pd.read_csv(formats / file, skiprows=3).rename(columns=lambda name: name.split()[0]), "UTC"
    else:
        reply = json.loads((formats / file).read_bytes())
        table, zone = pd.DataFrame(reply["hourly"]), reply["timezone"]
    table.index = pd.DatetimeIndex(table.time).tz_localize(zone).tz_convert(None)
    assert Store("waveforge.zarr").guidance() == [f"g-{model}".strip("-") for model in models]
    assert ("ncep_gfswave025" in result.stderr) == (len(models) > 1)
    for model in models:
        found = runs(f"g-{model}".strip("-")).isel(issued=0)
        for ours, theirs in {"hs": "height", "dm": "direction", "te": "period", "tp": "peak_period"}.items():
            column = table.get(f"wave_{theirs}_{model}".strip("_"), pd.Series(index=table.index))[issued:].dropna()
            if len(column):
                stored = found[ours].dropna("lead")
                assert (found.issued.values + stored.lead.values.astype(int) * HOUR == column.index).all()
                equal(stored, column)
            else:
                assert ours not in found


def messages(path):
    """The parameter, step and (row, column) values of each GRIB2 message with simple or JPEG 2000 packing."""
    content, at = path.read_bytes(), 0
    while at < len(content):
        discipline, end, sections = content[at + 6], at + int.from_bytes(content[at + 8 : at + 16]), {}
        at += 16
        while at < end - 4:
            sections[content[at + 4]] = section = content[at : at + int.from_bytes(content[at : at + 4])]
            at += len(section)
        at, packed = end, sections[7][5:]
        template, reference, binary, decimal, bits = struct.unpack(">HfHHB", sections[5][9:20])
        binary, decimal = (-(scale & 0x7FFF) if scale >> 15 else scale for scale in (binary, decimal))
        if bits and template == 40:
            image = np.array(Image.open(io.BytesIO(packed)))
            counts = image.ravel() >> (image.itemsize * 8 - bits)
        else:
            counts = int.from_bytes(packed) >> (len(packed) * 8 - bits)  # the one sample of this kind has one point
        columns, rows = struct.unpack(">II", sections[3][30:38])
        values = np.full(rows * columns, np.nan)
        sea = np.unpackbits(np.frombuffer(sections[6][6:], "u1"))[: values.size] > 0 if sections[6][6:] else slice(None)
        values[sea] = (reference + counts * 2.0**binary) / 10.0**decimal
        yield (discipline, *sections[4][9:11]), int.from_bytes(sections[4][18:22]), values.reshape(rows, columns)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "issued", "cell"),
    [
        # Rows run south from 55°N, and columns east from 100°W, six to a degree.
        ("gfswave.t12z.atlocn.0p16.f087.grib2", "2023-01-17T12", (84, 173)),
        ("multi_1.nww3.t12z.grib2", "2020-12-12T12", (0, 0)),
    ],
)
def test_noaa_grib(cli, runs, formats, file, issued, cell):
    cli("ingest", formats / file, "--guidance", "g", "--station", "buoy", "--position", "40.98,-71.12")
    found = runs().sel(issued=np.datetime64(issued))
    names = {(10, 0, 3): "hs", (10, 0, 11): "tp", (10, 0, 10): "dp", (0, 2, 1): "wspd", (0, 2, 0): "wdir"}
    expected = [(names[code], step, values[cell]) for code, step, values in messages(formats / file) if code in names]
    assert len(expected) == 5 * found.lead.size
    equal([found[name].sel(lead=step) for name, step, _ in expected], [value for *_, value in expected])


NEAREST = """
import sys, eccodes
with open(sys.argv[1], "rb") as file:
    messages = list(iter(lambda: eccodes.codes_grib_new_from_file(file), None))
(total,) = [each for each in messages if eccodes.codes_get(each, "paramId") == 140229]
print(eccodes.codes_grib_find_nearest(total, 40.98, 288.88)[0].value)
"""


@pytest.mark.slow
def test_ecmwf_grib_gives_the_total_height_and_not_that_of_a_band_of_periods(cli, runs, formats):
    """Only eccodes unpacks CCSDS here, so just the choice of message and point is independent."""
    path = formats / "ecmwf-aifs-single-wave.grib2"
    cli("ingest", path, "--guidance", "g", "--station", "buoy", "--position", "40.98,-71.12")
    expected = subprocess.run([sys.executable, "-c", NEAREST, path], capture_output=True, check=True).stdout
    equal(runs().hs.sel(issued=np.datetime64("2026-06-28T06"), lead=0), float(expected))


@pytest.mark.slow
def test_a_long_table(cli, runs, data):
    path = data / "guidance" / "brazil" / "fortaleza_gefs.csv.gz"
    cli("ingest", path, "--guidance", "g", "--station", "buoy")
    table = pd.read_csv(path).pivot(index="issue_time", columns="lead_h", values="hs")
    equal(runs().hs, table)
    assert (runs().issued.values == pd.DatetimeIndex(table.index).tz_convert(None)).all()
