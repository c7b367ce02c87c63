"""A recipe as text: reading the file, and applying `--set`."""

import copy
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from waveforge.errors import InputError
from waveforge.feedback import log
from waveforge.plugin import installed
from waveforge.plugin.text import decode

MAX_BYTES = 1_000_000


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a recipe file, in any encoding."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the recipe ({error.strerror}). `waveforge init` writes one.") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: over the limit of {MAX_BYTES:,} bytes for a recipe. Is it the right file?")
    text, encoding = decode(content, strict=False)  # editors on Windows save UTF-16 or a code page as readily as UTF-8
    if encoding == "binary":
        raise InputError(f"{path}: not valid TOML: it is not text. Is it the right file?")
    text = re.sub(r"\r+\n?", "\n", text).replace("\u00a0", " ").lstrip("\ufeff").rstrip("\x1a")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: nested too deeply to be a recipe.") from None
    except tomllib.TOMLDecodeError as error:
        match = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(match[1]) - 1].strip() if match else ""
        line = re.sub(r"://.*", "://***", line)  # a publisher's address is a secret
        remedy = 'Text and durations go in straight quotes, like step = "1h", and dates are written 2020-01-31.'
        raise InputError(f"{path}: not valid TOML: {error}{f': {line!r:.80}' if line else ''}. {remedy}") from None


def apply_overrides(
    table: Mapping[str, Any], overrides: Iterable[str] | Mapping[str, Any], stages: Mapping[str, str]
) -> dict[str, Any]:
    """A copy of `table` with dotted keys set, or removed where the value is None."""
    changes = dict(overrides) if isinstance(overrides, Mapping) else dict(map(_assignment, overrides))
    changed = copy.deepcopy(dict(table))
    for stage, kind in stages.items():
        if f"{stage}.use" in changes and isinstance(changed.get(stage), dict):
            _drop_foreign_options(changed[stage], stage, kind, changes[f"{stage}.use"])
    for key, value in changes.items():
        *parents, last = key.split(".")
        node = changed
        for parent in parents:
            node = node.setdefault(parent, {})
            if not isinstance(node, dict):
                raise InputError(f"{key}: cannot be set, because {parent} is not a table.")
        if value is None:
            node.pop(last, None)
        else:
            node[last] = value
    return changed


def _drop_foreign_options(options: dict[str, Any], stage: str, kind: str, name: Any) -> None:
    """Swapping a plugin should not trip over the options that were written for the old one."""
    if name == options.get("use") or name not in installed().names(kind):
        return
    foreign = sorted(set(options) - {"use", *installed().get(kind, name).Options.model_fields})
    if foreign:
        log.info('"%s" has no %s, so that is left out.', name, ", ".join(f"{stage}.{key}" for key in foreign))
    for key in foreign:
        del options[key]


def _assignment(text: str) -> tuple[str, Any]:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        shown = re.sub(r"://.*", "://***", text)
        raise InputError(f'--set "{shown}" has no key and value. Write it like --set model.use=ar.')
    try:
        return key, tomllib.loads(f"value = {value}")["value"] if value else None
    except tomllib.TOMLDecodeError:
        # A shell eats quotes, so bare words are text and [a,b] is a list of them.
        if value.startswith("[") and value.endswith("]"):
            return key, [item.strip().strip("\"'") for item in value[1:-1].split(",")]
        return key, value
