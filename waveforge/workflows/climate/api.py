"""`climate`: from a station, a recipe or data in memory to the tables and the report of a study."""

import os
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from waveforge.decisions.extremes import SHAPES, Tail
from waveforge.decisions.from_recipe import operations_of
from waveforge.decisions.power import ENERGY_PERIOD
from waveforge.decisions.power_matrix import read_power_matrix
from waveforge.errors import InputError
from waveforge.feedback import RunWarning, collecting_warnings, count, log
from waveforge.ingestion.in_memory import MemoryIngest
from waveforge.ingestion.objects import library_of
from waveforge.ocean.series import stations_of
from waveforge.pipeline.frame import format_time
from waveforge.recipe import Recipe
from waveforge.report.climate.page import climate_page
from waveforge.results.climate.record import RETURN_YEARS, Choices
from waveforge.results.climate.tables import NAMES, climate_tables
from waveforge.results.writers import csv_bytes, json_bytes, netcdf_bytes, plain
from waveforge.runner.plan import Overrides, PathLike, load_recipes, naming_recipe, open_store, out_for
from waveforge.runner.publish import lock_output_dir, write_files
from waveforge.runner.result import JobView
from waveforge.store import Store
from waveforge.store.times import parse_period
from waveforge.version import __version__
from waveforge.workflows.climate import sources
from waveforge.workflows.climate.sources import Source

FEWEST_SLOTS = 24
MOST_YEARS = 10_000


@dataclass(frozen=True)
class Climate:
    """What `climate` found."""

    tables: Mapping[str, pd.DataFrame] = field(repr=False)
    """By the name of its CSV file without the suffix, such as "monthly" or "return_values"."""
    record: dict[str, Any] = field(repr=False)
    """The content of run.json."""
    report: bytes = field(repr=False)
    """The content of report.html."""
    out: Path | None = None
    """The folder that holds its files, if it wrote any."""

    @property
    def status(self) -> str:
        """Either "ok" or "degraded", as in run.json."""
        return self.record["status"]

    @property
    def warnings(self) -> list[dict[str, str]]:
        """The `code` and `message` of each reason why it is degraded."""
        return self.record["warnings"]


def climate(
    source: Any,
    store: Store | PathLike | None = None,
    out: PathLike | None = None,
    *,
    years: float | Iterable[float] = RETURN_YEARS,
    tail: Tail = "exponential",
    threshold: float | None = None,
    device: PathLike | None = None,
    depth: float | None = None,
    period: str | None = None,
    start: object = None,
    end: object = None,
    retrain: bool = False,
    overrides: Overrides = (),
) -> Climate:
    """Long-term statistics: the everyday sea, workability, wave power, a device's energy, and return values.

    Parameters
    ----------
    source
        A station's id, or a hindcast's point such as "era5@41040". Or a recipe: a reconstruction or a nowcast gives its
        members, and a forecast the readings of its stations. Or a pandas or xarray object of one station's readings, or
        the result of `reconstruct`.
    store
        The store. By default the recipe's, WAVEFORGE_STORE or ./waveforge.zarr.
    out
        The folder for the files. By default results/NAME/climate, and none for a source in memory.
    years
        The return periods.
    tail
        The distribution of storm peaks over the threshold: "exponential" or "pareto".
    threshold
        For the storms of `hs`, in metres. By default it is the one that gives five storms a year.
    device
        A CSV file of a device's power matrix.
    depth
        In metres, for wave power. By default the water is deep.
    period
        The period to pair with `hs`: "te", "tp", "tm01" or "tz". By default the first that the record has.
    start
        The first year, month, day or time to use.
    end
        The last, to its end.
    retrain
        Train a recipe's model again, even if a saved one would do.
    overrides
        Changes to the recipe's keys. For a station they can add windows, operations and `report` keys.

    Returns
    -------
    climate
        The `tables`, the `record` of run.json with its `status` and `warnings`, and the `report`.

    Examples
    --------
    >>> import numpy as np, pandas as pd, waveforge
    >>> hours = pd.date_range("2020-01-01", periods=1000, freq="h")
    >>> hs = pd.Series(2 + np.sin(np.arange(1000) / 20), hours, name="hs")  # simulated
    >>> study = waveforge.climate(hs)
    >>> "monthly" in study.tables, study.status  # six weeks are too short for a climate
    (True, 'degraded')
    """
    choices = _choices(years, tail, threshold, period, depth, device)
    first = None if start is None else parse_period("--start", start)[0]
    last = None if end is None else parse_period("--end", end)[1]
    in_memory = bool(library_of(source)) or isinstance(source, JobView)
    recipe, opened, read = _open(source, store, retrain, overrides)
    folder = None if in_memory and not out else out_for(recipe, out, "climate", _name(source, recipe))
    warnings: list[RunWarning] = []
    with lock_output_dir(opened, folder) if folder else nullcontext():
        with naming_recipe(recipe) if _is_recipe(source) else nullcontext(), collecting_warnings(warnings):
            found = read()
            found = replace(found, record=found.record.between(first, last))
            if (slots := len(found.record.times)) < FEWEST_SLOTS:
                remedy = "Check --start and --end." if first or last else "Ingest more readings."
                raise InputError(f"the record has {count(slots, 'slot')}, too short for any statistic. {remedy}")
            operations = operations_of(recipe, list(found.record.sea), found.positions)
            tables = climate_tables(found.record, operations, choices)
        for warning in warnings:
            log.warning("%s", warning.message)
        record = _record(found, _name(source, recipe), choices, device, warnings)
        result = Climate(tables, record, climate_page(tables, record, operations), folder)
        if folder:
            _write(result, found, folder)
    return result


