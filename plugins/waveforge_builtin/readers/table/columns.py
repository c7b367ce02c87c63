"""What each column of a table is, from its name, the units row and --column."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from waveforge.plugin import VARIABLES, InputError, suggest
from waveforge_builtin.readers.bad_lines import MAX_COLUMNS, quoted
from waveforge_builtin.readers.units import Unit, known_units, plain_degrees, unit_of
from waveforge_builtin.readers.vocabulary import DIALECTS, ISSUE_NAMES, NAMES, NO_COLUMN, dialect_of, key, words

_ROLE_NAMES = {
    "time": """datetime timestamp time date_and_time date_heure datum_zeit datum_tijd fecha_hora epoch_time epoch
        unix_time unix_timestamp valid_time observation_time obs_time time_of_day heure zeit uhrzeit tijd hora
        hhmm""",
    "date": "date datum fecha obs_date observation_date yyyymmdd",
    "year": "year yyyy yy yr annee jahr ano",
    "month": "month mo mon mm mois monat mes",
    "day": "day dd dy jour tag dia",
    "hour": "hour hh hr hours stunde",
    "minute": "minute min mn mi minutes",
    "second": "second ss sec seconds",
    "zone": "timezone tz_name utc_offset",
    "issued": ISSUE_NAMES,
    "lead": """lead_h lead_hours lead_hour lead_hr lead lead_time lead_time_h lead_time_hours forecast_hour fhr
        forecast_period lead_days lead_d lead_minutes lead_min""",
    "station": """station_id station stn_id stn station_code buoy_id buoy site_id site platform_code platform_id
        platform spotter_id station_name site_name buoy_name location""",
    "latitude": "latitude lat",
    "longitude": "longitude lon long lng",
}
ROLES = {key(name): (role, rank) for role, names in _ROLE_NAMES.items() for rank, name in enumerate(names.split())}
TIME_ROLES = ("time", "date", "year", "month", "day", "hour", "minute", "second", "zone")
_DATED = (*TIME_ROLES, "issued")

_QC = re.compile(r"(.+?)[ _](?:qc|qc_agg|qartod)", re.IGNORECASE)
# What may follow the name of a time column without making it something else, as "time zone" or "time step" would be.
_ABOUT_TIME = re.compile(
    r"(?:in|utc|gmt|z|local|iso|iso8601|epoch|unix|ms|s|[ymdhs]{2,}|\d+|[a-z]{1,3}[sdem]t|[cew]et)+"
)
_MAX_NAME = 200
FULL_HEADER = 200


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
    flags: dict[str, Column] = field(default_factory=dict)

    @property
    def variables(self) -> dict[str, Column]:
        """The columns that hold readings."""
        return {name: column for name, column in self.columns.items() if name in VARIABLES}


@lru_cache(maxsize=4096)
def parse_label(label: str) -> tuple[str, int, str] | None:
    """The variable or role that a header cell names, the name's rank, and the rest of the cell."""
    if len(label) > _MAX_NAME:
        return None
    parts = words(plain_degrees(label))
    for count in range(len(parts), 0, -1):
        name, rest = "".join(parts[:count]), parts[count:]
        if name in NAMES:
            variable, rank = NAMES[name]
            # "Peak period (Tp) [s]" names the variable twice before its unit.
            if rest and unit_of(variable, " ".join(rest)) is None and NAMES.get(rest[0], ("",))[0] == variable:
                rest = rest[1:]
            if unit_of(variable, " ".join(rest)):
                return variable, rank, " ".join(rest)
        elif name in ROLES:
            role, rank = ROLES[name]
            bracketed = key(re.split(r"[(\[]", label)[0]) == name
            if bracketed or (role in _DATED and _about_time(rest)) or (role.endswith("itude") and _degrees(rest)):
                # Of a local and a UTC column, the second leaves nothing to ask.
                return role, rank - len(ROLES) * bool({"utc", "gmt"} & set(rest)), label
    return None


def _about_time(rest: list[str]) -> bool:
    return all(len(word) < 15 and _ABOUT_TIME.fullmatch(word) for word in rest)


def _degrees(rest: list[str]) -> bool:
    return set(rest) <= {"deg", "degrees", "dd", "n", "e", "w", "s", "north", "east", "west", "south"}


