"""`waveforge ingest`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from waveforge.cli.options import DEFAULT_STORE, Json, LogFile, Quiet, StorePath
from waveforge.cli.terminal import Terminal, session
from waveforge.feedback import count, log

if TYPE_CHECKING:
    from waveforge.ingestion.summary import Change, FileRead, Summary
    from waveforge.ingestion.update import Update

_STATIONS_SHOWN = 20


def command(
    sources: Annotated[
        list[str],
        Argument(metavar="SOURCE", help="Files, folders, archives, or a download such as ndbc:ID or a web address."),
    ],
    station: Annotated[
        str | None, Option(metavar="ID", help="The station's id, or the one to take from a file of several.")
    ] = None,
    position: Annotated[str | None, Option(metavar="LAT,LON", help="Where it is, in degrees north and east.")] = None,
    timezone: Annotated[
        str | None, Option(metavar="TZ", help="The zone of times that name none, as in Europe/Paris or +10:00.")
    ] = None,
    date_order: Annotated[str | None, Option(metavar="dmy|mdy", help="How to read a date like 03/04/2021.")] = None,
    column: Annotated[
        list[str] | None,
        Option(metavar="VARIABLE=NAME", help="Name a column, as in hs=Height, hs=Height:ft or time=When. Repeatable."),
    ] = None,
    declare: Annotated[
        list[str] | None,
        Option(metavar="NAME:UNIT:LOW:HIGH", help="Add a variable of your own, as in power:kW:0:750. Repeatable."),
    ] = None,
    years: Annotated[str | None, Option(metavar="RANGE", help="Only these years, as in 2019-2020.")] = None,
    hindcast: Annotated[str | None, Option(metavar="NAME", help="Store the files as a model's field.")] = None,
    guidance: Annotated[
        str | None, Option(metavar="NAME", help="Store the files as someone else's forecasts, apart from readings.")
    ] = None,
    issued: Annotated[
        str | None, Option(metavar="TIME", help="When a forecast that does not say was issued (UTC).")
    ] = None,
    delay: Annotated[
        str | None, Option(metavar="DURATION", help="How long after its issue time a run is available. Default: 6h.")
    ] = None,
    folder: Annotated[
        Path | None, Option("--from", metavar="DIR", help="Take the files of dataset:, ndbc: or gfswave: from here.")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Say how each file is read, and store nothing.")] = False,
    store: StorePath = DEFAULT_STORE,
    as_json: Json = False,
    quiet: Quiet = False,
    log_file: LogFile = None,
) -> None:
    """Merge buoy records, guidance or a hindcast into the store. Doing it again changes nothing."""
    with session(quiet, as_json, log_file) as terminal:
        from waveforge import ingest

        summary = ingest(
            sources,
            store,
            station=station,
            position=position,
            timezone=timezone,
            date_order=date_order,
            columns=column,
            years=years,
            hindcast=hindcast,
            guidance=guidance,
            issued=issued,
            delay=delay,
            folder=folder,
            dry_run=dry_run,
            strict=False,
            declare=declare,
        )
        _show(terminal, summary)
        for refusal in summary.refused:
            log.error("%s", refusal.error)
        errors = " ".join(refusal.error for refusal in summary.refused)
        terminal.json(asdict(summary) | ({"error": errors, "exit_code": summary.exit_code} if errors else {}))
        if summary.exit_code:
            raise Exit(summary.exit_code)


def _show(terminal: Terminal, summary: "Summary") -> None:
    previous = None
    for file in summary.files:
        _show_file(terminal, file, repeated=file.notes == previous)
        previous = file.notes
    for hindcast in summary.hindcasts:
        for key, value in hindcast.items():
            terminal.say(f"{key}: {', '.join(map(str, value)) if isinstance(value, list | tuple) else value}")
    show_changes(terminal, summary)
    if summary.dry_run:
        terminal.say("Dry run: nothing was stored.", "bold")
    elif not (summary.changes or summary.guidance or summary.hindcasts or summary.refused):
        terminal.say("Nothing new.", "bold")


def show_changes(terminal: Terminal, summary: "Summary | Update") -> None:
    """A line for each station and guidance that was read."""
    for change in summary.changes:
        terminal.say(line := f"Station {change.station} in {summary.store}: {_phrase(change)}.", "bold")
        log.debug("%s", line)
    for merged in summary.guidance:
        parts = [f"{count(merged.runs_added, 'run')} added, {count(merged.values_changed, 'value')} new or changed"]
        parts = parts * bool(merged.values_changed) + [f"{count(merged.retimed, 'run')} retimed"] * bool(merged.retimed)
        parts += [f"{count(merged.runs_removed, 'run')} of an earlier reading removed"] * bool(merged.runs_removed)
        phrase = ", ".join(parts) or "nothing new"
        terminal.say(line := f"Guidance {merged.name} at {merged.station} in {summary.store}: {phrase}.", "bold")
        log.debug("%s", line)


def _show_file(terminal: Terminal, file: "FileRead", repeated: bool) -> None:
    terminal.say(f"{file.file} ({file.reader} reader{', as above' if repeated else ''})")
    for note in [] if repeated else file.notes:
        terminal.say(f"  {note}", "dim")
    for read in file.stations[:_STATIONS_SHOWN]:
        first, last = (time[:16].replace("T", " ") for time in (read.first, read.last))
        counts = f"{count(read.rows, 'row')}, {count(read.readings, 'wave height')}"
        terminal.say(f"  station {read.station}: {counts}, {first} to {last} UTC")
    for runs in file.guidance[:_STATIONS_SHOWN]:
        span = " to ".join(time[:16].replace("T", " ") for time in dict.fromkeys((runs.first, runs.last)))
        what = f"{count(runs.runs, 'run')} of {' '.join(runs.variables)} to {runs.longest_lead_hours:g} h"
        away = "" if runs.distance_km is None else f", {runs.distance_km:g} km from the station"
        terminal.say(f"  guidance {runs.guidance} at {runs.station}: {what}, issued {span} UTC{away}")
    if (more := len(file.stations) + len(file.guidance) - _STATIONS_SHOWN) > 0:
        terminal.say(f"  and {count(more, 'more station')}")


def _phrase(change: "Change") -> str:
    parts = []
    if change.rows_added or change.values_changed:
        parts += [
            f"{count(change.rows_added, 'row')} added",
            f"{count(change.values_changed, 'value')} new or changed",
        ]
    if change.rows_removed:
        parts.append(f"{count(change.rows_removed, 'row')} removed")
    if change.flags_changed:
        parts.append(f"{count(change.flags_changed, 'flag')} changed")
    if change.relabelled and not parts:
        parts.append(f"{count(change.relabelled, 'value')} confirmed")
    if change.reread and parts:
        files = list(dict.fromkeys(change.reread))
        parts.append(f"in place of the earlier reading of {files[0] if len(files) == 1 else count(len(files), 'file')}")
    if change.position:
        parts.append(f"position set to {change.position[0]},{change.position[1]}")
    return ", ".join(parts) or "nothing new"
