import numpy as np
import pandas as pd
import pytest
import xarray as xr

from waveforge.errors import InputError

TIMES = [pd.Timestamp("2021-03-13 23:30"), pd.Timestamp("2021-03-14 00:00")]


def rows(header, *cells):
    return f"{header};hs\n" + "".join(f"{cell};{height}\n" for height, cell in enumerate(cells, 1))


@pytest.mark.parametrize(
    "spelling",
    [
        ("time", "2021-03-13T23:30:00Z", "2021-03-13T24:00:00Z"),
        ("time", "2021-03-14T09:30+10:00", "2021-03-13 20:30:00-0330"),
        ("time", "2021-03-13 23:29:59.999999744", "2021-03-14"),
        ("time", "2021/3/13 23:30 UTC", "2021/3/14 0:00 UTC"),
        ("time", "13/03/2021 23:30", "14/03/2021 00:00"),
        ("time", "3/13/21 11:30 PM", "3/14/21 12:00 AM"),
        ("time", "13.03.2021 23.30", "14.03.2021 00.00"),
        ("time", "13-MAR-21 23:30:00", "14-MAR-21 00:00:00"),
        ("time", "March 13th, 2021 at 11:30 pm", "March 14th, 2021 at 12 am"),
        ("time", "13 März 2021 23h30", "14 mars 2021 00h00"),
        ("time", "Sat, 13 Mar 2021 23:30:00 GMT", "Sun Mar 14 00:00:00 2021"),
        ("time", "23:30 13/03/2021", "00:00 14/03/2021"),
        ("time", "202103132330", "202103140000"),
        ("time", "20210313T233000Z", "20210314 0000"),
        ("time", "1615678200", "1615680000.0"),
        ("time", "1615678200000", "1.61568e12"),
        ("time", "44268,9791666667", "44269"),
        ("time (hours since 2021-03-13)", "23.5", "24"),
        ("Date/Time (AEST)", "2021-03-14 09:30", "2021-03-14 10:00"),
        ("Time (UTC-3)", "2021-03-13 20:30", "2021-03-13 21:00"),
        ("Time [Europe/Paris]", "2021-03-14 00:30", "2021-03-14 01:00"),
        ("Time zone: AEST\ntime", "2021-03-14 09:30", "2021-03-14 10:00"),
        ("time;timezone", "2021-03-14 00:30;CET", "2021-03-14 00:00;UTC"),
        ("time_local;time_utc", "2021-03-14 09:30;2021-03-13 23:30", "2021-03-14 10:00;2021-03-14 00:00"),
        ("Date;Time", "13/03/2021;23:30", "14/03/2021;0:00"),
        ("Time;Date", "11:30 PM;13 Mar 2021", "12:00 AM;14 Mar 2021"),
        ("date;time", "20210313;2330", "20210314;0"),
        ("date;time", "20210313;233000", "20210314;000000"),
        ("date;time", "44268;0.979166667", "44269;0"),
        ("date;hour", "2021-03-13;23.5", "2021-03-13;24"),
        ("date;hour;minute", "2021-03-13;23;30", "2021-03-14;0;0"),
        ("Year;Month;Day;Hour;Minute", "2021;3;13;23;30", "2021.0;Mar;14;0;0"),
        ("YY;MM;DD;hh;mm", "21;03;13;23;30", "21;03;14;00;00"),
        ("year;month;day;time", "2021;3;13;23:30", "2021;3;14;00:00"),
    ],
    ids=lambda spelling: spelling[1],
)
def test_spellings_of_the_same_times(table, spelling):
    assert list(table(rows(*spelling)).index) == TIMES


@pytest.mark.parametrize(("order", "time"), [("dmy", "2021-04-03"), ("mdy", "2021-03-04")])
def test_an_ambiguous_order_is_asked_for(table, refusal, order, time):
    text = rows("time", "03/04/2021 00:00")
    assert refusal(text).endswith(
        "line 2: 03/04/2021 could be 3 April or 4 March. Add --date-order dmy or --date-order mdy."
    )
    assert list(table(text, "--date-order", order).index) == [pd.Timestamp(time)]


