"""Merging runs into a guidance, by issue time, lead and variable."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from waveforge.errors import InputError, suggest
from waveforge.ocean.variables import VARIABLES, guidance_variables
from waveforge.store.disk import provenance, replaced_files
from waveforge.store.disk.commit import Commit
from waveforge.store.disk.replaced_files import Rereading
from waveforge.store.guidance.stored_runs import Guidance, GuidanceBatch, Runs
from waveforge.store.names import station_id

KEPT_ATTRS = ("source", "credit")
"""What the group's attributes take from the provenance of its latest file."""
MAX_LEADS = 2_000
MAX_CELLS = 50_000_000
"""Runs × leads that one merge may hold in memory, for each variable."""


@dataclass(frozen=True)
class GuidanceMerged:
    """`values_changed` counts the values added or replaced. `retimed` counts old runs whose availability changed."""

    name: str
    station: str
    runs_added: int = 0
    values_changed: int = 0
    retimed: int = 0
    runs_removed: int = 0
    """Those that a file gave when it was read in another way."""


def checked_runs(batch: GuidanceBatch) -> GuidanceBatch:
    """`batch` in the store's types, without impossible values, negative leads, or runs and leads that are empty."""
    where, runs = batch.provenance.get("file", f"guidance {batch.name}"), batch.runs
    issued, available = np.asarray(runs.issued, "M8[ns]"), np.asarray(runs.available, "M8[ns]")
    lead = np.asarray(runs.lead, "m8[ns]")
    if available.shape != issued.shape or not (available >= issued).all():
        raise InputError(f"{where}: each run needs an issue time, and a time of availability that is no earlier.")
    if len(np.unique(issued)) < len(issued) or len(np.unique(lead.astype("m8[s]"))) < len(lead):
        raise InputError(f"{where}: an issue time or a lead is repeated. Give each once.")
    values, present = {}, np.zeros((len(issued), len(lead)), bool)
    known = guidance_variables()
    for name, given in runs.values.items():
        if name not in known:
            raise InputError(f'{where}: the store has no variable "{name}". {suggest(name, VARIABLES)}')
        if np.shape(given) != present.shape:
            raise InputError(f"{where}: {name} has the shape {np.shape(given)}, and (run, lead) is {present.shape}.")
        if (usable := known[name].possible(np.asarray(given)) & (lead >= np.timedelta64(0, "ns"))).any():
            values[name], present = np.where(usable, given, np.nan).astype("<f4"), present | usable
    rows, leads = (np.flatnonzero(present.any(axis)) for axis in (1, 0))
    rows, leads = rows[np.argsort(issued[rows])], leads[np.argsort(lead[leads])]
    runs = Runs(
        issued[rows], available[rows], lead[leads], {v: each[np.ix_(rows, leads)] for v, each in values.items()}
    )
    return replace(batch, name=station_id(batch.name, "guidance name"), station=station_id(batch.station), runs=runs)


def check_size(where: str, runs: int, leads: int) -> None:
    """Refuse a (run, lead) table that is too large, as when issue times and valid times are out of step."""
    if leads > MAX_LEADS or runs * leads > MAX_CELLS:
        raise InputError(
            f"{where} would have {runs:,} runs by {leads:,} different leads, over the limit of {MAX_LEADS:,} leads or "
            f"{MAX_CELLS:,} cells. Round the issue times to the hour, or keep fewer leads."
        )


