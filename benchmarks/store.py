"""Whether appending an hour, or reading the last month, slows as a station's history grows. The sea is simulated."""

import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import harness
from waveforge.ingestion.quality import flag
from waveforge.store import Batch, Store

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
    )


if __name__ == "__main__":
    main()
