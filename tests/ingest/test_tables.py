import io
from datetime import date, datetime, time
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

PLAIN = "time,hs,tp\n2021-03-13 23:30,1.25,8.5\n2021-03-14 00:00,2.5,9\n"
TIMES = [pd.Timestamp("2021-03-13 23:30"), pd.Timestamp("2021-03-14 00:00")]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.rstrip(),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", ",,\r\n\r\n"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " | "),
        PLAIN.replace(",", "   "),
        "sep=;\n" + PLAIN.replace(",", ";"),
        "# " + PLAIN.replace("2021-03-14", "# serviced\n2021-03-14"),
        PLAIN + PLAIN,
        "Wave height and time at Hs Point\nStation,7,Latitude,50.1,Longitude,-3.2\n\n" + PLAIN,
        PLAIN.replace("time", "", 1),
        PLAIN.replace("time", "Sample time", 1),
        PLAIN.replace("time,hs,tp", "TIMESTAMP,Significant Wave Height (Hm0) [m],peak_period_s"),
        PLAIN.replace("tp\n", "tp\nUTC,meters,seconds\n"),
        PLAIN.replace("1.25", "1.25 m"),
        'time,hs,tp,note\n"2021-03-13 23:30","1,25","8,5","two\nlines"\n2021-03-14 00:00,"2,5",9,5" hail\n',
        "time,h13,hs,tp,hs (swell)\n2021-03-14 00:00,7,2.5,9,7\n2021-03-13 23:30,7,1.25,8.5,7\n",
        "Date Time Hs (m) Tp (s)\n2021-03-13 23:30 1.25 8.5\n2021-03-14 00:00 2.5 9\n",
    ],
)
def test_layouts_give_the_same_readings(cli, write, held, text):
    assert cli("ingest", write("buoy.csv", text)).stderr == ""
    assert (list(held().index), list(held().hs), list(held().tp)) == (TIMES, [1.25, 2.5], [8.5, 9])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850", "mac_roman"])
def test_encodings(table, encoding):
    assert list(table("time,hs,SST (°F)\n2021-03-13 23:30,1,50\n", encoding=encoding).sst) == [10]


def test_a_stray_byte_does_not_rename_a_station(cli, write, held):
    cli("ingest", write("x.csv", "station,time,hs,note\nBouée,2021-03-13 23:30,1,".encode() + b"\xe9\n"))
    assert list(held("bouée").hs) == [1]


def test_a_column_named_in_another_script(table):
    text = "Время измерения;Высота волны\n2021-03-13 23:30;1,5\n"
    names = "--column", "time=Время измерения", "--column", "hs=Высота волны"
    assert list(table(text, *names, encoding="cp1251").hs) == [1.5]


@pytest.mark.parametrize(
    ("header", "cell", "variable", "value"),
    [
        ("Hmax (ft)", "10", "hmax", 3.048),
        ("hmax_cm", "99", "hmax", 0.99),
        ("Hmax in feet", "10", "hmax", 3.048),
        ("Wind speed [kn]", "10", "wspd", 5.144444),
        ("wspd_km/h", "36", "wspd", 10),
        ("SST (K)", "283.15", "sst", 10),
        ("SST", "−1.5", "sst", -1.5),
        ("SST", "(1.5)", "sst", -1.5),
        ("Pressure (Pa)", "101,325", "pres", 1013.25),
        ("Pressure (inHg)", "30", "pres", 1015.917),
        ("Pressure", "1.013,5", "pres", 1013.5),
        ("Pressure", "1,013", "pres", 1013),
        ("Pressure", "999.9", "pres", 999.9),
        ("Tp", "9,125", "tp", 9.125),
        ("Peak direction", "99", "dp", 99),
        ("Peak direction", "WSW", "dp", 247.5),
    ],
)
def test_units_and_numbers(table, header, cell, variable, value):
    assert table(f"time;hs;{header}\n2021-03-13 23:30;1;{cell}\n")[variable].item() == pytest.approx(value)


def test_missing_markers(table):
    markers = ["", "NA", "n/a", "NaN", "null", "-", "MM", "#N/A", "99.00", "-99.9", "999", "-9999", "9.96921e36"]
    rows = table("time,hs\n" + "".join(f"2021-03-13 {n:02}:00,{cell}\n" for n, cell in enumerate([*markers, "9.99"])))
    np.testing.assert_array_equal(rows.hs, [np.nan] * len(markers) + [9.99])


def test_it_says_how_it_read_and_what_it_left_out(cli, write):
    text = "Title\ntime;Hs (ft);battery;power_41999\n2021-03-13 23:30;1;12;3\n"
    said = cli("ingest", write("buoy.csv", text), "--dry-run").stdout
    for phrase in ("semicolons", "line 2", "UTC (assumed", "converted from ft", "left out: battery", "is an estimate"):
        assert phrase in said
    assert [path.name for path in Path().iterdir()] == ["buoy.csv"]


