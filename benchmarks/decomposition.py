"""Decomposition hybrids on the buoys of Wang et al. and Duan et al., causal and with the whole record decomposed.

This is about 25 core-minutes of backtests. `--minutes` stops early, and `--resume` carries on from there.
"""

import argparse
import hashlib
import json
import shutil
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import mean
from typing import Any

import pandas as pd
import tomli_w

from benchmarks import cases, harness
from waveforge.results.datasets import LOOK_AHEAD

FINISHED = cases.WORK / "decomposition"
Tables = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Study:
    stations: tuple[str, ...]
    leads: tuple[int, int]
    split: tuple[str, str, str]
    """The start of validation, the start of the test and its end."""
    rehearsal: tuple[str, str, str]
    """The same for choosing settings. It ends before the test year."""
    published: dict[str, list[str]]
    """By method, the paper's RMSE for each station."""

    def recipe(self, station: str, tables: Tables, rehearse: bool = False) -> dict[str, Any]:
        data = {"targets": [f"{station}:hs"], "horizon": f"{self.leads[-1]}h", **tables.get("data", {})}
        split = dict(zip(("validation", "test", "end"), self.rehearsal if rehearse else self.split))
        return {"job": "forecast", "seed": 1, **tables, "data": data, "split": split}


WANG = Study(
    ("41040", "41044", "41046", "41047"),
    (3, 24),
    ("2019-10-15", "2020-01-01", "2020-12-31"),
    ("2019-07-01", "2019-09-01", "2019-12-31"),
    {"LSTM": ["0.17–0.25"], "EMD-LSTM": ["0.11–0.13"], "EMD-seq2seq": ["0.11–0.12"], "EEMD-seq2seq": ["0.08–0.10"]},
)
DUAN = Study(
    ("42085", "41053", "41052"),
    (1, 6),
    ("2020-09-01", "2021-01-01", "2021-12-31"),
    ("2020-03-01", "2020-07-01", "2020-12-31"),
    {"AR": ["0.08 / 0.20", "0.47 / 0.63", "0.06 / 0.13"], "EMD-AR": ["0.04 / 0.08", "0.24 / 0.38", "0.03 / 0.07"]},
)
REHEARSED = ((WANG, "41040"), (WANG, "41047"), (DUAN, "42085"), (DUAN, "41053"))

SMALL = {"units": 16, "epochs": 4, "epoch_windows": 8192, "batch_size": 128, "refit_epochs": 1}
LSTM = {"data": {"lookback": "24h"}, "model": {"use": "lstm", **SMALL}}
SEQ2SEQ = {"data": {"lookback": "24h"}, "model": {"use": "seq2seq", "attention": "luong", **SMALL}}
BOTH_SCOPES = {"use": "emd", "ends": "ar", "scope": "whole-record"}
HYBRIDS: dict[str, Tables] = {
    "EMD-AR": {"model": {"use": "ar"}, "decompose": BOTH_SCOPES | {"components": 6}},
    "EMD-LSTM": LSTM | {"decompose": BOTH_SCOPES | {"components": 3}},
    "EMD-seq2seq": SEQ2SEQ | {"decompose": BOTH_SCOPES | {"components": 3}},
    "EEMD-seq2seq": SEQ2SEQ | {"decompose": BOTH_SCOPES | {"components": 3, "use": "eemd", "trials": 6}},
}

ATTEMPTS: dict[str, list[dict[str, Any]]] = {
    "ar": [
        {"use": "emd", "components": 6, "ends": "mirror"},
        {"use": "emd", "components": 6, "ends": "ar"},
        {"use": "emd", "components": 6, "ends": "ar", "stop": "imf"},
        {"use": "emd", "components": 2, "ends": "ar"},
        {"use": "emd", "components": 2, "ends": "ar", "sifts": 1},
        {"use": "eemd", "components": 2, "ends": "ar", "trials": 10},
    ],
    "ridge": [
        {"use": "emd", "components": 6, "ends": "mirror"},
        {"use": "emd", "components": 6, "ends": "ar"},
        {"use": "emd", "components": 6, "ends": "ar", "combine": "inputs"},
        {"use": "emd", "components": 2, "ends": "ar", "combine": "inputs"},
    ],
}

