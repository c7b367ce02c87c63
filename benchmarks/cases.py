"""Building stores and recipes from the real records, and backtesting them through the real command."""

import json
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from benchmarks.harness import DATA, LONG_RECORDS, Measured, waveforge

WORK = Path(tempfile.gettempdir()) / "waveforge-benchmarks"


def store(name: str, *patterns: str) -> Path:
    """A store of the files in the data folder that match the patterns. Ingesting again changes nothing."""
    path = WORK / f"{name}.zarr"
    waveforge(
        "ingest", *(file for pattern in patterns for file in sorted(DATA.glob(pattern))), "--store", path, "--quiet"
    )
    return path


def long_record(station: str) -> tuple[Path, dict[str, Any]]:
    """The store and the recipe for 48 hours of Hs at one of `LONG_RECORDS`."""
    validation, test = LONG_RECORDS[station]
    data = {"targets": [f"{station}:hs"], "inputs": [f"{station}:hs", f"{station}:tz"], "horizon": "48h"}
    recipe = {"job": "forecast", "data": data, "split": {"validation": validation, "test": test}}
    return store(station, f"refined/forecasting/*{station}*"), recipe


@dataclass(frozen=True)
class Backtest:
    record: dict[str, Any]
    scores: pd.DataFrame
    cost: Measured
    out: Path

    def score(
        self, metric: str = "rmse", lead: object = "all", model: str | None = None, series: str | None = None
    ) -> float:
        """By default, of the recipe's own model and its first series."""
        rows = self.scores
        model, series = model or rows.model[0], series or rows.series[0]
        return float(rows[(rows.model == model) & (rows.series == series) & (rows.lead == str(lead))][metric].item())


def backtest(store: Path, recipe: dict[str, Any], *overrides: str) -> Backtest:
    """Each override is a `--set` value, such as "model.use=ar". The files last until the process's next backtest."""
    folder = Path(_scratch.name)
    (path := folder / "recipe.toml").write_text(tomli_w.dumps(recipe))
    cost = waveforge(
        "backtest", path, "--store", store, "--out", folder, "--json", *(f"--set={each}" for each in overrides)
    )
    return Backtest(json.loads(cost.stdout), pd.read_csv(folder / "scores.csv", dtype={"lead": str}), cost, folder)


_scratch = tempfile.TemporaryDirectory()
