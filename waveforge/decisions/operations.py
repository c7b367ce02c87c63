"""The one evaluator of operations, for readings, members and guidance alike.

A `sea` maps each series to an array (..., time) on a regular grid. Results have that shape too: one value for each
start. `lead_hours` (time,) says that the sea is a forecast, or what came of one, so that alpha can depend on the lead.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import reduce
from typing import Any

import numpy as np

from waveforge.decisions.limits import Limit, Sea
from waveforge.decisions.working_hours import ClockHours, Daylight
from waveforge.recipe.presentation import CONFIDENCE

LEAST_CHANCE = 0.01
"""A few hundred members cannot show that anything is certain, or impossible."""


@dataclass(frozen=True)
class Condition:
    """One limit of one step, which must hold from `begin` to `end` after the operation starts."""

    step: str
    """The step's name. A window's only step has none."""
    limit: Limit
    begin: timedelta
    end: timedelta
    """With any contingency."""
    alphas: tuple[tuple[float, float], ...] = ((0.0, 1.0),)
    """Leads in hours, ascending, each with its factor."""

    def slots(self, step: timedelta) -> tuple[int, int]:
        """The first and last slot to check, counted from the start. An end between two slots takes in both."""
        return self.begin // step, -(-self.end // step)

    def alpha(self, lead_hours: np.ndarray | None = None) -> Any:
        """Linear between the leads that are given. With no forecast, that of one issued as the operation starts."""
        leads = self.end / timedelta(hours=1) if lead_hours is None else lead_hours
        given, factors = zip(*self.alphas)
        return factors[0] if len(factors) == 1 else np.interp(leads, given, factors)

    def holds(self, sea: Sea, lead_hours: np.ndarray | None = None) -> np.ndarray:
        """(..., time) whether the limit holds at each slot."""
        return self.limit.holds(sea, self.alpha(lead_hours))


@dataclass(frozen=True)
class Operation:
    """A marine job, or a weather window, as conditions on the series of a grid whose slots are `step` apart."""

    name: str
    conditions: tuple[Condition, ...]
    step: timedelta
    confidence: float = CONFIDENCE
    hours: ClockHours | Daylight | None = None

    @property
    def duration(self) -> timedelta:
        """With any contingency."""
        return max(each.end for each in self.conditions)

    @property
    def span(self) -> int:
        """How many slots after its start the last one that is checked comes."""
        return -(-self.duration // self.step)

    @property
    def series(self) -> list[str]:
        """Those that a sea must have."""
        return list(dict.fromkeys(name for each in self.conditions for name in each.limit.needs))


def throughout(holds: np.ndarray, first: int, last: int) -> np.ndarray:
    """(..., start) whether `holds` (..., time) is true from `first` to `last` slots on. Past the end it is not."""
    count = holds.shape[-1]
    if last >= count:
        return np.zeros(holds.shape, bool)
    # Rows are laid end to end, which is far quicker for short ones; what runs into the next row is cleared below.
    run, length = holds.reshape(-1)[first:], 1
    while shift := min(length, last - first + 1 - length):
        run, length = run[:-shift] & run[shift:], length + shift
    found = np.concatenate([run, np.zeros(holds.size - run.size, bool)]).reshape(holds.shape)
    found[..., count - last :] = False
    return found


def each_condition(operation: Operation, sea: Sea, lead_hours: np.ndarray | None = None) -> Iterator[np.ndarray]:
    """For each condition, (..., start) whether it holds for the whole of its step."""
    for each in operation.conditions:
        yield throughout(each.holds(sea, lead_hours), *each.slots(operation.step))


def holds(operation: Operation, sea: Sea, lead_hours: np.ndarray | None = None) -> np.ndarray:
    """(..., start) whether every step holds. It does not over a gap or past the end. Working hours play no part."""
    return reduce(np.logical_and, each_condition(operation, sea, lead_hours))


def known(operation: Operation, sea: Sea) -> np.ndarray:
    """(..., start) whether the sea has every value that the operation is checked on."""
    needed = {(name, each.slots(operation.step)) for each in operation.conditions for name in each.limit.needs}
    return reduce(np.logical_and, (throughout(~np.isnan(sea[name]), *slots) for name, slots in needed))


def in_hours(operation: Operation, starts: np.ndarray) -> np.ndarray:
    """For each UTC time in `starts`, whether the whole operation would lie within its working hours."""
    return operation.hours.contain(starts, operation.duration) if operation.hours else np.ones(starts.shape, bool)


def workable(operation: Operation, sea: Sea, lead_hours: np.ndarray | None = None) -> np.ndarray:
    """(..., start) 1 where every step holds, 0 where one fails, and NaN where a value is missing or past the end.

    A start with a gap is NaN even if it fails elsewhere, since counting only the failures would bias a share.
    Combine it with `in_hours` for the starts that may be used.
    """
    return np.where(known(operation, sea), holds(operation, sea, lead_hours), np.float32(np.nan))


def share(events: np.ndarray) -> np.ndarray:
    """(..., time) the chance of `events` (..., member, time): their share, kept between 1% and 99%."""
    counts = events.view(np.uint8).sum(axis=-2, dtype=np.uint16)
    return (counts / events.shape[-2]).clip(LEAST_CHANCE, 1 - LEAST_CHANCE).astype(np.float32)
