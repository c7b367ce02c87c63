"""The one table of variables: CF names, units and physical ranges."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeVar

import numpy as np

from waveforge.ocean import angles

T = TypeVar("T")

FOOT = 0.3048
"""In metres."""
SYMBOLS = {"degree": "°", "degree_Celsius": "°C", "m s-1": "m/s", "kW m-1": "kW/m"}


@dataclass(frozen=True)
class Variable:
    """A quantity that the store can hold."""

    name: str
    """The short name, such as "hs"."""
    standard_name: str
    """Its CF standard name, or empty if it has none."""
    long_name: str
    """Its name in words."""
    units: str
    """As CF spells them."""
    low: float
    """The lower end of the physical range."""
    high: float
    """The upper end."""
    kind: Literal["positive", "linear", "angle"] = "linear"
    """A `positive` variable is never 0 in a working sensor and may be modelled in logs; an `angle` wraps at 360."""

    @property
    def attrs(self) -> dict[str, str]:
        """Its CF attributes."""
        named = {"standard_name": self.standard_name} if self.standard_name else {}
        return named | {"long_name": self.long_name, "units": self.units}

    @property
    def towards(self) -> bool:
        """Whether it is a direction in which something goes, as a current's is, and not one that it comes from."""
        return self.standard_name.endswith("_to_direction")

    @cached_property
    def spread(self) -> "Variable":
        """The standard deviation of an ensemble's members."""
        return Variable(
            self.name + SPREAD, "", f"ensemble spread of {self.long_name}", self.units, 0, self.high - self.low
        )

    @property
    def symbol(self) -> str:
        """The unit as people write it."""
        return SYMBOLS.get(self.units, self.units)

    def possible(self, values: np.ndarray) -> np.ndarray:
        """Return a mask of the `values` that lie in the physical range."""
        above = values > self.low if self.kind == "positive" else values >= self.low
        return above & (values <= self.high)

    def confine(self, values: np.ndarray) -> np.ndarray:
        """Return the estimated `values`, brought into the physical range."""
        return angles.wrap(values) if self.kind == "angle" else np.clip(values, self.low, self.high)


_WAVE = "sea_surface_wave_"
_MOMENT = _WAVE + "mean_period_from_variance_spectral_density_"
_SWELL, _WIND_SEA = "sea_surface_swell_wave_", "sea_surface_wind_wave_"
_PEAK = "_at_variance_spectral_density_maximum"

VARIABLES = {
    variable.name: variable
    for variable in (
        Variable("hs", _WAVE + "significant_height", "significant wave height", "m", 0, 25, "positive"),
        Variable("hmax", _WAVE + "maximum_height", "maximum wave height", "m", 0, 40, "positive"),
        Variable("tz", _MOMENT + "second_frequency_moment", "zero-crossing period", "s", 0, 30, "positive"),
        Variable("tm01", _MOMENT + "first_frequency_moment", "mean period", "s", 0, 30, "positive"),
        Variable("te", _MOMENT + "inverse_frequency_moment", "energy period", "s", 0, 35, "positive"),
        Variable("tp", _WAVE + "period" + _PEAK, "peak period", "s", 0, 50, "positive"),
        Variable("dp", _WAVE + "from_direction" + _PEAK, "peak wave direction", "degree", 0, 360, "angle"),
        Variable("dm", _WAVE + "from_direction", "mean wave direction", "degree", 0, 360, "angle"),
        Variable("spread", _WAVE + "directional_spread", "directional spread", "degree", 0, 180),
        Variable("wspd", "wind_speed", "wind speed", "m s-1", 0, 90),
        Variable("wdir", "wind_from_direction", "wind direction", "degree", 0, 360, "angle"),
        Variable("gust", "wind_speed_of_gust", "gust speed", "m s-1", 0, 120),
        Variable("pres", "air_pressure_at_mean_sea_level", "sea-level pressure", "hPa", 850, 1090),
        Variable("atmp", "air_temperature", "air temperature", "degree_Celsius", -60, 60),
        Variable("sst", "sea_surface_temperature", "sea temperature", "degree_Celsius", -4, 45),
        Variable("dewp", "dew_point_temperature", "dew point", "degree_Celsius", -70, 45),
        Variable("flux", _WAVE + "energy_flux", "wave energy flux", "kW m-1", 0, 10_000, "positive"),
        # A sea may have no swell or no wind sea, so these heights can be 0.
        Variable("swell_hs", _SWELL + "significant_height", "swell height", "m", 0, 25),
        Variable("swell_period", _SWELL + "period", "swell period", "s", 0, 50, "positive"),
        Variable("swell_dir", _SWELL + "from_direction", "swell direction", "degree", 0, 360, "angle"),
        Variable("windsea_hs", _WIND_SEA + "significant_height", "wind-sea height", "m", 0, 25),
        Variable("windsea_period", _WIND_SEA + "period", "wind-sea period", "s", 0, 30, "positive"),
        Variable("windsea_dir", _WIND_SEA + "from_direction", "wind-sea direction", "degree", 0, 360, "angle"),
        Variable("water_level", "water_surface_height_above_reference_datum", "water level", "m", -15, 20),
        Variable("current_speed", "sea_water_speed", "current speed", "m s-1", 0, 12),
        Variable("current_dir", "sea_water_velocity_to_direction", "current direction", "degree", 0, 360, "angle"),
        Variable("visibility", "visibility_in_air", "visibility", "km", 0, 98),
    )
}
"""The built-in variables, and then any that `declare` has added."""
BUILT_IN = frozenset(VARIABLES)


def declare(variables: Iterable[Variable]) -> None:
    """Add variables of a user's own to `VARIABLES`, in place of any earlier ones of their names."""
    VARIABLES.update({each.name: each for each in variables if each.name not in BUILT_IN})


def declared() -> list[Variable]:
    """Return the variables that are not built in."""
    return list(VARIABLES.values())[len(BUILT_IN) :]


def with_variables(variables: Iterable[Variable], call: Callable[[], T]) -> T:
    """Declare the variables and make the call, in a process that has no store to learn them from."""
    declare(variables)
    return call()


SPREAD = "_spread"
"""In a guidance, `hs_spread` is the standard deviation of an ensemble's members of `hs`, in the same unit."""


def guidance_variables() -> dict[str, Variable]:
    """What a guidance can hold: each of `VARIABLES`, followed by its spread."""
    return {each.name: each for variable in VARIABLES.values() for each in (variable, variable.spread)}
