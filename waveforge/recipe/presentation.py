"""The tables that say what a forecast's reader is told. None of them changes a model."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from waveforge.errors import InputError
from waveforge.plugin import Duration, Options
from waveforge.plugin.zones import zone_named
from waveforge.recipe.units import in_si, unit_named

CONFIDENCE = 0.8
MAX_WINDOWS = 8
MAX_THRESHOLDS = 8
MAX_LEVELS = 20
UNNAMED = "window"
"""What `[window]` is called in files that also hold named windows."""

_UNITS = dict.fromkeys(["m", "metre", "metres", "meter", "meters"], "metres")
_UNITS |= dict.fromkeys(["ft", "foot", "feet"], "feet")


def window_key(name: str) -> str:
    """A window's table, as errors name it."""
    return name if name == UNNAMED else f"windows.{name}"


def _limits(table: Any) -> Any:
    return {key: in_si(str(key), value) for key, value in table.items()} if isinstance(table, dict) else table


def _thresholds(table: Any) -> Any:
    if not isinstance(table, dict):
        return table
    listed = {key: values if isinstance(values, list | tuple) else [values] for key, values in table.items()}
    return {key: [in_si(str(key), value) for value in values] for key, values in listed.items()}


def _text(value: Any) -> Any:
    """`--set` reads a bare number as one."""
    return " ".join(str(value).split()) if isinstance(value, str | int) and not isinstance(value, bool) else value


def check_name(name: str, what: str) -> str:
    """Refuse a name that is not fit for a cell of a CSV file: a spreadsheet would run one that starts with a sign."""
    if not 0 < len(name.strip()) <= 60 or name.strip()[0] in "=+-@" or not name.isprintable():
        raise ValueError(f"{name!r:.70} cannot name {what}. Use up to 60 characters, and start with a letter")
    return name


def _window_names(windows: dict[str, Any]) -> dict[str, Any]:
    for name in windows:
        if check_name(name, "a window") == UNNAMED:
            raise ValueError(f'"{name}" is the name that result files give to [window]. Choose another')
    return windows


def _named(table: Any) -> Any:
    if isinstance(table, list) or (isinstance(table, dict) and {"limits", "duration"} & set(table)):
        raise ValueError('each needs a table with its name, like [windows."Crew transfer"]. A lone one may be [window]')
    return table


def _reachable(confidence: float) -> float:
    if not 0.5 <= confidence <= 0.99:
        raise ValueError(f"{confidence:g} is not between 0.5 and 0.99. Write a share, like 0.8 for 80%")
    return confidence


Positive = Annotated[float, Field(gt=0)]
Confidence = Annotated[float, AfterValidator(_reachable)]
Text = Annotated[str, Field(max_length=200), BeforeValidator(_text)]


class WeatherWindow(Options):
    limits: Annotated[dict[str, Positive], BeforeValidator(_limits)] = Field(min_length=1)
    """Upper limits by target, like `{ hs = 1.5 }`. They are in SI units, unless written like `"5 ft"` or `"20 kn"`."""
    duration: Duration
    """How long every limit must hold."""
    alpha: float = Field(1.0, gt=0, le=1)
    """A safety factor that multiplies each limit."""
    confidence: Confidence = CONFIDENCE
    """The least chance at which a start is `go`, from 0.5 to 0.99."""


Windows = Annotated[
    dict[str, WeatherWindow], Field(max_length=MAX_WINDOWS), BeforeValidator(_named), AfterValidator(_window_names)
]
Exceedance = Annotated[
    dict[str, Annotated[list[Positive], Field(min_length=1, max_length=MAX_THRESHOLDS)]], BeforeValidator(_thresholds)
]


class Report(Options):
    title: Text | None = None
    """The page's heading. Default: the site."""
    names: dict[str, Text] = Field(default_factory=dict)
    """What to call each station, like `{ 46029 = "Columbia River Bar" }`."""
    timezone: str = "UTC"
    """The zone of the page's times: a name such as `Europe/London`, or an offset such as `+10:00`."""
    units: Literal["metres", "feet"] = "metres"
    """The unit of the page's wave heights."""
    wind_units: Literal["m/s", "kn", "km/h", "mph"] | None = None
    """The unit of the page's wind speeds. Default: that of the first wind limit in `[operations]`, or m/s."""

    @field_validator("names", mode="before")
    @classmethod
    def _lower_ids(cls, names: Any) -> Any:
        return {str(key).strip().lower(): name for key, name in names.items()} if isinstance(names, dict) else names

    @field_validator("units", mode="before")
    @classmethod
    def _any_spelling(cls, units: Any) -> Any:
        return _UNITS.get(str(units).strip().lower(), units)

    @field_validator("wind_units", mode="before")
    @classmethod
    def _any_speed(cls, units: Any) -> Any:
        return None if units is None else unit_named(str(units).strip(), "m/s")[0]

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            if name != "UTC":  # listing the zones takes longer than a warm run
                zone_named(name.strip())
        except InputError as error:
            raise ValueError(str(error)) from None
        return name.strip()


def _levels(levels: list[float]) -> list[float]:
    if len(levels) > MAX_LEVELS:
        raise ValueError(f"there are {len(levels)}, and the limit is {MAX_LEVELS}. Save the members for more")
    for level in levels:
        if not 0.001 <= level <= 0.999:
            raise ValueError(f"{level:g} is not between 0.001 and 0.999. Write a share, like 0.99 for the 99% point")
    return sorted({round(level, 4) for level in levels})


Levels = Annotated[
    list[float],
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
    AfterValidator(_levels),
]


class Ensemble(Options):
    """The members: possible seas, each a whole path through time for every target."""

    members: int | None = Field(None, ge=2, le=2000)
    """How many. Chances are shares of them. Default: 200, or 30 for a reconstruction."""
    save: bool = False
    """Write them to `members.nc`."""
