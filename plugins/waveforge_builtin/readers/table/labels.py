"""What one cell of a header names, and how much a row is like a header."""

import re
from functools import lru_cache

from waveforge.plugin import VARIABLES
from waveforge.plugin.reading import declared
from waveforge_builtin.readers.common.bad_lines import MAX_COLUMNS
from waveforge_builtin.readers.common.ensemble_names import split_statistic
from waveforge_builtin.readers.common.phrases import named
from waveforge_builtin.readers.common.units import plain_degrees, unit_of
from waveforge_builtin.readers.common.vocabulary import DIALECTS, ISSUE_NAMES, key, split_name

ROLE_NAMES = {
    "time": """datetime timestamp time date_and_time date_heure datum_zeit datum_tijd fecha_hora data_hora data_ora
        datum_tid fecha_y_hora date_et_heure zeitstempel zeitpunkt tijdstip horodatage epoch_time epoch unix_time
        unix_timestamp valid_time observation_time obs_time time_index time_of_day heure zeit uhrzeit tijd hora ora
        waarnemingtijd hhmm""",
    "date": "date datum fecha obs_date observation_date waarnemingdatum yyyymmdd",
    "year": "year yyyy yy yr annee jahr ano anno jaar aaaa aa",
    "month": "month mo mon mm mois monat mes mese maand",
    "day": "day dd dy jour tag dia giorno dag",
    "yearday": "day_of_year doy yearday yday julian_day jday",
    "hour": "hour hh hr hours stunde uur",
    "minute": "minute min mn mi minutes minuto minuut",
    "second": "second ss sec seconds",
    "zone": """utc_offset utc_offset_seconds utc_offset_minutes utc_offset_hours gmt_offset time_offset tz_offset
        timezone_offset offset_from_utc timezone tz_name tz_cd zeitzone tijdzone zona_horaria fuso_horario
        fuso_orario fuseau_horaire""",
    "issued": ISSUE_NAMES,
    "lead": """lead_h lead_hours lead_hour lead_hr lead lead_time lead_time_h lead_time_hours forecast_hour fhr
        forecast_period lead_days lead_d lead_minutes lead_min""",
    "station": """station_id station stn_id stn station_code buoy_id buoy site_id site platform_code platform_id
        platform spotter_id station_name site_name buoy_name location site_code station_number station_no wmo_id
        location_id location_name platform_name trajectory trajectory_id drifter drifter_id estacion estacao stazione
        boya boia bouee boa boje boei locatie locatie_code meetpunt meetpunt_identificatie messstelle""",
    "latitude": "latitude lat latitud latitudine breite breedtegraad",
    "longitude": "longitude lon long lng longitud longitudine lange lengtegraad",
    "forecast": "is_forecast",
    "member": "",  # only a table of forecasts has one, which `find_forecast_columns` looks for
    # A long table has a row for each reading, with these three.
    "parameter": """parameter parameter_code parameter_name variable variable_name param quantity observed_property
        element element_id parametro parametre grootheid""",
    "value": "value result reading measurement valor valeur valore wert messwert waarde meetwaarde numerieke_waarde",
    "unit": "unit units uom unit_code unidad unidade unite unita einheit eenheid eenheid_code",
}
ROLES = {key(name): (role, rank) for role, names in ROLE_NAMES.items() for rank, name in enumerate(names.split())}
TIME_ROLES = ("time", "date", "year", "month", "day", "yearday", "hour", "minute", "second", "zone")
LONG_ROLES = ("parameter", "value", "unit")
FULL_HEADER = 200

_DATED = (*TIME_ROLES, "issued")
# What may follow the name of a time column without making it something else, as "time zone" or "time step" would be.
_ABOUT_TIME = re.compile(
    r"(?:in|utc|gmt|z|locale?|lokal|iso|iso8601|epoch|unix|ms|s|[ymdhs]{2,}|\d+|[a-z]{1,3}[sdem]t|[cew]et|me[s]?z)+"
)
_ZONE_FIRST = ("utc", "gmt", "local", "lokale")
_DATE = re.compile(r"\s*(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})")
_MAX_NAME = 200


def parse_label(label: str, dialect: str = "") -> tuple[str, int, str] | None:
    """The variable or role that a header cell names, the name's rank, and the rest of the cell."""
    for variable in declared():
        name = bare(label[:_MAX_NAME])
        if key(name) in (key(variable.name), key(variable.name + variable.symbol)):
            return variable.name, 0, label[len(name) : _MAX_NAME].strip(" ()[]")
    return _parse_built_in(label, dialect)