def merge_runs(
    guidance: Guidance, batches: Sequence[GuidanceBatch], commit: Commit, reread: Rereading | None = None
) -> GuidanceMerged:
    """Stage the guidance as it is after `batches`, taken in order. Nothing is staged if they bring nothing new."""
    index, reread = guidance.index, reread or Rereading()
    incoming = np.concatenate([batch.runs.issued for batch in batches])
    lead = np.unique(np.concatenate([index.leads, *(batch.runs.lead.astype("m8[s]").view("i8") for batch in batches)]))
    # A new lead widens every chunk. Otherwise start at the run before the earliest, which a download is compared with.
    earliest = min([int(incoming.view("i8").min()), *reread.earliest])
    first = guidance.covering(earliest - 1).start if len(lead) == len(index.leads) else 0
    names = [name for name in guidance.known if name in index.usable or any(name in b.runs.values for b in batches)]
    stored = guidance.read(names, index.starts[first] if index.rows else None)
    issued = np.union1d(stored.issued, incoming)
    check_size(f'guidance "{guidance.name}" at {guidance.station}', len(issued), len(lead))

    before = _on_axes(stored, issued, lead.astype("i8").astype("m8[s]").astype("m8[ns]"))
    after = replace(before, available=before.available.copy(), values={v: a.copy() for v, a in before.values.items()})
    if reread.withdrawn:
        for name, values in after.values.items():
            values[reread.rows(issued, name)] = np.nan
        after.available[np.isnan(list(after.values.values())).all(axis=(0, 2))] = np.datetime64("NaT")
    used = [batch for batch in batches if _merge_batch(batch, after)]
    missing = {name: np.isnan(after.values[name]) & np.isnan(before.values[name]) for name in names}
    changed = sum(int(((after.values[name] != before.values[name]) & ~missing[name]).sum()) for name in names)
    old, kept = ~np.isnat(before.available), ~np.isnat(after.available)
    retimed = int((after.available != before.available)[old & kept].sum())
    attrs = index.attrs | {key: text for b in batches for key in KEPT_ATTRS if (text := b.provenance.get(key))}
    if changed or retimed:
        index.leads = after.lead.astype("m8[s]").view("i8").tolist()
        index.position = next((list(map(float, b.position)) for b in reversed(used) if b.position), index.position)
        columns = {"issued": issued.view("i8"), "available": after.available.view("i8"), **after.values}
        guidance.stage_rows(commit, first, {array: column[kept] for array, column in columns.items()})
    if changed or retimed or reread.outdated:
        again = {entry["sha256"] for entry in reread.outdated}
        recorded = [b for b in batches if b.provenance and (b in used or b.provenance.get("sha256") in again)]
        entries = (replaced_files.entry(b.provenance, b.runs.issued, b.runs.values) for b in recorded)
        provenance.record(guidance.root, guidance.provenance_key, entries, commit, reread.outdated)
    if changed or retimed or attrs != index.attrs:
        index.attrs = attrs
        guidance.stage_metadata(commit)
    added, removed = int((kept & ~old).sum()), int((old & ~kept).sum())
    return GuidanceMerged(guidance.name, guidance.station, added, changed, retimed, removed)


def _on_axes(runs: Runs, issued: np.ndarray, lead: np.ndarray) -> Runs:
    """On axes that include its own. A run that it lacks has NaT as `available`."""
    rows = issued.searchsorted(runs.issued)
    wide = Runs(issued, np.full(len(issued), np.datetime64("NaT", "ns")), lead, {})
    wide.available[rows] = runs.available
    for name, values in runs.values.items():
        wide.values[name] = np.full((len(issued), len(lead)), np.nan, "<f4")
        wide.values[name][np.ix_(rows, lead.searchsorted(runs.lead))] = values
    return wide


def _merge_batch(batch: GuidanceBatch, merged: Runs) -> bool:
    """Put the batch's values into `merged`, never a missing one over a value, and say whether anything changed."""
    runs, changed = batch.runs, False
    columns = merged.lead.searchsorted(runs.lead.astype("m8[s]"))
    for run, row in enumerate(merged.issued.searchsorted(runs.issued)):
        new = {name: values[run] for name, values in runs.values.items()}
        known, available = merged.available[row], runs.available[run]
        if batch.downloaded and np.isnat(known) and _repeats_previous(merged, row, runs.lead, new):
            continue
        for name, values in new.items():
            old = merged.values[name][row, columns]
            if (differs := ~np.isnan(values) & (np.isnan(old) if batch.only_gaps else values != old)).any():
                merged.values[name][row, columns[differs]] = values[differs]
                # A run has one time of availability, so it is that of the latest of its values.
                merged.available[row], changed = np.fmax(known, available), True
        if batch.sets_available and merged.available[row] != available:
            merged.available[row], changed = available, True
    return changed


def _repeats_previous(merged: Runs, row: int, lead: np.ndarray, new: dict[str, np.ndarray]) -> bool:
    """Whether the run before `row` already has every one of these values, at the same valid times."""
    if not len(earlier := np.flatnonzero(~np.isnat(merged.available[:row]))):
        return False
    wanted = lead + (merged.issued[row] - merged.issued[earlier[-1]])
    columns = np.minimum(merged.lead.searchsorted(wanted), len(merged.lead) - 1)
    previous = {
        v: np.where(merged.lead[columns] == wanted, merged.values[v][earlier[-1], columns], np.nan) for v in new
    }
    return all((np.isnan(values) | (values == previous[name])).all() for name, values in new.items())
