"""Telling of inputs that are in dispute, with the commands that settle it."""

from collections.abc import Iterable

import numpy as np

from waveforge.diagnostics.disputes import NEVER, Dispute
from waveforge.feedback import degrade
from waveforge.ocean.series import SeriesId
from waveforge.pipeline.frame import Frame, format_time
from waveforge.pipeline.guidance import split_label


def warn_of_disputes(frame: Frame, origin: np.datetime64, widened: bool) -> None:
    """Those that are open at the origin. `widened` is whether the job's interval allows for them."""
    silent = np.array(frame.series)[frame.silent(np.array([origin]))[0]] if frame.disputes else ()
    for each in (each for each in frame.disputes if each.raised <= origin < each.settled):
        if each.identified <= origin and each.series in silent:
            continue  # it has no part in the result, and a sensor often gives nonsense before it dies
        name, since = _name(each.series), f"since {format_time(each.start)}"
        expected = f"what {_name(each.rival)} and its own record suggest" if each.rival else "what it was"
        found = f"{name} has been about {each.factor:.2g} times {expected} {since}"
        code = "unusual_guidance" if each.series in frame.runs else "level_shift"
        effect = "It is used" + ", and the interval also holds the result without it" * widened
        if each.blamed <= origin:
            effect = "It is not used"
        elif origin < each.identified:
            code, found = "inputs_disagree", f"{found}, and neither can be blamed"
            effect = "Both are used" + ", and the interval holds the result without either" * widened
        advice = " ".join(_advice(frame, series, each.start, origin) for series in each.suspects(origin))
        degrade(code, f"{found}. {effect}. {advice}")


def dispute_notes(disputes: Iterable[Dispute]) -> list[str]:
    """The newest few spans that were kept out of training, and the changes that were accepted."""
    spans, notes = [], []
    for each in disputes:
        since = f"from {format_time(each.start)}"
        if each.accepted:
            notes.append(
                f"{_name(each.series)} changed {since}, so earlier values are multiplied by {each.factor:.2g}."
            )
        elif each.end > each.start:
            until = f"to {format_time(each.end)}" if each.end < NEVER else "on"
            spans.append(f"{' and '.join(map(_name, each.suspects()))} {since} {until}")
    more = f", and {len(spans) - 3} earlier spans" * (len(spans) > 3)
    return notes + [f"Not learned from, because the inputs disagreed: {'; '.join(spans[-3:])}{more}."] * bool(spans)


def _name(label: str) -> str:
    return 'guidance "{}" for {}'.format(*split_label(label)) if "/" in label else label


def _advice(frame: Frame, label: str, start: np.datetime64, origin: np.datetime64) -> str:
    """The commands that take a height out, and that accept it. A slot holds what came in the step before it."""
    guidance, _, series = label.rpartition("/")
    (station, variable), first = SeriesId.parse(series), start - np.timedelta64(frame.step) + np.timedelta64(1, "s")
    span = f"--start {format_time(first)} --end {format_time(origin)} --variables {variable}"
    wrong, right = (f"flag {station} {span} --as {flag}" for flag in ("fail", "good"))
    if runs := frame.runs.get(label):
        issued = np.r_[runs.issued[runs.available >= first], runs.issued[-1:], start]
        span = f"--start {format_time(issued.min())} --end {format_time(max(issued.max(), origin))}"
        where = f"{station} --guidance {guidance} {span} --variables {variable}"
        wrong, right = f"remove {where}", f"flag {where} --as good"
    return f"If {_name(label)} is wrong, run `waveforge {wrong}`. If its change is real, run `waveforge {right}`."
