"""`waveforge siting`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from waveforge import api
from waveforge.cli import options
from waveforge.cli.tables import unit_of
from waveforge.cli.terminal import session

FIGURES = ("latitude", "longitude", "rmse_without", "rmse_with", "worth")


def command(
    hindcast: Annotated[str, Argument(metavar="HINDCAST", help="The name of a hindcast in the store.")],
    add: Annotated[int, Option(metavar="N", help="How many buoys to propose.")] = 3,
    buoy: Annotated[
        list[str] | None,
        Option(
            metavar="PLACE", help="A buoy that exists, or `none`. Repeatable. Default: the stations in the hindcast."
        ),
    ] = None,
    at: Annotated[
        list[str] | None, Option(metavar="PLACE", help="Count the error only here. Repeatable. Default: the whole sea.")
    ] = None,
    candidate: Annotated[
        list[str] | None, Option(metavar="PLACE", help="Where a buoy could go. Repeatable. Default: any sea point.")
    ] = None,
    variable: Annotated[str, Option(metavar="NAME", help="The variable to estimate; not a direction.")] = "hs",
    noise: Annotated[float, Option(metavar="SHARE", help="A reading's standard deviation, over its value.")] = 0.07,
    store: options.StorePath = options.DEFAULT_STORE,
    out: Annotated[Path | None, Option(metavar="DIR", help="Where results go. Default: results/NAME/siting.")] = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    log_file: options.LogFile = None,
) -> None:
    """Say what each buoy is worth and where to put the next. A PLACE is a station, LAT,LON or NAME=LAT,LON."""
    with session(quiet, as_json, log_file) as terminal:
        buoys = [each for each in buoy if each.lower() != "none"] if buoy else None
        places: dict[str, Any] = {"buoys": buoys, "at": at or (), "candidates": candidate or ()}
        found = api.siting(hindcast, store, out, add=add, variable=variable, noise=noise, **places)
        record, unit = found.record, unit_of(variable)
        terminal.json(record | {"out": found.out})
        where = f"at {', '.join(record['at'])}" if record["at"] else "over the whole sea"
        terminal.say(f"RMSE of {variable} {where} on held-out hindcast: {record['rmse']['now']:.3f} {unit} now.\n")
        rows = [[row["name"], row["role"], *(f"{row[key]:.3f}" for key in FIGURES)] for row in record["sites"]]
        terminal.table(["buoy", "", "latitude", "longitude", "RMSE without", "RMSE with", "worth"], rows, left=2)
        if random := record["random"]:
            terminal.say(
                f"With {add} more it is {record['rmse']['proposed']:.3f} {unit}, which beats {random['beaten']:.1%} of "
                f"{random['n']} random choices. Their median is {random['median']:.3f} {unit}."
            )
        terminal.say(f"Report: {found.out / 'report.html'}")
