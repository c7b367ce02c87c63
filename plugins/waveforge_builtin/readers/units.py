"""Units as files write them, and the numbers that stand for a missing reading."""

import re
from dataclasses import dataclass

import numpy as np

from waveforge.plugin import VARIABLES
from waveforge_builtin.readers.vocabulary import key


@dataclass(frozen=True)
class Unit:
    scale: float = 1
    offset: float = 0
    reciprocal: bool = False


_SPELLINGS = {
    "m": {
        "m meter meters metre metres": Unit(),
        "cm centimeter centimeters centimetre centimetres": Unit(0.01),
        "mm millimeter millimeters millimetre millimetres": Unit(0.001),
        "ft feet foot": Unit(0.3048),
    },
    "s": {"s sec secs second seconds": Unit()},
    "degree": {
        "deg degs degree degrees t true degt degtrue degreetrue degreestrue degreest n degn degreesn degreesnorth "
        "degnorth from degfrom degreesfrom o degreet degreen degreenorth degreefrom": Unit(),
        "degto degreeto degreesto": Unit(1, 180),
        "rad radian radians": Unit(180 / np.pi),
    },
    "m s-1": {
        "ms ms1 mps msec": Unit(),
        "kn kt kts knot knots": Unit(1852 / 3600),
        "kmh kmh1 kph kmhr": Unit(1 / 3.6),
        "mph": Unit(0.44704),
        "cms cms1": Unit(0.01),
    },
    "hPa": {
        "hpa mb mbar millibar millibars hectopascal hectopascals": Unit(),
        "pa pascal pascals": Unit(0.01),
        "kpa": Unit(10),
        "inhg": Unit(33.8639),
    },
    "degree_Celsius": {
        "c oc degc degreec degreesc celsius degreecelsius degreescelsius deg degrees": Unit(),
        "f degf degreef degreesf fahrenheit degreefahrenheit degreesfahrenheit": Unit(5 / 9, -160 / 9),
        "k degk kelvin": Unit(1, -273.15),
    },
    "kW m-1": {"kwm kwm1 kwperm": Unit(), "wm wm1": Unit(0.001)},
}
_UNITS = {
    stored: {name: unit for names, unit in spellings.items() for name in names.split()}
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

_NINES = np.array([99, 99.9, 99.99, 99.999, 999, 999.9, 999.99, 999.999])
_NEGATIVE_NINES = np.array([-9, -9.9, -9.99, -9.999, *-_NINES])
_NEVER_READINGS = np.array([9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 32767, 32768, 65535])
_FILL = 1e8


def plain_degrees(text: str) -> str:
    """A degree sign, however a keyboard or the wrong code page has left it."""
    return re.sub(r"[Â¬]°|º|[^\x00-\x7f]+(?=[CF]\b)", "°", text)


def unit_of(variable: str, text: str) -> Unit | None:
    """How to convert from the unit written as `text`, or None if that is no unit of the variable's."""
    spelling = key(re.sub(r"(?i)^\W*in\s+(?!hg)", "", plain_degrees(text)))
    spelling = re.sub(r"^met(er|re)s?(per)?sec(ond)?1?$", "ms", spelling)
    return _UNITS[VARIABLES[variable].units].get(spelling) if spelling else Unit()


def known_units(variable: str) -> str:
    """The variable's units, for a message."""
    return ", ".join(names.split()[0] for names in _SPELLINGS[VARIABLES[variable].units])


def describe(variable: str, label: str, written: object, unit: Unit) -> str:
    """How a variable is read, as in "hs = Height (converted from ft)"."""
    how = 'turned to "coming from"' if unit.offset in (180, 270) else f"converted from {written}"
    return variable + f" = {label}" * (label != variable) + f" ({how})" * (unit != Unit())


def convert(variable: str, values: np.ndarray, unit: Unit, markers: bool = True) -> np.ndarray:
    """`values` in the store's unit, with NaN for markers. A run of nines is a marker only where it is no reading."""
    values = np.where(np.abs(values) < _FILL, values, np.nan)
    converted = values if unit == Unit() else np.round(values * unit.scale + unit.offset, 9)
    if unit.offset and VARIABLES[variable].kind == "angle":
        converted = np.where(np.abs(values * unit.scale) <= 360, converted % 360, values)
    if not markers:
        return converted
    rounded = np.round(values, 4)  # single precision blurs a marker's last digits
    impossible = ~VARIABLES[variable].possible(converted) | ((variable == "gust") & (unit == Unit()))
    marker = np.isin(rounded, [*_NINES, *_NEGATIVE_NINES]) & impossible
    never = np.isin(np.abs(np.round(values, 2)), _NEVER_READINGS) & (impossible | (variable != "pres"))
    return np.where(marker | never, np.nan, converted)
