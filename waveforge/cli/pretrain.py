"""`waveforge pretrain`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from waveforge import api
from waveforge.cli import options
from waveforge.cli.terminal import session


def command(
    until: Annotated[str, Option(metavar="TIME", help="Learn only from readings before this, at every station.")],
    stations: Annotated[
        list[str] | None, Argument(metavar="STATION", help="Ids or patterns. Default: all.", show_default=False)
    ] = None,
    out: Annotated[Path, Option("--out", "-o", metavar="FILE", help="Where the weights go.")] = Path("weights.npz"),
    exclude: Annotated[
        list[str] | None, Option(metavar="ID,...", help="Stations or patterns to leave out. Repeatable.")
    ] = None,
    samples: Annotated[int, Option(min=1, metavar="N", help="Training samples to draw.")] = 3_000_000,
    seed: Annotated[int, Option(min=0, metavar="N", help="Seeds everything random.")] = 0,
    device: Annotated[str, Option(metavar="auto|cpu|gpu", help="auto takes a GPU if there is one.")] = "auto",
    model: Annotated[str, Option(metavar="NAME", help="The model plugin to train.")] = "pretrained",
    store: options.StorePath = options.DEFAULT_STORE,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    log_file: options.LogFile = None,
) -> None:
    """Train one network on many stations, to forecast a new buoy from its first day."""
    with session(quiet, as_json, log_file) as terminal:
        chosen = {"stations": stations or (), "exclude": exclude or ()}
        made = api.pretrain(store, out, until=until, model=model, samples=samples, seed=seed, device=device, **chosen)
        terminal.json(made)
        readings = ", ".join(f"{count:,} of {variable}" for variable, count in made["readings"].items())
        terminal.say(
            f"Trained on {len(made['stations'])} stations before {made['until']}. Hourly readings: {readings}."
        )
        terminal.say(f"Wrote {out} ({made['bytes'] / 1000:.0f} kB) in {made['seconds']:.0f} s.")
        terminal.say(f"Use it with `weights` in a recipe's [model], and backtest it on a period from {until}.")
