"""Whether a go holds, at buoys with and without guidance, and what operations add to a warm run."""

import json
import statistics
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from benchmarks import cases, guided_forecasts, harness, joint_windows
from benchmarks.harness import publish, table
from waveforge.store import Store

TEST = "2014-01-01"
COUNTS = ("n", "workable", "go", "failed", "missed")
ROUNDS = 7


def steps(*each: tuple[str, dict[str, Any]]) -> dict[str, Any]:
    return {"steps": [{"duration": duration, "limits": limits} for duration, limits in each]}


def ndbc_store(station: str) -> Path:
    return cases.store(f"{station}-2012-2014", f"ndbc/stdmet/{station}h201[234].*")


def scores(path: Path, station: str, data: dict[str, Any], split: dict[str, str], more: dict[str, Any]) -> Any:
    """By operation. The heights come from the readings before the test."""
    times, heights = Store(path).readings(station, ["hs"])["hs"]
    work, transit = np.nanquantile(heights[times < np.datetime64(split["test"])], [0.5, 0.8]).round(2).tolist()
    operations = {
        "window": steps(("6h", {"hs": work})),
        "lift": steps(("3h", {"hs": transit}), ("6h", {"hs": work}), ("3h", {"hs": transit})),
    }
    recipe = {"job": "forecast", "data": data | {"horizon": "48h"}, "split": split}
    recipe["operations"] = {f"Hs {name}": each for name, each in operations.items()} | more
    return cases.backtest(path, recipe).record["verification"]["operations"]


def every_buoy() -> Iterator[tuple[str, dict[str, Any]]]:
    for station, (height, period) in joint_windows.LIMITS.items():
        data, joint = {"targets": [f"{station}:hs", f"{station}:tp"]}, steps(("6h", {"hs": height, "tp": period}))
        yield station, scores(ndbc_store(station), station, data, {"test": TEST}, {"Hs and Tp window": joint})
    for station, dates in guided_forecasts.TESTS.items():
        data, split = {"targets": [f"{station}:hs"], "step": "3h"}, dict(zip(("test", "end"), dates))
        yield station, scores(guided_forecasts.store(station), station, data, split, {})


def cells(counts: Any) -> list[str]:
    """The go calls, the share of them that succeeded, and the share of workable starts that were offered."""
    right = counts["go"] - counts["failed"]
    return [f"{counts['go']:,}", *(f"{right / counts[key]:.1%}" if counts[key] else "–" for key in ("go", "workable"))]


def calls() -> list[str]:
    rows, pooled, levels = [], defaultdict(Counter), defaultdict(Counter)
    for station, operations in every_buoy():
        for name, found in operations.items():
            raw = found["guidance"].get("gefs")
            rows.append([station, name, *cells(found), *(cells(raw)[1:] if raw else ["–", "–"])])
            for group in ("guided" if raw else "unguided", "all"):
                pooled[group].update({key: found[key] for key in COUNTS})
            pooled["raw"].update({key: raw[key] for key in COUNTS} if raw else {})
            for each in found["by_confidence"]:
                levels[each["confidence"]].update({key: each[key] for key in COUNTS})
    rows.append(["**without guidance**", "all", *cells(pooled["unguided"]), "–", "–"])
    rows.append(["**with guidance**", "all", *cells(pooled["guided"]), *cells(pooled["raw"])[1:]])
    rows.append(["**pooled**", "all", *cells(pooled["all"]), "–", "–"])
    header = ["go calls", "succeeded", "workable starts offered"]
    return [
        table(["buoy", "operation", *header, "raw: succeeded", "raw: offered"], rows),
        "The same calls, pooled, at other confidences:",
        table(["confidence", *header], ([level, *cells(counts)] for level, counts in levels.items())),
    ]


def warm_cost() -> str:
    """Runs with and without the operations take turns, so that a busy machine weighs on both alike."""
    recipe = {"job": "forecast", "data": {"targets": [f"46029:{each}" for each in ("hs", "tp", "dp", "wspd")]}}
    recipe["data"]["horizon"] = "48h"
    operations = {}
    for number in range(8):
        limits = {"hs": 1.25 + number / 4, "tp": {"max": 15}, "dp": {"from": 200, "to": 340}, "wspd": "20 kn"}
        operations[f"lift {number}"] = steps(("2h", {"hs": 3}), ("4h", limits), ("2h", {"hs": 3}))
        operations[f"lift {number}"] |= {"hours": "05:00-21:00"} if number % 2 else {}
    seconds, store = defaultdict(list), ndbc_store("46029")
    with tempfile.TemporaryDirectory() as folder:
        for turn in range(ROUNDS + 1):
            for name, own in {"none": recipe, "eight": recipe | {"operations": operations}}.items():
                (path := Path(folder, f"{name}.toml")).write_text(tomli_w.dumps(own))
                done = harness.waveforge(
                    "run", path, "--store", store, "--out", out := Path(folder, name), "--at", "2014-07-10T12:00"
                )
                if turn:
                    assert json.loads((out / "run.json").read_bytes())["model"]["reused"], "this was no warm run"
                    seconds[name].append(done.cpu_seconds)
    none, eight = (statistics.median(seconds[name]) for name in ("none", "eight"))
    return (
        f"A warm run of four targets at 46029 takes {none:.2f} CPU seconds, and {eight:.2f} with eight operations of "
        f"three steps each: {eight / none - 1:+.1%}. Each is the median of {ROUNDS} runs of the command."
    )


if __name__ == "__main__":
    publish(
        "planning",
        "Go calls",
        "`auto` to 48 h at a confidence of 0.8. The four NDBC buoys have no guidance, and are trained on 2012 and 2013 "
        "and scored on 2014. The four Brazilian buoys have NOAA's GEFS and 3 h steps, and the test periods of the "
        "guided forecasts. The Hs window lasts 6 h under the buoy's median before the test. The lift puts 3 h under "
        "the 80% point before and after it. The Hs and Tp window has both limits near their medians. A start is "
        "counted once for each forecast that called it. The raw columns use the uncorrected guidance as a plain yes "
        "or no.",
        *calls(),
        warm_cost(),
    )
