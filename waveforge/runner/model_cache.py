"""The life of fitted models: saving, finding, expiry and pruning."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from waveforge.errors import PluginError, WaveforgeError
from waveforge.feedback import log
from waveforge.files import sweep, write_whole
from waveforge.pipeline.frame import format_time
from waveforge.plugin.base import format_duration
from waveforge.plugin.state import dump_state, load_state
from waveforge.recipe import Recipe
from waveforge.store import Store

MODEL_FORMAT = 2
KEEP = 3
ABANDONED_SECONDS = 180 * 86400


class UnusableModelError(WaveforgeError):
    """A saved model was read, but today's code cannot predict with it."""


@contextmanager
def wrap_saved_model_errors() -> Iterator[None]:
    """Attribute a crash in the block to the saved model, as when a plugin has changed and its version has not."""
    try:
        yield
    except PluginError as error:
        raise UnusableModelError(f"the saved model no longer works: {error}") from error
    except (WaveforgeError, OSError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise UnusableModelError(f"the saved model no longer works ({cause}).") from error


@dataclass(frozen=True)
class SavedModel:
    until: np.datetime64
    """The newest slot whose readings had any part in making it."""
    versions: dict[str, str]
    created: float
    state: dict[str, Any]
    """Whatever the job needs to predict again."""
    command: str = "run"
    """What trained it: "run" or "backtest"."""

    def expiry(self, recipe: Recipe, origin: np.datetime64) -> str | None:
        """Why it should be trained again before forecasting from `origin`; None if it need not be."""
        if self.versions != recipe.versions():
            return "a plugin's version has changed, or a file that it reads"
        limit = recipe.retrain_after
        if origin - self.until > np.timedelta64(limit) or time.time() - self.created > limit.total_seconds():
            return f"the saved model is older than retrain_after ({format_duration(limit)})"
        return None


class ModelCache:
    """One recipe's models, beside the store. Each is a file UNTIL_COMMAND_CREATED.npz that is never rewritten."""

    def __init__(self, store: Store, recipe: Recipe) -> None:
        self.folder = store.beside("models") / recipe.key()

    def files(self, command: str = "*") -> list[Path]:
        """Best first: the one that learned the most, then a run's before a backtest's, then the last trained."""
        return sorted(self.folder.glob(f"*_{command}_*.npz"), reverse=True)

    def newest(self, until: np.datetime64, backtests: bool = True) -> SavedModel | None:
        """The model that learned the most without learning anything after `until`."""
        outdated = False
        for path in self.files("*" if backtests else "run"):
            if _trained_until(path) > _timestamp(until) or not (saved := _load(path)):
                continue
            if saved["format"] < MODEL_FORMAT:
                outdated = True
            elif saved["until"][()] <= until:
                with suppress(OSError):
                    os.utime(path)  # pruning goes by last use
                return SavedModel(
                    saved["until"][()], *(saved[key] for key in ("versions", "created", "state", "command"))
                )
        if outdated:
            log.info("Training again, because an earlier waveforge saved the model, and the method has changed.")
        return None

    def put(self, model: SavedModel) -> None:
        """Save a model. Of those from the same command, keep the few last used and the one that learned the most."""
        new = self.folder / f"{_timestamp(model.until)}_{model.command}_{round(model.created * 1000)}.npz"
        sweep(self.folder, older_than=3600)
        write_whole(new, dump_state({**vars(model), "format": MODEL_FORMAT, "until": np.array(model.until)}))
        with suppress(FileNotFoundError):  # another run is pruning too
            older = [path for path in self.files(model.command) if path != new and not _is_newer_format(path)]
            distinct = [path for path in older if _trained_until(path) != _trained_until(new)]
            recent = sorted(distinct, key=lambda path: path.stat().st_mtime_ns, reverse=True)[: KEEP - 1]
            for path in set(older) - {*recent, max([new, *distinct])}:
                path.unlink()


def prune_abandoned(store: Store) -> None:
    """Remove the models of recipes that have not run for half a year, as happens when one is edited."""
    for folder in store.beside("models").glob("*/"):
        with suppress(OSError):
            paths = list(folder.glob("*.npz"))
            if paths and all(time.time() - path.stat().st_mtime > ABANDONED_SECONDS for path in paths):
                for path in paths:
                    if not _is_newer_format(path):
                        path.unlink()
                folder.rmdir()


def _load(path: Path) -> dict[str, Any] | None:
    try:
        saved = load_state(path.read_bytes())
        if saved["format"] <= MODEL_FORMAT:
            return {key: saved[key] for key in ("format", "until", "versions", "created", "state", "command")}
        log.warning("%s was saved by a newer waveforge, so it is passed over.", path)
    except FileNotFoundError:
        pass  # pruned by another run since the listing
    except Exception as error:  # a damaged zip file fails in a dozen ways
        log.warning("%s cannot be read (%s), so it is passed over.", path, type(error).__name__)
    return None


def _is_newer_format(path: Path) -> bool:
    with suppress(Exception):
        return load_state(path.read_bytes())["format"] > MODEL_FORMAT
    return False


def _timestamp(until: np.datetime64) -> str:
    return format_time(until).replace(":", "")


def _trained_until(path: Path) -> str:
    return path.name.partition("_")[0]
