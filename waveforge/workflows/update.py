"""Downloading what is new for a whole store, or for what recipes use."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Self

import numpy as np

from waveforge.errors import InputError, TryLaterError, WaveforgeError
from waveforge.feedback import degrade, log
from waveforge.ingestion.downloads import is_address
from waveforge.ingestion.summary import exit_code_of
from waveforge.ingestion.update import SourceUpdate, Update, Updater
from waveforge.jobs import job_for
from waveforge.ocean.series import is_hindcast_point, station_of, stations_of
from waveforge.pipeline.frame import last_slot
from waveforge.pipeline.guidance import split_label
from waveforge.pipeline.neighbours import distances_km
from waveforge.pipeline.series import SeriesSpec
from waveforge.recipe import Recipe, parse_time
from waveforge.runner.model_cache import ModelCache
from waveforge.runner.plan import Overrides, PathLike, Recipes, load_recipes, open_store, plan_jobs
from waveforge.store import DamageError, Store
from waveforge.workflows.reuse import expired, newest_model

_NAMES_SHOWN = 8


class Updates(list[Update]):
    """What was done to each store that the recipes name."""

    @property
    def failures(self) -> list[SourceUpdate]:
        return [source for update in self for source in update.failures]

    @property
    def exit_code(self) -> int:
        return exit_code_of(source.exit_code for source in self.failures)


def update(
    recipes: Recipes = (), store: Store | PathLike | None = None, *, overrides: Overrides = (), strict: bool = True
) -> Updates:
    """Download what is new from the sources that the store's data came from.

    Parameters
    ----------
    recipes
        Only what these recipes use. By default the whole store.
    store
        A `Store` or its path. By default the recipe's, `WAVEFORGE_STORE` or ./waveforge.zarr.
    overrides
        Changes to recipe keys, as `{"model.use": "ar"}` or `["model.use=ar"]`.
    strict
        Raise an error for sources that failed, once the others are in. Otherwise they are only listed in `failures`.

    Returns
    -------
    updates
        What was downloaded, with the `failures` and the command's `exit_code`.
    """
    recipes = [recipes] if isinstance(recipes, Recipe | Mapping | str | os.PathLike) else list(recipes)
    if any(isinstance(recipe, str | os.PathLike) and is_address(os.fspath(recipe)) for recipe in recipes):
        raise InputError("update takes recipes, not addresses. Give an address to `waveforge ingest` once.")
    if loaded := load_recipes(recipes, overrides, store):
        updates = update_for(loaded, store)
    elif overrides:
        raise InputError("--set changes a recipe. Name one, or drop it.")
    else:
        updater = Updater(store := open_store(store))
        updater.update(store.stations(), [(n, id) for n in store.guidance() for id in store.guidance_stations(n)])
        updates = Updates([_reported(updater.result)])
    if strict and updates.failures:
        kind = {error.exit_code: error for error in (InputError, TryLaterError)}.get(updates.exit_code, WaveforgeError)
        raise kind("\n".join(str(source.error) for source in updates.failures))
    return updates


def update_for(recipes: Sequence[Recipe], store: Store | PathLike | None, retrain: bool = False) -> Updates:
    """What the saved models read, and then, for each that is due to be trained, every station that it may choose."""
    by_store: dict[Path, tuple[Updater, list[Recipe]]] = {}
    for job in (job for recipe in recipes for job in plan_jobs([recipe], store)):
        by_store.setdefault(job.store.path.resolve(), (Updater(job.store), []))[1].append(job.recipe)
    for updater, own in by_store.values():
        # Two rounds, because new readings may be what makes a model due.
        for needs_of in (_needs_of_saved_model, _needs_of_training if retrain else _needs_of_next_run):
            with updater.store.reading(), _unlogged():
                needs = [needs_of(recipe, updater.store) for recipe in own]
            updater.update((id for n in needs for id in n.stations), (pair for n in needs for pair in n.guidance))
    return Updates(_reported(updater.result) for updater, _ in by_store.values())


@dataclass
class FailedUpdates:
    """Tells each job of the failures that concern it, and at the end warns of any that concerned none."""

    updates: Sequence[Update]
    _told: list[SourceUpdate] = field(default_factory=list)

    def degrade(self, store: Store, specs: Iterable[SeriesSpec]) -> None:
        """Degrade the result in hand for each failure of a source that these series come from."""
        failures = [
            f for each in self.updates if Path(each.store).resolve() == store.path.resolve() for f in each.failures
        ]
        for needs in map(_Needs.of, specs):
            for failure in filter(needs.includes, failures):
                degrade("update_failed", f"the update failed, so what was stored before is used: {failure.error}")
                self._told.append(failure)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for failure in (f for each in self.updates for f in each.failures if f not in self._told):
            log.warning("the update failed: %s", failure.error)


@dataclass(frozen=True)
class _Needs:
    stations: list[str]
    guidance: list[tuple[str, str]]
    """Names and stations."""

    @classmethod
    def of(cls, spec: SeriesSpec) -> Self:
        guidance = [(name, station_of(series)) for name, series in map(split_label, spec.guidance)]
        return cls([id for id in stations_of(spec.targets + spec.inputs) if not is_hindcast_point(id)], guidance)

    def includes(self, source: SourceUpdate) -> bool:
        """A source of several models stores each as NAME-MODEL."""
        fed = [id for name, id in self.guidance if f"{name}-".startswith(f"{source.guidance}-")]
        return bool(set(source.stations).intersection(fed if source.guidance else self.stations))


def _needs_of_saved_model(recipe: Recipe, store: Store) -> _Needs:
    """The stations that the recipe names, and the neighbours of its newest model."""
    data = recipe.data
    named = [station_of(series) for series in (*data.targets, *data.inputs) if ":" in series]
    model = ModelCache(store, recipe).newest(last_slot(_now(), data.step), backtests=False)
    with suppress(KeyError, TypeError):  # the run will find the model unusable
        if model:  # of a wide pattern, it reads only some
            read = _Needs.of(SeriesSpec(**model.state["selection"])).stations
            named = [*read, *(station for station in named if "*" not in station)]
    forecast = [station_of(series) for series in data.targets if ":" in series] or named  # a nowcast's are its inputs
    names = data.guidance if data.guidance is not None else store.guidance() if recipe.guided_by_default else []
    sites = {*_matching(store, forecast), *(id for id in forecast if "*" not in id and not is_hindcast_point(id))}
    guidance = [(name, id) for id in sorted(sites) for name in store.guidance(id) if name in names]
    return _Needs(_matching(store, [*named, *data.checked_at]), guidance if recipe.leads[-1] else [])


def _needs_of_next_run(recipe: Recipe, store: Store) -> _Needs:
    try:
        found = newest_model(job_for(recipe), store, _now(), live=True)
    except WaveforgeError:
        return _Needs([], [])  # the run will say what is wrong
    if found and not expired(found[0], recipe, found[2].origin):
        return _Needs.of(found[1])
    return _needs_of_training(recipe, store)


def _needs_of_training(recipe: Recipe, store: Store) -> _Needs:
    """A search passes over a station whose readings are old, so all that it may choose are brought up to date."""
    data = recipe.data
    stations = _matching(store, [station_of(series) for series in data.inputs if ":" in series])
    home = _matching(store, [station_of(series) for series in data.targets if ":" in series])
    for station in store.stations() if home and job_for(recipe).searches_store() else ():
        with suppress(DamageError):
            stations += distances_km(store, home, [station])
    return _Needs(stations, [])


def _matching(store: Store, patterns: Iterable[str]) -> list[str]:
    stored = store.stations()
    return [station for pattern in dict.fromkeys(patterns) for station in stored if fnmatchcase(station, pattern)]


def _now() -> np.datetime64:
    return np.datetime64(parse_time(datetime.now(UTC)), "ns")


@contextmanager
def _unlogged() -> Iterator[None]:
    """The run itself says why it trains again."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    log.addFilter(drop)
    try:
        yield
    finally:
        log.removeFilter(drop)


def _reported(update: Update) -> Update:
    if local := update.without_source:
        names = ", ".join(local[:_NAMES_SHOWN]) + f" and {len(local) - _NAMES_SHOWN:,} more" * (
            len(local) > _NAMES_SHOWN
        )
        (log.info if update.sources else log.warning)(
            "%s came from local files, so there is nothing to ask. Only downloads are updated.", names
        )
    return update
