"""The default model with NOAA's wave forecast at four Brazilian buoys, beside the raw run and the buoy alone."""

import statistics
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks import cases, harness
from benchmarks.harness import DATA, publish, table
from benchmarks.operations import FIRST, NOW, YEAR, fill, warm_run, write_recipe
from waveforge import ingest
from waveforge.simulation.sea import Sea
from waveforge.store import GuidanceBatch, Runs, Store

TESTS = {
    "rio_grande": ("2018-01-01", "2019-02-15"),
    "itajai": ("2018-01-01", "2018-10-28"),
    "vitoria": ("2017-01-01", "2017-07-05"),
    "fortaleza": ("2017-08-01", "2018-04-05"),
}
LEADS = (3, 12, 24, 48, 72, 120, 168, 240)
HOUR = np.timedelta64(1, "h")


def store(station: str, days: int | None = None, delay: str = "6h", gain: float = 1) -> Path:
    """With `days`, only that many of readings and runs before the test. The runs' heights are multiplied by `gain`."""
    path = cases.WORK / f"guided-{station}-{days}-{delay}-{gain}.zarr"
    with tempfile.TemporaryDirectory() as folder:
        for kind, options in (("observed", {}), ("gefs", {"guidance": "gefs", "delay": delay})):
            rows = pd.read_csv(DATA / f"guidance/brazil/{station}_{kind}.csv.gz")
            rows["hs"] *= gain if options else 1
            first = str(np.datetime64(TESTS[station][0]) - days) if days else ""
            rows[rows.iloc[:, 0] >= first].to_csv(file := Path(folder, f"{kind}.csv"), index=False)
            ingest(file, path, station=station, **options)
    return path


def backtest(path: Path, station: str, hours: int, *overrides: str) -> tuple[xr.Dataset, harness.Measured]:
    data = {"targets": [f"{station}:hs"], "step": "3h", "horizon": f"{hours}h"}
    recipe = {"job": "forecast", "data": data, "split": dict(zip(("test", "end"), TESTS[station]))}
    tested = cases.backtest(path, recipe, *overrides)
    return xr.load_dataset(tested.out / "backtest.nc").isel(series=0), tested.cost


def rmse(tested: xr.Dataset, forecast: Any, hours: Any) -> float:
    return float(np.sqrt(((forecast - tested.observed) ** 2).sel(lead=hours).mean()))


def raw(tested: xr.Dataset) -> xr.DataArray:
    return tested.compared.sel({"method": "gefs"})


def coverage(tested: xr.Dataset) -> float:
    inside = (tested.quantiles[..., 0] <= tested.observed) & (tested.observed <= tested.quantiles[..., -1])
    return float(inside.sum() / tested.observed.count())


def accuracy() -> list[str]:
    overall, by_lead, worst, scaled = [], [], 0.0, []
    for station in TESTS:
        ours, cost = backtest(path := store(station), station, 120)
        short, late = (backtest(store(station, *each), station, 120)[0] for each in ((14,), (None, "54h")))
        cells = [rmse(ours, each, slice(span)) for span in (48, 120) for each in (raw(ours), ours.forecast)]
        cells.append(rmse(short, short.forecast, slice(48)))
        for gain in (0.5, 2):
            other = backtest(store(station, 14, gain=gain), station, 120)[0]
            scaled.append(rmse(other, other.forecast, slice(48)) / cells[-1])
        held = ", ".join(f"{coverage(each):.1%}" for each in (ours, short, late))
        overall.append(
            [station, *(f"{cell:.4f}" for cell in cells), held, f"{cost.cpu_seconds:.0f} s, {cost.megabytes:.0f} MB"]
        )
        (long, _), (alone, _) = backtest(path, station, 240), backtest(path, station, 240, "data.guidance=[]")
        methods = {"buoy alone": alone.forecast, "raw run": raw(long), "**both**": long.forecast}
        by_lead += [
            [station, name, *(f"{rmse(long, each, lead):.3f}" for lead in LEADS)] for name, each in methods.items()
        ]
        for lead in long.lead.values:
            common = long.where(raw(long).notnull())
            worst = max(
                worst,
                rmse(common, long.forecast, lead)
                / min(rmse(common, each, lead) for each in (raw(long), alone.forecast)),
            )
    header = ["station", "raw, 3–48 h", "`auto`", "raw, 3–120 h", "`auto`", "`auto` from 14 days, 3–48 h"]
    return [
        table([*header, "90% interval held: whole record, 14 days, runs 2 days older", "CPU, memory"], overall),
        "A model's point may be more or less exposed than the buoy. With every run halved or doubled to simulate that, "
        f"the RMSE from 14 days is {min(scaled):.3f} to {max(scaled):.3f} times the above.",
        f"By lead, with a horizon of 240 h. At its worst lead and station, `auto` has {worst:.3f} times the error "
        "of the better of the other two.",
        table(["station", "", *(f"{lead} h" for lead in LEADS)], by_lead),
    ]


def warm_runs() -> str:
    """The readings are the same in both stores."""
    sea, leads, seconds = Sea(NOW - 2000 + 1, 2000), np.arange(0, 385, 3), {}
    with tempfile.TemporaryDirectory() as name:
        folder, stores = Path(name), {}
        recipe = write_recipe(folder / "site.toml", FIRST)
        for hours in (744, 5 * YEAR):
            fill(stores.setdefault(hours, Store(folder / f"{hours}.zarr")), [FIRST], sea, 2000)
            issued = (NOW - np.arange(6, hours, 6)[::-1] * HOUR).astype("M8[ns]")
            heights = np.random.default_rng(0).uniform(1, 3, (len(issued), len(leads))).astype("f4")
            runs = Runs(issued, issued, (leads * HOUR).astype("m8[ns]"), {"hs": heights})
            stores[hours].merge_guidance(
                [GuidanceBatch("simulated", FIRST, replace(runs, available=issued + 6 * HOUR))]
            )
            harness.waveforge("run", recipe, "--store", stores[hours].path, "--out", folder, "--at", f"{NOW}:00", "-q")
        for _ in range(7):
            for hours, each in stores.items():
                seconds.setdefault(hours, []).append(warm_run(recipe, each, folder).cpu_seconds)
    month, years = map(statistics.median, seconds.values())
    return (
        f"With five years of four simulated runs a day stored, a warm `run` takes {years:.2f} CPU seconds, which is "
        f"{years / month:.2f} times what it takes with one month."
    )


def main() -> None:
    publish(
        "guided_forecasts",
        "Forecasts with guidance",
        "RMSE of `hs` in metres at four buoys of the Brazilian Navy's PNBOIA, on 3-hour steps, with NOAA's wave "
        "reforecast: one run a day, taken as available 6 hours after its issue. The test periods are "
        + ", ".join(f"{first} to {last}" for first, last in TESTS.values())
        + ". The correction's settings were chosen at these same four buoys, on the months before those periods.",
        *accuracy(),
        warm_runs(),
    )


if __name__ == "__main__":
    main()
