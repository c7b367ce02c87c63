"""Results as they are shown in a terminal."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from waveforge.cli.terminal import Terminal

if TYPE_CHECKING:
    import pandas as pd

    from waveforge.api import Outcome

USUAL_LEADS = (0, 1, 3, 6, 12, 18, 24, 36, 48, 72, 96, 120, 168)


def number(value: Any, form: str = ".4f") -> str:
    """A number, or a dash for a missing one."""
    return "-" if value is None or value != value else format(value, form)


def clock(stamp: str) -> str:
    """An ISO time to the minute."""
    return stamp[:16].replace("T", " ")


def unit_of(series: str) -> str:
    """The unit of a series or a bare variable."""
    from waveforge.ocean.series import variable_of

    return variable_of(series).symbol


def few_leads(leads: Sequence[float]) -> list[float]:
    """All of a short list, and of a long one the first, the last and the round ones between."""
    return [lead for lead in leads if len(leads) <= 8 or lead in USUAL_LEADS or lead in (leads[0], leads[-1])]


def read_table(outcome: "Outcome", name: str) -> "pd.DataFrame":
    """One of a job's CSV files."""
    import pandas as pd

    text = dict.fromkeys(["station", "lead", "operation", "limited_by"], str)
    return pd.read_csv(outcome.out / name, dtype=text, keep_default_na=False, na_values=[""])


def named_windows(record: dict[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    """Each weather window of a backtest's verification, with the words that introduce it."""
    found = [("Weather window", record["window"])] if record.get("window") else []
    return [(f"{name} ({each['definition']})", each) for name, each in [*found, *record.get("windows", {}).items()]]


def show_notes(terminal: Terminal, record: dict[str, Any]) -> None:
    """Print the selected inputs and the notes of run.json."""
    if weights := record["model"].get("selected"):
        kept = sorted(record["model"]["inputs"], key=lambda series: -abs(weights[series]))
        rows = [(series, number(weights[series], ".4g")) for series in kept]
        terminal.table(["input", "weight"], rows, f"Selected {len(kept)} of {len(weights)} inputs")
    if "neighbours" in record:
        terminal.say(record["neighbours"]["summary"])
    for note in record["model"].get("notes", []):
        terminal.say(note)
    for note in record["notes"]:
        terminal.say(note, "yellow")


def show_summary(terminal: Terminal, outcomes: Sequence["Outcome"], column: str, cells: Sequence[str]) -> None:
    """A line for each of several jobs. `cells` are for those that succeeded, in order."""
    done = iter(cells)
    rows = [(each.name, each.status, "" if each.error else next(done)) for each in outcomes]
    terminal.table(["job", "status", column], rows, f"{len(cells)} of {len(outcomes)} jobs done", left=3)


def outcome_json(outcome: "Outcome") -> dict[str, Any]:
    """A job's entry in `--json`."""
    status = {"name": outcome.name, "out": str(outcome.out), "error": outcome.error, "exit_code": outcome.exit_code}
    return status | {"status": outcome.status} if outcome.error else outcome.record | status
