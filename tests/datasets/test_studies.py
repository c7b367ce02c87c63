"""Every command in the datasets' READMEs, at reduced size on simulated data under the studies' own station ids."""

import json
import re
import shlex
import tomllib
from contextlib import nullcontext, suppress
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from networks.eager import untraced
from pydantic import ValidationError

import waveforge
from waveforge.plugin import installed
from waveforge.recipe import Data, Recipe, Tune
from waveforge.recipe.tables import STAGES
from waveforge.simulation.sea import Buoy, Sea
from waveforge_builtin.sources import dataset

STUDIES = {name: path.parent for name, path in dataset.shipped().items()}
COMMANDS = [
    (name, command)
    for name, folder in STUDIES.items()
    for command in re.findall(r"`waveforge (\w+ \S+\.toml[^`]*)`", (folder / "README.md").read_text("utf-8"))
]
RECIPES = [path for folder in STUDIES.values() for path in sorted(folder.glob("*.toml")) if path.name != "dataset.toml"]
HOURS = 150
"""Too few for a month to get a network of its own, so that seasonal training fits one and not twelve."""
SMALL = {
    "model": {"units": 2, "epochs": 1, "batch_size": 128, "trees": 3, "window": "24h"},
    "decompose": {"components": 2, "window": "24h", "trials": 2},
    "select": {"generations": 2},
    "impute": {"max_gap": "6h", "iterations": 3, "window": "2d"},
    "surrogate": {"trees": 3},
}


def write_files(folder, study):
    """A file that matches each of the manifest's patterns."""
    sea = Sea("2018-03-01", HOURS, west=min(station.position[1] for station in study.stations))
    for station in study.stations:
        readings = sea.measured(Buoy(station.id, 89, station.position[1]))  # so far north that all share one swell
        table = pd.DataFrame(readings, pd.Index(sea.times, name="time"))[["hs", "tz"]]
        path = folder / station.files[0].replace("*", "")
        table.to_xarray().to_netcdf(path) if path.suffix == ".nc" else table.to_csv(path)
    for hindcast in study.hindcasts:
        latitude, longitude = np.array([station.position for station in study.stations]).T
        heights = np.column_stack([sea.at(89, east)["hs"] for east in longitude])
        places = {"time": sea.times, "latitude": ("point", latitude), "longitude": ("point", longitude)}
        xr.Dataset({"hs": (("time", "point"), heights, {"units": "m"})}, places).to_netcdf(folder / hindcast.files[0])


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    """A study's store by its name, built when a test first asks for it."""

    @cache
    def store(name):
        files, path = tmp_path_factory.mktemp("simulated"), tmp_path_factory.mktemp(name) / "waveforge.zarr"
        write_files(files, dataset.load_manifest(STUDIES[name] / "dataset.toml"))
        waveforge.ingest(f"dataset:{name}", path, folder=files)
        return path

    return store


def reductions(recipe):
    changes = {"split": "", "tune.trials": 1}
    for table, plugin in recipe.stages().items():
        options = plugin.Options.model_fields
        changes |= {f"{table}.{key}": value for key, value in SMALL[table].items() if key in options}
    if isinstance(units := recipe.model.options.get("units"), list):
        changes["model.units"] = [2] * len(units)
    two_steps = f"{2 * recipe.data.step.seconds}s"
    changes |= {f"data.{key}": two_steps for key in ("horizon", "lookback") if getattr(recipe.data, key)}
    changes |= {"data.stations": recipe.data.stations[0]} if recipe.data.stations else {}
    if recipe.tune and not recipe.tune.space:
        changes |= {"tune.space.units": "[2]", "data.lookback": two_steps}
    return changes


def network_of(study, command):
    """The network that a command trains and the job that it does, or None."""
    verb, name, *rest = shlex.split(command)
    recipe = tomllib.loads((STUDIES[study] / name).read_text("utf-8"))
    use = dict(setting.split("=", 1) for setting in rest if "=" in setting).get("model.use", recipe["model"]["use"])
    return (use, recipe["job"]) if verb != "imputers" and use in ("rnn", "lstm", "seq2seq") else None


