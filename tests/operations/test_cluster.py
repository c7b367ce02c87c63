"""A real Dask scheduler and two workers on loopback. The workers cannot see the store or the results."""

import json
import os
import shutil
import socket
import subprocess
from pathlib import Path

import pytest
import simulated

pytest.importorskip("distributed")

LOCAL = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
FLEET = "run", "site.toml", "--set", "data.targets=*:hs", "--json"


class Cluster:
    def __init__(self, spawn, wait_for):
        self._spawn, self._wait_for = spawn, wait_for
        self.scheduler = self._start("scheduler", "scheduler", "--port", 0, "--scheduler-file", "address.json")
        file = Path("scheduler/address.json")
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def worker(self, name, **environment):
        options = "--no-nanny", "--nthreads", 1, "--local-directory", "."
        process = self._start(name, "worker", self.address, *options, **environment)
        self._wait_for(lambda: "Registered to" in Path(name, "log").read_text())
        return process

    def client(self, *arguments):
        """The command line, with less patience for a lost cluster."""
        code = "import waveforge.cli.app as app, waveforge.runner.cluster as dask; dask.TIMEOUT_SECONDS = 5; app.main()"
        return self._spawn("python", "-c", code, *arguments, "--scheduler", self.address)

    def _start(self, folder, *arguments, **environment):
        Path(folder).mkdir()
        with Path(folder, "log").open("w") as log:
            options = {"cwd": folder, "env": os.environ | environment, "stdout": log, "stderr": subprocess.STDOUT}
            return self._spawn("dask", *arguments, *LOCAL, **options)


@pytest.fixture
def cluster(fickle, spawn, wait_for, tmp_path, monkeypatch):
    (guard := tmp_path / "guard").mkdir()
    shutil.copy(Path(__file__).with_name("loopback.py"), guard / "sitecustomize.py")
    monkeypatch.setenv("PYTHONPATH", str(guard), prepend=os.pathsep)
    monkeypatch.setenv("HOSTS_FILE", str(hosts := tmp_path / "hosts"))
    yield Cluster(spawn, wait_for)
    assert set(hosts.read_text().split()) - {"::1"} == {"127.0.0.1"}  # urllib3 tries ::1 to learn if there is IPv6


def without_fickle():
    return os.pathsep.join(each for each in os.environ["PYTHONPATH"].split(os.pathsep) if Path(each).name != "packages")


def answer(process, code=0):
    stdout, stderr = process.communicate()
    assert process.returncode == code, stderr
    return json.loads(stdout) | {"stderr": stderr}


@pytest.mark.slow
def test_a_worker_killed_mid_run_changes_no_number(site, cli, cluster, wait_for):
    doomed, _ = cluster.worker("doomed", FICKLE="fit hangs"), cluster.worker("sound")
    client = cluster.client(*FLEET)
    wait_for(lambda: list(Path("doomed").glob("hanging-*")) or client.poll() is not None)
    assert client.poll() is None, client.communicate()
    doomed.kill()
    remote = answer(client)
    assert remote["stderr"] == "" and len(site.models()) == 3
    local = json.loads(cli(*FLEET, "--retrain", "--out", "local").stdout)
    assert [job["forecast"] for job in remote["jobs"]] == [job["forecast"] for job in local["jobs"]]
    assert not [path for path in Path("sound").rglob("*") if path.suffix in (".npz", ".csv", ".nc")]

    space = {"trials": 3, "sampler": "random", "space": {"data.lookback": ["6h", "12h", "24h"]}}
    simulated.write_recipe("search.toml", tune=space)
    tuned = answer(cluster.client("tune", "search.toml", "--json"))
    assert tuned["trials"] == json.loads(cli("tune", "search.toml", "--json", "--out", "tuned").stdout)["trials"]


@pytest.mark.slow
def test_an_unfit_worker_that_joins_later_gives_no_result(site, cluster, wait_for):
    first = cluster.worker("first", FICKLE="fit hangs")
    client = cluster.client("run", "site.toml", "--json")
    wait_for(lambda: list(Path("first").glob("hanging-*")) or client.poll() is not None)
    cluster.worker("late", PYTHONPATH=without_fickle())
    first.kill()
    assert "lacks model:fickle" in answer(client, code=2)["error"] and not site.out.exists()


@pytest.mark.parametrize("address", ["127.0.0.1", "smb://127.0.0.1:1", "127.0.0.1:99999"])
def test_a_malformed_address_is_refused(site, address):
    assert "Write it like" in site.run("--scheduler", address, code=2)["error"]


def test_no_scheduler_is_try_later(site, monkeypatch):
    monkeypatch.setattr("waveforge.runner.cluster.TIMEOUT_SECONDS", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        refused = site.run("--scheduler", f"127.0.0.1:{deaf.getsockname()[1]}", code=4)
    assert "no answer" in refused["error"] and refused["stderr"].count("\n") == 1


@pytest.mark.slow
def test_an_unfit_or_lost_cluster_is_told_and_never_waited_for(site, cluster, wait_for):
    bare = cluster.worker("bare", PYTHONPATH=without_fickle())
    assert "lacks model:fickle" in answer(cluster.client(*FLEET), code=2)["error"]
    bare.kill()
    last = cluster.worker("last", FICKLE="fit hangs")
    client = cluster.client(*FLEET)
    wait_for(lambda: list(Path("last").glob("hanging-*")) or client.poll() is not None)
    last.kill()
    lost = answer(client, code=4)
    assert all("no workers left" in job["error"] for job in lost["jobs"]) and lost["stderr"].count("\n") == 4

    cluster.worker("orphan", FICKLE="fit hangs")
    client = cluster.client(*FLEET)
    wait_for(lambda: list(Path("orphan").glob("hanging-*")) or client.poll() is not None)
    cluster.scheduler.kill()
    lost = answer(client, code=4)
    assert all("Restart the cluster" in job["error"] for job in lost["jobs"]) and lost["stderr"].count("\n") == 4
