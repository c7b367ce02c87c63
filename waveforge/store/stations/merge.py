"""Merging batches into a station, by time and variable."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from waveforge.errors import InputError
from waveforge.ocean.variables import VARIABLES
from waveforge.store.batch import LOOK_BACK, Batch, Flag, Flagger, Merged
from waveforge.store.disk import metadata
from waveforge.store.disk.commit import Commit
from waveforge.store.disk.replaced_files import Rereading
from waveforge.store.names import station_id
from waveforge.store.stations.large_changes import differs_greatly
from waveforge.store.stations.realtime import LONGEST_INTERVAL, superseded
from waveforge.store.stations.station import REALTIME, Station

Columns = dict[str, np.ndarray]


def batch_fault(time: np.ndarray, values: Columns, flags: Columns, position: tuple[float, float] | None) -> str | None:
    """What keeps these from being one station's rows, if anything."""
    for name, column in (*values.items(), *flags.items()):
        if name not in VARIABLES:
            return f'the store has no variable "{name}". Use one of: {", ".join(VARIABLES)}'
        if np.shape(column) != time.shape:
            return f"{name} has {np.size(column)} entries for {time.size} times. Give one each"
    if position and not (abs(position[0]) <= 90 and -180 <= position[1] <= 360):
        return f"{position} is not a position. Give latitude and longitude in degrees"
    return None


def checked(batch: Batch) -> Batch:
    """`batch` in the store's own types, or an error if the store cannot hold it."""
    where = batch.provenance.get("file", f"station {batch.station}")
    given = np.asarray(batch.time, "M8")
    years = given.astype("M8[Y]").astype(int) + 1970
    if ((years < 1678) | (years > 2261)).any():
        raise InputError(f"{where}: a time is missing or outside the years 1678 to 2261. Correct the time column.")
    if fault := batch_fault(given, batch.values, batch.flags, batch.position):
        raise InputError(f"{where}: {fault}.")
    values = {name: np.asarray(column, "<f8") for name, column in batch.values.items()}
    return replace(batch, station=station_id(batch.station), time=given.astype("M8[ns]"), values=values)


def merge(
    station: Station, batches: Sequence[Batch], flag: Flagger, commit: Commit, reread: Rereading | None = None
) -> Merged:
    """Stage the station as it is after `batches`, taken in order. Nothing is staged if they bring nothing new."""
    index = station.index
    before = index.position, index.attrs
    for batch in batches:
        if batch.position:
            index.position = [float(degrees) for degrees in batch.position]
        index.attrs = {key: str(text) for key, text in (index.attrs | batch.attrs).items() if text != ""}
    filled = [batch for batch in batches if len(batch.time)]
    merged = _merge_rows(station, filled, flag, commit, reread or Rereading()) if filled else None
    if merged or before != (index.position, index.attrs) or not index.documents:
        station.stage_metadata(commit)
    return merged or Merged(station.id, 0, 0)


