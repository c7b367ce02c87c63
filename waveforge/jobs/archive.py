"""The track record: issued forecasts are kept, and scored later against what was observed."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from waveforge.feedback import log
from waveforge.files import safe_name, write_whole
from waveforge.jobs.product import Product
from waveforge.ocean import metrics
from waveforge.pipeline.frame import Frame, variable_of
from waveforge.pipeline.series import Selection
from waveforge.recipe import Recipe
from waveforge.report.results import json_bytes
from waveforge.store import Store


class Archive:
    """One site's forecasts, a CSV file for each issue time. It goes on when the recipe's model is changed."""

    def __init__(self, store: Store, recipe: Recipe) -> None:
        data = recipe.data
        site = json.dumps([recipe.job, data.targets, data.hindcast, data.step.total_seconds(), data.flux])
        self.folder = (
            store.beside("archive") / f"{safe_name(recipe.name)[:80]}-{hashlib.sha256(site.encode()).hexdigest()[:10]}"
        )
        self._store, self._recipe = store, recipe

    def keep(self, product: Product, replayed: bool) -> None:
        """Keep a run's forecast, or a backtest's promise. A replay with `--at` never replaces a live forecast."""
        record = product.record
        if record["job"] == "reconstruct":
            return
        if "verification" in record:
            name = "backtest.json" if record["command"] == "backtest" else "validation.json"
            if product.model or name == "backtest.json":
                write_whole(
                    self.folder / name, json_bytes(record["verification"] | {"model": record["model"]["label"]})
                )
        if record["command"] == "run":
            issued = record["issued"].replace(":", "")
            path = self.folder / ("replayed" if replayed else "live") / issued[:4] / f"{issued}.csv"
            if replayed or not path.exists():  # what was first issued is what people acted on
                write_whole(path, product.files["result.csv"])

    def score(self) -> dict[str, Any]:
        """Scores by series and lead for the forecasts whose time has come, beside the RMSE that was promised."""
        paths = {path.name: path for kind in ("replayed", "live") for path in self.folder.glob(f"{kind}/*/*.csv")}
        tables = [table for path in paths.values() if (table := _read(path)) is not None]
        if not tables:
            return {"forecasts": 0, "replayed": 0, "promised_by": None, "scores": []}
        issued = pd.concat(tables, ignore_index=True)
        source, promise = self._promise()
        rows = []
        for (station, variable), forecasts in issued.groupby(["station", "variable"], sort=False):
            if station in self._store.stations():
                rows += self._score_series(f"{station}:{variable}", forecasts, promise)
        replayed = sum(path.parts[-3] == "replayed" for path in paths.values())
        return {"forecasts": len(tables), "replayed": replayed, "promised_by": source, "scores": rows}

    def _promise(self) -> tuple[str | None, dict[str, Any]]:
        for source in ("backtest", "validation"):
            if (path := self.folder / f"{source}.json").exists():
                return source, json.loads(path.read_bytes())
        return None, {}

    def _score_series(self, series: str, forecasts: pd.DataFrame, promise: dict[str, Any]) -> list[dict[str, Any]]:
        times, origins = (
            forecasts[key].str.rstrip("Z").to_numpy().astype("datetime64[ns]") for key in ("time", "issued")
        )
        readings = Selection.of(self._store, [series], [], self._recipe.data.flux, origins.max()).readings(
            self._store, [series]
        )
        frame = Frame.align(readings, self._recipe.data.step, origins.min(), times.max())
        observed, held = (frame.ahead(each, [0])[:, 0, 0] for each in (times, origins))
        angular = variable_of(series).kind == "angle"
        value, low, high = (forecasts[key].to_numpy(np.float32) for key in ("value", "q05", "q95"))
        inside = (observed - low) % 360 <= (high - low) % 360 if angular else (low <= observed) & (observed <= high)
        expected = promise.get("series", {}).get(series, {})
        by_lead = zip(promise.get("lead_hours", []), expected.get("rmse_by_lead", {}).get(promise.get("model"), []))
        promised = {"all": expected.get("rmse")} | {f"{lead:g}": rmse for lead, rmse in by_lead}
        leads = forecasts.lead_hours.to_numpy()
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


def _read(path: Path) -> pd.DataFrame | None:
    columns = {"issued": str, "time": str, "station": str, "variable": str} | dict.fromkeys(
        ["lead_hours", "value", "q05", "q95"], float
    )
    try:
        return pd.read_csv(path, usecols=list(columns), dtype=columns, keep_default_na=False)
    except ValueError as error:
        log.warning("%s is damaged (%s), so it is left out.", path, error)
        return None
