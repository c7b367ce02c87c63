"""`waveforge climate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from waveforge import api
from waveforge.cli import options
from waveforge.cli.tables import clock, number, unit_of
from waveforge.cli.terminal import Terminal, session

if TYPE_CHECKING:
    from waveforge.api import Climate

HEADLINES = ("monthly", "workability", "wave_power", "energy", "return_values")


def command(
    source: Annotated[
        str,
        Argument(metavar="ID|RECIPE", help="A station, a hindcast's point (NAME@LAT,LON or NAME@ID), or a .toml file."),
    ],
    years: Annotated[str, Option(metavar="LIST", help="The return periods.")] = "1,10,50,100",
    tail: Annotated[str, Option(metavar="exponential|pareto", help="How storm peaks are distributed.")] = "exponential",
    threshold: Annotated[
        float | None, Option(metavar="METRES", help="For the storms of hs. Default: that of five storms a year.")
    ] = None,
    device: Annotated[Path | None, Option(metavar="FILE", help="A power matrix as CSV, for a device's energy.")] = None,
    depth: Annotated[float | None, Option(metavar="METRES", help="For wave power. Default: deep water.")] = None,
    period: Annotated[
        str | None, Option(metavar="te|tp|tm01|tz", help="The period to pair with hs. Default: the first it has.")
    ] = None,
    start: Annotated[str | None, Option(metavar="TIME", help="From this year, month, day or time (UTC).")] = None,
    end: Annotated[str | None, Option(metavar="TIME", help="To the end of this year, month, day or time.")] = None,
    retrain: Annotated[bool, Option("--retrain", help="Train a recipe's model even if a saved one would do.")] = False,
    store: options.RecipeStore = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Where results go. Default: results/NAME/climate.")] = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    log_file: options.LogFile = None,
) -> None:
    """Give a site's long-term statistics, workability, wave power and return values."""
    with session(quiet, as_json, log_file) as terminal:
        choices: dict[str, Any] = {"years": years, "tail": tail, "threshold": threshold, "device": device}
        choices |= {"depth": depth, "period": period, "start": start, "end": end}
        found = api.climate(source, store, out, retrain=retrain, overrides=overrides or (), **choices)
        rows = {name: _overall(found, name) for name in HEADLINES}
        terminal.json(found.record | {"out": found.out, "summary": rows})
        _show(terminal, found, rows)


def _overall(found: "Climate", name: str) -> list[dict[Any, Any]]:
    """A table's rows for the whole record."""
    rows = found.tables[name].to_dict("records") if name in found.tables else []
    return [row for row in rows if row.get("month", "all") == row.get("year", "all") == "all"]


def _show(terminal: Terminal, found: "Climate", rows: dict[str, list[dict[Any, Any]]]) -> None:
    record, figures = found.record, ("mean", "p50", "p90", "p99", "max")
    what = f"{record['members']} members of a {record['source']}" if record["members"] > 1 else record["source"]
    terminal.say(f"{record['name']}: {what}, {clock(record['first'])} to {clock(record['last'])} UTC\n")
    cells = [
        [_series(row), f"{row['hours'] / 8766:.3g}", *(number(row[key], ".2f") for key in figures)]
        for row in rows["monthly"]
    ]
    terminal.table(["series", "years", "mean", "median", "90%", "99%", "highest"], cells)
    if cells := [
        [
            row["operation"],
            f"{row['workability']:.0%}",
            *(number(row[f"wait_{key}_hours"], ",.0f") for key in ("median", "p90")),
        ]
        for row in rows["workability"]
    ]:
        terminal.table(["operation", "workable starts", "median wait (h)", "90% wait (h)"], cells)
    if cells := [
        [
            _series(row),
            f"{row['years']:g}",
            number(row["value"], ".2f"),
            f"{number(row['low'], '.2f')} to {number(row['high'], '.2f')}",
        ]
        for row in rows["return_values"]
    ]:
        terminal.table(["series", "years", "return value", "90% interval"], cells)
    for row in rows["wave_power"]:
        terminal.say(f"Wave power at {row['station']}: {row['kw_per_m']:.3g} kW/m, estimated as {row['estimate']}.")
    for row in rows["energy"]:
        made = f"{row['energy_mwh']:,.1f} MWh a year, a capacity factor of {row['capacity_factor']:.1%}"
        terminal.say(f"The device at {row['station']}: {made}.")
    for note in record["notes"]:
        terminal.say(note, "yellow")
    terminal.say(f"Tables: {found.out}\nReport: {Path(found.out or '', 'report.html')}")


def _series(row: dict[Any, Any]) -> str:
    return f"{row['station']}:{row['variable']} ({unit_of(row['variable'])})"
