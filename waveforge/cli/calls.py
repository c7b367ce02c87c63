"""Operations in a terminal: a run's calls, and how past calls turned out."""

from collections.abc import Mapping
from itertools import groupby
from typing import TYPE_CHECKING, Any

from waveforge.cli.tables import clock, number, read_table
from waveforge.cli.terminal import Terminal

if TYPE_CHECKING:
    from waveforge.api import Outcome

MOST_SPELLS = 8


def show_calls(terminal: Terminal, outcome: "Outcome") -> None:
    """Each operation's next go and its spells of like starts, and what the forecast rests on."""
    record = outcome.record
    if "operations" in record:
        rows = list(read_table(outcome, "operations.csv").fillna({"limited_by": ""}).itertuples())
        for name, outlook in record["operations"].items():
            terminal.say(f"{_title(name)}: {_verdict(record, outlook)}", "bold")
            # Starts that have passed come first, and run.json counts only the others.
            own, coming = [row for row in rows if row.operation == name], sum(outlook["starts"].values())
            if coming and not record["expired"]:
                _show_spells(terminal, own[-coming:], record["recipe"]["data"]["step"])
    if record["job"] == "forecast":
        terminal.say(f"{'Expired at' if record['expired'] else 'Valid until'} {clock(record['valid_until'])} UTC.")
        if unguided := [series for series, sources in record["basis"].items() if "guidance" not in sources]:
            which = "" if len(unguided) == len(record["basis"]) else f" for {', '.join(unguided)}"
            terminal.say(f"There is no guidance{which}, so the forecast cannot see an arriving storm.")


def next_goes(record: Mapping[str, Any]) -> str:
    """A fleet station's cell in the summary."""
    if record.get("expired") and "operations" in record:
        return "expired"
    goes = {name: each["next_go"] for name, each in record.get("operations", {}).items()}
    return ", ".join(f"{name} {clock(go['start']) if go else 'none'}" for name, go in goes.items())


def _title(name: str) -> str:
    return "Weather window" if name == "window" else name


def _verdict(record: Mapping[str, Any], outlook: Mapping[str, Any]) -> str:
    from waveforge.report.text.display import Display
    from waveforge.report.text.wording import call_chance

    if record["expired"]:
        return "this forecast has expired."
    if not (start := outlook["next_go"] or outlook["best"]):
        return "no start is left that fits the working hours and the horizon."
    local = f" ({Display.of(record).when(start['start'])})" * (record["recipe"]["report"]["timezone"] != "UTC")
    when, chance = f"{clock(start['start'])} UTC{local}", call_chance(start["chance"])
    if outlook["next_go"]:
        return f"next go at {when}, with a chance of {chance}."
    return f"no start is go. The best chance is {chance}, at {when}, limited by {start['limited_by']}."


def _show_spells(terminal: Terminal, rows: list[Any], step: str) -> None:
    from datetime import datetime

    from waveforge.plugin.base import parse_duration
    from waveforge.report.text.wording import call_chance

    def spell(numbered: tuple[int, Any]) -> tuple[Any, ...]:
        """Starts in a row share a time when each is moved back by its number of steps."""
        at, row = numbered
        return (
            datetime.fromisoformat(row.start) - at * parse_duration(step),
            row.call,
            row.call == "go" or row.limited_by,
        )

    cells = []
    for _, group in groupby(enumerate(rows), spell):
        first, *_ = own = [row for _, row in group]
        chances = dict.fromkeys(call_chance(end(row.chance for row in own)) for end in (min, max))
        reason = "" if first.call == "go" else first.limited_by
        cells.append((clock(first.start), clock(own[-1].start), first.call, reason, " to ".join(chances)))
    title = f"The first {MOST_SPELLS} of {len(cells)} spells; operations.csv has every start." * (
        len(cells) > MOST_SPELLS
    )
    terminal.table(["first start (UTC)", "last start", "call", "limited by", "chance"], cells[:MOST_SPELLS], title, 4)


def show_scores(terminal: Terminal, operations: Mapping[str, Any]) -> None:
    """How each operation's calls turned out, at each confidence and beside the raw guidance."""
    for name, scores in operations.items():
        if not scores["n"]:
            terminal.say(f"{_title(name)}: no call can be scored, since no start has all the readings that it needs.\n")
            continue
        rows = [_row(f"as called, at {scores['confidence']:.0%}", scores)]
        rows += [_row(f"confidence {each['confidence']:.0%}", each) for each in scores["by_confidence"]]
        for source, raw in scores["guidance"].items():
            rows += [_row(f"raw {source} as yes or no", raw)]
            rows += [_row("as called, on the same starts", raw["calls"])] * (raw["n"] != scores["n"])
        title = f"{_title(name)}: {scores['n']:,} calls, {scores['workable']:,} of them on a workable start"
        terminal.table(["", "go", "go that failed", "workable starts missed"], rows, title)


def _row(label: str, counts: Mapping[str, Any]) -> list[str]:
    shares = (f"{counts[key]:,} ({number(counts[f'{key}_share'], '.1%')})" for key in ("failed", "missed"))
    return [label, f"{counts['go']:,}", *shares]
