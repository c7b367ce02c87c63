"""JSON of every usual shape gives the same readings."""

import json

import pandas as pd
import pytest
from guidance_files import open_meteo

from waveforge.errors import InputError

A, B = "2021-03-13T23:30:00Z", "2021-03-14T00:00:00Z"
TIMES = pd.to_datetime([A, B]).tz_convert(None)
RECORDS = [{"time": A, "hs": 1.25, "tp": 8.5}, {"time": B, "hs": 2.5, "tp": 9}]
FRAME = pd.DataFrame({"hs": [1.25, 2.5], "tp": [8.5, 9]}, TIMES.rename("time"))
SERIES = {"hs": [(A, 125), (B, 250)], "tp": [(A, 8.5), (B, 9)]}
UNITS = {"hs": "cm", "tp": "s"}
SHAPES = {
    "records": RECORDS,
    "wrapped": {"meta": {"time": "2024-01-01T00:00Z", "count": 2}, "data": {"results": RECORDS}},
    "columns": {"time": [A, B], "hs": [125, 250], "tp": [8.5, 9], "units": UNITS},
    "rows": [["time", "hs", "tp"], [A, 1.25, 8.5], [B, "2.5", 9]],
    "by time": {row["time"]: {"hs": row["hs"], "tp": row["tp"]} for row in RECORDS},
    "nested": [
        {"t": r["time"], "waves": {"height": r["hs"], "peakPeriod": r["tp"]}, "swell": {"hs": 7}} for r in RECORDS
    ],
    "with units": [{"time": r["time"], "hs": {"value": r["hs"] * 100, "unit": "cm"}, "tp": r["tp"]} for r in RECORDS],
    "pairs": {"units": UNITS} | SERIES,
    "series": [
        {"name": name, "unit": UNITS[name], "values": [{"time": time, "value": value} for time, value in pairs]}
        for name, pairs in SERIES.items()
    ],
    "swell apart": {"waves": RECORDS, "swell": [{"time": A, "hs": 7}]},
    "local": {
        "timezone": "Asia/Tokyo",
        "data": [row | {"time": time} for row, time in zip(RECORDS, ["2021-03-14 08:30", "2021-03-14 09:00"])],
    },
    "erddap": {
        "table": {
            "columnNames": ["time", "hs", "tp"],
            "columnUnits": ["UTC", "centimeters", None],
            "rows": [[A, 125, 8.5], [B, 250, 9]],
        }
    },
}
TEXTS = {name: json.dumps(shape) for name, shape in SHAPES.items()} | {
    "commented": f"// saved today\n{json.dumps(RECORDS)}",
    "lines": "\n".join(map(json.dumps, RECORDS)),
    "xarray": json.dumps(FRAME.to_xarray().to_dict(), default=str),
    "pandas numbered": FRAME.reset_index().to_json(date_format="iso"),
    **{f"pandas {o}": FRAME.to_json(orient=o, date_format="iso") for o in ("columns", "index", "split", "table")},
}


@pytest.mark.parametrize("shape", TEXTS)
def test_shapes(read, shape):
    found = read(TEXTS[shape])
    assert (list(found), found.warnings) == (["buoy"], "")
    if shape in ("nested", "swell apart"):
        assert found["buoy"].pop("swell_hs").iloc[0] == 7
    assert found["buoy"].to_dict("index") == FRAME.to_dict("index")


def test_sofar(cli, write, held):
    waves = [{"significantWaveHeight": 1.5, "timestamp": A, "latitude": 10, "longitude": 20}]
    others = {"wind": [{"speed": 7, "direction": 90, "timestamp": A}], "surfaceTemp": [{"degrees": 15, "timestamp": A}]}
    spectra = [{"frequency": [0.1, 0.2], "varianceDensity": [1, 2], "direction": [1, 2], "timestamp": B}]
    reply = {"data": {"spotterId": "SPOT-9", "waves": waves, "frequencyData": spectra} | others}
    cli("ingest", write("reply.json", json.dumps(reply, indent=1), "utf-16"))
    assert held("spot-9")[["hs", "wspd", "wdir", "sst", "latitude"]].to_numpy().tolist() == [[1.5, 7, 90, 15, 10]]


@pytest.mark.parametrize(
    "shape",
    [
        {"north": RECORDS[:1], "south": RECORDS[1:]},
        {"north": RECORDS[0], "south": RECORDS[1]},
        [{"id": "north", "data": RECORDS[:1]}, {"id": "south", "data": RECORDS[1:]}],
        [{"station": {"id": name}} | row for name, row in zip(["north", "south"], RECORDS)],
        {
            "type": "FeatureCollection",
            "features": [
                {"geometry": {"type": "Point", "coordinates": [20, 10]}, "properties": {"site": name} | row}
                for name, row in zip(["north", "south"], RECORDS)
            ],
        },
    ],
)
def test_stations(read, shape):
    found = read(json.dumps(shape))
    assert {station: rows.hs.item() for station, rows in found.items()} == {"north": 1.25, "south": 2.5}
    assert found.positions["north"] == ((10, 20) if "features" in shape else None)


def test_open_meteos_past(read):
    found = read(open_meteo("2022-02-01T02:00", 7200, wave_height=[1.5]))
    assert found["buoy"].hs.to_dict() == {pd.Timestamp("2022-02-01"): 1.5}
    assert "a model's values" in found.warnings


def test_guidance(cli, write, runs):
    forecast = {"issue_time": "2021-03-14T00:00Z", "steps": [{"lead_h": lead, "hs": 1 + lead} for lead in (0, 3)]}
    cli("ingest", write("buoy.json", json.dumps(forecast)), "--guidance", "g")
    assert (runs().lead.values.tolist(), runs().hs.values.tolist()) == ([0, 3], [[1, 4]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXTS["records"][:-9], "is cut off at line 1"),
        (TEXTS["records"].replace('"hs"', "hs", 1), "is not valid at line 1, column 35"),
        ('{"error": "no such buoy"}', 'it starts {"error": "no such buoy"}'),
        (json.dumps({"time": [A, B], "hs": [1]}), "1 values of hs for 2 times"),
        (TEXTS["records"].replace('"hs"', '"h"').replace('"tp"', '"p"'), "h = 1.25; p = 8.5"),
        (TEXTS["records"].replace("2021-03", "2021-13"), "record 1: .* is not a date"),
        (TEXTS["erddap"].partition('"rows"')[0] + '"rows": []}}', "no rows"),
        (TEXTS["records"][:-1] + ",]", "is not valid"),
        (json.dumps([{"time": A, "parameter": "hs", "value": 20, "factor": 100}]), "scaled by factor"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
