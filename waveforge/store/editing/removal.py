"""Removing a station or a guidance, or a part of one."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from waveforge.errors import InputError
from waveforge.feedback import count
from waveforge.ocean.variables import SPREAD
from waveforge.store.disk import provenance
from waveforge.store.disk.chunked import ChunkedGroup
from waveforge.store.disk.chunks import DamageError
from waveforge.store.disk.commit import Commit
from waveforge.store.disk.deltas import Columns
from waveforge.store.disk.metadata import PRIVATE
from waveforge.store.editing import edit_log
from waveforge.store.editing.edit_log import Edit
from waveforge.store.guidance.stored_runs import Guidance
from waveforge.store.stations.station import Station
from waveforge.store.times import Span


def drop_group(commit: Commit, group: str) -> None:
    """Drop a group with its index and provenance, without reading it, so that a damaged one can go too."""
    for folder in (group, f"{PRIVATE}/{group}", provenance.folder(provenance.key_of(group))):
        commit.drop(folder)


def remove_station(commit: Commit, id: str) -> Edit:
    """Stage the store without a station's readings."""
    rows, size = 0, "damaged"
    with suppress(DamageError):
        size = count(rows := Station(commit.root, id).index.rows, "row")
    drop_group(commit, f"stations/{id}")
    return Edit(f"station {id} ({size})", [f"stations/{id}"], rows)


def remove_readings(commit: Commit, station: Station, span: Span, variables: Sequence[str] | None) -> Edit:
    """Stage a station without some of its values, and without the rows that they leave empty."""
    first, columns = edit_log.read_from(station, span)
    what = f"{', '.join(variables) + ' at ' if variables else ''}station {station.id}{span}"
    columns, rows, values = _without(station, columns, span, variables)
    if not (rows or values):
        raise InputError(f"{commit.root}: no readings of {what}. See `waveforge stations {station.id}`.")
    summary = f"{count(values, 'value')} and {count(rows, 'row')} of {what}"
    record = [*edit_log.entries(commit.root, station.id), edit_log.entry("remove", summary, span, variables)]
    station.stage_rows(commit, first, edit_log.reflagged(station, columns, span, record))
    station.stage_metadata(commit)
    provenance.forget(commit, station.id, span, variables)
    edit_log.stage(commit, station.id, record)
    return Edit(summary, [station.group], rows, values)


def remove_guidance(
    commit: Commit, name: str, stations: Sequence[str], span: Span, variables: Sequence[str] | None
) -> Edit:
    """Stage a guidance without the runs issued in a span, or some of their variables, at these stations."""
    groups, runs, values = [], 0, 0
    arrays = variables and [array for variable in variables for array in (variable, variable + SPREAD)]
    for id in stations:
        if not (span or variables):
            with suppress(DamageError):
                runs += Guidance(commit.root, name, id).index.rows
            groups.append(f"guidance/{name}/{id}")
            drop_group(commit, groups[-1])
            continue
        guidance = Guidance(commit.root, name, id)
        first = guidance.covering(span.first).start
        columns, lost_runs, lost_values = _without(guidance, guidance.columns(first), span, arrays)
        if lost_runs == guidance.index.rows:
            drop_group(commit, guidance.group)
        elif lost_runs or lost_values:
            guidance.stage_rows(commit, first, columns)
            guidance.stage_metadata(commit)
            provenance.forget(commit, guidance.provenance_key, span, arrays)
        groups += [guidance.group] * bool(lost_runs or lost_values)
        runs, values = runs + lost_runs, values + lost_values
    ids = [group.rpartition("/")[2] for group in groups] or stations
    where = ", ".join(ids) if len(ids) <= 3 else count(len(ids), "station")
    what = f"{', '.join(variables) + ' in ' if variables else ''}guidance {name} at {where}"
    if not groups:
        raise InputError(f"{commit.root}: no runs of {what} were issued{span}. See `waveforge stations {name}`.")
    if not (span or variables):
        return Edit(f"{what} ({count(runs, 'run')})", groups, runs)
    issued = f", issued{span}" if span else ""
    return Edit(f"{count(values, 'value')} and {count(runs, 'run')} of {what}{issued}", groups, runs, values)


def _without(
    group: ChunkedGroup, columns: Columns, span: Span, variables: Sequence[str] | None
) -> tuple[Columns, int, int]:
    """What is left, and how many rows and values went."""
    time = columns[group.axis]
    rows, values = span.rows(time), 0
    emptied = np.zeros(len(time), bool)
    emptied[rows] = variables is None
    for name in set(variables or group.variables).intersection(group.variables):
        present = ~np.isnan(columns[name][rows])
        values += int(present.sum())
        emptied[rows] |= _by_row(present)
        for array in {name, f"{name}_qc", f"{name}_origin"}.intersection(columns):
            columns[array][rows] = group.empty_row(array)
    for name in group.variables:
        emptied &= ~_by_row(~np.isnan(columns[name]))
    return {array: column[~emptied] for array, column in columns.items()}, int(emptied.sum()), values


def _by_row(present: np.ndarray) -> np.ndarray:
    return np.asarray(present.any(axis=1)) if present.ndim > 1 else present
