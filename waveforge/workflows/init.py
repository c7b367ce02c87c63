"""Writing first recipes: for a station of the store, or for the demo's simulated sea."""

from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from waveforge.errors import InputError, suggest
from waveforge.files import safe_name, write_whole
from waveforge.jobs import KINDS, job_class
from waveforge.runner.plan import PathLike, open_store
from waveforge.store import Store

STEPS = [timedelta(hours=hours) for hours in (1, 2, 3, 6, 12, 24)]
TAIL = """
# A backtest trains on the first 60% of the readings, makes its choices on the next 20% and is scored on the rest.
# [split]
# validation = 0.6    # where each period starts: a fraction, or a date like 2020-01-01
# test = 0.8

[model]
use = "auto"    # `waveforge plugins` lists the others, and `waveforge plugins NAME` their options
"""


def init(
    station: str,
    store: Store | PathLike | None = None,
    out: PathLike = ".",
    *,
    job: str = "forecast",
    hindcast: str | None = None,
    force: bool = False,
) -> Path:
    """Write a commented recipe that runs as it is, to the .toml file or into the folder `out`."""
    if job not in KINDS:
        raise InputError(f'no job named "{job}". {suggest(job, KINDS)}')
    with (store := open_store(store)).reading():
        info = store.info(station)
        if not info.variables:
            raise InputError(f"{info.id} has a position but no readings. Ingest its records first.")
        variable = "hs" if "hs" in info.variables else info.variables[0]
        times, _ = store.readings(info.id, [variable])[variable]
        text = job_class(job).starter(store, f"{info.id}:{variable}", usual_step(times), hindcast) + TAIL
    name = f"{safe_name(info.id)}-{job}".removesuffix(f"-{next(iter(KINDS))}") + ".toml"
    path = Path(out) if Path(out).suffix == ".toml" else Path(out, name)
    if path.exists() and not force:
        raise InputError(f"{path} exists already. Add --force to replace it, or name another with -o.")
    write_whole(path, text.encode())
    return path


def usual_step(times: np.ndarray) -> timedelta:
    """An hour, or longer if the buoy reports less often."""
    spacing = np.median(np.diff(times)).astype("timedelta64[s]").item() if len(times) > 1 else STEPS[0]
    return next((step for step in STEPS if spacing <= 1.1 * step), STEPS[-1])


class Demo(NamedTuple):
    store: Path
    recipes: list[Path]
    last_reading: datetime


def init_demo(out: PathLike) -> Demo:
    """Write simulated buoy files, guidance, a hindcast and recipes into a folder, and ingest them."""
    from waveforge.ingestion.api import ingest
    from waveforge.simulation import demo

    folder, sea = Path(out), demo.simulate()
    store = folder / "waveforge.zarr"
    for path, buoy in demo.write_buoys(folder / "simulated-buoys", sea).items():
        ingest(path, store, station=buoy.id, position=(buoy.latitude, buoy.longitude))
    ingest(demo.write_hindcast(folder / "simulated-hindcast.nc", sea), store, hindcast=demo.HINDCAST)
    guidance = demo.write_guidance(folder / "simulated-guidance.csv", sea)
    ingest(guidance, store, station=demo.BUOYS[-1].id, guidance=demo.GUIDANCE)
    return Demo(store, demo.write_recipes(folder), demo.last_reading(sea))
