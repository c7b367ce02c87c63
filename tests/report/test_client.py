"""The page as a client gets it: its names, zone and units, its windows and thresholds, and its warnings."""

import json
import re
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
import simulated
import xarray as xr
from simulated import write_recipe

from waveforge import Recipe
from waveforge.errors import InputError
from waveforge.report import page
from waveforge.report.calls.calendar import Calendar
from waveforge.report.charts import axis
from waveforge.report.text import alerts
from waveforge.report.text.display import SI, Display

END = "2020-02-29T23:00"
HOUR = np.timedelta64(1, "h")
CALM = {"limits": {"hs": 2.0}, "duration": "3h"}
REPORT = {"title": "Cable <repair>", "names": {"EAST": "East Bank"}, "timezone": "America/New_York", "units": "ft"}
LONDON = Display(zone=ZoneInfo("Europe/London"))


@pytest.mark.slow
def test_the_report_table_changes_the_page_alone(cli, sea, read):
    cli("run", write_recipe(window=CALM), "--out", "plain", "--at", END)
    cli("run", write_recipe(window=CALM, report=REPORT), "--out", "client", "--at", END)
    assert json.loads(Path("client/run.json").read_text())["model"]["reused"]
    for name in ("result.csv", "windows.csv"):
        assert Path("plain", name).read_bytes() == Path("client", name).read_bytes()
    assert list(pd.read_csv("plain/windows.csv")) == ["issued", "start", "lead_hours", "probability"]
    report, result = read(Path("client/report.html").read_bytes()), pd.read_csv("client/result.csv")
    peak = result.loc[result.value.idxmax()]
    order = [
        "Cable <repair> East Bank 50.400°N 6.000°W Issued 29 Feb 2020, 18:00 EST",
        "Valid until 1 Mar 2020, 00:00 EST",
        "It has no weather model, so it cannot see an arriving storm.",
        "Significant wave height up to 6.6 ft for 3 h",
        "Start, EST",
        "Hour by hour",
        "Sea now",
        f"Forecast peak {peak.value / 0.3048:.1f} ft {pd.Timestamp(peak.time).tz_convert('America/New_York'):%a}",
        "Peak period (s): measured, not forecast",
        "How far to trust it",
        "Technical details",
    ]
    places = [report.text.index(words) for words in order]
    assert places == sorted(places)
    assert ["1 Mar 00:00", "6 h", f"{result.value[5] / 0.3048:.1f}"] in [row[:3] for row in report.rows]
    assert not re.search(r"\d m\b|\(m\)|UTC|east:", report.text[: places[-1]])


def test_the_hourly_table_marks_the_limit_that_fails_and_no_other(cli, sea, read):
    limits = {"hs": 15, "tp": {"max": 2}, "wspd": "90 kn"}
    operations = {"lift": {"steps": [{"name": "hoist", "duration": "2h", "limits": limits}]}}
    write_recipe(data={"targets": ["east:hs", "east:tp", "east:wspd"]}, model={"use": "ar"}, operations=operations)
    cli("run", "site.toml", "--out", "out", "--at", END)
    text, first = (
        read(Path("out/report.html").read_bytes()).text,
        pd.read_csv("out/result.csv").query("lead_hours == 1"),
    )
    hs, tp, wspd = first.value
    hourly = text.partition("Time (UTC)")[2].partition("The forecast")[0]
    assert "Wind speed (kn)Limit: 90" in hourly and hourly.count("✗") == 6 and "?" not in hourly
    assert re.search(rf"00:00 {hs:.2f} [^✗]* {tp:.1f} \S+ to \S+ ✗ 2 {wspd * 3600 / 1852:.1f} ", hourly)
    assert "No start is go The best chance is 1%" in text and "limited by peak period during “hoist”" in text


