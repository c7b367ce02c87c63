"""Judging the disputes of a long record again, now that it is known how each of them ended.

The search for faults knows only the past of each slot, so to it the onset of a hurricane looks like a wrong unit.
Leaving those readings out would take the largest storms from a reconstruction.
"""

from dataclasses import replace

import numpy as np

from waveforge.diagnostics.disputes import Dispute
from waveforge.pipeline.frame import Frame, format_time

LONGEST_STORM = np.timedelta64(5, "D")
LISTED = 3


def with_hindsight(frame: Frame) -> tuple[Frame, list[str]]:
    """The frame without the disputes that were withdrawn or were storms, and a note of those storms."""
    storms = [each for each in frame.disputes if _is_storm(each)]
    kept = [each for each in frame.disputes if each.accepted or (each.end > each.start and each not in storms)]
    spans = [f"{each.series} from {format_time(each.start)} to {format_time(each.end)}" for each in storms]
    note = (
        f"Unusually high readings are taken as storms, since they passed and no other height disputes them: "
        f"{'; '.join(spans[-LISTED:])}{'; and earlier ones' * (len(spans) > LISTED)}. If they were a fault, use "
        "`waveforge flag --as fail`."
    )
    return replace(frame, disputes=kept), [note] * bool(storms)


def _is_storm(dispute: Dispute) -> bool:
    passed = dispute.start < dispute.end <= dispute.start + LONGEST_STORM
    return bool(passed and dispute.factor > 1 and not dispute.rival)
