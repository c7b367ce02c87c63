"""A nowcast recipe checked against the store, before any of the field is read."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Any

from waveforge.errors import InputError, suggest
from waveforge.jobs.nowcast.sites import KEYS, Place, Role, Site
from waveforge.ocean.series import SeriesId, station_of, stations_of
from waveforge.ocean.variables import VARIABLES
from waveforge.pipeline.guidance import choose_guidance
from waveforge.pipeline.series import SeriesSpec, expand, match_stations
from waveforge.recipe import Recipe
from waveforge.store import Store, station_id

_OTHER_DIRECTION = {"dp": "dm", "dm": "dp"}


def counterpart(variable: str, available: Collection[str]) -> str | None:
    """The variable itself if it is available. Buoys give the peak direction and models the mean, so either will do."""
    return next((name for name in (variable, _OTHER_DIRECTION.get(variable)) if name in available), None)


@dataclass(frozen=True)
class NowcastSpec:
    hindcast: str
    variables: list[str]
    """Of the field."""
    drivers: dict[str, str]
    """The input series that drive the surrogate, each with the hindcast variable that it stands for."""
    spec: SeriesSpec
    """Its targets are the drivers. Other inputs only help to forecast them."""
    places: list[Place]
    grid: str
    """A digest of the hindcast's grid."""

    @classmethod
    def of(cls, recipe: Recipe, store: Store, until: Any = None) -> "NowcastSpec":
        data = recipe.data
        if recipe.looks_ahead:
            raise InputError('decompose.scope: a nowcast cannot use "whole-record". Remove the key.')
        try:
            hindcast = store.hindcast(str(data.hindcast), verify=False)
        except InputError as error:
            raise InputError(f"data.hindcast: {error}") from None
        if "grid_digest" not in hindcast.attrs:
            raise InputError(f'data.hindcast: "{hindcast.name}" has no grid. Ingest its files under another name.')
        available = [name for name in VARIABLES if name in hindcast.arrays]
        variables = _variables(data.targets, available, hindcast.name)
        checked = [
            station for pattern in data.checked_at for station in match_stations(store, pattern, KEYS["validate"])
        ]
        inputs = _inputs(data.inputs, store, checked)
        drivers = {
            series: name for series in inputs if (name := counterpart(SeriesId.parse(series).variable, available))
        }
        if not drivers:
            raise InputError(
                f'data.inputs: none is a variable of hindcast "{hindcast.name}", which has {", ".join(available)}. '
                "Add one."
            )
        places = [_station(store, station, "validate") for station in dict.fromkeys(checked)]
        buoys = [_station(store, station, "input") for station in stations_of(drivers)]
        places += _positions(data.positions, {place.name for place in places + buoys}) + buoys
        spec = SeriesSpec.of(store, list(drivers), inputs, data.flux, until, _notes(inputs, drivers))
        spec = replace(spec, guidance=choose_guidance(store, recipe, spec.targets) if recipe.leads[-1] else {})
        return cls(hindcast.name, variables, drivers, spec, places, hindcast.attrs["grid_digest"])

    def series(self, *roles: Role) -> list[str]:
        """Every variable of the field at the places with these roles, or at all of them."""
        names = [place.name for place in self.places if place.role in roles or not roles]
        return [f"{name}:{variable}" for name in names for variable in self.variables]

    def points(self, sites: list[Site]) -> dict[str, tuple[str, int]]:
        """The hindcast's variable and point for every series and every driver."""
        points = {site.name: site.point for site in sites}
        variables = {series: SeriesId.parse(series).variable for series in self.series()} | self.drivers
        return {series: (variable, points[station_of(series)]) for series, variable in variables.items()}

    def layout(self) -> list[Any]:
        """What a saved model is tied to beyond its recipe."""
        return [self.grid, self.variables, self.drivers, [list(vars(place).values()) for place in self.places]]


def _variables(patterns: list[str], available: list[str], hindcast: str) -> list[str]:
    variables = []
    for pattern in patterns:
        if ":" in pattern:
            bare = SeriesId.parse(pattern).variable
            raise InputError(f'data.targets: a nowcast gives a whole field, so "{pattern}" takes no station: "{bare}".')
        if not (matches := [name for name in available if fnmatchcase(name, pattern)]):
            raise InputError(f'data.targets: hindcast "{hindcast}" has no "{pattern}". {suggest("", available)}')
        variables += matches
    return list(dict.fromkeys(variables))


def _inputs(patterns: list[str], store: Store, checked: list[str]) -> list[str]:
    """A pattern passes over the stations that are kept for checking. To name one is a mistake."""
    inputs = []
    for pattern in patterns:
        matches = expand(store, [pattern], KEYS["input"])
        if "*" not in station_of(pattern) and station_of(matches[0]) in checked:
            raise InputError(
                f"data.validate: {station_of(matches[0])} is also in data.inputs, so it cannot be an independent "
                "check. Remove it from one of them."
            )
        inputs += [series for series in matches if station_of(series) not in checked]
    if not inputs:
        raise InputError("data.inputs: matches only stations of data.validate. List another station, or ingest one.")
    return list(dict.fromkeys(inputs))


def _station(store: Store, station: str, role: Role) -> Place:
    if (position := store.info(station).position) is None:
        raise InputError(
            f"{KEYS[role]}: {station} has no position. "
            f"Give it one with `waveforge ingest FILE --station {station} --position LAT,LON`."
        )
    return Place(station, role, float(position[0]), float(position[1]))


def _positions(positions: dict[str, tuple[float, float]], taken: set[str]) -> list[Place]:
    places = []
    for text, (latitude, longitude) in positions.items():
        name = station_id(text, "name in data.positions")
        if name in taken:
            raise InputError(f'data.positions: "{name}" is already a station or position of this recipe. Rename it.')
        if abs(latitude) > 90 or not -180 <= longitude <= 360:
            raise InputError(
                f"data.positions: {name} is at [{latitude:g}, {longitude:g}], which is nowhere. "
                "Write [latitude, longitude] in degrees north and east."
            )
        taken.add(name)
        places.append(Place(name, "position", latitude, longitude))
    return places


def _notes(inputs: list[str], drivers: dict[str, str]) -> list[str]:
    notes = []
    if unused := [series for series in inputs if series not in drivers]:
        notes.append(f"Not in the hindcast, so used only to forecast the buoys: {', '.join(unused)}.")
    if swapped := [f"{series} for {name}" for series, name in drivers.items() if not series.endswith(f":{name}")]:
        notes.append(f"Peak and mean direction are taken as one: {', '.join(swapped)}.")
    return notes
