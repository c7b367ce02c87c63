"""The nowcast at the size of Chen et al.'s hindcast, on a simulated coast. It needs about 16 GB of temporary disk."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import tomli_w
import xarray as xr

from benchmarks.harness import measure, publish, table, waveforge
from waveforge.ocean.variables import VARIABLES
from waveforge.simulation import coast
from waveforge.simulation.sea import Buoy, Sea, as_ndbc_text

GRID = coast.grid(219, 223)
LENGTHS = (2500, 10_000)
HOURS_PER_FILE = 100
BUOY_HOURS = 4400
BUOYS = (Buoy("sim-north", 50.85, -6.3), Buoy("sim-south", 50.15, -5.9), Buoy("sim-bay", 50.47, -5.2))
RECIPE = {"job": "nowcast", "data": {"hindcast": "sim", "targets": ["*"], "inputs": ["*:*"], "horizon": "24h"}}
ON_CPU_CLOCK = "import time; time.perf_counter = time.process_time; from waveforge.cli.app import main; main()"
"""The command, with the timings of run.json in CPU seconds."""


def write_hindcast(shore: coast.Coast, folder: Path) -> list[Path]:
    """With noise in the last digits, so that the files compress no better than a real model's."""
    rng, paths = np.random.default_rng(0), []
    for start in range(0, LENGTHS[-1], HOURS_PER_FILE):
        hours = slice(start, start + HOURS_PER_FILE)
        noise = 1 - 0.002 * rng.random((HOURS_PER_FILE, GRID.size), np.float32)
        arrays = {
            name: (("time", *GRID.dims), (values * noise).reshape(-1, *GRID.shape), VARIABLES[name].attrs)
            for name, values in shore.at(*GRID.places.T, hours).items()
        }
        paths.append(folder / f"{start:05}.nc")
        xr.Dataset(arrays, {"time": shore.sea.times[hours], **GRID.coordinates()}).to_netcdf(paths[-1])
    return paths


def costs(shore: coast.Coast, files: list[Path], folder: Path) -> list[str]:
    store, recipe = folder / "store.zarr", folder / "recipe.toml"
    for buoy in BUOYS:
        readings = {name: values[-BUOY_HOURS:] for name, values in shore.measured(buoy).items()}
        (path := folder / f"{buoy.id}.txt").write_text(as_ndbc_text(shore.sea.times[-BUOY_HOURS:], readings))
        waveforge(
            "ingest", path, "--station", buoy.id, f"--position={buoy.latitude},{buoy.longitude}", "--store", store
        )
    ingest = waveforge("ingest", *files, "--hindcast", "sim", "--store", store)
    recipe.write_text(tomli_w.dumps(RECIPE))
    command = "run", recipe, "--store", store, "--out", folder / "out", "--at", shore.sea.times[-1], "--json"
    first, again = waveforge(*command), measure(sys.executable, "-c", ON_CPU_CLOCK, *command)
    record = json.loads(again.stdout)
    if not record["model"]["reused"]:
        raise SystemExit("the second run trained again, so it does not measure a saved model.")
    model = sum(path.stat().st_size for path in folder.glob("store.zarr.models/*/*.npz"))
    return [
        f"{len(files) * HOURS_PER_FILE:,}",
        f"{sum(path.stat().st_size for path in files) / 1e9:.1f} GB",
        *(f"{each.cpu_seconds:.0f} s, {each.megabytes:,.0f} MB" for each in (ingest, first)),
        f"{model / 1e6:.0f} MB",
        f"{again.cpu_seconds:.1f} s, {again.megabytes:,.0f} MB",
        f"{record['timings']['predict']:.2f} s",
    ]


def main() -> None:
    shore, rows = coast.Coast(Sea("2020-01-01", LENGTHS[-1], west=coast.WEST)), []
    with tempfile.TemporaryDirectory() as hindcast:
        files = write_hindcast(shore, Path(hindcast))
        for length in LENGTHS:
            with tempfile.TemporaryDirectory() as folder:
                rows.append(costs(shore, files[: length // HOURS_PER_FILE], Path(folder)))
    header = [
        "times",
        "files",
        "ingest",
        "first run, which trains",
        "saved model",
        "later run",
        "its field and interval",
    ]
    publish(
        "nowcast_scale",
        "Nowcast at the paper's size (simulated)",
        "A simulated coast of 219 × 223 points with `hs`, `tz`, `tp` and `dp`, driven by all four at three simulated "
        "buoys with six months of readings. The surrogate and the forecast model are the defaults. A command shows "
        "its CPU time and peak memory. The last column is the CPU time to forecast the buoys and make the field with "
        "its 90% interval at leads of 0 to 24 h, once the model is loaded. Release 0.2.0 took 0.81 and 0.71 s of wall "
        "time for the field alone, in an earlier measurement.",
        table(header, rows),
    )


if __name__ == "__main__":
    main()
