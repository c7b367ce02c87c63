"""What a piece of work hands back. It holds everything in memory, so that a worker needs no disk of ours."""

import platform
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from waveforge.jobs.shelf import SavedModel
from waveforge.pipeline.frame import Frame, format_time
from waveforge.plugin import installed
from waveforge.recipe import Recipe
from waveforge.version import __version__


@dataclass(frozen=True)
class Product:
    files: dict[str, bytes]
    """Result files by name, apart from run.json."""
    record: dict[str, Any]
    """The content of run.json."""
    model: SavedModel | None = None
    """A newly trained model to keep."""


Work = Callable[[], Product]
"""It may be sent to another process or machine, so it is a `functools.partial` of a function and its data."""


@dataclass
class Stopwatch:
    seconds: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def __call__(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[name] = round(self.seconds.get(name, 0) + time.perf_counter() - start, 3)


def base_record(command: str, recipe: Recipe, frame: Frame, stopwatch: Stopwatch) -> dict[str, Any]:
    """The part of run.json that every job shares."""
    plugins = {
        f"{plugin.kind}:{plugin.name}": {
            "version": plugin.version,
            "package": installed().package(plugin.kind, plugin.name),
        }
        for plugin in recipe.plugins()
    }
    return {
        "command": command,
        "job": recipe.job,
        "name": recipe.name,
        "recipe": recipe.resolved(),
        "seed": recipe.seed,
        "versions": {
            "waveforge": __version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "plugins": plugins,
        },
        "data": describe_data(frame),
        "timings": stopwatch.seconds,
    }


def describe_data(frame: Frame) -> dict[str, Any]:
    first, last = frame.times[[0, -1]]
    return {
        "series": list(frame.series),
        "first": format_time(first),
        "last": format_time(last),
        "fingerprint": frame.fingerprint(),
    }


def history_dataset(frame: Frame, components: dict[str, np.ndarray] | None = None) -> xr.Dataset:
    """Readings (series, time) for the report, and if given the `components` (component, lag) of one window."""
    history = xr.Dataset(
        {"readings": (("series", "time"), frame.values.T)}, {"series": list(frame.series), "time": frame.times}
    )
    if components:
        values = np.stack(list(components.values()))
        hours = np.arange(1 - values.shape[1], 1) * frame.step.total_seconds() / 3600
        history["components"] = xr.DataArray(
            values, {"component": list(components), "lag": hours}, ("component", "lag")
        )
    return history


def lead_hours(recipe: Recipe) -> np.ndarray:
    hours = np.array(recipe.leads) * recipe.data.step.total_seconds() / 3600
    return hours.astype(int) if (hours % 1 == 0).all() else hours
