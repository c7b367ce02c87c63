"""Keeping spikes and stuck values from models. Every decision rests on that reading and earlier ones."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from waveforge.pipeline.frame import Frame, Readings, Suspect, slot_of
from waveforge.store import Flag
from waveforge.store.quality import LIMITS, flat_since, spikes


@dataclass(frozen=True)
class Screened:
    """One variable's usable readings. Arrays are (time,)."""

    times: np.ndarray
    values: np.ndarray
    suspect: np.ndarray
    """Flagged so, for whatever reason."""
    withheld: np.ndarray
    """Failed the flat-line test, or the spike test with no reading before to bear it out."""
    stuck: list[tuple[Any, Any]]
    """For each flat line, the time of its first repeat and the time at which the test caught it."""

    @classmethod
    def of(cls, variable: str, times: np.ndarray, values: np.ndarray, flags: np.ndarray) -> "Screened":
        """The store's flag has the last word, so a reading that has been flagged good is used."""
        if not (suspect := flags == Flag.SUSPECT).any():
            return cls(times, values, suspect, suspect, [])
        since, abrupt = flat_since(times, values, LIMITS[variable]), spikes(times, values, LIMITS[variable])
        flat = suspect & (since >= 0)
        # A second jump the same way is a sea that is still building or falling, and confirms the first.
        steps = np.sign(np.diff(values, prepend=values[0]))
        confirmed = np.roll(abrupt, 1) & (steps == np.roll(steps, 1))
        caught = np.flatnonzero(flat & ~np.r_[False, flat[:-1]])
        stuck = list(zip(times[since[caught] + 1], times[caught]))
        return cls(times, values, suspect, flat | (suspect & abrupt & ~confirmed), stuck)

    @classmethod
    def empty(cls) -> "Screened":
        """No readings at all."""
        return cls(np.empty(0, "datetime64[ns]"), np.empty(0), np.empty(0, bool), np.empty(0, bool), [])

    def readings(self, trusted: bool = False) -> Readings:
        """Times and values: all of them, or only those that are not withheld."""
        return (self.times[~self.withheld], self.values[~self.withheld]) if trusted else (self.times, self.values)


def suspect_slots(frame: Frame, label: str, parts: Sequence[Screened], trusted: Readings) -> Suspect:
    """From the variables that make up one of the frame's series, and its readings without the withheld ones."""
    newest = [
        np.r_[np.diff(slot_of(each.times, frame.step)) > np.timedelta64(0, "s"), True] & each.suspect
        for each in parts
        if len(each.times)
    ]
    flagged = slot_of(np.concatenate([each.times[rows] for each, rows in zip(parts, newest)]), frame.step)
    reported = frame.pick([label]).values[:, 0]
    kept = Frame.align({label: trusted}, frame.step, frame.start, frame.times[-1]).values[:, 0]
    rows = np.flatnonzero((kept != reported) & ~np.isnan(reported))
    stuck = [
        (slot_of(first, frame.step), slot_of(caught, frame.step)) for each in parts for first, caught in each.stuck
    ]
    return Suspect(flagged, frame.times[rows], kept[rows], stuck)
