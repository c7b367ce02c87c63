"""Whether appends and reads slow as a store grows, and what it keeps for undo. The sea is simulated."""

import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import harness
from waveforge.store import Batch, Store
from waveforge.store.disk import listing, undo_log
from waveforge.store.quality import flag

YEARS = (4, 40)
NOW = np.datetime64("2025-01-01T00", "h")
LEVELS = {"hs": 2, "tz": 6, "tp": 10, "dp": 200, "wspd": 8, "wdir": 200, "gust": 10, "atmp": 12, "sst": 14}
ROUNDS = 60
COMMAND_ROUNDS = 9


def simulated(times: np.ndarray) -> Batch:
    random = np.random.default_rng(len(times))
    swing = 1 + 0.3 * np.sin(times.astype(int) / 20)
    values = {name: np.round(level * swing + random.normal(0, 0.05, len(times)), 2) for name, level in LEVELS.items()}
    return Batch("simulated", times, values, provenance={"file": "simulated", "sha256": "", "reader": "simulated"})


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def by_stations(folder: Path) -> str:
    """The root lists the arrays of up to `MAX_GROUPS` stations, so an append costs most at that number."""
    sizes, seconds = (1, listing.MAX_GROUPS, 3 * listing.MAX_GROUPS), defaultdict(list)
    stores, month = {size: Store(folder / f"{size}-stations.zarr") for size in sizes}, simulated(NOW - np.arange(720))
    for size, store in stores.items():
        store.merge([month, *(replace(month, station=f"simulated-{number}") for number in range(1, size))], flag)
    for hour in range(1, ROUNDS + 1):
        for size, store in stores.items():
            seconds[size].append(cpu_seconds(partial(store.merge, [simulated(NOW + np.array([hour]))], flag)))
    medians = [1000 * statistics.median(seconds[size]) for size in sizes]
    rows = [[f"{size}", f"{median:.1f}", f"{median / medians[0]:.2f}"] for size, median in zip(sizes, medians)]
    return harness.table(["stations, with a month each", "`Store.merge` of one hour", "ratio"], rows)


def kept_for_undo(store: Store) -> str:
    def size(folder: Path) -> float:
        return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1000

    day = {"start": "1990-01-01", "end": "1990-01-01"}
    changes = {
        "append an hour": lambda: store.merge([simulated(NOW + np.array([1000]))], flag),
        "flag a day of 1990": lambda: store.flag("simulated", "fail", **day),
        "remove that day": lambda: store.remove("simulated", **day),
        "remove all of 1991": lambda: store.remove("simulated", start=1991, end=1991),
        "rename the station": lambda: store.rename("simulated", "renamed"),
    }
    rows, whole = [], size(store.path / "stations")
    for name, change in changes.items():
        change()
        rows.append([name, f"{size(store.path / undo_log.changes(store.path)[0][0]):,.1f}"])
    return harness.table([f"change to {YEARS[-1]} years, which take {whole:,.0f} kB", "kB kept for `undo`"], rows)


def main() -> None:
    seconds: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    with tempfile.TemporaryDirectory() as folder:
        stores = {years: Store(Path(folder, f"{years}.zarr")) for years in YEARS}
        for years, store in stores.items():
            store.merge([simulated(NOW - np.arange(years * 8766))], flag)
        for hour in range(1, ROUNDS + 1):
            batch = simulated(NOW + np.array([hour]))
            for years, store in stores.items():
                seconds["`Store.merge` of one hour"][years].append(cpu_seconds(partial(store.merge, [batch], flag)))
                read = partial(store.readings, "simulated", ["hs", "tz"], NOW - 720)
                seconds["`Store.readings` of the last 30 days"][years].append(cpu_seconds(read))
        file = Path(folder, "simulated.csv")
        for hour in range(ROUNDS + 1, ROUNDS + 1 + COMMAND_ROUNDS):
            file.write_text(f"time,hs,tz\n{NOW + hour}:00Z,2.1,6.2\n")
            for years, store in stores.items():
                done = harness.waveforge("ingest", file, "--station", "simulated", "--store", store.path, "--quiet")
                seconds["`waveforge ingest` of one hour"][years].append(done.cpu_seconds)
        for years, store in stores.items():
            assert store.info("simulated").rows == years * 8766 + ROUNDS + COMMAND_ROUNDS
        more = by_stations(Path(folder)), kept_for_undo(stores[YEARS[-1]])

    rows = []
    for task, by_years in seconds.items():
        short, long = (1000 * statistics.median(by_years[years]) for years in YEARS)
        rows.append([task, f"{short:.1f}", f"{long:.1f}", f"{long / short:.2f}"])
    harness.publish(
        "store",
        "The store as history grows",
        f"Two stores each hold one simulated hourly station with {len(LEVELS)} variables. They take turns at each "
        f"task. Figures are medians of CPU time in ms, over {ROUNDS} rounds of the calls and {COMMAND_ROUNDS} of the "
        "command. They leave out waiting for the disk.",
        harness.table(["task", *(f"{years} years" for years in YEARS), "ratio"], rows),
        *more,
    )


if __name__ == "__main__":
    main()
