"""`waveforge reproduce`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from waveforge import api
from waveforge.cli import options
from waveforge.cli.tables import number
from waveforge.cli.terminal import session
from waveforge.errors import WaveforgeError

Name = Annotated[
    str,
    Argument(metavar="NAME", help="A study such as duan-2016, or a folder with a dataset.toml.", show_default=False),
]
From = Annotated[Path | None, Option("--from", metavar="DIR", help="Read the study's files here, and download none.")]
Tables = Annotated[list[str] | None, Option("--table", metavar="NAME", help="Only this table. Repeatable.")]
Stations = Annotated[
    list[str] | None,
    Option("--station", metavar="ID", help="Run here, in place of a table's own stations. Repeatable."),
]
Out = Annotated[Path | None, Option("--out", metavar="DIR", help="Where results are kept. Default: results/NAME.")]
NoIngest = Annotated[bool, Option("--no-ingest", help="Use the store as it is.")]
NoRun = Annotated[bool, Option("--no-run", help="Print what has finished, and neither ingest nor run.")]


def command(
    name: Name,
    folder: From = None,
    tables: Tables = None,
    stations: Stations = None,
    no_ingest: NoIngest = False,
    no_run: NoRun = False,
    store: options.StorePath = options.DEFAULT_STORE,
    out: Out = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    log_file: options.LogFile = None,
) -> None:
    """Run a published study, and print its scores beside the paper's. Run it again to resume."""
    with session(quiet, as_json, log_file) as terminal:
        result = api.reproduce(
            name,
            store,
            out,
            folder=folder,
            tables=tables or (),
            stations=stations or (),
            overrides=overrides or (),
            fetch=not no_ingest,
            run=not no_run,
        )
        terminal.json(result)
        shown = [table for table in result["tables"] if table["rows"]]
        for table in shown:
            terminal.table(*cells(table), table["title"], left=3)
            if table["note"]:
                terminal.say(f"{table['note']}\n")
        if any(row["look_ahead"] for table in shown for row in table["rows"]):
            terminal.say("A look-ahead row used the future, and no live forecast can match it.")
        if result["overrides"]:
            terminal.say(f"These are not the study's own settings: {', '.join(result['overrides'])}.")
        if result["not_run"]:
            terminal.say(f"Not run: {'; '.join(result['not_run'])}.")
        if shown:
            terminal.say(f"Each experiment's files are under {result['out']}.")
        if failed := result["failed"]:
            error = WaveforgeError(f"{len(failed)} of the experiments failed. The next run tries only those again.")
            codes = {each["exit_code"] for each in failed}
            error.exit_code = codes.pop() if len(codes) == 1 else 1
            raise error


def cells(table: dict[str, Any]) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of one of `reproduce`'s tables, as text."""
    rows = [
        [row["series"], row["method"], "look-ahead" if row["look_ahead"] else "causal", f"{row['n']:,}"]
        + [number(score, ".3f") for score in row["scores"].values()]
        + [row["paper"], "" if row["cpu_seconds"] is None else f"{row['cpu_seconds']:,.0f}"]
        for row in table["rows"]
    ]
    return ["series", "method", "scope", "pairs", *table["columns"], "paper", "CPU s"], rows
