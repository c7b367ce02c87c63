"""Invented readings in each provider's layout."""

import numpy as np
import pandas as pd
import pytest


def test_channel_coastal_observatory(table):
    header = "Date/Time (GMT)\tLatitude\tLongitude\tFlag\tHs (Hm0)(m)\tHmax (m)\tTp (s)\tTz (Tm)(s)\tSST (deg C)\r\n"
    lines = [f"  0{n + 1}-Feb-2019 00:00:00\t50.5\t-2.5\t{n}\t1.{n}\t9999.000\t9.{n}\t5.{n}\t11.{n}" for n in range(3)]
    rows = table(header + "\r\n".join([*lines, "  04-Feb-2019 00:00:00\t9999\t9999\t9" + "\t9999" * 5]))
    assert list(rows.hs_qc) == list(rows.tz_qc) == [1, 4, 1, 9]
    assert list(rows.tp_qc) == [1, 4, 3, 9]
    assert list(rows.sst_qc) == [1, 1, 1, 9]
    assert (rows.hs.iloc[1], rows.latitude.iloc[0], "hmax" in rows) == (1.1, 50.5, False)


def test_meds(cli, write, held):
    text = "STN_ID,DATE,Q_FLAG,LATITUDE,LONGITUDE,DEPTH,VCAR,VTPK,VWH$,WSPD,WSPD,\n"
    text += "".join(f"C49999,02/0{n}/1999 10:00,{n},45.0,60.0,80,2.{n},9.{n},7,5.{n},6.0\n" for n in (1, 3, 4))
    cli("ingest", write("download.csv", text), "--timezone", "America/Halifax")
    rows = held("c49999")
    assert list(rows.index) == [pd.Timestamp(f"1999-02-0{day} 10:00") for day in (1, 3, 4)]
    assert (list(rows.hs), list(rows.hs_qc)) == ([2.1, 2.3, 2.4], [1, 3, 4])
    assert (list(rows.wspd), list(rows.wspd_qc), rows.longitude.iloc[0]) == ([5.1, 5.3, 5.4], [1, 1, 1], -60)


def test_queensland(cli, write, held):
    text = '"Date/Time","Hs","Hmax","Tz","Tp","Dir_Tp TRUE","SST"\n2018-05-01T10:00:00, 1.1, 2, 5, 9, 0.0000, 0.0000\n'
    text += "2018-05-01T10:30:00,-99.9, 2, 5, 9, 0.0000, 24.0\n"
    path = write("buoy.csv", text)
    assert "--timezone Australia/Brisbane" in cli("ingest", path, "--dry-run").stderr
    assert cli("ingest", path, "--timezone", "Australia/Brisbane").stderr == ""
    assert held().index[0] == pd.Timestamp("2018-05-01")
    np.testing.assert_array_equal(held()[["hs", "dp", "sst"]], [[1.1, np.nan, np.nan], [np.nan, 0, 24]])


def test_erddap(table):
    text = "station_id,time,WaveHeight,SeaTemperature,QC_Flag\n,UTC,meters,degree_C,\n"
    rows = table(text + "buoy,2021-03-13T00:00:00Z,1.5,9,0\nbuoy,2021-03-13T01:00:00Z,1.6,9.1,4\n")
    assert (list(rows.hs_qc), list(rows.sst_qc)) == ([1, 4], [1, 1])


def test_sofar(table):
    text = "Power (W) ,Epoch Time ,Significant Wave Height (m) ,Mean Period (s) ,Partition0 Mean Period (s)\n"
    rows = table(text + "  0.1 ,1600003600 ,   0.9 ,  5.5 ,-\n  0.2 ,1600000000 ,   0.8 ,  - ,3\n")
    assert rows.index[0] == pd.Timestamp("2020-09-13 12:26:40")
    np.testing.assert_array_equal(rows[["hs", "tm01"]], [[0.8, np.nan], [0.9, 5.5]])
    assert "flux" not in rows


def test_candhis_prefers_the_spectral_height(table):
    rows = table("dateheure;h13d;hm0;t02;thetap;hm0_s1\n43831.5;2.0;2.2;7.0;280.5;1.0\n")
    assert rows[["hs", "tz", "dp"]].to_dict("index") == {
        pd.Timestamp("2020-01-01 12:00"): {"hs": 2.2, "tz": 7, "dp": 280.5}
    }


@pytest.mark.parametrize("suffix", ["csv", "parquet", "nc"])
def test_an_export_ingests_back(cli, write, held, suffix):
    text = "station,time,lat,lon,hs,hs_qc,pres,Wind speed (kn)\n"
    text += "007,2021-03-13 00:00:07,50.25,-3.5,1.23,4,999,11\n007,2021-03-13 01:00,50.25,-3.5,1.3,3,,12\n"
    text += "007,2021-03-13 02:00,50.25,-3.5,0,,1000,13\nna,2021-03-13 01:30,,,97,,,\nna,2021-03-14 01:30,,,2,,,\n"
    cli("ingest", write("both.csv", text))
    cli("export", "007", "na", "-o", f"out.{suffix}")
    assert cli("ingest", f"out.{suffix}", "--store", "copy").stderr == ""
    assert list(held("007").hs_qc) == [4, 3, 4]
    for station in ("007", "na"):
        pd.testing.assert_frame_equal(held(station, "copy"), held(station), check_exact=True)


def test_datawell_his(read):
    row = ",12.5,280.1,20.5,7.25,215.0,10.1,8.25,3.9,9.2,12.1,13.1,0.55,0.84,2.2,4.1E-2,25.00,11.5,5\n"
    rows = read(f"2021-03-13T00:17:59.999Z{row}")["buoy"]
    expected = {"tp": 12.5, "dp": 280.1, "spread": 20.5, "tz": 7.25, "hs": 2.15, "tm01": 8.25, "sst": 11.5}
    assert rows.to_dict("index") == {pd.Timestamp("2021-03-13 00:18"): expected}


def test_swan(read):
    text = "%\n% Run:a  Table:b\n%\n%  Time  Hsig  RTpeak  Tm_10  Dspr\n%  [ ]  [cm]  [sec]  [sec]  [degr]\n%\n"
    found = read(text + "20210313.003000  150.0  -9.0000  7.5  30.0\n")
    assert (list(found["buoy"].index), found.warnings) == ([pd.Timestamp("2021-03-13 00:30")], "")
    np.testing.assert_array_equal(found["buoy"][["hs", "tp", "te", "spread"]], [[1.5, np.nan, 7.5, 30]])


@pytest.mark.parametrize(
    "text",
    [
        "Date/Time, Hs (m, spectral), Peak direction (deg, true)\n2021-03-13 00:30,1.5,90\n",
        "Date Time         Wave Height (m)  Peak Direction\n2021-03-13 00:30  1.5              90\n",
        "Fecha Hm0 Dirp\n2021 03 13 00 30 1.5 90\n",
        "time hs dp\n(cm) (deg)\n2021-03-13T00:30 150 90\n",
    ],
)
def test_headers_that_come_apart(read, text):
    assert read(text)["buoy"].to_dict("index") == {pd.Timestamp("2021-03-13 00:30"): {"hs": 1.5, "dp": 90}}
