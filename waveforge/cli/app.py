"""The `waveforge` command. Each module in COMMANDS has a `command` function, and imports heavy things inside it."""

from importlib import import_module
from importlib.util import find_spec
from typing import Annotated

import typer

from waveforge.version import __version__

COMMANDS = (
    "demo",
    "ingest",
    "stations",
    "export",
    "init",
    "backtest",
    "run",
    "tune",
    "verify",
    "imputers",
    "plugins",
    "check",
)

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
for _name in COMMANDS:
    if find_spec(f"waveforge.cli.{_name}"):
        app.command(_name)(import_module(f"waveforge.cli.{_name}").command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"waveforge {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Turn wave-buoy records into forecasts that never use the future. Start with `waveforge demo`."""


def main() -> None:
    app(prog_name="waveforge")