NETWORKS = {each: network for each in COMMANDS if (network := network_of(*each))}
TRACED = {network: each for each, network in reversed(NETWORKS.items())}.values()
"""The first command of each network and job builds TensorFlow's graphs. The others run the same code without."""


@pytest.fixture
def execution(study, command):
    with untraced() if (study, command) in NETWORKS.keys() - TRACED else nullcontext():
        yield


@pytest.mark.parametrize(
    ("study", "command"), [pytest.param(*each, marks=[pytest.mark.slow] * (each in NETWORKS)) for each in COMMANDS]
)
def test_a_readme_command_runs(cli, stores, execution, study, command):
    verb, name, *rest = shlex.split(command)
    path, variant = STUDIES[study] / name, rest[1::2] if rest[:1] == ["--set"] else []
    recipe = Recipe.load(path, variant)
    assert not variant or recipe.resolved() != Recipe.load(path).resolved(), "the variant changes nothing"
    small = [f"--set={key}={value}" for key, value in reductions(recipe).items()]
    arguments = (verb, path, *small, *rest, "--store", stores(study))
    if verb == "imputers":
        scores = json.loads(cli(*arguments, "--gaps", "1", "--json").stdout)["scores"]
        assert {row["imputer"] for row in scores} == {recipe.impute.use}
        return
    cli(*arguments, "--out", "out")
    if verb == "tune":
        assert np.isfinite(pd.read_csv("out/trials.csv").score).all()
        assert Recipe.load("out/best.toml").label == recipe.label
        return
    [scores] = map(pd.read_csv, Path("out").rglob("scores.csv"))
    own = scores[scores.model.str.startswith(recipe.label)]
    assert len(own) and np.isfinite(own[own.lead == "all"].rmse).all()
    assert own.look_ahead.any() == recipe.looks_ahead


@pytest.mark.slow
def test_a_hindcast_is_no_causal_row_of_a_table(stores, tmp_path):
    small = ["split=", "data.horizon=12h", "model=", "model.use=ridge", "impute=", "select=", "surrogate.trees=3"]
    result = waveforge.reproduce(
        "chen-2023", stores("chen-2023"), tmp_path, tables=["8-9"], overrides=small, fetch=False
    )
    assert not result["failed"]
    scopes = {row["method"]: row["look_ahead"] for row in result["tables"][0]["rows"]}
    assert scopes == {"persistence": False, "hindcast": True, "auto": False, "the whole framework": False}


def test_there_are_four_studies_and_each_recipe_has_a_command():
    assert set(STUDIES) == {"chen-2023", "duan-2016", "pirhooshyaran-2020", "wang-2023"}
    assert {STUDIES[study] / command.split()[1] for study, command in COMMANDS} == set(RECIPES)


@pytest.mark.parametrize("path", RECIPES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_recipe_keeps_to_its_manifest_and_owns_up_to_look_ahead(path):
    recipe, study = Recipe.load(path), dataset.load_manifest(path.with_name("dataset.toml"))
    data, years = recipe.data, {station.id: station.years for station in study.stations}
    named = {series.rpartition(":")[0] for series in data.targets + data.inputs} - {""}
    for station in named.union(data.stations, data.checked_at):
        assert station in years
        assert not years[station] or {date.year for _, date in recipe.split if date} <= set(years[station])
    assert ("looks ahead" in path.read_text("utf-8")) == recipe.looks_ahead


def accepts(options, setting):
    with suppress(ValidationError):
        return options.model_validate(setting)
    return None


def test_every_setting_in_the_methods_page_exists():
    page = (Path(__file__).parents[2] / "docs" / "methods.md").read_text("utf-8")
    settings = re.findall(r"`(\w+)\.(\w+) = ([^`]+)`", page)
    assert len(settings) > 40
    for table, key, text in settings:
        value = tomllib.loads(f"value = {text}")["value"]
        if key == "use":
            assert value in installed().names(STAGES[table])
            continue
        plugins = installed().usable(STAGES[table]).values() if table in STAGES else []
        classes = [plugin.Options for plugin in plugins] or [{"data": Data, "tune": Tune}[table]]
        setting = {key: value} | ({"targets": ["a:hs"]} if table == "data" else {})
        assert any(accepts(each, setting) for each in classes), f"{table}.{key} = {text}"