def _merge_rows(
    station: Station, batches: Sequence[Batch], flag: Flagger, commit: Commit, reread: Rereading
) -> Merged | None:
    incoming = np.concatenate([batch.time for batch in batches]).view("<i8")
    # An archive value can supersede a realtime one a little before it.
    earliest = min([int(incoming.min()), *reread.earliest]) - LONGEST_INTERVAL
    numbers = station.covering(earliest - int(LOOK_BACK / np.timedelta64(1, "ns")))
    stored = station.column("time", numbers)
    time = np.sort(np.concatenate([stored, incoming]), kind="stable")
    time = time[np.append(True, time[1:] != time[:-1])]
    stored_rows = time.searchsorted(stored)
    rows = [time.searchsorted(batch.time.view("<i8")) for batch in batches]

    def reindexed(array: str) -> np.ndarray:
        column = np.full(len(time), metadata.fill_value(array))
        column[stored_rows] = station.column(array, numbers)
        return column

    columns, unchanged, revised, tally = {"time": time}, {}, {}, Counter(values_changed=0)
    emptied = reread.rows(time)
    emptied[np.concatenate(rows)] = False
    offered = {name for batch in batches for name, values in batch.values.items() if not np.isnan(values).all()}
    for name in sorted(offered.union(station.variables)):
        old_values, old_origin = reindexed(name), reindexed(f"{name}_origin")
        values, origin, withdrawn = old_values.copy(), old_origin.copy(), reread.rows(time, name)
        values[withdrawn], origin[withdrawn] = np.nan, metadata.fill_value(f"{name}_origin")
        for batch, batch_rows in zip(batches, rows):
            if name in batch.values:
                _merge_variable(name, batch, batch_rows, values, origin)
        _drop_superseded(name, time, earliest, values, origin)
        unchanged[name], missing = values == old_values, np.isnan(values)
        differs = ~unchanged[name] & ~(missing & np.isnan(old_values))
        tally["values_changed"] += int(differs.sum())
        tally["relabelled"] += int((unchanged[name] & (origin != old_origin)).sum())
        revised[name] = int(differs_greatly(name, old_values[differs & ~withdrawn], values[differs & ~withdrawn]).sum())
        columns |= {name: values, f"{name}_origin": origin}
        emptied &= missing
    if len(time) == len(stored) and not tally.total() and not emptied.any():
        return None

    provider = {name: columns[f"{name}_origin"] % REALTIME for name in unchanged}
    flags = flag(time.view("M8[ns]"), {name: columns[name] for name in unchanged}, provider)
    for name, same in unchanged.items():
        # Older rows were read only as context. Their own look-back is not here, so their flags must stand.
        columns[f"{name}_qc"] = np.where(time < earliest, old := reindexed(f"{name}_qc"), flags[name]).astype("u1")
        tally["flags_changed"] += int((same & (columns[f"{name}_qc"] != old)).sum())
    if emptied.any():
        columns = {array: column[~emptied] for array, column in columns.items()}
    station.stage_rows(commit, numbers.start, columns)
    return Merged(
        station.id,
        rows_added=len(time) - len(stored),
        rows_removed=int(emptied.sum()),
        revised={name: number for name, number in revised.items() if number},
        reread=[entry["file"] for entry in reread.withdrawn],
        **tally,
    )


def _merge_variable(name: str, batch: Batch, rows: np.ndarray, values: np.ndarray, origin: np.ndarray) -> None:
    """Put the batch's values of one variable into `values` and `origin`, at `rows`, wherever they win."""
    present = ~np.isnan(batch.values[name])
    rows, new = rows[present], batch.values[name][present]
    given = np.asarray(batch.flags[name])[present] if name in batch.flags else np.full(len(new), Flag.NOT_EVALUATED)
    given = np.where(given == Flag.MISSING, Flag.FAIL, given)  # a number that its provider says is no reading
    given = np.where(np.isin(given, list(Flag)), given, Flag.NOT_EVALUATED).astype("u1")
    new_origin = given + np.uint8(REALTIME * batch.realtime)
    rank = _rank(name, new, new_origin)

    order = np.lexsort((rank, rows))  # stable, so the last of a repeated time's best rows comes last
    best = order[np.diff(rows[order], append=-1) != 0]
    rows, new, new_origin, given, rank = rows[best], new[best], new_origin[best], given[best], rank[best]

    # The same reading again can only bring a new flag from its provider, which may be to withdraw it.
    again = (new == values[rows]) & ((origin[rows] >= REALTIME) == batch.realtime)
    wins = np.where(again, given != Flag.NOT_EVALUATED, rank >= _rank(name, values[rows], origin[rows]))
    values[rows[wins]], origin[rows[wins]] = new[wins], new_origin[wins]


def _drop_superseded(name: str, time: np.ndarray, earliest: int, values: np.ndarray, origin: np.ndarray) -> None:
    """Take out the realtime values, from `earliest` on, that lie within the span of archive values."""
    if len(rows := np.flatnonzero((origin >= REALTIME) & (time >= earliest))):
        rows = rows[superseded(time[rows], time[(origin < REALTIME) & ~np.isnan(values)])]
        values[rows], origin[rows] = np.nan, metadata.fill_value(f"{name}_origin")


def _rank(name: str, values: np.ndarray, origin: np.ndarray) -> np.ndarray:
    """Any value beats a missing one; then archive beats realtime; then valid beats failed."""
    valid = VARIABLES[name].possible(values) & (origin % REALTIME != Flag.FAIL)
    return np.where(np.isnan(values), -1, 2 * (origin < REALTIME) + valid)
