"""Whether appending a run of guidance, or reading the newest month, slows as runs accumulate. They are simulated."""

import statistics
import tempfile
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import harness
from benchmarks.store import cpu_seconds
from waveforge.store import GuidanceBatch, Runs, Store

STORED = {"1 month": 120, "5 years": 5 * 1461}
NOW = np.datetime64("2025-01-01T00", "h")
LEADS = np.arange(385).astype("m8[h]")
LEVELS = {"hs": 2, "tp": 10, "dp": 200}
ROUNDS = 64
COMMAND_ROUNDS = 9


def simulated(issued: np.ndarray) -> GuidanceBatch:
    """Runs to 384 h, as a GFS-Wave bulletin has them."""
    swing = 1 + 0.3 * np.sin((issued[:, None] + LEADS).astype(int) / 20)
    swing += np.random.default_rng(len(issued)).normal(0, 0.02, swing.shape)
    runs = Runs(issued, issued + 6, LEADS, {name: np.round(level * swing, 2) for name, level in LEVELS.items()})
    return GuidanceBatch("model", "simulated", runs, {"file": "simulated", "sha256": "", "reader": "simulated"})


def main() -> None:
    seconds: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    with tempfile.TemporaryDirectory() as folder:
        stores = {span: Store(Path(folder, f"{runs}.zarr")) for span, runs in STORED.items()}
        for span, store in stores.items():
            store.merge_guidance([simulated(NOW - 6 * np.arange(STORED[span]))])
        for number in range(1, ROUNDS + 1):
            batch = simulated(NOW + np.array([6 * number]))
            for span, store in stores.items():
                merge = partial(store.merge_guidance, [batch])
                seconds["`Store.merge_guidance` of one run"][span].append(cpu_seconds(merge))
                read = partial(store.runs, "model", "simulated", LEVELS, NOW + 6 * number - 719)
                seconds["`Store.runs` of the last 30 days"][span].append(cpu_seconds(read))
        file = Path(folder, "simulated.csv")
        for number in range(ROUNDS + 1, ROUNDS + 1 + COMMAND_ROUNDS):
            rows = (f"{NOW + 6 * number}:00Z,{lead},2.1,9.5,200\n" for lead in range(len(LEADS)))
            file.write_text("issue_time,lead_h,hs,tp,dp\n" + "".join(rows))
            for span, store in stores.items():
                done = harness.waveforge("ingest", file, "--guidance", "model", "--store", store.path, "--quiet")
                seconds["`waveforge ingest` of one run"][span].append(done.cpu_seconds)
        for span, store in stores.items():
            assert store.guidance_info("model", "simulated").runs == STORED[span] + ROUNDS + COMMAND_ROUNDS

    table = []
    for task, by_span in seconds.items():
        short, long = (1000 * statistics.median(by_span[span]) for span in STORED)
        table.append([task, f"{short:.1f}", f"{long:.1f}", f"{long / short:.2f}"])
    harness.publish(
        "guidance_store",
        "Guidance as runs accumulate",
        f"Two stores each start with four simulated runs a day, of {len(LEVELS)} variables at {len(LEADS)} leads. They "
        f"take turns at each task. Figures are medians of CPU time in ms, over {ROUNDS} rounds of the calls and "
        f"{COMMAND_ROUNDS} of the command. They leave out waiting for the disk.",
        harness.table(["task", *STORED, "ratio"], table),
    )


if __name__ == "__main__":
    main()
