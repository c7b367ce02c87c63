"""A fleet's backtest and run on a Dask cluster of three hosts, through faults, against the same in one process.

It needs root on Linux, for `benchmarks.hosts`. Name some faults as arguments to try only those, and publish nothing.
"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import xarray as xr

import waveforge
from benchmarks import harness
from benchmarks.hosts import HEAD, Hosts, hosts, kill

STATIONS = ("46022", "46026", "46029", "46240")
RECIPE = """
job = "forecast"
data = { targets = ["*:hs"], horizon = "12h" }
operations.lift.steps = [{ name = "lift", duration = "4h", limits = { hs = 2.5 } }]
"""
COMMANDS = {"backtest": [], "run": ["--retrain", "--at", "2014-12-01"]}
FAULTS = {
    "none": "none",
    "kill": "a worker is killed during a job",
    "blip": "a worker is cut off during a job, and restored after 10 s",
    "cut": "a worker is cut off during a job, and restored once the scheduler has dropped it",
    "before": "a worker is cut off just before the command, and restored once the scheduler has dropped it",
}
LONGEST_WAIT = 600
DASK = Path(sys.executable).with_name("dask")
PRELOAD = """
import os, pathlib, distributed

class Started(distributed.WorkerPlugin):
    def transition(self, key, start, finish, **_):
        if finish == "executing":
            pathlib.Path("started").touch()

async def dask_setup(worker):
    assert not os.listdir(os.environ["CLIENT_FOLDER"]), "the worker can see the store"
    await worker.plugin_add(Started(), name="started")
"""


def wait_for(condition: Callable[[], object]) -> None:
    deadline = time.monotonic() + LONGEST_WAIT
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"nothing happened for {LONGEST_WAIT} s")
        time.sleep(0.05)


class Cluster:
    """The scheduler and the command are on `head`. Dask's settings are its defaults."""

    def __init__(self, network: Hosts, folder: Path) -> None:
        self.network, self.folder, self.client = network, folder, folder / "client"
        self.address = f"tcp://{network.addresses[HEAD]}:8786"
        self.workers: dict[str, subprocess.Popen[str]] = {}
        (folder / "preload.py").write_text(PRELOAD)
        shutil.copy(harness.ROOT / "tests" / "operations" / "loopback.py", folder / "sitecustomize.py")
        self._environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")])),
            "HOSTS_FILE": str(folder / "hosts"),
            "OWN_HOSTS": " ".join(network.addresses.values()),
            "CLIENT_FOLDER": str(self.client),
        }
        self._dask(HEAD, "scheduler")
        wait_for(lambda: "Scheduler at" in self.log(HEAD))

    def log(self, host: str) -> str:
        return (self.folder / host / "log").read_text()

    def start_worker(self, host: str) -> None:
        if host in self.workers:
            kill(self.workers[host])
        options = "--nthreads", 1, "--local-directory", ".", "--preload", self.folder / "preload.py"
        self.workers[host] = self._dask(host, "worker", self.address, *options)
        wait_for(lambda: "Registered to" in self.log(host))

    def command(self, name: str, out: str, alone: bool = False) -> subprocess.Popen[str]:
        words = [name, "fleet.toml", "--quiet", "--out", out, *COMMANDS[name]]
        words += [] if alone else ["--scheduler", self.address]
        options = {"cwd": self.client, "env": self._environment, "stderr": subprocess.PIPE}
        return self.network.start(HEAD, harness.WAVEFORGE, *words, **options)

    def _dask(self, host: str, *words: object) -> subprocess.Popen[str]:
        (home := self.folder / host).mkdir(exist_ok=True)
        local = "--host", self.network.addresses[host], "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        with (home / "log").open("w") as log:
            options = {"cwd": home, "env": self._environment, "stdout": log, "stderr": log}
            return self.network.start(host, DASK, *words, *local, hidden=self.client, **options)


def under_fault(cluster: Cluster, name: str, fault: str) -> tuple[int, str]:
    """The exit code and the warnings of a command while the worker on `two` suffers a fault."""
    (started := cluster.folder / "two" / "started").unlink(missing_ok=True)
    removals = cluster.log(HEAD).count("Remove worker")
    if fault == "before":
        cluster.network.cut("two")
    command = cluster.command(name, f"{name}-{fault}")
    if fault != "before":
        wait_for(lambda: started.exists() or command.poll() is not None)
        assert started.exists(), f"the worker was given no job: {command.communicate()[1]}"
    if fault == "kill":
        kill(cluster.workers["two"])
    elif fault in ("blip", "cut"):
        cluster.network.cut("two")
    if fault == "blip":
        time.sleep(10)
    elif fault != "none":
        wait_for(lambda: cluster.log(HEAD).count("Remove worker") > removals)
    cluster.network.restore("two")
    warnings = command.communicate(timeout=LONGEST_WAIT)[1]
    if cluster.log(HEAD).count("Remove worker") > removals:
        if fault != "kill":
            wait_for(lambda: cluster.workers["two"].poll() is not None)  # Dask ends a worker that was dropped
        cluster.start_worker("two")
    return command.returncode, warnings


def equal_files(alone: Path, shared: Path) -> tuple[int, int]:
    """How many of one process's CSV and NetCDF files the cluster gave exactly, and how many there are."""

    def same(path: Path) -> bool:
        if not (other := shared / path.relative_to(alone)).exists():
            return False
        if path.suffix == ".csv":
            return path.read_bytes() == other.read_bytes()
        return xr.load_dataset(path, decode_timedelta=False).equals(xr.load_dataset(other, decode_timedelta=False))

    paths = [path for path in alone.rglob("*") if path.suffix in (".csv", ".nc")]
    assert len(paths) >= 2 * len(STATIONS)
    return sum(map(same, paths)), len(paths)


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the hosts are removed
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    rows, sound = [], True
    with tempfile.TemporaryDirectory() as name, hosts("one", "two") as network:
        (client := Path(name, "client")).mkdir()
        files = [harness.DATA / "ndbc" / "stdmet" / f"{station}h2014.txt.gz" for station in STATIONS]
        waveforge.ingest(files, client / "waveforge.zarr")
        (client / "fleet.toml").write_text(RECIPE)
        cluster = Cluster(network, Path(name))
        for host in ("one", "two"):
            cluster.start_worker(host)
        for command in COMMANDS:
            expected = cluster.command(command, command, alone=True).communicate()[1]
            for fault in sys.argv[1:] or FAULTS:
                code, warnings = under_fault(cluster, command, fault)
                equal, total = equal_files(client / command, client / f"{command}-{fault}")
                rows.append([f"`{command}`", FAULTS[fault], code, f"{equal} of {total}"])
                print(*rows[-1], *set(warnings.splitlines()) - set(expected.splitlines()), sep="; ", file=sys.stderr)
                sound &= not code and equal == total
        strangers = set(Path(name, "hosts").read_text().split()) - {"127.0.0.1", "::1", *network.addresses.values()}
        assert not strangers, f"a program tried to reach {strangers}, and was refused"
    if not sys.argv[1:]:
        harness.publish(
            "cluster",
            "A cluster of several hosts",
            f"The default model forecasts 12 h of `hs` and one operation at {len(STATIONS)} NDBC buoys, from their "
            "records of 2014. The command and Dask's scheduler share one network namespace, and two workers have one "
            "each. Only the command can see the store. CSV files are compared byte for byte with those of one "
            "process, and NetCDF files value for value. The script needs root.",
            harness.table(["command", "fault", "exit code", "files equal"], rows),
        )
    sys.exit(not sound)


if __name__ == "__main__":
    main()
