"""Providers' flags reach the store, however they are attached and coded."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

TIMES = pd.date_range("2021-03-13", periods=4, freq="h")
QARTOD = {"flag_values": [1, 2, 3, 4, 9], "flag_meanings": "good not_evaluated questionable bad missing"}
BITS = {"flag_masks": [1, 2, 4], "flag_meanings": "sensor_ok low_battery spike"}


def flags(found, variable="hs"):
    return found["buoy"].get(f"{variable}_qc", pd.Series([2] * 4)).tolist()


@pytest.mark.parametrize(
    ("name", "link", "codes", "attrs", "expected"),
    [
        ("WAVE_quality_control", "ancillary_variable", [1, 2, 3, 4], QARTOD, [1, 2, 3, 4]),
        ("waveFlagPrimary", None, [1, 9, 3, 4], QARTOD, [1, 4, 3, 4]),
        ("hs_quality_control", None, [1, 3, 4, 8], {"conventions": "OceanSITES table 2"}, [1, 4, 4, 4]),
        ("status", "ancillary_variables", [0, 1, 3, 7], BITS, [1, 1, 3, 4]),
        ("qc_hs", None, [0, 1, 2, 3], {"bit_1_assessment": "Bad", "bit_2_assessment": "Indeterminate"}, [1, 4, 3, 4]),
        (
            "qc_hs",
            None,
            [0, 1, 2, 7],
            {"flag_masks": [3, 3], "flag_values": [1, 3], "flag_meanings": "suspect bad"},
            [1, 3, 1, 4],
        ),
        ("flag", None, [0, 1, 0, 0], {"flag_values": "0, 1", "flag_meanings": "valid invalid"}, [1, 4, 1, 1]),
        (
            "hs_QC",
            None,
            [1, 8, 1, 1],
            {"flag_values": [1, 8], "flag_meanings": "good_data interpolated_value"},
            [1, 4, 1, 1],
        ),
        (
            "mode",
            "ancillary_variables",
            [0, 1, 0, 0],
            {"flag_values": [0, 1], "flag_meanings": "realtime delayed"},
            [2] * 4,
        ),
    ],
)
def test_netcdf(read, name, link, codes, attrs, expected):
    variables = {"hs": ("time", np.ones(4), {link: name} if link else {}), "wspd": ("time", np.ones(4))}
    found = read(xr.Dataset(variables | {name: ("time", np.int8(codes), attrs)}, {"time": TIMES}))
    assert (flags(found), flags(found, "wspd"), found.warnings) == (expected, [2] * 4, "")


def test_the_overall_flag_outweighs_single_tests(read):
    variables = {"hs": ("time", np.ones(4), {"ancillary_variables": "hs_spike hs_qc_agg"})}
    variables |= {"hs_spike": ("time", [4, 4, 1, 1], QARTOD), "hs_qc_agg": ("time", [1, 4, 3, 1], QARTOD)}
    assert flags(read(xr.Dataset(variables, {"time": TIMES}))) == [1, 4, 3, 1]


@pytest.mark.parametrize(
    ("header", "cells", "hs", "tp"),
    [
        ("hs,tp,hs_flag", ["1,9,1", "1,9,3", "1,9,4", "1,9,"], [1, 3, 4, 2], [2] * 4),
        ("Significant wave height (m),tp,QC Hs", ["1,9,1", "1,9,3", "1,9,4", "1,9,9"], [1, 3, 4, 4], [2] * 4),
        ("hs,tp,Quality", ["1,9,Good", "1,9,suspect", "1,9,BAD", "1,9,not checked"], [1, 3, 4, 2], [1, 3, 4, 2]),
        ("hs,QC,tp,QC", ["1,1,9,4", "1,4,9,1", "1,1,9,1", "1,3,9,1"], [1, 4, 1, 3], [4, 1, 1, 1]),
        ("VHM0,VHM0_QC,VTPK", ["1,1,9", "1,3,9", "1,8,9", "1,0,9"], [1, 4, 4, 2], [2] * 4),
        ("hs,tp,valid", ["1,9,1", "1,9,0", "1,9,True", "1,9,False"], [1, 4, 1, 4], [1, 4, 1, 4]),
        ("hs,tp,period_qc", ["1,9,4"] * 4, [2] * 4, [4] * 4),
        ("hm0,tp,h13,h13_qc", ["1,9,1,4"] * 4, [2] * 4, [2] * 4),
    ],
)
def test_tables(read, header, cells, hs, tp):
    found = read(f"time,{header}\n" + "".join(f"{time},{row}\n" for time, row in zip(TIMES, cells)))
    assert (flags(found), flags(found, "tp"), found.warnings) == (hs, tp, "")


def test_channel_coastal_flag_8_is_about_the_sea_temperature(read):
    found = read("Date/Time (GMT)\tFlag\tHs (Hm0)(m)\tSST (deg C)\n01-Feb-2019 00:00:00\t8\t1.5\t11\n")
    assert (flags(found), flags(found, "sst")) == ([1], [4])
