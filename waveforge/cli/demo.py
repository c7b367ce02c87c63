"""`waveforge demo`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from waveforge import api
from waveforge.cli import backtest, options, run
from waveforge.cli.terminal import session


def command(
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="Where the demo's files go.")] = Path(
        "waveforge-demo"
    ),
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Take a simulated sea through ingest, backtest and run, offline."""
    with session(quiet, as_json) as terminal:
        terminal.say("Everything in this demo is simulated: no real buoy measured these waves.\n", "bold yellow")
        (store, recipes, now), reports = api.init_demo(out), []
        terminal.say(f"Ingested simulated buoys, simulated guidance and a simulated hindcast of a coast into {store}.")
        for recipe in recipes:
            terminal.say(f"\nBacktest of {recipe}", "bold cyan")
            [tested] = api.backtest(recipe, store, out / recipe.stem / "backtest")
            backtest.show(terminal, tested)
            terminal.say(f"\nRun of {recipe}", "bold cyan")
            [issued] = api.run(recipe, store, out / recipe.stem / "run", at=now)
            run.show(terminal, issued)
            reports += [tested.out / "report.html", issued.out / "report.html"]
        terminal.json({"simulated": True, "store": store, "recipes": recipes, "reports": reports})
        terminal.say("\nAll of that was simulated. Open a report in a browser, then try:", "bold")
        terminal.say(f"  waveforge stations --store {shlex.quote(str(store))}")
        terminal.say(f"  waveforge backtest {shlex.quote(str(recipes[0]))} --set model.use=ridge")
        terminal.say("and for a real buoy:")
        terminal.say(
            "  waveforge ingest ndbc:41040 --years 2019-2023\n  waveforge init 41040\n  waveforge run 41040.toml"
        )
