"""Dates and times of day, from the text of one cell."""

import re
from functools import lru_cache

import numpy as np

from waveforge.plugin.reading import offset_of
from waveforge_builtin.readers.common.vocabulary import words
from waveforge_builtin.readers.table.numbers import clean

YEAR_FIRST, YEAR_LAST, SHORT_YEAR_LAST = 0, 1, 2
"""A date is (form, year, month, day). In the last two forms, which of the two is the month is yet to be decided."""

NO_DATE = (YEAR_FIRST, np.nan, np.nan, np.nan)
NO_CLOCK = (np.nan, np.nan)

_MONTH_NAMES = (
    "january janvier januar januari enero janeiro gennaio",
    "february fevrier februar februari febrero fevereiro febbraio",
    "march mars marz maart marzo marco mrz mrt",
    "april avril abril aprile",
    "may mai mei mayo maio maggio",
    "june juin juni junio junho giugno",
    "july juillet juli julio julho luglio",
    "august aout augustus agosto",
    "september septembre septiembre setembro settembre",
    "october octobre oktober octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december decembre dezember diciembre dezembro dicembre",
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_CLOCK_START = re.compile(r"(?<![\d:])\d{1,2}(?::\d\d|h\d\d| ?[ap]\.?m\b)", re.IGNORECASE)
_TRAILING_CLOCK = re.compile(r"(\d{8}|\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[ t_-]+(\d[\d.]*(?: ?[a-z+-].*)?)", re.IGNORECASE)
_COMPACT = re.compile(r"(\d{8})\.?(\d\d(?:\d\d){0,2}z?)", re.IGNORECASE)
_IN_PARTS = re.compile(r"(\d{4}[-/ _.] ?\d\d?[-/ _.] ?\d\d?)[-/ _.T] ?(\d\d?(?:[-/ _] ?\d\d?){0,2})( ?[A-Z]{1,4})?")
_CLOCK = re.compile(
    r"(\d{1,2})(?:[:h.]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)?h? ?(?:([ap])\.?m\b\.?)? ?([a-z+(\[-].*)?", re.IGNORECASE
)


def split(cell: str) -> tuple[str, str]:
    """The date and the time of day with its zone. Either may be empty."""
    if len(cell) > 15 and cell[13] == ":" and cell[10] in "T " and cell[4] == "-":
        return cell[:10], cell[11:]
    text = clean(cell)
    if match := _IN_PARTS.fullmatch(text):  # 2022 05 01 00 30
        return match[1], ":".join(part.zfill(2) for part in re.findall(r"\d+", match[2])) + (match[3] or "")
    if match := _TRAILING_CLOCK.fullmatch(text) or _COMPACT.fullmatch(text):
        return match[1], match[2]
    if not (match := _CLOCK_START.search(text)):
        return text, ""
    day, time = text[: match.start()], text[match.start() :]
    if not day and (later := re.fullmatch(r"(\S+(?: [ap]m)?),? (.*\d{4}.*)", time, re.IGNORECASE)):
        return later[2], later[1]  # 13:30 25/12/2020
    if year := re.fullmatch(r"(.*) ((?:19|20)\d\d)", time):
        return f"{day} {year[2]}", year[1]  # Fri Dec 25 13:30:00 2020
    return re.sub(r"(?i)(?<=\d)t$| at $", "", day), time


@lru_cache(maxsize=4096)
def date(text: str) -> tuple[int, float, float, float]:
    """The form, year, month and day of a date, or `NO_DATE`."""
    plain = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\b(of|de)\b|[年月日]", " ", " ".join(words(text[:60])))
    parts = re.findall(r"[0-9]+|[^\W0-9]+", _WEEKDAY.sub("", plain))
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    digits = [part for part in parts if part.isascii() and part.isdigit()]
    if len(parts) != 3 or len(digits) < 2 or any(len(part) not in (1, 2, 4) for part in digits):
        return NO_DATE
    if any(len(part) == 4 and part < "1900" for part in digits):
        return NO_DATE  # 0001-01-01, which some programs write for no date, is not a short way to write 2001
    if len(digits) == 2:
        year, day = digits if len(digits[0]) == 4 else digits[::-1]
        return YEAR_FIRST, float(year), month(next(part for part in parts if part not in digits)), float(day)
    first, second, third = map(float, digits)
    if len(digits[0]) == 4:
        return YEAR_FIRST, first, second, third
    if len(digits[2]) == 1:
        return NO_DATE
    return YEAR_LAST if len(digits[2]) == 4 else SHORT_YEAR_LAST, third, first, second


def month(name: str) -> float:
    """The number of the month that `name` is, or is short for, in a western European language."""
    start = "".join(words(name))
    found = [n for n, names in enumerate(_MONTH_NAMES, 1) if any(full.startswith(start) for full in names.split())]
    return found[0] if len(found) == 1 and len(start) >= 3 else np.nan


@lru_cache(maxsize=4096)
def time_of_day(text: str) -> tuple[float, float]:
    """Seconds since midnight, and the zone's seconds ahead of UTC (NaN if it names none)."""
    if not (match := _CLOCK.fullmatch(clean(text)[:80])):
        return NO_CLOCK
    hour, minute, second = (float((part or "0").replace(",", ".")) for part in match.groups()[:3])
    if match[4]:
        hour = hour % 12 + (12 if match[4].lower() == "p" else 0) if hour <= 12 else np.nan
    seconds = hour * 3600 + minute * 60 + second
    offset = offset_of(match[5]) if match[5] else np.nan
    if offset is None or not (minute < 60 and second <= 60 and seconds <= 86400):
        return NO_CLOCK
    return seconds, offset
