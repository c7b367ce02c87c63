"""The readings of a table's columns, in the store's units."""

from dataclasses import replace
from functools import partial

import numpy as np

from waveforge.plugin.reading import Document
from waveforge_builtin.readers.common.bad_lines import BadLines, column_option, quoted
from waveforge_builtin.readers.common.rivals import Series, report_second_height, report_vague
from waveforge_builtin.readers.common.units import as_measured, convert
from waveforge_builtin.readers.table.body import Body
from waveforge_builtin.readers.table.columns import Column, Layout
from waveforge_builtin.readers.table.header import Header
from waveforge_builtin.readers.table.numbers import UNREADABLE, clean, each, reading
from waveforge_builtin.readers.table.profiles import Profile


def read_values(
    body: Body, header: Header, layout: Layout, profile: Profile, bad_lines: BadLines, document: Document
) -> dict[str, np.ndarray]:
    """Each variable, from the first of its columns that has readings. `layout` is changed to say which."""

    def numbers(variable: str, column: Column) -> np.ndarray:
        return each(body.cells[column.index], partial(reading, variable=variable, unit=column.unit))

    def series(variable: str, column: Column, given: np.ndarray) -> Series:
        unit = as_measured(variable, given, column.unit)
        return Series(column.label, column.rank, convert(variable, given, unit, profile.markers))

    values = {}
    main = "hs" if "hs" in layout.variables else next(iter(layout.variables))
    for name, first in layout.variables.items():
        rivals = layout.rivals.get(name) or [first]
        tried = ((column, given, series(name, column, given)) for column in rivals for given in [numbers(name, column)])
        best = next(tried)
        if np.isnan(best[2].values).all():
            best = next((each for each in tried if not np.isnan(each[2].values).all()), best)
        column, given, read = best
        layout.columns[name], values[name] = replace(column, unit=as_measured(name, given, column.unit)), read.values
        for rival, _, other in tried if name == "hs" else ():
            label = f"{rival.index + 1}" if header.names.count(rival.label) > 1 else rival.label
            report_second_height(read, replace(other, label=label), document)
        report_vague(name, column.label, column.rank, document)
        if not len(bad := np.flatnonzero(given == UNREADABLE)):
            continue
        cells = body.cells[column.index]
        reasons = (f"{quoted(clean(cells[row]))} under {quoted(column.label)} is not a number" for row in bad)
        if name == main:
            advice = f"If {name} is another column, name it, as in --column {name}=NAME. {header.inventory}"
            for row, reason in zip(bad, reasons):
                bad_lines.add(body.lines[row], reason, advice)
        elif len(bad) > np.isfinite(given).sum():
            document.warnings.append(f"left out {name}: on line {body.lines[bad[0]]}, {next(reasons)}.")
            del layout.columns[name], values[name]
        else:
            more = f", and so are {len(bad) - 1:,} more" * (len(bad) > 1)
            document.warnings.append(f"line {body.lines[bad[0]]}: {next(reasons)}. It is taken as missing{more}.")
    if profile.zero_is_missing:
        # Waves can come from due north, so a direction of 0 is missing only beside another zero.
        blank = np.any([column == 0 for name, column in values.items() if name != "dp"], axis=0)
        values = {name: np.where(blank & (column == 0), np.nan, column) for name, column in values.items()}
    return values


def report_convention(layout: Layout, chosen: dict[str, str], provider: str, document: Document) -> None:
    """Warn of directions that a model writes in either of two conventions, without saying which."""
    unsettled = {
        name: c for name, c in layout.variables.items() if name in ("dp", "dm") and ":" not in chosen.get(name, "")
    }
    if unsettled:
        options = " ".join(column_option(name, f"{column.label}:cartesian") for name, column in unsettled.items())
        document.warnings.append(
            f"{provider} does not say how its directions are measured, and they are taken as nautical. If the run "
            f"used the Cartesian convention, add {options}."
        )
