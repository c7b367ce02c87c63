"""Mistakes on the way in: the wrong options, the wrong station, and impossible dates."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from waveforge.ingestion import batches
from waveforge.ingestion.commits import CommitBuffer
from waveforge.store import Store


def write(name, start="2020-01-01", hours=48, level=1.0, **more):
    times = pd.date_range(start, periods=hours, freq="h")
    pd.DataFrame({"time": times, "hs": (level + np.arange(hours) % 50 / 100).round(2), **more}).to_csv(
        name, index=False
    )


@pytest.fixture
def ingest(cli, store):
    return lambda *words, **options: cli("ingest", *words, "--station", "buoy", **options)


@pytest.fixture(params=["now", "0.1.0"])
def first_ingest(request, ingest, monkeypatch):
    """Version 0.1.0 recorded no options."""

    def run(*words):
        with monkeypatch.context() as patch:
            if request.param == "0.1.0":
                whole = batches.provenance_of
                kept = lambda *given: {k: v for k, v in whole(*given).items() if k not in ("options", "years")}  # noqa: E731
                patch.setattr(batches, "provenance_of", kept)
            return ingest(*words)

    return run


def as_if_right_first_time(cli, store, *words):
    cli("ingest", *words, "--station", "buoy", "--store", "right.zarr")
    return store.read("buoy").identical(Store("right.zarr").read("buoy"))


@pytest.mark.parametrize("zone", ["+05:30", "+10:00", "-03:00"])
def test_another_time_zone_replaces_the_earlier_rows(cli, store, ingest, first_ingest, content, zone):
    write("a.csv")
    write("later.csv", "2020-02-01")
    first_ingest("a.csv", "later.csv")
    before = content()
    assert "in place of the earlier reading of a.csv" in (result := ingest("a.csv", "--timezone", zone)).stdout
    assert "very different" not in result.stderr
    cli("ingest", "later.csv", "--station", "buoy", "--store", "right.zarr")
    assert as_if_right_first_time(cli, store, "a.csv", "--timezone", zone)
    assert sorted(each["file"] for each in store.provenance("buoy")) == ["a.csv", "later.csv"]
    assert "nothing new" in ingest("a.csv", "--timezone", zone).stdout
    cli("undo")
    assert content() == before


def test_dropping_an_option_replaces_them_too(cli, store, ingest, first_ingest):
    Path("a.csv").write_text("time,hs\n01/02/2020 00:00,1\n01/11/2020 00:00,2\n")
    first_ingest("a.csv", "--date-order", "dmy", "--timezone", "+05:30")
    ingest("a.csv", "--date-order", "mdy")
    assert as_if_right_first_time(cli, store, "a.csv", "--date-order", "mdy")


def test_a_column_taken_for_the_wrong_variable_leaves_nothing_behind(cli, store, ingest, first_ingest):
    write("a.csv", seconds=np.linspace(6, 8, 48))
    first_ingest("a.csv", "--column", "tz=seconds")
    ingest("a.csv", "--column", "tp=seconds")
    assert as_if_right_first_time(cli, store, "a.csv", "--column", "tp=seconds")


def test_other_years_of_a_file_are_added_and_replace_nothing(store, ingest, first_ingest):
    write("a.csv", "2019-12-31")
    first_ingest("a.csv", "--years", "2019", "--timezone", "+01:00")
    ingest("a.csv", "--years", "2020", "--timezone", "+01:00")
    ingest("a.csv", "--timezone", "+01:00")
    ingest("a.csv", "--years", "2020", "--timezone", "+01:00")
    assert store.info("buoy").rows == 48


def test_overlapping_files_that_come_again_together_are_replaced(cli, store, ingest, first_ingest):
    write("a.csv")
    write("b.csv", "2020-01-02")
    first_ingest("a.csv", "b.csv")
    ingest("a.csv", "b.csv", "--timezone", "+05:30")
    assert as_if_right_first_time(cli, store, "a.csv", "b.csv", "--timezone", "+05:30")


def test_rows_that_cannot_be_told_apart_are_refused_with_a_command_that_works(cli, store, ingest, first_ingest):
    write("a.csv")
    write("b.csv", "2020-01-02")
    write("c.csv", "2020-03-01")
    first_ingest("a.csv", "b.csv")
    before = store.read("buoy")
    assert "cannot tell" in ingest("a.csv", "--timezone", "+05:30", "--dry-run", code=2).stderr
    refusal = ingest("a.csv", "c.csv", "--timezone", "+05:30", code=2).stderr
    assert store.read("buoy", end="2020-01").identical(before)
    assert (store.info("buoy").rows, "the rows of b.csv" in refusal) == (72 + 48, True)
    cli(*shlex.split(re.search("`waveforge (remove .*?)`", refusal)[1]))
    ingest("a.csv", "--timezone", "+05:30")
    assert store.info("buoy").rows == 48 + 24 + 48


def test_other_units_at_the_same_times_need_no_telling_apart(store, ingest, first_ingest):
    write("a.csv", level=10)
    write("b.csv", "2020-01-02T00:30")
    first_ingest("a.csv", "b.csv")
    ingest("a.csv", "--column", "hs=hs:ft")
    assert (store.read("buoy").hs[0], store.info("buoy").rows) == (pytest.approx(3.048), 96)


def test_a_store_that_0_1_0_left_interleaved_is_put_right(cli, store, ingest, monkeypatch):
    write("a.csv")
    with monkeypatch.context() as patch:
        whole = batches.provenance_of
        patch.setattr(
            batches, "provenance_of", lambda *given: {k: v for k, v in whole(*given).items() if k != "options"}
        )
        ingest("a.csv")
        ingest("a.csv", "--timezone", "+05:30")
    assert store.info("buoy").rows == 96
    ingest("a.csv", "--timezone", "+05:30")
    assert as_if_right_first_time(cli, store, "a.csv", "--timezone", "+05:30")


def test_a_file_that_has_grown_is_not_read_in_another_zone_in_silence(cli, store, ingest):
    write("a.csv")
    ingest("a.csv")
    write("a.csv", hours=50)
    warning = ingest("a.csv", "--timezone", "+05:30").stderr
    cli(*shlex.split(re.search("those rows stay.*`waveforge (remove .*?)`", warning)[1]))
    assert ingest("a.csv", "--timezone", "+05:30").stderr == ""
    assert as_if_right_first_time(cli, store, "a.csv", "--timezone", "+05:30")


def test_guidance_read_again_replaces_its_runs(cli, store, ingest, content, at):
    Path("runs.csv").write_text("issue_time,lead_h,hs\n2020-01-01 12:00,3,1.5\n2020-01-02 00:00,3,1.6\n")
    ingest("runs.csv", "--guidance", "model")
    before = content()
    assert (
        "2 runs of an earlier reading removed"
        in ingest("runs.csv", "--guidance", "model", "--timezone", "+10:00").stdout
    )
    assert_array_equal(store.runs("model", "buoy", ["hs"]).issued, at([2, 14]))
    assert len(store.guidance_provenance("model", "buoy")) == 1
    cli("undo")
    assert content() == before


def test_another_buoys_file_is_warned_of_and_can_be_taken_back(cli, store, ingest, content):
    write("ours.csv")
    write("refined.csv", level=1.05)
    write("theirs.csv", level=3)
    ingest("ours.csv")
    assert ingest("refined.csv").stderr == ""
    before = content()
    assert "would replace" in ingest("theirs.csv", "--dry-run").stderr
    assert re.search("warning: station buoy: .*48 of hs.*`waveforge undo`", ingest("theirs.csv", "--quiet").stderr)
    cli("undo")
    assert content() == before


def test_a_reading_dated_in_the_future_is_failed_reported_and_removable(cli, store, ingest, at):
    write("a.csv")
    with Path("a.csv").open("a") as file:
        file.write("2091-01-01 00:00:00,1.2\n")
    warning = ingest("a.csv").stderr
    assert "1 row dated in the future (2091-01-01T00:00:00Z)" in warning
    assert (store.read("buoy").hs_qc[-1], store.last_reading("buoy", "hs")) == (4, at(47))
    assert CommitBuffer(store, dry_run=True).newest("buoy") == pd.Timestamp(at(47))
    assert json.loads(cli("stations", "buoy", "--json").stdout)["variables"]["hs"]["coverage"] == 1
    cli(*shlex.split(re.search("`waveforge (remove .*?)`", warning)[1]))
    assert store.info("buoy").last == at(47)


def test_a_clock_that_is_a_little_fast_is_tolerated(store, ingest):
    write("a.csv", np.datetime64("now") + np.timedelta64(20, "m"), hours=3)
    ingest("a.csv")
    assert store.read("buoy").hs_qc.values.tolist() == [1, 4, 4]


def test_an_ingest_that_only_changes_flags_says_so(ingest):
    write("a.csv")
    write("checked.csv", hs_qc=[4] * 3 + [1] * 45)
    ingest("a.csv")
    assert "buoy in waveforge.zarr: 3 flags changed." in ingest("checked.csv").stdout
    assert "nothing new" in ingest("checked.csv").stdout
