"""Forecasts from guidance with every reading withheld, and from three wave models at one buoy."""

from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import xarray as xr

from benchmarks import cases, guided_forecasts
from benchmarks.harness import DATA, publish, table, waveforge
from waveforge import Recipe, Store
from waveforge.pipeline.guidance import choose_guidance
from waveforge.pipeline.pipeline import Pipeline
from waveforge.pipeline.series import SeriesSpec
from waveforge.pipeline.split import FEWEST_FOR_RUN, Periods
from waveforge.store import Batch, GuidanceBatch, Runs
from waveforge.store.quality import flag
from waveforge.uncertainty import scale

HOUR = np.timedelta64(1, "h")
MODELS = ("noaa", "meteo", "icon")
SPANS = ((0, 48), (49, 120))
PRIORS = (-0.5, -0.6, -0.7, -0.8, -0.9)
AIM = 0.91
M6_TEST = "2023-06-01"


def m6() -> Path:
    path, folder = cases.WORK / "m6.zarr", DATA / "guidance/m6"
    waveforge("ingest", folder / "observed_sample.csv.gz", "--station=m6", "--store", path, "--quiet")
    for name in MODELS:
        file = folder / f"guidance_{name}_sg.csv.gz"
        waveforge("ingest", file, "--station=m6", "--guidance", name, "--store", path, "--quiet")
    return path


def withheld(path: Path, station: str, guidance: str, step: str) -> np.ndarray:
    """(prior, span, 3) the raw run's RMSE, ours and our coverage over the whole record, for each of `PRIORS`."""
    targets, store = [f"{station}:hs"], Store(path)
    data = {"targets": targets, "guidance": [guidance], "step": step, "horizon": "120h"}
    recipe = Recipe.parse({"job": "forecast", "data": data})
    spec = SeriesSpec(targets, targets, {}, [], choose_guidance(store, recipe, targets))
    frame = spec.frame(store, recipe.data.step)
    blank = replace(frame, values=np.full_like(frame.values, np.nan), suspect={})
    pipeline, origins, found = Pipeline.of(recipe, spec), frame.times[FEWEST_FOR_RUN::7], []
    observed = frame.ahead(origins, recipe.leads)[..., 0]
    [raw] = pipeline.guidance_history(blank).series(origins, targets)[guidance]
    for prior in PRIORS:
        with patch.object(scale, "RUN_ALONE", prior):
            pipeline.fit(blank, Periods.for_run(frame.times[:FEWEST_FOR_RUN]))
            prediction = pipeline.predict(blank, origins)
        [values], [quantiles] = prediction.values, prediction.quantiles
        inside = (quantiles[..., 0] <= observed) & (observed <= quantiles[..., -1])
        for first, last in SPANS:
            pairs = np.isfinite(raw + observed) & (recipe.lead_hours >= first) & (recipe.lead_hours <= last)
            found += [np.sqrt(np.mean((each - observed)[pairs] ** 2)) for each in (raw, values)]
            found.append(inside[pairs].mean())
    return np.reshape(found, (len(PRIORS), len(SPANS), 3))


def left_out(found: dict[str, np.ndarray], buoy: str) -> list[object]:
    """A buoy's scores with the prior that suits the other buoys: the narrowest at which they average `AIM`."""
    others = np.mean([each[..., 2].mean(axis=1) for name, each in found.items() if name != buoy], axis=0)
    chosen = np.flatnonzero(others >= AIM)[-1]
    cells = [cell for raw, ours, held in found[buoy][chosen] for cell in (f"{raw:.4f}", f"{ours:.4f}", f"{held:.1%}")]
    return [buoy, PRIORS[chosen], *cells]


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


def simulated_ensemble() -> list[list[object]]:
    rows = []
    for station in ("41040", "46084"):
        source, recipe = cases.long_record(station)
        times, heights = Store(source).readings(station, ["hs"])["hs"]
        times, heights, rng = times[-17_500:], heights[-17_500:], np.random.default_rng(0)
        issued = np.arange(times[0].astype("M8[D]"), times[-1], 12 * HOUR).astype("M8[ns]")
        leads = (np.arange(0, 73, 3) * HOUR).astype("m8[ns]")
        truth = np.interp((issued[:, None] + leads).astype(float), times.astype(float), heights)
        steps = 0.04 * np.exp(0.6 * rng.standard_normal((len(issued), 1))) * np.ones(len(leads))
        size = np.sqrt(np.cumsum(steps**2, axis=1))
        mean = truth * np.exp(np.cumsum(steps * rng.standard_normal(steps.shape), axis=1))
        store = Store(cases.WORK / f"ensemble-{station}.zarr")
        store.merge([Batch(station, times, {"hs": heights})], flag)
        for name, values in {"mean": {"hs": mean}, "ensemble": {"hs": mean, "hs_spread": 0.7 * size * mean}}.items():
            runs = Runs(issued, issued + 6 * HOUR, leads, {key: each.astype("f4") for key, each in values.items()})
            store.merge_guidance([GuidanceBatch(name, station, runs)])
            data = {"targets": recipe["data"]["targets"], "guidance": [name]}
            result = cases.backtest(store.path, {"job": "forecast", "data": data})
            tested = xr.load_dataset(result.out / "backtest.nc").isel(series=0)
            inside = (tested.quantiles[..., 0] <= tested.observed) & (tested.observed <= tested.quantiles[..., -1])
            inside = inside.where(tested.observed.notnull())
            known = size[np.searchsorted(runs.available, tested.origin.values, "right") - 1, 0]
            low, high = np.quantile(known, [1 / 3, 2 / 3])
            held = [f"{inside[each].mean():.1%}" for each in (slice(None), known < low, known > high)]
            label = "mean and spread" if name == "ensemble" else "mean alone"
            rows.append([station, label, f"{result.score('crps'):.4f}", *held])
    return rows


def main() -> None:
    path = m6()
    found = {each: withheld(guided_forecasts.store(each), each, "gefs", "3h") for each in guided_forecasts.TESTS}
    found["M6"] = np.mean([withheld(path, "m6", name, "1h") for name in MODELS], axis=0)
    header = ["buoy", "prior", "raw, to 48 h", "`auto`", "in 90%", "raw, 49–120 h", "`auto`", "in 90%"]
    publish(
        "no_sensor",
        "Sites with no sensor, and several models",
        "RMSE of Hs in metres over each whole record, with every reading withheld from the model. One prior "
        "coefficient sets the width of the interval. Each row takes the value that suits the other four buoys, and "
        f"waveforge uses {scale.RUN_ALONE}. Ireland's M6 buoy has the mean of three models, each used alone. Keeping "
        "the run's daily cycle was added to the rule after Fortaleza's score had been seen.",
        table(header, [left_out(found, buoy) for buoy in found]),
        f"With three models and the readings of M6, tested from {M6_TEST}, on the pairs that all three cover. The "
        "readings are a sparse sample, and the runs' issue times are inferred.",
        table(["lead", "pairs", "NOAA", "Météo-France", "DWD", "their mean", "`auto`", "in 90%"], several_models(path)),
        "No archive of ensemble members was at hand, so these runs are **simulated** at two real buoys. A run's error "
        "is a random walk whose step is drawn anew for each run, and its spread is 0.7 of that error's standard "
        "deviation. The last columns are the coverage in the thirds with the least and the most spread.",
        table(["buoy", "runs", "CRPS (m)", "in 90%", "least spread", "most spread"], simulated_ensemble()),
    )


if __name__ == "__main__":
    main()
