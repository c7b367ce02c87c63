"""Turning users' text into names that are safe as a folder and in `station:variable`."""

import re
import sys
import unicodedata
from collections.abc import Iterable

from waveforge.errors import InputError, suggest
from waveforge.ocean.variables import SPREAD, VARIABLES

LONGEST = 60


def station_id(text: str, what: str = "station id") -> str:
    """`text` in lower case, with each run of spaces and punctuation as one hyphen. Paths and patterns are refused."""
    if not text.isascii() and sys.getfilesystemencoding() == "ascii":
        raise InputError(f"{text[:80]!a} cannot be a {what} under an ASCII locale. Set PYTHONUTF8=1 or LC_ALL=C.UTF-8.")
    plain = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).lower()).strip()
    name = re.sub(r"[^\w.-]+", "-", plain).strip("-.")
    if re.search(r"^[./\\~]|\.\.", plain):
        fault = "it looks like a path"
    elif re.search(r"[*?]", plain):
        fault = "* and ? are for patterns"
    elif not re.search(r"[^\W_]", name):
        fault = "it has no letter or digit"
    elif len(name) > LONGEST:
        fault = f"it is longer than {LONGEST} characters"
    elif name == "zarr.json" or name.startswith("__"):
        fault = "Zarr reserves that name"
    else:
        return name
    raise InputError(f"{text[:80]!r} cannot be a {what}: {fault}. Use letters, digits, - and _.")


def variable_names(given: str | Iterable[str], spreads: bool = False) -> list[str]:
    """From a list, or a text such as "hs,tz". Each must be in the table of variables, or be the spread of one."""
    for name in (names := given.lower().replace(",", " ").split() if isinstance(given, str) else list(given)):
        if (name.removesuffix(SPREAD) if spreads else name) not in VARIABLES:
            raise InputError(f'no variable "{name}". {suggest(name, VARIABLES)}')
    return names
