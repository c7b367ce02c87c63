"""What every plugin has: a name, a summary and options."""

import re
from datetime import timedelta
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainSerializer

API_VERSION = 1

_SECONDS = {"d": 86400, "h": 3600, "min": 60, "s": 1}
_UNIT_NAMES = {"day": "d", "days": "d", "hr": "h", "hour": "h", "hours": "h", "mins": "min", "minutes": "min"}
_LONGEST = timedelta(days=36500)


def parse_duration(value: Any) -> timedelta:
    """Read "30min", "48h" or "7d"."""
    if isinstance(value, timedelta):
        return value
    match = re.fullmatch(r"\s*(\d{1,9}(?:\.\d+)?)\s*([a-z]+)\s*", str(value).lower())
    unit = match and _SECONDS.get(_UNIT_NAMES.get(match[2], match[2]))
    if not match or not unit:
        raise ValueError(f'{value!r} is not a duration. Write a number and a unit, like "30min", "48h" or "7d"')
    seconds = round(float(match[1]) * unit)
    if seconds > _LONGEST.total_seconds():
        raise ValueError(f"{value!r} is longer than the limit of {_LONGEST.days}d")
    return timedelta(seconds=seconds)


def format_duration(duration: timedelta) -> str:
    """The inverse of `parse_duration`."""
    seconds = round(duration.total_seconds())
    if seconds >= 7 * 86400 and seconds % 86400 == 0:
        return f"{seconds // 86400}d"
    unit = next(unit for unit in ("h", "min", "s") if seconds % _SECONDS[unit] == 0)
    return f"{seconds // _SECONDS[unit]}{unit}"


Duration = Annotated[timedelta, BeforeValidator(parse_duration), PlainSerializer(format_duration, when_used="json")]
"""An option's type for a length of time, written "30min", "48h" or "7d"."""


class Options(BaseModel):
    """A table of settings. Unknown keys are refused, and each field's docstring is its help text."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        validate_default=True,
        use_attribute_docstrings=True,
        allow_inf_nan=False,
        defer_build=True,
    )


class Plugin:
    """Base of the eight kinds. A plugin declares its options as a nested class derived from its kind's `Options`.

    Parameters
    ----------
    options
        Its settings, as a mapping or an `Options`. They are checked, and kept as `self.options`.
    """

    kind: ClassVar[str]
    """Such as "model" or "reader". The base class of each kind sets it."""
    name: ClassVar[str]
    """What recipes and commands call it."""
    summary: ClassVar[str]
    """One line for `waveforge plugins`."""
    version: ClassVar[str] = "1"
    """Change it when results change: saved models made with another version are retrained."""
    api_version: ClassVar[int] = API_VERSION
    """The version of the plugin interface that it was written for."""
    file_options: ClassVar[tuple[str, ...]] = ()
    """Options that name a file. Each is relative to the recipe, and a saved model is retrained when it changes."""

    class Options(Options):
        pass

    def __init__(self, options: Any = None) -> None:
        self.options: Any = self.Options.model_validate({} if options is None else options)

    @classmethod
    def requires(cls, options: Any) -> list[type["Plugin"]]:
        """Name the other plugins that it runs.

        Parameters
        ----------
        options
            Its checked options.

        Returns
        -------
        plugins
            Their classes. Their versions count toward retraining, and workers are checked for them.
        """
        return []
