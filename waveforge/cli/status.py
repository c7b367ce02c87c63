"""`waveforge status`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from waveforge import api
from waveforge.cli import options
from waveforge.cli.tables import clock
from waveforge.cli.terminal import session
from waveforge.feedback import count, log


def command(
    recipes: Annotated[
        list[Path] | None,
        typer.Argument(metavar="RECIPE", help="Default: every recipe that has been run on the store."),
    ] = None,
    within: Annotated[
        str, typer.Option(metavar="DURATION", help="A site that has not been run for this long is overdue.")
    ] = "3h",
    strict: Annotated[bool, typer.Option("--strict", help="Also exit 1 if a site is degraded.")] = False,
    store: options.RecipeStore = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Show every site's last run. Exits 1 if one has failed, or else 3 if one is stale or overdue."""
    with session(quiet, as_json) as terminal:
        sites = api.status(recipes or (), store, within=within)
        codes = [site["code"] or int(strict and site["state"] == "degraded") for site in sites]
        code = min(filter(None, codes), default=0)
        terminal.json({"sites": sites, "exit_code": code})
        header = ["site", "state", "last run (UTC)", "data age", "next go (UTC)", "notes"]
        terminal.table(header, map(_cells, sites), left=len(header))
        for site in (site for site, own in zip(sites, codes) if own and not as_json):
            log.error("%s: %s.%s", site["name"], site["state"], f" {site['error']}" * bool(site["error"]))
        raise typer.Exit(code)


def _cells(site: dict[str, Any]) -> list[str]:
    from waveforge.report.text.wording import age

    ages = {"": site["age_hours"]} | site["guidance_age_hours"]
    notes = [*(site["warnings"] or ()), *[f"exit {site['exit_code']}"] * bool(site["exit_code"])]
    notes += [f"{count(site['undelivered'], 'message')} undelivered"] * bool(site["undelivered"])
    return [
        site["name"],
        site["state"],
        clock(site["last_run"] or "-"),
        ", ".join(f"{name} {age(3600 * hours)}".strip() for name, hours in ages.items() if hours is not None) or "-",
        ", ".join(f"{name} {clock(time or 'none')}" for name, time in site["next_go"].items()) or "-",
        ", ".join(notes),
    ]
