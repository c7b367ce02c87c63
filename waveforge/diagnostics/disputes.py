"""Finding when a height stopped agreeing with the other inputs, which of them is at fault, and when it agreed again.

Every decision rests on that slot and earlier ones, and nothing that is in dispute joins the reference.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from waveforge.diagnostics.departures import CALM_METRES, DAY, ONSET, WEATHER, Departures, is_height, source_of
from waveforge.ocean.series import variable_of
from waveforge.ocean.variables import FOOT
from waveforge.pipeline.frame import Frame, slot_of
from waveforge.store import Flag
from waveforge.store.editing.edit_log import set_by_hand

NEVER = np.datetime64("2200-01-01", "ns")
REFERENCE, REFIT = 730 * DAY, 32 * DAY
"""How much of the record is the reference, and how often it is brought up to date."""
SHIFTS = -np.log(FOOT) * np.r_[-12:0, 1:13][:, None] / 3
"""(shift, 1) logs of the factors that are tested. They run from 1.5 to 116 either way."""
JUMP_COSTS = np.where(np.isclose(np.abs(SHIFTS), -np.log(FOOT)), 1.0, 4.0)
"""A jump between feet and metres is likelier to be a fault than one of any other size."""
CLEAR, FAINT = 5.0, 3.0
"""The log likelihood ratios above which there is a change, and below which there is none."""
NEIGHBOUR_COST = 1.5
"""Each of several neighbours adds its own false alarms, so it takes more to doubt one."""
FRONT = np.timedelta64(12, "h")
"""A storm may reach the target this long before the other inputs show it, so the target is not left out sooner."""


@dataclass(frozen=True)
class Dispute:
    """A height was out of line from `start` until before `end`. That was known from `raised` until `settled`."""

    series: str
    rival: str
    """The height that might be at fault instead, if there is one."""
    factor: float
    start: np.datetime64
    raised: np.datetime64
    end: np.datetime64
    settled: np.datetime64
    identified: np.datetime64 = NEVER
    """From when it was clear that `series` is the odd one. Until then the two are treated alike."""
    blamed: np.datetime64 = NEVER
    """From when it is taken as missing."""
    accepted: bool = False
    """The user has said that the change is real."""

    def suspects(self, time: np.datetime64 = NEVER - DAY) -> list[str]:
        """The inputs that may be at fault, as far as was known at `time`, or in the end."""
        return [self.series] if self.identified <= time else sorted([self.series, self.rival])

    def span(self, time: np.datetime64) -> tuple[np.datetime64, np.datetime64]:
        """The start and the end, as far as was known at `time`."""
        return self.start, self.end if self.settled <= time else NEVER


@dataclass
class Search:
    """Goes through a record of logs in order of time, and adds to `disputes`."""

    logs: Frame
    targets: Sequence[str]
    edits: Mapping[str, Sequence[Mapping[str, Any]]]
    """As `Frame.edits`."""
    disputes: list[Dispute]

    def run(self, refitted: np.datetime64) -> np.datetime64:
        """Search from `refitted` on. Return the latest time from which another search can take over."""
        step, last = np.timedelta64(self.logs.step), self.logs.times[-1]
        now = resume = refitted
        while now <= last:
            if now == refitted and all(each.raised == now or each.settled < now for each in self.disputes):
                resume = now
            reference, judged = self._split(refitted, now, refitted + REFIT - step)
            due = max(now, _next_refit(reference, judged, refitted))
            changes = (time for each in self.disputes for time in (each.identified, each.settled) if time > now)
            until = min([due, *changes])
            if alarm := min(self._alarms(reference, judged.between(None, until - step), now), default=None):
                raised, _, series, start = alarm
                self.disputes.append(found := self._follow(refitted, series, start, raised))
                until = raised if found.settled > raised else raised + step
            refitted, now = due if until == due else refitted, until
        return resume

    def _split(self, refitted: np.datetime64, now: np.datetime64, last: np.datetime64) -> tuple[Frame, Frame]:
        """The reference and the slots to judge, without what was in dispute at `now` or precedes an accepted change."""
        logs = self.logs.between(refitted - REFERENCE, last)
        logs = replace(logs, values=logs.values.copy(order="F"))
        for each in (each for each in self.disputes if each.raised <= now):
            low, high = logs.rows(np.array([logs.start, each.start] if each.accepted else each.span(now))).clip(0)
            logs.values[low:high, [logs.series.index(series) for series in each.suspects(now)]] = np.nan
        reference = logs.between(None, refitted - np.timedelta64(logs.step))
        # A buoy on the quay reads a centimetre or two, and that must not become what the sea is judged by.
        flat = (reference.values < np.log(CALM_METRES / 3)) & np.array(list(map(is_height, logs.series)), bool)
        return replace(reference, values=np.where(flat, np.nan, reference.values)), logs.between(refitted - ONSET, None)

    def _alarms(self, reference: Frame, judged: Frame, now: np.datetime64) -> Iterator[tuple[Any, float, str, Any]]:
        """Each height's first alarm from `now` on: its time, minus its evidence, the series and the start."""
        for series in filter(is_height, judged.series):
            found = Departures.of(reference, judged, series)
            first, last = found.spans(np.floor(np.abs(found.residual) / np.sqrt(found.variance)) - 1, now)
            evidence = found.evidence(first, last, SHIFTS, JUMP_COSTS).max(axis=0)
            # One reading is a spike at most, but one value of guidance stands for a whole run.
            evidence[(first == last) & ("/" not in series)] = 0
            evidence -= NEIGHBOUR_COST * (series not in self.targets and "/" not in series)
            if (best := _earliest_clear(evidence, last)) is not None:
                yield found.times[last[best]], -evidence[best], series, found.times[first[best]]

    def _follow(self, refitted: np.datetime64, series: str, start: np.datetime64, raised: np.datetime64) -> Dispute:
        """What became of an alarm."""

        def outcome(odd: str, known: np.datetime64) -> Dispute:
            reach = REFIT
            while True:
                found = Departures.of(*self._split(refitted, raised, known + reach), odd)
                dispute = Dispute(odd, "", 1.0, start, raised, *_settlement(found, start, known), raised)
                if dispute.settled < NEVER or known + reach >= self.logs.times[-1]:
                    first, last = np.searchsorted(found.times, [start, dispute.end])
                    later_half = found.residual[(first + last) // 2 : last]
                    return replace(dispute, factor=float(np.exp(later_half.mean())) if len(later_half) else 1.0)
                reach = 8 * reach

        dispute = outcome(series, raised)
        reference, judged = self._split(refitted, raised, min(dispute.settled, raised + REFIT))
        others = filter(is_height, Departures.of(reference, judged, series).predictors)
        times = judged.between(raised, None).times

        def evidence(label: str, without: str = "") -> np.ndarray:
            return _evidence_since(Departures.of(reference, judged, label, without), start, times)

        if rivals := {other: at_first for other in others if np.isfinite(at_first := evidence(other)[0])}:
            # The odd one still disagrees when its rival is left out, and its rival agrees when the odd one is.
            pair = series, max(rivals, key=rivals.__getitem__)
            each = np.array([evidence(*pair), evidence(*pair[::-1])])  # (2, time)
            clear = (each.max(axis=0) > CLEAR) & (each.min(axis=0) < FAINT) & (times < dispute.settled)
            dispute = replace(dispute, rival=pair[1], identified=NEVER)
            if clear.any():
                known, odd = times[clear.argmax()], int(each[:, clear.argmax()].argmax())
                dispute = replace(outcome(pair[1], known), rival=series) if odd else dispute
                # It takes two witnesses to overrule the target, since one may simply miss a storm.
                blamed = max(known, start + FRONT) if len(rivals) > 1 else NEVER
                dispute = replace(dispute, identified=known, blamed=blamed if pair[odd] in self.targets else known)
        elif series not in self.targets:
            dispute = replace(dispute, blamed=raised)
        for party in filter(None, (dispute.series, dispute.rival)):
            onset = judged.between(start, raised).times
            if Flag.GOOD in set_by_hand(self.edits.get(source_of(party), ()), variable_of(party).name, onset):
                factor = outcome(party, raised).factor
                return Dispute(party, "", factor, start, raised, start, raised, raised, accepted=True)
        return dispute


def _next_refit(reference: Frame, judged: Frame, refitted: np.datetime64) -> np.datetime64:
    """After `REFIT`, or sooner while an input is new: each time that its record has doubled."""
    due = [refitted + REFIT]
    for column in range(len(judged.series)):
        for frame in (reference, judged):
            if (seen := np.isfinite(frame.values[:, column])).any():
                born = frame.start + seen.argmax() * np.timedelta64(frame.step)
                due.append(max(born, refitted) + max(WEATHER, refitted - born))
                break
    return slot_of(min(due), judged.step)


def _earliest_clear(evidence: np.ndarray, last: np.ndarray) -> int | None:
    """Of the spans whose evidence is clear, the one that ends first, and among those the likeliest."""
    clear = np.flatnonzero(evidence > CLEAR)
    return int(clear[np.lexsort((-evidence[clear], last[clear]))[0]]) if len(clear) else None


def _evidence_since(found: Departures, start: np.datetime64, times: np.ndarray) -> np.ndarray:
    """(time,) evidence of any change at `start`. It is NaN until there has been a reading."""
    first, last = np.searchsorted(found.times, [start]), np.searchsorted(found.times, times, "right") - 1
    evidence, seen = np.full(len(times), np.nan), last >= first
    if seen.any():
        evidence[seen] = found.evidence(first, last[seen], SHIFTS, JUMP_COSTS).max(axis=0)
    return evidence


def _settlement(found: Departures, start: np.datetime64, raised: np.datetime64) -> tuple[np.datetime64, np.datetime64]:
    """When a change was undone, and when that was known. If the evidence for it fades, it ends where it starts."""
    origin, rows = np.searchsorted(found.times, [start]), np.flatnonzero(found.times >= raised)
    if not len(rows):
        return NEVER, NEVER
    best = found.evidence(origin, rows[:1], SHIFTS, JUMP_COSTS).argmax()
    # Less is asked as time passes, since a spell of weather may hide the level of a fault that is still there.
    needed = np.maximum(FAINT / (1 + (found.times[rows] - start) / WEATHER), FAINT / 5)
    faded = found.times[rows[found.evidence(origin, rows, SHIFTS[best], JUMP_COSTS[best]) < needed]]
    end, settled = (start, faded[0]) if len(faded) else (NEVER, NEVER)
    so_far = found.level(origin, np.arange(len(found.times)).clip(origin))[0]
    first, last = found.spans((np.abs(found.residual) < np.abs(so_far) / 2).astype(int), raised)
    first, last = first[first > origin], last[first > origin]
    before = np.array([so_far[first - 1], np.full(len(first), SHIFTS[best, 0])])  # as measured, and as it began
    back = _earliest_clear(found.evidence(first, last, -before, before=before).max(axis=0), last)
    if back is not None and found.times[last[back]] <= settled:
        return found.times[first[back]], found.times[last[back]]
    return end, settled
