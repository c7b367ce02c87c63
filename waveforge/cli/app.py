"""The `waveforge` command. Each module in COMMANDS has a `command` function, and imports heavy things inside it."""

import atexit
import gc
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from waveforge.version import __version__

COMMANDS = (
    "demo",
    "ingest",
    "update",
    "stations",
    "export",
    "remove",
    "rename",
    "flag",
    "undo",
    "init",
    "backtest",
    "run",
    "status",
    "audit",
    "notify",
    "climate",
    "siting",
    "tune",
    "pretrain",
    "verify",
    "imputers",
    "reproduce",
    "plugins",
    "check",
)

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
for _name in COMMANDS:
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
    """The console script."""
    if sys.getfilesystemencoding() == "ascii" and sys.executable and "utf8" not in sys._xoptions:
        # Stations are folders, and their names are UTF-8. Python fixes the encoding of paths when it starts.
        os.execve(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]], os.environ | {"PYTHONUTF8": "1"})
    # Importing the scientific libraries makes a great many lasting objects. Sweeping them for cycles, again and again
    # and once more at exit, would take a third of a warm run.
    gc.set_threshold(50_000, 20, 20)
    atexit.register(gc.freeze)
    # An idle OpenBLAS thread spins for 2²⁸ cycles before it sleeps. Between a run's small products that fills a core.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "18")
    app(prog_name="waveforge")
