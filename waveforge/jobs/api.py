"""`run` and `backtest` for any number of recipes and stations."""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from waveforge.errors import InputError, StaleDataError, WaveforgeError, explain
from waveforge.feedback import about, log, progress
from waveforge.files import safe_name, write_whole
from waveforge.jobs import backtest as backtesting
from waveforge.jobs import fleet, issue
from waveforge.jobs.archive import Archive
from waveforge.jobs.executor import open_executor
from waveforge.jobs.product import Product, Work
from waveforge.jobs.publish import claim, sweep, write_files
from waveforge.jobs.shelf import Shelf, prune_abandoned
from waveforge.recipe import Recipe, parse_time
from waveforge.report import page
from waveforge.report.results import json_bytes
from waveforge.store import Store

PathLike = str | os.PathLike[str]
Recipes = Recipe | PathLike | Iterable[Recipe | PathLike]
Overrides = Iterable[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Outcome:
    """One recipe's, or one fleet station's, result."""

    name: str
    out: Path
    """The folder that holds its files."""
    error: str | None = None
    exit_code: int = 0

    @property
    def record(self) -> dict[str, Any]:
        """The content of run.json."""
        return json.loads((self.out / "run.json").read_bytes())


@dataclass(frozen=True)
class Unit:
    """A recipe, or one station of its fleet."""

    name: str
    source: Recipe
    station: str | None
    store: Store
    out: Path

    @property
    def recipe(self) -> Recipe:
        return fleet.member_recipe(self.source, self.station) if self.station else self.source

    def __str__(self) -> str:
        return self.name


def run(
    recipes: Recipes,
    store: Store | PathLike | None = None,
    out: PathLike | None = None,
    *,
    at: datetime | str | None = None,
    retrain: bool = False,
    overrides: Overrides = (),
    jobs: int = 1,
    scheduler: str | None = None,
) -> list[Outcome]:
    """Do each recipe's job now, or as it would have been done at `at`.

    With one recipe for one station, a failure is raised. With several, each failure is told in its outcome.
    """
    try:
        now = np.datetime64(parse_time(datetime.now(UTC) if at is None else at), "ns")
    except ValueError as error:
        raise InputError(f"--at: {error}.") from None
    loaded = load_recipes(recipes, overrides)
    for recipe in loaded:
        issue.refuse_look_ahead(recipe)

    def prepare(recipe: Recipe, store: Store) -> Work | Product:
        if recipe.job == "nowcast":
            return import_module("waveforge.jobs.nowcast").run(recipe, store, now, retrain)
        return issue.prepare(recipe, store, now, retrain)

    return _execute(loaded, store, out, prepare, jobs, scheduler, replayed=at is not None)


def backtest(
    recipes: Recipes,
    store: Store | PathLike | None = None,
    out: PathLike | None = None,
    *,
    overrides: Overrides = (),
    jobs: int = 1,
    scheduler: str | None = None,
) -> list[Outcome]:
    """Train each recipe on the past and score it on its test period. Failures are treated as in `run`."""

    def prepare(recipe: Recipe, store: Store) -> Work | Product:
        if recipe.job == "nowcast":
            return import_module("waveforge.jobs.nowcast").backtest(recipe, store)
        return backtesting.prepare(recipe, store)

    return _execute(load_recipes(recipes, overrides), store, out, prepare, jobs, scheduler, replayed=True)


def load_recipes(recipes: Recipes, overrides: Overrides = ()) -> list[Recipe]:
    each = [recipes] if isinstance(recipes, Recipe | str | os.PathLike) else list(recipes)
    changes = overrides if isinstance(overrides, Mapping) else list(overrides)
    return [item.changed(changes) if isinstance(item, Recipe) else Recipe.load(Path(item), changes) for item in each]


def store_for(recipe: Recipe, store: Store | PathLike | None) -> Store:
    if isinstance(store, Store):
        return store
    named = recipe.store and recipe.path.parent / recipe.store.expanduser()
    return Store(store or named or os.environ.get("WAVEFORGE_STORE") or "waveforge.zarr")


def out_for(recipe: Recipe, out: PathLike | None) -> Path:
    named = recipe.out and recipe.path.parent / recipe.out.expanduser()
    return Path(out or named or Path("results", safe_name(recipe.name)))


def plan(recipes: Sequence[Recipe], store: Store | PathLike | None, out: PathLike | None) -> list[Unit]:
    """A unit for each recipe, and for each station of a fleet, each with a folder of its own."""
    units, names = [], set()
    for recipe in recipes:
        name, copy = recipe.name, 1
        while name in names:
            name = f"{recipe.name}-{(copy := copy + 1)}"
        names.add(name)
        held, folder = store_for(recipe, store), out_for(recipe, out)
        if len(recipes) > 1 and (out or not recipe.out):
            folder = Path(out or "results") / safe_name(name)
        with held.reading():
            stations = fleet.members(recipe, held)
        if stations is None:
            units.append(Unit(name, recipe, None, held, folder))
        for station in stations or []:
            label = f"{name}/{station}" if len(recipes) > 1 else station
            units.append(Unit(label, recipe, station, held, folder / safe_name(station)))
    if len({unit.out.resolve() for unit in units}) < len(units):
        raise InputError("two of these recipes have the same `out`. Give each its own, or use --out.")
    return units


@contextmanager
def located(recipe: Recipe) -> Iterator[None]:
    """Name the recipe in errors that are about it."""
    try:
        yield
    except (InputError, StaleDataError) as error:
        raise type(error)(f"{recipe.path}: {error}") from None


def _execute(
    recipes: Sequence[Recipe],
    store: Store | PathLike | None,
    out: PathLike | None,
    prepare: Callable[[Recipe, Store], Work | Product],
    jobs: int,
    scheduler: str | None,
    replayed: bool,
) -> list[Outcome]:
    units = plan(recipes, store, out)
    several = len(units) > 1 or any(unit.station for unit in units)
    claims: dict[str, ExitStack] = {}

    def calls(stack: ExitStack) -> Iterator[tuple[Unit, Any]]:
        for unit in units:
            claims[unit.name] = stack.enter_context(ExitStack())
            about.set(unit.name if several else None)
            try:
                claims[unit.name].enter_context(claim(unit.store, unit.out))
                work: Any = prepare(unit.recipe, unit.store)
            except Exception as error:
                work = error
            yield unit, work

    plugins = {name: version for recipe in recipes for name, version in recipe.versions().items()}
    outcomes, entries, trained = {}, {}, set()
    with ExitStack() as stack:
        stack.callback(about.reset, about.set(None))
        executor = stack.enter_context(open_executor(min(jobs, len(units)), scheduler, plugins))
        finished = executor.map(calls(stack))
        for unit, result in progress(finished, "Jobs", len(units)) if several else finished:
            outcomes[unit.name] = Outcome(unit.name, unit.out)
            try:
                with located(unit.source), claims.pop(unit.name):
                    if isinstance(result, Exception):
                        raise result
                    _publish(unit, result, replayed)
                entries[unit.name] = page.summarise(result.record, result.files)
                trained |= {unit.store.path} if result.model else set()
            except Exception as error:
                if not several:
                    raise
                message, code = explain(error)
                outcomes[unit.name] = replace(outcomes[unit.name], error=message, exit_code=code)
    for path in trained:
        prune_abandoned(Store(path))
    ordered = [outcomes[unit.name] for unit in units]
    if several:
        _write_index(ordered, entries, index_folder(recipes, out))
    return ordered


def index_folder(recipes: Sequence[Recipe], out: PathLike | None) -> Path:
    return out_for(recipes[0], out) if len(recipes) == 1 else Path(out or "results")


def _publish(unit: Unit, product: Product, replayed: bool) -> None:
    recipe = unit.recipe
    if product.model:
        shelf = Shelf(unit.store, recipe)
        sweep(shelf.folder, older_than=3600)
        shelf.put(product.model)
    sweep(unit.out)
    write_files(unit.out, {**product.files, "run.json": json_bytes(product.record)})
    Archive(unit.store, recipe).keep(product, replayed)


def _write_index(outcomes: Sequence[Outcome], entries: Mapping[str, Mapping[str, Any]], folder: Path) -> None:
    rows = [
        {"name": each.name, "error": each.error, "link": os.path.relpath(each.out / "report.html", folder)}
        | dict(entries.get(each.name, {}))
        for each in outcomes
    ]
    write_whole(folder / "index.html", page.index_page(rows))


def raise_failures(outcomes: Sequence[Outcome]) -> None:
    """Tell each failure, and end with one error. Its exit code is the failures' own if they agree, else 1."""
    failed = [outcome for outcome in outcomes if outcome.error]
    for outcome in failed:
        log.error("%s: %s", outcome.name, outcome.error)
    if failed:
        error = WaveforgeError(f"{len(failed)} of {len(outcomes)} jobs failed.")
        codes = {outcome.exit_code for outcome in failed}
        error.exit_code = codes.pop() if len(codes) == 1 else 1
        raise error
