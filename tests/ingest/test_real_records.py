import csv

import pandas as pd
import pytest


def test_every_expected_row(cli, data, held, summary):
    with (data / "EXPECTED.tsv").open() as file:
        expected = list(csv.DictReader(file, delimiter="\t"))
    found = []
    for number, row in enumerate(expected):
        (change,) = summary(data / row["file"], *row["options"].split(), "--store", number)["changes"]
        heights = held(change["station"], str(number)).query("hs > 0").hs
        first, last = (f"{time:%Y-%m-%dT%H:%M}" for time in heights.index[[0, -1]])
        figures = {
            "readings": str(len(heights)),
            "first_utc": first,
            "last_utc": last,
            "max_hs": f"{heights.max():.2f}",
        }
        found.append(row | figures)
    assert expected
    assert found == expected


def test_a_change_of_date_order_is_refused_at_its_line(cli, data):
    path = data / "providers/queensland/Coastal Data System - Waves.csv"
    assert "line 35620" in cli("ingest", path, "--timezone", "Australia/Brisbane", code=2).stderr


def test_spectra_agree_with_the_reported_height(cli, data, held):
    cli("ingest", data / "ndbc/swden/46022w2014.txt.gz", "--station", "spectra")
    cli("ingest", data / "ndbc/stdmet/46022h2014.txt.gz")
    spectra, reported = (held(station).query("hs > 0")[["hs"]] for station in ("spectra", "46022"))
    near = {"left_index": True, "right_index": True, "direction": "nearest", "tolerance": pd.Timedelta("30min")}
    pairs = pd.merge_asof(spectra, reported, **near).dropna()
    assert len(pairs) > 2000
    assert (pairs.hs_x - pairs.hs_y).abs().median() <= 0.01


@pytest.mark.parametrize(
    ("file", "station", "highest"), [("cco/Bdf_waves2021.txt", "bdf", 8), ("providers/meds/C44131.CSV", "c44131", 7)]
)
def test_heights_that_the_provider_failed_are_failed(cli, data, held, file, station, highest):
    cli("ingest", data / file)
    rows = held(station)
    assert rows.hs[rows.hs_qc != 4].max() < highest < rows.hs.max()
