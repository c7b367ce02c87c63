"""Calls: go, marginal or no-go for each start of an operation, and the limit that holds it back."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from waveforge.decisions.limits import Sea
from waveforge.decisions.operations import Operation, in_hours, share, throughout, workable
from waveforge.ocean.series import stations_of, variable_of

CALLS = ("no start", "no-go", "marginal", "go")
"""By code. There is no start outside the working hours, or where the operation would end beyond the horizon."""
NO_START, NO_GO, MARGINAL, GO = range(len(CALLS))
UNMEASURED = "not measured"

Blind = Mapping[str, np.ndarray]
"""By series, (..., time) where it has neither a working sensor nor guidance. A series that is left out has one."""


def call_codes(chance: np.ndarray, confidence: float | np.ndarray, withheld: np.ndarray | bool = False) -> np.ndarray:
    """The code of each chance's call. A go that is `withheld` is marginal."""
    # Chances are single precision, in which 0.8 need not be the double-precision 0.8.
    go = (chance >= np.float32(confidence)) & ~np.asarray(withheld)
    return (~np.isnan(chance)).astype(np.int8) + (chance >= 0.5) + go


def unmeasured(operation: Operation, blind: Blind, shape: tuple[int, ...]) -> np.ndarray:
    """(condition, ..., start) whether it would be checked at some slot on a series that is blind there."""
    found = np.zeros((len(operation.conditions), *shape), bool)
    for row, each in enumerate(operation.conditions):
        for series in blind.keys() & each.limit.needs:
            found[row] |= ~throughout(~blind[series], *each.slots(operation.step))
    return found


def possible_starts(operation: Operation, times: np.ndarray) -> np.ndarray:
    """Of the (..., lead) times of a forecast, those from which it lies within the working hours and the horizon."""
    return in_hours(operation, times) & (np.arange(times.shape[-1]) + operation.span < times.shape[-1])


def yes_or_no(operation: Operation, guidance: Sea, lead_hours: np.ndarray) -> np.ndarray | None:
    """(..., start) 1 or 0 by raw guidance, on the limits whose series it has. NaN in its gaps; None if it has none."""
    given = {series for series in operation.series if np.isfinite(guidance[series]).any()}
    if not (conditions := tuple(each for each in operation.conditions if given.issuperset(each.limit.needs))):
        return None
    return workable(replace(operation, conditions=conditions), guidance, lead_hours)


@dataclass(frozen=True)
class Calls:
    """One forecast's calls for one operation. Arrays are over the forecast's `times`, each of which may be a start."""

    operation: Operation
    times: np.ndarray
    lead_hours: np.ndarray
    chance: np.ndarray
    """NaN where there is no start."""
    withheld: np.ndarray
    """Some limit is on a series that nothing measures or forecasts, so the start is marginal whatever its chance."""
    limiting: np.ndarray
    """The position of the condition that holds the start back, or −1 if none fails in any member."""
    slot_chances: np.ndarray
    """(condition, time) the chance that each limit holds at that time alone."""
    all_hold: np.ndarray
    """The chance that every limit holds at that time alone."""
    guidance: Mapping[str, np.ndarray]
    """By name, the raw guidance's `yes_or_no`."""

    @classmethod
    def of(
        cls,
        operation: Operation,
        members: Sea,
        times: np.ndarray,
        lead_hours: np.ndarray,
        blind: Blind | None = None,
        guidance: Mapping[str, Sea] | None = None,
    ) -> "Calls":
        """From (member, time) `members`, and by name any (time,) raw `guidance`."""
        conditions, possible = operation.conditions, possible_starts(operation, times)
        slots = np.array([each.holds(members, lead_hours) for each in conditions])  # (condition, member, time)
        steps = np.array([throughout(own, *each.slots(operation.step)) for own, each in zip(slots, conditions)])
        chance = np.where(possible, share(reduce(np.logical_and, steps)), np.float32(np.nan))
        failures = (~steps).view(np.uint8).sum(axis=1, dtype=np.uint16)
        limiting = np.where(failures.any(axis=0), failures.argmax(axis=0), -1)
        unseen = unmeasured(operation, blind or {}, times.shape)
        withheld = unseen.any(axis=0) & (call_codes(chance, operation.confidence) > NO_GO)
        limiting = np.where(withheld, unseen.argmax(axis=0), np.where(possible, limiting, -1))
        raw = {name: yes_or_no(operation, each, lead_hours) for name, each in (guidance or {}).items()}
        said = {name: each for name, each in raw.items() if each is not None}
        chances = share(slots), share(reduce(np.logical_and, slots))
        return cls(operation, times, lead_hours, chance, withheld, limiting, *chances, said)

    def from_time(self, now: np.datetime64) -> "Calls":
        """Without the starts that had passed by `now`."""
        return replace(self, chance=np.where(self.times >= now, self.chance, np.float32(np.nan)))

    @cached_property
    def codes(self) -> np.ndarray:
        """Each start's position in `CALLS`."""
        return call_codes(self.chance, self.operation.confidence, self.withheld)

    @property
    def ends(self) -> np.ndarray:
        """With any contingency."""
        return self.times + np.timedelta64(self.operation.duration)

    def limited_by(self, labels: list[str] | None = None) -> list[str]:
        """For each start, like "lift: hs", or in the `labels` that are given for the conditions."""
        labels = [*(labels or self._labels), ""]
        found = zip(self.limiting.tolist(), self.withheld.tolist())
        return [f"{labels[row]} ({UNMEASURED})" if withheld else labels[row] for row, withheld in found]

    @cached_property
    def _labels(self) -> list[str]:
        conditions, one_site = self.operation.conditions, len(stations_of(self.operation.series)) == 1
        names = [variable_of(each.limit.series).name if one_site else each.limit.series for each in conditions]
        return [f"{each.step}: {name}" if each.step else name for each, name in zip(conditions, names)]
