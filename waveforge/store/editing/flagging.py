"""Flagging a span of a station's readings, or of a guidance's runs, by hand."""

from collections.abc import Sequence

import numpy as np

from waveforge.errors import InputError, suggest
from waveforge.feedback import count
from waveforge.store.batch import Flag
from waveforge.store.disk.commit import Commit
from waveforge.store.editing import edit_log
from waveforge.store.editing.edit_log import Edit
from waveforge.store.guidance.stored_runs import Guidance
from waveforge.store.stations.station import Station
from waveforge.store.times import Span


def flag_span(commit: Commit, station: Station, span: Span, variables: Sequence[str] | None, flag: str) -> Edit:
    """Stage the flags, and the entry that keeps them through later ingests."""
    names, earlier = list(variables or station.variables), edit_log.entries(commit.root, station.id)
    first, old = edit_log.read_from(station, span)
    rows = span.rows(old["time"])
    present = {name: ~np.isnan(old[name][rows]) for name in names}
    what = f"{', '.join(variables) + ' at ' if variables else ''}station {station.id}{span}"
    if not (total := sum(int(each.sum()) for each in present.values())):
        raise InputError(f"{commit.root}: no readings of {what}. See `waveforge stations {station.id}`.")

    entry = edit_log.entry("flag", "", span, variables) | {"flag": flag}
    new = edit_log.reflagged(station, old, span, [*earlier, entry])
    before, after = (np.concatenate([each[f"{v}_qc"][rows][present[v]] for v in names]) for each in (old, new))
    changed = int((before != after).sum())
    beside = sum(int((old[f"{name}_qc"] != new[f"{name}_qc"]).sum()) for name in station.variables) - changed
    how = "to quality control's flags" if flag == "auto" else f"as {flag}"
    summary = f"{count(total, 'value')} of {what} {how} ({count(changed, 'flag')} changed)"

    notes = []
    if beside:
        notes.append(f"Quality control gives {count(beside, 'neighbouring value')} another flag as a result.")
    if flag in ("good", "suspect") and (failed := int((after == Flag.FAIL).sum())):
        why = "impossible" if flag == "good" else "impossible, or failed on ingest"
        notes.append(f"Still failed: {count(failed, 'value')} ({why}).")
    if lifted := int(((before == Flag.FAIL) & (after != Flag.FAIL)).sum()):
        notes.append(f"No longer failed, and so used by jobs: {count(lifted, 'value')}.")
    if flag == "suspect":
        notes.append(
            "Jobs use suspect readings, unless they fail the spike or flat-line test. --as fail keeps all out."
        )
    if flag != "auto" and (span.last is None or span.last > np.datetime64("now", "ns").astype(int)):
        notes.append("The span reaches into the future, and readings that arrive in it get this flag too.")

    if (
        not changed
        and earlier
        and all(earlier[-1].get(key) == entry[key] for key in entry.keys() - {"time", "summary"})
    ):
        return Edit(summary, [], notes=["They were flagged so already, and there is no change to undo."])
    station.stage_rows(commit, first, new)
    station.stage_metadata(commit)
    edit_log.stage(commit, station.id, [*earlier, entry | {"summary": summary}])
    return Edit(summary, [station.group], rows.stop - rows.start, changed, notes)


def flag_runs(commit: Commit, guidance: Guidance, span: Span, variables: Sequence[str] | None, flag: str) -> Edit:
    """Stage the entry that accepts the runs issued in a span, or takes that back. Runs have no flags of their own."""
    name, station = guidance.name, guidance.station
    if flag not in ("good", "auto"):
        remove = f"waveforge remove {station} --guidance {name} --start TIME --end TIME"
        raise InputError(f"--as: guidance can only be flagged good or auto. Take bad runs out with `{remove}`.")
    if unknown := [variable for variable in variables or () if variable not in guidance.variables]:
        raise InputError(f'--variables: no "{unknown[0]}" in {name}. {suggest(unknown[0], guidance.variables)}')
    what = f"{', '.join(variables) + ' in ' if variables else ''}guidance {name} at {station}"
    if not (runs := len(guidance.read([], span.first, span.last).issued)):
        raise InputError(f"{commit.root}: no runs of {what} were issued{span}. See `waveforge stations {name}`.")
    summary = f"{count(runs, 'run')} of {what}, issued{span}, as {flag}"
    entry = edit_log.entry("flag", summary, span, variables) | {"flag": flag}
    edit_log.stage(commit, guidance.provenance_key, [*edit_log.entries(commit.root, guidance.provenance_key), entry])
    return Edit(summary, [guidance.group], runs)
