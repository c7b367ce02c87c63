"""Dividing two records in time, the buoys' and the hindcast's, which may overlap wholly, partly or not at all."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from waveforge.errors import InputError
from waveforge.jobs.nowcast.field import HindcastField
from waveforge.pipeline.frame import format_time
from waveforge.pipeline.split import HELD_OUT_BY_RUN, MIN_ORIGINS, Periods
from waveforge.recipe import Split

MIN_TIMES = round(MIN_ORIGINS / HELD_OUT_BY_RUN)


@dataclass(frozen=True)
class NowcastSplit:
    """Nothing of either record is learned from at or after the start of the buoys' test period."""

    buoys: Periods
    hindcast: Periods

    @classmethod
    def of(cls, split: Split, observed: np.ndarray, field: HindcastField) -> "NowcastSplit":
        """Fractions count the buoys' readings since the hindcast began."""
        times = field.times if split.end is None else field.times[field.times <= np.datetime64(split.end, "ns")]
        since = observed[observed >= field.times[0]]
        dated = isinstance(split.test, datetime) or len(since) < MIN_TIMES
        # A validation date may lie before the buoys' first reading, and still divide the hindcast.
        own = split.model_copy(update={"validation": None}) if _before(split.validation, observed) else split
        periods = Periods.of(own, observed if dated else since)
        buoys = Periods(observed[observed < periods.validation[0]], periods.validation, periods.test)
        start = np.datetime64(split.test, "ns") if isinstance(split.test, datetime) else periods.test[0]
        known, test = times[times < start], times[times >= start]
        _check(known, field, f"before the test period, which starts at {format_time(start)}", "Move the split")
        if len(test) < MIN_ORIGINS:  # the hindcast ended earlier, so its own last fifth is held out
            known, test = np.split(known, [round(0.8 * len(known))])
        cut = round(0.75 * len(known))
        if isinstance(split.validation, datetime):
            asked = int(np.searchsorted(known, np.datetime64(split.validation, "ns")))
            cut = asked if MIN_TIMES <= asked <= len(known) - MIN_ORIGINS else cut
        return cls(buoys, Periods(known[:cut], known[cut:], test))

    @classmethod
    def for_run(cls, observed: np.ndarray, field: HindcastField, origin: np.datetime64) -> "NowcastSplit":
        known = field.times[field.times <= origin]
        _check(known, field, f"up to the issue time, {format_time(origin)}", "Give a later --at")
        return cls(Periods.for_run(observed), Periods.for_run(known))

    @property
    def until(self) -> np.datetime64:
        """The newest time that is learned from."""
        return max(self.buoys.validation[-1], self.hindcast.validation[-1])


def _before(boundary: datetime | float | None, observed: np.ndarray) -> bool:
    return isinstance(boundary, datetime) and (observed < np.datetime64(boundary, "ns")).sum() < MIN_ORIGINS


def _check(known: np.ndarray, field: HindcastField, when: str, remedy: str) -> None:
    if len(known) < MIN_TIMES:
        raise InputError(
            f'hindcast "{field.name}" has {len(known)} times {when}, and {MIN_TIMES} is the least to learn from. '
            f"It runs from {format_time(field.times[0])} to {format_time(field.times[-1])}. {remedy}, or ingest "
            "more of it."
        )
