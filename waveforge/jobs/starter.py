"""Writing a first recipe for what the store holds."""

import json
from datetime import timedelta

import numpy as np

from waveforge.errors import InputError
from waveforge.jobs import reconstruct
from waveforge.pipeline.series import DRIVERS
from waveforge.plugin.base import format_duration
from waveforge.recipe import Recipe
from waveforge.store import Store

STEPS = [timedelta(hours=hours) for hours in (1, 2, 3, 6, 12, 24)]

FORECAST = """\
# `waveforge backtest` scores this recipe on the past, and `waveforge run` issues a forecast.
job = "forecast"
# max_age = "6h"    # refuse to forecast from older data (exit code 3)

[data]
targets = {targets}
# What the model may learn from. A neighbour that the swell reaches first often helps.
inputs = {inputs}
step = "{step}"
horizon = "{horizon}"

# The chance of a spell of workable weather:
# [window]
# limits = {{ {variable} = 1.5 }}
# duration = "{window}"
"""
RECONSTRUCT = """\
# `waveforge backtest` scores this recipe on the past, and `waveforge run` writes the record with its gaps filled.
job = "reconstruct"

[data]
targets = {targets}
# {proposal}
inputs = {inputs}
step = "{step}"
# later = "{window}"    # to repair an archive, also use the neighbours' later readings
"""
NOWCAST = """\
# `waveforge backtest` scores this recipe on the past, and `waveforge run` writes the wave field.
job = "nowcast"

[data]
hindcast = {hindcast}
targets = {targets}
# The buoys that drive the field. Add any others that lie inside the hindcast and have a position.
inputs = {inputs}
# validate = ["station"]    # buoys that are used only to score the field
step = "{step}"
horizon = "{horizon}"

# [surrogate]
# use = "random-forest"
"""
TAIL = """
# A backtest trains on the first 60% of the readings, makes its choices on the next 20% and is scored on the rest.
# [split]
# validation = 0.6    # where each period starts: a fraction, or a date like 2020-01-01
# test = 0.8

[model]
use = "auto"    # `waveforge plugins` lists the others, and `waveforge plugins NAME` their options
"""


def starter_recipe(store: Store, station: str, job: str, hindcast: str | None = None) -> str:
    """The text of a commented recipe that runs as it is."""
    with store.reading():
        info = store.info(station)
        if not info.variables:
            raise InputError(f"{info.id} has a position but no readings. Ingest its records first.")
        variable = "hs" if "hs" in info.variables else info.variables[0]
        times, _ = store.readings(info.id, [variable])[variable]
        step = _step(times)
        target = f"{info.id}:{variable}"
        fields = {
            "variable": variable,
            "targets": _toml([target]),
            "step": format_duration(step),
            "horizon": format_duration(max(timedelta(hours=48 if job == "forecast" else 12), step)),
            "window": format_duration(max(timedelta(hours=6), step)),
        }
        if job == "forecast":
            inputs = [f"{info.id}:{name}" for name in info.variables if name in (*DRIVERS, variable)]
            return FORECAST.format(**fields, inputs=_toml(inputs)) + TAIL
        if job == "reconstruct":
            bare = Recipe.parse({"job": job, "data": {"targets": [target], "step": step}})
            # Neighbours are judged on the time before the default test period, like every other choice.
            chosen = reconstruct.select(bare, store, times[len(times) * 3 // 4])
            return RECONSTRUCT.format(**fields, inputs=_toml(chosen.inputs), proposal=chosen.notes[0]) + TAIL
        if not info.position:
            raise InputError(f"{info.id} has no position. Ingest one of its files again with --position LAT,LON.")
        fields |= {"targets": _toml([variable]), "hindcast": _toml(_hindcast(store, hindcast))}
        return NOWCAST.format(**fields, inputs=_toml([target])) + TAIL


def _toml(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False)


def _step(times: np.ndarray) -> timedelta:
    """An hour, or longer if the buoy reports less often."""
    spacing = np.median(np.diff(times)).astype("timedelta64[s]").item() if len(times) > 1 else STEPS[0]
    return next((step for step in STEPS if spacing <= 1.1 * step), STEPS[-1])


def _hindcast(store: Store, name: str | None) -> str:
    held = store.hindcasts()
    if name is None and len(held) != 1:
        remedy = (
            f"Choose among {', '.join(held)} with --hindcast."
            if held
            else "Add one with `waveforge ingest FILES --hindcast NAME`."
        )
        raise InputError(f"a nowcast learns from one hindcast, and the store has {len(held)}. {remedy}")
    return store.hindcast(name or held[0], verify=False).name
