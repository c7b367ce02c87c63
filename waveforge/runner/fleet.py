"""One recipe for many stations."""

from fnmatch import fnmatchcase

from waveforge.errors import InputError, WaveforgeError
from waveforge.jobs import job_for
from waveforge.ocean.series import SeriesId
from waveforge.pipeline.series import match_stations, offered
from waveforge.recipe import Recipe
from waveforge.store import Store


def members(recipe: Recipe, store: Store) -> list[str]:
    """The fleet's stations.

    A pattern passes over stations without the targets. One that is named or damaged is kept, so its failure is seen.
    """
    wanted = [SeriesId.parse(series).variable for series in recipe.data.targets]
    key = f"{recipe.path}: data.{'stations' if recipe.data.stations else 'targets'}"

    def suits(station: str) -> bool:
        try:
            stored = offered(store, station, recipe)
        except WaveforgeError:
            return True
        return all(any(fnmatchcase(name, variable) for name in stored) for variable in wanted)

    stations: list[str] = []
    with store.reading():
        for pattern in recipe.fleet:
            stations += filter(suits, match_stations(store, pattern, key)) if "*" in pattern else [pattern]
    if not stations:
        raise InputError(f"{key}: no station that matches has {', '.join(wanted)}. See `waveforge stations`.")
    return list(dict.fromkeys(stations))


def member_recipe(recipe: Recipe, station: str) -> Recipe:
    """The recipe for one station."""

    def own(series: str, places: list[str]) -> str:
        place, variable = SeriesId.parse(series)
        return f"{station}:{variable}" if not place or place in places else series

    targets = [own(series, recipe.fleet) for series in recipe.data.targets]
    inputs = [own(series, job_for(recipe).station_patterns()) for series in recipe.data.inputs]
    return recipe.changed({"data.stations": None, "data.targets": targets, "data.inputs": inputs})
