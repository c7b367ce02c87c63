"""One recipe for all 139 NDBC stations: its skill in 2021, its time on one and two workers, and its warm runs."""

import json
import os
import statistics
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import cases
from benchmarks.harness import WAVEFORGE, Measured, measure, publish, table
from benchmarks.neighbours import network

RECIPE = """\
job = "forecast"
retrain_after = "800d"

[data]
targets = ["*:hs"]
horizon = "48h"

[split]
test = 2021-01-01
"""
FOLDER = cases.WORK / "network-fleet"
TIMED_EVERY = 14
RUNS = [f"2021-{month:02}-20T{3 * month % 24:02}:00" for month in range(1, 13, 2)]
PERCENTILES = (0, 10, 25, 50, 75, 90, 100)


def fleet(command: str, out: str, *options: object) -> Measured:
    """A station without readings in the period fails, and so the command does, after all the others are done."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    (recipe := FOLDER / "fleet.toml").write_text(RECIPE)
    return measure(WAVEFORGE, command, recipe, "--store", network(), "--out", FOLDER / out, "-q", *options, check=False)


def records(out: Path) -> dict[str, dict[str, Any]]:
    return {path.parent.name: json.loads(path.read_bytes()) for path in sorted(out.glob("*/run.json"))}


def only(stations: list[str]) -> list[str]:
    return ["--set=data.targets=hs", f"--set=data.stations={json.dumps(stations)}"]


def skill() -> list[str]:
    cost, found = fleet("backtest", "backtest", "--jobs", 2), records(FOLDER / "backtest")
    scores = [{row["model"]: row["rmse"] for row in each["scores"]} for each in found.values()]
    counts = np.array([len(each["neighbours"]["chosen"]) for each in found.values()])
    spreads = {
        "skill against persistence": [1 - each["auto"] / each["persistence"] for each in scores],
        "skill against `ar`": [1 - each["auto"] / each["ar"] for each in scores],
        "in the 90% interval": [each["scores"][0]["coverage_90"] for each in found.values()],
    }
    rows = [[name, *(f"{x:.1%}" for x in np.percentile(each, PERCENTILES))] for name, each in spreads.items()]
    rows.append(["neighbours chosen", *(f"{x:.0f}" for x in np.percentile(counts, PERCENTILES))])
    return [
        f"This recipe is backtested in the store of [139 stations](#twelve-buoys).\n\n```toml\n{RECIPE}```",
        f"{len(found)} stations have readings to score, and {np.count_nonzero(counts)} of them take neighbours. "
        "Skill is the fall in RMSE over 1 to 48 h. The pretrained weights saw 2019 and 2020 at most of these stations. "
        f"On two workers the backtest took {cost.cpu_seconds / 60:.0f} CPU minutes, and no process held over "
        f"{cost.megabytes:.0f} MB.",
        table(["over stations", "lowest", "10%", "25%", "median", "75%", "90%", "highest"], rows),
    ]


def workers() -> list[str]:
    stations, rows = list(records(FOLDER / "backtest"))[::TIMED_EVERY], []
    for jobs in (1, 2):
        cost = fleet("backtest", "timed", "--jobs", jobs, *only(stations))
        rows.append([jobs, f"{cost.seconds:.0f}", f"{cost.cpu_seconds:.0f}", f"{os.getloadavg()[0]:.1f}"])
    return [
        f"The same backtest at every {TIMED_EVERY}th station, {len(stations)} in all. A load above the number of "
        "workers is other work on the machine, and then the wall times say nothing of what a second worker gains.",
        table(["workers", "seconds", "CPU seconds", "load average"], rows),
    ]


def about_a_neighbour(record: dict[str, Any]) -> bool:
    stations = [each["station"] for each in record["neighbours"]["chosen"]]
    return any(station in warning["message"] for warning in record["warnings"] for station in stations)


def warm_runs() -> list[str]:
    stations, costs, runs = list(records(FOLDER / "backtest")), [], []
    for at in RUNS:
        costs.append(fleet("run", "run", "--at", at, *only(stations)))
        runs += [each for each in records(FOLDER / "run").values() if each["replay"].startswith(at)]
    assert len(runs) == len(RUNS) * len(stations)
    assert all(each["model"]["reused"] for each in runs), "a model was trained, so this was no warm run"
    fresh = [each for each in runs if not each["stale"]]
    codes = Counter(code for each in fresh for code in {warning["code"] for warning in each["warnings"]})
    wall, cpu = (statistics.median(getattr(each, key) for each in costs) for key in ("seconds", "cpu_seconds"))
    silent = np.mean([any(note.startswith("No reading") for note in each["notes"]) for each in fresh])
    return [
        f"With those models, `run --at` for the whole fleet in one process takes {cpu:.1f} CPU seconds, which is "
        f"{cpu / len(stations):.3f} s a station with start-up and every report. That is the median of {len(RUNS)} "
        f"times through 2021. The median wall time was {wall:.1f} s, at a load average of {os.getloadavg()[0]:.1f}.",
        f"In {len(fresh)} of these forecasts the station itself was reporting. {silent:.0%} of those had a silent "
        f"neighbour, and {np.mean([each['status'] == 'degraded' for each in fresh]):.1%} were degraded "
        f"({', '.join(f'`{code}` {count}' for code, count in codes.most_common())}). "
        f"A neighbour was a cause in {np.mean(list(map(about_a_neighbour, fresh))):.1%}. The models were never "
        "trained again, so they kept neighbours that had since stopped.",
    ]


if __name__ == "__main__":
    publish("network_fleet", "The whole network as one fleet", *skill(), *workers(), *warm_runs())
