import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import simulated

from waveforge.plugin import installed

HERE = Path(__file__).parent


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    for name in ("WAVEFORGE_QUIET", "WAVEFORGE_LOCK_TIMEOUT", "FICKLE"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def site(cli):
    """site.toml, a persistence forecast at `east`, and 25 days from three buoys that end at the last full hour."""
    last = np.datetime64("now", "h").astype("M8[ns]")
    heights = {station: {"hs": values["hs"]} for station, values in simulated.readings(600).items()}
    simulated.fill_store("waveforge.zarr", heights, last - 599 * simulated.HOUR)
    simulated.write_recipe(model={"use": "persistence"})
    return Site(cli, last)


class Site:
    def __init__(self, cli, last):
        self._cli, self.last = cli, last
        self.out = Path("results/site")

    def at(self, hours_ago):
        return "--at", str(np.datetime64(self.last - hours_ago * simulated.HOUR, "s"))

    def run(self, *options, code=0):
        """The JSON document, with what went to stderr under that key."""
        result = self._cli("run", "site.toml", "--json", *options, code=code)
        return json.loads(result.stdout) | {"stderr": result.stderr}

    def models(self):
        return sorted(Path("waveforge.zarr.models").glob("*/*.npz"))

    @staticmethod
    def unmarked(content):
        """A page as it was before a failed run marked it."""
        content = re.sub(rb"<!--failed-->.*?<!--/failed-->", b"", content)
        return content.replace(b"<title>FAILED: ", b"<title>").replace(b"<body data-failed", b"<body")

    def only_marked(self, before, folder=None):
        """Whether the files are as before, but for the banner of a failed run on the report."""
        after = self.files(folder)
        page = after["report.html"]
        return b"The latest run failed" in page and after | {"report.html": self.unmarked(page)} == before

    def files(self, folder=None):
        folder = Path(folder or self.out)
        return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def fickle(site, tmp_path, monkeypatch):
    """Install the model in fickle.py for this process and its children. Call it to say how that should misbehave."""
    info = tmp_path / "packages" / "fickle-1.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Name: fickle\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[waveforge]\nfickle = fickle\n")
    shutil.copy(HERE / "fickle.py", info.parent)
    monkeypatch.syspath_prepend(info.parent)
    monkeypatch.setenv("PYTHONPATH", str(info.parent), prepend=os.pathsep)
    installed.cache_clear()
    simulated.write_recipe(model={"use": "fickle"})
    yield lambda fault="": monkeypatch.setenv("FICKLE", fault)
    sys.modules.pop("fickle", None)
    installed.cache_clear()


@pytest.fixture
def spawn():
    """Start one of this environment's programs. Whatever is left of it is killed after the test."""
    started = []

    def spawn(program, *arguments, **options):
        command = [Path(sys.executable).with_name(program), *map(str, arguments)]
        defaults = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, **defaults | options))
        return started[-1]

    yield spawn
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def wait_for():
    def wait_for(condition):
        deadline = time.monotonic() + 180
        while not (found := condition()):
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.05)
        return found

    return wait_for
