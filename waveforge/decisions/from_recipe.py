"""A recipe's windows and operations as `Operation`s: limits tied to series, tables read, and hours placed."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, timedelta
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from waveforge.decisions.limit_table import read_height_table
from waveforge.decisions.limits import Limit, Range, Sector, TableLimit
from waveforge.decisions.operations import Condition, Operation
from waveforge.decisions.working_hours import ClockHours, Daylight
from waveforge.errors import InputError
from waveforge.ocean.series import station_of, variable_of
from waveforge.plugin.zones import zone_named
from waveforge.recipe import Recipe
from waveforge.recipe.operations import DAYLIGHT, PERIODS, alpha_by_lead, bounds_of, clock_range
from waveforge.recipe.presentation import window_key
from waveforge.store import station_id

Positions = Mapping[str, tuple[float, float] | None]


def operations_of(recipe: Recipe, targets: Sequence[str], positions: Positions | None = None) -> dict[str, Operation]:
    """By name, the recipe's windows and then its operations, on the series `targets`.

    `positions` gives the latitude and longitude by station, which work by daylight needs.
    """
    found = {}
    for name, window in recipe.every_window.items():
        conditions = [
            Condition("", Range(series, high=limit), timedelta(0), window.duration, ((0.0, window.alpha),))
            for key, limit in window.limits.items()
            for series in bounded_series(key, _meant(recipe, key, targets), f"{window_key(name)}.limits")
        ]
        found[name] = Operation(name, tuple(conditions), recipe.data.step, window.confidence)
    for name, table in recipe.operations.items():
        conditions, begin = [], timedelta(0)
        for number, step in enumerate(table.steps, 1):
            end = begin + step.duration
            for key, written in step.limits.items():
                alphas = tuple(alpha_by_lead(step.alpha, key).items())
                conditions += [
                    Condition(step.name or f"step {number}", limit, begin, end + table.contingency, alphas)
                    for limit in _limits(recipe, key, written, targets, f"operations.{name}.steps[{number}].limits")
                ]
            begin = end
        site = station_of(conditions[0].limit.series)
        hours = _hours(recipe, name, site, (positions or {}).get(site))
        found[name] = Operation(name, tuple(conditions), recipe.data.step, table.confidence, hours)
    return found


def named_series(name: str, targets: Sequence[str], key: str) -> list[str]:
    """The targets that a series or a bare variable names."""
    if found := [series for series in targets if name.lower() in (series, variable_of(series).name)]:
        return found
    listed = ", ".join(targets[:8]) + ", ..." * (len(targets) > 8)
    raise InputError(f'{key}: "{name}" is not in data.targets, which has {listed}. Add it there, or remove it here.')


def bounded_series(name: str, targets: Sequence[str], key: str) -> list[str]:
    """`named_series`, for a limit or a threshold that is a plain number."""
    if variable_of((found := named_series(name, targets, key))[0]).kind == "angle":
        raise InputError(f'{key}: "{name}" is a direction, which has no upper limit. Remove it.')
    return found


def _meant(recipe: Recipe, name: str, targets: Sequence[str]) -> Sequence[str]:
    """In a nowcast, a limit on a bare variable is for its `positions`, or else for its `validate` stations."""
    sites = [station_id(each, "name in data.positions") for each in recipe.data.positions] or recipe.data.checked_at
    own = [series for series in targets if any(fnmatchcase(station_of(series), site) for site in sites)]
    return own if own and ":" not in name else targets


def _limits(recipe: Recipe, name: str, written: Any, targets: Sequence[str], key: str) -> Iterator[Limit]:
    for series in named_series(name, _meant(recipe, name, targets), key):
        if isinstance(written, dict) and "table" in written:
            yield _table_limit(recipe, series, written, targets, f"{key}.{name}")
        elif "from" in (bounds := bounds_of(name, written)):
            yield Sector(series, bounds["from"] % 360, bounds["to"] or 360)
        else:
            yield Range(series, bounds.get("min", -np.inf), bounds.get("max", np.inf))


def _table_limit(recipe: Recipe, series: str, written: Mapping[str, Any], targets: Sequence[str], key: str) -> Limit:
    try:
        table, named = read_height_table(recipe.beside(written["table"]))
    except InputError as error:
        raise InputError(f"{key}.table: {error}") from None
    if named and written.get("period", named) != named:
        raise InputError(f"{key}.period: the table is by {named}, not {written['period']}. Remove the key.")
    if bool(table.headings) != ("heading" in written):
        raise InputError(
            f"{key}.heading: missing, and the table is by heading. Add where the bow points, like heading = 270."
            if table.headings
            else f"{key}.heading: the table is by period alone. Remove the key, or give the table headings."
        )

    def at_site(variable: str) -> str:
        return named_series(f"{station_of(series)}:{variable}", targets, f"{key}.table")[0]

    period = at_site(written.get("period", named or PERIODS[0]))
    direction = at_site(written.get("direction", "dp")) if table.headings else None
    return TableLimit(series, table, period, direction, written.get("heading", 0))


def _hours(recipe: Recipe, name: str, site: str, position: tuple[float, float] | None) -> ClockHours | Daylight | None:
    if (hours := recipe.operations[name].hours) is None:
        return None
    if hours.lower() != DAYLIGHT:
        zone = recipe.report.timezone
        return ClockHours(*clock_range(hours), UTC if zone == "UTC" else zone_named(zone))
    if position is None:
        raise InputError(
            f"operations.{name}.hours: daylight needs the position of {site}, which is not known. "
            'Ingest its readings with --position LAT,LON, or give clock times, like "06:00-18:00".'
        )
    return Daylight(*position)
