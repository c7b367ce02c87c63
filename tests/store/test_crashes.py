"""Whatever stops a writer, the store is as it was or as it should be."""

import errno
import itertools
import multiprocessing
import os
import random
import shutil
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from waveforge.errors import InputError, TryLaterError
from waveforge.store import GuidanceBatch, Runs, Store
from waveforge.store.disk import commit, metadata
from waveforge.store.maintenance import integrity
from waveforge.store.quality import flag

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
fork = multiprocessing.get_context("fork")


class Faults:
    """Counts the operations that change the disk, and fails the chosen one, or, if fatal, all from it on.

    The error is an exception to raise, or a signal for this process.
    """

    def __init__(self, monkeypatch):
        self.left, self.error, self.fatal, self.struck, self.seen = None, None, False, False, set()
        self._counting = threading.Lock()
        for name in ("mkdir", "replace", "unlink", "rmdir", "link"):
            monkeypatch.setattr(os, name, self._wrap(name, getattr(os, name)))
        monkeypatch.setattr(os, "fsync", self._wrap("fsync", lambda descriptor: None))
        write = Path.write_bytes
        finish = self._wrap("write", write)

        def write_in_halves(path, content):
            if not (self.struck and self.fatal):
                write(path, content[: len(content) // 2])
            finish(path, content)

        monkeypatch.setattr(Path, "write_bytes", write_in_halves)

    def arm(self, left, error=None, fatal=False):
        self.left, self.error, self.fatal, self.struck = left, error, fatal, False

    def _wrap(self, name, operation):
        def faulty(*arguments, **options):
            with self._counting:
                if self.left is not None:
                    self.left -= 1
                    if self.left == -1 or (self.left < 0 and self.fatal):
                        self.struck = True
                        self.seen.add(name)
                        if isinstance(self.error, signal.Signals):
                            os.kill(os.getpid(), self.error)
                        raise self.error
            return operation(*arguments, **options)

        return faulty


def state(store, snapshot):
    """What the next reader finds, checked against its checksums."""
    try:
        assert integrity.find_damage(store) == []
    except InputError:
        return None
    files = {file: content for file, content in snapshot(store.path).items() if not file.startswith(".waveforge")}
    sources = [[source["file"] for source in store.provenance(id)] for id in store.stations()]
    edits = [[edit["summary"] for edit in store.edits(id)] for id in store.stations()]
    return files, sources, edits, [change.description for change in store.changes()]


CORRECTIONS = {
    "remove a part": lambda store: store.remove("buoy", end="2020-01-01T02:00"),
    "remove a station": lambda store: store.remove("buoy"),
    "remove a hindcast": lambda store: store.remove(hindcast="sea"),
    "rename": lambda store: store.rename("buoy", "pier"),
    "flag": lambda store: store.flag("buoy", "fail", start="2020", end="2020-01-01T02:00"),
    "undo": Store.undo,
}


def write_hindcast(store, text):
    with store.staging("hindcasts/sea") as folder:
        (folder / "zarr.json").write_bytes(metadata.dump(metadata.group({"source": text})))
        (folder / text).write_bytes(b"simulated")


MERGES = ["create", "merge", "hindcast", "guidance"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "fault"),
    [*((each, "full disk") for each in (*MERGES, *CORRECTIONS)), *((each, "ctrl-c") for each in (*MERGES, "undo"))],
)
def test_a_failure_at_every_file_operation(store, batch, snapshot, monkeypatch, tmp_path, change, fault):
    fatal = fault == "full disk"
    error = OSError(errno.ENOSPC, "No space left on device") if fatal else KeyboardInterrupt()

    def write():
        if change in CORRECTIONS:
            CORRECTIONS[change](store)
        elif change == "hindcast":
            write_hindcast(store, "new")
        elif change == "guidance":
            issued = batch([0]).time
            store.merge_guidance([GuidanceBatch("g", "buoy", Runs(issued, issued, [0], {"hs": [[1.0]]}))])
        elif change == "create":
            store.merge([batch([0])], flag)
        else:
            store.merge([batch(range(-1, 18), file="later.csv"), batch([], id="other", position=(1, 2))], flag)

    store.path.mkdir()
    if change != "create":
        store.merge([batch(range(10))], flag)
    if "hindcast" in change:
        write_hindcast(store, "old")
    if change == "undo":
        store.remove("buoy", end="2020-01-01T02:00")
    original = shutil.copytree(store.path, tmp_path / "original")
    before = state(store, snapshot)
    write()
    after = state(store, snapshot)

    faults, outcomes = Faults(monkeypatch), []
    for number in itertools.count():
        shutil.rmtree(store.path)
        shutil.copytree(original, store.path, copy_function=shutil.copyfile)
        faults.arm(number, error, fatal)
        try:
            write()
        except type(error):
            reported = True
        else:
            reported = False
        if not faults.struck:
            break
        faults.arm(None)
        assert fatal or not commit.pending(store.path)
        if number % 2:  # otherwise the next writer, not a reader, is first on the scene
            found = state(store, snapshot)
            assert found in ((before, after) if reported else (after,)), number
            outcomes.append(found == after)
        else:
            with store.writing():
                pass
            found = state(store, snapshot)
            assert found in (before, after), number
        if found != after:
            write()
            assert state(store, snapshot) == after, number
        else:
            with store.writing():
                pass
        assert {path.name for path in (store.path / ".waveforge").iterdir() if path.is_dir()} <= {
            "stations",
            "hindcasts",
            "guidance",
            "provenance",
        }
    faults.arm(None)
    assert set(outcomes) == {False, True}
    assert faults.seen >= {"mkdir", "write", "fsync", "replace", "rmdir"}


def test_files_reach_the_disk_before_the_commit_and_their_moves_before_it_is_forgotten(store, put, monkeypatch):
    put(range(10))
    flushed, replace, fsync, checked = set(), os.replace, os.fsync, []

    def spy(source, target):
        if Path(target).name == "committed":
            assert {path.stat().st_ino for path in Path(source).rglob("*")} <= flushed
            checked.append("commit")
        elif Path(source).name == "committed":
            assert (store.path / "stations/buoy/hs/c").stat().st_ino in flushed
            checked.append("moves")
        replace(source, target)

    monkeypatch.setattr(os, "fsync", lambda descriptor: (flushed.add(os.fstat(descriptor).st_ino), fsync(descriptor)))
    monkeypatch.setattr(os, "replace", spy)
    put(range(10, 40))
    assert checked == ["commit", "moves"]


@pytest.mark.slow
def test_200_kills_at_random_moments_lose_and_tear_nothing(store, batch, monkeypatch):
    """Each commit sets every row of two stations to its own number, so a mixture of two commits would show."""
    # A kill spares the page cache, and waiting for the disk would hide the moves.
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)

    def write(number):
        store.merge([batch(range(40), id=id, hs=np.full(40, 1 + number / 1000)) for id in "ab"], flag)

    def keep_writing(number, report):
        os.write(report, b"-")
        for later in itertools.count(number + 1):
            write(later)
            os.write(report, b"+")

    write(0)
    started = time.perf_counter()
    write(1)
    span, number, chance, unfinished = 2 * (time.perf_counter() - started), 1, random.Random(0), 0
    for kills in range(2000):
        if kills >= 200 and unfinished:
            break
        heard, report = os.pipe()
        child = fork.Process(target=keep_writing, args=(number, report))
        child.start()
        os.close(report)
        os.read(heard, 1)
        time.sleep(chance.uniform(0, span))
        child.kill()
        child.join()
        assert child.exitcode == -signal.SIGKILL
        with os.fdopen(heard, "rb") as pipe:
            acknowledged = number + len(pipe.read())
        span *= 0.9 if acknowledged > number else 1.1  # so that kills cover a whole commit on any machine
        unfinished += commit.pending(store.path)

        heights = np.concatenate([store.readings(id, ["hs"])["hs"][1] for id in "ab"])
        assert (len(heights), len(set(heights))) == (80, 1)
        number = round((heights[0] - 1) * 1000)
        assert number in (acknowledged, acknowledged + 1)
        assert integrity.find_damage(store) == []
    assert unfinished, "no kill fell between a commit and its last move"


