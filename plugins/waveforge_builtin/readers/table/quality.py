"""A table's columns of flags: of one variable, or of all the waves in a row."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from waveforge.plugin import VARIABLES
from waveforge.plugin.reading import WAVES, Document
from waveforge_builtin.readers.common import flags
from waveforge_builtin.readers.common.flags import FAIL, GOOD, ROW_FLAG, UNCHECKED
from waveforge_builtin.readers.common.vocabulary import NO_COLUMN, key
from waveforge_builtin.readers.table.columns import Column, chosen_column
from waveforge_builtin.readers.table.header import Header
from waveforge_builtin.readers.table.labels import bare, role_of
from waveforge_builtin.readers.table.numbers import clean, each, number
from waveforge_builtin.readers.table.profiles import Profile

_FALSE = ("0", "false", "no", "n")


@dataclass(frozen=True)
class FlagColumn:
    index: int
    option: str
    """What --column calls it."""
    scheme: Mapping[int, int] | None = None
    """Its codes, if the provider's are known."""
    failing: tuple[str, ...] = ()
    """The codes that fail a reading, from --column."""


def flag_columns(
    variable: str, column: Column, header: Header, profile: Profile, chosen: dict[str, str]
) -> list[FlagColumn]:
    """The columns that judge a variable's."""
    own_option, found = f"{variable}_qc", []
    subjects = [flags.subject_of(name) for name in header.names]
    plain = [index for index, subject in enumerate(subjects) if subject == ""]
    repeated = len({key(header.names[index]).rstrip("0123456789") for index in plain}) < len(plain)
    if own_option not in chosen:
        others = {key(bare(name)) for name in header.names}
        for index, subject in enumerate(subjects):
            by_name = subject and (subject == key(bare(column.label)) or subject == key(column.label))
            by_meaning = (
                subject
                and subject not in others
                and (role_of(subject) == variable or (not role_of(subject) and variable in flags.judged_by(subject)))
            )
            if by_name or by_meaning or (repeated and subject == "" and index == column.index + 1):
                found.append(FlagColumn(index, own_option, profile.own_codes))
    for option in (own_option, *[ROW_FLAG] * (variable in WAVES)):
        if chosen.get(option, NO_COLUMN) != NO_COLUMN:
            index, codes = chosen_column(option, chosen[option], header)
            found.append(FlagColumn(index, option, failing=tuple(flags.failing_codes(option, codes))))
    if ROW_FLAG not in chosen and variable in WAVES:
        keys = [key(name) for name in header.names]
        found += [
            FlagColumn(at, ROW_FLAG, failing=_FALSE) for at, name in enumerate(keys) if name in ("valid", "isvalid")
        ]
        for index in (index for index, name in enumerate(keys) if name == "status"):
            found += [FlagColumn(index, ROW_FLAG)] * any(map(flags.flag_meant, header.cells(index)))
    if ROW_FLAG not in chosen and not repeated:
        for index in plain:
            if key(header.names[index]) == profile.flag_column:
                scheme = {code: given[variable] for code, given in profile.codes.items() if variable in given}
                found.append(FlagColumn(index, ROW_FLAG, scheme))
            elif variable in WAVES and all(index != each.index for each in found):
                found.append(FlagColumn(index, ROW_FLAG))
    return found


def read_flags(cells: np.ndarray, column: FlagColumn, header: Header, document: Document) -> np.ndarray:
    """A column's cells, on the lines that can be read, as QARTOD flags."""
    label = header.names[column.index]
    if column.failing:
        listed = {*column.failing, *(f"{code}.0" for code in column.failing)}
        return each(cells, lambda cell: FAIL if clean(cell).lower() in listed else GOOD, np.int8)
    codes = each(cells, number)
    if column.scheme is not None:
        return flags.by_scheme(codes, column.scheme)
    named = [name for name in header.names if role_of(name) in VARIABLES]
    european = "seadatanet" in key(label) or flags.COPERNICUS in map(flags.scheme_for, named)
    scheme = flags.COPERNICUS if european else flags.QARTOD
    verdicts, worded = flags.by_scheme(codes, scheme), np.isinf(codes)
    meant = {cell: flags.flag_meant(cell) for cell in set(cells[worded].tolist())}
    verdicts[worded] = each(cells[worded], lambda cell: meant[cell] or UNCHECKED, np.int8)
    seen = sorted({clean(cell) for cell in set(cells.tolist())})
    if flags.is_unexplained(codes, scheme) or (None in meant.values() and len(seen) > 1):
        document.warnings.append(flags.unexplained(column.option, label, filter(None, seen)))
    return verdicts