def test_the_header_may_give_the_order(table):
    assert list(table(rows("Date (dd/mm/yyyy)", "03/04/2021")).index) == [pd.Timestamp("2021-04-03")]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (rows("time", "1/13/21 0:00", "1/2/21 0:00", "13/02/21 0:00"), [], "line 4: 13/02/21 has the day first"),
        (rows("time", "1/13/21 0:00"), ["--date-order", "dmy"], "line 2: 1/13/21 has the month first"),
        (rows("time", "30/03/2021", "31/03/2021", "2021-01-04", "2021-02-04", "2021-03-04"), [], "line 4: 2021-01-04"),
        (rows("time", "21/03/04 0:00", "21/03/05 0:00"), [], "year first"),
        (rows("time (local)", "2021-03-13 00:00"), [], "Add --timezone"),
        (rows("time", "2021-03-13 00:00 XYZ"), [], "is not a date and time"),
        (rows("time", "0021-03-13 00:00"), [], "is not a date and time"),
        (rows("time", "2521-03-13 00:00"), [], "between 1900 and 2099"),
        (rows("time", "1", "2"), [], "is not a date"),
        (rows("time", "10:00", "11:00"), [], "--column date=NAME"),
        (rows("date;watch", "2021-03-13;1", "2021-03-13;2"), [], "same time"),
    ],
)
def test_times_that_cannot_be_trusted(refusal, text, options, cause):
    assert cause in refusal(text, *options)


@pytest.mark.parametrize("zone", ["America/Sao_Paulo", "america/sao_paulo", "-03:00", "UTC-3"])
def test_timezone(table, zone):
    assert list(table(rows("time", "2021-03-13 20:30", "2021-03-14T00:00Z"), "--timezone", zone).index) == TIMES


def test_timezone_does_not_shift_a_file_that_says_utc(table):
    assert list(table(rows("time (UTC)", *TIMES), "--timezone", "Asia/Tokyo").index) == TIMES


@pytest.mark.parametrize(("zone", "utc"), [("Europe/Paris", "10:00"), ("Asia/Tokyo", "11:00")])
def test_timezone_may_refine_the_headers_zone_but_not_contradict_it(table, zone, utc):
    found = table(rows("time (CET)", "2021-07-01 12:00"), "--timezone", zone)
    assert list(found.index) == [pd.Timestamp(f"2021-07-01 {utc}")]


@pytest.mark.parametrize("step", [1, -1])
def test_the_hour_that_the_clocks_repeat(table, step):
    local = [f"2021-10-31 {time}" for time in ("00:30", "01:00", "01:30", "01:00", "01:30", "02:00")]
    found = table(rows("time", *local[::step]), "--timezone", "Europe/London")
    assert list(found.index) == list(pd.date_range("2021-10-30 23:30", periods=6, freq="30min"))
    assert list(found.hs) == [1, 2, 3, 4, 5, 6][::step]


def test_a_time_that_the_clocks_skipped_or_repeated_is_not_guessed(cli, write, held):
    text = rows("time", "2021-03-28 00:30", "2021-03-28 01:30", "2021-03-28 02:30", "2021-10-31 01:30")
    assert "2 damaged lines: 3, 5" in cli("ingest", write("buoy.csv", text), "--timezone", "Europe/London").stderr
    assert list(held().index) == [pd.Timestamp("2021-03-28 00:30"), pd.Timestamp("2021-03-28 01:30")]