FULL_CHAIN = {
    "job": "forecast",
    "seed": 1,
    "data": {"targets": ["41044:hs"], "step": "1h", "lookback": "48h", "horizon": "72h"},
    "split": dict(zip(("validation", "test", "end"), WANG.split)),
    "impute": {"use": "linear"},
    "decompose": {"use": "eemd", "trials": 20},
    "model": {"use": "seq2seq", "attention": "bahdanau"},
}


@cache
def store() -> Path:
    return cases.store("hs-2019-2022", "ndbc/hs-2019-2022/*.nc")


class Results:
    """Backtests, each run once and kept on disk."""

    def __init__(self, minutes: float) -> None:
        self._deadline = time.monotonic() + 60 * minutes

    def rmse(self, recipes: list[dict[str, Any]], lead: object = "all", model: str = "own") -> list[float]:
        """One for each recipe. A recipe's own model is "own", or "own" + `LOOK_AHEAD`."""
        if waiting := [recipe for recipe in recipes if not _kept(recipe).exists()]:
            self._run(waiting)
        return [json.loads(_kept(recipe).read_text())["rmse"][model][str(lead)] for recipe in recipes]

    def cost(self, recipe: dict[str, Any]) -> tuple[float, float]:
        """CPU seconds and peak megabytes of the command that ran this recipe."""
        self.rmse([recipe])
        result = json.loads(_kept(recipe).read_text())
        return result["cpu_seconds"], result["megabytes"]

    def _run(self, recipes: list[dict[str, Any]]) -> None:
        """In one command, which loads TensorFlow only once."""
        if time.monotonic() > self._deadline:
            sys.exit("Out of time. Add --resume to carry on.")
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder, f"{number}.toml") for number in range(len(recipes))]
            for path, recipe in zip(paths, recipes):
                path.write_text(tomli_w.dumps(recipe))
            cost = harness.waveforge("backtest", *paths, "--store", store(), "--out", folder, "--quiet")
            for path, recipe in zip(paths, recipes):
                out = path.with_suffix("") if len(paths) > 1 else path.parent
                scores = pd.read_csv(out / "scores.csv", dtype={"lead": str})
                own = scores.model[0]
                names = scores.model.replace({own: "own", own + LOOK_AHEAD: "own" + LOOK_AHEAD})
                rmse = {name: dict(zip(rows.lead, rows.rmse)) for name, rows in scores.groupby(names)}
                result = {"recipe": recipe, "rmse": rmse, "cpu_seconds": cost.cpu_seconds, "megabytes": cost.megabytes}
                _kept(recipe).write_text(json.dumps(result))


def _kept(recipe: dict[str, Any]) -> Path:
    return FINISHED / f"{hashlib.sha256(json.dumps(recipe, sort_keys=True).encode()).hexdigest()}.json"


def comparison(results: Results, study: Study) -> str:
    def row(name: str, scope: str, tables: Tables, model: str) -> list[str]:
        recipes = [study.recipe(station, tables) for station in study.stations]
        by_lead = [results.rmse(recipes, lead, model) for lead in study.leads]
        cells = [f"{near:.3f} / {far:.3f}" for near, far in zip(*by_lead)]
        published = study.published.get(name, []) if name not in HYBRIDS or model != "own" else []
        return [name, scope, *cells, "; ".join(published)]

    rows = [
        row("persistence", "causal", HYBRIDS["EMD-AR"], "persistence"),
        row("AR", "causal", HYBRIDS["EMD-AR"], "ar"),
        row("LSTM", "causal", LSTM, "own"),
        *(row(name, "causal", tables, "own") for name, tables in HYBRIDS.items()),
        *(row(name, "whole record (look-ahead)", tables, "own" + LOOK_AHEAD) for name, tables in HYBRIDS.items()),
    ]
    return harness.table(["method", "scope", *study.stations, "published"], rows)


def changes(
    results: Results, places: Sequence[tuple[Study, str]], model: str, decompose: dict[str, Any], rehearse: bool
) -> list[float]:
    """How much decomposing changes the model's RMSE over all leads at each place, as a share."""
    plain = [study.recipe(station, {"model": {"use": model}}, rehearse) for study, station in places]
    hybrids = [recipe | {"decompose": decompose} for recipe in plain]
    before = results.rmse(hybrids, model="ar") if model == "ar" else results.rmse(plain)  # AR is a baseline in each
    return [after / without - 1 for after, without in zip(results.rmse(hybrids), before)]


