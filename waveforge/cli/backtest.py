"""`waveforge backtest`."""

from typing import TYPE_CHECKING, Any

from waveforge import api
from waveforge.cli import options
from waveforge.cli.calls import show_scores
from waveforge.cli.tables import (
    clock,
    few_leads,
    named_windows,
    number,
    outcome_json,
    show_notes,
    show_summary,
    unit_of,
)
from waveforge.cli.terminal import Terminal, session

if TYPE_CHECKING:
    from waveforge.api import Outcome

COLUMNS = {
    "RMSE": ("rmse", ".4f"),
    "MAE": ("mae", ".3f"),
    "bias": ("bias", "+.3f"),
    "MAPE": ("mape", ".3f"),
    "MAAPE": ("maape", ".3f"),
    "r²": ("r_squared", ".3f"),
    "skill": ("skill", "+.1%"),
}


def command(
    recipes: options.Recipes,
    store: options.RecipeStore = None,
    out: options.Out = None,
    overrides: options.Overrides = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    log_file: options.LogFile = None,
) -> None:
    """Train on the past and score on the test period."""
    with session(quiet, as_json, log_file) as terminal:
        outcomes = api.backtest(recipes, store, out, overrides=overrides or (), jobs=jobs, scheduler=scheduler)
        if not outcomes.index_page:
            terminal.json(outcome_json(outcomes[0]))
            show(terminal, outcomes[0])
            return
        done = [outcome for outcome in outcomes if not outcome.error]
        metric = api.Recipe.load(recipes[0], overrides or ()).metric
        ranked = api.rank(done, metric) if len(recipes) > 1 else []
        terminal.json({"jobs": [outcome_json(outcome) for outcome in outcomes], "ranking": ranked})
        show_summary(terminal, outcomes, "RMSE (skill)", [_headline(outcome.record) for outcome in done])
        _show_ranking(terminal, ranked, metric)
        terminal.say(f"Index: {outcomes.index_page}")
        outcomes.raise_failures()


def show(terminal: Terminal, outcome: "Outcome") -> None:
    """Print one backtest's scores."""
    record = outcome.record
    test, verification = record["periods"]["test"], record["verification"]
    terminal.say(f"Test period: {clock(test['first'])} to {clock(test['last'])} UTC, {test['origins']:,} origins\n")
    for series, summary in verification["series"].items():
        if not summary["n"]:
            terminal.say(f"{series}: no observations to score in the test period.\n", "yellow")
            continue
        rows = [
            [row["model"], *(number(row[key], form) for key, form in COLUMNS.values())]
            for row in record["scores"]
            if row["series"] == series
        ]
        terminal.table(["model", *COLUMNS], rows, f"{series} in {unit_of(series)}, {summary['n']:,} pairs")
        if len(leads := verification["lead_hours"]) > 1:
            shown = [lead for lead in few_leads(leads) if lead not in (18, 36, 96) or lead == leads[-1]]
            by_lead = [
                [name, *(number(rmse[leads.index(lead)], ".3f") for lead in shown)]
                for name, rmse in summary["rmse_by_lead"].items()
            ]
            terminal.table(["RMSE at", *(f"{lead:.4g} h" for lead in shown)], by_lead)
        _show_verification(terminal, summary, verification["baseline"], unit_of(series))
    show_scores(terminal, verification.get("operations", {}))
    for name, window in named_windows(verification):
        if "brier" in window:
            terminal.say(
                f"{name}: Brier score {window['brier']:.4f}; "
                f"climatology {window['brier_climatology']:.4f}, persistence {window['brier_persistence']:.4f}."
            )
    show_notes(terminal, record)
    terminal.say(f"Report: {outcome.out / 'report.html'}")


def _show_verification(terminal: Terminal, summary: dict[str, Any], baseline: str, unit: str) -> None:
    interval = (
        " (95% interval {:+.1%} to {:+.1%})".format(*summary["skill_interval"]) if summary["skill_interval"] else ""
    )
    terminal.say(f"Skill against {baseline}: {number(summary['skill'], '+.1%')}{interval}")
    for name, raw in summary.get("guidance", {}).items():
        terminal.say(f"Skill against the raw guidance {name}: {number(raw['skill'], '+.1%')} on {raw['n']:,} pairs")
    terminal.say(
        f"The 90% interval covered {summary['coverage_90']:.1%}, and was {summary['width_90']:.2f} {unit} wide. "
        f"CRPS {summary['crps']:.3f} {unit}"
    )
    if 0 < (full := summary.get("all_reporting", {"n": 0}))["n"] < summary["n"]:
        scores = f"RMSE {full['rmse']:.4f}, MAE {full['mae']:.3f}, r² {number(full['r_squared'], '.3f')}"
        terminal.say(f"Where every input station reports ({full['n']:,} pairs): {scores}")
    if storms := summary.get("storms"):
        terminal.say(
            f"Highest 5% (from {storms['threshold']:.2f} {unit}): RMSE {storms['rmse']:.3f}, bias {storms['bias']:+.3f}"
        )
    terminal.say(
        "RMSE by season: " + ", ".join(f"{name} {each['rmse']:.3f}" for name, each in summary["seasons"].items()) + "\n"
    )


def _headline(record: dict[str, Any]) -> str:
    cells = [
        f"{series} {number(summary.get('rmse'))} ({number(summary.get('skill'), '+.1%')})"
        for series, summary in record["verification"]["series"].items()
    ]
    looks_ahead = any(row["look_ahead"] for row in record["scores"] if row["model"] == record["model"]["label"])
    return ", ".join(cells) + (" look-ahead" if looks_ahead else "")


def _show_ranking(terminal: Terminal, ranked: list[dict[str, Any]], metric: str) -> None:
    keys = ("rmse", "mae", "mape", "maape")
    for series in dict.fromkeys(row["series"] for row in ranked):
        rows = [row for row in ranked if row["series"] == series]
        if not rows[0]["n"]:
            terminal.say(
                f"{series}: these recipes have no origin and lead in common, so they cannot be ranked.", "yellow"
            )
            continue
        cells = [
            [place, row["recipe"], row["model"], *(number(row[key]) for key in keys)]
            for place, row in enumerate(rows, 1)
        ]
        title = f"Ranking for {series} by {metric.upper()}, on {rows[0]['n']:,} common pairs"
        terminal.table(["", "recipe", "model", *map(str.upper, keys)], cells, title, left=3)
