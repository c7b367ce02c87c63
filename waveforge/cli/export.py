"""`waveforge export`."""

import re
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from waveforge.cli.options import DEFAULT_STORE, Json, LogFile, Quiet, StorePath
from waveforge.cli.terminal import session
from waveforge.errors import InputError


def command(
    stations: Annotated[list[str], Argument(metavar="ID...", help="Stations, or patterns such as '410*'.")],
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="A .csv, .nc or .parquet file.")],
    start: Annotated[str | None, Option(metavar="TIME", help="From this year, month, day or time (UTC).")] = None,
    end: Annotated[str | None, Option(metavar="TIME", help="To the end of this year, month, day or time.")] = None,
    variables: Annotated[str | None, Option(metavar="NAMES", help="Only these, as in hs,tz.")] = None,
    store: StorePath = DEFAULT_STORE,
    as_json: Json = False,
    quiet: Quiet = False,
    log_file: LogFile = None,
) -> None:
    """Write stations' readings and flags to CSV, NetCDF or Parquet."""
    with session(quiet, as_json, log_file) as terminal:
        from waveforge.store import Store
        from waveforge.store.export import export

        first = None if start is None else _period("--start", start)[0]
        last = None if end is None else _period("--end", end)[1]
        if first is not None and last is not None and first > last:
            raise InputError(f"--start {start} is after --end {end}. Swap them.")
        names = re.findall(r"[^,\s]+", (variables or "").lower())
        done = export(Store(store), stations, output, names, first, last)
        what = done.stations[0] if len(done.stations) == 1 else f"{len(done.stations)} stations"
        terminal.say(f"Wrote {done.rows:,} rows of {what} to {done.file}.")
        terminal.json(asdict(done))


def _period(option: str, text: str) -> tuple[Any, Any]:
    """The first and last moment that `text` covers."""
    import numpy as np

    try:
        if re.fullmatch(r"\d{4}(-\d\d){0,2}", text):
            whole = np.datetime64(text)
            return whole.astype("M8[us]"), (whole + 1).astype("M8[us]") - 1
        time = datetime.fromisoformat(text)
        moment = np.datetime64(time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time)
    except (ValueError, OverflowError):
        raise InputError(f'{option}: "{text}" is not a time. Write 2021, 2021-03-04 or 2021-03-04T06:00Z.') from None
    return moment, moment
