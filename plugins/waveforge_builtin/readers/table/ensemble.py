"""An ensemble in a table: a column for each member or statistic, or a column that says which member a row is."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from waveforge.plugin import VARIABLES, InputError
from waveforge.plugin.reading import SPREAD, Document, GuidanceRecords
from waveforge_builtin.readers.common.bad_lines import listing
from waveforge_builtin.readers.common.ensemble_names import MAX_MEMBERS, MEAN, as_spread, member_of, split_statistic
from waveforge_builtin.readers.common.vocabulary import NO_COLUMN, key
from waveforge_builtin.readers.table.body import Body
from waveforge_builtin.readers.table.columns import Layout, chosen_column
from waveforge_builtin.readers.table.header import Header
from waveforge_builtin.readers.table.labels import role_of
from waveforge_builtin.readers.table.numbers import clean
from waveforge_builtin.readers.table.side_by_side import only_columns, tag_of_height

Statistic = int | str | None
"""A member, `MEAN`, `SPREAD`, or None for a plain forecast."""


@dataclass(frozen=True)
class Part:
    """The columns of one member or statistic under the plain names of their variables, and --column for them."""

    header: Header
    chosen: dict[str, str]
    statistic: Statistic = None


def ensemble_parts(header: Header, chosen: dict[str, str], document: Document) -> list[Part]:
    """One for each member or statistic that has columns of its own. Beside members, plain columns are the control."""
    spreads = {role.removesuffix(SPREAD): text for role, text in chosen.items() if role.endswith(SPREAD)}
    chosen = {role: text for role, text in chosen.items() if not role.endswith(SPREAD)}
    named = {key(text.partition(":")[0]) for role, text in chosen.items() if role in VARIABLES} - {""}
    split = _split_labels(header.names, named)
    for variable, text in spreads.items():
        if text != NO_COLUMN:
            index = chosen_column(variable + SPREAD, text, header)[0]
            split[index] = header.names[index], SPREAD
    if not (statistics := list(dict.fromkeys(statistic for _, statistic in split if statistic is not None))):
        return [Part(header, chosen)]
    document.notes.append(
        f"of an ensemble: {listing([old for old, (_, of) in zip(header.names, split) if of is not None], 4)}"
    )
    header, rows = replace(header, names=[name for name, _ in split]), list(header.rows)
    plain = [at for at, (name, statistic) in enumerate(split) if statistic is None and _is_variable(name, named)]
    shared = [at for at, (_, statistic) in enumerate(split) if statistic is None and at not in plain]
    members = set(statistics) - {MEAN, SPREAD}
    columns: dict[Statistic, list[int]] = {(0 if members and 0 not in members else None): plain} if plain else {}
    columns |= {each: [at for at, (_, statistic) in enumerate(split) if statistic == each] for each in statistics}
    parts = []
    for statistic, own in columns.items():
        narrow, labels = only_columns(header, rows, sorted(shared + own)), {key(header.names[at]) for at in own}
        elsewhere = named.intersection(map(key, header.names)) - labels
        kept = {role: text for role, text in chosen.items() if key(text.partition(":")[0]) not in elsewhere}
        parts.append(Part(narrow, kept | (spreads if statistic == SPREAD else {}), statistic))
    return parts


def _is_variable(label: str, named: set[str]) -> bool:
    return role_of(label) in VARIABLES or key(label) in named


def _split_labels(labels: list[str], named: set[str]) -> list[tuple[str, Statistic]]:
    """As `split_statistic`, for the labels in which the rest is a variable and the whole is not."""
    split = [split_statistic(label) for label in labels]
    ours = [(_is_variable(rest, named) or bool(tag_of_height(rest))) and of is not None for rest, of in split]
    plain = [_is_variable(label, named) for label in labels]
    found = {of for (_, of), fits, whole in zip(split, ours, plain) if fits and not whole}
    if not {"p01", "p02"} <= found:  # percentiles
        found = {each for each in found if not str(each).startswith("p")}
    # `dp_spread` is the directional spread of the waves, unless other variables have spreads too.
    return [
        (rest, of) if fits and of in found and (not whole or (of == SPREAD and rest in VARIABLES)) else (label, None)
        for label, (rest, of), fits, whole in zip(labels, split, ours, plain)
    ]


def by_member(body: Body, layout: Layout, rows: np.ndarray) -> Iterator[tuple[Statistic, np.ndarray]]:
    """These rows, parted by the column of members if there is one."""
    if "member" not in layout.columns:
        yield None, rows
        return
    column, members = layout.columns["member"], dict[Statistic, list[int]]()
    for row, cell in zip(rows.tolist(), body.cells[column.index][rows].tolist()):
        members.setdefault(member_of(text) if (text := clean(cell)) else None, []).append(row)
        if len(members) > MAX_MEMBERS:
            raise InputError(
                f"{column.label} tells over the limit of {MAX_MEMBERS:,} members apart. If it is no column of an "
                "ensemble's members, add --column member=-."
            )
    yield from ((member, np.array(own)) for member, own in members.items())


def as_statistic(records: GuidanceRecords, statistic: Statistic, layout: Layout) -> GuidanceRecords:
    """The records of a `Part`, as a member's, the mean's or the spread's. A column of members comes first."""
    statistic = statistic if records.member is None else records.member
    if statistic != SPREAD:
        return replace(records, member=None if statistic == MEAN else statistic)
    values = {v + SPREAD: as_spread(v, column, layout.columns[v].unit) for v, column in records.values.items()}
    return replace(records, values=values, member=None)
