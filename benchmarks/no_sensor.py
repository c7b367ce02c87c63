"""Forecasts from guidance with every reading withheld, and from three wave models at one buoy."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks import cases, guided_forecasts
from benchmarks.harness import DATA, publish, table, waveforge
from waveforge import Recipe, Store
from waveforge.pipeline.guidance import choose_guidance
from waveforge.pipeline.pipeline import Pipeline
from waveforge.pipeline.series import SeriesSpec
from waveforge.pipeline.split import FEWEST_FOR_RUN, Periods

MODELS = ("noaa", "meteo", "icon")
SPANS = ((0, 48), (49, 120))
M6_TEST = "2023-06-01"


def m6() -> Path:
    path, folder = cases.WORK / "m6.zarr", DATA / "guidance/m6"
    waveforge("ingest", folder / "observed_sample.csv.gz", "--station=m6", "--store", path, "--quiet")
    for name in MODELS:
        file = folder / f"guidance_{name}_sg.csv.gz"
        waveforge("ingest", file, "--station=m6", "--guidance", name, "--store", path, "--quiet")
    return path


def withheld(path: Path, station: str, guidance: str, step: str) -> list[str]:
    """The raw run's RMSE, ours and our coverage for each span of leads, over the whole record."""
    targets, store = [f"{station}:hs"], Store(path)
    data = {"targets": targets, "guidance": [guidance], "step": step, "horizon": "120h"}
    recipe = Recipe.parse({"job": "forecast", "data": data})
    spec = SeriesSpec(targets, targets, {}, [], choose_guidance(store, recipe, targets))
    frame = spec.frame(store, recipe.data.step)
    blank = replace(frame, values=np.full_like(frame.values, np.nan), suspect={})
    pipeline = Pipeline.of(recipe, spec)
    pipeline.fit(blank, Periods.for_run(frame.times[:FEWEST_FOR_RUN]))
    origins = frame.times[FEWEST_FOR_RUN::3]
    prediction, observed = pipeline.predict(blank, origins), frame.ahead(origins, recipe.leads)[..., 0]
    [raw], [values], [quantiles] = (
        pipeline.guidance_history(blank).series(origins, targets)[guidance],
        prediction.values,
        prediction.quantiles,
    )
    inside, cells = (quantiles[..., 0] <= observed) & (observed <= quantiles[..., -1]), []
    for first, last in SPANS:
        pairs = np.isfinite(raw + observed) & (recipe.lead_hours >= first) & (recipe.lead_hours <= last)
        cells += [f"{np.sqrt(np.mean((each - observed)[pairs] ** 2)):.4f}" for each in (raw, values)]
        cells.append(f"{inside[pairs].mean():.1%}")
    return cells


def several_models(path: Path) -> list[list[object]]:
    recipe = {"job": "forecast", "data": {"targets": ["m6:hs"], "horizon": "96h"}, "split": {"test": M6_TEST}}
    tested = xr.load_dataset(cases.backtest(path, recipe).out / "backtest.nc").isel(series=0)
    raw = tested.compared.sel({"method": list(MODELS)})
    methods = [*raw, raw.mean("method"), tested.forecast]
    inside = (tested.quantiles[..., 0] <= tested.observed) & (tested.observed <= tested.quantiles[..., -1])
    rows = []
    for first, last in ((1, 11), (12, 35), (36, 59), (60, 83), (1, 96)):
        pairs = raw.notnull().all("method") & tested.observed.notnull() & (tested.lead >= first) & (tested.lead <= last)
        errors = [f"{np.sqrt(((each - tested.observed) ** 2).where(pairs).mean()):.3f}" for each in methods]
        rows.append([f"{first}–{last} h", f"{int(pairs.sum()):,}", *errors, f"{inside.where(pairs).mean():.1%}"])
    return rows


def main() -> None:
    path = m6()
    rows = [[each, *withheld(guided_forecasts.store(each), each, "gefs", "3h")] for each in guided_forecasts.TESTS]
    rows += [[f"M6, {name}", *withheld(path, "m6", name, "1h")] for name in MODELS]
    publish(
        "no_sensor",
        "Sites with no sensor, and several models",
        "RMSE of Hs in metres over each whole record, with every reading withheld from the model. The width of the "
        "interval was set at the M6 buoy west of Ireland, so the four Brazilian buoys are its test.",
        table(["buoy", "raw, to 48 h", "`auto`", "in 90%", "raw, 49–120 h", "`auto`", "in 90%"], rows),
        f"With three models and the readings of M6, tested from {M6_TEST}, on the pairs that all three cover. The "
        "readings are a sparse sample, and the runs' issue times are inferred.",
        table(["lead", "pairs", "NOAA", "Météo-France", "DWD", "their mean", "`auto`", "in 90%"], several_models(path)),
    )


if __name__ == "__main__":
    main()
