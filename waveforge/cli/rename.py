"""`waveforge rename`."""

from typing import Annotated

from typer import Argument, Option

from waveforge.cli.edits import DryRun, show
from waveforge.cli.options import DEFAULT_STORE, Json, LogFile, Quiet, StorePath
from waveforge.cli.terminal import session


def command(
    old: Annotated[str, Argument(metavar="OLD", help="A station, or else a hindcast or a guidance.")],
    new: Annotated[str, Argument(metavar="NEW", help="A name that is not in use.")],
    hindcast: Annotated[
        bool, Option("--hindcast", help="OLD is a hindcast, though a station has that id too.")
    ] = False,
    guidance: Annotated[
        bool, Option("--guidance", help="OLD is a guidance, though a station has that id too.")
    ] = False,
    dry_run: DryRun = False,
    store: StorePath = DEFAULT_STORE,
    as_json: Json = False,
    quiet: Quiet = False,
    log_file: LogFile = None,
) -> None:
    """Give a station, a guidance or a hindcast another name."""
    with session(quiet, as_json, log_file) as terminal:
        from waveforge import Store

        edit = Store(store).rename(old, new, hindcast=hindcast, guidance=guidance, dry_run=dry_run)
        show(terminal, edit, "Renamed", "Would rename")
