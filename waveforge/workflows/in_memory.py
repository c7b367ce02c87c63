"""Doing a job on data in memory: from arguments to a store and a recipe for each station, and on to results."""

import fnmatch
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from waveforge.errors import InputError, WaveforgeError, suggest
from waveforge.feedback import about, log
from waveforge.ingestion.in_memory import MemoryIngest
from waveforge.ingestion.python_terms import in_python_terms, speaking_python
from waveforge.jobs import KINDS, job_class
from waveforge.jobs.protocol import JobResult, Work
from waveforge.ocean.series import SeriesId
from waveforge.ocean.variables import VARIABLES
from waveforge.pipeline.series import offered
from waveforge.recipe import Recipe
from waveforge.recipe.tables import STAGES, Data
from waveforge.results.writers import plain
from waveforge.runner import fleet
from waveforge.runner.plan import Overrides
from waveforge.runner.result import Result, Results
from waveforge.store import Store, station_id
from waveforge.workflows.init import usual_step

READING = ("position", "timezone", "date_order", "columns")
GUIDANCE = ("issued", "delay", "guidance_timezone", "guidance_date_order", "guidance_columns")
_NAME = "data in memory"
_NEEDS_A_STORE = {"store", "out", "tune", "surrogate", "retrain_after", "report", "publish", "retention"}
_NEEDS_A_STORE |= {"stations", "guidance", "hindcast", "checked_at", "positions", "correct_bias"}
_NEEDS_A_STORE |= {"input_noise", "whole_record"}


def work_on(
    data: Any,
    prepare: Callable[[Recipe, Store], Work],
    *,
    station: str | int | Iterable[str | int] | None = None,
    guidance: Any = None,
    overrides: Overrides = (),
    **keys: Any,
) -> Result | Results:
    """Do the job for each station that was asked for, or else for each that has the targets."""
    reading, guiding = ({name: keys.pop(name, None) for name in names} for names in (READING, GUIDANCE))
    table, ingest = _table(keys), MemoryIngest()
    with speaking_python():
        asked = [station_id(str(each)) for each in _listed(station)]
    targets = [SeriesId.parse(str(each).lower()) for each in _listed(table["data"].get("targets"))]
    variable = targets[0].variable if targets and targets[0].variable in VARIABLES else "hs"
    ingest.readings(data, variable, asked[0] if len(asked) == 1 else None, **reading)
    recipes = _recipes(table, ingest.store, asked, overrides)
    if guidance is not None:
        options = {name.removeprefix("guidance_"): value for name, value in guiding.items()}
        stations = [SeriesId.parse(each).station for recipe in recipes.values() for each in recipe.data.targets]
        ingest.guidance(guidance, list(dict.fromkeys(stations)), **options)
        if reading["timezone"] and any("assumed" in note for read in ingest.read[1:] for note in read.notes):
            log.warning("guidance: its times are taken as UTC. If they are local too, give guidance_timezone=.")
    elif unused := [name for name, value in guiding.items() if value is not None]:
        raise InputError(f"{unused[0]}: this is for guidance. Add guidance=, or drop it.")

    results, errors = Results(), []
    for name, recipe in recipes.items():
        token = about.set(name if len(recipes) > 1 else None)
        try:
            results.append(_perform(name, recipe, ingest, prepare))
        except WaveforgeError as error:
            errors.append(_about_arguments(error))
            if len(recipes) > 1:
                log.warning("left out: %s", error)
                results.failures[name] = str(error)
        finally:
            about.reset(token)
    if not results:
        raise errors[0]
    return results if len(recipes) > 1 else results[0]


def _perform(name: str, recipe: Recipe, ingest: MemoryIngest, prepare: Callable[[Recipe, Store], Work]) -> Result:
    if names := ingest.store.guidance():  # naming them makes a model that cannot use them an error
        recipe = recipe.changed({"data.guidance": names})
    done = prepare(recipe, ingest.store)()
    assert isinstance(done, JobResult)
    record = done.record | {"name": name, "read": plain([asdict(each) for each in ingest.read])}
    return Result(name, record, done.contents, recipe, ingest.store)


def _listed(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, Iterable) and type(value) is not str else [value]


