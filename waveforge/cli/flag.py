"""`waveforge flag`."""

from typing import Annotated

from typer import Argument, Option

from waveforge.cli.edits import END, START, DryRun, Variables, show
from waveforge.cli.options import DEFAULT_STORE, Json, LogFile, Quiet, StorePath
from waveforge.cli.terminal import session


def command(
    station: Annotated[str, Argument(metavar="ID", help="The station.")],
    start: Annotated[str, Option(metavar="TIME", help=START)],
    end: Annotated[str, Option(metavar="TIME", help=END)],
    flag: Annotated[
        str,
        Option(
            "--as", metavar="fail|suspect|good|auto", help="Jobs never use a fail. auto leaves it to the tests again."
        ),
    ],
    variables: Variables = None,
    guidance: Annotated[
        str | None, Option(metavar="NAME", help="Accept a change in this guidance's runs instead, with --as good.")
    ] = None,
    dry_run: DryRun = False,
    store: StorePath = DEFAULT_STORE,
    as_json: Json = False,
    quiet: Quiet = False,
    log_file: LogFile = None,
) -> None:
    """Flag a span of readings by hand. The flag holds through later ingests."""
    with session(quiet, as_json, log_file) as terminal:
        from waveforge import Store

        edit = Store(store).flag(
            station, flag, start=start, end=end, variables=variables, guidance=guidance, dry_run=dry_run
        )
        show(terminal, edit, "Flagged", "Would flag")
