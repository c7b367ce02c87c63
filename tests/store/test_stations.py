import json

import numpy as np

from waveforge.store import Batch
from waveforge.store.quality import flag


def test_span_coverage_and_flags(cli, put):
    put([0, 0.5, 1, 2, 3, 9], hs=[1, 1.1, 97, np.nan, 5, 1], position=(14.5, -53))
    station = json.loads(cli("stations", "BUOY", "--json").stdout)
    assert (station["first"], station["last"], station["rows"]) == ("2020-01-01T00:00:00Z", "2020-01-01T09:00:00Z", 6)
    assert (station["latitude"], station["longitude"]) == (14.5, -53)
    hs = station["variables"]["hs"]
    assert (hs["readings"], hs["coverage"]) == (4, 0.3)  # hours 0, 3 and 9 of ten
    assert hs["flags"] == {"good": 3, "not_evaluated": 0, "suspect": 1, "fail": 1, "missing": 1}
    assert [source["file"] for source in station["provenance"]] == ["buoy.csv"]
    text = cli("stations", "buoy").stdout
    assert all(fact in text for fact in ("14.5, -53", "30%", "buoy.csv"))


def test_a_three_hourly_station_is_judged_by_its_own_interval(cli, put):
    put(range(0, 30, 3))
    assert json.loads(cli("stations", "--json").stdout)["stations"][0]["variables"]["hs"]["coverage"] == 1


def test_a_refined_year_has_a_thousand_valid_heights(cli, store, monkeypatch):
    monkeypatch.setattr("waveforge.store.stations.station.CHUNK_ROWS", 4096)
    time = np.concatenate([np.datetime64(str(year), "h") + np.arange(1000) for year in range(2001, 2005)])
    heights = np.ones(4000)
    heights[2500] = 0
    store.merge([Batch("buoy", time, {"hs": heights})], flag)
    assert json.loads(cli("stations", "buoy", "--json").stdout)["refined_years"] == [2001, 2002, 2004]
    assert "2001-2002, 2004" in cli("stations").stdout


def test_hindcasts_and_bare_positions_are_listed(cli, put, put_hindcast):
    put([], position=(1, 2))
    put_hindcast("sea", 1.0)
    assert "time 4, point 3" in cli("stations").stdout
    assert "no readings yet" in cli("stations", "buoy").stdout
    assert json.loads(cli("stations", "sea", "--json").stdout)["dims"] == {"time": 4, "point": 3}


def test_text_from_a_file_cannot_drive_the_terminal(cli, put):
    put([0], file="[red]\x1b[2J.csv")
    assert "[red]?[2J.csv" in cli("stations", "buoy").stdout


def test_an_absent_store_or_station_is_a_usage_error(cli, put):
    assert "waveforge ingest" in cli("stations", code=2).stderr
    put([0])
    assert 'Did you mean "buoy"?' in cli("stations", "bouy", code=2).stderr
