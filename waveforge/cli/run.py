"""`waveforge run`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from waveforge import api
from waveforge.cli import options
from waveforge.cli.calls import next_goes, show_calls
from waveforge.cli.tables import (
    clock,
    few_leads,
    outcome_json,
    read_table,
    show_notes,
    show_summary,
    unit_of,
)
from waveforge.cli.terminal import Terminal, session

if TYPE_CHECKING:
    from waveforge.api import Outcome


def command(
    recipes: options.Recipes,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="Run as if it were this time, in UTC unless it has a zone.")
    ] = None,
    retrain: Annotated[bool, typer.Option("--retrain", help="Train even if a saved model would do.")] = False,
    update: Annotated[bool, typer.Option("--update", help="First download what is new for the recipes.")] = False,
    store: options.RecipeStore = None,
    out: options.Out = None,
    overrides: options.Overrides = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
    log_file: options.LogFile = None,
) -> None:
    """Do a recipe's job now, training only when needed."""
    with session(quiet, as_json, log_file) as terminal:
        outcomes = api.run(
            recipes,
            store,
            out,
            overrides=overrides or (),
            at=at,
            retrain=retrain,
            jobs=jobs,
            scheduler=scheduler,
            update=update,
        )
        if not outcomes.index_page:
            if as_json:
                terminal.json(_with_values(outcomes[0]))
            elif terminal.prints_text:
                show(terminal, outcomes[0])
            return
        if as_json:
            terminal.json({"jobs": [_with_values(outcome) for outcome in outcomes]})
        elif terminal.prints_text:
            records = (outcome.record for outcome in outcomes if not outcome.error)
            cells = [(clock(record["issued"]), next_goes(record)) for record in records]
            column = "issued (UTC)" + ", and next go" * any(goes for _, goes in cells)
            show_summary(terminal, outcomes, column, ["   ".join(filter(None, each)) for each in cells])
            terminal.say(f"Index: {outcomes.index_page}")
        outcomes.raise_failures()


def _with_values(outcome: "Outcome") -> dict[str, Any]:
    result = outcome_json(outcome)
    if not outcome.error and "values" not in result:
        result["forecast"] = read_table(outcome, "result.csv").to_dict("records")
    if "operations" in result:
        result["calls"] = read_table(outcome, "operations.csv").to_dict("records")
    return result


def show(terminal: Terminal, outcome: "Outcome") -> None:
    """Print one run's result."""
    record = outcome.record
    model = record["model"]
    how = f"{'saved' if model['reused'] else 'new'} {model['label']} model, trained to {clock(model['trained_until'])}"
    terminal.say(f"Issued {clock(record['issued'])} UTC ({how}){', as a replay' * bool(record['replay'])}\n")
    if "values" in record:
        rows = [(series, *(f"{count:,}" for count in counts.values())) for series, counts in record["values"].items()]
        terminal.table(["series", "observed", "reconstructed", "no input"], rows)
    else:
        for (station, variable), table in read_table(outcome, "result.csv").groupby(
            ["station", "variable"], sort=False
        ):
            form = ".0f" if (unit := unit_of(str(variable))) == "°" else ".2f"
            cells = [
                (
                    clock(row.time),
                    f"{row.lead_hours:.4g} h",
                    f"{row.value:{form}}",
                    f"{row.q05:{form}} to {row.q95:{form}}",
                )
                for row in table[table.lead_hours.isin(few_leads(list(table.lead_hours)))].itertuples()
            ]
            terminal.table(
                ["time (UTC)", "lead", f"{variable} ({unit})", "90% interval"], cells, f"{station}:{variable}"
            )
    show_calls(terminal, outcome)
    show_notes(terminal, record)
    terminal.say(f"Results: {outcome.out / 'result.csv'}\nReport: {outcome.out / 'report.html'}")
