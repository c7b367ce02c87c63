"""What the lines above a header say of the table: its time zone and its units."""

import re
from datetime import tzinfo

from waveforge.plugin import VARIABLES
from waveforge_builtin.readers.common.phrases import concepts_in
from waveforge_builtin.readers.common.units import Unit, unit_of
from waveforge_builtin.readers.table.labels import role_of
from waveforge_builtin.readers.table.numbers import clean
from waveforge_builtin.readers.table.zones import is_local, uses_offset, zone_of_cell, zones_in

_ZONE_KEY = re.compile(
    r"(?i)(local[ _]?)?(time[ _-]?zone|(utc|gmt|time|tz)[ _-]?offset|offset (from|to) (utc|gmt)"
    r"|\btz(?=\s*[:=]\s*(?-i:[A-Z]{3}|[A-Z][a-z]+/|[-+]))|zeitzone|tijdzone|zona horaria|fuso (hor[aá]rio|orario)"
    r"|fuseau( horaire)?)(?P<unit>[ _(\[]*(seconds|minutes|hours|sec|min|hrs?|h|s)\b[)\]]?)?\w*[\s:=]*(is )?"
    r"(?P<value>.*)"
)
_BARE_OFFSET = re.compile(r"(?i)\W*offset[\s:=]*([-+]\d[\d:.]*) ?(h\b|hours?|hrs?)?\s*$")
_ABOUT_TIMES = re.compile(
    r"(?i)\b(times?|timestamps?|dates?|hora|horas|hor[aá]rio|heures?|zeit(en|angaben)?|tijd(en)?|orari[oa]?)\b"
    r"|(utc|gmt) ?[-+] ?\d|\bin (?-i:[A-Z]{3,4})\b|\((?-i:[A-Z]{3,4})\)"
)
_NOT_OF_THE_ROWS = re.compile(r"(?i)generat|creat|download|export|print|updat|retriev|request|issued|erstellt|descarga")
_UNIT_WORD = re.compile(r"(?i)(?<![\w/.])(?<!\d )(?:°|deg(?:rees?)? ?)?[a-z]+(?:/[a-z]+)?(?![\w/])")
_SUBJECTS = {"m": {"height"}, "m s-1": {"wind", "speed", "gust"}, "degree_Celsius": {"temperature"}}
_IMPERIAL = {"m": "ft", "degree_Celsius": "F", "m s-1": "imperial units", "hPa": "imperial units"}


def statements(above: list[list[str]], commas: bool = False) -> list[str]:
    """A title's lines. A row of names over a row of values becomes a line for each pair."""
    rows = [cells for row in above if (cells := [clean(cell)[:400] for cell in row[:100]]) and any(cells)]
    lines, at = [], 0
    while at < len(rows):
        names, values = rows[at], rows[at + 1] if at + 1 < len(rows) else []
        if _are_paired(names, values):
            lines += [f"{name}: {value}" for name, value in zip(names, values)]
            at += 2
        else:
            # Cells with spaces in them are the parts of a sentence that the separator cut up.
            joint = ", " if commas and any(" " in name for name in names) else " "
            lines.append(joint.join(names).strip(", " if commas else None)[:1000])
            at += 1
    return lines


def _are_paired(names: list[str], values: list[str]) -> bool:
    """Two rows such as "Station, 7" and "Time zone, AEST" are each a pair already."""
    if len(names) != len(values) or sum(map(bool, names)) < 2 or any(map(_ZONE_KEY.match, values)):
        return False
    return not any(re.search(r"\d|:", name) or (zones_in(name) and not _ZONE_KEY.match(name)) for name in names)


def quantity_in_title(above: list[list[str]]) -> str | None:
    """The variable's name, from a line such as "Parameter: Hm0" over a table of just times and values."""
    for line in statements(above):
        match = re.fullmatch(r"(?i)\W*(?:unit|parameter|variable|quantity)(?: ?name)?\s*[:= ]\s*(.+)", line)
        if match and role_of(match[1].lstrip(":= ")) in VARIABLES:
            return match[1].lstrip(":= ")
    return None


