"""`forecast` and `backtest` on pandas and xarray objects give what the commands give on the same data in a file."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated
import xarray as xr

import waveforge
from waveforge.errors import InputError, StaleDataError
from waveforge.ingestion.python_terms import in_python_terms

QUICK = {"horizon": "6h", "model": "ridge"}
NUMBERS = ["lead_hours", "value", "q05", "q25", "q50", "q75", "q95"]


def same_numbers(result, file="results/site/result.csv"):
    ours, theirs = result.to_dataframe(), pd.read_csv(file)
    assert list(ours) == list(theirs)
    assert ours.time.tolist() == pd.to_datetime(theirs.time).tolist()
    np.testing.assert_allclose(ours[NUMBERS], theirs[NUMBERS], rtol=1e-6)


@pytest.mark.slow
def test_the_default_model_with_neighbours_guidance_and_a_spike_gives_the_commands_numbers(cli, longer):
    long, runs = longer
    long.loc[len(long) - 1, "hs"] = 14.0
    long.loc[len(long) - 50, "hs"] = 99.0
    long.to_csv("long.csv", index=False)
    runs.to_csv("runs.csv", index=False)
    cli("ingest", "long.csv")
    cli("ingest", "runs.csv", "--guidance", "model", "--station", "east")
    tables = {"window": {"limits": {"hs": 2.5}, "duration": "2h"}, "exceedance": {"hs": [2.0]}}
    simulated.write_recipe(model={}, **tables)
    record = json.loads(cli("run", "site.toml", "--at", long.time.max(), "--json").stdout)
    result = waveforge.forecast(long, "6h", station="east", guidance={"model": runs}, **tables)
    same_numbers(result)
    assert result.status == "degraded"
    assert "suspect_reading" in [each["code"] for each in result.warnings]
    assert result.warnings == record["warnings"]
    assert result.record["neighbours"]["chosen"]
    assert result.record["data"] == record["data"]
    for name in ("windows", "exceedance"):
        written = pd.read_csv(f"results/site/{name}.csv").probability
        np.testing.assert_allclose(getattr(result, name).probability, written, 1e-6)
    xr.testing.assert_allclose(result.to_xarray(), xr.load_dataset("results/site/result.nc", decode_timedelta=False))


@pytest.mark.slow
def test_a_backtest_gives_the_commands_scores(cli, frame, runs):
    waveforge.ingest(frame, station="east")
    waveforge.ingest(runs, station="east", guidance="model", delay="3h")
    cli("backtest", simulated.write_recipe(model={}, split={"test": 0.7}))
    result = waveforge.backtest(frame, "6h", station="east", guidance={"model": runs}, delay="3h", split={"test": 0.7})
    printed = pd.read_csv("results/site/backtest/scores.csv")
    pd.testing.assert_frame_equal(result.scores, printed, rtol=1e-6, check_dtype=False)
    assert set(result.scores.model) == {"auto", "persistence", "ar", "model"}
    xr.testing.assert_equal(result.to_xarray(), xr.load_dataset("results/site/backtest/backtest.nc"))


def in_feet(frame):
    return frame.assign(hs=frame.hs / 0.3048).rename(columns={"hs": "Wave height (ft)", "tp": "Peak period"})


def as_dataset(frame):
    dataset = frame.rename(columns={"hs": "height", "tp": "VTPK"}).to_xarray()
    dataset["height"] = dataset.height * 100
    dataset.height.attrs = {"standard_name": "sea_surface_wave_significant_height", "units": "cm", "odd": {"a": None}}
    dataset.height.encoding = {"dtype": "int8"}
    return dataset


def in_brisbane(frame):
    return frame.set_axis(frame.index + pd.Timedelta("10h"))


SHAPES = {
    "a time column": lambda frame: (frame.reset_index(), {}),
    "an unnamed index": lambda frame: (frame.rename_axis(None).assign(year=2020, hour=0), {}),
    "an index by another name": lambda frame: (frame.rename_axis("when"), {}),
    "periods": lambda frame: (frame.to_period("h"), {}),
    "shuffled and repeated": lambda frame: (pd.concat([frame, frame[:9]]).sample(frac=1, random_state=0), {}),
    "other names and feet": lambda frame: (in_feet(frame), {}),
    "named columns": lambda frame: (frame.rename(columns={"hs": "H"}), {"columns": {"hs": "H"}}),
    "a zone": lambda frame: (frame.tz_localize("UTC").tz_convert("America/New_York"), {}),
    "a zone by argument": lambda frame: (in_brisbane(frame), {"timezone": "Australia/Brisbane"}),
    "a zone in the name": lambda frame: (in_brisbane(frame).rename_axis("Date/Time (AEST)"), {}),
    "text": lambda frame: (frame.set_axis(frame.index.strftime("%d/%m/%Y %H:%M")).astype(str), {}),
    "nullable and categorical": lambda frame: (frame.convert_dtypes().assign(station=pd.Categorical(["a"] * 1000)), {}),
    "a dataset": lambda frame: (as_dataset(frame), {}),
    "a dataset with a zone": lambda frame: (frame.tz_localize("UTC").tz_convert("Asia/Tokyo").to_xarray(), {}),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_one_station_in_any_shape(frame, shape):
    data, options = SHAPES[shape](frame)
    before = data.copy(deep=True)
    found, expected = (waveforge.forecast(each, **QUICK, **more) for each, more in [(data, options), (frame, {})])
    tables = (each.to_dataframe().drop(columns="station") for each in (found, expected))
    pd.testing.assert_frame_equal(*tables, rtol=1e-4)
    assert data.equals(before)


@pytest.mark.slow
def test_one_variable_needs_no_name(frame):
    expected = waveforge.forecast(frame[["hs"]], **QUICK).to_dataframe()
    for data in (frame.hs, frame.hs.rename(None), frame.hs.to_xarray().rename(None)):
        pd.testing.assert_frame_equal(waveforge.forecast(data, **QUICK).to_dataframe(), expected)
    for data, options in ((frame.tp, {}), (frame.tp.rename(None), {"targets": "tp"})):
        assert set(waveforge.forecast(data, **QUICK, **options).to_dataframe().variable) == {"tp"}


@pytest.mark.slow
def test_several_stations_in_any_shape(long):
    long = long.drop(columns="tp")
    wide, indexed = long.pivot(index="time", columns="station"), long.set_index(["station", "time"])
    options = QUICK | {"station": "east", "inputs": ["*:hs"]}
    expected = waveforge.forecast(long, **options)
    assert len(expected.record["data"]["series"]) == 3
    swapped = wide.swaplevel(axis=1).rename_axis(columns=[None, None])
    for data in (wide, swapped, wide.hs, wide.hs.add_suffix(":hs").rename_axis(columns=None), indexed.hs):
        pd.testing.assert_frame_equal(waveforge.forecast(data, **options).to_dataframe(), expected.to_dataframe())
    found = waveforge.forecast(indexed.to_xarray(), **options)
    pd.testing.assert_frame_equal(found.to_dataframe(), expected.to_dataframe())


@pytest.mark.slow
def test_every_station_is_forecast_and_one_that_fails_stops_no_other(long, caplog):
    long = long[(long.station != "mid") | (long.time < "2020-01-01 09:00")].iloc[:-10]
    results = waveforge.forecast(long, **QUICK)
    assert [(each.name, each.status) for each in results] == [("east", "degraded"), ("west", "ok")]
    assert [(each["job"], each["code"]) for each in results.warnings] == [("east", "stale_data")]
    assert "give more data" in results.failures["mid"]
    assert "mid: left out" in caplog.text
    assert results.to_dataframe().station.tolist() == ["east"] * 6 + ["west"] * 6
    joined = results.to_xarray()
    assert joined.hs.count("time").values.tolist() == [6, 6]
    assert (joined.issued.sel(station="west") - joined.issued.sel(station="east")) == np.timedelta64(10, "h")
    assert "Failed" in results._repr_html_()


@pytest.mark.slow
def test_the_issue_time(frame):
    def issued(data, **options):
        result = waveforge.forecast(data, **QUICK, **options)
        return result.to_dataframe().issued[0].tz_convert(None), [each["code"] for each in result.warnings]

    end = frame.index[-1]
    assert issued(frame) == (end, [])
    assert issued(frame.shift(-20, "min")) == (end, [])
    assert issued(frame, at="now") == (end, ["stale_data"])
    assert issued(frame.assign(hs=frame.hs[:-24])) == (end - pd.Timedelta("24h"), ["stale_data"])
    with pytest.raises(StaleDataError, match="Give newer data"):
        issued(frame, max_age="6h")
    earlier = waveforge.forecast(frame, **QUICK, at=frame.index[800]).to_dataframe()
    pd.testing.assert_frame_equal(earlier, waveforge.forecast(frame[:801], **QUICK).to_dataframe())


@pytest.mark.slow
def test_fresh_data_is_joined_to_guidance_that_has_just_been_downloaded(frame):
    hour = pd.Timestamp.now("UTC").floor("h")
    frame.index = pd.date_range(end=hour - pd.Timedelta("1h"), periods=len(frame), freq="h")
    reply = pd.Series(6.0, pd.date_range(hour, periods=30, freq="h"), name="wave_height")
    assert frame.hs.iloc[-1] < 4 < waveforge.forecast(frame, "24h", guidance=reply).to_dataframe().value.iloc[-1]


def test_the_step_follows_the_readings_unless_it_is_given(frame):
    assert waveforge.forecast(frame[::3], **QUICK).to_dataframe().lead_hours.tolist() == [3, 6]
    for options in ({"step": "2h"}, {"overrides": {"data.step": "2h"}}):
        assert waveforge.forecast(frame, **QUICK, **options).to_dataframe().lead_hours.tolist() == [2, 4, 6]


def test_a_reconstruction(long):
    long.loc[long.index[-30:], "hs"] = np.nan
    table = waveforge.forecast(long, job="reconstruct", targets="east:hs", model="ridge").to_dataframe()
    assert table.origin_of_value[-30:].eq("reconstructed").all()


def with_words(frame):
    return frame.astype(object).assign(hs=lambda table: table.hs.mask(np.arange(len(table)) % 10 == 7, "calm?"))


FAULTS = [
    (lambda frame: "buoy.csv", {}, "data: it must be a Series, a DataFrame"),
    (lambda frame: frame[:0], {}, "data: it is empty"),
    (lambda frame: frame.reset_index(drop=True), {}, "columns={'time': 'NAME'}"),
    (lambda frame: frame.hs.rename("x"), {}, "'hs': 'NAME'}"),
    (lambda frame: frame.hs.rename("x").to_xarray(), {}, "columns={'hs': 'NAME'}"),
    (lambda frame: frame * np.nan, {}, "no wave readings"),
    (lambda frame: frame.assign(hs=frame.hs * 1000), {"targets": "hs"}, "no valid readings of hs"),
    (lambda frame: frame[["hs"]], {"targets": ["hs", "dp"]}, "of dp, only of hs. Name the column, as in columns={'dp'"),
    (lambda frame: frame[["hs", "tp"]].set_axis(["a:hs", "b:tp"], axis=1), {"targets": ["hs", "tp"]}, "no one station"),
    (lambda frame: frame[["hs", "hs"]], {}, 'two columns are named "hs"'),
    (with_words, {}, 'row 7: "calm?" under "hs" is not a number'),
    (lambda frame: frame[:9], {}, "too few to train on"),
    (lambda frame: frame.rename_axis("local time"), {}, "Add timezone="),
    (lambda frame: frame.to_xarray(), {"timezone": "CET"}, "the times of an xarray object are UTC"),
    (None, {"columns": {"hs": "--line 3"}}, """columns['hs']: no column "--line 3\""""),
    (None, {"horizon": 48}, "horizon: 48 is not a duration"),
    (None, {"modle": "ar"}, 'Did you mean "model"?'),
    (None, {"model": "rigde"}, 'Did you mean "ridge"?'),
    (None, {"store": "a.zarr"}, "store: no such argument"),
    (None, {"at": "soon"}, "at: 'soon' is not a date"),
    (None, {"at": "2019-01-01"}, "Give a later at="),
    (None, {"position": (100, 0)}, "position: "),
    (None, {"delay": "3h"}, "delay: this is for guidance"),
    (lambda frame: frame.assign(station="a"), {"station": "b"}, 'station: the data has no station "b"'),
]


