"""Calling plugins so that an error names the one that caused it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from waveforge.errors import PluginError, WaveforgeError
from waveforge.plugin.stages import Stage
from waveforge.plugin.state import dump_state, load_state


def title(plugin: Any) -> str:
    """A plugin as messages name it."""
    return f'{plugin.kind} "{plugin.name}"'


@contextmanager
def wrap_plugin_errors(plugin: Any, action: str) -> Iterator[None]:
    """Turn a crash in the block into a `PluginError`."""
    try:
        yield
    except (WaveforgeError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        cause = " ".join(str(error).split())[:300]
        raise PluginError(
            f"{title(plugin)} failed in {action} ({type(error).__name__}: {cause}). "
            f"{_unsaved_attribute(error, action)}Set WAVEFORGE_DEBUG=1 for the traceback."
        ) from error


def _unsaved_attribute(error: BaseException, action: str) -> str:
    """The rule that a stage has probably broken, if it misses an attribute after it has been fitted."""
    if not (isinstance(error, AttributeError) and isinstance(error.obj, Stage)) or action in ("__init__", "fit"):
        return ""
    if not error.name or error.name.endswith("_"):
        return ""
    return (
        f'Only attributes whose names end in "_" are saved with a model. If `fit` sets self.{error.name}, '
        f"rename it self.{error.name}_. "
    )


def call(plugin: Stage, method: str, *arguments: Any) -> Any:
    """Call a plugin's method."""
    with wrap_plugin_errors(plugin, method):
        return getattr(plugin, method)(*arguments)


def saved_state(plugin: Any, stage: Stage) -> dict[str, Any]:
    """A copy of what a stage has learned so far. If that cannot be saved, the error names the plugin."""
    with wrap_plugin_errors(plugin, "state"):
        return load_state(dump_state(stage.state()))


def call_for_array(plugin: Stage, method: str, argument: Any, axes: dict[str, int], gaps: bool = False) -> np.ndarray:
    """Call a method that must return an array with the given axes, finite unless `gaps` allows NaN."""
    with wrap_plugin_errors(plugin, method):
        result = np.asarray(getattr(plugin, method)(argument), dtype=float)
    if result.shape != tuple(axes.values()):
        raise PluginError(
            f"{title(plugin)}: {method} returned shape {result.shape}, and must return "
            f"({', '.join(axes)}) = {tuple(axes.values())}."
        )
    if bad := int((np.isinf(result) if gaps else ~np.isfinite(result)).sum()):
        raise PluginError(
            f"{title(plugin)}: {method} returned {bad:,} NaN or infinite values of {result.size:,}. "
            "It must return finite numbers, even where the history has gaps."
        )
    return result
