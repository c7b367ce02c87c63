"""What a causal decomposition does to the error of a linear model, at the buoys of Wang et al. and Duan et al."""

from statistics import mean
from typing import Any

import waveforge
from benchmarks import cases, harness

WANG = {"validation": "2019-10-15", "test": "2020-01-01", "end": "2020-12-31"}, "24h"
DUAN = {"validation": "2020-09-01", "test": "2021-01-01", "end": "2021-12-31"}, "6h"
STATIONS = dict.fromkeys(["41040", "41044", "41046", "41047"], WANG) | dict.fromkeys(["42085", "41053", "41052"], DUAN)
HYBRIDS: dict[str, tuple[str, dict[str, Any]]] = {
    "`ar` on each of six EMD components": ("ar", {"use": "emd", "components": 6}),
    "`ar` on each of two EEMD components, ten trials": ("ar", {"use": "eemd", "components": 2, "trials": 10}),
    "`ridge` with two EMD components as extra inputs": ("ridge", {"use": "emd", "components": 2, "combine": "inputs"}),
}


def main() -> None:
    store = cases.store("hs-2019-2022", "ndbc/hs-2019-2022/*.nc")

    def rmse(station: str, model: str, **tables: Any) -> dict[str, float]:
        """Over all leads, of the model and of the baselines."""
        split, horizon = STATIONS[station]
        data = {"targets": [f"{station}:hs"], "horizon": horizon, "neighbours": 0}
        recipe = {"job": "forecast", "seed": 1, "data": data, "split": split, "model": {"use": model}, **tables}
        [outcome] = waveforge.backtest(recipe, store, cases.WORK / "decomposition")
        return {row["model"]: row["rmse"] for row in outcome.record["scores"]}

    plain = {station: rmse(station, "ridge") for station in STATIONS}  # `ar` is one of its baselines
    rows = []
    for name, (model, decompose) in HYBRIDS.items():
        label, table = f"{decompose['use']}+{model}", decompose | {"ends": "ar"}
        changes = [rmse(station, model, decompose=table)[label] / plain[station][model] - 1 for station in STATIONS]
        rows.append([name, *(f"{change:+.1%}" for change in (*changes, mean(changes)))])
    harness.publish(
        "decomposition",
        "Decomposition hybrids",
        "The change in the RMSE of Hs when a model is given a causal decomposition; below zero is a gain. The first "
        "four buoys are tested on 2020 over 1–24 h, and the others on 2021 over 1–6 h. Each origin's last 500 h are "
        "extended by AR and sifted ten times a mode. The last two rows are each model's best setting, chosen at four "
        "of the buoys before the test years. [The papers' own hybrids](#the-four-papers) are scored in both scopes.",
        harness.table(["hybrid", *STATIONS, "mean"], rows),
    )


if __name__ == "__main__":
    main()
