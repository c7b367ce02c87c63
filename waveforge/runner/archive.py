"""The track record: issued forecasts, and the scores that were expected of them."""

import csv
import hashlib
import json
from collections import defaultdict
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from waveforge.feedback import log
from waveforge.files import safe_name, sweep, write_whole
from waveforge.jobs.protocol import JobResult
from waveforge.recipe import Recipe
from waveforge.results.writers import json_bytes
from waveforge.runner.issued_calls import SUFFIX, IssuedCalls, calls_bytes, read_calls
from waveforge.runner.run_log import delete_before
from waveforge.store import Store

KINDS = ("replayed", "live")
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
        self._recipe = recipe

    def keep(self, result: JobResult, live: bool) -> None:
        """Keep a run's forecast, and what a backtest or a new model's validation scored."""
        record = result.record
        tested = record["command"] == "backtest"
        expected = self._scores_file("backtest" if tested else "validation")
        if "verification" in record and (tested or result.model or not expected.exists()):
            write_whole(expected, json_bytes(record["verification"] | {"model": record["model"]["label"]}))
        if not tested:
            issued = record["issued"].replace(":", "")
            path = self.folder / ("live" if live else "replayed") / issued[:4] / f"{issued}.csv"
            if result.model:
                sweep(path.parent, older_than=3600)
            if not (live and path.exists()):  # what was first issued is what people acted on
                write_whole(path, result.files["result.csv"])
                calls = calls_bytes(result.calls, record["issued"]) if result.calls else None
                for suffix, content in {".guidance": result.files.get("guidance.csv"), SUFFIX: calls}.items():
                    if content:
                        write_whole(path.with_suffix(suffix), content)
                    else:
                        path.with_suffix(suffix).unlink(missing_ok=True)
            elif result.calls and not path.with_suffix(SUFFIX).exists():  # the recipe has gained its operations since
                write_whole(path.with_suffix(SUFFIX), calls_bytes(result.calls, record["issued"]))

    def prune(self, cutoff: datetime) -> None:
        """Delete the forecasts that were issued before `cutoff`."""
        for kind in KINDS:
            delete_before(self.folder / kind, cutoff)

    def last_live(self, time: datetime) -> Path | None:
        """The file of the last live forecast that had been written by then. Its issue time may be much earlier."""
        last = f"{time:%Y-%m-%dT%H%M%S}Z"
        earlier = sorted((path for path in self.folder.glob("live/*/*.csv") if path.stem <= last), reverse=True)
        return next((path for path in earlier if path.stat().st_mtime <= time.timestamp()), None)

    def _paths(self, since: str = "") -> list[Path]:
        """One for each issue time from the date `since`. A live forecast displaces a replay."""
        years = (year for kind in KINDS for year in self.folder.glob(f"{kind}/*/") if year.name >= since[:4])
        return list({path.name: path for year in years for path in year.glob("*.csv") if path.name >= since}.values())

    def calls(self) -> list[IssuedCalls]:
        """The calls that went with the `forecasts`."""
        return read_calls(path.with_suffix(SUFFIX) for path in self._paths())

    def forecasts(self, since: str = "") -> tuple[list[str], dict[str, np.ndarray]]:
        """Whether each forecast was "live" or "replayed", and their rows by series. A live one displaces a replay.

        The raw guidance that they were issued with is there too, as `name/station:variable`.
        """
        kinds, by_series = [], defaultdict(list)
        for path in self._paths(since):
            if found := _read(path):
                kinds.append(path.parts[-3])
                found |= _read(raw) if (raw := path.with_suffix(".guidance")).exists() else {}
                for series, rows in found.items():
                    by_series[series].append(rows)
        return kinds, {series: np.concatenate(parts) for series, parts in by_series.items()}

    def _scores_file(self, source: str) -> Path:
        """By the recipe's key, so that trying another model with `--set` does not change this one's."""
        return self.folder / "promises" / f"{self._recipe.key()}-{source}.json"

    def expected_scores(self) -> tuple[str | None, dict[str, Any]]:
        """The last backtest's verification, else the validation period's, and which it is."""
        for source in ("backtest", "validation"):
            with suppress(FileNotFoundError, NotADirectoryError, ValueError):
                return source, json.loads(self._scores_file(source).read_bytes())
        return None, {}


def _read(path: Path) -> dict[str, np.ndarray]:
    """One forecast's rows by series. Not through pandas, whose cost for each file would be minutes over the years."""
    found = defaultdict(list)
    try:
        with path.open(newline="", encoding="utf-8") as file:
            for row in csv.DictReader(file, restval="?"):
                source, row = (f"{row['guidance']}/", row | {"q05": "", "q95": ""}) if "guidance" in row else ("", row)
                numbers = (float(row[key] or "nan") for key in ("lead_hours", "value", "q05", "q95"))
                found[f"{source}{row['station']}:{row['variable']}"].append(
                    (row["issued"][:19], row["time"][:19], *numbers)
                )
        return {series: np.array(rows, ROW) for series, rows in found.items()}
    except (ValueError, KeyError, csv.Error):
        log.warning("%s is damaged, so it is left out.", path)
        return {}
