"""Any change can be taken back, for about the space of what it changed."""

import json
import os
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from waveforge.errors import InputError
from waveforge.store.disk import chunks, metadata, undo_log
from waveforge.store.maintenance import integrity
from waveforge.store.stations import station

IDS = st.sampled_from(["a", "b"])
HOURS = st.lists(st.integers(-5, 45), min_size=1, max_size=20, unique=True)
SPAN = st.tuples(st.integers(-5, 45), st.integers(0, 40))
NAMES = st.sampled_from([None, ["hs"], ["tz"]])
CHANGE = st.one_of(
    st.tuples(st.just("merge"), IDS, HOURS, NAMES, st.sampled_from([0, 1.5, 7]), st.booleans()),
    st.tuples(st.just("runs"), IDS, HOURS, NAMES, st.sampled_from([(0, 3), (1,), (3, 6)])),
    st.tuples(st.just("hindcast"), IDS, st.sets(st.sampled_from(["x/1", "x/2", "y/1"])), st.booleans()),
    st.tuples(st.just("remove"), IDS, st.none() | SPAN, NAMES, st.sampled_from([None, "model"])),
    st.tuples(st.just("remove hindcast"), IDS),
    st.tuples(st.just("rename"), IDS, st.sampled_from(["a", "b", "c"]), st.booleans()),
    st.tuples(st.just("flag"), IDS, SPAN, NAMES, st.sampled_from(["fail", "suspect", "good", "auto"])),
    st.tuples(st.just("undo")),
)


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


@pytest.fixture
def apply(store, put, put_runs, at):
    def bounds(span):
        return {"start": at(span[0]), "end": at(sum(span))} if span else {}

    def hindcast(name, files, other):
        with store.staging(f"hindcasts/{name}") as folder:
            (folder / "zarr.json").write_bytes(metadata.dump(metadata.group({"source": "simulated"})))
            for file in files:
                (folder / file).parent.mkdir(exist_ok=True)
                (folder / file).write_text(file * (1 + other))

    def merge(id, hours, names, value, realtime):
        values = {name: np.full(len(hours), value) for name in names or ["hs", "tz"]}
        put(hours, id=id, realtime=realtime, position=(value, 1) if realtime else None, file=str(value), **values)

    actions = {
        "merge": merge,
        "runs": lambda id, hours, names, leads: put_runs(
            hours, leads, id=id, variables=names or ["hs"], level=1 + leads[0]
        ),
        "hindcast": hindcast,
        "remove": lambda id, span, names, guidance: store.remove(
            id, variables=names, guidance=guidance, **bounds(span)
        ),
        "remove hindcast": lambda name: store.remove(hindcast=name),
        "rename": lambda old, new, hindcast: store.rename(old, new, hindcast=hindcast),
        "flag": lambda id, span, names, word: store.flag(id, word, variables=names, **bounds(span)),
    }
    return lambda change: actions[change[0]](*change[1:])


@pytest.mark.slow
@settings(max_examples=20, phases=[Phase.generate])  # shrinking would take minutes
@given(st.lists(st.lists(CHANGE, min_size=1, max_size=3), min_size=4, max_size=8))
def test_any_sequence_of_changes_undone_restores_every_byte(store, put, put_runs, content, apply, commands):
    """The merges of one command are one change, as an ingest's are."""
    shutil.rmtree(store.path, ignore_errors=True)
    put(range(40), id="a")
    put_runs(range(0, 40, 4), id="a")
    states = [content()]

    def undo():
        store.undo()
        states.pop()
        assert content() == states[-1]

    for command in commands:
        ingests = [change for change in command if change[0] in ("merge", "runs", "hindcast")]
        for changes in [ingests, *([change] for change in command if change not in ingests)]:
            if changes == [("undo",)]:
                if len(states) > 1:
                    undo()
                continue
            with undo_log.one_change("simulated"), suppress(InputError):
                for change in changes:
                    apply(change)
            if len(store.changes()) > len(states) + 1:
                states.append(content())
            assert content() == states[-1]
    assert integrity.find_damage(store) == []
    while len(states) > 1:
        undo()


def test_a_variable_that_was_removed_comes_back_whole(store, put, content):
    put(range(40))
    before = content()
    store.remove("buoy", variables="hs")
    store.undo()
    assert content() == before


