"""What recording a live run and telling its publishers add to a warm run. The sea is simulated, and nothing is sent."""

import statistics
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

import waveforge
from benchmarks import harness
from benchmarks.operations import FIRST, fill, write_recipe
from waveforge.simulation.sea import Sea
from waveforge.store import Store

HOURS, PROCESSES, CALLS = 2000, 5, 25
CASES = {
    "a replay, which is not recorded": "",
    "live, with no `[[publish]]`": "",
    "live, with `prometheus`": '[[publish]]\nuse = "prometheus"\npath = "waves.prom"\n',
    "live, with an `alert` that has no news": '[[publish]]\nuse = "alert"\nto = "env:UNUSED"\non = []\n',
}


def main() -> None:
    commands, calls, now = defaultdict(list), defaultdict(list), np.datetime64("now", "h")
    with tempfile.TemporaryDirectory() as name:
        store, out, cases = Store(Path(name, "sea.zarr")), Path(name, "out"), []
        fill(store, [FIRST], Sea(now - HOURS + 1, HOURS), HOURS)
        for number, (case, tables) in enumerate(CASES.items()):
            recipe = write_recipe(Path(name, f"site-{number}.toml"), FIRST)
            recipe.write_text(recipe.read_text() + tables)
            waveforge.run(recipe, store, out)
            cases.append((case, recipe, None if number else f"{now}:30"))
        for turn in range(CALLS):
            for case, recipe, at in cases:
                started = time.process_time()
                waveforge.run(recipe, store, out, at=at)
                calls[case].append(time.process_time() - started)
                if turn < PROCESSES:
                    options = ["--store", store.path, "--out", out, "-q", *(["--at", at] if at else [])]
                    commands[case].append(harness.waveforge("run", recipe, *options).cpu_seconds)
        size = statistics.mean(path.stat().st_size for path in store.beside("runs").rglob("*.gz"))
    rows = [
        [case, f"{statistics.median(commands[case]):.2f}", f"{1000 * statistics.median(calls[case]):.0f}"]
        for case in CASES
    ]
    harness.publish(
        "publishers",
        "Recording and publishing a run",
        "The saved default model forecasts 24 h of `hs` at one simulated station. The figures are medians of "
        f"{PROCESSES} commands and of {CALLS} calls in one process, in which the cases take turns.",
        harness.table(["run", "CPU seconds for the command", "CPU ms for `waveforge.run`"], rows),
        f"The record that `audit` reads takes {size / 1000:.1f} kB for each run.",
    )


if __name__ == "__main__":
    main()
