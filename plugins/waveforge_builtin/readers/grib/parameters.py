"""Which of our variables a GRIB message holds, and whether it is a forecast, an ensemble's statistic or a member."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import eccodes

from waveforge.plugin.reading import SPREAD, WAVES

EASTWARD, NORTHWARD = "eastward wind", "northward wind"
_PARAMETERS = {
    # Best first: eccodes's short names, and WMO's numbers in GRIB2 and GRIB1. In GRIB, `tp` is precipitation.
    "hs": "swh 10.0.3 100",
    "hmax": "hmax 10.0.24",
    "tz": "mp2 10.0.28",
    "tm01": "mp1 10.0.25",
    "te": "mwp 10.0.15",
    "tp": "pp1d 10.0.34 perpw 10.0.11 108",
    "dp": "10.0.46 dirpw 10.0.10 107",
    "dm": "mwd 10.0.14",
    "wspd": "10si ws wind 0.2.1 32",
    "wdir": "10wdir wdir dwi 0.2.0 31",
    "swell_hs": "shts 10.0.8",
    "swell_period": "mpts 10.0.9",
    "swell_dir": "mdts 10.0.74 swdir 10.0.7",
    "windsea_hs": "shww 10.0.5",
    "windsea_period": "mpww 10.0.6",
    "windsea_dir": "mdww 10.0.75 wvdir 10.0.4",
    "water_level": "10.3.1",
    "current_speed": "10.1.1",  # WMO's table does not say which way the current's direction points
    "visibility": "vis 0.19.0",
    EASTWARD: "10u 0.2.2 33",
    NORTHWARD: "10v 0.2.3 34",
}
_MEANINGS = {name: (ours, rank) for ours, names in _PARAMETERS.items() for rank, name in enumerate(names.split())}
SCALES = {"visibility": 0.001}
"""From GRIB's unit to ours."""
_LAST_RESORT = 99
_NDFD_CENTRE, _WIND_WAVE_HEIGHT = 8, "10.0.5"
_FIRST_LOCAL_TABLE = 128
_NCEP = 7
_DELAY_HOURS = {98: 9, 84: 12, 85: 12}
"""By WMO's number of the centre: ECMWF, and Météo-France."""
_MEAN, _SPREAD, _MEMBER, _SINGLE = range(4)
_DERIVED = {0: _MEAN, 1: _MEAN, 2: _SPREAD, 4: _SPREAD}
"""WMO's code table 4.7: the plain and the weighted mean, the standard deviation, and the spread of all members."""


@dataclass(frozen=True)
class Field:
    message: Any
    variable: str
    label: str
    rank: tuple[int, bool]
    """Of several fields for one variable and time, the lowest is read: the best parameter, and an ensemble's first."""
    member: int | None
    doubt: str = ""


def key_of(message: Any, key: str, kind: type = int) -> Any:
    """A key's value, or None if the message has no such key."""
    return eccodes.codes_get(message, key, kind) if eccodes.codes_is_defined(message, key) else None


def label_of(message: Any) -> str:
    """The short name, or the parameter's number where eccodes has no name for it."""
    name = key_of(message, "shortName", str)
    return _number(message) if name in (None, "unknown", "~") else name


def identify(message: Any, chosen: dict[str, str]) -> Field | None:
    """None for a parameter, a level or a statistic that is not stored. `chosen` is from --column."""
    label, number, doubt = label_of(message), _number(message), ""
    table = key_of(message, "table2Version") if key_of(message, "edition") == 1 else 0
    if named := [variable for variable, text in chosen.items() if text in (label, number)]:
        variable, rank = named[0], 0
    elif number == _WIND_WAVE_HEIGHT and key_of(message, "centre") == _NDFD_CENTRE:
        variable, rank = "hs", _LAST_RESORT  # NDFD gives the total height under the wind sea's number
    elif meaning := _MEANINGS.get(label) or (table < _FIRST_LOCAL_TABLE and _MEANINGS.get(number)):
        variable, rank = meaning
        if table >= _FIRST_LOCAL_TABLE and label == number:
            if variable not in WAVES:
                return None
            rank, doubt = _LAST_RESORT, f"parameter {number} is in the local table {table}, which eccodes lacks"
    else:
        return None
    kind = _kind(message)
    if kind is None or (not named and (variable in chosen or not _at_surface(message, variable))):
        return None
    if variable in (EASTWARD, NORTHWARD) and (kind == _SPREAD or "wspd" in chosen):
        return None
    member = key_of(message, "perturbationNumber") if kind == _MEMBER else None
    return Field(message, variable + SPREAD * (kind == _SPREAD), label, (rank, kind == _SINGLE), member, doubt)


def delay_of(message: Any) -> timedelta | None:
    """How long after its issue time the message's run is published, for the centres that take over 6 hours."""
    centre = key_of(message, "centre")
    hours = 7 if centre == _NCEP and _kind(message) != _SINGLE else _DELAY_HOURS.get(centre)
    return timedelta(hours=hours) if hours else None


def _number(message: Any) -> str:
    first = key_of(message, "edition") == 1
    keys = ["indicatorOfParameter"] if first else ["discipline", "parameterCategory", "parameterNumber"]
    return ".".join(str(key_of(message, key)) for key in keys)


def _at_surface(message: Any, variable: str) -> bool:
    """Providers put waves at all kinds of level, of which only the numbered swell partitions are something else."""
    level = key_of(message, "typeOfLevel", str)
    if variable in WAVES:
        return level != "orderedSequenceData"
    if variable.startswith(("swell", "windsea")):  # of several swells, the first is the highest
        return level != "orderedSequenceData" or key_of(message, "level") == 1
    return level in ("surface", "meanSea") or (level, key_of(message, "level")) == ("heightAboveGround", 10)


def _kind(message: Any) -> int | None:
    """Probabilities, partitions and bands of periods go by the same names as the forecast, and are None."""
    if key_of(message, "edition") == 1:
        stated = key_of(message, "marsType", str)
        if stated in ("ses", "ep", "efi", "sot"):
            return None
        return {"em": _MEAN, "es": _SPREAD, "cf": _MEMBER, "pf": _MEMBER}.get(stated, _SINGLE)
    template = key_of(message, "productDefinitionTemplateNumber")
    if template == 2:
        return _DERIVED.get(key_of(message, "derivedForecast"))
    return {0: _SINGLE, 1: _MEMBER}.get(template)
