"""Times as users write them, and as the store keeps them."""

import re
from datetime import UTC, datetime
from typing import Any

import numpy as np

from waveforge.errors import InputError


def parse_period(option: str, given: object) -> tuple[np.datetime64, np.datetime64]:
    """The first and last moment of a year, month, day or time, in UTC."""
    try:
        if re.fullmatch(r"\d{4}(-\d\d){0,2}", text := str(given)):
            whole = np.datetime64(text)
            return whole.astype("M8[us]"), (whole + 1).astype("M8[us]") - 1
        time = datetime.fromisoformat(text)
        moment = np.datetime64(time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time)
    except (ValueError, OverflowError):
        raise InputError(f'{option}: "{given}" is not a time. Write 2021, 2021-03-04 or 2021-03-04T06:00Z.') from None
    return moment, moment


def nanoseconds(time: Any) -> int | None:
    """A bound as nanoseconds since 1970. One beyond their range is brought to its edge, where NumPy would wrap."""
    if time is None:
        return None
    moment = np.datetime64(time)
    year = moment.astype("M8[Y]").astype(int) + 1970
    if 1678 <= year <= 2261:
        return int(moment.astype("M8[ns]").astype("i8"))
    return 2**63 - 1 if year > 2261 else 1 - 2**63


def span(start: Any, end: Any) -> tuple[int | None, int | None]:
    """Inclusive bounds in nanoseconds. A year, month or day given as text counts whole, and a zone is allowed for."""

    def bound(name: str, given: Any, side: int) -> int | None:
        exact = given is None or isinstance(given, np.datetime64)
        return nanoseconds(given if exact else parse_period(name, given)[side])

    return bound("start", start, 0), bound("end", end, 1)


def iso_time(time: np.datetime64) -> str:
    """To the second, and marked as UTC."""
    return f"{time.astype('M8[s]')}Z"