def _table(keys: Mapping[str, Any]) -> dict[str, Any]:
    """A recipe from keywords: its own keys and tables, and the keys of [data]. A plugin may be given by name alone."""
    own, of_data = (set(model.model_fields) - _NEEDS_A_STORE - {"data"} for model in (Recipe, Data))
    table: dict[str, Any] = {"job": "forecast", "data": {}}
    for key, value in keys.items():
        if key not in own | of_data:
            known = [*own, *of_data, *READING, *GUIDANCE, "station", "guidance", "overrides"]
            remedy = "Ingest the data into a store to use it." if key in _NEEDS_A_STORE else suggest(key, known)
            raise InputError(f"{key}: no such argument for data in memory. {remedy}")
        if value is not None:
            value = {"use": value} if key in STAGES and isinstance(value, str) else value
            (table if key in own else table["data"])[key] = value
    if (name := str(table["job"])) not in KINDS:
        return table  # the recipe's own check names the jobs
    if job_class(name).needs_hindcast:
        raise InputError(f"job: a {name} needs a hindcast in a store. Use ingest(), and then run() or backtest().")
    if not job_class(name).has_horizon:
        table["data"].pop("horizon", None)
    return table


def _recipes(table: dict[str, Any], store: Store, asked: Sequence[str], overrides: Overrides) -> dict[str, Recipe]:
    """By name. A bare variable is each station's own, as in a fleet."""
    try:
        for station in asked:
            store.info(station)
    except InputError as error:
        raise InputError(f"station: {error}") from None
    variables = {name for id in asked or store.stations() for name in store.info(id).variables}
    data = {"targets": sorted(variables) if len(variables) == 1 else ["hs"]} | table["data"]
    targets = [SeriesId.parse(str(each).lower()) for each in _listed(data["targets"])]
    places = list(asked) or list(dict.fromkeys(each.station for each in targets if each.station)) or ["*"]
    try:
        whole = table | {"data": data | {"stations": places}}
        source = Recipe.parse(whole, overrides, _NAME)
        if not asked and all(each.station and "*" not in each.station for each in targets):
            members = {"+".join(places): _one_job(source, places[0])}
        else:
            members = {id: fleet.member_recipe(source, id) for id in _members(source, store)}
        given = "step" in source.data.model_fields_set
        return {name: recipe if given else _at_usual_step(recipe, store) for name, recipe in members.items()}
    except InputError as error:
        raise _about_arguments(error) from None


def _one_job(source: Recipe, station: str) -> Recipe:
    """Targets that name their stations are one job. A bare input is at the first of them."""
    inputs = [each if ":" in each else f"{station}:{each}" for each in source.data.inputs]
    return source.changed({"data.stations": None, "data.inputs": inputs})


def _members(source: Recipe, store: Store) -> list[str]:
    try:
        return fleet.members(source, store)
    except InputError:
        found = sorted({name for id in store.stations() for name in store.info(id).variables})
        derivable = {name for id in store.stations() for name in offered(store, id)}
        wanted = [SeriesId.parse(series).variable for series in source.data.targets]
        if not (missing := [name for name in wanted if not fnmatch.filter(derivable, name)]):
            raise InputError(
                f"targets: no one station has all of {', '.join(wanted)}. Name each target's station, as in "
                "'pier:hs', or give fewer targets."
            ) from None
        raise InputError(
            f"targets: the data has no valid readings of {', '.join(missing)}"
            f"{', only of ' + ', '.join(found) if found else ''}. Name the column, as in "
            f"columns={{'{missing[0]}': 'NAME'}} or with a unit 'NAME:UNIT', or give other targets."
        ) from None


def _at_usual_step(recipe: Recipe, store: Store) -> Recipe:
    """With the step that `waveforge init` would write."""
    station, variable = SeriesId.parse(recipe.data.targets[0])
    if variable not in VARIABLES or station not in store.stations():
        return recipe
    return recipe.changed({"data.step": usual_step(store.readings(station, [variable])[variable][0])})


def _about_arguments(error: WaveforgeError) -> WaveforgeError:
    """The same error, with a recipe's keys named as the arguments that they came from."""
    message = in_python_terms(str(error).removeprefix(f"{_NAME}: "))
    for key in Data.model_fields:
        message = message.replace(f"data.{key}", key)
    error.args = (message if message.endswith((".", "?")) else f"{message}.",)
    return error
