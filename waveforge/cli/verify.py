"""`waveforge verify`."""

from typing import Any

from waveforge import api
from waveforge.cli import options
from waveforge.cli.calls import show_scores
from waveforge.cli.tables import few_leads, number, unit_of
from waveforge.cli.terminal import Terminal, session
from waveforge.feedback import log


def command(
    recipes: options.Recipes,
    store: options.RecipeStore = None,
    overrides: options.Overrides = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    log_file: options.LogFile = None,
) -> None:
    """Score issued forecasts against what was later observed."""
    with session(quiet, as_json, log_file) as terminal:
        records = api.verify(recipes, store, overrides=overrides or ())
        terminal.json({"jobs": records})
        for record in records:
            _show(terminal, record)


def _show(terminal: Terminal, record: dict[str, Any]) -> None:
    replayed = f", {record['replayed']:,} of them replayed with --at" if record["replayed"] else ""
    count = f"{record['forecasts']:,} forecast{'' if record['forecasts'] == 1 else 's'}"
    terminal.say(f"{record['name']}: {count} issued{replayed}")
    if record["forecasts"] and not record["scores"]:
        terminal.say("None of their times has been observed yet.\n")
    for series in dict.fromkeys(row["series"] for row in record["scores"]):
        rows = [row for row in record["scores"] if row["series"] == series]
        shown = {"all", *(f"{lead:g}" for lead in few_leads([float(row["lead"]) for row in rows[1:]]))}
        cells = [
            [row["lead"], f"{row['n']:,}"]
            + [number(row[key], ".3f") for key in ("rmse", "promised_rmse", "persistence_rmse", "bias")]
            + [number(row["coverage_90"], ".0%")]
            + [f"{number(raw['rmse'], '.3f')} ({number(raw['skill'], '+.0%')})" for raw in row["guidance"].values()]
            for row in rows
            if row["lead"] in shown
        ]
        header = [
            "lead (h)",
            "pairs",
            "RMSE",
            f"{record['promised_by'] or 'expected'} RMSE",
            "persistence",
            "bias",
            "in 90%",
            *(f"{name} (our skill)" for name in rows[0]["guidance"]),
        ]
        terminal.table(header, cells, f"{series} in {unit_of(series)}: {record['verdicts'][series]}")
    show_scores(terminal, record["operations"])
    terminal.say(f"Verdict: {record['verdict']}.\n", "bold")
    if record["verdict"].startswith("worse"):
        log.warning("%s has done worse than expected. Check its readings, and run a backtest.", record["name"])
