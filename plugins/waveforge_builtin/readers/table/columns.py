"""What each column of a table is, from its name, the units row, the title and --column."""

import re
from dataclasses import dataclass, field, replace

from waveforge.plugin import VARIABLES, InputError, suggest
from waveforge_builtin.readers.common.bad_lines import column_option, quoted
from waveforge_builtin.readers.common.flags import flag_options
from waveforge_builtin.readers.common.units import TOWARDS, Unit, as_chosen, as_named, known_units, pointing, unit_of
from waveforge_builtin.readers.common.vocabulary import DECLARE, NO_COLUMN, dialect_of, key, words
from waveforge_builtin.readers.table.conventions import BOTH_WAYS, convention_in_label, convention_in_title
from waveforge_builtin.readers.table.header import Header
from waveforge_builtin.readers.table.labels import LONG_ROLES, ROLE_NAMES, bare, is_number, parse_label, role_of
from waveforge_builtin.readers.table.profiles import is_swan
from waveforge_builtin.readers.table.title import unit_in_title

_MOST_RIVALS = 10
_WITH_UNIT = re.compile(r"[-+\d.,]+ ?([a-zA-Z°][a-zA-Z°/]*)")


@dataclass(frozen=True)
class Column:
    index: int
    label: str
    rank: int = 0
    remark: str = ""
    """What the header and the units row say besides the name: a unit, or a time zone."""
    unit: Unit = field(default_factory=Unit)


@dataclass
class Layout:
    columns: dict[str, Column] = field(default_factory=dict)
    """By variable or role."""
    rivals: dict[str, list[Column]] = field(default_factory=dict)
    """Every column whose name fits a variable or role, best first."""
    stamps: list[Column] = field(default_factory=list)
    """In a table of forecasts, the columns of dates, which may show what its times are."""
    faults: list[str] = field(default_factory=list)
    """Why a variable's column cannot be read, and what to do."""

    @property
    def variables(self) -> dict[str, Column]:
        """The columns that hold readings."""
        return {name: column for name, column in self.columns.items() if name in VARIABLES}


def find_layout(header: Header, chosen: dict[str, str]) -> Layout:
    """The columns that `chosen` names, and for each other variable and role the best of those with known names."""
    for role in chosen.keys() - {*VARIABLES, *ROLE_NAMES, *flag_options()}:
        raise InputError(
            f"--column {role}: no such variable. {suggest(role, [*VARIABLES, *ROLE_NAMES, 'flag'])}{DECLARE}"
        )
    given = {role: text for role, text in chosen.items() if text != NO_COLUMN and role not in flag_options()}
    layout = Layout({role: _chosen(role, text, header) for role, text in given.items() if role not in LONG_ROLES})
    taken, dialect = (
        {column.index for column in layout.columns.values()},
        "model" if is_swan(header) else dialect_of(header.names),
    )
    # In French, "houle" is the whole sea unless the wind sea is given too.
    wind_sea = any("merduvent" in key(name[:200]) for name in header.names)
    unreadable: dict[str, str] = {}
    for index, label in enumerate(header.names):
        if index in taken or not (found := parse_label(label, dialect)):
            continue
        role, rank, remark = found
        if role == "month" and key(label) == "mm" and "month" in layout.rivals:
            role = "minute"  # NDBC's MM and mm
        if role in chosen or role in LONG_ROLES or (wind_sea and "houle" in words(label)):
            continue
        try:
            column = Column(index, label, rank, f"{remark} {header.units[index]}")
            column = _with_unit(role, column, remark, header) if role in VARIABLES else column
            layout.rivals.setdefault(role, []).append(column)
        except InputError as error:
            unreadable.setdefault(role, str(error))
    # With the second of Hs, Tp, Hs, Tp goes the second Tp.
    height = layout.columns.get("hs")
    turn = header.names[: height.index].count(height.label) if height else 0
    for role, rivals in layout.rivals.items():
        rivals.sort(key=lambda column: (role == "station" and _is_index(header.cells(column.index)), column.rank))
        if role in VARIABLES and turn < len(rivals) and rivals[turn].label == rivals[0].label:
            del rivals[:turn]
        del rivals[_MOST_RIVALS:]
        layout.columns[role] = rivals[0]
    if "hs" in unreadable and "hs" not in layout.columns:
        raise InputError(unreadable["hs"])
    layout.faults = [fault for role, fault in unreadable.items() if role == "hs" or role not in layout.columns]
    return layout


