"""The tables of a recipe, each with the checks that need no other."""

from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from waveforge.plugin import Duration, Options
from waveforge.plugin.base import format_duration

STAGES = {
    "impute": "imputer",
    "select": "selector",
    "decompose": "decomposer",
    "model": "model",
    "surrogate": "surrogate",
}
"""The tables that name a plugin, and the kind that each takes."""
MAX_LEADS = 1000
MAX_LOOKBACK = 10_000

Metric = Literal["rmse", "mae", "mape", "maape"]


def parse_time(value: Any, day_end: bool = False) -> datetime:
    """A date or time as UTC without a zone. A bare date is its first instant, or with `day_end` its last second."""
    if isinstance(value, str | np.datetime64):
        text = str(value).strip().replace("/", "-")
        with suppress(ValueError):
            value = date.fromisoformat(text) if len(text) <= 10 else datetime.fromisoformat(text)
    if not isinstance(value, date):
        raise ValueError(f"{value!r} is not a date. Write the year first, like 2020-01-31 or 2020-01-31T06:00")
    if not 1700 <= value.year <= 2200:
        raise ValueError(f"the year {value.year} is outside 1700-2200")
    if not isinstance(value, datetime):
        return datetime.combine(value, time(23, 59, 59) if day_end else time())
    return value.astimezone(UTC).replace(tzinfo=None) if value.tzinfo else value


def _boundary(value: Any) -> datetime | float:
    if not isinstance(value, int | float):
        return parse_time(value)
    if not 0 < value < 1:
        raise ValueError(f"{value} is neither a date, like 2020-01-31, nor a fraction between 0 and 1")
    return value


def _names(value: Any) -> Any:
    """Ids and variables are lower-case in the store, and an NDBC id is easily typed as a number."""
    items = [value] if isinstance(value, str | int) else value
    if not isinstance(items, list | tuple) or not all(isinstance(item, str | int) for item in items):
        raise ValueError(f'{value!r} is not a list of names, like ["41040:hs"]')
    return list(dict.fromkeys(":".join(part.strip() for part in str(item).lower().split(":")) for item in items))


Boundary = Annotated[datetime | float, BeforeValidator(_boundary)]
Names = Annotated[list[str], BeforeValidator(_names)]


class Data(Options):
    model_config = ConfigDict(serialize_by_alias=True)

    targets: Names = Field(min_length=1)
    """The series to predict, as `station:variable`. A station pattern makes a fleet. A nowcast names variables."""
    inputs: Names = Field(default_factory=list)
    """The series to learn from; `*` matches any. Default: chosen from the store. A nowcast must name them."""
    neighbours: int | None = Field(None, ge=0, le=32)
    """The most other stations to search for if `inputs` is absent or wide; 0 is none.

    Default: 8 for a forecast with `auto`, and 4 for a reconstruction.
    """
    guidance: Names | None = None
    """The guidance to use, by name; `[]` is none. Default: for `auto`, all that the store has for the targets."""
    stations: Names = Field(default_factory=list)
    """A fleet's stations or patterns. A bare variable in `targets` or `inputs` then means each station's own."""
    step: Duration = timedelta(hours=1)
    """The spacing of the time grid, from 1min up."""
    horizon: Duration | None = None
    """How far ahead to go. Default: 24h for a forecast and 12h for a nowcast."""
    lookback: Duration | None = None
    """How much history the model gets. Default: what the model asks for. Surrogates have their own `history`."""
    use_suspect: bool = False
    """Also give the model readings that failed the spike or flat-line test."""
    flux: Literal["auto", "te", "tz"] = "auto"
    """The period in 0.49 Hs² T. `auto` takes measured flux, else `te`, else `tz`, passing over a sparse one."""
    later: Duration = timedelta(0)
    """Reconstruction only: also use neighbours' readings up to this long after each time, to repair an archive."""
    hindcast: str | None = None
    """The hindcast that a nowcast learns from, or whose nearest sea point a reconstruction takes as its long record."""
    checked_at: Names = Field([], alias="validate")
    """Nowcast only: stations at which the field is scored. Their readings are used for nothing else."""
    positions: dict[str, tuple[float, float]] = Field(default_factory=dict)
    """Nowcast only: further places to give series for, as `name = [latitude, longitude]`."""
    correct_bias: bool = True
    """Nowcast only: map each buoy's readings onto the hindcast's level, and the field back onto theirs."""
    input_noise: float | None = Field(None, ge=0, le=4)
    """Nowcast only: a factor on the buoys' measured errors, with which the surrogate learns; 0 is none. Default: 1."""
    whole_record: bool = False
    """Nowcast only: `run` rebuilds the sites' series over the whole span of the input buoys, and forecasts nothing."""

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        step = format_duration(self.step)
        if self.step < timedelta(minutes=1):
            raise ValueError(f'step: {step} is below the limit of "1min"')
        for key, limit in (("horizon", MAX_LEADS), ("lookback", MAX_LOOKBACK), ("later", MAX_LEADS)):
            length = getattr(self, key) or timedelta(0)
            if length % self.step:
                raise ValueError(f"{key}: {format_duration(length)} is not a whole number of {step} steps")
            if length // self.step > limit:
                raise ValueError(f"{key}: {length // self.step} steps is over the limit of {limit}. Use a longer step")
        if self.lookback == timedelta(0):
            raise ValueError(f"lookback: must be at least one step of {step}")
        return self


class Split(Options):
    validation: Boundary | None = None
    """Where validation starts: a date, or a fraction of the observations. Default: the last quarter before the test."""
    test: Boundary | None = None
    """Where the test starts: a date or a fraction. Default: 0.8, or halfway from `validation` to the end."""
    end: Annotated[datetime, BeforeValidator(lambda value: parse_time(value, day_end=True))] | None = None
    """The last date or time to use, inclusive."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        given: list[tuple[str, Any]] = [(key, value) for key, value in self if value is not None]
        for (earlier, first), (later, second) in zip(given, given[1:]):  # noqa: RUF007
            if type(first) is type(second) and first >= second:
                raise ValueError(
                    f"{earlier}: {first} must come before {later} ({second}). Each says where a period starts"
                )
        return self


class Use(Options):
    """A plugin by name. The table's other keys are that plugin's options."""

    model_config = ConfigDict(extra="allow")

    use: str
    """The plugin's name."""

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class Tune(Options):
    trials: int = Field(default=30, ge=1, le=10_000)
    """The budget: how many settings to try in all."""
    metric: Metric | None = None
    """What to minimise on the validation period. Default: the recipe's metric."""
    sampler: Literal["gp", "tpe", "random"] = "gp"
    """`gp` is a Gaussian process with expected improvement."""
    space: dict[str, Any] = Field(default_factory=dict)
    """Recipe keys, each with a list of choices or `{ low, high }` and optionally `log` or `step`."""