def test_an_ingest_of_many_commits_is_one_change(cli, store, put, content, monkeypatch):
    put([0])
    before = content()
    monkeypatch.setattr("waveforge.ingestion.commits.COMMIT_VALUES", 0)
    for day in (1, 2, 3):
        Path(f"{day}.csv").write_text(f"time,hs\n2020-01-0{day}T00:00Z,{day}\n")
    cli("ingest", "1.csv", "2.csv", "3.csv", "--station", "buoy")
    cli("ingest", "2.csv", "--station", "buoy")  # nothing new, and so no change
    listed = json.loads(cli("undo", "--list", "--json").stdout)["changes"]
    assert [(each["description"], each["groups"]) for each in listed[:-1]] == [
        ("ingest 1.csv 2.csv 3.csv", ["stations/buoy"])
    ]
    assert "ingest 1.csv 2.csv 3.csv" in cli("undo", "--list").stdout
    assert "Undid: ingest 1.csv" in cli("undo").stdout
    assert content() == before
    cli("undo")
    assert "empty" in cli("stations").stdout
    assert "nothing to undo" in cli("undo", code=2).stderr
    cli("check")


@pytest.mark.slow
def test_the_last_30_changes_are_kept(store, put):
    for hour in range(33):
        put([hour], file=f"{hour}.csv")
    for _ in range(30):
        store.undo()
    assert (store.info("buoy").rows, len(store.provenance("buoy")), store.changes()) == (3, 3, [])


def test_the_space_follows_the_change_and_not_the_record(store, put, snapshot, at, monkeypatch):
    monkeypatch.setattr(station, "CHUNK_ROWS", 16_384)
    put(range(100_000), hs=np.random.default_rng(0).uniform(1, 2, 100_000))
    assert sum(map(len, snapshot(store.path).values())) > 600_000
    put([-1, 100_000])
    store.remove("buoy", start=at(5), end=at(28))
    store.flag("buoy", "fail", start=at(100), end=at(200))
    store.rename("buoy", "pier")
    assert sum(map(len, snapshot(store.path / undo_log.FOLDER).values())) < 8_000


def test_undo_needs_no_particular_version_of_the_compressor(store, put, at, monkeypatch):
    put(range(40))
    before = store.read("buoy")
    store.rename("buoy", "pier")
    put([-1], id="pier")
    store.remove("pier", end=at(3))
    monkeypatch.setattr(chunks, "_LEVEL", 0)
    for _ in range(3):
        store.undo()
    assert store.read("buoy").identical(before)
    assert integrity.find_damage(store) == []


@pytest.mark.parametrize("last", ["merge", "remove"])
def test_a_change_that_left_no_history_is_not_undone_by_accident(cli, store, put, content, monkeypatch, last):
    put(range(40))
    if last == "remove":
        store.remove("buoy")
    with monkeypatch.context() as older_release:
        older_release.setattr(undo_log, "record", lambda commit: None)
        put([3], hs=[2.5])
    before = content()
    assert "cannot be undone" in cli("undo", code=2).stderr
    assert content() == before


def test_damaged_history_is_found_and_given_up(cli, store, put):
    put([0])
    store.remove("buoy")
    put([1])
    next(store.path.glob(f"{undo_log.FOLDER}/*/kept/stations/buoy/hs/c/0")).unlink()
    cli("undo")
    assert "is missing" in cli("undo", code=1).stderr
    cli("check", code=1)
    cli("check", "--repair")
    assert store.changes() == []


def test_a_released_store_can_be_corrected_and_restored(cli, store):
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "store-format-1.zarr", store.path)
    before = store.read("simulated"), store.provenance("simulated")
    assert "0.1.0" in cli("undo", code=2).stderr
    cli("flag", "simulated", "--start", "2020", "--end", "2020", "--as", "good")
    cli("remove", "simulated", "--end", "2020-01-01T04:00")
    cli("rename", "simulated", "other")
    cli("remove", "--hindcast", "simulated")
    for _ in range(4):
        cli("undo")
    assert store.read("simulated").identical(before[0])
    assert (store.provenance("simulated"), store.hindcasts()) == (before[1], ["simulated"])
    assert cli("check").stderr == ""
