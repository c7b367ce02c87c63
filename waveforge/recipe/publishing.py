"""The tables on what follows a live run: who is told of it, and for how long it is kept."""

import re
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationError

from waveforge.errors import InputError
from waveforge.plugin import Duration, Options, installed
from waveforge.recipe.faults import explain
from waveforge.recipe.tables import Use

MAX_PUBLISHERS = 20


class Retention(Options):
    archive: Duration | None = Field(None, ge=timedelta(days=1))
    """Delete this recipe's issued forecasts and records of runs once they are this old. Default: keep them all."""
    provenance: Duration | None = Field(None, ge=timedelta(days=1))
    """Condense the provenance of the recipe's stations to a few entries a month once it is this old. Default: never."""


def _tables(value: Any) -> Any:
    """Checked here, because pydantic's own complaint would quote the value, which may be an address."""
    tables = [value] if isinstance(value, dict) else value
    if not isinstance(tables, list | tuple) or not all(isinstance(each, dict | Use) for each in tables):
        raise ValueError('each publisher needs a table of its own: a line [[publish]], and under it use = "alert"')
    if not all(re.fullmatch(r"[\w.-]+", str(dict(each).get("use", ""))) for each in tables):
        raise ValueError('each table needs the name of a publisher, like use = "alert". Addresses go in `to`')
    if len(tables) > MAX_PUBLISHERS:
        raise ValueError(f"there are {len(tables)} tables, and the limit is {MAX_PUBLISHERS}")
    return tables


Publish = Annotated[Sequence[Use], BeforeValidator(_tables)]


def checked_options(plugin: Any, use: Use, folder: Path) -> Any:
    """A plugin's options from its table, with its files relative to the recipe's `folder`."""
    options = plugin.Options.model_validate(use.options)
    files = {name: path for name in plugin.file_options if (path := getattr(options, name))}
    return options.model_copy(update={name: folder / path.expanduser() for name, path in files.items()})


def publisher_of(use: Use, folder: Path, key: str = "publish") -> tuple[Any, Any]:
    """The class and the options that a `[[publish]]` table names. An error quotes none of its values."""
    try:
        plugin = installed().get("publisher", use.use)
    except InputError as error:
        raise InputError(f"{key}.use: {error}") from None
    try:
        return plugin, checked_options(plugin, use, folder)
    except ValidationError as error:
        fault = re.sub(r", not .*", ".", explain(error, plugin.Options, key), flags=re.DOTALL)
        raise InputError(f"{fault} See `waveforge plugins {use.use}`.") from None
