"""What a warm run costs beside its libraries' imports, as history grows, and as a fleet grows. The sea is simulated."""

import compileall
import json
import statistics
import sys
import tempfile
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import waveforge
from benchmarks import harness
from waveforge.runner.fleet import member_recipe
from waveforge.runner.model_cache import ModelCache, SavedModel
from waveforge.simulation.sea import Buoy, Sea
from waveforge.store import Batch, Store
from waveforge.store.quality import flag

YEAR = 8766
YEARS = (4, 40)
FLEETS = (10, 100, 1000)
FLEET_HOURS = 2000
ROUNDS = 7
NOW = np.datetime64("2025-01-01T00", "h")
FIRST = "simulated-0000"
IMPORTS = "import xarray, zarr, sklearn"


def fill(store: Store, stations: list[str], sea: Sea, hours: int) -> None:
    """Each station gets the sea's last hours, at a slightly different exposure."""
    batches = []
    for number, station in enumerate(stations):
        readings = sea.measured(Buoy(station, 50.0, 0.0, 1 - number / 5000))
        batches.append(Batch(station, sea.times[-hours:], {name: each[-hours:] for name, each in readings.items()}))
    store.merge(batches, flag)


def write_recipe(path: Path, place: str) -> Path:
    path.write_text(f'job = "forecast"\n[data]\ntargets = ["{place}:hs"]\nneighbours = 0\n')
    return path


def renamed(state: Any, station: str) -> Any:
    """A saved model's state, as if it had been trained at another station."""
    if isinstance(state, dict):
        return {renamed(key, station): renamed(value, station) for key, value in state.items()}
    if isinstance(state, list):
        return [renamed(item, station) for item in state]
    return state.replace(FIRST, station) if isinstance(state, str) else state


def cache_copies(model: SavedModel, store: Store, fleet: waveforge.Recipe, stations: list[str]) -> None:
    for station in stations:
        ModelCache(store, member_recipe(fleet, station)).put(replace(model, state=renamed(model.state, station)))


def warm_run(recipe: Path, store: Store, out: Path, *options: object) -> harness.Measured:
    done = harness.waveforge("run", recipe, "--store", store.path, "--out", out, "--at", f"{NOW}:00", "-q", *options)
    reused = [json.loads(path.read_bytes())["model"]["reused"] for path in out.rglob("run.json")]
    assert reused and all(reused), "a model was trained, so this was no warm run"
    return done


def trained(recipe: Path, store: Store) -> SavedModel:
    harness.waveforge("run", recipe, "--store", store.path, "--out", recipe.parent / "first", "--at", f"{NOW}:00", "-q")
    model = ModelCache(store, waveforge.Recipe.load(recipe)).newest(NOW)
    assert model
    return model


def single(folder: Path, recipe: Path) -> str:
    sea = Sea(NOW - YEARS[-1] * YEAR + 1, YEARS[-1] * YEAR)
    stores = {years: Store(folder / f"{years}y.zarr") for years in YEARS}
    for years, store in stores.items():
        fill(store, [FIRST], sea, years * YEAR)
        trained(recipe, store)
    runs = defaultdict(list)
    for _ in range(ROUNDS):
        runs[f"`{IMPORTS}`"].append(harness.measure(sys.executable, "-c", IMPORTS))
        for years, store in stores.items():
            runs[f"`run`, {years} years of history"].append(warm_run(recipe, store, folder / f"{years}y"))
    wall, cpu = (
        [statistics.median(getattr(each, key) for each in done) for done in runs.values()]
        for key in ("seconds", "cpu_seconds")
    )
    rows = [
        [name, f"{seconds:.2f}", f"{seconds / wall[0]:.2f}", f"{busy:.2f}", f"{busy / cpu[0]:.2f}"]
        for name, seconds, busy in zip(runs, wall, cpu)
    ]
    growth = f"From {YEARS[0]} to {YEARS[1]} years, the run's time changes by {wall[2] / wall[1] - 1:+.0%}"
    table = harness.table(["command", "seconds", "ratio", "CPU seconds", "ratio"], rows)
    return f"{table}\n\n{growth}, and its CPU time by {cpu[2] / cpu[1] - 1:+.0%}."


def fleets(folder: Path, recipe: Path) -> str:
    """The stations have the same readings, since a model is trained again on any others than it learned from."""
    store, sea, rows = Store(folder / "fleet.zarr"), Sea(NOW - FLEET_HOURS + 1, FLEET_HOURS), []
    fleet, before = waveforge.Recipe.load(write_recipe(folder / "fleet.toml", "*")), 0.0
    readings = sea.measured(Buoy(FIRST, 50.0, 0.0))
    store.merge([Batch(FIRST, sea.times, readings)], flag)
    model = trained(recipe, store)
    for held, size in zip((0, *FLEETS), FLEETS):
        stations = [f"simulated-{number:04}" for number in range(held, size)]
        store.merge([Batch(station, sea.times, readings) for station in stations], flag)
        cache_copies(model, store, fleet, stations)
        done = warm_run(fleet.path, store, out := folder / f"fleet-{size}")
        assert len(list(out.glob("*/result.csv"))) == size
        each = f"{1000 * (done.cpu_seconds - before) / (size - held):.0f}" if held else ""
        before = done.cpu_seconds
        rows.append([f"{size:,}", f"{done.seconds:.1f}", f"{done.cpu_seconds:.1f}", each, f"{done.megabytes:.0f}"])
    return harness.table(["stations", "seconds", "CPU seconds", "CPU ms per added station", "peak MB"], rows)


def main() -> None:
    for package in ("waveforge", "plugins"):
        compileall.compile_dir(harness.ROOT / package, quiet=1)
    with tempfile.TemporaryDirectory() as name:
        recipe = write_recipe(Path(name, "site.toml"), FIRST)
        tables = single(Path(name), recipe), fleets(Path(name), recipe)
    harness.publish(
        "operations",
        "Warm runs and fleets",
        "The default model forecasts 24 h of `hs` at simulated hourly stations with seven variables and no "
        "neighbours. Each command is a new process that writes all its result files, the report "
        "included. Bytecode is compiled first, as an installer does.",
        f"One station, as medians of {ROUNDS} rounds in which the commands take turns:",
        tables[0],
        f"One recipe for a fleet, in one process. The stations have the same {FLEET_HOURS:,} hours of readings, and "
        "copies of one saved model. Times include starting the command. Memory includes the "
        "[store's files that the jobs share](operations.md#fleets), which stop growing at 200 MB.",
        tables[1],
    )


if __name__ == "__main__":
    main()
