"""Who is to be told of a recipe's runs, as far as that can be read even from a recipe that has a mistake."""

import os
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from waveforge.errors import WaveforgeError
from waveforge.ocean.series import stations_of
from waveforge.plugin import Site
from waveforge.recipe import Recipe
from waveforge.recipe.publishing import publisher_of
from waveforge.recipe.text import apply_overrides, read_toml
from waveforge.report.text.display import Display
from waveforge.report.text.wording import listed
from waveforge.runner.delivery import Subscription, state_file
from waveforge.runner.plan import OneRecipe, Overrides, PathLike, load_recipes, open_store
from waveforge.runner.run_log import RunLog
from waveforge.store import Store

_STAND_IN = {"job": "forecast", "data": {"targets": ["*:hs"]}}


@dataclass(frozen=True, eq=False)
class Watched:
    """A recipe whose live runs are recorded."""

    name: str
    recipe: Recipe
    store: Store
    log: RunLog
    display: Display

    @classmethod
    def of(cls, name: str, recipe: Recipe, store: Store | PathLike | None, overrides: Overrides) -> "Watched":
        """One file that `--set` points at several stations in turn has a log for each."""
        own = open_store(store, recipe)
        variant: Any = None
        if not recipe.path.is_file():
            variant = [recipe.data.targets, recipe.data.stations]
        with suppress(WaveforgeError):
            data = apply_overrides({}, overrides, {}).get("data")
            if isinstance(data, dict) and {"targets", "stations"} & set(data):
                variant = [data.get("targets"), data.get("stations")]
        return cls(name, recipe, own, RunLog.of(own, recipe.path, variant), Display.from_table(dict(recipe.report)))

    def describe(self, station: str) -> dict[str, Any]:
        """The `name`, `title` and `stations` of one station of its fleet, or for "" of the recipe as a whole."""
        if station:
            return {"name": f"{self.name}/{station}", "title": self.display.site(station), "stations": [station]}
        named = [] if self.recipe.fleet or self.recipe.job == "nowcast" else stations_of(self.recipe.data.targets)
        title = self.display.title or (listed([*map(self.display.site, named)]) if 0 < len(named) < 4 else self.name)
        return {"name": self.name, "title": title, "stations": named}

    def subscriptions(self, sites: Mapping[str, Site]) -> list[Subscription]:
        """One for each `[[publish]]` table."""
        found, seen = [], Counter[str]()
        for use in self.recipe.publish:
            seen[use.use] += 1
            file = state_file(self.log, use.use, seen[use.use])
            found.append(Subscription(*publisher_of(use, self.recipe.path.resolve().parent), file, sites))
        return found


def logs_of(
    source: OneRecipe, store: Store | PathLike | None, moved: bool = False
) -> tuple[str, list[tuple[RunLog, dict[str, Any]]]]:
    """A recipe's name, and its logs with their status. With `moved`, also those of a file of its name that has gone."""
    is_file = isinstance(source, str | os.PathLike)
    recipe = (is_file and salvaged(source)) or load_recipes([source], (), store)[0]
    watched = Watched.of(recipe.name, recipe, store, ())

    def is_its(other: RunLog, name: str) -> bool:
        if not (other.path and watched.log.path):
            return other.folder == watched.log.folder
        return other.path == watched.log.path or (moved and name == recipe.name and not other.path.exists())

    return recipe.name, [(own, last) for own, last in RunLog.every(watched.store) if is_its(own, last["name"])]


def salvaged(source: Any, overrides: Overrides = ()) -> Recipe | None:
    """A stand-in for a recipe that may not load, with those of its keys for the store and publishers that are sound."""
    try:
        if isinstance(source, Recipe):
            table, path = source.table(), source.path
        elif isinstance(source, str | os.PathLike):
            table, path = read_toml(Path(source)), Path(source)
        else:
            table, path = dict(source), Path("recipe")
    except (WaveforgeError, TypeError, ValueError):
        return None
    with suppress(WaveforgeError):
        table = apply_overrides(table, overrides, {})
    recipe = Recipe.parse(_STAND_IN, path=path)
    data = table["data"] if isinstance(table.get("data"), dict) else {}
    parts = [{key: table.get(key)} for key in ("store", "report")]
    for part in [*parts, {f"data.{key}": data.get(key) for key in ("targets", "stations")}]:
        with suppress(WaveforgeError):
            recipe = recipe.changed(part)
    for use in tables if isinstance(tables := table.get("publish", []), list) else [tables]:
        with suppress(WaveforgeError):
            recipe = recipe.changed({"publish": [*recipe.table().get("publish", []), use]})
    return recipe
