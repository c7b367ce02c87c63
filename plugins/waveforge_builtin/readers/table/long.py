"""A table with a row for each reading, as one with a column for each variable."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from waveforge.plugin import VARIABLES, InputError
from waveforge.plugin.reading import WAVES, Document
from waveforge_builtin.readers.common.flags import subject_of
from waveforge_builtin.readers.common.vocabulary import NO_COLUMN, key
from waveforge_builtin.readers.table.columns import chosen_column
from waveforge_builtin.readers.table.header import HIDDEN, Header
from waveforge_builtin.readers.table.labels import LONG_ROLES, bare, parse_label, role_of
from waveforge_builtin.readers.table.numbers import clean, number
from waveforge_builtin.readers.table.sheets import Row
from waveforge_builtin.readers.table.title import quantity_in_title

_MAX_PARAMETERS = 200


def widened(header: Header, chosen: dict[str, str], document: Document) -> Header:
    """`header` itself, unless a column of parameters, or the title, says what a column of values holds."""
    at = _roles(header, chosen)
    if any(role_of(name) in WAVES for name in header.names):
        return header
    if not {"parameter", "value"} <= set(at):
        lone = at.get("value", 1 if not header.line and len(header.names) == 2 else None)
        if lone is None or chosen.keys() & VARIABLES.keys() or not (name := quantity_in_title(header.above)):
            return header
        brackets = header.names[lone].removeprefix(bare(header.names[lone]))
        return replace(header, names=[*header.names[:lone], name + brackets, *header.names[lone + 1 :]])
    rows = list(header.rows)
    for index, name in enumerate(header.names):
        if key(name) in ("factor", "scale", "scalefactor") and {number(cell) for cell in header.cells(index)} - {1}:
            raise InputError(f"its values are scaled by {name}, and it does not say which way. Apply it, and drop it.")
    flag = next((index for index, name in enumerate(header.names) if subject_of(name) == ""), None)
    shared = [index for index in range(len(header.names)) if index not in (*at.values(), flag)]
    stated = "".join(re.findall(r"[(\[](.*)[)\]]", header.names[at["value"]])) or header.units[at["value"]]

    def series(cells: list[str]) -> tuple[str, str]:
        return clean(cells[at["parameter"]]), clean(cells[at["unit"]]) if "unit" in at else stated

    firsts = {series(cells): (line, cells) for line, cells in reversed(rows)}
    if len(firsts) > _MAX_PARAMETERS:
        raise InputError(f"more than the limit of {_MAX_PARAMETERS} parameters. Split it into smaller files.")
    place = {each: 2 * count for count, each in enumerate(sorted(firsts, key=lambda each: firsts[each][0]))}
    names, units = ([part[index] for index in shared] for part in (header.names, header.units))
    for name, unit in place:
        names += [name, HIDDEN if flag is None else f"{bare(name)} qc"]
        units += [unit, ""]

    def wide(long: Iterable[Row]) -> Iterator[Row]:
        for line, cells in long:
            own, start = [""] * (2 * len(place)), place[series(cells)]
            own[start : start + 2] = cells[at["value"]], "" if flag is None else cells[flag]
            yield line, [cells[index] for index in shared] + own

    document.notes.append(f"a row for each reading, named by {header.names[at['parameter']]}")
    sample = [cells for _, cells in wide([*rows[:20], *firsts.values()])]
    return replace(header, names=names, units=units, rows=wide(rows), sample=sample)


def _roles(header: Header, chosen: dict[str, str]) -> dict[str, int]:
    """The index of the column of each of `LONG_ROLES` that the table has."""
    given = {role: chosen[role] for role in LONG_ROLES if chosen.get(role, NO_COLUMN) != NO_COLUMN}
    at = {role: chosen_column(role, text, header)[0] for role, text in given.items()}
    known = [(found[1], index, found[0]) for index, name in enumerate(header.names) if (found := parse_label(name))]
    for _, index, role in sorted(known):
        if role in LONG_ROLES and role not in chosen:
            at.setdefault(role, index)
    if "value" in at and "parameter" not in chosen:
        # Whatever its own name, the column of parameters is the one that holds the names of variables.
        counts = [sum(role_of(cell) in VARIABLES for cell in header.cells(index)) for index in range(len(header.names))]
        if max(counts) and ("parameter" not in at or not counts[at["parameter"]]):
            at["parameter"] = counts.index(max(counts))
    return at
