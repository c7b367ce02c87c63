"""A whole recipe: its keys, and what follows from them."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field, PrivateAttr, ValidationError

from waveforge.errors import InputError
from waveforge.ocean.series import station_of
from waveforge.plugin import QUANTILES, Duration, Options, Plugin, installed
from waveforge.plugin.base import format_duration
from waveforge.recipe.faults import explain
from waveforge.recipe.operations import Operations
from waveforge.recipe.presentation import (
    UNNAMED,
    Ensemble,
    Exceedance,
    Levels,
    Report,
    WeatherWindow,
    Windows,
)
from waveforge.recipe.publishing import Publish, Retention, checked_options
from waveforge.recipe.rules import check, guidance_fault
from waveforge.recipe.tables import STAGES, Data, Metric, Split, Tune, Use
from waveforge.recipe.text import apply_overrides, read_toml
from waveforge.store import declarations

DEFAULT_MODEL = "auto"
DEFAULT_SURROGATE = "auto"
DEFAULT_NEIGHBOURS = 8
DEFAULT_MEMBERS = {"forecast": 200, "reconstruct": 30, "nowcast": 200}


class Recipe(Options):
    """A job to do. Build one with `Recipe.load` or `Recipe.parse`, which check it and explain what is wrong.

    Its attributes are the keys and tables of the file, which the manual lists under Recipe keys.

    Examples
    --------
    >>> from waveforge import Recipe
    >>> recipe = Recipe.parse({"job": "forecast", "data": {"targets": ["pier:hs"], "horizon": "3h"}})
    >>> recipe.leads
    (1, 2, 3)
    >>> recipe.changed({"model.use": "ridge"}).label
    'ridge'
    """

    job: Literal["forecast", "reconstruct", "nowcast"]
    """What to do."""
    seed: int = Field(0, ge=0, lt=2**31)
    """Seeds everything random."""
    metric: Metric = "rmse"
    """The error that point forecasts aim to keep low, and that rankings use."""
    max_age: Duration | None = None
    """`run` exits 3 if the newest reading is older than this. Default: no limit."""
    retrain_after: Duration = timedelta(days=30)
    """`run` trains again once the saved model, or the data it learned from, is this old."""
    store: Path | None = None
    """The store, relative to the recipe. `--store` overrides it."""
    out: Path | None = None
    """The folder for results, relative to the recipe. `--out` overrides it."""
    quantiles: Levels = Field(default_factory=list)
    """Levels to give besides 0.05, 0.25, 0.5, 0.75 and 0.95, like `[0.1, 0.99]`."""
    data: Data
    split: Split = Split.model_construct()
    impute: Use | None = None
    select: Use | None = None
    decompose: Use | None = None
    model: Use = Use.model_construct(use=DEFAULT_MODEL)
    surrogate: Use | None = None
    ensemble: Ensemble = Ensemble.model_construct()
    window: WeatherWindow | None = None
    windows: Windows = Field(default_factory=dict)
    operations: Operations = Field(default_factory=dict)
    exceedance: Exceedance = Field(default_factory=dict)
    report: Report = Report.model_construct()
    publish: Publish = Field(default_factory=list, repr=False)
    retention: Retention = Retention.model_construct()
    tune: Tune | None = None

    _path: Path = PrivateAttr(Path("recipe"))

    @classmethod
    def load(cls, path: str | Path, overrides: Iterable[str] | Mapping[str, Any] = ()) -> "Recipe":
        """Read and check a recipe file.

        Parameters
        ----------
        path
            The TOML file.
        overrides
            Changes to recipe keys, as `{"model.use": "ar"}` or `["model.use=ar"]`.

        Returns
        -------
        recipe
            With the overrides applied.
        """
        return cls.parse(read_toml(Path(path)), overrides, path)

    @classmethod
    def parse(
        cls, table: Mapping[str, Any], overrides: Iterable[str] | Mapping[str, Any] = (), path: str | Path = "recipe"
    ) -> "Recipe":
        """Check a recipe that is given as a mapping.

        Parameters
        ----------
        table
            The keys and tables, as a recipe file would hold them.
        overrides
            Changes to recipe keys, as `{"model.use": "ar"}` or `["model.use=ar"]`.
        path
            It names the recipe in errors, and anchors its relative paths.

        Returns
        -------
        recipe
            With the overrides applied.
        """
        try:
            changed = apply_overrides(table, overrides, STAGES)
            if isinstance(own := changed.get("store"), str) and own.isprintable():  # it may declare variables
                declarations.load(Path(path).parent / os.path.expanduser(own))  # noqa: PTH111
            if changed.get("job") == "nowcast":
                changed.setdefault("surrogate", {})
            for key, default in (("model", DEFAULT_MODEL), ("surrogate", DEFAULT_SURROGATE)):
                if isinstance(changed.get(key), dict):
                    changed[key].setdefault("use", default)
            try:
                recipe = cls.model_validate(changed)
            except ValidationError as error:
                raise InputError(explain(error, cls)) from None
            check(recipe)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        recipe._path = Path(path)
        return recipe

    @property
    def path(self) -> Path:
        """The file that it was read from, or the `path` that `parse` was given."""
        return self._path

    @property
    def name(self) -> str:
        """The file's name without its suffix."""
        return self._path.stem

    def beside(self, file: str) -> Path:
        """Return the path of a `file` that the recipe names, which is relative to the recipe itself."""
        return self._path.parent / os.path.expanduser(file)  # noqa: PTH111 (Path raises for an unknown ~user)

    @property
    def leads(self) -> tuple[int, ...]:
        """The leads, in steps."""
        if self.job == "reconstruct" or self.data.whole_record:
            return (0,)
        horizon = self.data.horizon
        if horizon is None:
            horizon = max(self.data.step, timedelta(hours=24 if self.job == "forecast" else 12))
        return tuple(range(1 if self.job == "forecast" else 0, horizon // self.data.step + 1))

    @property
    def lead_hours(self) -> np.ndarray:
        """The leads in hours, as integers where they are whole."""
        hours = np.array(self.leads) * self.data.step.total_seconds() / 3600
        return hours.astype(int) if (hours % 1 == 0).all() else hours

    def valid_times(self, origins: Any) -> np.ndarray:
        """Return the (..., lead) times that forecasts from the datetime64 `origins` are for."""
        return np.asarray(origins)[..., None] + np.array(self.leads) * np.timedelta64(self.data.step, "ns")

    @property
    def levels(self) -> np.ndarray:
        """The level of every quantile, ascending."""
        return np.union1d(QUANTILES, self.quantiles)

    @property
    def members(self) -> int:
        """The size of the ensemble."""
        return self.ensemble.members or DEFAULT_MEMBERS["reconstruct" if self.data.whole_record else self.job]

    @property
    def label(self) -> str:
        """The method in a word or two, as tables name it."""
        if self.surrogate:
            return f"{self.surrogate.use} surrogate"
        return f"{self.decompose.use}+{self.model.use}" if self.decompose else self.model.use

    @property
    def fleet(self) -> list[str]:
        """The stations or patterns that it is run for one by one; empty if it is a single job."""
        places = (station_of(series) for series in self.data.targets if self.job != "nowcast")
        return self.data.stations or list(dict.fromkeys(place for place in places if "*" in place))

    @property
    def every_window(self) -> dict[str, WeatherWindow]:
        """`[window]` and the named ones."""
        return ({UNNAMED: self.window} if self.window else {}) | self.windows

    @property
    def looks_ahead(self) -> bool:
        """Whether it decomposes the whole record at once."""
        return bool(self.decompose) and self.options("decompose").scope == "whole-record"

    @property
    def guided_by_default(self) -> bool:
        """Whether, with no `data.guidance`, the model gets all that the store has."""
        return self.stages()["model"].automatic and not guidance_fault(self)

    @property
    def most_neighbours(self) -> int:
        """The most other stations that a search may choose."""
        return DEFAULT_NEIGHBOURS if self.data.neighbours is None else self.data.neighbours

    @property
    def wants_neighbours(self) -> bool:
        """Whether a forecast with no `data.inputs` searches the store for them."""
        if self.data.neighbours is not None:
            return self.data.neighbours > 0
        return self.stages()["model"].automatic and not self.decompose

    def takes_guidance(self, name: str) -> bool:
        """Return whether the model is given the guidance of this `name`, where the store has it."""
        return self.guided_by_default if self.data.guidance is None else name in self.data.guidance

    def table(self) -> dict[str, Any]:
        """Return the keys that were given, as plain values."""
        return self.model_dump(mode="json", exclude_unset=True, exclude_none=True)

    def resolved(self) -> dict[str, Any]:
        """Return every key with its value, the plugins' defaults included, but not `[[publish]]` with its secrets."""
        table = self.model_dump(mode="json", exclude_none=True, exclude={"publish"})
        if not table["retention"]:
            del table["retention"]
        if self.job != "reconstruct":
            table["data"]["horizon"] = format_duration(self.leads[-1] * self.data.step)
        for key in self.stages():
            table[key] |= self.options(key).model_dump(mode="json", exclude_none=True)
        return table

    def changed(self, overrides: Iterable[str] | Mapping[str, Any]) -> "Recipe":
        """Make a copy with some keys changed.

        Parameters
        ----------
        overrides
            As for `load`. A value of None removes the key.

        Returns
        -------
        recipe
            The copy, checked anew.
        """
        return Recipe.parse(self.table(), overrides, self._path)

    def stages(self) -> dict[str, Any]:
        """Return the plugin class of each table in use, by the table's name."""
        used = {key: getattr(self, key) for key in STAGES}
        return {key: installed().get(STAGES[key], use.use) for key, use in used.items() if use}

    def options(self, key: str) -> Any:
        """Return the checked options of the plugin that the table `key` names, such as "model"."""
        use = getattr(self, key)
        return checked_options(installed().get(STAGES[key], use.use), use, self._path.parent)

    def plugins(self) -> list[type[Plugin]]:
        """Return every plugin that the recipe runs, directly or through another."""
        stages = self.stages()
        return [*stages.values(), *(inner for key, cls in stages.items() for inner in cls.requires(self.options(key)))]

    def versions(self) -> dict[str, str]:
        """Return the version of each plugin by "kind:name", and a digest of each file that their options name."""
        versions = {f"{plugin.kind}:{plugin.name}": str(plugin.version) for plugin in self.plugins()}
        for key, plugin in self.stages().items():
            for name in plugin.file_options:
                if (path := getattr(self.options(key), name)) and path.is_file():
                    with path.open("rb") as file:
                        versions[f"{key}.{name}"] = hashlib.file_digest(file, "sha256").hexdigest()
        return versions

    def key(self) -> str:
        """Return a digest of what a fitted model depends on. It omits defaults, so that new keys orphan no model."""
        ignored = {
            "max_age",
            "retrain_after",
            "store",
            "out",
            "split",
            "quantiles",
            "ensemble",
            "window",
            "windows",
            "operations",
            "exceedance",
            "report",
            "publish",
            "retention",
            "tune",
        }
        content = self.model_dump(mode="json", exclude=ignored, exclude_defaults=True)
        return hashlib.sha256(json.dumps([content, self.label], sort_keys=True).encode()).hexdigest()[:20]
