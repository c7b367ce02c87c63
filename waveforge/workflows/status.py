"""How every site stands, from what its last live run left. Nothing is forecast, and the store is not read."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from typing import Any

from waveforge.errors import InputError, StaleDataError
from waveforge.feedback import log
from waveforge.plugin.base import parse_duration
from waveforge.runner import run_log
from waveforge.runner.delivery import undelivered
from waveforge.runner.plan import PathLike, Recipes, each_recipe, open_store
from waveforge.runner.run_log import RunLog, iso
from waveforge.runner.watched import logs_of
from waveforge.store import Store

WITHIN = "3h"
STATUS_CODES = {"ok": 0, "degraded": 0, "failed": 1} | dict.fromkeys(
    ("stale", "overdue", "never run"), StaleDataError.exit_code
)
_SHOWN = ("title", "stations", "exit_code", "error", "warnings", "last_success", "issued", "valid_until", "verdict")


def status(
    recipes: Recipes = (), store: Store | PathLike | None = None, *, within: timedelta | str = WITHIN
) -> list[dict[str, Any]]:
    """The state of each site after its last live run.

    Parameters
    ----------
    recipes
        Whose sites to list. By default, those of every recipe that has been run on the store.
    store
        By default the recipe's, else `WAVEFORGE_STORE`, else ./waveforge.zarr.
    within
        A forecast or nowcast that has not been run for this long is overdue.

    Returns
    -------
    sites
        For each site its `name`, `state`, `last_run`, `age_hours` of the data, `next_go` by operation, and the `code`
        that `waveforge status` would exit with for it alone.
    """
    try:
        limit = parse_duration(within)
    except ValueError as error:
        raise InputError(f"--within: {error}.") from None
    now, rows = run_log.utc_now(), []
    named = [logs_of(source, store) for source in each_recipe(recipes)]
    for name, logs in named or [("", list(_in_use(open_store(store))))]:
        for own, last in logs:
            waiting = undelivered(own, last.get("publishers", ()))
            rows += [_row(entry, now, limit, waiting) for entry in last["sites"].values()]
        if name and not logs:
            rows.append(_row({"name": name, "status": "never run"}, now, limit, 0))
    if not rows:
        raise InputError(f"{open_store(store).path}: no live run is on record. Run a recipe, or give --store.")
    return rows


def _in_use(store: Store) -> Iterator[tuple[RunLog, dict[str, Any]]]:
    for own, last in RunLog.every(store):
        if own.path and not own.path.exists():
            log.info("%s has been moved or deleted, so its runs are left out.", own.path)
        else:
            yield own, last


def _row(entry: Mapping[str, Any], now: datetime, within: timedelta, waiting: int) -> dict[str, Any]:
    def hours_since(time: str | None) -> float | None:
        return round((now - datetime.fromisoformat(time)) / timedelta(hours=1), 2) if time else None

    state = entry["status"]
    if state != "failed" and entry.get("valid_until"):  # a reconstruction is made when it is wanted
        if entry["time"] < iso(now - within):
            state = "overdue"
        elif entry["valid_until"] < iso(now):
            state = "stale"
    state = "degraded" if state == "ok" and waiting else state
    # No go is offered from a forecast that should not be acted on.
    coming = {name: [time for time in times if time >= iso(now)] for name, times in entry.get("go", {}).items()}
    guidance = {name: hours_since(time) for name, time in (entry.get("guidance") or {}).items()}
    return {
        "name": entry["name"],
        "state": state,
        "code": STATUS_CODES[state],
        "last_run": entry.get("time"),
        "age_hours": hours_since(entry.get("last_reading")),
        "guidance_age_hours": guidance,
        "next_go": {name: times[0] if times and not STATUS_CODES[state] else None for name, times in coming.items()},
        "undelivered": waiting,
    } | {key: entry.get(key) for key in _SHOWN}
