"""`waveforge plugins`."""

from typing import Annotated, Any

import typer

from waveforge.cli import options
from waveforge.cli.terminal import session


def command(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="A plugin, or a kind such as model.")] = None,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """List the plugins, or show one plugin's options."""
    with session(quiet, as_json) as terminal:
        from waveforge.errors import InputError, suggest
        from waveforge.plugin import installed
        from waveforge.plugin.hooks import KINDS
        from waveforge.plugin.reference import describe_options

        registry = installed()
        listing = name is None or name in KINDS
        if listing:
            found = [plugin for kind in KINDS if name in (None, kind) for plugin in registry.usable(kind).values()]
        else:
            found = [registry.get(kind, str(name)) for kind in KINDS if name in registry.names(kind)]
        if not (listing or found):
            known = {each for kind in KINDS for each in registry.names(kind)}
            raise InputError(f'no plugin named "{name}". {suggest(str(name), known)} See `waveforge plugins`.')
        rows: list[dict[str, Any]] = [
            {"kind": plugin.kind, "name": plugin.name, "summary": plugin.summary, "version": plugin.version}
            | {"package": registry.package(plugin.kind, plugin.name), "options": describe_options(plugin.Options)}
            for plugin in found
        ]
        terminal.json(rows)
        if listing:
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
