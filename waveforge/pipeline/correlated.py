"""Other stations by their correlation with the target: those to reconstruct from, and those that merely repeat it."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import timedelta
from typing import Any

import numpy as np

from waveforge.errors import InputError
from waveforge.ocean.series import SeriesId, stations_of
from waveforge.pipeline.frame import Frame, take_rows
from waveforge.pipeline.series import SeriesSpec, offered
from waveforge.pipeline.split import MIN_ORIGINS
from waveforge.store import DamageError, Store

MAX_NEIGHBOURS = 4
MIN_OVERLAP = 0.3
MIN_CORRELATION = 0.3
MIN_CHANGES = 50
DUPLICATE_CORRELATION, DUPLICATE_DIFFERENCE = 0.9, 0.03


class Comparison:
    """The first target's station, to set others against. Stations that share their heights share their sea."""

    def __init__(self, store: Store, spec: SeriesSpec, step: timedelta, until: Any) -> None:
        self._store, self._spec, self._step = store, spec, step
        self.station, variable = SeriesId.parse(spec.targets[0])
        self.variable = "hs" if "hs" in offered(store, self.station) else variable
        frame = Frame.align(spec.readings(store, [f"{self.station}:{self.variable}"], None, until), step)
        self._span, self._until, self._ours = frame.times[[0, -1]], until, frame.values[:, 0]

    def correlated(self, stations: Iterable[str], most: int) -> tuple[list[str], str]:
        """The best few stations by overlap × r², and a sentence that names them."""
        ours, seen, found = self._ours, ~np.isnan(self._ours), []
        for other in stations:
            theirs = self._values(other)
            both = seen & ~np.isnan(theirs)
            enough = both.sum() >= max(MIN_ORIGINS, MIN_OVERLAP * seen.sum())
            if enough and (correlation := _correlation(ours[both], theirs[both])) >= MIN_CORRELATION:
                found.append((other, both.sum() / seen.sum(), correlation, _repeats(ours, theirs)))
        if not found:
            raise InputError(
                f"data.inputs: no station covers {MIN_OVERLAP:.0%} of {self.station}'s {self.variable} readings with "
                f"a correlation of {MIN_CORRELATION} or more. List the inputs, or ingest a neighbour."
            )
        found = [each for each in found if not each[3]] or found
        best = sorted(found, key=lambda each: -each[1] * each[2] ** 2)[: min(most, MAX_NEIGHBOURS)]
        listed = ", ".join(f"{other} (overlap {overlap:.0%}, r = {r:.2f})" for other, overlap, r, _ in best)
        return [each[0] for each in best], f"Neighbours chosen by overlap and correlation: {listed}."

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
