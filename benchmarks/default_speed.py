"""What the default model costs: a backtest beside version 0.2.0's, a first run beside a warm one, and six targets."""

import statistics
import tempfile
from pathlib import Path

import tomli_w

from benchmarks import cases, harness
from benchmarks.release import RELEASE, check_out, command

ROUNDS = 3
SIX = ("hs", "tp", "tz", "dp", "wspd", "wdir")
SHORT_RECORDS = {"2 days": "2019-01-03", "14 days": "2019-01-15", "45 days": "2019-02-15"}


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = check_out(RELEASE, Path(name))
        store, recipe = cases.long_record("41040")
        (path := folder / "site.toml").write_text(tomli_w.dumps(recipe))
        arguments = "backtest", path, "--store", store, "--out", folder / "out"
        rounds = [[command(tree, *arguments) for tree in (folder, harness.ROOT)] for _ in range(ROUNDS)]
        old, new = map(statistics.median, zip(*rounds))
        rows = [["backtest of 41040: 0.2.0, now", f"{old:.1f}", f"{new:.1f}", f"{new / old:.2f}"]]
        store = cases.store("46029-2019", "ndbc/stdmet/46029h2019*")
        path.write_text(tomli_w.dumps({"job": "forecast", "data": {"targets": ["46029:hs"], "horizon": "48h"}}))
        for length, at in SHORT_RECORDS.items():
            arguments = "run", path, "--store", store, "--out", folder / "out", "--at", at
            rounds = [[command(harness.ROOT, *arguments, *more) for more in (["--retrain"], [])] for _ in range(ROUNDS)]
            first, warm = map(statistics.median, zip(*rounds))
            rows.append(
                [f"run on {length} of 46029: warm, first", f"{warm:.2f}", f"{first:.2f}", f"{first / warm:.2f}"]
            )
        store = cases.store(
            "west-coast", *(f"ndbc/stdmet/{each}h201[234].*" for each in ("46022", "46026", "46029", "46240"))
        )
        arguments, costs = (
            ("run", path, "--store", store, "--out", folder / "out", "--at", "2014-12-01", "--retrain"),
            [],
        )
        for names in (SIX[:1], SIX):
            data = {"targets": [f"46026:{name}" for name in names], "horizon": "48h"}
            path.write_text(tomli_w.dumps({"job": "forecast", "data": data}))
            costs.append(statistics.median(command(harness.ROOT, *arguments) for _ in range(ROUNDS)))
        rows.append(
            ["first run at 46026: one target, six", *(f"{each:.1f}" for each in costs), f"{costs[1] / costs[0]:.2f}"]
        )
    harness.publish(
        "default_speed",
        "The cost of the default model",
        f"CPU seconds of the whole command, as medians of {ROUNDS}. The runs have waves, wind and pressure as inputs. "
        "The six targets are Hs, Tp, Tz, wave direction, wind speed and wind direction, with three years of readings "
        "at four buoys.",
        harness.table(["command", "baseline", "measured", "ratio"], rows),
    )


if __name__ == "__main__":
    main()
