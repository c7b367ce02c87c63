"""`waveforge export`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from waveforge.cli.options import DEFAULT_STORE, Json, LogFile, Quiet, StorePath
from waveforge.cli.terminal import session


def command(
    stations: Annotated[
        list[str],
        Argument(
            metavar="ID", help="Stations, patterns such as '410*', or a hindcast's point: NAME@LAT,LON or NAME@ID."
        ),
    ],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="A .csv, .nc or .parquet file.")],
    start: Annotated[str | None, Option(metavar="TIME", help="From this year, month, day or time (UTC).")] = None,
    end: Annotated[str | None, Option(metavar="TIME", help="To the end of this year, month, day or time.")] = None,
    variables: Annotated[str | None, Option(metavar="NAMES", help="Only these, as in hs,tz.")] = None,
    flux: Annotated[
        str | None, Option(metavar="auto|te|tz", help="Add wave energy flux, estimated with this period if need be.")
    ] = None,
    store: StorePath = DEFAULT_STORE,
    as_json: Json = False,
    quiet: Quiet = False,
    log_file: LogFile = None,
) -> None:
    """Write stations' readings and flags to CSV, NetCDF or Parquet."""
    with session(quiet, as_json, log_file) as terminal:
        from waveforge import export

        done = export(stations, output, store, start=start, end=end, variables=variables, flux=flux)
        what = done.stations[0] if len(done.stations) == 1 else f"{len(done.stations)} stations"
        terminal.say(f"Wrote {done.rows:,} rows of {what} to {done.file}.")
        for note in done.notes:
            terminal.say(note)
        terminal.json(asdict(done))
