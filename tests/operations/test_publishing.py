"""A full disk, Ctrl-C or kill -9 at every file operation of a run's publishing, and real kills at random."""

import errno
import itertools
import os
import random
import resource
import shutil
import signal
import time
from dataclasses import replace
from pathlib import Path

import pytest
from typer.testing import CliRunner

from waveforge.cli.app import app
from waveforge.files import safe_name
from waveforge.plugin.state import load_state
from waveforge.workflows import run as workflow

FOLDERS = ("results", "waveforge.zarr.models", "waveforge.zarr.archive")
RESULTS = {"result.csv", "result.nc", "report.html", "run.json"}
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


class Trial:
    """Yesterday's files on disk, and today's run ready to publish. Its work is done once, so trials are quick."""

    def __init__(self, site, monkeypatch):
        self._site = site
        site.run(*site.at(24))
        self.old = self.state()
        products, perform = [], workflow.perform
        monkeypatch.setattr(workflow, "perform", lambda order: products.append(perform(order)) or products[0])
        site.run("--retrain")
        self.new = self.state()
        monkeypatch.setattr(workflow, "prepare", lambda *_, **__: replace(products[0]))

    def state(self):
        return {f"{top}/{name}": content for top in FOLDERS for name, content in self._site.files(top).items()}

    def start(self, sabotage):
        """Put yesterday's files back, and run in a child."""
        for top in FOLDERS:
            shutil.rmtree(top)
        for name, content in self.old.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_bytes(content)
        if child := os.fork():
            return child
        code = 99
        try:
            sabotage()
            code = CliRunner().invoke(app, ["run", "site.toml", "--quiet"], catch_exceptions=False).exit_code
        finally:
            os._exit(code)

    def finish(self, child):
        """Check what must hold after any ending, and give the exit code and which run the results are from."""
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        found = {name: content for name, content in self.state().items() if "/." not in name}
        assert set(self.old) <= set(found)
        page = "results/site/report.html"
        if code:  # a failed run marks the page that it leaves
            found[page] = self._site.unmarked(found[page])
        for name, content in found.items():
            if name.endswith(".npz"):
                assert load_state(content)["state"]
            else:
                assert content in (self.old.get(name), self.new[name]), name
        fresh = {name: found[name] == self.new[name] for name in found if name.startswith("results")}
        if fresh["results/site/run.json"] or any("/live/" in name for name in found):
            assert all(fresh.values())
        if set(self._site.files()) != RESULTS:
            self._site.run()  # which must clear away what was left
        assert set(self._site.files()) == RESULTS
        return code, "new" if all(fresh.values()) else "mixed" if any(fresh.values()) else "old"


@pytest.fixture
def trial(site, monkeypatch):
    return Trial(site, monkeypatch)


def fail_at(number, fault):
    """Make the file operation with this number fail. A write fails half way."""
    count = itertools.count()

    def failing(operation):
        def attempt(*arguments, **options):
            if "waveforge.zarr/" not in str(arguments[0]) and next(count) == number:
                os.link("site.toml", "struck")
                if operation.__name__ == "write_bytes":
                    operation(arguments[0], arguments[1][: len(arguments[1]) // 2])
                fault()
            return operation(*arguments, **options)

        return attempt

    for name in ("open", "mkdir", "fsync", "replace", "unlink", "rmdir"):
        setattr(os, name, failing(getattr(os, name)))
    Path.write_bytes = failing(Path.write_bytes)


def full_disk():
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def ctrl_c():
    raise KeyboardInterrupt


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "endings"),
    [
        (full_disk, {(1, "old"), (1, "new"), (0, "new")}),
        (ctrl_c, {(130, "old"), (130, "new")}),
        (lambda: os.kill(os.getpid(), signal.SIGKILL), {(-9, "old"), (-9, "mixed"), (-9, "new")}),
    ],
    ids=["full disk", "ctrl-c", "kill"],
)
def test_a_failure_at_every_file_operation(trial, fault, endings):
    seen = set()
    for number in itertools.count():
        ending = trial.finish(trial.start(lambda number=number: fail_at(number, fault)))
        if not Path("struck").exists():
            break
        Path("struck").unlink()
        seen.add(ending)
    assert number > 30 and ending == (0, "new") and seen == endings


@pytest.mark.slow
def test_kills_at_random_moments(trial):
    started = time.perf_counter()
    os.waitpid(trial.start(lambda: None), 0)
    length, draw, codes = time.perf_counter() - started, random.Random(0), []
    while codes.count(-9) < 12:
        child = trial.start(lambda: None)
        time.sleep(draw.uniform(0, length))
        os.kill(child, signal.SIGKILL)
        codes.append(trial.finish(child)[0])
        assert codes[-1] in (0, -9)
        if codes[-1] == 0:  # the timed run may have been a slow one
            length *= 0.7


def test_a_real_limit_on_file_size_leaves_the_old_results(trial):
    child = trial.start(lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)))
    assert trial.finish(child) == (1, "old")


def test_safe_names_stay_readable_distinct_and_in_their_folder():
    assert safe_name("bouée 4") == "bouée 4"
    assert [safe_name(text) for text in ("../a", "a/b", "a%2Fb")] == ["%2E.%2Fa", "a%2Fb", "a%252Fb"]
