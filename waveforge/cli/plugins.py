"""`waveforge plugins`."""

from typing import Annotated

import typer

from waveforge import api
from waveforge.cli import options
from waveforge.cli.terminal import session


def command(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="A plugin, or a kind such as model.")] = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """List the plugins, or show one plugin's options."""
    with session(quiet, as_json) as terminal:
        from waveforge.plugin.hooks import KINDS

        rows = api.list_plugins(name)
        terminal.json(rows)
        if name in (None, *KINDS):
            terminal.table(
                ["kind", "name", "summary"], [(row["kind"], row["name"], row["summary"]) for row in rows], left=3
            )
            terminal.say("`waveforge plugins NAME` shows a plugin's options.")
            return
        for row in rows:
            terminal.say(f"{row['kind']} {row['name']} (version {row['version']}, from {row['package']})", "bold")
            terminal.say(f"{row['summary']}.\n")
            if row["options"]:
                terminal.table(
                    ["option", "takes", "default", "meaning"], [list(each.values()) for each in row["options"]], left=4
                )