@pytest.mark.parametrize(("change", "options", "message"), FAULTS, ids=[each[2][:30] for each in FAULTS])
def test_errors_speak_of_arguments_and_columns(frame, change, options, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        waveforge.forecast(change(frame) if change else frame, **QUICK | options)
    assert not re.search(r"--|\bline |the file|`waveforge|recipe", re.sub('".*?"', "", str(caught.value)))


@pytest.mark.slow
def test_guidance_is_never_dropped_or_given_to_another_station_in_silence(long, frame, runs, caplog):
    for data, options, message in [
        (frame, {"guidance": runs, "model": "persistence"}, "cannot use guidance"),
        (long, {"guidance": runs}, "does not say which station"),
        (long, {"guidance": runs.assign(station="west"), "station": "east"}, "it is for west, not for east"),
        (frame, {"guidance": runs.rename(columns={"hs": "x"})}, "guidance_columns={"),
        (runs, {}, "Give it with guidance="),
    ]:
        with pytest.raises(InputError, match=re.escape(message)):
            waveforge.forecast(data, "6h", **options)
    waveforge.forecast(frame[:100], "6h", guidance=runs, timezone="+01:00")
    assert "guidance_timezone=" in caplog.text


SCRIPT = """
import os, sys
import netCDF4, numpy as np, pandas as pd, waveforge

def watch(event, arguments):
    if event in ("os.mkdir", "tempfile.mkstemp") or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)):
        if arguments[0] != os.devnull:
            print(event, arguments[0])

heights = pd.Series(2 + np.sin(np.arange(400) / 9), pd.date_range("2020-01-01", periods=400, freq="h"))
sys.addaudithook(watch)
print(len(waveforge.forecast(heights).to_dataframe()), len(waveforge.backtest(heights.to_xarray(), "3h").scores))
"""


@pytest.mark.slow
def test_no_file_is_written_not_even_a_temporary_one(cli):
    done = subprocess.run([sys.executable, "-B", "-c", SCRIPT], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["48", "12"]
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    ("command", "python"),
    [
        ("Add --issued TIME, or --column issued=NAME.", "Add issued='TIME', or columns={'issued': 'NAME'}."),
        ("Add --position LAT,LON.", "Add position='LAT,LON'."),
        ("Add --date-order dmy or --date-order mdy.", "Add date_order='dmy' or date_order='mdy'."),
        ("Add --column hs='Wave height'.", 'Add columns={"hs": "Wave height"}.'),
        ("lines 2 and 14 have the same time", "rows 0 and 12 have the same time"),
    ],
)
def test_advice_is_given_as_python(command, python):
    assert in_python_terms(command) == python
