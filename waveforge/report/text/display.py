"""A page's names, time zone and unit of height, as the recipe's `[report]` sets them. Values come in SI and UTC."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from typing import Any

import numpy as np

from waveforge.ocean.series import station_of, variable_of
from waveforge.ocean.variables import VARIABLES
from waveforge.plugin.zones import zone_named
from waveforge.recipe.units import split_unit, unit_named
from waveforge.report.text import wording
from waveforge.report.text.wording import SIMULATED, is_number, number

_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ")
_ADVICE = re.compile(r"`|(^|\s)--[a-z]|\b(data|model|split)\.[a-z]")


def _series() -> re.Pattern[str]:
    """What finds a series in a message. A store may have added variables since this module was imported."""
    return re.compile(rf"([\w.-]+):({'|'.join(VARIABLES)})\b")


def seconds(time: Any) -> int:
    """Since 1970, from a UTC time or its ISO text."""
    return np.datetime64(time.rstrip("Z") if isinstance(time, str) else time, "s").astype(np.int64).item()


def _wind_unit(operations: Mapping[str, Any]) -> str:
    """That of the first limit on the wind that is written with one."""
    for step in (step for table in operations.values() for step in table["steps"]):
        for name, limit in step["limits"].items():
            written = split_unit(limit.get("max") if isinstance(limit, dict) else limit)
            if written and variable_of(name.lower()).symbol == "m/s":
                return unit_named(written[1], "m/s")[0]
    return "m/s"


@dataclass(frozen=True)
class Display:
    title: str = ""
    names: Mapping[str, str] = field(default_factory=dict)
    zone: tzinfo = UTC
    feet: bool = False
    wind: str = "m/s"

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> "Display":
        """That of the recipe in a job's record."""
        recipe = record.get("recipe", {})
        return cls.from_table({"wind_units": _wind_unit(recipe.get("operations", {}))} | recipe.get("report", {}))

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> "Display":
        """From the checked keys of `[report]`."""
        zone = UTC if table.get("timezone", "UTC") == "UTC" else zone_named(table["timezone"])
        feet, wind = table.get("units") == "feet", table.get("wind_units") or "m/s"
        return cls(table.get("title") or "", table.get("names", {}), zone, feet, wind)

    def site(self, station: str) -> str:
        """A station's name. One that is simulated says so, whatever it is called."""
        return (self.names.get(station.lower()) or station) + " (simulated)" * station.startswith(SIMULATED)

    def heading(self, series: str) -> str:
        """A series in words."""
        return f"{variable_of(series).long_name.capitalize()} at {self.site(station_of(series))}"

    def symbol(self, series: str) -> str:
        symbol = variable_of(series).symbol
        return "ft" if self.feet and symbol == "m" else self.wind if symbol == "m/s" else symbol

    def scale(self, series: str) -> float:
        """The units shown, to one SI unit."""
        shown, symbol = self.symbol(series), variable_of(series).symbol
        return 1 if shown == symbol else 1 / unit_named(shown, symbol)[1]

    def quantity(self, series: str) -> str:
        """An axis label."""
        return f"{variable_of(series).long_name.capitalize()} ({self.symbol(series)})"

    def number(self, value: Any, series: str, form: str = ".3f") -> str:
        """A value or an error, with no unit."""
        return number(value * self.scale(series) if is_number(value) else None, form)

    def reading(self, value: Any, series: str) -> str:
        """A value to the precision that a buoy has."""
        return self.reader(series)(value)

    def reader(self, series: str) -> Callable[[Any], str]:
        """`reading`, for many values of one series."""
        if variable_of(series).kind == "angle":
            return lambda value: str(round(value) % 360) if is_number(value) else number(None)
        scale, form = self.scale(series), ",.2f" if self.symbol(series) == "m" else ",.1f"
        return lambda value: number(value * scale if is_number(value) else None, form)

    def with_unit(self, text: str, series: str) -> str:
        symbol = self.symbol(series)
        return text + symbol if symbol == "°" else f"{text}\N{NO-BREAK SPACE}{symbol}"

    def amount(self, value: Any, series: str, form: str = "") -> str:
        """A reading with its unit, or with a `form` any other value."""
        return self.with_unit(self.number(value, series, form) if form else self.reading(value, series), series)

    def chosen(self, value: float, series: str) -> str:
        """A value that someone chose, without idle zeros."""
        scale = self.scale(series)
        return f"{round(value * scale, 1 if scale != 1 else 3):g}"

    def limit(self, value: float, series: str) -> str:
        """`chosen`, with its unit."""
        return self.with_unit(self.chosen(value, series), series)

    def local(self, time: Any) -> datetime:
        """From a UTC time, its ISO text, or seconds since 1970."""
        return datetime.fromtimestamp(time if isinstance(time, int | float) else seconds(time), self.zone)

    def zone_at(self, time: Any) -> str:
        """Like PDT, or UTC−3 for a zone that has no letters."""
        local = self.local(time)
        if (name := local.tzname() or "").isalpha():
            return name
        offset = f"{local:%z}"
        return f"UTC{offset[0].replace('-', '−')}{int(offset[1:3])}" + f":{offset[3:5]}" * (offset[3:5] != "00")

    def zones(self, first: Any, last: Any) -> str:
        """The zone of a stretch of time, with both names if the clocks differ at its ends."""
        return "/".join(dict.fromkeys(map(self.zone_at, (first, last))))

    def clock(self, time: Any) -> str:
        """Like 4 Mar 2021, 06:00 PST."""
        return f"{wording.clock(self.local(time))} {self.zone_at(time)}"

    def when(self, time: Any) -> str:
        """Like Thu 4 Mar, 06:00 PST."""
        local = self.local(time)
        return f"{wording.weekday(local)}, {local:%H:%M} {self.zone_at(time)}"

    def span(self, first: Any, last: Any) -> str:
        return wording.span(self.local(first), self.local(last))

    def plain(self, message: str) -> str:
        """A message with its series and times as the page has them, and without its advice on commands and keys."""
        sentences = re.split(r"(?<=\.) (?=[A-Z`])", message)
        text = " ".join([sentences[0], *(each for each in sentences[1:] if not _ADVICE.search(each))])
        text = _TIME.sub(lambda match: self.clock(match[0]), text)
        text = _series().sub(lambda match: f"{VARIABLES[match[2]].long_name} at {self.site(match[1])}", text)
        return text[:1].upper() + text[1:]

    def named_in(self, message: str) -> list[tuple[str, str]]:
        """The quantity and the site of each series that a message names."""
        found = dict.fromkeys(_series().findall(message))
        return [(VARIABLES[variable].long_name, self.site(station)) for station, variable in found]


SI = Display()
"""Station ids, metres and UTC."""