def _is_recipe(source: Any) -> bool:
    """An id may hold a dot, so only a file, or a name that ends as one, is taken for a recipe."""
    if isinstance(source, str):
        return source.lower().endswith(".toml") or (os.sep in source and "@" not in source)
    return isinstance(source, Recipe | Mapping | os.PathLike) and not library_of(source)


def _name(source: Any, recipe: Recipe) -> str:
    return recipe.name if _is_recipe(source) else "+".join(stations_of(recipe.data.targets))


def _open(source: Any, store: Any, retrain: bool, overrides: Overrides) -> tuple[Recipe, Store, "partial[Source]"]:
    """The recipe that goes with a source, its store, and how to read its record."""
    if isinstance(source, JobView):
        return _open_result(source, overrides)
    if _is_recipe(source):
        [recipe] = load_recipes(source, overrides, store)
        if recipe.fleet:
            raise InputError(f"{recipe.path}: this is a fleet, and a climate is of one job. Name its stations.")
        opened = open_store(store, recipe)
        read = sources.of_readings if recipe.job == "forecast" else partial(sources.of_job, retrain=retrain)
        return recipe, opened, partial(read, recipe, opened)
    if library_of(source):
        (ingest := MemoryIngest()).readings(source, "hs", None, None, None, None, None)
        if len(ids := ingest.store.stations()) != 1:
            raise InputError(f"source: the data has {len(ids)} stations, and a climate is of one. Select its rows.")
        opened, source = ingest.store, ids[0]
    elif isinstance(source, str | int):
        opened = open_store(store)
    else:
        raise InputError(f"source: a {type(source).__name__} is not a station, a recipe, data or a reconstruction.")
    recipe = sources.station_recipe(opened, str(source), overrides)
    return recipe, opened, partial(sources.of_readings, recipe, opened)


def _open_result(result: JobView, overrides: Overrides) -> tuple[Recipe, Store, "partial[Source]"]:
    if "values" not in result.record or not (made_from := result._source()):
        raise InputError("source: only the result of running a reconstruction has a long record. Give its recipe.")
    result.members()  # raises, with the remedy, if they were not kept
    recipe, store = made_from[0].changed(overrides), made_from[1]
    positions = {id: store.info(id).position for id in stations_of(result.record["values"])}
    return recipe, store, partial(sources.of_members, result._content("members.nc"), result.record, recipe, positions)


def _choices(
    years: Any, tail: Tail, threshold: Any, period: str | None, depth: Any, device: PathLike | None
) -> Choices:
    listed = years.replace(",", " ").split() if isinstance(years, str) else np.ravel(years).tolist()
    periods = sorted({_within("years", each, 0.1, MOST_YEARS, "years") for each in listed or [""]})
    for key, value, known in (("tail", tail, SHAPES), ("period", period or "te", ENERGY_PERIOD)):
        if value not in known:
            raise InputError(f'--{key}: "{value}" is not a choice. Write one of {", ".join(known)}.')
    return Choices(
        periods,
        tail,
        None if threshold is None else _within("threshold", threshold, 0.01, 25, "metres"),
        period,
        None if depth is None else _within("depth", depth, 0.5, 11_000, "metres"),
        None if device is None else read_power_matrix(Path(device)),
    )


def _within(key: str, value: Any, low: float, high: float, unit: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = np.nan
    if not low <= number <= high:
        raise InputError(f'--{key}: "{value}" is not a number from {low:g} to {high:,g}. Give it in {unit}.')
    return number


def _record(source: Source, name: str, choices: Choices, device: Any, warnings: list[RunWarning]) -> dict[str, Any]:
    times, sea, matrix = source.record.times, source.record.sea, choices.device
    about_device = matrix and {"file": Path(device).name, "rated_kw": matrix.rated, "period": matrix.period}
    return plain(
        {"command": "climate", "name": name, "recipe": source.recipe.resolved(), "versions": {"waveforge": __version__}}
        | source.about
        | {
            "first": format_time(times[0]),
            "last": format_time(times[-1]),
            "step_hours": source.record.step_hours,
            "series": list(sea),
            "members": len(next(iter(sea.values()))),
            "positions": source.positions,
            "choices": vars(choices) | {"device": about_device},
            "status": "degraded" if warnings else "ok",
            "warnings": [each._asdict() for each in warnings],
        }
    )


def _write(result: Climate, source: Source, folder: Path) -> None:
    files = {f"{name}.csv": csv_bytes(table) for name, table in result.tables.items()}
    files |= {"members.nc": netcdf_bytes(source.members)} if source.members else {}
    write_files(folder, files | {"report.html": result.report, "run.json": json_bytes(result.record)})
    for name in set(NAMES) - set(result.tables):
        (folder / f"{name}.csv").unlink(missing_ok=True)  # from when the record or the options allowed it
