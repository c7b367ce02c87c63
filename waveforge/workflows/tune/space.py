"""A recipe's `[tune.space]` as Optuna distributions."""

from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import Any

from waveforge.errors import InputError
from waveforge.plugin.base import format_duration
from waveforge.recipe import Recipe
from waveforge.recipe.tables import STAGES

TABLE_2 = {
    "model.units": [32, 64],
    "model.batch_size": [16, 32, 64, 128, 256],
    "model.learning_rate": {"low": 0.001, "high": 0.01, "step": 0.001},
    "model.layers": [1, 2, 4],
    "model.l2": {"low": 0.001, "high": 0.01, "step": 0.001},
    "model.teacher_forcing": {"low": 0.1, "high": 1.0, "step": 0.1},
}
"""Pirhooshyaran and Snyder's space, with 10 to 60 steps of history."""
RANGE_KEYS = {"low", "high", "log", "step"}


def search_space(recipe: Recipe) -> dict[str, Any]:
    """Distributions by dotted recipe key. Each choice and each end of a range is first checked as a recipe."""
    given = dict(_flatten(recipe.tune.space)) if recipe.tune else {}
    named = {key if "." in key else f"model.{key}": values for key, values in given.items()}
    space = {}
    for key, values in (named or _default(recipe)).items():
        where = f"{recipe.path}: tune.space.{key}"
        if key != "data.lookback" and key.partition(".")[0] not in STAGES:
            raise InputError(f"{where}: cannot be tuned. Name data.lookback, or a plugin's option like model.units.")
        try:
            space[key], extremes = _distribution(values)
        except (ValueError, TypeError, KeyError, ArithmeticError) as error:
            raise InputError(f"{where}: {error}. Give a list of choices, or {{ low = 1, high = 9 }}.") from None
        for value in extremes:
            recipe.changed({key: value})
    return space


def _default(recipe: Recipe) -> dict[str, Any]:
    fields = recipe.stages()["model"].Options.model_fields
    if "learning_rate" not in fields:
        raise InputError(
            f"{recipe.path}: tune.space: missing, and the default space suits only neural networks. "
            f"List what to search; `waveforge plugins {recipe.model.use}` shows its options."
        )
    step: timedelta = recipe.data.step
    space = {key: values for key, values in TABLE_2.items() if key.removeprefix("model.") in fields}
    return {"data.lookback": [format_duration(steps * step) for steps in range(10, 70, 10)]} | space


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads `model.units = [...]` as a table in a table, and `"model.units" = [...]` as one key."""
    for key, value in table.items():
        if isinstance(value, dict) and not {"low", "high"} & set(value):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _distribution(values: Any) -> tuple[Any, list[Any]]:
    import warnings

    from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution

    if isinstance(values, list) and values and all(isinstance(each, str | int | float) for each in values):
        return CategoricalDistribution(values), values
    if not (isinstance(values, dict) and {"low", "high"} <= set(values) <= RANGE_KEYS):
        raise ValueError(f"{values!r} is neither choices nor a range")
    whole = all(isinstance(value, int) for value in values.values())
    with warnings.catch_warnings(action="ignore"):  # a range that the step does not divide is cut short, as expected
        return (IntDistribution if whole else FloatDistribution)(**values), [values["low"], values["high"]]