def attempts(results: Results) -> tuple[str, str]:
    """A table of every attempt before the test year, and one of each model's best attempt in the test year."""
    tested = [(study, station) for study in (WANG, DUAN) for station in study.stations]
    tried, chosen = [], []
    for model, candidates in ATTEMPTS.items():
        rehearsed = [changes(results, REHEARSED, model, each, rehearse=True) for each in candidates]
        tried += [_attempt_row(model, each, shares) for each, shares in zip(candidates, rehearsed)]
        best = candidates[rehearsed.index(min(rehearsed, key=mean))]
        chosen.append(_attempt_row(model, best, changes(results, tested, model, best, rehearse=False)))
    return (
        harness.table(["model", "`[decompose]`", *(station for _, station in REHEARSED), "mean"], tried),
        harness.table(["model", "`[decompose]`", *(station for _, station in tested), "mean"], chosen),
    )


def _attempt_row(model: str, decompose: dict[str, Any], shares: list[float]) -> list[str]:
    settings = " ".join(value if key == "use" else f"{key}={value}" for key, value in decompose.items())
    return [f"`{model}`", f"`{settings}`", *(f"{share:+.1%}" for share in (*shares, mean(shares)))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resume", action="store_true", help="keep the backtests that the last run finished")
    parser.add_argument("--minutes", type=float, default=float("inf"), help="start no backtest after this long")
    arguments = parser.parse_args()
    if not arguments.resume:
        shutil.rmtree(FINISHED, ignore_errors=True)
    FINISHED.mkdir(parents=True, exist_ok=True)
    results = Results(arguments.minutes)
    wang, duan = comparison(results, WANG), comparison(results, DUAN)
    seconds, megabytes = results.cost(FULL_CHAIN)
    overall = {model: f"{results.rmse([FULL_CHAIN], model=model)[0]:.3f}" for model in ("own", "ar", "persistence")}
    tried, chosen = attempts(results)
    harness.publish(
        "decomposition",
        "Decomposition hybrids",
        "RMSE of Hs in metres, over every observed origin of the test year. A hybrid fits a model to each component "
        "and sums the forecasts; both its scopes come from one backtest with the same settings: a 500 h window, AR "
        "end extension, ten sifts, six components for EMD-AR and three for the networks, and six trials for EEMD. "
        "The networks are small and untuned: 16 units, 24 h of input, at most four epochs, one seed, Luong "
        "attention in seq2seq. They keep waveforge's linear skip path, which makes nearly all of their forecast, "
        "so the LSTM and seq2seq rows almost coincide. Neither paper's network is reproduced layer for layer.",
        "**Wang et al. (2023)**: trained on 2019, tested on 2020, at 3 h / 24 h. The published figures are the "
        "ranges that the paper's text gives for these buoys at 3 h.",
        wang,
        "**Duan et al. (2016)**: trained on 2019–20, tested on 2021, at 1 h / 6 h. The published figures, in the "
        "order of the columns, are from 500 h of records made in 2010–14, so compare their ratios, not their sizes. "
        "The paper does not say what it decomposed; its EMD-AR stands beside the scope that has its gain.",
        duan,
        "**Attempts to make the causal version win.** The change in RMSE over all leads against the same model "
        "without decomposition; below zero is a gain. Settings were compared before the test years, on September "
        "to December 2019 (41040, 41047) and July to December 2020 (42085, 41053).",
        tried,
        "Each model's best setting, then scored on the test years:",
        chosen,
        "**A full chain** (linear gap filling, EEMD with 20 trials, six default seq2seq networks with attention, "
        f"48 h in and 72 h out, 41044 in 2019–20) backtests in {seconds:.0f} s of CPU time and "
        f"{megabytes / 1024:.2f} GB. Its RMSE over all leads is {overall['own']}, against {overall['ar']} "
        f"for AR and {overall['persistence']} for persistence.",
    )


if __name__ == "__main__":
    main()
