"""What one row of a table is: names, units, readings or a comment."""

import re
from functools import lru_cache

from waveforge.plugin.reading import WAVES
from waveforge_builtin.readers.common.phrases import concepts_in, is_part_of_the_sea, is_wind_sea
from waveforge_builtin.readers.common.vocabulary import key, words
from waveforge_builtin.readers.table.labels import TIME_ROLES, bare, parse_label, role_of
from waveforge_builtin.readers.table.numbers import clean


def stamp_column(names: list[str]) -> int | None:
    """The first column of dates or times."""
    return next((index for index, name in enumerate(names) if role_of(name) in ("time", "date")), None)


def fitted(cells: list[str], names: list[str], separator: str, stamp: int | None) -> list[str] | None:
    """A row with as many cells as the header, or None if it cannot have."""
    width = len(names)
    if (extra := len(cells) - width) == 0:
        return cells
    if separator == " " and stamp is not None and 0 < extra < 6:
        parts = cells[stamp : stamp + extra + 1]
        if re.fullmatch(r"\S+ \d\d?:\S+( [A-Za-z]{1,4})?|\d{4}( \d\d?){3,5}", " ".join(parts)):
            return [*cells[:stamp], " ".join(parts), *cells[stamp + extra + 1 :]]
    # Notes beside a table, after an unnamed column, are on its first rows only.
    beside = extra < 0 and len(cells) > 1 and not names[len(cells)] and not any(map(parse_label, names[len(cells) :]))
    if not separator or beside or (extra > 0 and not "".join(cells[width:]).strip()):
        return cells[:width] + [""] * -extra
    return _with_any_partitions(cells, names, separator, stamp)


@lru_cache(maxsize=64)
def partitions(names: tuple[str, ...]) -> tuple[int, int] | None:
    """If a header ends with swell partitions, the index of their first column and the number of columns in each."""

    def is_partition(index: int) -> bool:
        name = names[index][:200]
        concepts = concepts_in(plain := re.sub(r"\d+", " ", bare(name)))
        waves = concepts & {"height", "period", "direction", "spread"} or set(map(role_of, words(plain))) & {*WAVES}
        numbered = waves and plain != bare(name) and not parse_label(name)
        return bool(is_part_of_the_sea(concepts) or numbered or name in ("", "...", "…", *names[:index]))

    start = len(names)
    while start and is_partition(start - 1):
        start -= 1
    # Any wind sea comes before the partitions that repeat.
    while start < len(names) - 1 and is_wind_sea(names[start]) and not is_wind_sea(names[-1]):
        start += 1
    size = len({re.sub(r"[\d\W_]", "", name.lower()) for name in names[start:]} - {""})
    if not size or "hs" not in map(role_of, names[:start]):
        return None
    # With one column for each, a row that has lost a cell would pass. A plural stands for all the rest of the row.
    return (start, size) if size > 1 or re.search("(?i)(swell|partition)s", names[start]) else None


def _with_any_partitions(cells: list[str], names: list[str], separator: str, stamp: int | None) -> list[str] | None:
    """A row that has all the other columns and then a whole number of partitions, cut or padded to fit."""
    if not (found := partitions(tuple(names))):
        return None
    start, size = found
    if separator == " " and stamp is not None and role_of("".join(names[stamp + 1 : stamp + 2])) not in TIME_ROLES:
        joined = " ".join(cells[stamp : stamp + 2])
        cells = [*cells[:stamp], joined, *cells[stamp + 2 :]] if re.match(r"\S+ \d\d?:", joined) else cells
    while len(cells) > start and not cells[-1].strip() and (len(cells) - start) % size:
        cells = cells[:-1]  # a separator at the end of the line
    decimal_commas = separator == "," and len(cells) > start and not any("." in cell for cell in cells[1:])
    if len(cells) < start or (len(cells) - start) % size or decimal_commas:
        return None
    return cells[: len(names)] + [""] * (len(names) - len(cells))


def has_content(cells: list[str]) -> bool:
    """Whether a row is more than a blank, a rule or a comment."""
    if cells and cells[0][:1].isdigit():
        return True
    text = "".join(cells).strip()
    return bool(text.strip("-=_+:` ")) and not text.startswith(("#", "%"))


def is_readings(cells: list[str]) -> bool:
    """Whether a row is mostly numbers."""
    filled = [cell for cell in map(clean, cells) if cell]
    return len(filled) > 1 and sum(cell.lstrip("-+.")[:1].isdigit() for cell in filled) > len(filled) / 2


def is_units(cells: list[str], names: list[str], separator: str) -> bool:
    """A row with words and no numbers under the names that are known."""
    if not cells or is_readings(cells):
        return False
    units = header_cells(cells, separator)
    known = [unit for unit, name in zip(units, names) if parse_label(name)]
    under = known if len(known) > 1 else units
    numbered = any(re.match(r"[-+.]*\d(?!/s)", unit) for unit in under)
    comment = cells[0].startswith(("#", "%")) and len(units) != len(names) and not all(u[:1] in "[(" for u in units)
    return any(map(key, under[1:] or under[: len(units) < len(names)])) and not numbered and not comment


def header_cells(cells: list[str], separator: str, rejoin: bool = True) -> list[str]:
    """A header's cells. One with the separator inside its brackets, or before them if a space, has come apart."""
    labels = [clean(cell) for cell in cells]
    labels[0] = labels[0].lstrip("#% ")
    joined: list[str] = []
    for label in filter(None, labels) if separator == " " else labels:
        last = joined[-1] if joined else ""
        unclosed = separator and len(last) < 200 and sum(map(last.count, "([")) > sum(map(last.count, ")]"))
        if rejoin and (unclosed or (separator == " " and label[0] in "([" and last and last[0] not in "([")):
            joined[-1] += f"{separator.strip()} {label}"
        else:
            joined.append(label)
    return joined or [""]
