"""A series is one variable at one station, written `station:variable`."""

from collections.abc import Iterable
from typing import NamedTuple

from waveforge.ocean.variables import VARIABLES, Variable


class SeriesId(NamedTuple):
    """Either part may be a pattern. A bare variable has an empty station."""

    station: str
    variable: str

    @classmethod
    def parse(cls, label: str) -> "SeriesId":
        """Split a label such as `41040:hs`."""
        station, _, variable = label.rpartition(":")
        return cls(station, variable)


def station_of(label: str) -> str:
    """The station of a series."""
    return SeriesId.parse(label).station


def stations_of(labels: Iterable[str]) -> list[str]:
    """The distinct stations of some series, in order."""
    return list(dict.fromkeys(map(station_of, labels)))


def is_hindcast_point(station: str) -> bool:
    """Whether an id such as `era5@41040` stands for a hindcast's sea point. No stored station has an @."""
    return "@" in station


def variable_of(label: str) -> Variable:
    """The variable that a series measures."""
    return VARIABLES[SeriesId.parse(label).variable]


def is_height(label: str) -> bool:
    """Whether a series, or a guidance series, is a wave height that is never 0, and so has a logarithm."""
    return (variable := variable_of(label)).units == "m" and variable.kind == "positive"
