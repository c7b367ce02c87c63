"""`run` and `backtest` for any number of recipes and stations."""

from contextlib import nullcontext
from datetime import UTC, datetime
from functools import partial

import numpy as np

from waveforge.errors import InputError
from waveforge.jobs import backtest as backtesting
from waveforge.jobs import issue
from waveforge.jobs.dispatch import Dispatch, Outcome, raise_failures
from waveforge.jobs.plan import (
    Overrides,
    PathLike,
    Recipes,
    index_folder,
    list_units,
    load_recipes,
)
from waveforge.jobs.product import Product, Work
from waveforge.jobs.shelf import Shelf, reusing
from waveforge.recipe import Recipe, parse_time
from waveforge.store import Store

__all__ = [
    "Outcome",
    "backtest",
    "index_folder",
    "load_recipes",
    "raise_failures",
    "run",
]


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
    dispatch = Dispatch(list_units(loaded, store, out), index_folder(loaded, out, "run"), live=at is None)
    prepare = partial(_prepare_run, now=now, live=at is None)
    return dispatch.execute(partial(prepare, retrain=retrain), jobs, scheduler, partial(prepare, retrain=True))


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
    loaded = load_recipes(recipes, overrides)
    dispatch = Dispatch(list_units(loaded, store, out, "backtest"), index_folder(loaded, out, "backtest"))
    return dispatch.execute(_prepare_backtest, jobs, scheduler)


def _prepare_run(recipe: Recipe, store: Store, now: np.datetime64, live: bool, retrain: bool) -> Work | Product:
    if recipe.job != "nowcast":
        return issue.prepare(recipe, store, now, retrain, live)
    from waveforge.jobs import nowcast

    # A hindcast is too large to send to a worker, so a nowcast is done here and now.
    with reusing() if not retrain and Shelf(store, recipe).files() else nullcontext():
        return nowcast.run(recipe, store, now, retrain, live)


def _prepare_backtest(recipe: Recipe, store: Store) -> Work | Product:
    if recipe.job != "nowcast":
        return backtesting.prepare(recipe, store)
    from waveforge.jobs import nowcast

    return nowcast.backtest(recipe, store)