@lru_cache(maxsize=4096)
def _parse_built_in(label: str, dialect: str) -> tuple[str, int, str] | None:
    if len(label) > _MAX_NAME:
        return None
    parts = split_name(re.sub(r"(?i)(?<=time)(?=utc|gmt)", " ", plain_degrees(label)))
    if parts and parts[0] in _ZONE_FIRST and parts[1:2] != ["offset"]:
        parts = [*(parts[1:] or ["time"]), parts[0]]
    for count in range(min(len(parts), 16), 0, -1):
        name, rest = "".join(parts[:count]), parts[count:]
        if name in ROLES:
            role, rank = ROLES[name]
            bracketed = key(bare(label)) == name
            if bracketed or not rest or (role in _DATED and _about_time(rest)) or _in_degrees(role, rest):
                return role, rank, label
        elif meaning := named(parts[:count], DIALECTS[dialect]):
            remark = _without_height(meaning[0], " ".join(rest))
            if unit_of(meaning[0], remark):
                return *meaning, remark
    # The unit may come before the rest of the name, as in "Hs (m, spectral)" and "Period [s] peak".
    for unit in re.finditer(r"(?<=[(\[,])[^(\[,)\]]+(?=[,)\]])", label):
        meaning = named(split_name(f"{label[: unit.start()]} {label[unit.end() :]}"), DIALECTS[dialect])
        if meaning and unit_of(meaning[0], unit[0]):
            return *meaning, unit[0].strip()
    return None


def role_of(label: str, dialect: str = "") -> str:
    """The variable or role that a header cell names, or an empty text."""
    return (parse_label(label, dialect) or ("",))[0]


def bare(label: str) -> str:
    """A header cell up to its first bracket."""
    return re.split(r"[(\[]", label)[0].strip()


def _without_height(variable: str, rest: str) -> str:
    """The length of a sample and the height of a sensor are no units. A depth of a metre or so is the surface."""
    rest = re.sub(r"^\d\d min(utes?)?\b ?", "", rest)
    height = r"[0-2]( \d)?" if variable == "sst" else r"\d\d?( \d)?"
    return re.sub(rf"^{height} ?m\b ?", "", rest) if variable in ("wspd", "wdir", "gust", "atmp", "sst") else rest


def _about_time(rest: list[str]) -> bool:
    return all(len(word) < 15 and _ABOUT_TIME.fullmatch(word) for word in rest)


def _in_degrees(role: str, rest: list[str]) -> bool:
    known = {"deg", "degrees", "dd", "decimal", "n", "e", "w", "s", "north", "east", "west", "south"}
    return role.endswith("itude") and set(rest) <= known


def is_number(text: str) -> bool:
    """Whether the NAME of --column hs=NAME:UNIT counts columns."""
    return re.fullmatch(r"[0-9]{1,3}(:.*)?", text) is not None


def has_date(cells: list[str]) -> bool:
    """Whether a cell of a row starts with a date in digits."""
    return any(map(_DATE.match, cells))


def header_score(cells: list[str], chosen: dict[str, str]) -> int:
    """The number of things that a row names, plus `FULL_HEADER` if they include a time and a variable."""
    cells = cells[:MAX_COLUMNS]
    found = {role_of(cell.strip()) for cell in cells if not cell.lstrip(" -+")[:1].isdigit()} - {""}
    keys = {key(cell[:_MAX_NAME]) for cell in cells} - {""} if chosen else set()
    if not found.intersection(VARIABLES):  # a table of forecasts may have only hs_mean, or hs_member01 and so on
        found |= {role_of(split_statistic(cell.strip())[0]) for cell in cells if found & {"issued", "lead"}} - {""}
    by_name = {role: text for role, text in chosen.items() if not is_number(text)}
    found |= {role for role, text in by_name.items() if {key(text), key(text.rpartition(":")[0])} & keys}
    if found and has_date(cells):
        return 0  # a row of a long table names its variable too
    if not found.intersection(VARIABLES) and not ("value" in found and found & {"parameter", "unit"}):
        return len(found.difference(LONG_ROLES))
    return len(found) + (FULL_HEADER if found.intersection((*_DATED, "lead")) else FULL_HEADER // 4)
