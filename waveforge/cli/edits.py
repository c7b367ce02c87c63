"""What the commands that correct the store have in common."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

from typer import Option

from waveforge.cli.terminal import Terminal
from waveforge.feedback import log

if TYPE_CHECKING:
    from waveforge.store import Edit

DryRun = Annotated[bool, Option("--dry-run", help="Say what would change, and change nothing.")]
Variables = Annotated[str | None, Option(metavar="NAMES", help="Only these, as in hs,tz.")]
START, END = "From this year, month, day or time (UTC).", "To the end of this year, month, day or time."


def show(terminal: Terminal, edit: "Edit", done: str, would: str) -> None:
    """Say what was `done`, as in "Removed", or in a dry run what `would` be, as in "Would remove"."""
    terminal.json(asdict(edit))
    terminal.say(line := f"{would if edit.dry_run else done} {edit.summary}.", "bold")
    log.debug("%s", line)
    for note in edit.notes:
        terminal.say(note)
    if edit.dry_run:
        terminal.say("Dry run: nothing was changed.")
    elif edit.groups:
        terminal.say("`waveforge undo` takes this back.", "dim")
