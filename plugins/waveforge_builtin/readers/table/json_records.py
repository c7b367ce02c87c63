"""Finding the records in parsed JSON, whatever its shape."""

import re
from functools import lru_cache
from typing import Any

from waveforge.plugin import VARIABLES, InputError
from waveforge_builtin.readers.common.phrases import concepts_in, is_part_of_the_sea
from waveforge_builtin.readers.common.vocabulary import key
from waveforge_builtin.readers.table.json_columns import Scope
from waveforge_builtin.readers.table.json_members import (
    ROW_KEYS,
    WRAPPER,
    are_scalars,
    as_text,
    flatten,
    is_time,
    take_units,
)
from waveforge_builtin.readers.table.labels import role_of

Record = dict[tuple[str, str], str]
"""Text by name and unit."""

_INHERITED = {"station", "latitude", "longitude", "zone", "issued", "forecast", "parameter", "unit", "time", "date"}


def tables_in(root: Any) -> tuple[dict[str, list[Record]], tuple[str, ...]]:
    """The records by the key that they are under, and the top's remarks on units."""
    finder = _Finder()
    finder.visit(root, "", {}, {})
    return finder.tables, tuple(finder.remarks)


class _Finder:
    def __init__(self) -> None:
        self.tables: dict[str, list[Record]] = {}
        self.remarks: dict[str, None] = {}
        self._scope = Scope({}, None)

    def visit(
        self, node: Any, title: str, parents: dict[str, str], units: dict[str, str], listed: bool = False
    ) -> None:
        """`parents` is what the objects above say of every record, and `units` the units that they list."""
        if isinstance(node, dict):
            self._object(node, title, parents, units, listed)
        elif isinstance(node, list) and node and all(isinstance(row, list) and are_scalars(row) for row in node):
            self._table(node, title, parents, units)
        elif isinstance(node, list):
            for item in node:
                self.visit(item, title, parents, units, listed=True)

    def _table(self, rows: list[list[Any]], title: str, parents: dict[str, str], units: dict[str, str]) -> None:
        """Rows under a first row of names, or with their names elsewhere, or pairs of a time and a value."""
        first = rows[0] if rows else []
        named = bool(rows) and all(isinstance(cell, str) and not re.match(r"[-+.]?\d", cell) for cell in first)
        if columns := self._scope.columns(first) if not named else []:
            names = [name for name, _ in columns]
            for name, index in self._scope.node.items():
                beside = isinstance(index, list) and index and len(index) == len(rows) and are_scalars(index)
                if beside and (name == "index" or role_of(name) == "time") and name not in names:
                    names, rows = [name, *names], [[time, *row] for time, row in zip(index, rows)]
            self._rows(names, rows, title, parents, units | {name: unit for name, unit in columns if unit})
        elif named:
            self._rows(first, rows[1:], title, parents, units)
        elif first and is_time(str(first[0])):
            names = ["time", "value"] if len(first) == 2 else [str(count + 1) for count in range(len(first))]
            self._rows(names, rows, title, parents, units)

    def _object(
        self, node: dict[str, Any], title: str, parents: dict[str, str], units: dict[str, str], listed: bool
    ) -> None:
        if node and all(map(is_time, node)):
            for time, item in node.items():
                self._object(
                    {"time": time} | (item if isinstance(item, dict) else {"value": item}), title, parents, units, True
                )
            return
        flat: dict[str, str] = {}
        arrays: dict[str, list[Any]] = {}
        nested: list[tuple[str, Any]] = []
        flatten(node, "", flat, arrays, nested)
        units = units | (own := take_units(flat, arrays))
        if arrays or nested:  # {"height": "ft"} is about more than the member of that name
            self.remarks |= {f"{name}: {unit}": None for name, unit in own.items() if not role_of(name)}
        timed = any(role_of(name) in ("time", "date", "year", "issued") for name in flat)
        if not (nested or (any(arrays.values()) if timed else arrays)):  # in a record, an empty list is no value
            if timed or (listed and any(role_of(name) in ("time", "issued") for name in parents)) or _has_stamp(flat):
                self._add(flat, title, parents, units)
            return
        if timed and any(role_of(name) in VARIABLES for name in flat):
            self._add(flat, title, parents, units)
        self.remarks |= {f"{name}: {text}": None for name, text in flat.items() if role_of(name) == "unit"}
        parents = _with(parents, _inheritable(flat, timed))
        outer, self._scope = self._scope, Scope(node, self._scope)
        if any(node.get(name) == [] for name in ROW_KEYS):
            self._table([], title, parents, units)
        if times := [
            column
            for name, column in arrays.items()
            if role_of(name) in ("time", "date", "year")
            or (column and is_time(str(column[0])) and not str(column[0]).isdigit())
        ]:
            for name, column in arrays.items():
                if len(column) != len(times[0]) and role_of(name) in VARIABLES:
                    raise InputError(
                        f"the JSON has {len(column):,} values of {name} for {len(times[0]):,} times. Get it again."
                    )
            even = {name: column for name, column in arrays.items() if len(column) == len(times[0])}
            self._rows(list(even), list(zip(*even.values())), title, parents, units)
        for name, item in nested:
            self.visit(item, _title(title, name), parents, units)
        self._scope = outer

    def _rows(
        self, names: list[str], rows: list[Any], title: str, parents: dict[str, str], units: dict[str, str]
    ) -> None:
        if not rows:
            self.tables.setdefault(title, []).append({(name, units.get(name, "")): "" for name in names})
        for count, row in enumerate(rows, 1):
            if len(row) != len(names):
                raise InputError(
                    f"the JSON has {len(row)} values in row {count:,}, and {len(names)} names. Get it again."
                )
            self._add(dict(zip(names, map(as_text, row))), title, parents, units)

    def _add(self, flat: dict[str, str], title: str, parents: dict[str, str], units: dict[str, str]) -> None:
        cells = _with(parents, flat) if parents else flat
        unit = next((text for name, text in cells.items() if role_of(name) == "unit"), "")
        record: Record = {}
        for name, text in cells.items():
            label = _label(title, name)
            own = unit if label != name and role_of(name) == "value" else ""
            record[label, units.get(name) or units.get(label) or own] = text
        # Series that are each under their variable's name make one table.
        owner, _, last = title.rpartition("/")
        self.tables.setdefault(owner if role_of(last) in VARIABLES else title, []).append(record)


