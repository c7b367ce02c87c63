"""A run's calls as its page shows them: the next go, a strip of starts, and the spells of like starts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from waveforge.decisions.calls import CALLS, GO, NO_START, Calls
from waveforge.report.calls.calendar import Calendar, Cell
from waveforge.report.charts.axis import as_numbers
from waveforge.report.text.basis import sensor_out
from waveforge.report.text.definitions import Definition, quantity, reasons
from waveforge.report.text.display import Display
from waveforge.report.text.wording import call_chance, listed


class Spell(NamedTuple):
    """Starts in a row that have the same call. Times are seconds since 1970."""

    call: str
    first: int
    last: int
    chances: tuple[float, float]
    """The lowest and the highest."""
    reason: str


def spells(calls: Calls, limited_by: Sequence[str] | None = None) -> list[Spell]:
    """With `limited_by`, a spell other than a go also ends where the reason changes."""
    times, chances, codes = as_numbers(calls.times).astype(int).tolist(), calls.chance.tolist(), calls.codes.tolist()
    found = []
    for (code, reason), group in groupby(
        range(len(codes)), lambda row: (codes[row], limited_by[row] if limited_by and codes[row] != GO else "")
    ):
        if code != NO_START:
            rows = list(group)
            own = chances[rows[0] : rows[-1] + 1]
            found.append(Spell(CALLS[code], times[rows[0]], times[rows[-1]], (min(own), max(own)), reason))
    return found


class Lead(NamedTuple):
    """One of the sentences that may lead a plan. A browser shows the first whose time has not passed."""

    until: int | None
    verdict: str
    detail: str


class Start(NamedTuple):
    cell: Cell
    call: str
    time: int
    title: str


@dataclass(frozen=True)
class Plan:
    definition: Definition
    confidence: float
    leads: list[Lead]
    days: dict[str, list[Start]]
    spells: list[tuple[str, str, str, str]]
    """The starts, the call, the chances and the reason."""
    cautions: list[str]


def of_run(every: Sequence[Calls], record: Mapping[str, Any], now: np.datetime64, display: Display) -> dict[str, Any]:
    """The `plans`, and the notes under their strips. The calls have no start before `now`."""
    if not every:
        return {}
    times = every[0].times
    calendar = Calendar.of(times, every[0].operation.step.total_seconds(), display)
    when = {time: display.when(time) for time in as_numbers(times).astype(int).tolist()}
    plans = [_plan(each, record, calendar, when, int((times < now).sum()), display) for each in every]
    return {"plans": plans, "calendar_notes": calendar.notes, "zone": display.zones(times[0], times[-1])}


def _plan(
    calls: Calls, record: Mapping[str, Any], calendar: Calendar, when: Mapping[int, str], passed: int, display: Display
) -> Plan:
    operation, times, codes = calls.operation, list(when), calls.codes.tolist()
    limited_by, chances = calls.limited_by(reasons(operation, display)), calls.chance.tolist()

    def start(cell: Cell) -> Start:
        slot, time = cell.slot, times[cell.slot]
        if slot < passed:
            return Start(cell, "passed", time, f"{when[time]}: passed")
        reason = f", limited by {limited_by[slot]}" * (codes[slot] != GO)
        return Start(
            cell, CALLS[codes[slot]], time, f"{when[time]}: {CALLS[codes[slot]]}, {call_chance(chances[slot])}{reason}"
        )

    days = {
        day: [start(cell) for cell in cells if codes[cell.slot] or cell.slot < passed]
        for day, cells in calendar.days.items()
        if any(codes[cell.slot] for cell in cells)
    }
    found = spells(calls, limited_by)
    rows = [(_span(each, when), each.call, _chances(each), each.reason) for each in found]
    leads = _leads(calls, found, when, dict(zip(times, zip(chances, limited_by))))
    definition = Definition.of(operation, record, display)
    return Plan(definition, operation.confidence, leads, days, rows, _cautions(calls, record, display))


def _leads(
    calls: Calls, found: Sequence[Spell], when: Mapping[int, str], starts: Mapping[int, tuple[float, str]]
) -> list[Lead]:
    leads = []
    for each in (each for each in found if each.call == "go"):
        more = f" Starts are go until {_after(each, when)}." * (each.last > each.first)
        leads.append(
            Lead(each.first, f"Next go: {when[each.first]}", f"A chance of {call_chance(starts[each.first][0])}.{more}")
        )
        leads += [Lead(each.last, f"Go for starts until {when[each.last]}", f"A chance of {_chances(each)}.")] * bool(
            more
        )
    if leads:
        return [*leads, Lead(None, "The last go has passed", "")]
    if not found:
        return [Lead(None, "No start is possible", "None fits in the working hours and the time that is left.")]
    time = list(starts)[np.nanargmax(calls.chance)]
    best = f"The best chance is {call_chance(starts[time][0])}, on {when[time]}, limited by {starts[time][1]}."
    return [Lead(time, "No start is go", best), Lead(None, "No start is go", "")]


def _after(spell: Spell, when: Mapping[int, str]) -> str:
    """The last start, without its day if that is the first's."""
    return when[spell.last].removeprefix(when[spell.first].partition(",")[0] + ", ")


def _span(spell: Spell, when: Mapping[int, str]) -> str:
    return when[spell.first] + f" to {_after(spell, when)}" * (spell.last > spell.first)


def _chances(spell: Spell) -> str:
    return " to ".join(dict.fromkeys(call_chance(each) for each in spell.chances))


def _cautions(calls: Calls, record: Mapping[str, Any], display: Display) -> list[str]:
    """Of the limits whose sensor is silent."""
    basis, found = record.get("basis", {}), dict[bool, list[str]]()
    for series in calls.operation.series:
        if series in sensor_out(record):
            guided = "guidance" in basis.get(series, ())
            found.setdefault(guided, []).append(quantity(series, calls.operation, display))
    effects = {True: "so the calls rely on a weather model for it.", False: "so no start can be go."}
    return [f"Nothing is measuring {listed(names)}, {effects[guided]}" for guided, names in found.items()]
