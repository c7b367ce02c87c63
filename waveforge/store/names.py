"""Turning users' text into names that are safe as a folder and in `station:variable`."""

import re
import unicodedata

from waveforge.errors import InputError

LONGEST = 60


def station_id(text: str, what: str = "station id") -> str:
    """`text` in lower case, with each run of spaces and punctuation as one hyphen. Paths and patterns are refused."""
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