@pytest.mark.slow
def test_kills_during_corrections_and_their_undoing_leave_one_of_their_states(store, batch, snapshot, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    store.merge([batch(range(20))], flag)
    write_hindcast(store, "old")
    names = ["flag", "remove a part", "remove a hindcast", "rename"]
    steps = [*(CORRECTIONS[name] for name in names), lambda store: store.remove("pier")]

    def run_until(number, change):
        Faults(monkeypatch).arm(number, signal.SIGKILL)
        change(store)

    def kill_throughout(change, reverse, before, after):
        """Kill the change at every fifth file operation, then let it finish."""
        outcomes = set()
        for number in itertools.count(0, 5):
            child = fork.Process(target=run_until, args=(number, change))
            child.start()
            child.join()
            found = state(store, snapshot)
            if child.exitcode == 0:
                break
            assert child.exitcode == -signal.SIGKILL
            assert found in (before, after), number
            outcomes.add(found == after)
            if found == after:
                reverse(store)
        assert found == after
        assert outcomes == {False, True}

    states = [state(store, snapshot)]
    for step in steps:
        step(store)
        states.append(state(store, snapshot))
    for done in reversed(range(len(steps))):
        kill_throughout(Store.undo, steps[done], states[done + 1], states[done])
    for done, step in enumerate(steps):
        kill_throughout(step, Store.undo, states[done], states[done + 1])


@pytest.mark.slow
def test_eight_concurrent_ingests_with_a_reader_beside_them(store, batch, at):
    def ingest(writer):
        for block in range(3):
            hours = np.arange(10) * 24 + block * 8 + writer
            store.merge([batch(hours, id=id, file=f"{writer}-{block}.csv") for id in "ab"], flag)

    writers = [fork.Process(target=ingest, args=(writer,)) for writer in range(8)]
    for writer in writers:
        writer.start()
    counts = []
    while any(writer.is_alive() for writer in writers):
        if store.exists():
            with store.reading():
                a, b = (store.readings(id, ["hs"])["hs"] for id in "ab")
            assert np.array_equal(a[0], b[0])
            assert len(a[0]) % 10 == 0
            counts.append(len(a[0]))
        time.sleep(0.002)
    assert [writer.exitcode for writer in writers] == [0] * 8
    assert counts == sorted(counts)
    times, heights = store.readings("b", ["hs"])["hs"]
    assert np.array_equal(times, at(range(240)))
    assert np.array_equal(heights, batch(range(240)).values["hs"])
    assert len(store.provenance("a")) == 24
    assert integrity.find_damage(store) == []


@pytest.mark.parametrize("hold", [Store.writing, Store.reading])
def test_a_writer_that_cannot_get_in_says_try_later(store, put, monkeypatch, hold):
    put([0])
    monkeypatch.setenv("WAVEFORGE_LOCK_TIMEOUT", "0.05")
    holding, done = fork.Event(), fork.Event()

    def occupy():
        with hold(store):
            holding.set()
            done.wait(60)

    other = fork.Process(target=occupy)
    other.start()
    try:
        assert holding.wait(60)
        with pytest.raises(TryLaterError, match="Try again later"):
            put([1])
        assert store.info("buoy").rows == 1
    finally:
        done.set()
        other.join()
    assert put([1]).rows_added == 1


def test_a_bad_lock_timeout_is_named(put, monkeypatch):
    monkeypatch.setenv("WAVEFORGE_LOCK_TIMEOUT", "soon")
    with pytest.raises(InputError, match="WAVEFORGE_LOCK_TIMEOUT"):
        put([0])


@pytest.fixture
def interrupted(store, put):
    """An empty commit whose writer died."""
    put([0])
    (store.path / commit.COMMITTED / "files").mkdir(parents=True)
    return store.path / commit.COMMITTED


def test_a_reader_that_cannot_finish_a_commit_does_not_read_half_of_it(store, interrupted, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: False)
    with pytest.raises(TryLaterError, match="as a user who can"):
        store.stations()


def test_finishing_a_commit_removes_nothing_outside_the_store(store, interrupted, tmp_path):
    (tmp_path / "notes.txt").write_text("kept")
    (interrupted / "dropped.json").write_text('["../notes.txt"]')
    assert store.stations() == ["buoy"]
    assert (tmp_path / "notes.txt").read_text() == "kept"
