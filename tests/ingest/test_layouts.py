"""Generated records, written in each layout, are read back as they were."""

import io
import json
from itertools import groupby

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from guidance_files import ww3_spectra
from hypothesis import given, settings
from hypothesis import strategies as st

from waveforge.errors import InputError
from waveforge.ingestion.arguments import reader_options
from waveforge.ingestion.readers import Readers
from waveforge.plugin.reading import Document

HOUR = pd.Timedelta("1h")
STARTS = st.dates(pd.Timestamp("1995-01-01").date(), pd.Timestamp("2024-12-01").date()).map(pd.Timestamp)


@st.composite
def records(draw):
    """Hourly to eight-hourly readings from a midnight on."""
    rows = st.tuples(st.integers(5, 1500), st.integers(200, 2200), st.integers(0, 35900))
    values = np.array(draw(st.lists(rows, min_size=3, max_size=12))) / 100
    time = draw(STARTS) + np.arange(len(values)) * draw(st.sampled_from([1, 3, 8])) * HOUR
    return pd.DataFrame(values, pd.DatetimeIndex(time, name="time"), ["hs", "tp", "dp"])


def rows(frame):
    return [[f"{time:%FT%TZ}", *values] for time, values in zip(frame.index, frame.to_numpy().tolist())]


def with_partitions(separator, stamp="{:%FT%R}", end="\n"):
    def write(frame):
        lines = [["time", "Hs", "Tp", "Dp", "swell1_hs", "swell1_tp", "swell2_hs", "swell2_tp"]]
        lines += [[stamp.format(t), *row, *[0.5, 12.0] * (at % 4)] for at, (t, *row) in enumerate(frame.itertuples())]
        return "".join(separator.join(map(str, line)) + end for line in lines)

    return write


def merged_cells(frame):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", *frame])
    for day, group in groupby(frame.itertuples(), lambda row: row[0].date()):
        first = book.active.max_row + 1
        for time, *values in group:
            book.active.append([day, time.time(), *values])
        book.active.merge_cells(f"A{first}:A{book.active.max_row}")
    book.save(content := io.BytesIO())
    return content.getvalue()


def dates_written_once(frame):
    parts = pd.DataFrame({name: getattr(frame.index, name) for name in ("year", "month", "day")}, frame.index)
    parts = parts.astype(str).where(parts != parts.shift(), "").assign(hour=frame.index.hour)
    return parts.join(frame).to_csv(index=False)


def frost(frame):
    names = "sea_surface_wave_significant_height", "tp", "dp"
    data = [
        {
            "referenceTime": time,
            "observations": [{"elementId": n, "value": v, "timeOffset": "PT0H"} for n, v in zip(names, values)],
        }
        for time, *values in rows(frame)
    ]
    return json.dumps({"data": data})


def packed(frame):
    made = frame.to_xarray()
    for array in made.data_vars.values():
        array.encoding = {"dtype": "int32", "scale_factor": 0.01, "add_offset": 5.0, "_FillValue": -9}
        array.attrs["valid_range"] = np.array([-500, 35500], "i4")
    return made


def versions(frame):
    made = frame.to_xarray()
    return xr.concat([made.isel(time=slice(2)), made.isel(time=slice(2, None))], "expver", join="outer")


def ragged(link):
    def write(frame):
        both = pd.concat([frame.iloc[:2] + 1, frame]).reset_index().to_xarray().drop_vars("index")
        return both.assign({"trajectory": ("trajectory", ["other", "buoy"]), **link(len(frame))})

    return write


