"""Learning and forecasting from inputs that are in dispute."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from waveforge.diagnostics.disputes import NEVER, Dispute
from waveforge.pipeline.frame import Frame, slot_of
from waveforge.pipeline.guidance import LONGEST_RUN
from waveforge.pipeline.pipeline import Pipeline
from waveforge.uncertainty.prediction import Prediction


def undisputed(frame: Frame, disputes: Sequence[Dispute]) -> Frame:
    """What may be learned from: nothing that is or was in dispute, and all at the scale of the last accepted change."""
    return _without(_rescaled(frame, disputes), [(each, each.suspects(), each.end) for each in disputes])


def trusted(frame: Frame, origin: np.datetime64) -> Frame:
    """Without the spans whose dispute is over at `origin`, and without the inputs that have the blame then."""
    left_out = [each for each in frame.disputes if min(each.blamed, each.settled) <= origin]
    return _without(frame, [(each, each.suspects(origin), each.span(origin)[1]) for each in left_out])


def predict(pipeline: Pipeline, frame: Frame, origins: np.ndarray, usual: Prediction | None = None) -> Prediction:
    """What the pipeline gives from the inputs that are trusted at each origin. `usual` is what it gives from them all.

    While nobody has the blame, the interval also holds the forecast without each party to the dispute.
    """
    disputes, rescaled = frame.disputes, _rescaled(frame, frame.disputes)

    def at(times: np.ndarray) -> Prediction:
        seen = trusted(rescaled, times[0])
        unresolved = [each for each in disputes if each.raised <= times[0] < min(each.blamed, each.settled)]
        others = [_without(seen, [(d, [party], NEVER)]) for d in unresolved for party in (d.series, d.rival) if party]
        found = pipeline.predict(seen, times)
        return found.spanning([pipeline.predict(other, times) for other in others]) if others else found

    if usual is None and len(origins) == 1:
        return at(origins)
    usual, affected = usual or pipeline.predict(frame, origins), np.zeros(len(origins), bool)
    for each in disputes:
        affected |= ((origins >= each.raised) | each.accepted) & (
            origins < max(each.settled, each.end + pipeline.reach)
        )
    if not affected.any():
        return usual
    changes = np.unique([(each.raised, each.identified, each.blamed, each.settled) for each in disputes])
    phases, values, scales = np.searchsorted(changes, origins, "right"), usual.values.copy(), usual.scales.copy()
    for phase in np.unique(phases[affected]):
        found = at(origins[rows := affected & (phases == phase)])
        values[:, rows], scales[:, :, rows] = found.values, found.scales
    return replace(usual, values=values, scales=scales)


def _without(frame: Frame, spans: Iterable[tuple[Dispute, list[str], np.datetime64]]) -> Frame:
    """Each span gives a dispute, the inputs to blank from its start, and until when."""
    for dispute, labels, end in spans:
        for label in labels if dispute.start < end and frame.start < end else ():
            frame = _multiplied(frame, label, dispute.start, end, np.nan)
    return frame


def _rescaled(frame: Frame, disputes: Iterable[Dispute]) -> Frame:
    for each in (each for each in disputes if each.accepted):
        frame = _multiplied(frame, each.series, frame.start - LONGEST_RUN, each.start, each.factor)
    return frame


def _multiplied(frame: Frame, label: str, start: np.datetime64, end: np.datetime64, factor: float) -> Frame:
    """With a height, and any flux that comes of it, scaled from `start` until before `end`.

    Of guidance, the runs are scaled that became available in those slots.
    """

    def factors(times: np.ndarray) -> np.ndarray:
        slots = slot_of(times, frame.step)
        return np.where((slots >= start) & (slots < end), factor, 1).astype("f4")

    if runs := frame.runs.get(label):
        scaled = replace(runs, values={k: v * factors(runs.available)[:, None] for k, v in runs.values.items()})
        return replace(frame, runs={**frame.runs, label: scaled})
    values, suspect = frame.values.copy(order="K"), dict(frame.suspect)
    for series, power in {label.replace(":hs", ":flux"): 2, label: 1}.items():
        if series in frame.series:
            values[:, frame.series.index(series)] *= factors(frame.times) ** power
        if own := suspect.get(series):
            suspect[series] = own._replace(replacements=own.replacements * factors(own.withheld) ** power)
    return replace(frame, values=values, suspect=suspect)
