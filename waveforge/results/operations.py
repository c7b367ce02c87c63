"""Calls as result files hold them: operations.csv, the variables of the NetCDF files, and run.json."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from waveforge.decisions.calls import CALLS, GO, NO_START, Calls
from waveforge.decisions.limits import Range
from waveforge.decisions.operations import Operation
from waveforge.ocean.series import variable_of
from waveforge.plugin.base import format_duration
from waveforge.recipe.presentation import UNNAMED
from waveforge.results.datasets import iso

COLUMNS = ("issued", "operation", "start", "end", "chance", "call", "limited_by")
_ATTRS: dict[str, dict[str, Any]] = {
    "chance": {"long_name": "probability that every step holds from this start", "units": "1"},
    "call": {
        "long_name": "call for this start",
        "flag_values": np.arange(len(CALLS), dtype=np.int8),
        "flag_meanings": " ".join(call.replace(" ", "_") for call in CALLS),
    },
    "limited_by": {"long_name": "the step and limit that fail most often"},
    "observed": {"long_name": "whether every step held from this start", "units": "1"},
    "unmeasured": {"long_name": "a limit was on a series with neither readings nor guidance"},
    "guidance": {"long_name": "whether every step holds in the raw guidance", "units": "1"},
}


def call_tables(calls: Sequence[Calls], issued: np.datetime64) -> dict[str, pd.DataFrame]:
    """operations.csv by its name, with a row for each possible start."""
    if not calls:
        return {}
    codes = np.array([each.codes for each in calls])
    starts = row, time = np.nonzero(codes != NO_START)
    columns = (
        str(iso(np.asarray(issued))),
        np.array([each.operation.name for each in calls], object)[row],
        iso(calls[0].times)[time],
        iso(np.array([each.ends for each in calls])[starts]),
        np.array([each.chance for each in calls])[starts],
        np.array(CALLS, object)[codes[starts]],
        np.array([[text or None for text in each.limited_by()] for each in calls], object)[starts],
    )
    return {"operations.csv": pd.DataFrame(dict(zip(COLUMNS, columns)))}


def describe_calls(calls: Sequence[Calls]) -> dict[str, Any]:
    """For run.json: each operation's next go and its best chance."""
    return {"operations": {each.operation.name: _outlook(each) for each in calls}} if calls else {}


def _outlook(calls: Calls) -> dict[str, Any]:
    codes, reasons = calls.codes, calls.limited_by()

    def start(row: Any) -> dict[str, Any]:
        times = dict(zip(("start", "end"), iso(np.array([calls.times[row], calls.ends[row]])).tolist()))
        return times | {
            "chance": round(float(calls.chance[row]), 4),
            "call": CALLS[codes[row]],
            "limited_by": reasons[row],
        }

    return {
        "confidence": calls.operation.confidence,
        "starts": dict(zip(CALLS[1:], np.bincount(codes, minlength=len(CALLS))[1:].tolist())),
        "next_go": next(map(start, np.flatnonzero(codes == GO)), None),
        "best": start(np.where(codes == NO_START, 0, codes + calls.chance).argmax()) if codes.any() else None,
    }


def run_variables(calls: Sequence[Calls], window_names: Sequence[str]) -> dict[str, Any]:
    """What calls add to a `forecast_dataset`. Windows also have variables of their own."""
    if not calls:
        return {}
    arrays = [{"chance": each.chance, "call": each.codes, "limited_by": each.limited_by()} for each in calls]
    found = _stacked([each.operation for each in calls], arrays, ("time",))
    if windows := [each for each in calls if each.operation.name in window_names]:
        starts, slots = np.array([each.chance for each in windows]), np.array([each.all_hold for each in windows])
        found |= _window_names([each.operation for each in windows]) | {
            "start_probability": (("window", "time"), starts, _chance("a window starts then")),
            "workable_probability": (("window", "time"), slots, _chance("the window's limits hold then")),
        }
    if UNNAMED in window_names:
        found["window_probability"] = "time", starts[0], {"long_name": _definition(windows[0].operation), "units": "1"}
    return found


def tested_variables(
    operations: Sequence[Operation], tested: Sequence[Mapping[str, np.ndarray]], sources: Sequence[str]
) -> dict[str, Any]:
    """For a `backtest_dataset`, from each operation's (origin, lead) arrays and (source, origin, lead) `guidance`."""
    found = _stacked(operations, tested, ("origin", "lead"))
    _, said, attrs = found.pop("operation_guidance")
    if sources:
        found["source"] = "source", list(sources), {"long_name": "name of the guidance"}
        found["operation_guidance"] = ("operation", "source", "origin", "lead"), said, attrs
    return found


def tested_windows(
    operations: Mapping[str, Operation], windows: Mapping[str, Mapping[str, np.ndarray]], lead_hours: np.ndarray
) -> dict[str, Any]:
    """What windows have to themselves in a `backtest_dataset`, from (origin, lead) and (origin,) arrays."""
    found: dict[str, Any] = {}
    if UNNAMED in windows:
        starts = lead_hours[: max(0, len(lead_hours) - operations[UNNAMED].span)]
        for key, values in windows[UNNAMED].items():
            attrs = {"long_name": _definition(operations[UNNAMED])} if key == "probability" else {}
            own = values[:, : len(starts)] if values.ndim == 2 else values
            found[f"window_{key}"] = ("origin", "start")[: values.ndim], own, attrs
        found["start"] = "start", starts, {"long_name": "lead in hours at which the window starts"}
    if set(windows) - {UNNAMED}:
        found |= _window_names([operations[name] for name in windows])
        for key in next(iter(windows.values())):
            values = np.array([each[key] for each in windows.values()])
            found[f"start_{key}"] = ("window", "origin", "lead")[: values.ndim], values
    return found


def _stacked(
    operations: Sequence[Operation], arrays: Sequence[Mapping[str, Any]], dims: tuple[str, ...]
) -> dict[str, Any]:
    confidence = {"long_name": "least probability at which a start is go", "units": "1"}
    return {
        "operation": ("operation", [each.name for each in operations], {"long_name": "name of the operation"}),
        "operation_confidence": ("operation", [each.confidence for each in operations], confidence),
    } | {
        f"operation_{key}": (("operation", *dims), np.array([each[key] for each in arrays]), _ATTRS[key])
        for key in arrays[0]
    }


def _definition(window: Operation) -> str:
    lowest: dict[str, float] = {}
    for each in window.conditions:
        assert isinstance(each.limit, Range)
        lowest[each.limit.series] = min(each.limit.upper(each.alpha()), lowest.get(each.limit.series, np.inf))
    limits = [f"{series} under {limit:g} {variable_of(series).symbol}" for series, limit in lowest.items()]
    return f"{' and '.join(limits)} for {format_duration(window.duration)}"


def _window_names(windows: Sequence[Operation]) -> dict[str, Any]:
    return {"window": [each.name for each in windows], "window_definition": ("window", [*map(_definition, windows)])}


def _chance(event: str) -> dict[str, str]:
    return {"long_name": f"probability that {event}", "units": "1"}
