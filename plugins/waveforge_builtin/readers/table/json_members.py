"""The members of one JSON object, as names and values."""

import re
from functools import lru_cache
from typing import Any

from waveforge_builtin.readers.common.vocabulary import key, words
from waveforge_builtin.readers.table import stamps
from waveforge_builtin.readers.table.labels import role_of

WRAPPER = re.compile(
    "data|values?|properties|fields|attributes|attrs|measurements|observations?|readings|results?|records|items|rows"
    "|features|table|params|parameters|variables|datavars|coords|metadata|meta|info|header|response|payload|series"
    "|timeseries|points|geometry|position|coordinates|location|gps|instant|details"
)
NAME_KEYS, ROW_KEYS = ("columnNames", "columns", "fields", "header", "headers"), ("rows", "data", "values", "records")
_UNIT_KEY = re.compile(r"(?i)(.+?)[ _]?(?:units?|unit_?code|uom)")


def flatten(
    node: dict[str, Any], prefix: str, flat: dict[str, str], arrays: dict[str, list[Any]], nested: list[Any]
) -> None:
    """Sort an object's members into single values, lists of values, and what may be tables of their own."""
    for name, item in node.items():
        if isinstance(item, str) and not prefix:
            flat[name] = item
            continue
        label = _joined(prefix, name, isinstance(item, dict))
        if isinstance(item, dict) and item and all(index == str(at) for at, index in enumerate(item)):
            item = list(item.values())  # as pandas writes a column
        if isinstance(item, list) and (models := _by_model(item)):
            item = models
        if not isinstance(item, dict | list):
            flat[label] = as_text(item)
        elif (
            isinstance(item, list)
            and name == "coordinates"
            and len(item) in (2, 3)
            and "type" in node
            and are_scalars(item)
        ):
            flat["longitude"], flat["latitude"] = map(as_text, item[:2])
        elif isinstance(item, list) and are_scalars(item):
            arrays[label] = item
        elif isinstance(item, list) or (item and is_time(next(iter(item)))) or _has_own_time(name, item):
            nested.append((label or name, item))
        else:
            flatten(item, label, flat, arrays, nested)


def _by_model(items: list[Any]) -> dict[str, Any] | None:
    """[{"source": "noaa", "value": 1.2}] as {"noaa": {"value": 1.2}}, unless these are records of their own."""
    if not all(isinstance(item, dict) and "value" in item for item in items):
        return None
    name = next((name for name in ("source", "model", "provider") if any(name in item for item in items)), None)
    if name is None:
        return None
    others = [(k, as_text(v)) for item in items for k, v in item.items() if k not in (name, "value", "unit")]
    if any(role_of(label) or role_of(text) or is_time(text) for label, text in others):
        return None
    models = ["-".join(words(as_text(item.get(name)))) or "unnamed" for item in items]
    found = {model: {k: item[k] for k in ("value", "unit") if k in item} for model, item in zip(models, items)}
    return found if len(found) == len(items) else None


def _has_own_time(name: str, item: dict[str, Any]) -> bool:
    if key(name) in ("properties", "coords", "metadata", "meta") or _lists_units(name):
        return False
    return any(role_of(each) in ("time", "date") or each in NAME_KEYS for each in item)


def _lists_units(name: str) -> bool:
    return re.search("(?i)units?$", name) is not None


@lru_cache(maxsize=4096)
def _joined(prefix: str, name: str, is_object: bool) -> str:
    """{"wave": {"height": 1}} gives "wave height", while wrappers such as "data" add nothing."""
    if _lists_units(name) and is_object:
        return "\0"
    if WRAPPER.fullmatch(key(name)) and (is_object or prefix):
        return prefix
    if role_of(prefix) == "station" and role_of(name) in ("latitude", "longitude", "zone"):
        return name
    return f"{prefix} {name}".strip(" ")


def take_units(flat: dict[str, str], arrays: dict[str, list[Any]]) -> dict[str, str]:
    """Remove the members that give other members' units, and return those."""
    units = {}
    for name in list(flat):
        if name.startswith("\0"):
            units[name[1:].strip()] = flat.pop(name)
        elif (owner := _unit_owner(name)) and (owner in flat or owner in arrays):
            units[owner] = flat.pop(name).rpartition(":")[2] if " since " not in flat[name] else flat.pop(name)
    return units


@lru_cache(maxsize=4096)
def _unit_owner(name: str) -> str | None:
    return match[1] if (match := _UNIT_KEY.fullmatch(name)) else None


def is_time(text: str) -> bool:
    """Whether a text is a date, or a number as large as an epoch time."""
    if not text[:1].isdigit() or len(text) > 40:
        return False
    return re.fullmatch(r"\d{9,19}", text) is not None or stamps.date(stamps.split(text)[0]) is not stamps.NO_DATE


def are_scalars(items: list[Any]) -> bool:
    """Whether a list holds no list or object."""
    return not any(isinstance(item, dict | list) for item in items)


def as_text(value: object) -> str:
    """A value as a table's cell."""
    return "" if value is None or isinstance(value, dict | list) else str(value)
