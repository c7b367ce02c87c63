"""The calls of one forecast as the archive keeps them: with the limits that they were made on."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from waveforge.decisions.calls import CALLS, GO, Calls
from waveforge.decisions.limits import HeightTable, Limit, Range, Sector, TableLimit
from waveforge.decisions.operations import Condition, Operation
from waveforge.feedback import log

SUFFIX = ".calls"
_LIMITS: dict[str, Any] = {"range": Range, "sector": Sector, "table": TableLimit}


@dataclass(frozen=True)
class IssuedCalls:
    """Arrays are over the forecast's leads."""

    operation: Operation
    issued: np.datetime64
    chance: np.ndarray
    """NaN where there was no start, or it had already passed."""
    go: np.ndarray
    withheld: np.ndarray
    guidance: dict[str, np.ndarray]


def calls_bytes(calls: Sequence[Calls], issued: str) -> bytes:
    """A JSON file. The recipe's limits may have changed by the time that the calls are verified."""
    operations = {
        each.operation.name: {
            "confidence": each.operation.confidence,
            "step_seconds": each.operation.step.total_seconds(),
            "conditions": [*map(_condition_table, each.operation.conditions)],
            "chance": _listed(each.chance),
            "call": [CALLS[code] for code in each.codes.tolist()],
            "withheld": np.flatnonzero(each.withheld).tolist(),
            "guidance": {name: _listed(said) for name, said in each.guidance.items()},
        }
        for each in calls
    }
    return json.dumps({"issued": issued, "operations": operations}).encode()


def read_calls(paths: Iterable[Path]) -> list[IssuedCalls]:
    """Those of every file that exists and is sound."""
    found = []
    for path in filter(Path.exists, paths):
        try:
            content = json.loads(path.read_bytes())
            found += [_issued(content["issued"], *each) for each in content["operations"].items()]
        except (ValueError, LookupError, TypeError, AttributeError):
            log.warning("%s is damaged, so it is left out.", path)
    return found


def _listed(values: np.ndarray) -> list[float | None]:
    return [None if value != value else value for value in values.astype(float).round(5).tolist()]


def _condition_table(condition: Condition) -> dict[str, Any]:
    limit = {key: value for key, value in vars(condition.limit).items() if value not in (np.inf, -np.inf)}
    return {
        "step": condition.step,
        "kind": next(kind for kind, cls in _LIMITS.items() if isinstance(condition.limit, cls)),
        "limit": limit | ({"table": vars(limit["table"])} if "table" in limit else {}),
        "seconds": [condition.begin.total_seconds(), condition.end.total_seconds()],
        "alphas": condition.alphas,
    }


def _condition(table: Mapping[str, Any]) -> Condition:
    fields = dict(table["limit"])
    if cells := fields.get("table"):
        fields["table"] = HeightTable((*cells["periods"],), (*cells["headings"],), (*map(tuple, cells["heights"]),))
    limit: Limit = _LIMITS[table["kind"]](**fields)
    begin, end = (timedelta(seconds=each) for each in table["seconds"])
    return Condition(table["step"], limit, begin, end, (*map(tuple, table["alphas"]),))


def _issued(issued: str, name: str, table: Mapping[str, Any]) -> IssuedCalls:
    conditions, step = tuple(map(_condition, table["conditions"])), timedelta(seconds=table["step_seconds"])
    chance = np.array(table["chance"], np.float32)
    return IssuedCalls(
        Operation(name, conditions, step, table["confidence"]),
        np.datetime64(issued.rstrip("Z"), "ns"),
        chance,
        (np.array(table["call"]) == CALLS[GO]).reshape(chance.shape),
        np.isin(np.arange(len(chance)), table["withheld"]),
        {source: np.array(said, np.float32).reshape(chance.shape) for source, said in table["guidance"].items()},
    )
