"""Years of readings with only weeks or months of guidance, as `init` sets up, and guidance beside neighbours."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import cases, neighbours
from benchmarks.guided_forecasts import TESTS
from benchmarks.harness import DATA, publish, table
from waveforge import Store, ingest
from waveforge.store import GuidanceBatch, Runs

SPANS = {"none": 0, "14 days": 14, "180 days": 180}
SIMULATED = ("46214", "41009", "44091")
HOUR = np.timedelta64(1, "h")


def brazil(days: int | None, stations: list[str]) -> Path:
    """All the readings, and the runs from so many `days` before each test."""
    path = cases.WORK / f"short-guidance-{days}-{'-'.join(stations)}.zarr"
    with tempfile.TemporaryDirectory() as folder:
        for station in stations:
            ingest(DATA / f"guidance/brazil/{station}_observed.csv.gz", path, station=station)
            runs = pd.read_csv(DATA / f"guidance/brazil/{station}_gefs.csv.gz")
            first = "" if days is None else str(np.datetime64(TESTS[station][0]) - days)
            runs[runs.iloc[:, 0] >= first].to_csv(file := Path(folder, "gefs.csv"), index=False)
            ingest(file, path, station=station, guidance="gefs")
    return path


def cell(path: Path, recipe: dict, *overrides: str) -> str:
    tested = cases.backtest(path, recipe, *overrides)
    return f"{tested.score():.4f}, {tested.score('coverage_90'):.1%}"


def recipe(station: str) -> dict:
    data = {"targets": [f"{station}:hs"], "step": "3h", "horizon": "48h"}
    return {"job": "forecast", "data": data, "split": dict(zip(("test", "end"), TESTS[station]))}


def with_simulated_guidance() -> Path:
    """A run a day from July 2020: the truth, 10% high, with an error that grows with the lead."""
    shutil.rmtree(path := cases.WORK / "simulated-guidance.zarr", ignore_errors=True)
    store, rng, leads = (
        Store(shutil.copytree(neighbours.network(), path)),
        np.random.default_rng(0),
        np.arange(0, 97, 3),
    )
    issued = np.arange("2020-07-01", "2021-12-27", dtype="M8[D]").astype("M8[ns]")
    for station in SIMULATED:
        times, heights = store.readings(station, ["hs"])["hs"]
        truth = np.interp((issued[:, None] + leads * HOUR).astype(float), times.astype(float), heights)
        error = 0.12 * rng.normal(size=(len(issued), 1)) + 0.06 * rng.normal(size=truth.shape).cumsum(axis=1)
        runs = Runs(
            issued,
            issued + 6 * HOUR,
            (leads * HOUR).astype("m8[ns]"),
            {"hs": (1.1 * truth * np.exp(error)).astype("f4")},
        )
        store.merge_guidance([GuidanceBatch("simulated", station, runs)])
    return path


def main() -> None:
    short = [
        [station, *(cell(brazil(days, [station]), recipe(station)) for days in SPANS.values())] for station in TESTS
    ]
    pair, simulated = brazil(180, ["rio_grande", "itajai"]), with_simulated_guidance()
    named, alone, unguided = "data.inputs=*:hs", "data.neighbours=0", "data.guidance=[]"
    both = [
        ["itajai, real", *(cell(pair, recipe("itajai"), *each) for each in ((named, unguided), (alone,), (named,)))]
    ]
    both += [
        [
            f"{station}, simulated guidance",
            *(cell(simulated, neighbours.recipe(station), *each) for each in ((unguided,), (alone,), ())),
        ]
        for station in SIMULATED
    ]
    publish(
        "short_guidance",
        "Years of readings and months of guidance",
        "`init` downloads years of readings and 180 days of guidance. Here the "
        "[Brazilian buoys](#forecasts-with-guidance) keep all their readings, and have only so much guidance before "
        "the test. Each cell has the RMSE of Hs in metres to 48 h, and how often the 90% interval held.",
        table(["station", *SPANS], short),
        "With 180 days of guidance and neighbours together. Only one pair of buoys has both for real: Rio Grande lies "
        "upstream of Itajaí. The NDBC buoys have real neighbours and **simulated guidance**, made from their own later "
        "readings with noise added. Those rows show that the sources combine, and not what a wave model is worth.",
        table(["station", "neighbours", "guidance", "both"], both),
    )


if __name__ == "__main__":
    main()
