"""A fleet's board: for each operation, its sites against the hours ahead."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from waveforge.decisions.calls import Calls
from waveforge.ocean.series import variable_of
from waveforge.report.calls.plans import Spell, spells
from waveforge.report.text.basis import sensor_out, unguided, without_sensor
from waveforge.report.text.definitions import title_of
from waveforge.report.text.display import SI, Display, seconds

LONGEST = 7 * 86400
MOST_OPEN = 120
"""With more rows than this in all, only the first operation is unfolded."""
STATES = {"done": "OK", "degraded": "Degraded", "stale": "Stale", "failed": "Failed"}


def site_summary(record: Mapping[str, Any], every: Sequence[Calls]) -> dict[str, Any]:
    """What the board keeps of one run. Times are seconds since 1970."""
    if "valid_until" not in record:
        return {}
    newest = seconds(record.get("last_reading") or record["last_run"])
    limited = {series for each in every for series in each.operation.series}
    return {
        "valid_until": seconds(record["valid_until"]),
        "expired": record.get("expired"),
        "newest": newest,
        "measured": "last_reading" in record,
        "made": seconds(record["replay"]) if record.get("replay") else newest + round(3600 * record["age_hours"]),
        "timezone": record["recipe"]["report"]["timezone"],
        "step": every[0].operation.step.total_seconds() if every else 0,
        "spells": {each.operation.name: spells(each) for each in every},
        "unguided": bool(limited.intersection(unguided(record))),
        "sensor_out": bool(limited.intersection(sensor_out(record))),
        "modelled": sorted({variable_of(each).long_name for each in limited.intersection(without_sensor(record))}),
    }


def shared_display(entries: Sequence[Mapping[str, Any]]) -> Display:
    """In the time zone that every job has, or else in UTC."""
    zones = {entry["timezone"] for entry in entries if "timezone" in entry}
    return Display.from_table({"timezone": zones.pop()}) if len(zones) == 1 else SI


class Bar(NamedTuple):
    call: str
    left: float
    """Per cent of the axis from its left end, as `right` is from its right end."""
    right: float
    last: int
    title: str


class Site(NamedTuple):
    entry: Mapping[str, Any]
    state: str
    leads: list[tuple[int | None, str]]
    """What may be said of the next go, each with the time until which it is so."""
    bars: list[Bar]


@dataclass(frozen=True)
class Board:
    start: float
    end: float
    zone: str
    ticks: list[tuple[float, str, str]]
    """Per cent of the axis, the hour, and at midnight the day."""
    operations: list[tuple[str, list[Site]]]
    unfolded: int

    @classmethod
    def of(cls, entries: Sequence[Mapping[str, Any]], display: Display) -> "Board | None":
        """From the entries of an index, if any has an operation."""
        if not (names := list(dict.fromkeys(name for entry in entries for name in entry.get("operations", ())))):
            return None
        current = [entry for entry in entries if entry.get("spells") and not entry["expired"]]
        start = min((entry["made"] for entry in current), default=0) // 3600 * 3600
        ends = [own[-1].last + entry["step"] for entry in current for own in entry["spells"].values() if own]
        end = min(max(ends, default=start + 3600), start + LONGEST)
        operations = [
            (title_of(name), [_site(each, name, start, end, display) for each in entries if name in each["operations"]])
            for name in names
        ]
        unfolded = len(names) if sum(len(sites) for _, sites in operations) <= MOST_OPEN else 1
        ticks = _ticks(start, end, display) if ends else []
        return cls(start, end, display.zones(start, end), ticks, operations, unfolded)


def _site(entry: Mapping[str, Any], name: str, start: float, end: float, display: Display) -> Site:
    if entry.get("error") or entry["expired"]:
        return Site(entry, STATES[entry["status"]], [], [])

    def when(time: int) -> str:
        return f"{display.local(time):%a %H:%M}"

    def bar(spell: Spell) -> Bar:
        left, right = (
            100 * (min(time, end) - start) / (end - start) for time in (spell.first, spell.last + entry["step"])
        )
        title = f"{spell.call}: starts from {when(spell.first)} to {when(spell.last)}"
        return Bar(spell.call, round(left, 2), round(100 - right, 2), spell.last, title)

    own, leads = entry["spells"][name], list[tuple[int | None, str]]()
    for spell in (each for each in own if each.call == "go"):
        leads += [(spell.first, f"Go {when(spell.first)}"), (spell.last, f"Go until {when(spell.last)}")]
    bars = [bar(each) for each in own if each.first < end]
    best = "Marginal at best" if any(each.call == "marginal" for each in own) else "No-go" if own else "No start"
    return Site(entry, STATES[entry["status"]], [*leads, (None, "Last go has passed" if leads else best)], bars)


def _ticks(start: float, end: float, display: Display) -> list[tuple[float, str, str]]:
    """At round hours on the clock, few enough for a phone. None is so near the end that its label would be cut."""
    every = next((hours for hours in (1, 3, 6, 12) if end - start <= 9 * 3600 * hours), 24)
    clocks = {time: display.local(time) for time in np.arange(start, end - (end - start) / 12, 900).tolist()}
    return [
        (round(100 * (time - start) / (end - start), 2), f"{clock:%H}", f"{clock:%a}" * (not clock.hour))
        for time, clock in clocks.items()
        if not (clock.minute or clock.hour % every or clock.fold)
    ]
