"""Time zones, as a table's header names them, and local times in UTC."""

import re
from contextlib import suppress
from datetime import timedelta, timezone, tzinfo

import numpy as np

from waveforge.plugin import InputError
from waveforge.plugin.reading import offset_of, zone_named

_STATED = re.compile(r"(?<![a-z])(UTC|GMT) ?[-+][\d:]+|[(\[ ][-+][\d:]+[)\]]", re.IGNORECASE)
_LOCAL = re.compile(r"(?<![a-z])(?i:local|lokal|locale|lst|ldt|lt|cst|ist|ast|adt|nst)(?![a-z])")


def zone_in(text: str) -> tzinfo | None:
    """The zone that a header such as "Date/Time (AEST)" names."""
    if (match := _STATED.search(text)) and (offset := offset_of(match[0])) is not None:
        return timezone(timedelta(seconds=offset))
    for name in re.findall(r"(?:A[a-z]+|Europe|Indian|Pacific|US)/[A-Za-z_/-]+", text):
        with suppress(InputError):
            return zone_named(name)
    for word in re.findall(r"[A-Z]+", text.upper()):
        if (offset := offset_of(word)) is not None:
            return timezone(timedelta(seconds=offset), word)
    return None


def is_local(text: str) -> bool:
    """Whether a header says that its times are local, without saying where."""
    return _LOCAL.search(text) is not None


def to_utc(local: np.ndarray, zone: tzinfo, stations: np.ndarray) -> np.ndarray:
    """NaT for a time that the clocks skipped, or that they passed twice unless the file has it both times."""
    if (fixed := zone.utcoffset(None)) is not None:
        return local - np.timedelta64(round(fixed.total_seconds()), "s")
    import pandas as pd

    index = pd.DatetimeIndex(local)
    both = [index.tz_localize(zone, np.full(len(index), summer), "NaT").tz_convert(None) for summer in (True, False)]
    one, other = (times.to_numpy().astype("datetime64[s]") for times in both)
    earlier, later = np.minimum(one, other), np.maximum(one, other)
    if (steps := np.diff(local)).size and (steps < np.timedelta64(0)).mean() > 0.5:
        earlier, later = later, earlier  # the newest row is first
    rows = pd.MultiIndex.from_arrays([stations, index])
    utc = np.where(rows.duplicated(), later, earlier)
    return np.where((earlier != later) & ~rows.duplicated(keep=False), np.datetime64("NaT", "s"), utc)
