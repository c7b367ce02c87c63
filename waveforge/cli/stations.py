"""`waveforge stations`."""

from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from waveforge import api
from waveforge.cli.options import DEFAULT_STORE, Json, LogFile, Quiet, StorePath
from waveforge.cli.terminal import Terminal, session
from waveforge.errors import InputError, WaveforgeError

if TYPE_CHECKING:
    from waveforge.store import Hindcast
    from waveforge.store.summary import GuidanceSummary, Inventory, StationSummary

_FILES_SHOWN = 40


def command(
    station: Annotated[str | None, Argument(metavar="ID", help="Show only this station, hindcast or guidance.")] = None,
    html: Annotated[
        Path | None,
        Option(metavar="FILE", help="Also write a page of the station: series, flags, gaps, months and a wave rose."),
    ] = None,
    store: StorePath = DEFAULT_STORE,
    as_json: Json = False,
    quiet: Quiet = False,
    log_file: LogFile = None,
) -> None:
    """Show what the store holds: span, variables, coverage, flags and refined years."""
    with session(quiet, as_json, log_file) as terminal:
        from waveforge import stations

        if html and station is None:
            raise InputError("--html shows one station. Add its ID.")
        page = html and api.record_page(str(station), html, store)
        found = stations(station, store)
        if station is None or not (found.stations or found.hindcasts):
            _overview(terminal, found, store)
        elif found.hindcasts:
            _hindcasts(terminal, found.hindcasts)
            terminal.json(asdict(found.hindcasts[0]))
        else:
            _station(terminal, found, page)


def _overview(terminal: Terminal, found: "Inventory", store: Path) -> None:
    terminal.json({key: part for key, part in asdict(found).items() if key not in ("provenance", "edits")})
    if found.stations:
        header = ["station", "first", "last", "variables", "refined years", "hs readings", "coverage"]
        terminal.table(header, map(_row, found.stations), left=5)
    if found.hindcasts:
        _hindcasts(terminal, found.hindcasts)
    _guidance(terminal, found.guidance)
    if damaged := ", ".join(found.damaged):
        raise WaveforgeError(f"{store}: damage in {damaged}. Run `waveforge check` to see how to recover.")
    if not (found.stations or found.hindcasts or found.guidance):
        terminal.say("The store is empty. Add to it with `waveforge ingest FILE`.")


def _row(summary: "StationSummary") -> list[str]:
    hs = summary.variables.get("hs")
    names = " ".join(name for name, variable in summary.variables.items() if variable.readings)
    waves = [f"{hs.readings:,}", f"{hs.coverage:.0%}"] if hs else ["0", "-"]
    return [summary.id, _day(summary.first), _day(summary.last), names or "-", _years(summary.refined_years), *waves]


def _station(terminal: Terminal, found: "Inventory", page: Path | None) -> None:
    from waveforge.plugin.text import printable

    summary, sources = found.stations[0], found.provenance
    guidance = list(map(asdict, found.guidance))
    terminal.json(asdict(summary) | {"provenance": sources, "guidance": guidance, "edits": found.edits, "html": page})
    terminal.say(f"Station {summary.id}", "bold")
    facts = {
        "span": f"{summary.first} to {summary.last}, {summary.rows:,} rows" if summary.rows else "no readings yet",
        "position": "unknown" if summary.latitude is None else f"{summary.latitude:g}, {summary.longitude:g}",
        "refined years": _years(summary.refined_years),
    }
    for key, text in (*facts.items(), *summary.attrs.items()):
        terminal.say(f"{key:<14} {printable(text)}")
    terminal.say()
    if summary.variables:
        rows = [
            [name, of.units, _day(of.first), _day(of.last), f"{of.coverage:.0%}", f"{of.readings:,}"]
            + [f"{of.flags[flag]:,}" for flag in ("suspect", "fail")]
            + ["-" if figure is None else f"{figure:.2f}" for figure in (of.minimum, of.mean, of.maximum)]
            for name, of in summary.variables.items()
        ]
        header = [
            "variable",
            "units",
            "first",
            "last",
            "coverage",
            "readings",
            "suspect",
            "failed",
            "min",
            "mean",
            "max",
        ]
        terminal.table(header, rows, left=4)
    _guidance(terminal, found.guidance)
    rows = [
        [printable(source.get(key, "-")) for key in ("file", "reader")]
        + [_day(source[key]) for key in ("first", "last", "ingested")]
        + [f"{source['rows']:,}"]
        for source in sources[-_FILES_SHOWN:]
    ]
    title = f"The latest {len(rows)} of {len(sources):,} files; --json lists all" if len(rows) < len(sources) else ""
    if rows:
        terminal.table(["file", "reader", "first", "last", "ingested", "rows"], rows, title, left=5)
    if rows := [[_day(edit["time"]), f"{edit['action']} {edit['summary']}"] for edit in found.edits[-_FILES_SHOWN:]]:
        terminal.table(["edited", "correction by hand"], rows, left=2)
    if page:
        terminal.say(f"Wrote {page}.")


def _hindcasts(terminal: Terminal, hindcasts: list["Hindcast"]) -> None:
    rows = [
        [
            hindcast.name,
            ", ".join(f"{dim} {size:,}" for dim, size in hindcast.dims.items()),
            " ".join(array for array in hindcast.arrays if array not in hindcast.dims),
        ]
        for hindcast in hindcasts
    ]
    terminal.table(["hindcast", "dimensions", "arrays"], rows, left=3)


def _guidance(terminal: Terminal, guidance: list["GuidanceSummary"]) -> None:
    header = ["guidance", "station", "first run", "last run", "variables", "source", "runs", "longest lead"]
    rows = []
    for each in guidance:
        span = _day(each.first), each.last[:16].replace("T", " ")
        counts = f"{each.runs:,}", f"{each.longest_lead_hours:g} h"
        rows.append([each.name, each.station, *span, " ".join(each.variables), each.source or "files", *counts])
    if rows:
        terminal.table(header, rows, left=6)


def _day(time: str | None) -> str:
    return time[:10] if time else "-"


def _years(years: list[int]) -> str:
    """Such as "2005-2008, 2011"."""
    runs = [[year for _, year in run] for _, run in groupby(enumerate(years), lambda pair: pair[1] - pair[0])]
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs) or "none"
