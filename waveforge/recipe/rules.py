"""The rules between a recipe's tables. Each table checks its own keys."""

from typing import TYPE_CHECKING

import numpy as np
from pydantic import ValidationError

from waveforge.errors import InputError, suggest
from waveforge.ocean.series import SeriesId
from waveforge.ocean.variables import VARIABLES
from waveforge.plugin import installed
from waveforge.plugin.base import format_duration
from waveforge.recipe.faults import explain
from waveforge.recipe.presentation import window_key
from waveforge.recipe.publishing import publisher_of
from waveforge.recipe.tables import MAX_LEADS, STAGES

if TYPE_CHECKING:
    from waveforge.recipe.schema import Recipe


def check(recipe: "Recipe") -> None:
    """Raise an InputError for the first rule that the recipe breaks."""
    _check_job(recipe)
    _check_series(recipe)
    _check_plugins(recipe)


def guidance_fault(recipe: "Recipe") -> str | None:
    """Why the recipe cannot use guidance, if it cannot."""
    if not recipe.stages()["model"].takes_guidance:
        able = ", ".join(name for name, each in installed().usable("model").items() if each.takes_guidance)
        return f'the model "{recipe.model.use}" cannot use guidance. Remove the key, or choose one of {able}.'
    if recipe.decompose and recipe.options("decompose").combine == "sum":
        return 'guidance is not decomposed, so components cannot use it. Set decompose.combine = "inputs".'
    return None


def _check_job(recipe: "Recipe") -> None:
    data = recipe.data
    only = {
        "data.later": (data.later, ["reconstruct"]),
        "data.horizon": (data.horizon, ["forecast", "nowcast"]),
        "data.guidance": (data.guidance, ["forecast", "nowcast"]),
        "data.hindcast": (data.hindcast, ["reconstruct", "nowcast"]),
        "data.validate": (data.checked_at, ["nowcast"]),
        "data.positions": (data.positions, ["nowcast"]),
        "data.input_noise": (data.input_noise, ["nowcast"]),
        "data.whole_record": (data.whole_record, ["nowcast"]),
        "data.neighbours": (data.neighbours, ["forecast", "reconstruct"]),
        "data.stations": (data.stations, ["forecast", "reconstruct"]),
        "surrogate": (recipe.surrogate, ["nowcast"]),
        "exceedance": (recipe.exceedance, ["forecast", "nowcast"]),
    }
    for key, (value, jobs) in only.items():
        if value and recipe.job not in jobs:
            raise InputError(f"{key}: only a {' or '.join(jobs)} job takes it, and this is a {recipe.job}. Remove it.")
    if recipe.job == "nowcast" and not (data.hindcast and data.inputs):
        key = "inputs" if data.hindcast else "hindcast"
        raise InputError(f"data.{key}: missing. A nowcast needs a `hindcast` and the buoys that drive it, `inputs`.")
    if not recipe.leads:
        raise InputError(f"data.horizon: must be at least one step of {format_duration(data.step)}.")
    if len(recipe.leads) > MAX_LEADS + 1:
        raise InputError(f"data.horizon: the default is over {MAX_LEADS} steps. Set a horizon, or a longer step.")
    # Other jobs leave their windows and operations to `climate`, whose record has no horizon.
    longest = len(recipe.leads) if recipe.job == "forecast" else np.inf
    for name, window in recipe.every_window.items():
        if not 1 <= window.duration / data.step <= longest:
            rule = "must lie between one step and the horizon. Change it or data.horizon."
            raise InputError(f"{window_key(name)}.duration: {rule}")
    for name, operation in recipe.operations.items():
        if name in recipe.windows:
            raise InputError(f"operations.{name}: a window has this name too. Rename one of them.")
        # The first start is one step after the issue time.
        if (needed := 1 - (-operation.duration // data.step)) > longest:
            raise InputError(
                f"operations.{name}.steps: the operation takes {format_duration(operation.duration)}, so no start "
                f"ends within the horizon. Set data.horizon to {format_duration(needed * data.step)} or more."
            )


def _check_series(recipe: "Recipe") -> None:
    for key in ("targets", "inputs"):
        bare = bool(recipe.data.stations) or (recipe.job == "nowcast" and key == "targets")
        for series in getattr(recipe.data, key):
            station, variable = SeriesId.parse(series)
            if not (station or bare) or not variable or ":" in station:
                raise InputError(f'data.{key}: "{series}" is not a series. Write station:variable, like "41040:hs".')
            if variable not in VARIABLES and "*" not in variable:
                raise InputError(f'data.{key}: no variable named "{variable}". {suggest(variable, VARIABLES)}')


def _check_plugins(recipe: "Recipe") -> None:
    for key, kind in STAGES.items():
        if use := getattr(recipe, key):
            try:
                plugin = installed().get(kind, use.use)
            except InputError as error:
                raise InputError(f"{key}.use: {error}") from None
            try:
                recipe.options(key)
            except ValidationError as error:
                raise InputError(f"{explain(error, plugin.Options, key)} See `waveforge plugins {use.use}`.") from None
    for number, use in enumerate(recipe.publish, 1):
        publisher_of(use, recipe.path.parent, f"publish[{number}]")
    if recipe.data.guidance and (fault := guidance_fault(recipe)):
        raise InputError(f"data.guidance: {fault}")
    if recipe.job == "reconstruct":
        if recipe.stages()["model"].needs_own_history:
            raise InputError(
                f'model.use: "{recipe.model.use}" extends a series\' own past, which a reconstruction does not have. '
                'Try "ridge".'
            )
        if recipe.decompose and recipe.options("decompose").combine == "sum":
            raise InputError('decompose.combine: a reconstruction has no target history to split. Set it to "inputs".')
