"""Stations or models side by side: under a two-row header, or with names such as hs_north, hs_2 and hs_noaa."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate

from waveforge.plugin import VARIABLES, InputError
from waveforge.plugin.reading import WAVES, Document, needs_guidance
from waveforge_builtin.readers.common.bad_lines import column_option, listing
from waveforge_builtin.readers.common.flags import subject_of
from waveforge_builtin.readers.common.phrases import concepts_in, is_wind_sea, may_be_height
from waveforge_builtin.readers.common.units import unit_of
from waveforge_builtin.readers.common.vocabulary import key, words
from waveforge_builtin.readers.table.header import HIDDEN, Header
from waveforge_builtin.readers.table.labels import TIME_ROLES, bare, is_number, parse_label, role_of
from waveforge_builtin.readers.table.numbers import clean
from waveforge_builtin.readers.table.sheets import Row

_NO_STATION = re.compile(r"raw|pred\w*|forecast|fc|fcst|model\w*|sim\w*|obs|hindcast|in|inch|inches|yd|yards")
_PARTS_OF_THE_SEA = re.compile(r"(total|combined|wind|primary|secondary)? ?(sea|swell|waves?)? ?\d?")
_MODELS = re.compile(r"(?i)sg|noaa|icon|dwd|meteo|meto|fcoo|fmi|smhi|ecmwf.*|ifs|ge?fs\w*|ww3|mfwam|[eg]wam")
_STATISTICS = {"mean", "min", "max", "median", "std", "count", "sum"}


@dataclass(frozen=True)
class View:
    """The columns of one station, or of one model."""

    header: Header
    station: str | None = None
    suffix: str | None = None
    model: str | None = None
    lacking: tuple[str, ...] = ()
    """The variables that --column names, and that only other models have."""


def views(header: Header, chosen: dict[str, str], document: Document, guidance: bool) -> list[View]:
    """A view for each station that has columns of its own, or one of the whole table."""
    if any(is_number(text) for role, text in chosen.items() if role in VARIABLES):
        return [View(header)]
    header, owners = _two_rows(_with_groups(header))
    unnamed = r"\d\d?"
    if not owners and (tag := tag_of_height(chosen.get("hs", "").partition(":")[0])):
        return [View(_tagged_alone(header, tag, chosen))]
    if not owners and (models := _models(header, chosen, document, guidance)):
        return models
    if not owners and not guidance and not chosen.keys() & set(WAVES):
        (header, owners), unnamed = _tagged(header, document), r"\d{1,4}|\w\w?"
    columns: dict[str, list[int]] = {"": []}
    for index, owner in enumerate(owners):
        columns.setdefault(owner, []).append(index)
    shared = columns.pop("")
    columns = {owner: own for owner, own in columns.items() if any(role_of(header.names[i]) in VARIABLES for i in own)}
    if not columns:
        return [View(header)]
    rows, found = list(header.rows), []
    for station, own in columns.items():
        narrow = only_columns(header, rows, sorted(shared + own))
        numbered = re.fullmatch(unnamed, station)
        found.append(View(narrow, suffix=station if len(columns) > 1 else None) if numbered else View(narrow, station))
    return found


def _models(header: Header, chosen: dict[str, str], document: Document, guidance: bool) -> list[View]:
    """A view for each model, where no height has a plain name and each has a word such as noaa added."""
    if any(role_of(name) == "hs" for name in header.names):
        return []
    tags = list(dict.fromkeys(filter(None, map(tag_of_height, header.names))))
    given = {role: text.partition(":")[0] for role, text in chosen.items() if role in VARIABLES}
    known = any(map(_MODELS.fullmatch, tags))
    # Numbers may be members, leads or percentiles.
    if not (known or (guidance and tags)) or any(map(str.isdigit, tags)) or given.get("hs") in header.names:
        return []
    first = column_option("hs", next(filter(tag_of_height, header.names)))
    if len(tags) > 1 and not guidance:
        raise InputError(f"{needs_guidance()} To store one of {listing(tags, 4)} as readings, add {first}.")
    if not known:
        document.warnings.append(
            f"the words added to its wave heights ({listing(tags, 4)}) are taken as the names of models. If they are "
            f"stations, read each alone, as in {first} with --station ID."
        )
    names, owners = zip(*(_untagged(name, set(tags)) for name in header.names))
    header, rows, found = replace(header, names=list(names)), list(header.rows), []
    for tag in tags:
        narrow = only_columns(header, rows, [index for index, owner in enumerate(owners) if owner in ("", tag)])
        lacking = tuple(role for role, name in given.items() if name in names and name not in narrow.names)
        found.append(View(narrow, model=tag if len(tags) > 1 else None, lacking=lacking))
    return found


def only_columns(header: Header, rows: list[Row], indices: list[int]) -> Header:
    """The table with just these columns."""

    def part(cells: list[str]) -> list[str]:
        return [cells[index] for index in indices]

    return replace(
        header,
        names=part(header.names),
        units=part(header.units),
        rows=((line, part(cells)) for line, cells in rows),
        sample=list(map(part, header.sample)),
    )


def _spread(header: Header, row: list[str]) -> list[str]:
    """A row's label for each column but the shared ones. A spreadsheet writes a merged cell in its first column."""
    cells = [clean(cell) for cell in row[: len(header.names)]] + [""] * (len(header.names) - len(row))
    filled: Iterator[str] = accumulate(
        cells, lambda last, cell: cell if cell and not cell.startswith("Unnamed:") else last
    )
    first = next((index for index, name in enumerate(header.names) if role_of(name) in VARIABLES), 0)
    counts = Counter(map(key, header.names))

    def is_shared(index: int, name: str) -> bool:
        timed = role_of(name) in (*TIME_ROLES, "issued", "lead")
        return not name or ((timed or index < first) and counts[key(name)] == 1)

    return ["" if is_shared(*column) else label for column, label in zip(enumerate(header.names), filled)]


