"""The default seq2seq on the five long records.

Give station ids to measure only those; the others' last results are then reused from the temporary folder.
"""

import json
import sys
from typing import Any

from benchmarks import cases, harness

NHITS = {"41040": 0.3359, "41043": 0.4516, "41048": 0.7095, "41060": 0.3687, "46084": 0.9519}
"""RMSE over 1-48 h of neuralforecast 3.3's N-HiTS on the same splits."""
PAPER = {"41040": 0.431, "41043": 0.593}
"""Pirhooshyaran and Snyder's RMSE for 48 steps."""


def measure(station: str) -> dict[str, Any]:
    store, recipe = cases.long_record(station)
    result = cases.backtest(store, recipe, "model.use=seq2seq")
    return {
        "errors": [result.score(model="persistence"), NHITS[station], result.score()],
        "last_lead": result.score(lead=48),
        "cost": [result.cost.seconds, result.cost.cpu_seconds, result.cost.megabytes],
    }


def main(wanted: list[str]) -> None:
    if unknown := set(wanted) - set(harness.LONG_RECORDS):
        raise SystemExit(f"no long record for {', '.join(unknown)}; choose from {', '.join(harness.LONG_RECORDS)}")
    cases.WORK.mkdir(exist_ok=True)
    rows = []
    for station in harness.LONG_RECORDS:
        saved = cases.WORK / f"networks-{station}.json"
        if not wanted or station in wanted:
            saved.write_text(json.dumps(measure(station)))
        if saved.exists():
            result = json.loads(saved.read_text())
            errors = [f"{error:.4f}" for error in (*result["errors"], result["last_lead"])]
            rows.append([station, *errors, PAPER.get(station, ""), *(f"{cost:,.0f}" for cost in result["cost"])])
    header = ["station", "persistence", "N-HiTS", "`seq2seq`", "`seq2seq` at 48 h", "paper, 48 steps"]
    harness.publish(
        "networks",
        "Neural networks on the long records",
        "Test RMSE of Hs in metres over leads of 1–48 h, from each buoy's own Hs and mean period. `seq2seq` runs with "
        "its defaults and seed 0; the defaults were chosen on the validation periods of 41040, 41060 and 46084. Time "
        "and peak memory are those of its whole `waveforge backtest`. The N-HiTS column is a fixed reference that this "
        "script does not measure again: neuralforecast 3.3, untuned, with 96 h of input, on the same splits. The "
        "paper is Pirhooshyaran and Snyder (2020). On these records `seq2seq` is about level with "
        "[`ridge`](#wave-height-to-48-hours), and most of its skill is its linear skip path.",
        harness.table([*header, "s", "CPU s", "MB"], rows),
    )


if __name__ == "__main__":
    main(sys.argv[1:])