READINGS = {
    "csv": lambda frame: frame.to_csv(),
    "decimal commas": lambda frame: frame.to_csv(sep=";", decimal=","),
    "long": lambda frame: frame.melt(ignore_index=False).to_csv(),
    "ndbc": lambda frame: (
        "#YY MM DD hh mm WVHT DPD MWD\n"
        + "".join(f"{time:%Y %m %d %H %M} {hs} {tp} {dp}\n" for time, hs, tp, dp in frame.itertuples())
    ),
    "parquet": lambda frame: frame.to_parquet(),
    "partitions": with_partitions(",", end=",\n"),
    "partitions between spaces": with_partitions("  ", "{:%F %R}"),
    "merged cells": merged_cells,
    "dates written once": dates_written_once,
    "reference time": lambda frame: frame.rename_axis("reference_time").reset_index().to_csv(),
    "a reference time beside the time": lambda frame: frame.assign(referenceTime=frame.index[0]).to_csv(),
    "frost": frost,
    "json records": lambda frame: frame.reset_index().to_json(orient="records", date_format="iso"),
    "names below": lambda frame: json.dumps({"meta": {"columns": ["time", *frame]}, "data": rows(frame)}),
    "names above": lambda frame: json.dumps({"labels": ["time", *frame], "result": {"table": {"cells": rows(frame)}}}),
    "names as objects": lambda frame: json.dumps(
        {"schema": {"fields": [{"name": name} for name in ("time", *frame)]}, "values": rows(frame)}
    ),
    "names and times apart": lambda frame: json.dumps(
        {"info": {"names": list(frame)}, "time": [row[0] for row in rows(frame)], "data": frame.to_numpy().tolist()}
    ),
    "pairs beside a list of names": lambda frame: json.dumps(
        {"asked": ["hs", "tp"]} | {name: [[row[0], row[at]] for row in rows(frame)] for at, name in enumerate(frame, 1)}
    ),
    "one model": lambda frame: json.dumps(
        [{"time": time} | {name: {"sg": value} for name, value in zip(frame, row)} for time, *row in rows(frame)]
    ),
    "netcdf": lambda frame: frame.to_xarray(),
    "packed": packed,
    "versions": versions,
    "row sizes": ragged(lambda count: {"rowsize": ("trajectory", [2, count])}),
    "row owners": ragged(lambda count: {"trajectory_index": ("index", [1, 1] + [2] * count)}),
}


@pytest.mark.parametrize("layout", READINGS)
@settings(max_examples=4)
@given(frame=records())
def test_readings(read, layout, frame):
    found = read(READINGS[layout](frame))["buoy"]
    assert found.index.tolist() == frame.index.tolist()
    np.testing.assert_allclose(found[list(frame)], frame, atol=1e-9)
    assert not (found.filter(like="_qc") == 4).any(axis=None)


@settings(max_examples=4)
@given(frame=records())
def test_text_spectra(read, frame):
    found = read(ww3_spectra(frame[["hs"]].to_numpy(), ["buoy"], frame.index[0]))["buoy"]
    np.testing.assert_allclose(found.hs, frame.hs, rtol=1e-3)


@st.composite
def forecasts(draw):
    """A run a day at one hour, with leads that pass midnight."""
    first = draw(STARTS) + draw(st.sampled_from([0, 6, 18])) * HOUR
    issued = first + np.arange(draw(st.integers(1, 3))) * 24 * HOUR
    index = pd.MultiIndex.from_product([issued, np.arange(5) * draw(st.sampled_from([6, 9]))], names=["issued", "lead"])
    frame = index.to_frame(index=False)
    heights = draw(st.lists(st.integers(5, 1500), min_size=len(frame), max_size=len(frame)))
    return frame.assign(valid=frame.issued + frame.lead * HOUR, hs=np.array(heights) / 100)


def read_forecasts(text, *columns):
    _, found = Readers(reader_options(None, None, columns)).read_guidance(Document("buoy", text.encode()), {})
    return found


FORECASTS = {
    "issue_time,lead_h": "{issued},{lead}",
    "issue_time,valid_time": "{issued},{valid}",
    "time,lead_h": "{issued},{lead}",
    "datetime,lead_h": "{valid},{lead}",
    "date,t,lead_h": "{issued:%F},{valid},{lead}",
    "date,time,lead_h": "{issued:%F},{valid:%R},{lead}",
    "Date,Time,lead_h": "{valid:%F},{valid:%R},{lead}",
    "date,hour,lead_h": "{issued:%F},{issued:%H},{lead}",
    "date,run,lead_h": "{valid:%F},{issued},{lead}",
    "issue_date,valid_time,lead_h": "{issued:%F},{valid},{lead}",
    "issue_date,t,lead_h": "{issued:%F},{valid},{lead}",
    "issue_date,time,lead_h": "{issued:%F},{valid:%R},{lead}",
    "issue_date,hour,lead_h": "{issued:%F},{issued:%H},{lead}",
    "issue_date,issue_time,lead_h": "{issued:%F},{issued:%R},{lead}",
    "time,t,lead": "{issued},{valid},{lead}",
    "issue_time,valid_time,lead": "{issued},{valid},{minutes}",
}


