"""`waveforge update`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from waveforge import api
from waveforge.cli import options
from waveforge.cli.ingest import count, show_changes
from waveforge.cli.terminal import session
from waveforge.feedback import log


def command(
    recipes: Annotated[
        list[Path] | None,
        typer.Argument(metavar="RECIPE", help="Only what these use. Default: the whole store.", show_default=False),
    ] = None,
    store: options.RecipeStore = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    log_file: options.LogFile = None,
) -> None:
    """Download what is new, from wherever each station and guidance came from."""
    with session(quiet, as_json, log_file) as terminal:
        updates = api.update(recipes or (), store, overrides=overrides or (), strict=False)
        for update in updates:
            show_changes(terminal, update)
            failed = f", of which {len(update.failures):,} failed" * bool(update.failures)
            nothing = ": nothing new" * (not (failed or update.changes or update.guidance))
            terminal.say(line := f"Asked {count(len(update.sources), 'source')} for {update.store}{failed}{nothing}.")
            log.debug("%s", line)
        errors = [source.error for source in updates.failures if source.error]
        for error in errors:
            log.error("%s", error)
        failure = {"error": " ".join(errors), "exit_code": updates.exit_code} if errors else {}
        terminal.json({"stores": [asdict(update) for update in updates]} | failure)
        if errors:
            raise typer.Exit(updates.exit_code)
