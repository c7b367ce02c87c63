"""From recipes to jobs: which stations are worked on, from which store, and where their results go."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from waveforge.errors import InputError, StaleDataError
from waveforge.files import safe_name
from waveforge.ingestion.objects import library_of
from waveforge.recipe import Recipe
from waveforge.runner import fleet
from waveforge.store import Store
from waveforge.store.access import local_path

PathLike = str | os.PathLike[str]
OneRecipe = Recipe | PathLike | Mapping[str, Any]
Recipes = OneRecipe | Iterable[OneRecipe]
Overrides = Iterable[str] | Mapping[str, Any]

RESULTS = Path("results")
INDEX_PAGE = "index.html"


@dataclass(frozen=True)
class PlannedJob:
    """One job: a recipe, or one station of its fleet."""

    name: str
    source: Recipe
    station: str | None
    store: Store
    folder: Path
    """The recipe's folder, which a fleet's stations share."""

    @property
    def recipe(self) -> Recipe:
        """Without its publishers, whose secrets a worker has no need of."""
        own = self.source.model_copy(update={"publish": []}) if self.source.publish else self.source
        return fleet.member_recipe(own, self.station) if self.station else own

    @property
    def out(self) -> Path:
        return self.folder / _folder_name(self.station) if self.station else self.folder

    def __str__(self) -> str:
        return self.name


def _folder_name(name: str) -> str:
    """A job's folder lies beside the page that lists the jobs, and so cannot have that page's name."""
    return name.replace(".", "%2E") if name.lower() == INDEX_PAGE else safe_name(name)


def each_recipe(recipes: Recipes) -> list[OneRecipe]:
    """One recipe or several, as a list."""
    if library_of(recipes):
        raise InputError("recipes: this is data, not a recipe. Give it to forecast() or backtest(), or ingest it.")
    return [recipes] if isinstance(recipes, Recipe | str | os.PathLike | Mapping) else list(recipes)


def load_recipes(recipes: Recipes, overrides: Overrides = (), store: Store | PathLike | None = None) -> list[Recipe]:
    """Recipes from paths, dicts or objects, with the overrides applied. They may name the store's own variables."""
    with suppress(InputError):  # a bad store is refused where it is used
        open_store(store)
    changes = overrides if isinstance(overrides, Mapping) else list(overrides)
    return [_load(item, changes) for item in each_recipe(recipes)]


def _load(recipe: Any, overrides: Overrides) -> Recipe:
    if isinstance(recipe, Recipe):
        return recipe.changed(overrides)
    if isinstance(recipe, Mapping):
        return Recipe.parse(recipe, overrides)
    if not isinstance(recipe, str | os.PathLike):
        raise InputError(f"recipes: a recipe is a path, a dict or a Recipe, not of type {type(recipe).__name__}.")
    return Recipe.load(Path(recipe), overrides)


def open_store(store: Store | PathLike | None, recipe: Recipe | None = None) -> Store:
    """The store that was given, else the recipe's, else the default one."""
    named = recipe and recipe.store and recipe.path.parent / local_path(recipe.store).expanduser()
    path = store or named or os.environ.get("WAVEFORGE_STORE") or "waveforge.zarr"
    return path if isinstance(path, Store) else Store(path)


def out_for(recipe: Recipe, out: PathLike | None, command: str = "run", name: str | None = None) -> Path:
    """`out`, or else the recipe's own folder. That is for `run`, and any other command gets a subfolder of it."""
    if out:
        return Path(out)
    own = recipe.path.parent / recipe.out.expanduser() if recipe.out else RESULTS / _folder_name(name or recipe.name)
    return own if command == "run" else own / command


def index_folder(recipes: Sequence[Recipe], out: PathLike | None, command: str) -> Path:
    """Where the page that lists several jobs goes."""
    if out or len(recipes) == 1:
        return out_for(recipes[0], out, command)
    return RESULTS if command == "run" else RESULTS / command


def distinct_names(recipes: Sequence[Recipe]) -> list[str]:
    """The recipes' names, with a number after any that an earlier one has."""
    names: dict[str, None] = {}
    for recipe in recipes:
        name, copy = recipe.name, 1
        while name in names:
            name = f"{recipe.name}-{(copy := copy + 1)}"
        names[name] = None
    return list(names)


def plan_jobs(
    recipes: Sequence[Recipe], store: Store | PathLike | None, out: PathLike | None = None, command: str = "run"
) -> list[PlannedJob]:
    """A job for each recipe, and for each station of a fleet, each with a folder of its own."""
    planned: list[PlannedJob] = []
    folders: dict[Path, Recipe] = {}
    for name, recipe in zip(distinct_names(recipes), recipes):
        folder = Path(out, _folder_name(name)) if out and len(recipes) > 1 else out_for(recipe, out, command, name)
        if (other := folders.setdefault(folder.resolve(), recipe)) is not recipe:
            raise InputError(f"{recipe.path}: out: {other.path} also writes to {folder}. Change one, or use --out.")
        own = open_store(store, recipe)
        if not recipe.fleet:
            planned.append(PlannedJob(name, recipe, None, own, folder))
            continue
        prefix = f"{name}/" if len(recipes) > 1 else ""
        planned += [
            PlannedJob(prefix + station, recipe, station, own, folder) for station in fleet.members(recipe, own)
        ]
    return planned


@contextmanager
def naming_recipe(recipe: Recipe) -> Iterator[None]:
    """Name the recipe in errors that are about it."""
    try:
        yield
    except (InputError, StaleDataError) as error:
        if not str(error).startswith(prefix := f"{recipe.path}: "):
            error.args = (prefix + str(error),)
        raise
