"""Writing first recipes: for a station of the store, or for the demo's simulated sea."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from waveforge.errors import InputError, suggest
from waveforge.files import safe_name, write_whole
from waveforge.ingestion.downloads import is_address
from waveforge.ingestion.feeds import source_name
from waveforge.jobs import KINDS, job_class
from waveforge.plugin.registry import installed
from waveforge.runner.plan import PathLike, open_store
from waveforge.store import Store, station_id
from waveforge.workflows.first_download import FirstDownload
from waveforge.workflows.site import NewSite

STEPS = [timedelta(hours=hours) for hours in (1, 2, 3, 6, 12, 24)]
MIN_GUIDED = np.timedelta64(28, "D")
"""With less guidance, half of it would be too short a test."""
SPLIT = """
# A backtest trains on the first 60% of the readings, makes its choices on the next 20% and is scored on the rest.
# [split]
# validation = 0.6    # where each period starts: a fraction, or a date like 2020-01-01
# test = 0.8
"""
GUIDED_SPLIT = """
# The guidance begins on {first}, so a backtest learns from its first half and is scored on the second.
[split]
test = {test}
"""
TAIL = """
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
    years: str | int | Iterable[int] | None = None,
    neighbours: int | None = None,
    guidance_days: int | None = None,
    dry_run: bool = False,
    position: str | Sequence[float] | None = None,
    guidance: str | Iterable[str] | None = None,
) -> Path:
    """Write a commented recipe that runs as it is.

    Parameters
    ----------
    station
        An id in the store, an address such as "ndbc:46214" to download first, or with `position` a new site's name.
    store
        A `Store` or its path. By default `WAVEFORGE_STORE`, or else ./waveforge.zarr.
    out
        A .toml file, or the folder for it.
    job
        "forecast", "reconstruct" or "nowcast".
    hindcast
        The hindcast for a nowcast, if the store has several.
    force
        Replace the file if it exists.
    years, neighbours, guidance_days
        For a download: its years, the most other stations, and the days of past guidance.
    dry_run
        Only log how much would be downloaded.
    position
        The latitude and longitude of a site that needs no readings, and is forecast from guidance.
    guidance
        The sources of that site's guidance. By default those that are open for any use.

    Returns
    -------
    path
        The recipe's file.
    """
    if job not in KINDS:
        raise InputError(f'no job named "{job}". {suggest(job, KINDS)}')
    store = open_store(store)
    if position is not None:
        if is_address(station) and source_name(station) in installed().names("source"):
            raise InputError(f"--position is for a site of your own. Give it a plain name, or drop it for {station}.")
        if job_class(job).needs_hindcast or not job_class(job).has_horizon or any((hindcast, years, neighbours)):
            raise InputError("--position sets up a forecast. Drop --job, --hindcast, --years and --neighbours.")
        site = NewSite(station, position, store, guidance, guidance_days)
        path = _recipe_path(site.id, job, out, force)
        site.announce()
        if not dry_run:
            site.fetch()
            write_whole(path, site.recipe().encode())
        return path
    if guidance:
        raise InputError("--guidance chooses the sources for a new site. Add --position LAT,LON, or drop it.")
    if is_address(station) and not _is_stored(station, store):
        download = FirstDownload(station, store, years, neighbours, guidance_days)
        path = _recipe_path(download.likely_id, job, out, force)  # refused before the wait, not after
        download.announce()
        if dry_run:
            return path
        station = download.fetch()
    elif dry_run or (years, neighbours, guidance_days) != (None, None, None):
        raise InputError(
            "--years, --neighbours, --guidance-days and --dry-run are for a download. Drop them, or give an address "
            "such as ndbc:46214."
        )
    with store.reading():
        info = store.info(station)
        if not info.variables:
            raise InputError(
                f"{info.id} has no readings. Ingest its records, or add --position LAT,LON to use guidance."
            )
        variable = "hs" if "hs" in info.variables else info.variables[0]
        times, _ = store.readings(info.id, [variable])[variable]
        text = job_class(job).starter(store, f"{info.id}:{variable}", usual_step(times), hindcast)
        text += (
            _guided_split(store, info.id, times)
            if job_class(job).has_horizon and not job_class(job).needs_hindcast
            else SPLIT
        ) + TAIL
    write_whole(path := _recipe_path(info.id, job, out, force), text.encode())
    return path


def _guided_split(store: Store, station: str, times: np.ndarray) -> str:
    """The usual split, unless it would leave a backtest less than half of the guidance to learn from."""
    firsts = [store.guidance_info(name, station).first for name in store.guidance(station)]
    guided = times[times >= min(firsts)] if firsts else times[:0]
    if len(guided) and guided[-1] - guided[0] >= MIN_GUIDED and guided[len(guided) // 2] > times[len(times) * 4 // 5]:
        return GUIDED_SPLIT.format(first=guided[0].astype("M8[D]"), test=guided[len(guided) // 2].astype("M8[D]"))
    return SPLIT


def _is_stored(text: str, store: Store) -> bool:
    """Whether a text with a colon is a station's name, as "Pier: north" may be."""
    if source_name(text) in installed().names("source") or "/" in text:
        return False
    return store.exists() and station_id(text) in store.stations()


def _recipe_path(station: str, job: str, out: PathLike, force: bool) -> Path:
    name = f"{safe_name(station)}-{job}".removesuffix(f"-{next(iter(KINDS))}") + ".toml"
    path = Path(out) if Path(out).suffix == ".toml" else Path(out, name)
    if path.exists() and not force:
        raise InputError(f"{path} exists already. Add --force to replace it, or name another with -o.")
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
    """Write simulated buoy files, guidance, a hindcast and recipes into a folder, and ingest them.

    Parameters
    ----------
    out
        The folder.

    Returns
    -------
    demo
        The `store`, the `recipes`, and the time of the `last_reading`.
    """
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
