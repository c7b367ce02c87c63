"""Times as users write them, and as the store keeps them."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from waveforge.errors import InputError

_SECOND = 10**9


def parse_period(option: str, given: object) -> tuple[np.datetime64, np.datetime64]:
    """The first and last moment of a year, month, day or time, in UTC."""
    try:
        if re.fullmatch(r"\d{4}(-\d\d){0,2}", text := str(given)):
            whole = np.datetime64(text)
            following = whole + np.ones((), whole.dtype.str.replace("M", "m", 1))
            return whole.astype("M8[us]"), following.astype("M8[us]") - np.timedelta64(1, "us")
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


@dataclass(frozen=True)
class Span:
    """Whole seconds as inclusive bounds in nanoseconds. None is open, and a span with no bound is false."""

    first: int | None
    last: int | None

    @classmethod
    def of(cls, start: Any, end: Any) -> "Span":
        """From --start and --end."""
        first = None if start is None else _seconds(parse_period("--start", start)[0])
        last = None if end is None else _seconds(parse_period("--end", end)[1])
        if first is not None and last is not None and first > last:
            raise InputError(f"--start {start} is after --end {end}. Swap them.")
        return cls(None if first is None else first * _SECOND, None if last is None else (last + 1) * _SECOND - 1)

    def __bool__(self) -> bool:
        return self.first is not None or self.last is not None

    def __str__(self) -> str:
        return "".join(f" {word} {time}" for word, time in zip(("from", "to"), self.bounds().values()) if time)

    def bounds(self) -> dict[str, str | None]:
        """`start` and `end` as text."""
        times = {"start": self.first, "end": self.last}
        return {key: None if time is None else iso_time(np.datetime64(time, "ns")) for key, time in times.items()}

    def rows(self, time: np.ndarray) -> slice:
        """Where sorted times, as nanoseconds or datetime64[ns], lie in it."""
        time = time.view("i8")
        start = 0 if self.first is None else int(time.searchsorted(self.first))
        return slice(start, len(time) if self.last is None else int(time.searchsorted(self.last, "right")))


def _seconds(time: np.datetime64) -> int:
    """Since 1970, within what nanoseconds can hold."""
    return int(np.clip(time.astype("M8[s]").astype("i8"), -9 * 10**9, 9 * 10**9))
