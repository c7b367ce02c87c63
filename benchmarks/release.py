"""The CPU time of a warm run, a warm fleet and a backtest, beside an earlier revision's: by default version 0.2.0."""

import compileall
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import tomli_w

from benchmarks import cases, harness
from benchmarks.operations import FLEET_HOURS, NOW, fill
from waveforge.simulation.sea import Sea
from waveforge.store import Store

RELEASE = "1fe2076"
ROUNDS = 5
RIDGE = {"model": {"use": "ridge"}}


def command(tree: Path, *arguments: object) -> float:
    """CPU seconds of the command line of the source in `tree`."""
    paths = [str(tree), str(tree / "plugins")]
    code = f"import sys; sys.path[:0] = {paths}; from waveforge.cli.app import main; main()"
    return harness.measure(sys.executable, "-c", code, *arguments, "--quiet").cpu_seconds


def check_out(revision: str, folder: Path) -> Path:
    """Put a revision's source in `folder`, and compile it and today's, so that neither pays for that when timed."""
    archive = subprocess.run(["git", "archive", revision], cwd=harness.ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    for tree in (folder, harness.ROOT):
        for package in ("waveforge", "plugins"):
            compileall.compile_dir(tree / package, quiet=1)
    return folder


def commands(folder: Path, long_record: Path, backtest: dict) -> dict[str, list[object]]:
    """Each revision has a store of its own, and so its own saved models."""
    stations = [f"simulated-{number:04}" for number in range(100)]
    fill(store := Store(folder / "fleet.zarr"), stations, Sea(NOW - FLEET_HOURS + 1, FLEET_HOURS), FLEET_HOURS)
    recipes = {
        "site": {"job": "forecast", "data": {"targets": [f"{stations[0]}:hs"], "inputs": [f"{stations[0]}:*"]}},
        "fleet": {"job": "forecast", "data": {"targets": ["*:hs"]}} | RIDGE,
        "backtest": backtest | RIDGE,
    }
    for name, recipe in recipes.items():
        (folder / f"{name}.toml").write_text(tomli_w.dumps(recipe))
    run = ["--store", store.path, "--at", f"{NOW}:00"]
    return {
        "warm run, `auto`": ["run", folder / "site.toml", *run, "--out", folder / "site"],
        "warm fleet of 100, `ridge`": ["run", folder / "fleet.toml", *run, "--out", folder / "fleet"],
        "backtest of 41060, `ridge`": ["backtest", folder / "backtest.toml", "--store", long_record, "--out", folder],
    }


def main() -> None:
    revision = sys.argv[1] if len(sys.argv) > 1 else RELEASE
    with tempfile.TemporaryDirectory() as name:
        old = check_out(revision, Path(name))
        trees = {}
        for number, tree in enumerate((old, harness.ROOT)):
            trees[tree] = commands(old / f"work-{number}", *cases.long_record("41060"))
        rows = []
        for label in trees[old]:
            # The first round trains the models.
            rounds = [[command(tree, *each[label]) for tree, each in trees.items()] for _ in range(ROUNDS + 1)][1:]
            before, now = map(statistics.median, zip(*rounds))
            rows.append([label, f"{before:.2f}", f"{now:.2f}", f"{now / before:.2f}"])
    harness.publish(
        "release",
        "Beside version 0.2.0",
        f"CPU seconds, as medians of {ROUNDS} rounds in which the two versions take turns. The runs are of simulated "
        f"stations with {FLEET_HOURS:,} hours of readings, and no neighbours.",
        harness.table(["command", "0.2.0", "now", "ratio"], rows),
    )


if __name__ == "__main__":
    main()
