"""Time zones, as a table's header names them, and local times in UTC."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import available_timezones

import numpy as np

from waveforge.plugin import InputError
from waveforge.plugin.reading import offset_of, zone_named
from waveforge_builtin.readers.common.units import SECONDS
from waveforge_builtin.readers.common.vocabulary import split_name

_STATED = re.compile(
    r"(?<![a-z])(?:UTC|GMT) ?([-+]) ?(\d[\d:.,]*\d|\d)|[(\[ ]([-+])([\d:]+)[)\]]|\s([-+])(\d\d:\d\d)\b", re.IGNORECASE
)
_DATABASE_NAME = re.compile(r"(?:A[a-z]+|Europe|Indian|Pacific|US|Etc)/[A-Za-z_/]+(?:-[A-Za-z_]+)*(?:[-+]\d+)?")
_LOCAL = re.compile(
    r"(?<![a-z])(?i:local|lokale?|locale|ortszeit|lst|ldt|lt|cst|ist|ast|adt|nst|standard time|daylight|hor[aá]rio de"
    r"|hora (?:oficial|legal)|heure l[eé]gale)(?![a-z])"
    r"|[(\[](?:[A-Z]{2,4}T|WIB|WITA|MSK|Eastern|Central|Mountain|Pacific|Atlantic)[)\]]"
)


def zones_in(text: str, capitals: bool = False) -> list[tzinfo]:
    """Every zone that a text names. In a sentence, an abbreviation counts only in `capitals`: "est" is French."""
    text = text.replace("−", "-").replace("–", "-")
    zones: list[tzinfo] = []
    for name in _DATABASE_NAME.findall(text):
        with suppress(InputError):
            zones.append(zone_named(name))
    text = _DATABASE_NAME.sub(" ", text)
    stated = [zone_of_cell("".join(parts), "") for parts in _STATED.findall(text)]
    zones = [*filter(None, stated), *zones]
    text = re.sub(r"(?<=[a-z])(?=[A-Z]{3})|(?i:(?<=time)(?=utc|gmt))", " ", _STATED.sub(" ", text))
    for word in re.findall(r"(?<![^\W\d_])[A-Z]+(?![^\W\d_])", text if capitals else text.upper()):
        if (offset := offset_of(word)) is not None and not (capitals and word in ("WEST", "WET", "Z", "UT")):
            zones.append(timezone(timedelta(seconds=offset), word))
    return zones


def zone_in(text: str) -> tzinfo | None:
    """The zone that a header such as "Date/Time (AEST)" names."""
    return next(iter(zones_in(text)), None)


def zone_of_cell(cell: str, label: str) -> tzinfo | None:
    """The zone of a name or an offset, which may be a number in the unit that `label` gives."""
    text = cell.strip()
    if re.fullmatch(r"[-+]?\d{1,5}([.,]\d+)?", text):
        count = float(text.replace(",", "."))
        stated = next((SECONDS[word] for word in split_name(label) if word in SECONDS), None)
        # -300 could be hours and minutes, or minutes.
        unit = stated or (3600 if abs(count) <= 14 else 1 if abs(count) >= 1800 else np.nan)
        offset = offset_of(text) if re.fullmatch(r"[-+][01]\d{3}", text) and not stated else count * unit
    elif "/" in text:
        return zone_in(text) if _DATABASE_NAME.fullmatch(text) else None
    else:
        offset = offset_of(f"+{text}" if text[:1].isdigit() else text)
    valid = offset is not None and abs(offset) <= 14 * 3600 and offset % 900 == 0
    return timezone(timedelta(seconds=offset)) if valid and offset is not None else None


def uses_offset(zone: tzinfo, offset: tzinfo) -> bool:
    """Whether `zone` is at that offset in winter or in summer."""
    return offset.utcoffset(None) in {zone.utcoffset(datetime(2020, month, 1)) for month in (1, 7)}


def is_local(text: str) -> bool:
    """Whether a header says that its times are local, without naming a zone that is understood."""
    places = re.findall(r"[(\[]([A-Z][a-z]{3,}(?: [A-Z][a-z]+)?)(?: time)?[)\]]", text)
    if places and any(name.endswith(f"/{places[0].replace(' ', '_')}") for name in available_timezones()):
        return True
    return _LOCAL.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)) is not None


def to_utc(local: np.ndarray, zone: tzinfo, stations: np.ndarray) -> np.ndarray:
    """NaT for a time that the clocks skipped, or that they passed twice unless the file has it both times."""
    if (fixed := zone.utcoffset(None)) is not None:
        return local - np.timedelta64(round(fixed.total_seconds()), "s")
    import pandas as pd

    index = pd.DatetimeIndex(local)
    both = [index.tz_localize(zone, np.full(len(index), summer), "NaT").tz_convert(None) for summer in (True, False)]
    one, other = (times.to_numpy().astype("datetime64[s]") for times in both)
    earlier, later = np.minimum(one, other), np.maximum(one, other)
    if (steps := np.diff(local)).size and (steps < np.timedelta64(0, "s")).mean() > 0.5:
        earlier, later = later, earlier  # the newest row is first
    rows = pd.MultiIndex.from_arrays([stations, index])
    utc = np.where(rows.duplicated(), later, earlier)
    return np.where((earlier != later) & ~rows.duplicated(keep=False), np.datetime64("NaT", "s"), utc)
