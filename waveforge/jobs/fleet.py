"""One recipe for many stations."""

from fnmatch import fnmatchcase

from waveforge.errors import InputError
from waveforge.pipeline.series import match_stations, offered
from waveforge.recipe import Recipe
from waveforge.store import Store


def members(recipe: Recipe, store: Store) -> list[str] | None:
    """The fleet's stations, or None if the recipe is no fleet.

    A pattern passes over stations without the targets. A station that is named is kept, so that its failure is seen.
    """
    patterns = recipe.fleet
    if not patterns:
        return None
    wanted = [series.rpartition(":")[2] for series in recipe.data.targets]

    def suits(station: str) -> bool:
        return all(any(fnmatchcase(name, variable) for name in offered(store, station)) for variable in wanted)

    stations: list[str] = []
    for pattern in patterns:
        key = f"{recipe.path}: data.{'stations' if recipe.data.stations else 'targets'}"
        stations += filter(suits, match_stations(store, pattern, key)) if "*" in pattern else [pattern]
    if not stations:
        raise InputError(
            f"{recipe.path}: data.targets: no station that matches has {', '.join(wanted)}. See `waveforge stations`."
        )
    return list(dict.fromkeys(stations))


def member_recipe(recipe: Recipe, station: str) -> Recipe:
    """The recipe for one station. In a forecast, the fleet's own pattern among the inputs means that station too."""
    patterns = recipe.fleet

    def own(series: str, places: list[str]) -> str:
        place, _, variable = series.rpartition(":")
        return f"{station}:{variable}" if not place or place in places else series

    targets = [own(series, patterns) for series in recipe.data.targets]
    inputs = [
        own(series, patterns if recipe.job == "forecast" and not recipe.data.stations else [])
        for series in recipe.data.inputs
    ]
    return recipe.changed({"data.stations": None, "data.targets": targets, "data.inputs": inputs})