@pytest.mark.slow
def test_named_windows_and_thresholds_reach_every_file(cli, sea, read):
    cli("run", write_recipe(window=CALM), "--out", "out", "--at", END)
    alone, result = pd.read_csv("out/windows.csv"), pd.read_csv("out/result.csv")
    median = float(result.q50[3])
    windows = {"Crew": CALM, "One hour": {"limits": {"hs": median}, "duration": "1h"}}
    write_recipe(window=CALM, windows=windows, exceedance={"hs": [median, "80 ft", 0.001]})
    assert "One hour: no start is go" in cli("run", "site.toml", "--out", "out", "--at", END).stdout
    record, starts = json.loads(Path("out/run.json").read_text()), pd.read_csv("out/windows.csv").groupby("window")
    assert record["model"]["reused"] and record["windows"]["Crew"] == record["window"]
    for name in ("window", "Crew"):
        assert starts.get_group(name).probability.tolist() == alone.probability.tolist()

    above = pd.read_csv("out/exceedance.csv").pivot(index="lead_hours", columns="threshold", values="probability")
    assert above.columns.tolist() == [0.001, median, 24.384]
    assert set(above[0.001]) == {0.99} and set(above[24.384]) == {0.01}
    assert above[median][4] == pytest.approx(0.5, abs=0.08)
    gridded = xr.load_dataset("out/result.nc")
    np.testing.assert_allclose(1 - above[median], gridded.workable_probability.sel(window="One hour"), atol=1e-6)
    assert len(starts.get_group("One hour")) == len(above) - 1, "its end is checked too"
    np.testing.assert_allclose(gridded.hs_exceedance.sel(station="east"), above.T, atol=1e-6)
    assert (gridded.workable_probability >= gridded.start_probability.fillna(0)).all()
    report = read(Path("out/report.html").read_bytes())
    assert ["≥99%", "≤1%"] in [row[1::2] for row in report.rows] and "Over 24.384 m" in report.text
    assert not re.search(r"(?<![\d.])(0|100)%", report.text.partition("The numbers")[0])

    cli("backtest", "site.toml", "--out", "tested")
    scores = json.loads(Path("tested/run.json").read_text())["verification"]
    assert scores["windows"]["Crew"] == scores["window"] != scores["windows"]["One hour"]
    assert read(Path("tested/report.html").read_bytes()).text.count("Brier score in the test period") == 3
    cli("run", write_recipe(), "--out", "out", "--at", END)
    assert not {"windows.csv", "exceedance.csv"} & {path.name for path in Path("out").iterdir()}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"report": {"timezone": "Europe/Londn"}}, 'report.timezone: no time zone named .* "Europe/London"'),
        ({"report": {"units": "fathoms"}}, 'report.units: "fathoms" is not allowed'),
        ({"report": {"titel": "a"}}, 'report.titel: unknown key. Did you mean "title"'),
        ({"report": {"names": {"a": ["b"]}}}, "report.names.a: input should be a valid string"),
        ({"windows": CALM}, r"windows: each needs a table with its name"),
        ({"windows": {"a": {"limits": {"hs": 1}}}}, "windows.a.duration: missing"),
        ({"windows": {"a": CALM | {"alfa": 1}}}, 'windows.a.alfa: unknown key. Did you mean "alpha"'),
        ({"windows": {"a": CALM | {"duration": "9d"}}}, "windows.a.duration: must lie between"),
        ({"windows": {"=1+1": CALM}}, "cannot name a window"),
        ({"windows": {"window": CALM}}, "Choose another"),
        ({"window": CALM | {"limits": {"tp": "9 ft"}}}, "window.limits.tp: .* its unit must be s"),
        ({"exceedance": {"hs": ["2 yd"]}}, "exceedance.hs: .* its unit must be m or ft"),
        ({"exceedance": {"hs": [-1]}}, "exceedance.hs: input should be greater than 0"),
        ({"exceedance": {"hs": 1}, "job": "reconstruct"}, "exceedance: only a forecast or nowcast job"),
    ],
)
def test_a_bad_key_is_named(tables, message):
    with pytest.raises(InputError, match=message):
        Recipe.parse({"job": "forecast", "data": {"targets": ["a:hs"]}} | tables)


