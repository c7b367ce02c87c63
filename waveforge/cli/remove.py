"""`waveforge remove`."""

from typing import Annotated

from typer import Argument, Option

from waveforge.cli.edits import END, START, DryRun, Variables, show
from waveforge.cli.options import DEFAULT_STORE, Json, LogFile, Quiet, StorePath
from waveforge.cli.terminal import session


def command(
    station: Annotated[str | None, Argument(metavar="ID", help="The station.")] = None,
    start: Annotated[str | None, Option(metavar="TIME", help=START)] = None,
    end: Annotated[str | None, Option(metavar="TIME", help=END)] = None,
    variables: Variables = None,
    hindcast: Annotated[str | None, Option(metavar="NAME", help="Remove from this hindcast instead.")] = None,
    guidance: Annotated[
        str | None, Option(metavar="NAME", help="Remove runs of this guidance instead, at the station or at all.")
    ] = None,
    dry_run: DryRun = False,
    store: StorePath = DEFAULT_STORE,
    as_json: Json = False,
    quiet: Quiet = False,
    log_file: LogFile = None,
) -> None:
    """Remove a station, a guidance or a hindcast, or a part of one."""
    with session(quiet, as_json, log_file) as terminal:
        from waveforge import Store

        edit = Store(store).remove(
            station, start=start, end=end, variables=variables, hindcast=hindcast, guidance=guidance, dry_run=dry_run
        )
        show(terminal, edit, "Removed", "Would remove")