def _with_groups(header: Header) -> Header:
    """With a row such as "Total, Swell" or "mean, max" added to the names, so that a swell's Hs is not the sea's."""
    for row in (*header.above[-1:], header.units):
        labels = _spread(header, row)
        groups = {" ".join(words(label)) for label, name in zip(labels, header.names) if role_of(name) in WAVES}
        if any(groups) and (groups <= _STATISTICS or all(map(_is_part_or_total, groups))):
            if any(group.isdigit() for group in groups) or (row is not header.units and row[0].strip()):
                continue
            waves = [role_of(name) in WAVES and label != "mean" for name, label in zip(header.names, labels)]
            names = [
                f"{label} {name}".strip() if wave else name for label, name, wave in zip(labels, header.names, waves)
            ]
            return replace(header, names=names, units=[""] * len(names) if row is header.units else header.units)
    return header


def _is_part_or_total(group: str) -> bool:
    """Whether words such as "Total", "Swell 2" or "Mar de viento" say which waves a column is of."""
    worded = re.fullmatch(r"(mar|mer|mare) totale?|(mar de f[ou]ndo|deining|dunung)( \d)?", group)
    return bool(_PARTS_OF_THE_SEA.fullmatch(group) or worded or is_wind_sea(group))


def _two_rows(header: Header) -> tuple[Header, list[str]]:
    """Each column's station, where a row above or below the names tells apart columns of the same name."""
    repeats = Counter(key(name) for name in header.names if role_of(name) in WAVES)
    twins = [index for index, name in enumerate(header.names) if repeats[key(name)] > 1]
    in_units = any(unit_of(role_of(header.names[index]), header.units[index]) for index in twins)
    for row in (*header.above[-1:], *[header.units] * (not in_units)) if twins else ():
        owners = _spread(header, row)
        pairs = [(owners[index], key(header.names[index])) for index in twins]
        if len(set(pairs)) == len(pairs) and all(owner for owner, _ in pairs):
            if row is header.units:
                return replace(header, units=[""] * len(owners)), owners
            return replace(header, above=header.above[:-1]), owners
    return header, []


def _tagged(header: Header, document: Document) -> tuple[Header, list[str]]:
    """Each column's station, where no height has a plain name and some have a number or a word added."""
    heights = {name: tag for name in header.names if (tag := tag_of_height(name))}
    tags = set(heights.values())
    if any(role_of(name) == "hs" for name in header.names) or (len(tags) < 2 and not "".join(tags).isdigit()):
        return header, []
    if len(tags) > 1:
        document.warnings.append(
            f"{listing(list(heights), 4)} are taken as {len(tags)} stations. If they are not, read one alone, as in "
            f"{column_option('hs', next(iter(heights)))}."
        )
    names, owners = zip(*(_untagged(name, tags) for name in header.names))
    return replace(header, names=list(names)), list(owners)


def _tagged_alone(header: Header, tag: str, chosen: dict[str, str]) -> Header:
    """With --column hs=hs_2, the period is tp_2, and not the tp of another station."""
    given = {key(text.partition(":")[0]) for text in chosen.values()}
    several = sum(bool(role_of(name) == "hs" or tag_of_height(name)) for name in header.names) > 1

    def seen_as(name: str) -> str:
        if key(name) in given or key(bare(name)) in given or subject_of(name) is not None:
            return name
        return HIDDEN if several and role_of(name) in WAVES else _untagged(name, {tag})[0]

    return replace(header, names=list(map(seen_as, header.names)))


def _untagged(label: str, tags: set[str]) -> tuple[str, str]:
    cuts = () if parse_label(label) else _cuts(label)
    return next(((rest, tag) for rest, tag in cuts if tag in tags), (label, ""))


def tag_of_height(label: str) -> str | None:
    """What a name such as `hs_2` or `North Hs (m)` adds to that of the wave height, if that may be a station."""
    if subject_of(label) is not None or parse_label(label):
        return None
    for rest, tag in _cuts(label):
        known = concepts_in(tag) or role_of(tag) in VARIABLES or any(map(_NO_STATION.fullmatch, words(tag)))
        if key(tag) and not known and role_of(rest) == "hs" and may_be_height(f"hs {tag}"):
            return tag
    return None


def _cuts(label: str) -> Iterator[tuple[str, str]]:
    """Each way to take up to three words off an end of a name: what is left, and what was taken."""
    name = bare(label[:200])
    brackets = label[len(name) : 200]
    joints = list(re.finditer(r"[\s_:.-]+", name))
    for joint in reversed(joints[-3:]):
        yield name[: joint.start()] + brackets, name[joint.end() :]
    for joint in joints[:3]:
        yield name[joint.end() :] + brackets, name[: joint.start()]
    if match := re.fullmatch(r"(.*[a-zA-Z])(\d)", name):
        yield match[1] + brackets, match[2]
