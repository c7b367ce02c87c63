"""How far the chance of a weather window can be trusted when it limits both the height and the period."""

import numpy as np
import xarray as xr

from benchmarks.cases import backtest, store
from benchmarks.harness import publish, table

LIMITS = {"46022": (2.305, 11.775), "46026": (1.665, 11.775), "46029": (1.965, 11.12), "46240": (0.885, 11.435)}
RELEASED = {"46022": 0.1374, "46026": 0.0883, "46029": 0.1152, "46240": 0.0963}
"""The Brier scores of version 0.2.0."""
SLOTS, LIKELY = 7, 0.6


def starts(station: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each scored start: the share of members that stay under both limits, what happened, and climatology."""
    path = store(f"{station}-2012-2014", f"ndbc/stdmet/{station}h201[234].*")
    recipe = {
        "job": "forecast",
        "data": {"targets": [f"{station}:hs", f"{station}:tp"], "horizon": "48h"},
        "split": {"test": "2014-01-01"},
        "window": {"limits": dict(zip(("hs", "tp"), LIMITS[station])), "duration": "7h"},
    }
    tested = xr.load_dataset(backtest(path, recipe).out / "backtest.nc")
    assert tested.sizes["start"] == tested.sizes["lead"] - SLOTS + 1
    scored = np.isfinite(tested.window_observed.values)
    chance, happened, usual = (
        tested[f"window_{key}"].values[scored] for key in ("probability", "observed", "climatology")
    )
    return chance, happened, usual


def row(name: str, released: float, chance: np.ndarray, happened: np.ndarray, usual: np.ndarray) -> list[str]:
    briers, likely = (np.mean((usual - happened) ** 2), released, np.mean((chance - happened) ** 2)), chance >= LIKELY
    shares = likely.mean(), chance[likely].mean(), happened[likely].mean()
    return [name, *(f"{each:.4f}" for each in briers), *(f"{each:.0%}" for each in shares)]


if __name__ == "__main__":
    found = {station: starts(station) for station in LIMITS}
    rows = [row(station, RELEASED[station], *each) for station, each in found.items()]
    released = np.average(list(RELEASED.values()), weights=[len(each[0]) for each in found.values()])
    publish(
        "joint_windows",
        "Windows on two variables",
        "`auto` at four NDBC buoys, trained on 2012 and 2013 and scored on 2014. Hs and Tp must stay under limits "
        "near the buoy's medians for six hours, which is seven hourly slots. A lower Brier score is better. The last "
        f"three columns are of the starts given a chance of {LIKELY:.0%} or more. These scores were seen while the "
        "regimes were chosen. Where such starts are rare, their chance is still too high.",
        table(
            ["station", "Brier: climatology", "0.2.0", "`auto`", "share of starts", "mean chance", "happened"],
            [*rows, row("pooled", released, *map(np.concatenate, zip(*found.values())))],
        ),
    )
