"""Which months of NDBC's archive a station still lacks. A month is its first instant, in UTC."""

import re
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

from waveforge.plugin.reading import StoredFile

_YEARLY = re.compile(r"h(\d{4})\.txt(\.gz)?$")
_MONTHLY = re.compile(r"/stdmet/[A-Z][a-z]{2}/\w+\d{4}\.txt\.gz$")
_DAY = timedelta(days=1)


def month_of(time: datetime) -> datetime:
    """The month that a time lies in."""
    return datetime(time.year, time.month, 1)


def following(month: datetime) -> datetime:
    """The next month."""
    return month_of(month + 31 * _DAY)


def months(first: datetime, end: datetime) -> Iterator[datetime]:
    """From the month of `first`, those that are over by `end`."""
    month = month_of(first)
    while following(month) <= end:
        yield month
        month = following(month)


def lacking(files: list[StoredFile], now: datetime) -> list[datetime]:
    """The finished months with no archive file, in the years that came by month or in realtime."""
    if not files:
        return []
    piecemeal = [file for file in files if file.realtime or ("/stdmet/" in file.name and not _YEARLY.search(file.name))]
    years = {year for file in piecemeal for year in range(_first(file).year, file.last.year + 1)}
    archived = {month for file in files if not file.realtime for month in _covered(file)}
    return [month for month in months(min(map(_first, files)), now) if month.year in years and month not in archived]


def describe(absent: Iterable[datetime]) -> str:
    """Sorted months as "2021-03, 2021-11 to 2022-01"."""
    spans: list[list[datetime]] = []
    for month in absent:
        if spans and following(spans[-1][-1]) == month:
            spans[-1][1:] = [month]
        else:
            spans.append([month])
    return ", ".join(" to ".join(f"{month:%Y-%m}" for month in span) for span in spans)


def _first(file: StoredFile) -> datetime:
    """An archive file often begins with the last hour of the month before."""
    return file.first if file.realtime else min(file.first + _DAY, file.last)


def _covered(file: StoredFile) -> Iterable[datetime]:
    """NDBC's finished files are all that there is of their period. Any other must span a month to stand for it."""
    if year := _YEARLY.search(file.name):
        return [datetime(int(year[1]), month, 1) for month in range(1, 13) if int(year[1])]
    if _MONTHLY.search(file.name):
        return [month_of(file.first + (file.last - file.first) / 2)]
    return [month for month in months(file.first, file.last + _DAY) if file.first <= month + _DAY]
