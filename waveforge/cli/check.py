"""`waveforge check`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

from typer import Option

from waveforge.cli.options import DEFAULT_STORE, Json, LogFile, Quiet, StorePath
from waveforge.cli.terminal import session
from waveforge.errors import WaveforgeError
from waveforge.feedback import count, log

if TYPE_CHECKING:
    from waveforge.store.maintenance.integrity import Damage
    from waveforge.store.maintenance.losses import Loss

_SHOWN = 20


def command(
    repair: Annotated[
        bool, Option("--repair", help="Give up the damaged readings, keep the rest, and say what to ingest again.")
    ] = False,
    store: StorePath = DEFAULT_STORE,
    as_json: Json = False,
    quiet: Quiet = False,
    log_file: LogFile = None,
) -> None:
    """Verify every file of the store against its checksum."""
    with session(quiet, as_json, log_file) as terminal:
        from waveforge import check

        report = check(store, repair=repair)
        stations, hindcasts, damage = report.stations, report.hindcasts, report.damage
        terminal.json(asdict(report))
        for loss in report.lost:
            log.warning("%s", _describe(loss))
        if report.outdated and not damage:
            log.warning(
                "%s: its list of arrays was written by waveforge 0.1.0 or by another program, and xarray may find "
                "stations empty. The next change to the store mends that, as does `waveforge check --repair`.",
                store,
            )
        if report.repaired:
            terminal.say("Repaired." if report.lost else "Repaired, with no reading lost.")
        for found in damage[:_SHOWN]:
            terminal.say(f"{_owner(found)}: {found.file} {found.fault}")
        if len(damage) > _SHOWN:
            terminal.say(f"and {len(damage) - _SHOWN:,} more files; --json lists them all")
        if damage:
            owners = ", ".join(dict.fromkeys(map(_owner, damage)))
            raise WaveforgeError(f"{store}: damage in {owners}. Restore a backup, or {_remedy(damage)}.")
        counts = count(len(stations), "station") + (f" and {count(len(hindcasts), 'hindcast')}" if hindcasts else "")
        counts += f" and the guidance {', '.join(report.guidance)}" if report.guidance else ""
        terminal.say(f"{store} is intact: every file of {counts} matches its checksum.")


def _owner(damage: "Damage") -> str:
    return f"{damage.family.removesuffix('s')} {damage.name}" if damage.family else "the top-level metadata"


def _remedy(damage: list["Damage"]) -> str:
    steps = {
        f"replace the hindcast with `waveforge ingest FILE --hindcast {found.name}`"
        if found.family == "hindcasts"
        else "run `waveforge check --repair` and ingest again the files that it names"
        for found in damage
    }
    return " and ".join(sorted(steps, reverse=True))


def _describe(loss: "Loss") -> str:
    what = "every variable" if loss.variable == "all" else loss.variable
    when = f" from {loss.first} to {loss.last}" if loss.first else ""
    files = ", ".join(loss.files[:_SHOWN]) + (", ..." if len(loss.files) > _SHOWN else "")
    owner = f"guidance {loss.guidance} at" if loss.guidance else "station"
    return f"{owner} {loss.station}: lost {what}{when}. Ingest again: {files or 'its source files'}."
