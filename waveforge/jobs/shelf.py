"""The life of fitted models: saving, finding, expiry and pruning."""

import os
import shutil
import time
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from waveforge.feedback import log
from waveforge.files import write_whole
from waveforge.pipeline.frame import format_time
from waveforge.plugin.base import format_duration
from waveforge.plugin.state import dump_state, load_state
from waveforge.recipe import Recipe
from waveforge.store import Store

MODEL_FORMAT = 1
KEEP = 3
ABANDONED_SECONDS = 180 * 86400


@dataclass(frozen=True)
class SavedModel:
    until: np.datetime64
    """The newest slot that it learned from."""
    versions: dict[str, str]
    created: float
    state: dict[str, Any]
    """Whatever the job needs to predict again."""

    @classmethod
    def new(cls, recipe: Recipe, until: np.datetime64, state: dict[str, Any]) -> "SavedModel":
        return cls(until, recipe.versions(), time.time(), state)

    def expiry(self, recipe: Recipe, origin: np.datetime64) -> str | None:
        """Why it should be trained again before forecasting from `origin`; None if it need not be."""
        if self.versions != recipe.versions():
            return "a plugin's version has changed"
        limit = recipe.retrain_after
        if origin - self.until > np.timedelta64(limit) or time.time() - self.created > limit.total_seconds():
            return f"the saved model is older than retrain_after ({format_duration(limit)})"
        return None


class Shelf:
    """One recipe's models, beside the store. Each is one npz file, named for the newest slot it learned from."""

    def __init__(self, store: Store, recipe: Recipe) -> None:
        self.folder = store.beside("models") / recipe.key()

    def newest(self, until: np.datetime64) -> SavedModel | None:
        """The model that learned the most without learning anything after `until`."""
        for path in sorted(self.folder.glob("*.npz"), reverse=True):
            if path.name > _file_name(until):
                continue
            try:
                saved = load_state(path.read_bytes())
                if saved["format"] > MODEL_FORMAT:
                    log.warning("%s was saved by a newer waveforge, so it is passed over.", path)
                    continue
                model = SavedModel(saved["until"][()], saved["versions"], saved["created"], saved["state"])
            except FileNotFoundError:
                continue  # pruned by another run since the listing
            except (OSError, ValueError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile) as error:
                log.warning("%s is damaged (%s), so it is passed over.", path, error)
                continue
            if model.until <= until:
                with suppress(OSError):
                    os.utime(path)
                    os.utime(self.folder)
                return model
        return None

    def put(self, model: SavedModel) -> None:
        """Save a model, and keep only the few last used and the one that learned the most."""
        content = {**vars(model), "format": MODEL_FORMAT, "until": np.array(model.until)}
        write_whole(self.folder / _file_name(model.until), dump_state(content))
        with suppress(FileNotFoundError):
            held = sorted(self.folder.glob("*.npz"), key=lambda path: path.stat().st_mtime_ns, reverse=True)
            for path in set(held[KEEP:]) - {max(held)}:
                path.unlink()


def prune_abandoned(store: Store) -> None:
    """Remove the models of recipes that have not run for half a year, as happens when one is edited."""
    for folder in store.beside("models").glob("*/"):
        with suppress(OSError):
            if any(folder.glob("*.npz")) and time.time() - folder.stat().st_mtime > ABANDONED_SECONDS:
                shutil.rmtree(folder)


def _file_name(until: np.datetime64) -> str:
    return format_time(until).replace(":", "") + ".npz"
