"""`waveforge audit`."""

from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import typer

from waveforge import api
from waveforge.cli import options
from waveforge.cli.tables import clock, number, unit_of
from waveforge.cli.terminal import Terminal, session
from waveforge.feedback import count


def command(
    recipe: Annotated[Path, typer.Argument(metavar="RECIPE", help="The recipe's file.", show_default=False)],
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="The time, in UTC unless it has a zone. Default: now.")
    ] = None,
    station: Annotated[str | None, typer.Option(metavar="ID", help="Only this station of a fleet.")] = None,
    store: options.RecipeStore = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Show what had been issued at a past time: the forecast, its calls, warnings, sources and recipe."""
    with session(quiet, as_json) as terminal:
        sites = api.audit(recipe, at, store, station=station)
        terminal.json({"sites": sites})
        for site in sites:
            _show(terminal, site)


def _show(terminal: Terminal, site: dict[str, Any]) -> None:
    terminal.say(f"{site['name']} at {clock(site['at'])} UTC", "bold")
    if failed := site["failed"]:
        runs = f"{count(len(failed), 'run')} had failed since {clock(failed[-1]['time'])} UTC"
        terminal.say(f"{runs}, the last with: {failed[0]['error']}", "yellow")
    if record := site["record"]:
        for key, text in _facts(site, record):
            terminal.say(f"{key:<12} {text}")
    elif site["forecast"]:
        issued = clock(site["forecast"][0]["issued"])
        terminal.say(f"Issued {issued} UTC by an earlier waveforge, which kept no recipe, warnings or time of the run.")
    else:
        terminal.say("No earlier result is on record.")
    terminal.say()
    for (station, variable), rows in groupby(site["forecast"], lambda row: (row["station"], row["variable"])):
        cells = [[clock(row["time"]), *(number(row[key], ".2f") for key in ("value", "q05", "q95"))] for row in rows]
        terminal.table(["time (UTC)", f"{variable} ({unit_of(variable)})", "5%", "95%"], cells, f"{station}:{variable}")
    for name, rows in groupby(site["calls"], lambda row: row["operation"]):
        from waveforge.report.text.wording import call_chance

        cells = [
            [clock(row["start"]), row["call"], row["limited_by"] or "", call_chance(row["chance"])] for row in rows
        ]
        terminal.table(["start (UTC)", "call", "limited by", "chance"], cells, name, left=3)
    if record:
        import tomli_w

        terminal.say("The recipe, as it was then", "bold")
        terminal.say(tomli_w.dumps(record["recipe"]))


def _facts(site: dict[str, Any], record: dict[str, Any]) -> list[tuple[str, str]]:
    data, model = record["data"], record["model"]
    facts = [("run", f"ended {clock(site['time'])} UTC, {record['status']}"), ("issued", clock(record["issued"]))]
    if "valid_until" in record:
        facts.append(("valid until", clock(record["valid_until"]) + ", so it had expired" * site["expired"]))
    facts += [("rests on", f"{series}: {', '.join(own)}") for series, own in record.get("basis", {}).items()]
    newest = f", newest {clock(record['last_reading'])}" if "last_reading" in record else ""
    facts.append(("readings", f"{', '.join(data['series'])}{newest}, fingerprint {data['fingerprint']}"))
    facts += [
        ("guidance", f"{name}, run of {clock(run['issued'])}, available {clock(run['available'])}")
        for name, run in record.get("guidance_runs", {}).items()
    ]
    version = record["versions"]["waveforge"]
    facts.append(("model", f"{model['label']}, trained to {clock(model['trained_until'])}, waveforge {version}"))
    facts += [("warning", f"{each['code']}: {each['message']}") for each in record["warnings"]]
    return facts + [("note", note) for note in record["notes"]]
