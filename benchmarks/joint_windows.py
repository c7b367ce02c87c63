"""How far the chance of a weather window can be trusted when it limits both the height and the period."""

from typing import Any

import numpy as np

from benchmarks.cases import backtest, store
from benchmarks.harness import publish, table
from waveforge.store import Store

STATIONS = ("46022", "46026", "46029", "46240")
TEST = "2014-01-01"
LIKELY = 0.6


def rows(station: str) -> list[list[str]]:
    """One for each limit alone, and one for both."""
    path = store(f"{station}-2012-2014", f"ndbc/stdmet/{station}h201[234].*")
    readings = Store(path).readings(station, ["hs", "tp"])
    medians = {
        name: round(float(np.nanmedian(values[times < np.datetime64(TEST)])), 1)
        for name, (times, values) in readings.items()
    }
    limits = {"Hs": {"hs": medians["hs"]}, "Tp": {"tp": medians["tp"]}, "both": medians}
    recipe = {
        "job": "forecast",
        "data": {"targets": [f"{station}:hs", f"{station}:tp"], "horizon": "48h"},
        "split": {"test": TEST},
        "windows": {name: {"limits": each, "duration": "6h"} for name, each in limits.items()},
    }
    windows = backtest(path, recipe).record["verification"]["windows"]
    return [[station, name, *_scores(windows[name])] for name in limits]


def _scores(window: dict[str, Any]) -> list[str]:
    likely = [group for group in window["reliability"] if group["forecast"] >= LIKELY]
    count = sum(group["n"] for group in likely)
    means = (sum(group[key] * group["n"] for group in likely) / count for key in ("forecast", "observed"))
    briers = (f"{window[key]:.3f}" for key in ("brier", "brier_climatology"))
    return [*briers, f"{count / window['n']:.0%}", *(f"{mean:.0%}" for mean in means)]


if __name__ == "__main__":
    publish(
        "joint_windows",
        "Windows on two variables",
        "`auto` at four NDBC buoys, trained on 2012 and 2013 and scored on 2014, with starts to 43 h ahead. A window "
        "lasts 6 h, and each limit is the buoy's median before the test. The last three columns are of the starts "
        f"given a chance of {LIKELY:.0%} or more.",
        table(
            ["station", "limit on", "Brier", "climatology", "share of starts", "mean chance", "happened"],
            (row for station in STATIONS for row in rows(station)),
        ),
    )
