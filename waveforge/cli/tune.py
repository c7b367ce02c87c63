"""`waveforge tune`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from waveforge import api
from waveforge.cli import options
from waveforge.cli.tables import number
from waveforge.cli.terminal import session


def command(
    recipe: Annotated[Path, typer.Argument(metavar="RECIPE", help="A recipe, usually with a [tune] table.")],
    store: options.RecipeStore = None,
    out: options.Out = None,
    overrides: options.Overrides = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    log_file: options.LogFile = None,
) -> None:
    """Search settings on the validation period, and write the best recipe."""
    with session(quiet, as_json, log_file) as terminal:
        tuned = api.tune(recipe, store, out, overrides=overrides or (), jobs=jobs, scheduler=scheduler)
        summary = {"recipe": tuned.path, "metric": tuned.metric, "score": tuned.score, "settings": tuned.settings}
        terminal.json(summary | {"resumed": tuned.resumed, "trials": tuned.trials.to_dict("records")})
        keys = list(tuned.settings)
        rows = [
            [
                row["trial"],
                number(row["score"]),
                *(f"{row[key]:.4g}" if isinstance(row[key], float) else row[key] for key in keys),
            ]
            for row in tuned.trials.sort_values("score").head(5).to_dict("records")
        ]
        earlier = f", {tuned.resumed} of them from an earlier search" if tuned.resumed else ""
        header = ["trial", f"validation {tuned.metric}", *(key.removeprefix("model.") for key in keys)]
        terminal.table(header, rows, f"The best of {len(tuned.trials)} trials{earlier}")
        terminal.say(f"Score it on the test period: waveforge backtest {shlex.quote(str(tuned.path))}")