def _is_index(ids: list[str]) -> bool:
    """Ids that are blank, or count from 0 or 1, leave the naming to another column if there is one."""
    return any(set(ids) == set(map(str, range(first, first + len(set(ids))))) for first in (0, 1))


def chosen_column(option: str, text: str, header: Header) -> tuple[int, str]:
    """The index of the column of `--column hs=NAME` or `--column hs=NAME:UNIT`, and the unit."""
    name, _, unit = text.rpartition(":")
    if not name or (text in header.names or (not is_number(text) and _index(text, header.names) is not None)):
        name, unit = text, ""
    if (index := _index(name, header.names)) is None:
        near = suggest(name, filter(None, header.names))
        advice = f"{near} {header.inventory}" if near.startswith("Did") else header.inventory
        raise InputError(f"--column {option}: no column {quoted(name)}. {advice}")
    return index, unit


def _chosen(role: str, text: str, header: Header) -> Column:
    index, unit = chosen_column(role, text, header)
    label = header.names[index] or str(index + 1)
    column = Column(index, label, remark=f"{label} {header.units[index]}")
    if role not in VARIABLES:
        return column
    if unit:
        return replace(column, remark=unit, unit=as_chosen(_unit(role, label, unit), unit, column.remark))
    parts = words(label)
    tails = [" ".join(parts[-count:]) for count in (3, 2, 1) if count < len(parts)]
    tails += re.findall(r"[(\[]([^()\[\]]+)[)\]]", label)
    return _with_unit(role, column, next((tail for tail in tails if unit_of(role, tail)), ""), header)


def _index(name: str, header: list[str]) -> int | None:
    if name in header:
        return header.index(name)
    if is_number(name) and name.isdigit() and 1 <= int(name) <= len(header):
        return int(name) - 1
    for form in (key, lambda label: key(bare(label))):
        if key(name) and (found := [index for index, label in enumerate(header) if form(label) == key(name)]):
            return found[0]
    return None


def _with_unit(variable: str, column: Column, remark: str, header: Header) -> Column:
    """`remark` is the unit in the column's name, which comes before the units row and the title."""
    below = header.units[column.index]
    angle, name = VARIABLES[variable].kind == "angle", bare(column.label)
    titled = convention_in_title(header, variable, name) if angle else unit_in_title(header.above, variable, name)
    written = remark or (below if key(below) else _unit_in_rows(variable, column, header) or titled * (not angle))
    unit = _unit(variable, column.label, written)
    if VARIABLES[variable].towards:
        way = convention_in_label(f"{column.label} {written}") or titled
        unit = pointing(unit, _unit(variable, name, way)) if not unit.offset and way in ("from", "cartesian") else unit
    elif angle and not unit.offset:
        said = convention_in_label(f"{column.label} {below if unit_of(variable, below) else ''}")
        by_compass = re.search(r"(?i)naut|true|north|deg\w*\W+(cw|clockwise)", f"{column.label} {written}")
        if titled == BOTH_WAYS and not said:
            options = " or ".join(column_option(variable, f"{column.label}:{way}") for way in ("from", "to"))
            raise InputError(f'the title gives {quoted(name)} both as "coming from" and as "going to". Add {options}.')
        if titled in ("cartesian", "anticlockwise") and said != "from" and not by_compass:
            unit, written = pointing(unit, _unit(variable, column.label, titled)), written or titled
        elif (said or titled) == "to":
            unit = pointing(unit, TOWARDS)
    return replace(column, remark=written, unit=unit if key(written) else as_named(variable, column.label, unit))


def _unit_in_rows(variable: str, column: Column, header: Header) -> str:
    """From cells such as "4.5 ft", or a column of units."""
    given = {match[1] for cell in header.cells(column.index) if (match := _WITH_UNIT.fullmatch(cell))}
    for index, name in enumerate(header.names):
        if role_of(name) == "unit" and not given:
            given = set(header.cells(index))
    units = {unit: text for text in sorted(given) if (unit := unit_of(variable, text))}
    return " and ".join(units.values()) if set(units) != {Unit()} else ""


def _unit(variable: str, label: str, text: str) -> Unit:
    if unit := unit_of(variable, text):
        return unit
    raise InputError(
        f"column {quoted(label)} is in {quoted(text)}, which is no unit of {variable} ({known_units(variable)}). "
        f"If it is one of these, give it, as in {column_option(variable, f'{label}:UNIT')}."
    )