@pytest.mark.parametrize(
    "spelling",
    [
        ("time", "2021 03 13 23 30", "2021 03 14 00"),
        ("time", "20210313.233000", "20210314.000000"),
        ("time", "2021-03-13-23-30", "2021/03/14/00/00"),
        ("time", "44268.979", "44269.000"),
        ("time", "738228.97917", "738229"),
        ("time", "2459287.47917", "2459287.5"),
        ("year;doy;hhmm", "2021;72;2330", "2021;73;0000"),
        ("Year;m;d;h;m", "2021;3;13;23;30", "2021;3;14;0;0"),
        ("Wann;Uhr", "13.03.2021;23:30", "14.03.2021;00:00"),
        ("Time (UTC + 9.5)", "2021-03-14 09:00", "2021-03-14 09:30"),
        ("DateTime;DateTimeUTC", "2021-03-13 15:30;2021-03-13 23:30", "2021-03-13 16:00;2021-03-14 00:00"),
        ("time;UTC", "2021-03-13 15:30;2021-03-13 23:30", "2021-03-13 16:00;2021-03-14 00:00"),
        ("time;Date (GMT)", "2021-03-13 15:30;2021-03-13 23:30", "2021-03-13 16:00;2021-03-14 00:00"),
        ("datetime;epoch", "2021-03-13 15:30;1615678200", "2021-03-13 16:00;1615680000"),
        ("time;TimeOffset", "2021-03-13 15:30;-8:00", "2021-03-13 17:00;-7:00"),
        ("time;utc_offset", "2021-03-14 09:30;10", "2021-03-14 05:30;5,5"),
        ("time;UTC offset (min)", "2021-03-13 18:30;-300", "2021-03-14 10:00;600"),
        ("time;tz", "2021-03-14 08:30;Asia/Tokyo", "2021-03-14 10:00;AEST"),
        ("time (UTC);timezone", "2021-03-13 23:30;Asia/Tokyo", "2021-03-14 00:00;Asia/Tokyo"),
        ("site;utc_offset_seconds;timezone\nx;-25200;America/Denver\n\ntime", "2021-03-13 16:30", "2021-03-13 17:00"),
        ("Source;Time Zone;Local Time Zone\nx;0;-8\ntime", "2021-03-13 23:30", "2021-03-14 00:00"),
        ("Station;7\nTime zone;-3\ntime", "2021-03-13 20:30", "2021-03-13 21:00"),
        ("# UTC offset: +10 h\ntime", "2021-03-14 09:30", "2021-03-14 10:00"),
        ("All times are local (UTC + 8)\nTime (local)", "2021-03-14 07:30", "2021-03-14 08:00"),
        ("Zeitzone: MEZ\nZeit", "2021-03-14 00:30", "2021-03-14 01:00"),
        ("West pier\nDownload time: 2022-01-01 10:00 AEST\ntime", "2021-03-13 23:30", "2021-03-14 00:00"),
    ],
    ids=lambda spelling: spelling[0][:30],
)
def test_more_spellings_and_zones(read, spelling):
    found = read(rows(*spelling))
    assert (list(found["buoy"].index), found.warnings) == (TIMES, "")


@pytest.mark.parametrize(
    "title",
    [
        "Time zone: CET (UTC+1) or CEST (UTC+2)",
        "Local time = UTC+10",
        "Times are local",
        "UTC offset: -300",
        "Time zone: UTC\nOffset: -7",
        "Time zone: UTC;offset: +10",
        "Horário de Brasília",
    ],
)
def test_a_title_that_leaves_the_zone_open(read, title):
    with pytest.raises(InputError, match="Add --timezone"):
        read(rows(f"{title}\ntime", *TIMES))


@pytest.mark.parametrize("label", ["Time (Brisbane)", "Time (MET)", "Date (Eastern)", "LocalDateTime"])
def test_a_header_that_leaves_the_zone_open(read, label):
    with pytest.raises(InputError, match="Add --timezone"):
        read(rows(label, *TIMES))


@pytest.mark.parametrize(
    "text",
    ["2021,3,13,23,30,1\n2021,3,14,0,0,2\n", "1615678200 0 0 0 0 1\n1615680000 0 0 0 0 2\n"],
)
def test_times_in_a_table_with_no_header(read, text):
    assert list(read(text, "hs=6")["buoy"].index) == TIMES


@pytest.mark.parametrize(
    ("counts", "attrs"),
    [
        (np.float32([26004.979, 26005]), {"units": "days since 1950-01-01"}),
        (np.float32([1615678200, 1615680000]), {"units": "seconds since 1970-01-01"}),
        ([17.5, 18], {"units": "hours since 2021-03-13 00:00:00 -6:00"}),
        ([33.5, 34], {"units": "hours since 2021-03-13 00:00 AEST"}),
        ([33.5, 34], {"units": "hours since 2021-03-13", "time_zone": "UTC+10"}),
        (["2021-03-13T23:30:00Z", "2021-03-14T01:00:00+01:00"], {}),
    ],
)
def test_times_in_netcdf(read, counts, attrs):
    made = xr.Dataset({"hs": ("obs", [1.0, 2]), "time": ("obs", counts, attrs)})
    assert list(read(made)["buoy"].index) == TIMES
