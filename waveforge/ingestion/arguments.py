"""The options of an ingest, checked before any file is opened."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta

import numpy as np

from waveforge.errors import InputError
from waveforge.plugin.base import parse_duration
from waveforge.plugin.reading import EARLIEST, LATEST, Reader, parse_years, zone_named
from waveforge.store.times import parse_period

_DEGREES = r"([-+]?\d+(?:\.\d*)?|[-+]?\.\d+)\s*°?\s*"


def parse_position(position: str | Sequence[float] | None) -> tuple[float, float] | None:
    """From "-33.9,151.3", "33.9S,151.3E" or a pair of numbers. Longitudes beyond 180 wrap to the west."""
    if position is None:
        return None
    text = position if isinstance(position, str) else ",".join(f"{degrees:.8f}" for degrees in position)
    if match := re.fullmatch(rf"\s*{_DEGREES}([NS]?)\s*,\s*{_DEGREES}([EW]?)\s*", text.upper()):
        north = float(match[1]) * (-1 if match[2] == "S" else 1)
        east = float(match[3]) * (-1 if match[4] == "W" else 1)
        if abs(north) <= 90 and -180 <= east <= 360:
            return north, round(east - 360, 8) if east > 180 else east
    raise InputError(f'--position: "{text}" is not a position. Give degrees north and east, as in -33.9,151.3.')


def years_of(years: str | int | Iterable[int] | None) -> tuple[int, ...]:
    """The years of --years, or none."""
    try:
        return () if years is None else parse_years(years)
    except ValueError as error:
        raise InputError(f"--years: {error}.") from None


def reader_options(
    timezone: str | None, date_order: str | None, columns: Mapping[str, str] | Iterable[str] | None
) -> Reader.Options:
    """`columns` is a mapping such as {"hs": "Height"}, or texts such as "hs=Height"."""
    if timezone is not None:
        zone_named(timezone)
    if date_order is not None and date_order.lower() not in ("dmy", "mdy"):
        raise InputError(f'--date-order: "{date_order}" is not an order. Write dmy (day first) or mdy (month first).')
    texts = [f"{name}={text}" for name, text in columns.items()] if isinstance(columns, Mapping) else columns or ()
    chosen = {}
    for text in texts:
        name, _, column = (part.strip() for part in text.partition("="))
        if not name or not column or name.lower() in chosen:
            raise InputError(f'--column: cannot use "{text}". Write VARIABLE=NAME once for each, as in hs=Height.')
        chosen[name.lower()] = column
    order = date_order and date_order.lower()
    return Reader.Options.model_validate({"timezone": timezone, "date_order": order, "columns": chosen})


def parse_delay(delay: str | timedelta | None) -> np.timedelta64 | None:
    """From "6h" or a timedelta."""
    try:
        duration = None if delay is None else timedelta() if delay == "0" else parse_duration(delay)
    except ValueError as error:
        raise InputError(f"--delay: {error}.") from None
    if duration is not None and not timedelta() <= duration <= timedelta(days=366):
        raise InputError(f"--delay: {delay} is not between 0h and a year. A run cannot be used before it is issued.")
    return None if duration is None else np.timedelta64(duration)


def parse_issued(issued: object) -> np.datetime64 | None:
    """From a time such as "2024-03-01T06:00Z", which is UTC unless it gives an offset."""
    time = None if issued is None else parse_period("--issued", issued)[0].astype("M8[s]")
    if time is not None and not EARLIEST <= time < LATEST:
        raise InputError(f"--issued: {issued} is outside 1900 to 2099. Check the date.")
    return time
