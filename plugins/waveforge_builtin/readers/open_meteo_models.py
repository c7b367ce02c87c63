"""What a column of an Open-Meteo reply holds, and how often and how late each of its wave models is run."""

import re
from dataclasses import dataclass
from datetime import timedelta

CREDIT = "Forecast data by Open-Meteo.com (https://open-meteo.com/), under CC BY 4.0, and changed by waveforge."

_NAMES = {
    "wave_height": "hs",
    "wave_period": "te",
    "wave_peak_period": "tp",
    "wave_direction": "dm",
    "wind_speed_10m": "wspd",
    "wind_direction_10m": "wdir",
    "wind_gusts_10m": "gust",
    "pressure_msl": "pres",
    "temperature_2m": "atmp",
    "sea_surface_temperature": "sst",
    "swell_wave_height": "swell_hs",
    "swell_wave_period": "swell_period",
    "swell_wave_direction": "swell_dir",
    "wind_wave_height": "windsea_hs",
    "wind_wave_period": "windsea_period",
    "wind_wave_direction": "windsea_dir",
    "sea_level_height_msl": "water_level",
    "ocean_current_velocity": "current_speed",
    "ocean_current_direction": "current_dir",
    "visibility": "visibility",
}
_NCEP_NAMES = _NAMES | {"wave_period": "tp", "wave_direction": "dp"}
"""From GFS-Wave and GEFS-Wave, Open-Meteo passes on the primary wave's period and direction as the mean ones."""
_LABEL = re.compile(
    rf"(?P<name>{'|'.join(_NAMES)})(?:(?P<spread>_spread)|_previous_day(?P<days>[0-7])|_member(?P<member>\d{{1,3}}))*"
    r"(?:_(?P<model>\w+))?"
)
_SCHEDULES = {"ncep_gfswave": (6, 7), "ncep_gefswave": (6, 9), "ecmwf_wam": (6, 10), "ewam": (12, 6), "gwam": (12, 6)}
_SCHEDULES |= {"meteofrance_wave": (12, 13)}
"""Hours between runs, and from issue until Open-Meteo serves a run: the provider's delay and an hour or two."""
_UNKNOWN_SCHEDULE = (6, 13)
"""The most frequent and the latest, so that no run is taken to be available before it was."""


@dataclass(frozen=True)
class Column:
    variable: str
    name: str
    """Without the model, the member or the earlier day."""
    model: str | None = None
    member: int | None = None
    spread: bool = False
    days_before: int = 0
    """The value is from the last run that was issued at least so many days before its valid time."""


def column_of(label: str, hint: str) -> Column | None:
    """None for a variable that is not stored. `hint` may hold the name of the model, if the label does not."""
    if not (match := _LABEL.fullmatch(label)) or match["model"] in ("max", "min", "mean", "dominant"):
        return None
    variable = (_NCEP_NAMES if re.search("ge?fswave", match["model"] or hint) else _NAMES)[match["name"]]
    member = int(match["member"]) if match["member"] else None
    return Column(variable, match["name"], match["model"], member, bool(match["spread"]), int(match["days"] or 0))


def schedule_of(model: str | None) -> tuple[timedelta, timedelta]:
    """The time between a model's runs, and their delay."""
    interval, delay = next((v for name, v in _SCHEDULES.items() if name in (model or "")), _UNKNOWN_SCHEDULE)
    return timedelta(hours=interval), timedelta(hours=delay)
