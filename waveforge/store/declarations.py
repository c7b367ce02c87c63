"""The variables that a store's user has declared, such as a device's power."""

import math
import re
from collections.abc import Iterable
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path

from waveforge.errors import InputError
from waveforge.ocean.variables import BUILT_IN, SPREAD, SYMBOLS, VARIABLES, Variable, declare
from waveforge.store.disk import chunks
from waveforge.store.disk.commit import Commit
from waveforge.store.disk.metadata import COORDINATES, PRIVATE

FILE = f"{PRIVATE}/variables.json"
_TAKEN = {*COORDINATES, "date", "year", "month", "day", "yearday", "hour", "minute", "second", "zone", "member"}
_TAKEN |= {"flag", "forecast", "parameter", "value", "unit", "series", "origin", "quantile"}
"""The names of coordinates, and of what else --column can name."""
_UNITS = {symbol: units for units, symbol in SYMBOLS.items()} | {"deg": "degree", "degrees": "degree"}
_UNITS |= {"C": "degree_Celsius", "degC": "degree_Celsius"}
_LARGEST = 1e7


def parse_declaration(text: str) -> Variable:
    """From "power:kW:0:750". A range of 0 to 360 degrees makes it a direction."""
    try:
        name, unit, *ends = (part.strip() for part in text.split(":"))
        low, high = map(float, ends)
    except ValueError:
        name, unit, low, high = "", "", math.nan, math.nan
    name, units = name.lower(), _UNITS.get(unit, unit)
    if math.isnan(low + high):
        fault = "Write NAME:UNIT:LOW:HIGH, as in power:kW:0:750"
    elif not re.fullmatch(r"[a-z][a-z0-9_]{0,29}", name):
        fault = "Its name must be a letter and up to 29 more letters, digits or _"
    elif name in BUILT_IN:
        fault = f"waveforge has {name} already, as the {VARIABLES[name].long_name}. Drop --declare, or use another name"
    elif name in _TAKEN or re.search(rf"({SPREAD}|_qc|_origin)$", name):
        fault = f"The store and its readers use the name {name} themselves. Choose another"
    elif not re.fullmatch(r"[\w%°/·^. -]{1,20}", unit):
        fault = "Its unit must be up to 20 letters, digits or % ° / ^ . -. Write 1 if it has none"
    elif not -_LARGEST <= low < high <= _LARGEST:
        fault = f"LOW must be under HIGH, and both within ±{_LARGEST:,.0f}"
    else:
        angle = (units, low, high) == ("degree", 0, 360)
        return Variable(name, "", name.replace("_", " "), units, low, high, "angle" if angle else "linear")
    raise InputError(f"--declare: cannot use {text[:80]!r}. {fault}.")


def declared_in(root: Path) -> dict[str, Variable]:
    """A store's own variables. If their file is damaged there are none, and a group that holds one says so."""
    try:
        status = (root / FILE).stat()
        return _read(root, (status.st_ino, status.st_ctime_ns, status.st_size))
    except (OSError, ValueError, chunks.DamageError):
        return {}


@lru_cache(maxsize=16)
def _read(root: Path, version: tuple[int, int, int]) -> dict[str, Variable]:
    return {entry["name"]: Variable(**entry) for entry in chunks.load_checked(root, FILE)}


def load(root: Path) -> None:
    """Make a store's own variables known to this process."""
    declare(declared_in(root).values())


def stage(commit: Commit, variables: Iterable[Variable]) -> None:
    """Stage the store with these among its variables."""
    stored = declared_in(commit.root)
    if (wanted := stored | {each.name: each for each in variables if each.name not in BUILT_IN}) != stored:
        commit.write({FILE: chunks.with_checksum([asdict(each) for each in wanted.values()])})
