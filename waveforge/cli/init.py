"""`waveforge init`."""

import shlex
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from waveforge import api
from waveforge.cli import options
from waveforge.cli.terminal import session


class Job(StrEnum):
    forecast = "forecast"
    reconstruct = "reconstruct"
    nowcast = "nowcast"


def command(
    station: Annotated[str, typer.Argument(metavar="ID", help="A station in the store.")],
    job: Annotated[Job, typer.Option(help="The kind of recipe.")] = Job.forecast,
    hindcast: Annotated[
        str | None, typer.Option(metavar="NAME", help="For a nowcast, if the store has several.")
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
    store: options.StorePath = options.DEFAULT_STORE,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Write a commented recipe that runs."""
    with session(quiet, as_json) as terminal:
        path = api.init(station, store, output or ".", job=job.value, hindcast=hindcast, force=force)
        terminal.json({"recipe": path})
        words = shlex.join([str(path), *([] if store == options.DEFAULT_STORE else ["--store", str(store)])])
        terminal.say(f"Wrote {path}. Next:\n  waveforge backtest {words}\n  waveforge run {words}")
