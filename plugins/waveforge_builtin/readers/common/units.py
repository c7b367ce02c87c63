"""Units as files write them, and the numbers that stand for a missing reading."""

import re
from dataclasses import dataclass, field

import numpy as np

from waveforge.plugin import VARIABLES, Variable
from waveforge.plugin.reading import declared
from waveforge_builtin.readers.common.vocabulary import key


@dataclass(frozen=True)
class Unit:
    scale: float = 1
    offset: float = 0
    reciprocal: bool = False
    mislabelled: bool = field(default=False, compare=False)
    """Whether the file says radians of values that are in degrees."""


TOWARDS, CARTESIAN, HERTZ = Unit(1, 180), Unit(-1, 270), Unit(reciprocal=True)
OPPOSITE = TOWARDS
"""For a current that is given as "coming from"."""

_SPELLINGS = {
    "m": {
        "m meter meters metre metres metro metros metri": Unit(),
        "cm centimeter centimeters centimetre centimetres centimetros centimetri zentimeter": Unit(0.01),
        "dm decimeter decimeters decimetre decimetres": Unit(0.1),
        "mm millimeter millimeters millimetre millimetres": Unit(0.001),
        "ft feet foot": Unit(0.3048),
    },
    "s": {"s sec secs second seconds seg segundos secondes secondi sek sekunden seconden": Unit()},
    "degree": {"deg": Unit(), "rad": Unit(180 / np.pi), "from": Unit(), "to": TOWARDS, "cartesian": CARTESIAN},
    "m s-1": {
        "m/s ms1 mps msec msec1 mpers mseg": Unit(),
        "kn kt kts knot knots nudos noeuds nds nos nodi knoten knopen": Unit(1852 / 3600),
        "km/h kmh1 kph kmhr kmu kilometersperhour kilometresperhour": Unit(1 / 3.6),
        "mph milesperhour": Unit(0.44704),
        "cm/s cms1": Unit(0.01),
    },
    "hPa": {
        "hPa mb mbar mbars millibar millibars hectopascal hectopascals": Unit(),
        "Pa pascal pascals": Unit(0.01),
        "kPa": Unit(10),
        "inHg": Unit(33.8639),
    },
    "degree_Celsius": {
        "C celsius celcius centigrade deg degrees": Unit(),
        "F fahrenheit": Unit(5 / 9, -160 / 9),
        "K kelvin kelvins": Unit(1, -273.15),
    },
    "kW m-1": {"kW/m kwm1 kwperm": Unit(), "W/m wm1": Unit(0.001)},
    "km": {
        "km kilometer kilometers kilometre kilometres": Unit(),
        "m meter meters metre metres": Unit(0.001),
        "nmi nm nauticalmiles": Unit(1.852),
        "mi miles statutemiles": Unit(1.609344),
        "ft feet": Unit(0.0003048),
    },
}
_DEGREES = r"(?:angular|arc|decimal)?(?:degrees|degree|degres|degre|degr|degs|deg|grados|graden|gradi|grad|graus|o)"
_ANGLE = re.compile(
    rf"(?:{_DEGREES}|(?P<radians>rad(?:ians?)?)|(?:relative|rel|wrt|withrespect)(?:to)?|to(?=true|north)|true|north|clockwise|cw|naut"
    r"|nautical|(?:coming)?from|0n90e|0360|0359|(?P<to>(?:going)?to(?:wards?)?(?!true|north))|(?P<cartesian>cartesian)"
    r"|tn|t|n){1,6}"
)
_HERTZ = ("hz", "hertz", "s1", "1s")
_UNITS = {
    stored: {key(name): unit for names, unit in spellings.items() for name in names.split()}
    for stored, spellings in _SPELLINGS.items()
}

SECONDS: dict[str, float] = {
    **dict.fromkeys(("d", "day", "days"), 86400),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1),
    "nanoseconds": 1e-9,
}
"""The length of each unit of time."""

COMPASS = ("n", "nne", "ne", "ene", "e", "ese", "se", "sse", "s", "ssw", "sw", "wsw", "w", "wnw", "nw", "nnw")

_NINES = np.array([99, 99.9, 99.99, 99.999, 999, 999.9, 999.99, 999.999])
_NEGATIVE_NINES = np.array([-9, -9.9, -9.99, -9.999, *-_NINES])
_NEVER_READINGS = np.array([9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 32767, 32768, 65535])
_FILL = 1e8


def plain_degrees(text: str) -> str:
    """A degree sign, however a keyboard or the wrong code page has left it."""
    return re.sub(r"[Â¬]°|º|[^\x00-\x7f]+(?=[CF]\b)", "°", text)


