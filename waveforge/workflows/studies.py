"""The `[[tables]]` of a study's dataset.toml, and the experiments that fill them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from waveforge.errors import InputError, suggest
from waveforge.files import safe_name
from waveforge.plugin import Options
from waveforge.recipe import Recipe
from waveforge.recipe.faults import explain
from waveforge.recipe.tables import Names
from waveforge.recipe.text import read_toml
from waveforge.runner.fleet import member_recipe
from waveforge.verification.metrics import METRICS

AUTO, LINEAR = "auto", "linear"
"""The methods that are run beside a study's own: the default model, and for gap filling a straight line."""
METHOD_KEYS = ("impute", "select", "decompose", "model", "surrogate", "tune")
METHOD_DATA_KEYS = ("lookback", "correct_bias", "input_noise")


class Row(Options):
    method: str = Field(min_length=1)
    """As the paper names it."""
    recipe: str
    """A file beside the manifest."""
    set: list[str] = Field(default_factory=list)
    """Changes to the recipe, as for --set."""
    paper: str | dict[str, str] = ""
    """The published figure, or one for each station."""


class Table(Options):
    name: str = Field(min_length=1)
    title: str
    note: str = ""
    stations: Names = Field(default_factory=list)
    """Where a fleet's recipe is run. Default: at all its stations."""
    set: list[str] = Field(default_factory=list)
    """Changes to every recipe."""
    metrics: list[str] = Field(["rmse"], min_length=1)
    leads: list[float | Literal["all"]] = Field(["all"], min_length=1)
    """In hours."""
    variables: Names = Field(default_factory=list)
    """The variables to show. Default: all that are scored."""
    hide: float | None = Field(None, gt=0, le=0.5)
    """Score each recipe's imputer with this share of the readings hidden, in place of a backtest."""
    rows: list[Row] = Field(min_length=1)

    @property
    def columns(self) -> dict[str, tuple[str, float | str]]:
        """The metric and the lead under each heading."""
        pairs = [(metric, lead) for metric in self.metrics for lead in self.leads]
        return {metric if lead == "all" else f"{metric} at {lead:g} h": (metric, lead) for metric, lead in pairs}

    @field_validator("metrics")
    @classmethod
    def _known_metrics(cls, names: list[str]) -> list[str]:
        if unknown := [name for name in names if name not in METRICS]:
            raise ValueError(f'no metric named "{unknown[0]}". {suggest(unknown[0], METRICS)}')
        return names

    @model_validator(mode="after")
    def _check_rows(self) -> Self:
        folders = [_folder_name(name) for name in (LINEAR if self.hide else AUTO, *(row.method for row in self.rows))]
        if len({*folders}) < len(folders):
            raise ValueError(f'rows: each method needs a name of its own, other than "{folders[0]}"')
        if self.hide and self.leads != ["all"]:
            raise ValueError("leads: gap filling has none. Remove the key")
        return self


@dataclass(frozen=True)
class Experiment:
    """One method at one station: what is run, saved and resumed as a whole."""

    table: Table
    method: str
    recipe: Recipe
    station: str
    """Empty unless the recipe is a fleet's."""
    paper: str = ""

    @property
    def folder(self) -> Path:
        """Relative to the study's results."""
        return Path(*map(_folder_name, filter(None, [self.table.name, self.method, self.station])))

    def __str__(self) -> str:
        return f"table {self.table.name}, {self.method}" + (f" at {self.station}" if self.station else "")


def load_tables(manifest: Path, only: Sequence[str] = ()) -> list[Table]:
    """The manifest's tables, or those named in `only`."""
    given, tables = read_toml(manifest).get("tables"), dict[str, Table]()
    if not (given and isinstance(given, list)):
        raise InputError(f"{manifest}: it has no [[tables]], so there is nothing to reproduce. Add one.")
    for number, entry in enumerate(given, 1):
        try:
            table = Table.model_validate(entry)
        except ValidationError as error:
            raise InputError(f"{manifest}: {explain(error, Table, f'tables.{number}')}") from None
        if _folder_name(table.name) in map(_folder_name, tables):
            raise InputError(f'{manifest}: tables.{number}.name: "{table.name}" is taken. Give it a name of its own.')
        tables[table.name] = table
    if unknown := [name for name in only if name not in tables]:
        raise InputError(f'--table: the study has no table "{unknown[0]}". It has {", ".join(tables)}.')
    return [table for name, table in tables.items() if not only or name in only]


def experiments(table: Table, folder: Path, stations: Sequence[str], overrides: Sequence[str]) -> list[Experiment]:
    """Station by station: the reference method on the first row's data and split, then each row."""
    recipes = [Recipe.load(folder / row.recipe, [*table.set, *row.set, *overrides]) for row in table.rows]
    if table.hide and (bare := [recipe for recipe in recipes if not recipe.impute]):
        raise InputError(f"{bare[0].path}: impute: missing, and table {table.name} scores imputers. Add the table.")
    first, found = recipes[0], []
    places = list(stations or table.stations or first.fleet) if first.fleet else []
    if patterns := [place for place in places if "*" in place]:
        raise InputError(f'table {table.name}: "{patterns[0]}" is a pattern. Name the stations.')
    for station in dict.fromkeys(places or [""]):
        own = [member_recipe(recipe, station) if station else recipe for recipe in recipes]
        found.append(Experiment(table, *_reference(table, own[0]), station))
        for row, recipe in zip(table.rows, own):
            paper = row.paper if isinstance(row.paper, str) else row.paper.get(station, "")
            found.append(Experiment(table, row.method, recipe, station, paper))
    return found


def _reference(table: Table, recipe: Recipe) -> tuple[str, Recipe]:
    """It gets the paper's inputs and no more, so that only the method differs."""
    if table.hide:
        return LINEAR, recipe.changed({"impute": {"use": LINEAR}})
    defaults: dict[str, object] = dict.fromkeys([*METHOD_KEYS, *(f"data.{key}" for key in METHOD_DATA_KEYS)])
    alone = {"data.guidance": recipe.data.guidance or [], "data.neighbours": recipe.data.neighbours or 0}
    return AUTO, recipe.changed(defaults | alone)


def _folder_name(name: str) -> str:
    return safe_name(re.sub(r"[\s()+]+", "-", name.lower()).strip("-") or name)
