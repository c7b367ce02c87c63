"""Stations that merely repeat the target: the same buoy under another id."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import timedelta
from typing import Any

import numpy as np

from waveforge.ocean.series import SeriesId, stations_of
from waveforge.pipeline.frame import Frame, take_rows
from waveforge.pipeline.series import SeriesSpec, offered
from waveforge.store import DamageError, Store

MIN_CHANGES = 50
DUPLICATE_CORRELATION, DUPLICATE_DIFFERENCE = 0.9, 0.03


class Comparison:
    """The first target's station, to set others against."""

    def __init__(self, store: Store, spec: SeriesSpec, step: timedelta, until: Any) -> None:
        self._store, self._spec, self._step = store, spec, step
        self.station, variable = SeriesId.parse(spec.targets[0])
        self.variable = "hs" if "hs" in offered(store, self.station) else variable
        frame = Frame.align(spec.readings(store, [f"{self.station}:{self.variable}"], None, until), step)
        self._span, self._until, self._ours = frame.times[[0, -1]], until, frame.values[:, 0]

    def is_duplicate(self, station: str) -> bool:
        """Whether it is the same buoy under another id."""
        return _repeats(self._ours, self._values(station))

    def duplicate_notes(self, inputs: Iterable[str]) -> list[str]:
        """A sentence for each input station that is a duplicate."""
        return [
            f"{other} repeats the readings of {self.station}, so these scores show no skill, and hold only for gaps "
            f"in which {other} reports."
            for other in stations_of(inputs)
            if other not in stations_of(self._spec.targets) and self.is_duplicate(other)
        ]

    def _values(self, station: str) -> np.ndarray:
        """(slot,) over the target's record; all NaN if the station lacks the variable or is damaged."""
        with suppress(DamageError):
            if self.variable in self._store.info(station).variables:
                start, label = self._span[0] - np.timedelta64(self._step), f"{station}:{self.variable}"
                readings = self._spec.readings(self._store, [label], start, self._until)
                return Frame.align(readings, self._step, *self._span).values[:, 0]
        return np.full_like(self._ours, np.nan)


def _correlation(one: np.ndarray, other: np.ndarray) -> float:
    return float(np.corrcoef(one, other)[0, 1]) if np.ptp(one) and np.ptp(other) else 0.0


def _repeats(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """Two instruments share a sea but not their noise. A copy shares both, though rounded or a slot out of step."""
    for shift in (0, -1, 1):
        moved = take_rows(theirs, np.arange(len(theirs)) + shift)
        both = ~np.isnan(ours + moved)
        a, b = ours[both], moved[both]
        if len(a) > MIN_CHANGES and np.median(np.abs(a - b)) <= DUPLICATE_DIFFERENCE * np.abs(a).mean():
            # Changes are clipped, or a spike in one copy would outweigh all that they share.
            limit = np.quantile(np.abs(np.diff(a)), 0.9)
            if _correlation(*(np.diff(each).clip(-limit, limit) for each in (a, b))) >= DUPLICATE_CORRELATION:
                return True
    return False
