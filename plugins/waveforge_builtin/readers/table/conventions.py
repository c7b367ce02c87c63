"""Which way a table's directions point. Each clause of its title is about only some of the columns."""

import re
from collections.abc import Iterator

from waveforge.plugin import VARIABLES
from waveforge_builtin.readers.common.phrases import concepts_in, convention, hinted, is_part_of_the_sea, is_wind_sea
from waveforge_builtin.readers.common.vocabulary import VAGUE
from waveforge_builtin.readers.table.header import Header
from waveforge_builtin.readers.table.labels import bare, role_of
from waveforge_builtin.readers.table.title import mention_of, statements

BOTH_WAYS = "from and to"

_NOT_A_WAY = re.compile(r"(?i)(relative|rel|respect|\d)\W*to|(to|from)\W*(the )?(true|north|mag|geog|east|\d)")
_BARE_WAY = re.compile(r"(?i)(?<!\w)(from|to)\W*$|[(\[\"'](from|to)[)\]\"']")
_ANY, _KIND, _VARIABLE, _NAME = range(1, 5)
"""How closely a clause is about a column: any direction, those of waves or of wind, its variable, or its very name."""


def convention_in_label(text: str) -> str:
    """ "to" or "from" if a column's name or unit says one of them, and otherwise an empty text."""
    said = concepts_in(_NOT_A_WAY.sub("", text)) & {"to", "from"}
    return "from" if "from" in said else "".join(said)


def convention_in_title(header: Header, variable: str, name: str) -> str:
    """What the clauses that are most closely about a column say.

    It is "from", "to", `BOTH_WAYS`, "cartesian", "anticlockwise", which leaves "to" or "from" open, or empty.
    """
    if not header.above:
        return ""
    columns = mention_of(*(bare(label[:200]) for label in header.names if _may_be_direction(label)))
    ways: dict[int, set[str]] = {}
    for line in statements(header.above, commas=True):
        if re.search("(?i)cartesian (conv|dir)", line) and not re.search("(?i)nautical", line):
            ways.setdefault(_ANY, set()).add("cartesian")
        for clause in _clauses(line, columns):
            if (way := _way(clause)) and (closeness := _closeness(clause, variable, name, columns)):
                ways.setdefault(closeness, set()).add(way)
    closest, every = ways[max(ways)] if ways else set(), set().union(*ways.values())
    # A Cartesian direction is where waves go, so a "to" beside it turns nothing more.
    if "cartesian" in (closest if "from" in closest else every):
        return "cartesian"
    return "anticlockwise" if "anticlockwise" in every else " and ".join(sorted(closest))


def _may_be_direction(label: str) -> bool:
    """A name that is not understood counts if it is too long to turn up in a sentence by chance."""
    role = role_of(label)
    return VARIABLES[role].kind == "angle" if role in VARIABLES else not role and len(bare(label)) > 1


def _clauses(line: str, columns: re.Pattern[str]) -> Iterator[str]:
    """A comma or an "and" starts a clause if the words before it have given a way, and those after it a subject."""
    for sentence in re.split(r"[;.],? |\|", line):
        clause = ""
        for part in re.split(r"(?<=\S)(?=, | (?:and|but|while|whereas) )", sentence):
            subject = columns.search(part) or concepts_in(part) & {"direction", "wave", "wind", "swell", "other"}
            if subject and _way(clause):
                yield clause
                clause = ""
            clause += part
        yield clause


def _way(clause: str) -> str:
    if re.search("(?i)cartesian(?! (coord|grid))", clause) and not re.search("(?i)nautical", clause):
        return "cartesian"
    if re.search("(?i)(counter|anti).?clockwise", clause):
        return "anticlockwise"
    bare_way = _BARE_WAY.search(_NOT_A_WAY.sub("", clause))
    return convention(clause) or ((bare_way[1] or bare_way[2]).lower() if bare_way else "")


def _closeness(clause: str, variable: str, name: str, columns: re.Pattern[str]) -> int:
    """0 if the clause is about something else."""
    concepts = concepts_in(clause)
    part = is_wind_sea(clause) or ("swell" in concepts and is_part_of_the_sea(concepts))
    subjects = concepts & {"wave", "wind", "other", "swell"}  # currents are among the others
    fits = ("wind" if variable == "wdir" else "wave") in subjects and not (part and " and " not in clause)
    if current := VARIABLES[variable].towards:
        fits = re.search("(?i)\\bcurrents?\\b", clause) is not None
    elif part and variable in ("swell_dir", "windsea_dir"):
        fits = "swell" in concepts if variable == "swell_dir" else is_wind_sea(clause)
    head = re.split(r"[:=]", clause)[0]
    named = {match.lower() for match in columns.findall(head) or columns.findall(clause)}
    # A column that is named just "Direction" is not what "Wind direction: ..." is about.
    plain = {each for each in named if concepts_in(each) in ({"direction"}, {"wave"}, {"wind"})}
    if name.lower() in named and (fits or not subjects or name.lower() not in plain):
        return _NAME
    if named - plain or "direction" not in concepts or ((subjects or current) and not fits):
        return 0
    if (meant := hinted(head)) and meant[1] < VAGUE and meant[0] in ("dp", "dm") and not part:
        return _VARIABLE if meant[0] == variable else 0
    return _KIND if subjects else _ANY