def zone_in_title(above: list[list[str]]) -> tuple[tzinfo | None, str]:
    """The zone that a title gives the times; or else None, and the line that leaves it in doubt if there is one."""
    claims: list[tuple[tzinfo | None, str]] = []
    asides: list[tuple[tzinfo | None, str]] = []
    lines = statements(above)
    for line in lines:
        if (bare := _BARE_OFFSET.match(line)) and (bare[2] or any(map(_ZONE_KEY.search, lines))):
            claims.append((zone_of_cell(bare[1], ""), line))
        elif match := _ZONE_KEY.search(line):
            first = re.split(r"[\s,;]", match["value"].strip())[0]
            alone = zone_of_cell(first, match["unit"] or "") if re.match(r"[-+\d]", first) else None
            zones = [alone] if alone else zones_in(match["value"])
            offsets = re.findall(r"(?i)offset(\w*)[\s:=]*([-+]\d[\d:.]*)", match["value"])
            zones += [zone for unit, text in offsets if (zone := zone_of_cell(text, unit))]
            if re.search(r"[^\W_]", match["value"]):
                (asides if match[1] else claims).extend((zone, line) for zone in [*zones, None][: len(zones) or 1])
        elif _ABOUT_TIMES.search(line) and not _NOT_OF_THE_ROWS.search(line):
            zones = zones_in(line, capitals=True)
            local = is_local(line) and re.search(r"(?i)time|hor[aá]|heure|zeit|tijd|ora\b", line)
            # "Local time = UTC+10" does not say which of the two the rows are in.
            claims += [(None, line)] if local and ("=" in line or not zones) else [(zone, line) for zone in zones]
    known = [(zone, line) for zone, line in claims or asides if zone]
    unknown = [line for zone, line in claims or asides if not zone]
    if not known or (unknown and not any(zone.utcoffset(None) for zone, _ in known) and any(map(is_local, unknown))):
        return None, next(iter(unknown), "")
    named = [zone for zone, _ in known if zone.utcoffset(None) is None]
    fixed = [(zone, line) for zone, line in known if zone not in named]
    for zone, line in fixed:
        if not uses_offset(named[0] if named else fixed[0][0], zone):
            return None, line
    # Open-Meteo shifts all its times by one offset, even across a change of the clocks.
    return next((zone for zone, line in fixed if "utc_offset_seconds" in line), (named or [known[0][0]])[0]), ""


def unit_in_title(above: list[list[str]], variable: str, name: str) -> str:
    """The unit that a title gives a column that is no direction, if it is not the store's own."""
    stored = VARIABLES[variable].units
    own = mention_of(name)
    for line in statements(above):
        if re.match(r"(?i)\W*units?\W+(imperial|english)", line):
            return _IMPERIAL.get(stored, "")
        for start in _mentions(line, stored, own):
            spelled = (word for word in _UNIT_WORD.findall(line[start:]) if len(word) > 1 or word == "m")
            if unit := next(
                (word for word in spelled if unit_of(variable, word) and word.lower() not in ("in", "deg", "degrees")),
                None,
            ):
                return unit if unit_of(variable, unit) != Unit() else ""
    return ""


def _mentions(line: str, stored: str, own: re.Pattern[str]) -> list[int]:
    """Where a line starts to speak of a column: by its name, its quantity, or as in "Units: feet"."""
    general = re.match(r"(?i)\W*(all )?(units?|values)\b", line) and not concepts_in(line) & {"height", "wave"}
    other = re.search(r"(?i)sensor|anemometer|mast|tide|depth|elevation|current", line)
    worded = [m.end() for m in re.finditer(r"\w+", line) if concepts_in(m[0]) & _SUBJECTS.get(stored, set())]
    waves = stored != "m" or "wave" in concepts_in(line)
    return [m.end() for m in own.finditer(line)] + (
        [0] * bool(general and not other) + worded * bool(waves or not other)
    )


def mention_of(*names: str) -> re.Pattern[str]:
    """What finds these columns' names in a title, the longest first."""
    worded = sorted({name for name in names if name and not name.isdigit()}, key=len, reverse=True)
    return re.compile(rf"(?i)(?<!\w)({'|'.join(map(re.escape, worded)) or '(?!)'})(?!\w)")
