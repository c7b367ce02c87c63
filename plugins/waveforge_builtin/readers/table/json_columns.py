"""The names of the columns of JSON rows, which may be listed anywhere in the objects around them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from waveforge.plugin import VARIABLES
from waveforge_builtin.readers.common.bad_lines import MAX_COLUMNS
from waveforge_builtin.readers.table.json_members import NAME_KEYS, are_scalars, as_text, is_time
from waveforge_builtin.readers.table.labels import TIME_ROLES, role_of

Columns = list[tuple[str, str]]
"""The name and the unit of each column."""

_DEPTH = 3


@dataclass
class Scope:
    """An object, and the objects that it is in."""

    node: dict[str, Any]
    outer: "Scope | None"

    def columns(self, first: list[Any]) -> Columns:
        """The nearest names that fit a row. Beside the rows, a usual key gives them even if they do not fit."""
        for name in NAME_KEYS:
            if isinstance(self.node.get(name), list) and (columns := _columns(self.node[name], self.node)):
                return columns
        dated = any(is_time(str(cell)) for cell in first)
        scope: Scope | None = self
        while scope:
            for columns in scope.listed:
                # Two variables' names are not those of pairs of a time and a value.
                timed = any(role_of(name) in TIME_ROLES or not role_of(name) for name, _ in columns)
                if len(columns) == len(first) and (timed or not dated):
                    return columns
            scope = scope.outer
        return []

    @cached_property
    def listed(self) -> list[Columns]:
        """The lists of names in it or in the objects under it."""
        lists = ((name, item, node) for node in _objects(self.node, _DEPTH) for name, item in node.items())
        found = ((name, _columns(item, node)) for name, item, node in lists if isinstance(item, list))
        return [
            columns
            for name, columns in found
            if (columns and name in NAME_KEYS) or any(role_of(label) in VARIABLES for label, _ in columns)
        ]


def _objects(node: dict[str, Any], depth: int) -> Iterator[dict[str, Any]]:
    yield node
    for item in node.values() if depth else ():
        if isinstance(item, dict):
            yield from _objects(item, depth - 1)


def _columns(listed: list[Any], owner: dict[str, Any]) -> Columns:
    """From names, or objects that each describe a column. Empty for a list of anything else."""
    if len(listed) > MAX_COLUMNS + 1 or any(isinstance(each, list) for each in listed):
        return []
    given = [each if isinstance(each, dict) else {"name": each} for each in listed]
    names = [as_text(next((each[k] for k in ("name", "id", "key", "label") if k in each), None)) for each in given]
    beside = (owner.get(name) for name in ("columnUnits", "units"))
    units = next((each for each in beside if isinstance(each, list) and each and are_scalars(each)), None)
    units = units or [each.get("unit", each.get("units")) for each in given]
    return list(zip(names, map(as_text, [*units, *[""] * len(names)])))
