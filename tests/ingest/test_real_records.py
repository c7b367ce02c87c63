import csv
import json

import pandas as pd
import pytest
import xarray as xr


@pytest.mark.slow
@pytest.mark.parametrize("listing", ["EXPECTED.tsv", "faults/EXPECTED.tsv", "faults/EXPECTED-real.tsv"])
def test_every_expected_row(cli, data, held, summary, listing):
    """The invented files count only the heights that pass, and the real ones all that are reported."""
    invented = listing == "faults/EXPECTED.tsv"
    with (data / listing).open(encoding="utf-8") as file:
        expected = list(csv.DictReader(file, delimiter="\t"))
    found = []
    for number, row in enumerate(expected):
        path = data / ("faults" if invented else "") / row["file"]
        stations = [each["station"] for each in summary(path, *row["options"].split(), "--store", number)["changes"]]
        assert len(stations) == sum(other["file"] == row["file"] for other in expected), row["file"]
        rows = held(row.get("station") or stations[0], str(number)).query("hs > 0" + " and hs_qc != 4" * invented)
        first, last = (f"{time:%Y-%m-%dT%H:%M}" for time in rows.index[[0, -1]])
        others = [pair.partition("=")[0] for pair in row.get("other_values", "").split()]
        figures = {
            "readings": str(len(rows)),
            "first_utc": first,
            "last_utc": last,
            "max_hs": f"{rows.hs.max():.2f}",
            "other_values": " ".join(f"{name}={value:g}" for name in others for value in set(rows[name])),
        }
        found.append({name: figures.get(name, text) for name, text in row.items()})
        assert not invented or (rows.index == rows.index.floor("h")).all(), row["file"]
    assert expected
    assert found == expected


@pytest.mark.slow
def test_every_expected_value(cli, data):
    """Each row names one value that the store must hold. A file is ingested once, into a store of its own."""
    with (data / "faults-2/EXPECTED.tsv").open(encoding="utf-8") as file:
        expected = list(csv.DictReader(file, delimiter="\t"))
    for name, arguments in {row["file"]: row["arguments"] for row in expected}.items():
        cli("ingest", data / "faults-2" / name, *arguments.split(), "--store", name)
    for row in expected:
        index = json.loads(row["index"])
        index |= {"lead": pd.Timedelta(index["lead"])} if "lead" in index else {}
        found = xr.open_zarr(row["file"], group=row["group"]).load()
        values = found[row["variable"]]
        if row["value"] == "unusable":
            usable = values.where(found[f"{row['variable']}_qc"] != 4).dropna("time")
            assert len(usable) and pd.Timestamp(index["time"]) not in usable.indexes["time"], row
        else:
            assert values.sel(index).item() == pytest.approx(float(row["value"]), abs=0.005), row
    assert expected


def test_real_files_with_no_expected_row(data, read):
    datawell = read(data / "providers/datawell/buoy}2005-07.his")["buoy"]
    assert (len(datawell), datawell.index[0], datawell.hs.iloc[0]) == (48, pd.Timestamp("2005-07-01 00:18"), 3.47)
    erddap = read(data / "providers/erddap/IWBNetwork.json")
    assert (list(erddap), erddap["m6"].hs.iloc[0]) == (["m2", "m3", "m4", "m5", "m6"], 3.633)
    cdip = read(data / "providers/cdip/028p0_d24_rt.nc")["028"].dropna(subset="hs")
    assert (cdip.dp.iloc[0], set(cdip.hs_qc), "dm" in cdip) == (275.375, {4}, False)


@pytest.mark.slow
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