@pytest.mark.parametrize("header", FORECASTS)
@settings(max_examples=4)
@given(frame=forecasts())
def test_forecasts(header, frame):
    lines = (
        FORECASTS[header].format(**row, minutes=row["lead"] * 60) + f",{row['hs']}\n"
        for row in frame.to_dict("records")
    )
    (found,) = read_forecasts(f"{header},hs\n" + "".join(lines))
    valid = found.time if found.time.dtype.kind == "M" else found.issued + found.time
    np.testing.assert_array_equal([found.issued, valid], [frame.issued, frame.valid])
    np.testing.assert_array_equal(found.values["hs"], frame.hs)


def test_daily_times_with_daily_leads_are_ambiguous():
    text = "date,lead_h,hs\n" + "".join(f"2021-03-1{day},{lead},1\n" for day in range(3) for lead in (24, 48))
    with pytest.raises(InputError, match="could be the issue time or the valid time"):
        read_forecasts(text)
    first = [str(read_forecasts(text, option)[0].issued[0])[:10] for option in ("issued=date", "time=date")]
    assert first == ["2021-03-10", "2021-03-09"]


@pytest.mark.parametrize("listed", [False, True], ids=["keyed", "listed"])
def test_values_by_model(cli, write, runs, listed):
    def by_model(**values):
        return [{"source": model, "value": value} for model, value in values.items()] if listed else values

    hours = [
        {
            "time": f"2022-02-01T0{hour}:00:00+00:00",
            "waveHeight": by_model(sg=1 + hour, noaa=2 + hour),
            "wavePeriod": by_model(noaa=8),
            "windSpeed": by_model(sg=5, noaa=6, smhi=7),
            "windWaveHeight": by_model(sg=0.1),
            "swellHeight": by_model(),
        }
        for hour in range(2)
    ]
    path = write("buoy.json", json.dumps({"hours": hours, "meta": {"lat": 5, "lng": 6, "params": ["waveHeight"]}}))
    assert "--guidance NAME" in cli("ingest", path, code=2).stderr
    said = cli("ingest", path, "--guidance", "g", "--issued", "2022-02-01", "--column", "tp=wavePeriod").stderr
    assert "warning" not in said
    found = [runs(f"g-{model}").squeeze().drop_vars("available").to_pandas() for model in ("sg", "noaa")]
    assert [each.filter(["hs", "tp", "wspd"]).to_dict("list") for each in found] == [
        {"hs": [1, 2], "wspd": [5, 5]},
        {"hs": [2, 3], "tp": [8, 8], "wspd": [6, 6]},
    ]


@pytest.mark.parametrize(
    "text",
    [
        "time hs tp swell_hs swell_tp\n" + "2021-03-13T00:00 1.5 0.5 12.0\n" * 5,
        "time,hs,tp,swell_hs,swell_tp\n" + "2021-03-13T00:00,1,5,9,5,0,12\n" * 5,
        "time,hs,tp,swell_hs,swell_tp\n2021-03-13T00:00,1.5,9.5,0.5,12\n2021-03-13T01:00,1.5,1",
    ],
    ids=["a lost cell", "decimal commas", "cut off"],
)
def test_a_damaged_row_does_not_pass_for_one_with_other_partitions(read, text):
    with pytest.raises(InputError):
        read(text)


def test_a_row_of_totals_does_not_change_how_hours_are_read(read):
    found = read("date,hour,hs\n" + "".join(f"2021-03-13,{hour},1\n" for hour in (0, 8, 16, 20)) + "Total,44,4\n")
    assert found["buoy"].index.hour.tolist() == [0, 8, 16, 20]


def test_a_date_that_is_lost_from_one_row_is_not_taken_from_above(read):
    found = read("date,time,hs\n2021-03-13,00:00,1\n2021-03-13,12:00,2\n,18:00,3\n,19:00,4\n2021-03-15,00:00,5\n")
    assert found["buoy"].hs.tolist() == [1, 2, 5]
