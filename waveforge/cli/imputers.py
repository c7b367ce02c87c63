"""`waveforge imputers`."""

import os
from datetime import timedelta
from pathlib import Path
from statistics import fmean
from typing import Annotated, Any

from typer import Argument, Option

from waveforge.cli import options
from waveforge.cli.tables import clock, number, unit_of
from waveforge.cli.terminal import Terminal, session
from waveforge.errors import InputError

Names = Annotated[
    list[str],
    Argument(
        metavar="SERIES...", help="Stations, series such as 41040:hs, patterns, or one recipe.", show_default=False
    ),
]
Use = Annotated[list[str] | None, Option("--use", metavar="NAME", help="Only this imputer. Repeatable.")]
Blocks = Annotated[
    list[str] | None, Option("--block", metavar="LENGTH", help="A length of gap. Repeatable. Default: 12h and 72h.")
]
Step = Annotated[str | None, Option("--step", metavar="LENGTH", help="The time grid. Default: the recipe's, or 1h.")]
Gaps = Annotated[
    int, Option("--gaps", min=1, max=2000, metavar="N", help="Blocks of each length to hide at each station.")
]
Seed = Annotated[int, Option("--seed", min=0, max=2**31 - 1, metavar="N", help="Seeds where the gaps fall.")]


def command(
    names: Names,
    use: Use = None,
    blocks: Blocks = None,
    step: Step = None,
    gaps: Gaps = 60,
    seed: Seed = 0,
    store: options.RecipeStore = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    log_file: options.LogFile = None,
) -> None:
    """Compare the imputers by hiding real readings, singly and in blocks."""
    with session(quiet, as_json, log_file) as terminal:
        from waveforge.jobs import imputers, plan
        from waveforge.plugin import installed
        from waveforge.recipe import Recipe
        from waveforge.store import Store

        lengths = [_length(block, "--block") for block in blocks or ()] or imputers.BLOCKS
        grid = _length(step or "1h", "--step")
        settings: dict[str, dict[str, Any]] = {name: {} for name in use or installed().usable("imputer")}
        for name in settings:
            installed().get("imputer", name)
        if any(name.lower().endswith(".toml") for name in names):
            if len(names) > 1:
                raise InputError("a recipe names its own series. Give one recipe, or stations and series, not both.")
            recipe = Recipe.load(Path(names[0]), [*(overrides or ()), *([f"data.step={step}"] if step else ())])
            if recipe.impute and recipe.impute.use in settings:
                settings[recipe.impute.use] = recipe.impute.options
            with plan.located(recipe):
                frame = imputers.read_recipe(plan.store_for(recipe, store), recipe)
        elif overrides:
            raise InputError("--set changes a recipe, and none was given. Name one, or leave --set out.")
        else:
            held = Store(store or os.environ.get("WAVEFORGE_STORE") or options.DEFAULT_STORE)
            frame = imputers.read_series(held, names, grid)
        result = imputers.compare(frame, settings, lengths, gaps, seed)
        terminal.json(result)
        _show(terminal, result)


def _length(text: str, flag: str) -> timedelta:
    from waveforge.plugin.base import parse_duration

    try:
        length = parse_duration(text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}.") from None
    if length < timedelta(minutes=1):
        raise InputError(f'{flag}: {text} is below the limit of "1min". Give a longer one.')
    return length


def _show(terminal: Terminal, result: dict[str, Any]) -> None:
    names = list(dict.fromkeys(row["imputer"] for row in result["scores"]))
    tables: dict[str, dict[tuple[str, int], dict[str, float]]] = {}
    for row in result["scores"]:
        tables.setdefault(row["gaps"], {}).setdefault((row["series"], row["n"]), {})[row["imputer"]] = row["rmse"]
    for pattern, table in tables.items():
        rows = [
            [series, unit_of(series), min(errors, key=errors.__getitem__), f"{count:,}"]
            + [number(errors.get(name), ".3f") for name in names]
            for (series, count), errors in table.items()
        ]
        if "linear" in names and len(names) > 1:
            rows.append(["against linear", "", "", "", *(_change(list(table.values()), name) for name in names)])
        terminal.table(["series", "unit", "best", "readings", *names], rows, f"RMSE in {pattern} gaps", left=3)
    fitted, hidden = (f"{clock(result[key]['first'])} to {clock(result[key]['last'])}" for key in ("fitted", "hidden"))
    terminal.say(f"Fitted on {fitted}. Readings were hidden from {hidden}, one station at a time.")
    terminal.say(f'max_gap was set to "{result["max_gap"]}" to cover the blocks; a recipe must set its own.')


def _change(table: list[dict[str, float]], name: str) -> str:
    """The mean over the series of the change in error from linear interpolation."""
    ratios = [errors[name] / errors["linear"] for errors in table if name in errors and errors.get("linear")]
    return f"{fmean(ratios) - 1:+.0%}" if ratios and name != "linear" else ""
