"""`waveforge init`."""

import shlex
import shutil
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from waveforge import api
from waveforge.cli import options
from waveforge.cli.terminal import session


class Job(StrEnum):
    forecast = "forecast"
    reconstruct = "reconstruct"
    nowcast = "nowcast"


def command(
    station: Annotated[
        str,
        typer.Argument(
            metavar="ID", help="A station in the store, one to download as in ndbc:46214, or a new site's name."
        ),
    ],
    position: Annotated[
        str | None, typer.Option(metavar="LAT,LON", help="Set up a site here, to be forecast from guidance alone.")
    ] = None,
    guidance: Annotated[
        str | None, typer.Option(metavar="SOURCES", help="With --position, what to download. Default: ecmwf,gefswave.")
    ] = None,
    job: Annotated[Job, typer.Option(help="The kind of recipe.")] = Job.forecast,
    hindcast: Annotated[
        str | None, typer.Option(metavar="NAME", help="For a nowcast if the store has several, or a reconstruction.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "--out",
            "-o",
            metavar="PATH",
            help="A .toml file, or a folder. Default: ID.toml or ID-JOB.toml.",
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    years: Annotated[
        str | None,
        typer.Option(metavar="RANGE", help="The years to download. Default: the last five, counting this one."),
    ] = None,
    neighbours: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="The most other stations to download. Default: 12.")
    ] = None,
    guidance_days: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Days of past guidance to download, or 0. Default: 180.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say how much would be downloaded, and stop.")] = False,
    store: options.StorePath = options.DEFAULT_STORE,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Write a commented recipe that runs, after downloading the station if it is an address."""
    with session(quiet, as_json) as terminal:
        limits: dict[str, Any] = {"years": years, "neighbours": neighbours, "guidance_days": guidance_days}
        limits |= {"position": position, "guidance": guidance}
        path = api.init(
            station, store, output or ".", job=job.value, hindcast=hindcast, force=force, dry_run=dry_run, **limits
        )
        if dry_run:
            terminal.json({"recipe": None})
            terminal.say("Dry run: nothing was downloaded.")
            return
        words = shlex.join([str(path), *([] if store == options.DEFAULT_STORE else ["--store", str(store)])])
        downloaded = ":" in station or position is not None
        cron = _cron_line(words) if downloaded else None
        terminal.json({"recipe": path} | ({"cron": cron} if cron else {}))
        backtest = f"  waveforge backtest {words}\n" * (position is None)
        terminal.say(f"Wrote {path}. Next:\n{backtest}  waveforge run {words}{' --update' * downloaded}")
        if cron:
            terminal.say(f"For a new forecast every hour, add this with `crontab -e`:\n{cron}")


def _cron_line(words: str) -> str:
    """With whole paths, since cron has its own folder and PATH. It takes a bare % for a line end."""
    script = Path(sys.executable).with_name("waveforge")
    program = shlex.quote(str(script) if script.exists() else shutil.which("waveforge") or "waveforge")
    command = f"cd {shlex.quote(str(Path.cwd()))} && {program} run {words} --update --quiet --log waveforge.log"
    return "20 * * * * " + command.replace("%", "\\%")
