"""Limits as crews write them: in feet, knots or km/h as well as in SI units."""

import re
from typing import Any

from waveforge.ocean.series import SeriesId
from waveforge.ocean.variables import FOOT, VARIABLES

_SIZES: dict[str, dict[str, float]] = {
    "m": {"m metre metres meter meters": 1, "ft foot feet": FOOT},
    "m/s": {"m/s mps": 1, "kn kt kts knot knots": 1852 / 3600, "km/h kmh kph": 1 / 3.6, "mph": 0.44704},
    "km": {"km": 1, "m metre metres meter meters": 0.001, "nmi nm": 1.852, "mi mile miles": 1.609344},
    "s": {"s sec secs second seconds": 1},
    "°": {"deg ° degree degrees": 1},
}
"""By SI unit, the spellings of each unit that may stand for it, the usual one first, and its size."""


def split_unit(value: Any) -> tuple[float, str] | None:
    """The number and the unit of a text like "20 kn"."""
    pattern = r"\s*([-−]?(?:\d{1,9}(?:\.\d*)?|\.\d+))\s*([^\d\s.,][^\d]*?)\s*"
    match = re.fullmatch(pattern, value) if isinstance(value, str) else None
    return (float(match[1].replace("−", "-")), match[2]) if match else None


def unit_named(spelling: str, symbol: str) -> tuple[str, float]:
    """The usual spelling and the size of a unit, for a variable whose SI unit is `symbol`."""
    sizes = _SIZES.get(symbol, {symbol: 1})
    for names, size in sizes.items():
        if spelling.lower() in names.lower().split():
            return names.split()[0], size
    *others, last = (names.split()[0] for names in sizes)
    raise ValueError(f"its unit must be {', '.join(others) + ' or ' if others else ''}{last}")


def in_si(key: str, value: Any) -> Any:
    """A value of the variable or series `key`, which may be written with its unit. A bare number is in SI units."""
    if isinstance(value, bool):
        raise ValueError(f"{key}: {str(value).lower()} is not a number")
    if not (written := split_unit(value)):
        return value
    if not (variable := VARIABLES.get(SeriesId.parse(key.lower()).variable)):
        return written[0]  # the name is refused later, beside the list of targets
    try:
        return round(written[0] * unit_named(written[1], variable.symbol)[1], 9)
    except ValueError as error:
        raise ValueError(
            f'{key}: "{value}" is not a {variable.long_name}: {error}. A bare number is in {variable.symbol}'
        ) from None
