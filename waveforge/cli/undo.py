"""`waveforge undo`."""

from dataclasses import asdict
from typing import Annotated

from typer import Option

from waveforge.cli.edits import DryRun
from waveforge.cli.options import DEFAULT_STORE, Json, LogFile, Quiet, StorePath
from waveforge.cli.terminal import session
from waveforge.feedback import log


def command(
    as_list: Annotated[bool, Option("--list", help="List the changes that can be undone, and undo none.")] = False,
    dry_run: DryRun = False,
    store: StorePath = DEFAULT_STORE,
    as_json: Json = False,
    quiet: Quiet = False,
    log_file: LogFile = None,
) -> None:
    """Take back the last change to the store. Run it again for the one before."""
    with session(quiet, as_json, log_file) as terminal:
        from waveforge import Store
        from waveforge.plugin.text import printable

        if as_list:
            changes = Store(store).changes()
            terminal.json({"changes": list(map(asdict, changes))})
            rows = [[each.time, printable(each.description), _names(each.groups)] for each in changes]
            if rows:
                terminal.table(["time", "change", "of"], rows, "Newest first, which is the order of undoing", left=3)
            else:
                terminal.say("There is nothing to undo.")
            return
        change = Store(store).undo(dry_run=dry_run)
        terminal.json(asdict(change) | {"dry_run": dry_run})
        what = f"{printable(change.description)} ({change.time}), which changed {_names(change.groups)}"
        terminal.say(line := f"{'Would undo' if dry_run else 'Undid'}: {what}.", "bold")
        log.debug("%s", line)
        if dry_run:
            terminal.say("Dry run: nothing was changed.")


def _names(groups: list[str]) -> str:
    more = f" and {len(groups) - 4:,} more" if len(groups) > 4 else ""
    return ", ".join(groups[:4]) + more or "only the list of files"