def unit_of(variable: str, text: str) -> Unit | None:
    """How to convert from the unit written as `text`, or None if that is no unit of the variable's."""
    spelling, stored = key(re.sub(r"(?i)^\W*(in|en|em)\s+(?!hg)", "", plain_degrees(text))), VARIABLES[variable].units
    if not spelling:
        return Unit()
    if stored not in _UNITS:  # of a declared variable
        return Unit() if spelling == key(stored) else None
    if stored == "degree":
        return _angle(spelling, VARIABLES[variable])
    if stored == "s" and spelling in _HERTZ:
        return HERTZ
    spelling = re.sub(r"^met(er|re)s?((per)?sec(ond)?s?1?|s1)$", "ms", spelling)
    return _UNITS[stored].get(re.sub(rf"^{_DEGREES}(?=[cfk])", "", spelling))


def _angle(spelling: str, variable: Variable) -> Unit | None:
    if len(spelling) > 60 or not (match := _ANGLE.fullmatch(spelling)):
        return None
    if variable.towards:
        turn = Unit(-1, 90) if match["cartesian"] else OPPOSITE if "from" in spelling else Unit()
    else:
        turn = CARTESIAN if match["cartesian"] else TOWARDS if match["to"] else Unit()
    turn = turn if variable.kind == "angle" else Unit()
    return Unit(turn.scale * (180 / np.pi if match["radians"] else 1), turn.offset)


def pointing(unit: Unit, convention: Unit) -> Unit:
    """Degrees or radians as `unit` has them, measured as `TOWARDS`, `CARTESIAN` or `Unit()` says."""
    return Unit(abs(unit.scale) * convention.scale, convention.offset)


def as_chosen(unit: Unit, given: str, written: str) -> Unit:
    """`unit`, which --column has `given`. A bare convention leaves the radians that the file has `written`."""
    if key(given) in ("from", "to", "cartesian") and re.search(r"(?i)(?<![a-z])rad(ians?)?(?![a-z])", written):
        return pointing(Unit(180 / np.pi), unit)
    return unit


def as_named(variable: str, name: str, unit: Unit) -> Unit:
    """`unit`, or hertz for a period that is named as a frequency."""
    frequency = re.search(r"(?i)^f(p|0?[12]|0m1)(?![a-z\d])|fr[eé][qc]", name)
    return HERTZ if VARIABLES[variable].units == "s" and frequency else unit


def in_radians(variable: str, unit: Unit) -> bool:
    """Whether `unit` converts an angle from radians."""
    return VARIABLES[variable].units == "degree" and abs(unit.scale) != 1


def as_measured(variable: str, values: np.ndarray, unit: Unit) -> Unit:
    """`unit`, or degrees if it is radians and more than a stray few of the values are beyond two turns."""
    if not in_radians(variable, unit):
        return unit
    angles = np.abs(values[(np.abs(values) <= 360) & ~np.isin(np.round(values, 4), [*_NINES, *_NEGATIVE_NINES])])
    degrees = (angles > 4 * np.pi).sum() > angles.size / 10
    return Unit(np.sign(unit.scale), unit.offset, mislabelled=True) if degrees else unit


def known_units(variable: str) -> str:
    """The variable's units, for a message."""
    stored = VARIABLES[variable].units
    return ", ".join(names.split()[0] for names in _SPELLINGS[stored]) if stored in _SPELLINGS else stored


def describe(variable: str, label: str, written: object, unit: Unit) -> str:
    """How a variable is read, as in "hs = Height (converted from ft)"."""
    way = "going to" if variable in VARIABLES and VARIABLES[variable].towards else "coming from"
    how = f'turned to "{way}"' if unit.offset in (90, 180, 270) else f"converted from {written}"
    how = "1 / frequency" if unit.reciprocal else how
    remarks = ["in degrees, although labelled radians"] * unit.mislabelled + [how] * (unit != Unit())
    return variable + f" = {label}" * (label != variable) + f" ({'; '.join(remarks)})" * bool(remarks)


def convert(variable: str, values: np.ndarray, unit: Unit, markers: bool = True) -> np.ndarray:
    """`values` in the store's unit, with NaN for markers. A run of nines is a marker only where it is no reading."""
    values = np.where(np.abs(values) < _FILL, values, np.nan)
    converted = values if unit == Unit() else np.round(values * unit.scale + unit.offset, 9)
    if unit.reciprocal:
        converted = np.round(1 / np.where((values > 0) & (values < 9), values, np.nan), 6)
    if unit.offset and VARIABLES[variable].kind == "angle":
        # -99.9 and the like are markers, which turning would make into directions.
        angle = (np.abs(values * unit.scale) <= 360) & ~(markers & np.isin(np.round(values, 4), _NEGATIVE_NINES))
        converted = np.where(angle, converted % 360, values)
    if not markers:
        return converted
    rounded = np.round(values, 4)  # single precision blurs a marker's last digits
    impossible = ~VARIABLES[variable].possible(converted) | ((variable == "gust") & (unit == Unit()))
    marker = np.isin(rounded, [*_NINES, *_NEGATIVE_NINES]) & impossible
    any_number = variable in ("pres", "visibility") or VARIABLES[variable] in declared()
    never = np.isin(np.abs(np.round(values, 2)), _NEVER_READINGS) & (impossible | (not any_number))
    return np.where(marker | never, np.nan, converted)