def test_a_threshold_on_no_target_is_refused_before_training(cli, sea):
    assert 'exceedance: "tp" is not in data.targets' in cli("run", write_recipe(exceedance={"tp": 9}), code=2).stderr


def days(first, count, display=LONDON, step=1):
    """Each day's cells as (slot, from, to, repeat), with times in hours on the clock, and the notes."""
    calendar = Calendar.of(np.datetime64(first, "ns") + np.arange(count) * step * HOUR, 3600 * step, display)
    cells = calendar.days.items()
    return {day: [(c.slot, c.start / 3600, c.end / 3600, c.repeat) for c in own] for day, own in cells}, calendar.notes


def test_a_day_has_23_or_25_hours_when_the_clocks_change():
    found, [note] = days("2021-03-28T00", 24)
    assert found["Sun 28 Mar"][:2] == [(0, 0, 1, 0), (1, 2, 3, 0)] and "forward on Sun 28 Mar" in note
    assert len(found["Sun 28 Mar"]) == 23 and found["Mon 29 Mar"] == [(23, 0, 1, 0)]
    found, [note] = days("2021-10-30T23", 25)
    assert found["Sun 31 Oct"][1:4] == [(1, 1, 2, 1), (2, 1, 2, 2), (3, 2, 3, 0)]
    assert len(found["Sun 31 Oct"]) == 25 and "back on Sun 31 Oct" in note
    assert [LONDON.when(f"2021-10-31T0{hour}:00:00Z")[-9:] for hour in (0, 1)] == ["01:00 BST", "01:00 GMT"]


def test_slots_are_cut_at_local_midnight():
    nepal = Display(zone=ZoneInfo("Asia/Kathmandu"))
    found, notes = days("2021-06-01T12", 4, nepal, step=3)
    assert found["Tue 1 Jun"] == [(0, 17.75, 20.75, 0), (1, 20.75, 23.75, 0), (2, 23.75, 24, 0)]
    assert found["Wed 2 Jun"] == [(2, 0, 2.75, 0), (3, 2.75, 5.75, 0)]
    assert notes[0].startswith("Starts are 3\N{NO-BREAK SPACE}h apart")
    assert nepal.zone_at("2021-06-01") == "UTC+5:45"
    assert days("2021-01-01", 40, SI, step=24)[1][-1] == "Only the first 16 days are shown."


def test_ticks_stand_at_local_midnight_and_at_round_feet():
    ticks = axis.time(np.datetime64("2021-03-27T00"), np.datetime64("2021-03-31T00"), LONDON).ticks
    assert {text: str(np.datetime64(int(at), "s")) for at, text in ticks.items()}["Mon 29"] == "2021-03-28T23:00:00"
    feet = axis.linear("", [0, 3], zero=True, scale=1 / 0.3048).placed_ticks
    assert feet[-1] == (round(100 * 3.048 / 3.15, 2), "10")


def test_direction_is_arrows_on_the_heights_time_axis(job):
    site = job(["buoy:dp", "buoy:hs"], leads=range(1, 17))
    answer = site.answer([[270], [2]]).assign_coords(source=["gfs"])
    answer["guidance"] = ("source", "series", "time"), np.full((1, 2, 16), 90.0)
    stack = site.run_page(answer, {}).decode().partition("The numbers")[0]
    arrows = re.findall(r'left:([\d.]+)%;color:#(\w+)"><i style="rotate:(\d+)deg"></i>(\w+)', stack)
    # The axis runs from 24 h before the issue time to 16 h after, with an arrow every 2 h.
    assert ("65.0", "0072b2", "270", "W") in arrows and ("100.0", "e69f00", "90", "E") in arrows
    assert stack.index("Significant wave height (m)") < stack.index("Peak wave direction (from): raw gfs")


