"""`waveforge imputers`."""

from statistics import fmean
from typing import Annotated, Any

from typer import Argument, Option

from waveforge import api
from waveforge.cli import options
from waveforge.cli.tables import clock, number, unit_of
from waveforge.cli.terminal import Terminal, session

Names = Annotated[
    list[str],
    Argument(metavar="SERIES", help="Stations, series such as 41040:hs, patterns, or one recipe.", show_default=False),
]
Use = Annotated[list[str] | None, Option("--use", metavar="NAME", help="Only this imputer. Repeatable.")]
Blocks = Annotated[
    list[str] | None, Option("--block", metavar="LENGTH", help="A length of gap. Repeatable. Default: 12h and 72h.")
]
Step = Annotated[str | None, Option("--step", metavar="LENGTH", help="The time grid. Default: the recipe's, or 1h.")]
Gaps = Annotated[
    int, Option("--gaps", min=1, max=2000, metavar="N", help="Blocks of each length to hide at each station.")
]
Hide = Annotated[
    float | None,
    Option("--hide", metavar="SHARE", help="In place of blocks, hide this share of all readings at random."),
]
Seed = Annotated[int, Option("--seed", min=0, max=2**31 - 1, metavar="N", help="Seeds where the gaps fall.")]


def command(
    names: Names,
    use: Use = None,
    blocks: Blocks = None,
    hide: Hide = None,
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
        result = api.compare_imputers(
            names,
            store,
            use=use or (),
            blocks=blocks or (),
            step=step,
            gaps=gaps,
            seed=seed,
            overrides=overrides or (),
            hide=hide,
        )
        terminal.json(result)
        (_show_random if hide else _show)(terminal, result)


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


def _show_random(terminal: Terminal, result: dict[str, Any]) -> None:
    rows = [
        [row["series"], unit_of(row["series"]), row["imputer"], f"{row['n']:,}"]
        + [number(row[metric], ".3f") for metric in ("rmse", "mape", "determination")]
        for row in result["scores"]
    ]
    title = f"Errors in {result['scores'][0]['gaps']} gaps"
    terminal.table(["series", "unit", "imputer", "readings", "RMSE", "MAPE", "R²"], rows, title, left=3)
    terminal.say(f"Readings were hidden from {clock(result['hidden']['first'])} to {clock(result['hidden']['last'])}.")


def _change(table: list[dict[str, float]], name: str) -> str:
    """The mean over the series of the change in error from linear interpolation."""
    ratios = [errors[name] / errors["linear"] for errors in table if name in errors and errors.get("linear")]
    return f"{fmean(ratios) - 1:+.0%}" if ratios and name != "linear" else ""