def header_score(cells: list[str], chosen: dict[str, str]) -> int:
    """The number of things that a row names, plus `FULL_HEADER` if they include a time and a variable."""
    cells = cells[:MAX_COLUMNS]
    labels = [cell.strip() for cell in cells if not cell.lstrip(" -+")[:1].isdigit()]
    named = {found[0] for label in labels if (found := parse_label(label))}
    keys = {key(cell[:_MAX_NAME]) for cell in cells} - {""} if chosen else set()
    named |= {role for role, text in chosen.items() if {key(text), key(text.rpartition(":")[0])} & keys}
    if not named.intersection(VARIABLES):
        return len(named)
    return len(named) + (FULL_HEADER if named.intersection((*_DATED, "lead")) else FULL_HEADER // 4)


def find_layout(header: list[str], units: list[str], chosen: dict[str, str]) -> Layout:
    """`units` is as long as `header`, and blank where there is no units row."""
    for role in chosen.keys() - VARIABLES.keys() - _ROLE_NAMES.keys():
        raise InputError(f"--column {role}: no such variable. {suggest(role, [*VARIABLES, *_ROLE_NAMES])}")
    layout = Layout({role: _chosen(role, text, header, units) for role, text in chosen.items() if text != NO_COLUMN})
    taken = {column.index for column in layout.columns.values()}
    mwd = DIALECTS[dialect_of(header)]["mwd"]
    for index, label in enumerate(header):
        found = parse_label(label)
        if index in taken or not found:
            continue
        role, rank, remark = (mwd[0], mwd[1], found[2]) if found[:2] == NAMES["mwd"] else found
        if role == "month" and key(label) == "mm" and "month" in layout.columns:
            role = "minute"  # NDBC's MM and mm
        if role in chosen or (role in layout.columns and layout.columns[role].rank <= rank):
            continue
        if role not in VARIABLES:
            layout.columns[role] = Column(index, label, rank, f"{remark} {units[index]}")
        elif role == "hs" or unit_of(role, remark or units[index]):
            remark = remark or units[index]
            layout.columns[role] = Column(index, label, rank, remark, _unit(role, label, remark))
    if not {"time", "date", "year"} & set(layout.columns):
        _find_unusual_time(layout, header, units)
    _find_flags(layout, header)
    return layout


def _find_unusual_time(layout: Layout, header: list[str], units: list[str]) -> None:
    """A name such as "Sample time", or none at all, which is how pandas writes a time index."""
    worded = [index for index, label in enumerate(header) if re.search(r"(?i)(time|date|stamp)(?![a-z])", label)]
    unnamed = [index for index, label in enumerate(header) if key(label) in ("", "index", "unnamed0", "indexlevel0")]
    if {"issued", "lead"} <= set(layout.columns):
        return
    worded = [index for index in worded if index not in {column.index for column in layout.columns.values()}]
    for index in worded if len(worded) == 1 else unnamed[:1]:
        layout.columns["time"] = Column(index, header[index] or "column 1", 0, f"{header[index]} {units[index]}")


def _find_flags(layout: Layout, header: list[str]) -> None:
    owners = {key(re.split(r"[(\[]", column.label)[0]): name for name, column in layout.variables.items()}
    for index, label in enumerate(header):
        if (match := _QC.fullmatch(label.split("(")[0].strip())) and key(match[1]) in owners:
            layout.flags[owners[key(match[1])]] = Column(index, label)


def _chosen(role: str, text: str, header: list[str], units: list[str]) -> Column:
    """The column of `--column hs=NAME` or `--column hs=NAME:UNIT`."""
    name, _, unit = text.rpartition(":")
    index = _index(text, header)
    if index is not None or not name:
        name, unit = text, ""
    if (index := _index(name, header)) is None:
        raise InputError(f"--column {role}: no column {quoted(name)}. {suggest(name, filter(None, header))}")
    label = header[index]
    if role not in VARIABLES:
        return Column(index, label, remark=f"{label} {units[index]}")
    tails = [" ".join(words(label)[-count:]) for count in (3, 2, 1) if count < len(words(label))]
    remark = unit or next((tail for tail in tails if unit_of(role, tail)), units[index])
    return Column(index, label, 0, remark, _unit(role, label, remark))


def _index(name: str, header: list[str]) -> int | None:
    if name in header:
        return header.index(name)
    for form in (key, lambda label: key(re.split(r"[(\[]", label)[0])):
        if key(name) and (found := [index for index, label in enumerate(header) if form(label) == key(name)]):
            return found[0]
    return None


def _unit(variable: str, label: str, text: str) -> Unit:
    if unit := unit_of(variable, text):
        return unit
    raise InputError(
        f"column {quoted(label)} is in {quoted(text)}, which is no unit of {variable} ({known_units(variable)}). "
        f"Give its unit, as in --column {variable}=NAME:UNIT."
    )