def test_a_peak_that_has_passed_is_not_announced(job, read):
    site = job(valid_until="2021-03-11T02:00:00Z")
    answer, issued = site.answer([4, 3, 2]), site.times[-1]

    pages = {
        hours: page.run_page(answer, site.record, site.history, {}, now=issued + hours * HOUR) for hours in (0, 2, 4)
    }
    text = {hours: read(each).text for hours, each in pages.items()}
    assert "Sea now" in text[0] and "Forecast peak 4.00 m" in text[0]
    assert "Forecast peak 3.00 m" in text[2] and "Last reading" in text[4]
    assert [b'class="expired">' in each for each in pages.values()] == [False, False, True]


@pytest.mark.slow
def test_a_spike_that_the_forecast_ignores_is_not_the_headline(cli, read):
    readings = simulated.readings()["east"]
    readings["hs"][-2:] = 1.41, 13.7
    simulated.fill_store("waveforge.zarr", {"east": readings})
    cli("run", write_recipe(window=CALM), "--out", "out", "--at", END)
    shown = read(Path("out/report.html").read_bytes()).text.partition("How far to trust it")[0]
    assert pd.read_csv("out/result.csv").value.max() < 3
    assert "Sea now 1.41 m Sat 29 Feb, 22:00 UTC" in shown and "13.7" not in shown and "Use with care" in shown


@pytest.mark.slow
def test_a_series_that_never_had_a_sensor_is_described_plainly_and_can_be_go(cli, read):
    readings = simulated.readings()
    store = simulated.fill_store("waveforge.zarr", {"east": {"hs": readings["east"]["hs"]}})
    for station in ("east", "mid"):
        simulated.add_guidance(store, simulated.runs(readings[station], ("hs", "wspd")), station=station)
        data = {"targets": [f"{station}:hs", f"{station}:wspd"], "guidance": ["model"]}
        operations = {"lift": {"steps": [{"duration": "2h", "limits": {"hs": 9, "wspd": "60 kn"}}]}}
        write_recipe(f"{station}.toml", data=data, operations=operations)
    cli("run", "east.toml", "mid.toml", "--out", "out", "--at", "2020-02-25T14:00")
    buoy, position, board = (
        read(Path("out", name).read_bytes()).text for name in ("east/report.html", "mid/report.html", "index.html")
    )
    assert "No sensor measures wind speed at east, for which the weather model is the only source." in buoy
    assert "the latest readings at east (significant wave height)." in buoy
    assert "This forecast rests on a weather model. The site has no sensor" in position
    assert "whose newest run came on 25 Feb 2020, 12:00 UTC" in position
    for text in (buoy, position):
        assert "Next go: Tue 25 Feb, 15:00 UTC" in text
        assert not re.search("Use with care|Nothing is measuring|cannot see|no recent reading", text)
    assert not re.search("fitted to readings|was tried on", position)
    assert "east OK, wind speed from the model, data 0.0 h old Go Tue 15:00" in board
    assert "mid OK, model only, run 2.0 h old Go Tue 15:00" in board


def test_warnings_are_in_a_clients_words():
    given = [
        ("dead_input", "the input a:wspd has had no reading lately, so the result rests on the others."),
        ("dead_input", "the input a:wdir has had no reading lately, so the result rests on the others."),
        (
            "suspect_reading",
            "the newest a:hs reading, 14 m at 2021-06-01T00:00:00Z, is flagged suspect, and is not used.",
        ),
        ("from_a_plugin", "a:hs froze at 2021-06-01T00:00:00Z. Try `waveforge flag a`."),
    ]
    record = {"warnings": [{"code": code, "message": message} for code, message in given]}
    assert alerts.warnings(record, Display(names={"a": "Pier"}, zone=LONDON.zone)) == [
        "Readings of wind speed and wind direction at Pier have stopped, so this rests on less than usual.",
        "The latest reading of significant wave height at Pier looks faulty, and was left out.",
        "Significant wave height at Pier froze at 1 Jun 2021, 01:00 BST.",
    ]


def test_a_simulated_station_says_so_under_any_name(job, read):
    text = read(job(["sim-coast:hs"], recipe={"report": {"names": {"sim-coast": "Dover"}}}).run_page()).text
    assert text.index("Dover (simulated)") < text.index("Simulated data") < text.index("Sea now")
