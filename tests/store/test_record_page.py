"""The page of a station's record."""

import json
import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from waveforge.report.charts.rose import Rose

nan = np.nan


def tables(page):
    """Each table's rows of cells, by its label."""
    found = {}
    for label, table in re.findall(r'aria-label="([^"]*)">\s*<table>(.*?)</table>', page, re.DOTALL):
        rows = re.findall(r"<tr>(.*?)</tr>", table, re.DOTALL)[1:]
        found[label] = [re.findall(r"<td>(.*?)</td>", row.replace("\N{NO-BREAK SPACE}", " ")) for row in rows]
    return found


def page_of(cli, id="buoy"):
    assert json.loads(cli("stations", id, "--html", "page.html", "--json").stdout)["html"] == "page.html"
    HTMLParser().feed(page := Path("page.html").read_text("utf-8"))
    return page


def test_statistics_leave_out_failed_values_and_treat_directions_as_angles(cli, put):
    put(range(4), hs=[1, 1.2, 1.7, 97], dp=[350, 30, nan, 999])
    hs, dp = json.loads(cli("stations", "buoy", "--json").stdout)["variables"].values()
    assert [hs[key] for key in ("minimum", "mean", "maximum")] == [1, 1.3, 1.7]
    assert [dp[key] for key in ("minimum", "mean", "maximum")] == [None, 10, None]
    assert re.search(r"1\.00 +1\.30 +1\.70", cli("stations", "buoy").stdout)


def test_the_pages_figures_against_hand_worked_ones(cli, put):
    """January has 1 m from the north, and March 3 m from the west. February has nothing."""
    hours = np.r_[0:744, 1440:2184]
    heights = np.where(hours < 744, 1.0, 3.0) + (hours % 2 - 0.5) / 5
    put(hours, hs=heights, dp=np.where(hours < 744, 355 + hours % 2 * 10, 270 + hours % 2) % 360, position=(1, -2))
    put([800_000], hs=[1], flags={"hs": [4]})
    cli("flag", "buoy", "--start", "2020-03-10", "--end", "2020-03-10", "--as", "fail")
    page = page_of(cli)
    shown = tables(page)
    assert shown["The longest gaps"] == [
        ["31 Jan 2020, 23:00", "1 Mar 2020, 00:00", "29.0 days"],
        ["9 Mar 2020, 23:00", "11 Mar 2020, 00:00", "25 h"],
    ]
    assert shown["Monthly statistics of significant wave height"] == [
        ["Jan", "744", "0.90", "1.00", "1.00", "1.10", "1.10"],
        ["Mar", "720", "2.90", "3.00", "3.00", "3.10", "3.10"],
    ]
    rose = shown["Per cent of readings by direction and height"]
    assert [(row[0], row[-1]) for row in rose] == [("N", "50.8"), ("W", "49.2")]
    assert all(words in page for words in ("Failed (24)", "dated in the future: 1", "Flag 48 values", "2.000°W"))
    assert "://" not in re.sub(r'src="data:[^"]*"', "", page)


def test_a_petal_points_to_where_the_waves_come_from():
    [(path, _)] = [petal for petal in Rose.of(np.ones(3), np.array([85.0, 90, 95])).petals() if petal[0]]
    x, y = map(float, re.match(r"M0 0L(\S+) (\S+?)A", path).groups())
    assert (x, y) == pytest.approx((160 * np.cos(np.deg2rad(9.9)), -160 * np.sin(np.deg2rad(9.9))), abs=0.1)


@pytest.mark.parametrize("values", [{"hs": [1]}, {"hs": [0], "dp": [10]}, {"hs": [1], "dp": [0], "sst": [99]}])
def test_a_single_row_is_enough(cli, put, values):
    put([0], id="sim-one", **values)
    assert "Simulated data" in page_of(cli, "sim-one")


def test_what_cannot_be_shown_is_refused(cli, put):
    put([0], hs=[0])
    assert "no usable readings" in cli("stations", "buoy", "--html", "a.html", code=2).stderr
    assert "Add its ID" in cli("stations", "--html", "a.html", code=2).stderr
    assert ".html" in cli("stations", "buoy", "--html", "buoy.csv", code=2).stderr
    assert "inside the store" in cli("stations", "buoy", "--html", "waveforge.zarr/a.html", code=2).stderr
