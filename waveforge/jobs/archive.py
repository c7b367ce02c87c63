"""The track record: issued forecasts are kept, and scored later against what was observed."""

import csv
import hashlib
import json
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from waveforge.errors import InputError
from waveforge.feedback import log
from waveforge.files import safe_name, sweep, write_whole
from waveforge.jobs.product import Product
from waveforge.pipeline.frame import variable_of
from waveforge.pipeline.series import Selection
from waveforge.recipe import Recipe
from waveforge.results.datasets import json_bytes
from waveforge.store import Store
from waveforge.verification import metrics

ROW = np.dtype(
    [("issued", "M8[ns]"), ("time", "M8[ns]"), *((key, float) for key in ("lead_hours", "value", "q05", "q95"))]
)


class Archive:
    """One site's forecasts, a CSV file for each issue time. It goes on when the recipe's model is changed."""

    def __init__(self, store: Store, recipe: Recipe) -> None:
        data = recipe.data
        site = json.dumps([recipe.job, data.targets, data.hindcast, data.step.total_seconds(), data.flux])
        self.folder = (
            store.beside("archive") / f"{safe_name(recipe.name)[:50]}-{hashlib.sha256(site.encode()).hexdigest()[:10]}"
        )
        self._store, self._recipe = store, recipe

    def keep(self, product: Product, live: bool) -> None:
        """Keep a run's forecast, and what a backtest or a new model's validation promised."""
        record = product.record
        if record["job"] == "reconstruct":
            return
        tested = record["command"] == "backtest"
        promise = self._promise_file("backtest" if tested else "validation")
        if "verification" in record and (tested or product.model or not promise.exists()):
            write_whole(promise, json_bytes(record["verification"] | {"model": record["model"]["label"]}))
        if not tested:
            issued = record["issued"].replace(":", "")
            path = self.folder / ("live" if live else "replayed") / issued[:4] / f"{issued}.csv"
            if product.model:
                sweep(path.parent, older_than=3600)
            if not (live and path.exists()):  # what was first issued is what people acted on
                write_whole(path, product.files["result.csv"])

    def score(self) -> dict[str, Any]:
        """Scores by series and lead for the forecasts whose time has come, beside the RMSE that was promised.

        A replay with `--at` counts only where no live forecast has the same issue time.
        """
        paths = {path.name: path for kind in ("replayed", "live") for path in self.folder.glob(f"{kind}/*/*.csv")}
        kinds, by_series = [], defaultdict(list)
        for path in paths.values():
            if found := _read(path):
                kinds.append(path.parts[-3])
                for series, rows in found.items():
                    by_series[series].append(rows)
        source, promise = self._promise()
        scores = []
        for series, parts in by_series.items():
            with suppress(InputError):  # a nowcast's site may be no station, or one that cannot measure this
                scores += self._score_series(series, np.concatenate(parts), promise)
        return {"forecasts": len(kinds), "replayed": kinds.count("replayed"), "promised_by": source, "scores": scores}

    def _promise_file(self, source: str) -> Path:
        """By the recipe's key, so that trying another model with `--set` does not change this one's promise."""
        return self.folder / "promises" / f"{self._recipe.key()}-{source}.json"

    def _promise(self) -> tuple[str | None, dict[str, Any]]:
        for source in ("backtest", "validation"):
            with suppress(FileNotFoundError, NotADirectoryError, ValueError):
                return source, json.loads(self._promise_file(source).read_bytes())
        return None, {}

    def _score_series(self, series: str, forecasts: np.ndarray, promise: dict[str, Any]) -> list[dict[str, Any]]:
        times, origins, data = forecasts["time"], forecasts["issued"], self._recipe.data
        with self._store.reading():
            selection = Selection.of(self._store, [series], [], data.flux, origins.max())
            frame = selection.frame(self._store, data.step, origins.min(), times.max())
        observed, held = (frame.ahead(each, [0])[:, 0, 0] for each in (times, origins))
        angular = variable_of(series).kind == "angle"
        value, low, high = (forecasts[key].astype(np.float32) for key in ("value", "q05", "q95"))
        inside = (observed - low) % 360 <= (high - low) % 360 if angular else (low <= observed) & (observed <= high)
        expected = promise.get("series", {}).get(series, {})
        by_lead = zip(promise.get("lead_hours", []), expected.get("rmse_by_lead", {}).get(promise.get("model"), []))
        promised = {"all": expected.get("rmse")} | {f"{lead:g}": rmse for lead, rmse in by_lead}
        leads = forecasts["lead_hours"]
        groups = {"all": np.ones(len(leads), bool)} | {f"{lead:g}": leads == lead for lead in np.unique(leads)}
        return [
            {
                "series": series,
                "lead": lead,
                "n": int(rows.sum()),
                "rmse": metrics.score("rmse", value[rows], observed[rows], angular),
                "promised_rmse": promised.get(lead),
                "persistence_rmse": metrics.score("rmse", held[rows], observed[rows], angular),
                "bias": metrics.score("bias", value[rows], observed[rows], angular),
                "coverage_90": float(inside[rows].mean()),
            }
            for lead, group in groups.items()
            if (rows := group & ~np.isnan(observed)).any()
        ]


def _read(path: Path) -> dict[str, np.ndarray]:
    """One forecast's rows by series. Not through pandas, whose cost for each file would be minutes over the years."""
    found = defaultdict(list)
    try:
        with path.open(newline="", encoding="utf-8") as file:
            for row in csv.DictReader(file, restval="?"):
                numbers = (float(row[key] or "nan") for key in ("lead_hours", "value", "q05", "q95"))
                found[f"{row['station']}:{row['variable']}"].append((row["issued"][:19], row["time"][:19], *numbers))
        return {series: np.array(rows, ROW) for series, rows in found.items()}
    except (ValueError, KeyError, csv.Error):
        log.warning("%s is damaged, so it is left out.", path)
        return {}
