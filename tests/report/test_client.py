"""The page as a client gets it: its names, zone and units, its windows and thresholds, and its warnings."""

import json
import re
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from simulated import write_recipe
from waveforge.report.workability import Calendar

from waveforge import Recipe
from waveforge.errors import InputError
from waveforge.report import alerts, axis, page
from waveforge.report.display import SI, Display

END = "2020-02-29T23:00"
HOUR = np.timedelta64(1, "h")
CALM = {"limits": {"hs": 2.0}, "duration": "3h"}
REPORT = {"title": "Cable <repair>", "names": {"EAST": "East Bank"}, "timezone": "America/New_York", "units": "ft"}
LONDON = Display(zone=ZoneInfo("Europe/London"))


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
        "Sea now",
        f"Forecast peak {peak.value / 0.3048:.1f} ft {pd.Timestamp(peak.time).tz_convert('America/New_York'):%a}",
        "Significant wave height under 6.6 ft for 3 h",
        "workable Sat 29 Feb",
        "Significant wave height (ft)",
        "Peak period (s): measured, not forecast",
        "How far to trust it",
        "Technical details",
    ]
    places = [report.text.index(words) for words in order]
    assert places == sorted(places)
    assert ["1 Mar 00:00", "6 h", f"{result.value[5] / 0.3048:.1f}"] in [row[:3] for row in report.rows]
    assert not re.search(r"\d m\b|\(m\)|UTC|east:", report.text[: places[-1]])


@pytest.mark.parametrize(("limits", "cautioned"), [({"hs": 2, "tp": 12}, True), ({"hs": 2, "east:hs": 1}, False)])
def test_a_window_on_two_variables_carries_a_caution(cli, sea, limits, cautioned):
    windows = {"Crew": CALM, "Lift": CALM | {"limits": limits}}
    recipe = write_recipe(data={"targets": ["east:hs", "east:tp"]}, model={"use": "ar"}, windows=windows)
    printed = cli("run", recipe, "--out", "out", "--at", END).stdout
    record = json.loads(Path("out/run.json").read_text())
    places = printed, " ".join(record["notes"]), Path("out/report.html").read_text()
    assert ["more than one variable" in text for text in places] == [cautioned] * 3
    assert not record["warnings"]


def test_named_windows_and_thresholds_reach_every_file(cli, sea, read):
    cli("run", write_recipe(window=CALM), "--out", "out", "--at", END)
    alone, result = pd.read_csv("out/windows.csv"), pd.read_csv("out/result.csv")
    median = float(result.q50[3])
    windows = {"Crew": CALM, "One hour": {"limits": {"hs": median}, "duration": "1h"}}
    write_recipe(window=CALM, windows=windows, exceedance={"hs": [median, "80 ft", 0.001]})
    assert "One hour (east:hs under" in cli("run", "site.toml", "--out", "out", "--at", END).stdout
    record, starts = json.loads(Path("out/run.json").read_text()), pd.read_csv("out/windows.csv").groupby("window")
    assert record["model"]["reused"] and record["windows"]["Crew"] == record["window"]
    for name in ("window", "Crew"):
        assert starts.get_group(name).probability.tolist() == alone.probability.tolist()

    above = pd.read_csv("out/exceedance.csv").pivot(index="lead_hours", columns="threshold", values="probability")
    assert above.columns.tolist() == [0.001, median, 24.384]
    assert set(above[0.001]) == {0.99} and set(above[24.384]) == {0.01}
    assert above[median][4] == pytest.approx(0.5, abs=0.08)
    np.testing.assert_allclose(1 - above[median], starts.get_group("One hour").probability, atol=1e-6)
    gridded = xr.load_dataset("out/result.nc")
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
        ({"window": CALM | {"limits": {"tp": "9 ft"}}}, "window.limits.tp: .* only a height may"),
        ({"exceedance": {"hs": ["2 yd"]}}, "exceedance.hs: .* neither metres nor feet"),
        ({"exceedance": {"hs": [-1]}}, "exceedance.hs: input should be greater than 0"),
        ({"exceedance": {"hs": 1}, "job": "reconstruct"}, "exceedance: only a forecast job"),
    ],
)
def test_a_bad_key_is_named(tables, message):
    with pytest.raises(InputError, match=message):
        Recipe.parse({"job": "forecast", "data": {"targets": ["a:hs"]}} | tables)


def test_a_threshold_on_no_target_is_refused_before_training(cli, sea):
    assert 'exceedance: "tp" is not in data.targets' in cli("run", write_recipe(exceedance={"tp": 9}), code=2).stderr


def days(first, chances, display=LONDON, step=1, now="2000"):
    times = np.datetime64(first, "ns") + np.arange(len(chances)) * step * HOUR
    calendar = Calendar.of(times, 3600 * step, np.datetime64(now, "ns"), display)
    return calendar.days(np.array(chances, np.float32)), calendar.notes


def spells(day):
    return [f"{spell.grade} {spell.times}" + f" #{spell.repeat}" * bool(spell.repeat) for spell in day.spells]


def test_a_day_has_23_or_25_hours_when_the_clocks_change():
    (short, after), [note] = days("2021-03-28T00", [0.9] * 24)
    assert spells(short) == ["workable 00:00 to 01:00", "workable 02:00 to 24:00"] and "forward on Sun 28 Mar" in note
    assert (short.workable_hours, after.name, after.workable_hours) == (23, "Mon 29 Mar", 1)
    [long], [note] = days("2021-10-30T23", [0.9, 0.9, 0.1] + [0.9] * 22)
    assert spells(long)[1:3] == ["workable 01:00 to 02:00 #1", "unworkable 01:00 to 02:00 #2"]
    assert long.workable_hours == 24 and "back on Sun 31 Oct" in note
    assert [LONDON.when(f"2021-10-31T0{hour}:00:00Z")[-9:] for hour in (0, 1)] == ["01:00 BST", "01:00 GMT"]


def test_slots_are_graded_cut_at_local_midnight_and_greyed_once_past():
    nepal = Display(zone=ZoneInfo("Asia/Kathmandu"))
    (first, second), notes = days("2021-06-01T12", [0.99, 0.8, 0.2, 0.19], nepal, step=3, now="2021-06-01T13:05")
    assert spells(first) == ["passed 17:45 to 18:50", "workable 18:50 to 23:45", "marginal 23:45 to 24:00"]
    assert spells(second) == ["marginal 00:00 to 02:45", "unworkable 02:45 to 05:45"]
    assert "one value every 3" in notes[0]
    assert nepal.zone_at("2021-06-01") == "UTC+5:45"
    assert days("2021-01-01", [0.5] * 40, SI, step=24)[1][-1] == "Only the first 16 days are shown."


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
    site = job()
    answer, issued = site.answer([4, 3, 2]), site.times[-1]

    def text(hours):
        return read(page.run_page(answer, site.record, site.history, {}, now=issued + hours * HOUR)).text

    assert "Sea now" in text(0) and "Forecast peak 4.00 m" in text(0)
    assert "Forecast peak 3.00 m" in text(2) and "has passed" not in text(2)
    assert "Last reading" in text(4) and "Every time in this forecast has passed" in text(4)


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