def test_columns_can_be_named_given_a_unit_or_left_out(table, refusal):
    text = "When,H,tz\n2021-03-13 23:30,125,UTC\n"
    assert "--column time=NAME" in refusal(text)
    assert 'no column "Hh"' in refusal(text, "--column", "time=When", "--column", "hs=Hh")
    assert 'Did you mean "hs"' in refusal(text, "--column", "time=When", "--column", "hss=H")
    assert "no unit of hs" in refusal(text, "--column", "time=When", "--column", "hs=H:yd")
    assert list(table(text, "--column", "time=when", "--column", "hs=H:cm", "--column", "tz=-").hs) == [1.25]


def test_values_in_an_unstated_unit_draw_a_warning(cli, write):
    text = "time,hs\n" + "".join(f"2021-03-13 0{hour}:00,15{hour}\n" for hour in range(4))
    assert "--column hs=NAME:UNIT" in cli("ingest", write("buoy.csv", text)).stderr


def test_several_stations_in_one_table(cli, write, held, refusal):
    text = "station_id,latitude,longitude,time,WaveHeight,WindSpeed\n,degrees_north,degrees_east,UTC,meters,knots\n"
    text += "A 1,50.5,355,2021-03-13T00:00:00Z,1,0\nB2,-33,151,2021-03-13T00:00:00Z,2,NaN\n"
    assert "holds 2 stations (a-1, b2)" in refusal(text, "--station", "c3")
    assert "--position cannot" in refusal(text, "--position", "1,2")
    cli("ingest", "buoy.csv")
    assert held("a-1")[["hs", "latitude", "longitude"]].values.tolist() == [[1, 50.5, -5]]
    cli("ingest", "buoy.csv", "--station", "B2", "--store", "one")
    assert [path.name for path in Path("one/stations").iterdir() if path.is_dir()] == ["b2"]
    assert list(held("b2", "one").hs) == [2]


def test_stations_under_an_unknown_heading_are_not_merged(refusal):
    rows = (f"2021-03-13 {hour:02}:00,{mast},{mast}\n" for hour in range(12) for mast in (1, 2))
    assert "lines 2 and 3 have the same time" in refusal("time,mast,hs\n" + "".join(rows))


def test_damaged_lines(cli, write, held):
    text = PLAIN + '2021-03-14 01:00,"1,2\n2021-03-14 02:00,3,4\n2021-03-14 03:00,about 2,3\n2021-03-14 04:00,1,2,3\n'
    assert "skipped 3 damaged lines: 4, 6, 7" in cli("ingest", write("buoy.csv", text)).stderr
    assert list(held().hs) == [1.25, 2.5, 3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN + "2021-03-14 01:00,1.", "cut off in the middle of line 4"),
        (PLAIN + PLAIN.replace("hs,tp", "tp,hs"), "line 4 starts a table with other columns"),
        (PLAIN.replace(".", ",").replace(",9\n", ",9,0\n"), "line 2: 5 cells where the header has 3"),
        ("time,hs\n", "no rows"),
        ("time,hs\n2021-03-13 23:30,NaN\n", "no wave readings"),
        ("time,salinity\n2021-03-13 23:30,35\n", "no wave variable"),
        ("hs,tp\n1,2\n", "--column time=NAME"),
        ("Dear all, it is mended.\n", "no header"),
    ],
)
def test_refusals_name_the_cause(refusal, text, cause):
    assert cause in refusal(text)


def test_workbook_with_a_title_and_sheets_that_are_years(cli, write, held):
    first = [["Report"], [], [None, "Date", "Time", "Hs (m)"], [None, date(2021, 3, 13), time(23, 30), 1.25]]
    second = [["time", "hs", "tp"], [datetime(2021, 3, 14), 2.5]]
    cli("ingest", write("buoy.xlsx", workbook(About=[["Invented"]], **{"2020": first, "2021": second})))
    assert held().hs.to_dict() == dict(zip(TIMES, [1.25, 2.5]))


def test_workbook_with_sheets_that_are_sites(cli, write, held):
    north, south = ([["time", "hs"], [TIMES[0], height]] for height in (1, 2))
    cli("ingest", write("buoy.xlsx", workbook(North=north, South=south)))
    assert (held("north").hs.item(), held("south").hs.item()) == (1, 2)


def test_a_workbook_goes_in_whole_or_not_at_all(refusal):
    content = workbook(A=[["time", "hs"], [TIMES[0], 1]], B=[["time", "hs"], ["UTC", "yards"], [TIMES[1], 1]])
    assert "no unit of hs" in refusal(content, name="buoy.xlsx")


def test_parquet_with_a_zoned_index_and_single_precision(cli, held):
    index = pd.DatetimeIndex(TIMES, tz="UTC").tz_convert("Asia/Tokyo")
    pd.DataFrame({"hs": np.float32([1.1, 2.2])}, index).to_parquet("buoy.parquet")
    cli("ingest", "buoy.parquet")
    assert held().hs.to_dict() == dict(zip(TIMES, [1.1, 2.2]))
