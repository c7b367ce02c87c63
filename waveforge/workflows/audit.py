"""What had been issued at a past time, read from the records of live runs. Nothing is forecast again."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import numpy as np

from waveforge.errors import InputError, WaveforgeError
from waveforge.recipe import parse_time
from waveforge.runner import run_log
from waveforge.runner.archive import Archive
from waveforge.runner.plan import OneRecipe, PathLike, load_recipes, plan_jobs
from waveforge.runner.run_log import iso
from waveforge.runner.sites import rows_of
from waveforge.runner.watched import logs_of
from waveforge.store import Store

_TABLES = {"forecast": "result.csv", "calls": "operations.csv", "exceedance": "exceedance.csv"}
_TABLES |= {"guidance": "guidance.csv"}
_TEXT = {"issued", "time", "start", "end", "station", "variable", "guidance", "operation", "call", "limited_by"}


def audit(
    recipe: OneRecipe,
    at: datetime | np.datetime64 | str | None = None,
    store: Store | PathLike | None = None,
    *,
    station: str | None = None,
) -> list[dict[str, Any]]:
    """What each of a recipe's sites had last issued at a past time.

    Parameters
    ----------
    recipe
        It may have been edited since, since only its name and its store are read.
    at
        The time, in UTC unless it has a zone. By default now.
    store
        By default the recipe's, else `WAVEFORGE_STORE`, else ./waveforge.zarr.
    station
        One station of a fleet. By default all.

    Returns
    -------
    sites
        For each site its `name`; the `time` at which that run ended; its `record`, as in run.json; the rows of its
        `forecast`, `calls`, `exceedance` and `guidance`; and the runs that had `failed` since, newest first.
    """
    try:
        time = run_log.utc_now() if at is None else parse_time(at).replace(tzinfo=UTC)
    except ValueError as error:
        raise InputError(f"--at: {error}.") from None
    name, logs = logs_of(recipe, store, moved=True)
    found: dict[tuple[str, ...], dict[str, Any]] = {}
    for own, last in logs:
        for folder in own.stations(station):
            if site := _standing(own.before(folder, time), time):
                # A recipe that was moved has a log from each place, of which the later counts.
                key = (folder.name, *last["sites"].get("", {}).get("stations", ()))
                found[key] = max(site, found.get(key, site), key=lambda each: each["last_run"])
    if sites := list(found.values()) or _archived(recipe, store, station, time):
        return sites
    raise InputError(
        f"{name}: no live run{f' of {station}' * bool(station)} up to {iso(time)} is on record. Give a later --at, "
        "and check --store. A replay is not recorded, and `[retention]` deletes old records."
    )


def _standing(runs: Iterable[dict[str, Any]], time: datetime) -> dict[str, Any] | None:
    """From the newest run back to the first that gave a result."""
    failed: list[dict[str, Any]] = []
    for run in runs:
        if "record" in run:
            return _site(run, failed, time)
        failed.append(run)
    return _site({"name": failed[0]["name"]}, failed, time) if failed else None


def _site(run: dict[str, Any], failed: list[dict[str, Any]], time: datetime) -> dict[str, Any]:
    record, tables = run.get("record"), run.get("tables", {})
    return {
        "name": run["name"],
        "at": iso(time),
        "last_run": (failed[0] if failed else run).get("time"),
        "time": run.get("time"),
        "expired": record["valid_until"] < iso(time) if record and "valid_until" in record else None,
        "failed": [{key: each[key] for key in ("time", "exit_code", "error")} for each in failed],
        "record": record,
    } | {key: [*map(_typed, rows_of(tables.get(file, "")))] for key, file in _TABLES.items()}


def _typed(row: dict[str, str]) -> dict[str, Any]:
    return {key: (text if key in _TEXT else float(text)) if text else None for key, text in row.items()}


def _archived(
    recipe: OneRecipe, store: Store | PathLike | None, station: str | None, time: datetime
) -> list[dict[str, Any]]:
    """Earlier releases kept the forecast alone. One counts only if its file had been written by that time."""
    sites = []
    with suppress(WaveforgeError, ValueError):
        for job in plan_jobs(load_recipes([recipe]), store):
            if (not station or job.station == station.lower()) and (
                path := Archive(job.store, job.recipe).last_live(time)
            ):
                sites.append(_site({"name": job.name, "tables": {"result.csv": path.read_text("utf-8")}}, [], time))
    return sites
