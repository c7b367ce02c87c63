"""What programs can depend on, as lines of text. `python tests/package/surface.py` prints them for a release."""

import csv
import dataclasses
import inspect
import json
import pkgutil
import sys
import tempfile
from contextlib import chdir
from importlib import import_module
from pathlib import Path

import typer
import xarray as xr
from pydantic import BaseModel
from typer.testing import CliRunner

import waveforge
import waveforge.plugin
from waveforge.cli.app import app
from waveforge.plugin.hooks import KINDS

RECIPES = {
    "forecast": {"window": {"limits": {"hs": 2.5}, "duration": "2h"}, "tune": {"trials": 1, "space": {"alpha": [9.0]}}},
    "reconstruct": {"job": "reconstruct", "data": {"inputs": ["west:hs", "mid:hs"]}},
    "nowcast": {
        "job": "nowcast",
        "data": {"hindcast": "model", "targets": ["hs"], "inputs": ["west:hs", "east:hs"], "validate": ["mid"]},
        "surrogate": {"use": "linear"},
    },
}


def commands():
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        yield f"command {name}".strip()
        for parameter in command.params:
            yield from (f"command {name} {flag}" for flag in parameter.opts if flag.startswith("-"))


def keys(prefix, model):
    model.model_rebuild()
    for name, field in model.model_fields.items():
        yield (key := f"{prefix}{field.alias or name}")
        for inner in (field.annotation, *getattr(field.annotation, "__args__", ())):
            if isinstance(inner, type) and issubclass(inner, BaseModel):
                yield from keys(f"{key}.", inner)


def plugins():
    for kind in KINDS:
        for name, plugin in waveforge.plugin.installed().usable(kind).items():
            if plugin.__module__.startswith("waveforge_builtin"):
                yield f"plugin {kind} {name}"
                yield from keys(f"plugin {kind} {name} ", plugin.Options)


def parameters(label, function):
    """A parameter's position is part of its line, unless it can only be given by name."""
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name == "self":
            continue
        yield f"{label}({each.name})" if each.kind is each.KEYWORD_ONLY else f"{label}({position}: {each.name})"
        if each.default is each.empty and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield f"required {label}({each.name})"


def members(label, value):
    yield label
    if not str(getattr(value, "__module__", "")).startswith("waveforge"):
        return
    if inspect.isfunction(inspect.unwrap(value)):
        yield from parameters(label, value)
    elif isinstance(value, type):
        own = [cls for cls in value.__mro__ if cls.__module__.startswith("waveforge")]
        names = {name for cls in own for name in (*vars(cls), *vars(cls).get("__annotations__", ()))}
        if "__init__" in names or dataclasses.is_dataclass(value):
            yield from parameters(label, value)
        for name in sorted(names):
            if not name.startswith(("_", "model_")):
                yield f"{label}.{name}"
                if inspect.isroutine(member := getattr(value, name, None)) and callable(member):
                    yield from parameters(f"{label}.{name}", member)


def described_earlier(module, name, value):
    """Whether the package that holds `module` offers the same object under the same name."""
    package = module.rpartition(".")[0]
    return package.startswith("waveforge.") and getattr(import_module(package), name, None) is value


def python():
    inner = (each.name for each in pkgutil.walk_packages(waveforge.plugin.__path__, "waveforge.plugin."))
    for module in map(import_module, ("waveforge", "waveforge.errors", "waveforge.plugin", *inner)):
        for name in {*getattr(module, "__all__", ()), *vars(module)}:
            value = getattr(module, name)
            defined = getattr(value, "__module__", None) == module.__name__ or name.isupper()
            if name in getattr(module, "__all__", ()) or (defined and not name.startswith("_")):
                label = f"python {module.__name__}.{name}"
                yield from [label] if described_earlier(module.__name__, name, value) else members(label, value)


def paths(prefix, value):
    """Every key of a JSON document, except what a plugin says of itself."""
    if isinstance(value, list):
        for item in value:
            yield from paths(prefix, item)
    elif isinstance(value, dict) and not prefix.endswith(("members.", "features.")):
        for key, item in value.items():
            yield prefix + key
            yield from paths(f"{prefix}{key}.", item)


def files(label, folder):
    for path in sorted(Path(folder).glob("*.*")):
        yield (line := f"output {label} {path.name}")
        if path.suffix == ".csv":
            header = next(csv.reader(path.read_text().splitlines()))
            yield from (f"{line} {position}: {name}" for position, name in enumerate(header))
        elif path.suffix == ".json":
            yield from paths(f"{line} ", json.loads(path.read_bytes()))
        elif path.suffix == ".nc":
            with xr.open_dataset(path, decode_timedelta=False) as dataset:
                yield from (f"{line} {name}({', '.join(array.dims)})" for name, array in dataset.variables.items())
                yield from (f"{line} :{name}" for name in dataset.attrs)


def outputs():
    """Runs every job on a simulated sea, in the working folder."""
    import simulated

    def printed(label, *words):
        result = CliRunner().invoke(app, [*words, "--json"], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return paths(f"json {label} ", json.loads(result.stdout))

    readings = simulated.readings(900)
    simulated.fill_store("waveforge.zarr", readings)
    places = {name: ("point", [getattr(buoy, name) for buoy in simulated.BUOYS]) for name in ("latitude", "longitude")}
    field = {"hs": (("point", "time"), [values["hs"] for values in readings.values()], {"units": "m"})}
    xr.Dataset(field, places | {"time": simulated.START + simulated.HOUR * range(900)}).to_netcdf("model.nc")
    yield from printed("ingest", "ingest", "model.nc", "--hindcast", "model")
    for job, tables in RECIPES.items():
        simulated.write_recipe(f"{job}.toml", **tables)
        for command in ("backtest", "run", *(["tune"] if "tune" in tables else [])):
            extra = ["--at", "2020-02-03"] if command == "run" else []
            document = set(printed(command, command, f"{job}.toml", "--out", f"{job}-{command}", *extra))
            yield from (line for line in document if "." not in line or command == "tune")
            yield from files(f"{job} {command}", f"{job}-{command}")
    yield from printed("verify", "verify", "forecast.toml")
    yield from printed("station", "stations", "east")
    yield from printed("export", "export", "east", "-o", "export/east.csv")
    yield from printed("ingest", "ingest", "export/east.csv", "--store", "copy.zarr")
    yield from files("export", "export")
    for command in ("stations", "check", "plugins"):
        yield from printed(command, command)


def surface():
    return {*commands(), *keys("recipe ", waveforge.Recipe), *plugins(), *python(), *outputs()}


if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        print(*sorted(surface()), sep="\n")