def _inheritable(flat: dict[str, str], timed: bool) -> dict[str, str]:
    """What holds for the records below. A plain id or name is the station's, unless it names a variable."""
    found = {name: text for name, text in flat.items() if role_of(name) in _INHERITED}
    for name in ("id", "code", "name"):
        if (text := flat.get(name)) and not timed:
            role = (
                "parameter"
                if role_of(text) in VARIABLES or ("unit" in map(role_of, flat) and "value" in flat)
                else "station"
            )
            if role not in map(role_of, found):
                found[role] = text
    return found


def _with(parents: dict[str, str], own: dict[str, str]) -> dict[str, str]:
    """A record's own time, station or position comes before its parents'."""
    roles = {role_of(name) for name in own}
    roles |= {"time", "date"} if roles & {"date", "year"} else set()
    return own | {name: text for name, text in parents.items() if role_of(name) not in roles}


def _title(title: str, name: str) -> str:
    return title if WRAPPER.fullmatch(key(name)) else f"{title}/{name}".lstrip("/")


@lru_cache(maxsize=4096)
def _label(title: str, name: str) -> str:
    """A member's name, with its list's where that says what it is: the "speed" of "wind", the "hs" of "swell"."""
    last, role = title.rpartition("/")[2], role_of(name)
    if role == "value" and role_of(last) in VARIABLES:
        return last
    if role and role not in VARIABLES:
        return name
    longer = f"{last} {name}"
    subject = concepts_in(last)
    other = (
        is_part_of_the_sea(subject)
        or key(last) == "currents"
        or ("wind" in subject and "direction" in concepts_in(name))
    )
    return longer if other or (not role and role_of(longer) in VARIABLES) else name


def _has_stamp(flat: dict[str, str]) -> bool:
    return any(is_time(text) for text in flat.values())
