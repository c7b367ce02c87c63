"""A DataFrame through `waveforge.backtest`, beside the same data through a store, and a scikit-learn model."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

import waveforge
from benchmarks.guided_forecasts import TESTS
from benchmarks.harness import DATA, publish, table
from waveforge.plugin import SklearnModel, hookimpl, installed

STATIONS = ("itajai", "vitoria")


class Forest(SklearnModel):
    name = "my-forest"
    summary = "The manual's example"

    def regressor(self) -> Any:
        from sklearn.ensemble import ExtraTreesRegressor

        return ExtraTreesRegressor(200, min_samples_leaf=20, max_features=0.3)


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def through_a_store(files: list[Path], station: str, split: dict[str, str]) -> Any:
    recipe = {"job": "forecast", "data": {"targets": [f"{station}:hs"], "step": "3h", "horizon": "48h"}, "split": split}
    with tempfile.TemporaryDirectory() as folder:
        waveforge.ingest(files[0], store := Path(folder, "store"), station=station)
        waveforge.ingest(files[1], store, station=station, guidance="gefs")
        return waveforge.backtest(recipe, store, Path(folder, "out"))[0]


def row(station: str) -> list[str]:
    files = [DATA / f"guidance/brazil/{station}_{kind}.csv.gz" for kind in ("observed", "gefs")]
    (readings, runs), split = map(pd.read_csv, files), dict(zip(("test", "end"), TESTS[station]))
    in_memory = partial(waveforge.backtest, readings, station=station, guidance={"gefs": runs}, step="3h", split=split)
    in_memory(model="ridge")  # so that neither side pays for the imports
    (ours, seconds), (theirs, reference) = timed(in_memory), timed(partial(through_a_store, files, station, split))
    difference = abs(ours.to_xarray().quantiles - theirs.to_xarray().quantiles).max()
    scores = pd.concat([ours.scores, in_memory(model="my-forest").scores]).query("lead == 'all'")
    errors = scores.groupby("model").rmse.first()[["gefs", "auto", "my-forest"]]
    return [station, f"{difference:g}", f"{seconds / reference:.2f}", *(f"{each:.4f}" for each in errors)]


def main() -> None:
    module = ModuleType("forest")
    module.register_models = hookimpl(lambda register: register(Forest))  # type: ignore[attr-defined]
    with installed().including(module):
        rows = [row(station) for station in STATIONS]
    header = ["buoy", "largest difference (m)", "CPU time ratio", "raw GEFS", "`auto`", "`my-forest`"]
    publish(
        "in_memory",
        "Data in memory, and a scikit-learn model",
        "48 hours of wave height with guidance, at two of the Brazilian buoys. The first two columns set a backtest of "
        "a DataFrame against ingest and backtest of its file, in one process: the largest difference in any quantile, "
        "and the time. The rest are test RMSEs in metres. `my-forest` is the [manual's](plugins.md"
        "#a-scikit-learn-regressor) regressor, with no tuning.",
        table(header, rows),
    )


if __name__ == "__main__":
    main()
