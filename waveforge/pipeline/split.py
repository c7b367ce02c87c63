"""Training, validation and test periods."""

import itertools
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from waveforge.errors import InputError
from waveforge.feedback import count, degrade
from waveforge.pipeline.frame import format_time
from waveforge.recipe import Split

MIN_ORIGINS = 10
HELD_OUT_BY_RUN = 0.2
FEWEST_FOR_RUN = round(MIN_ORIGINS / HELD_OUT_BY_RUN)
ENOUGH_DAYS = 30


@dataclass(frozen=True)
class Periods:
    """The origins of each period, as ascending times."""

    train: np.ndarray
    validation: np.ndarray
    test: np.ndarray

    @classmethod
    def of(cls, split: Split, observed: np.ndarray, fewest: int = MIN_ORIGINS) -> "Periods":
        """Divide the times at which a target was observed as a recipe says, with the `fewest` in each to learn from."""

        def row(boundary: datetime | float) -> int:
            if isinstance(boundary, datetime):
                return int(np.searchsorted(observed, np.datetime64(boundary, "ns")))
            return round(boundary * len(observed))

        if split.test is not None:
            test = row(split.test)
        else:
            test = row(0.8) if split.validation is None else (row(split.validation) + len(observed)) // 2
        validation = round(0.75 * test) if split.validation is None else row(split.validation)
        periods = cls(observed[:validation], observed[validation:test], observed[test:])
        for name, origins in reversed(vars(periods).items()):
            if len(origins) < (needed := MIN_ORIGINS if name == "test" else fewest):
                raise InputError(
                    f"split: the {name} period has {count(len(origins), 'observed slot')}, and needs {needed}. "
                    f"{_span(observed)}: move the split, or ingest more."
                )
        return periods

    @classmethod
    def for_run(cls, observed: np.ndarray, fewest: int = MIN_ORIGINS) -> "Periods":
        """No test period: the newest observations are held out for choices and intervals, then learned from too."""
        held_out = round(HELD_OUT_BY_RUN * len(observed))
        if held_out < fewest:
            needed = next(slots for slots in itertools.count(fewest) if round(HELD_OUT_BY_RUN * slots) >= fewest)
            raise InputError(
                f"{count(len(observed), 'observed slot')} {'is' if len(observed) == 1 else 'are'} too few to train on; "
                f"{needed} is the least. {_span(observed)}: ingest more, or give a later --at."
            )
        return cls(observed[:-held_out], observed[-held_out:], observed[:0])

    def without_test(self) -> "Periods":
        return replace(self, test=self.test[:0])

    def describe(self) -> dict[str, dict[str, object]]:
        return {
            name: {"first": format_time(origins[0]), "last": format_time(origins[-1]), "origins": len(origins)}
            for name, origins in vars(self).items()
            if len(origins)
        }


def thin_record_notes(what: str, times: np.ndarray) -> list[str]:
    """Warn if a job that has no pretrained start must learn from `times` on fewer than `ENOUGH_DAYS` days."""
    if (days := len(np.unique(times.astype("datetime64[D]")))) >= ENOUGH_DAYS:
        return []
    note = (
        f"{what} on only {count(days, 'day')}, and {ENOUGH_DAYS} are wanted. "
        "In other weather the errors may be far larger than the intervals show."
    )
    degrade("short_record", note)
    return [note]


def _span(observed: np.ndarray) -> str:
    if not len(observed):
        return "The target has no readings by then"
    return f"The target's readings run from {format_time(observed[0])} to {format_time(observed[-1])}"
