"""From a file's forecasts to runs for the store: whose they are, and when they were issued and available."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from waveforge.errors import InputError
from waveforge.feedback import log
from waveforge.ingestion.batches import BatchBuilder, assign, distinct_lines, identify, provenance_of
from waveforge.ingestion.commits import COMMIT_VALUES, Position, merging
from waveforge.ingestion.ensembles import Member, ensemble_statistics, member_in, warn_of_rivals
from waveforge.ingestion.feeds import feed_entry
from waveforge.ingestion.summary import FileRead, RunsRead
from waveforge.ocean.grid import distance_km
from waveforge.ocean.variables import SPREAD, guidance_variables
from waveforge.plugin.reading import Document, Fetched, GuidanceRecords
from waveforge.store import GuidanceBatch, Runs, Store
from waveforge.store.guidance.merge import GuidanceMerged, check_size, checked_runs
from waveforge.store.times import iso_time

DEFAULT_DELAY = np.timedelta64(6, "h")
MAX_LEAD = np.timedelta64(366, "D")
_SAME_SITE_KM, _FAR_KM = 25, 100
_COUNTS = ("runs_added", "values_changed", "retimed", "runs_removed")
_HOUR = np.timedelta64(1, "h")


@dataclass
class GuidanceIngest:
    """Reads files of forecasts, and merges their runs in a few large commits."""

    store: Store
    builder: BatchBuilder
    position: Position | None
    issued: np.datetime64 | None
    delay: np.timedelta64 | None
    dry_run: bool
    refused: dict[str, str] = field(default_factory=dict)
    """As in `CommitBuffer`."""
    _pending: list[GuidanceBatch] = field(default_factory=list)
    _pending_values: int = 0
    _members: list[Member] = field(default_factory=list)
    """They wait for the last commit, since any later file may hold another member."""
    _warned: Counter[str] = field(default_factory=Counter)
    _changes: dict[tuple[str, str], GuidanceMerged] = field(default_factory=dict)

    @cached_property
    def positions(self) -> dict[str, Position]:
        """Of the stations that the ingest is for: --station, or all that the store holds."""
        only = self.builder.station
        if only and self.position:
            return {only: self.position}
        ids = [id for id in (self.store.stations() if self.store.exists() else ()) if only in (None, id)]
        return {id: position for id in ids if (position := self.store.info(id).position)}

    def add(self, name: str, label: str, document: Document, origin: Fetched) -> FileRead:
        """Take one file whole, or raise."""
        reader, found = self.builder.readers.read_guidance(document, origin.sites or self.positions)
        station = self.builder.station or origin.station
        found = [records if station else self._located(records, document) for records in found if len(records.time)]
        if not found:
            raise InputError("it has no rows of forecasts. Get the file again, or leave it out.")
        batches: list[tuple[int | str | None, GuidanceBatch]] = []
        for id, records in (
            identify(found, document, station) if origin.sites else assign(found, document, station, origin)
        ):
            if values := _without_zero_models(records, id, document):
                runs, downloaded = self._runs(replace(records, values=values), document, origin)
                own = f"{name}-{records.model}" if records.model else name
                stated = self.delay is not None and not downloaded
                feed = feed_entry(origin, records.station, records.model)
                batch = GuidanceBatch(own, id, runs, feed, records.position, downloaded, stated, records.rounded)
                summarised = any(variable.endswith(SPREAD) for variable in values)
                member = records.member if records.member is not None or summarised else member_in(document.name)
                batches.append((member, checked_runs(batch)))
        batches = [(member, batch) for member, batch in batches if len(batch.runs.issued)]
        if not batches and not self.builder.years:
            raise InputError(f"it has no usable forecast: {(document.warnings or ['check its values.'])[-1]}")
        provenance = provenance_of(label, document, reader, origin, self.builder.years)
        provenance["options"] |= {} if self.issued is None else {"issued": iso_time(self.issued)}
        provenance |= {"credit": credit} if (credit := origin.credit or getattr(reader, "credit", None)) else {}
        shown = {
            (batch.name, batch.station, index if member is None else None): batch
            for index, (member, batch) in enumerate(batches)
        }
        summaries = [self._summarise(batch, document, origin.sites or self.positions) for batch in shown.values()]
        for member, batch in batches:
            batch = replace(batch, provenance=provenance | batch.provenance)
            if member is None:
                self._pending.append(batch)
                self._pending_values += sum(values.size for values in batch.runs.values.values())
            else:
                self._members.append((member, batch))
        notes, warnings = distinct_lines(document.notes), distinct_lines(document.warnings)
        return FileRead(label, reader.name, notes, warnings, [], summaries)

    def is_news(self, warning: str) -> bool:
        """Whether to show a file's warning. One that hundreds of runs share is shown once, with a note of the rest."""
        self._warned[warning] += 1
        if self._warned[warning] == 2:
            log.info("Further files have that warning too: %s", warning)
        return self._warned[warning] == 1

    def commit(self, when_full: bool = False) -> list[GuidanceMerged]:
        """Merge what is pending, and say what has changed so far."""
        if not when_full or self._pending_values > COMMIT_VALUES:
            pending, self._pending, self._pending_values = self._pending, [], 0
            warn_of_rivals(pending)
            if not when_full:
                pending, self._members = [*ensemble_statistics(self._members, self.store, pending), *pending], []
            merged = merging(self.store.merge_guidance, pending, self.store, self.dry_run, self.refused)
            for new in [] if self.dry_run else merged:
                if (old := self._changes.get((new.name, new.station))) is None:
                    old = GuidanceMerged(new.name, new.station)
                    unknown = new.runs_added and new.station not in self.store.stations()
                    if unknown and self.store.guidance_info(new.name, new.station).runs == new.runs_added:
                        log.info("The store has no readings of %s yet. If its id differs, add --station.", new.station)
                counts = {n: getattr(old, n) + getattr(new, n) for n in _COUNTS}
                self._changes[new.name, new.station] = replace(new, **counts)
        return list(self._changes.values())

    def _located(self, records: GuidanceRecords, document: Document) -> GuidanceRecords:
        """A forecast for a position with no id is for the station that lies there."""
        if records.station or not records.position or not self.positions:
            return records
        distance, id = min((distance_km(records.position, position), id) for id, position in self.positions.items())
        if distance > _SAME_SITE_KM:
            return records
        document.notes.append(f"taken for station {id}, the nearest; change it with --station")
        return replace(records, station=id)

    def _runs(self, records: GuidanceRecords, document: Document, origin: Fetched) -> tuple[Runs, bool]:
        """The rows as (run, lead), and whether the download is all that is known of their issue time."""
        downloaded = records.issued is None and self.issued is None
        delay = np.timedelta64(
            next(d for d in (self.delay, origin.delay, records.delay, DEFAULT_DELAY) if d is not None), "s"
        )
        leads_given = records.time.dtype.kind == "m"
        if records.issued is not None:
            if self.issued is not None and (records.issued != self.issued).any():
                raise InputError(f"it states its own issue time, {iso_time(records.issued[0])}. Drop --issued.")
            issued = exact = records.issued
        elif downloaded and leads_given:
            raise InputError("it gives leads, but no issue time. Add --issued TIME, or --column issued=NAME.")
        else:
            moment = _download_time(origin) if self.issued is None else self.issued
            exact = np.full(len(records.time), moment, "M8[ns]")
            # On the hour, so that the leads of all replies fall on one axis.
            issued = exact if leads_given else exact.astype("M8[h]").astype("M8[ns]")
            how = "the time of the download; change it with --issued" if downloaded else "from --issued"
            document.notes.append(f"issued {iso_time(moment)} ({how})")
        valid = issued + records.time if leads_given else records.time
        if not (ahead := valid >= exact).any():
            remedy = "If it is an old one, add --issued TIME" if downloaded else "Check the dates"
            raise InputError(f"all its times are before {iso_time(exact.min())}, so none is a forecast. {remedy}.")
        if (valid - issued > MAX_LEAD).any():
            raise InputError(
                f"a lead is {(valid - issued).max() // _HOUR} h, over the limit of a year. Check its unit."
            )
        if not ahead.all():
            document.notes.append("left out the times that were already past when it was issued")
        if not downloaded:
            hours = f"{delay / _HOUR:g} h after it was issued"
            document.notes.append(f"a run is available {hours}" + "; change it with --delay" * (self.delay is None))
        if self.builder.years:
            ahead &= np.isin(issued.astype("M8[Y]").astype(int) + 1970, self.builder.years)
        times, first, row = np.unique(issued[ahead], return_index=True, return_inverse=True)
        lead, column = np.unique((valid - issued)[ahead], return_inverse=True)
        check_size("it", len(times), len(lead))
        shape = len(times), len(lead)
        values = {v: _table(v, each[ahead], row, column, shape, document) for v, each in records.values.items()}
        return Runs(times, exact[ahead][first] + (0 * delay if downloaded else delay), lead, values), downloaded

    def _summarise(self, batch: GuidanceBatch, document: Document, sites: Mapping[str, Position]) -> RunsRead:
        runs, site = batch.runs, sites.get(batch.station)
        distance = round(distance_km(site, batch.position), 1) if site and batch.position else None
        if distance and distance > _FAR_KM:
            document.warnings.append(f"its point is {distance:.0f} km from station {batch.station}. Check --station.")
        if runs.issued[-1] > np.datetime64("now") + 24 * _HOUR:
            document.warnings.append(f"a run is issued {iso_time(runs.issued[-1])}, in the future. Check the dates.")
        span = iso_time(runs.issued[0]), iso_time(runs.issued[-1]), float(runs.lead[-1] / _HOUR)
        return RunsRead(batch.name, batch.station, len(runs.issued), *span, list(runs.values), distance)


def _download_time(origin: Fetched) -> np.datetime64:
    """A file cannot have been written before it was downloaded, so this never makes a forecast available too early."""
    if origin.downloaded:
        return np.datetime64(origin.downloaded, "s")
    return np.datetime64(int(origin.path.stat().st_mtime), "s")


def _without_zero_models(records: GuidanceRecords, station: str, document: Document) -> dict[str, np.ndarray]:
    """The variables that have values. A model gives 0 throughout where it takes the point for land."""
    values = {name: column for name, column in records.values.items() if not np.isnan(column).all()}
    known = guidance_variables()
    judged = [values["hs"]] if "hs" in values else [values[v] for v in values if known[v].kind == "positive"]
    model = f"model {records.model}" if records.model else "the model"
    if not values or (judged and not np.nan_to_num(judged).any()):
        fault = "gives 0 throughout" if values else "gives no values"
        document.warnings.append(f"left out {model} at {station}: it {fault}, as on land or outside its area.")
        return {}
    return values


def _table(
    name: str, values: np.ndarray, row: np.ndarray, column: np.ndarray, shape: tuple[int, int], document: Document
) -> np.ndarray:
    """(run, lead) from rows of values. Impossible ones are left out, and rows that contradict each other refused."""
    variable = guidance_variables()[name]
    usable = variable.possible(values)
    if impossible := int((~usable & ~np.isnan(values) & (values != 0)).sum()):
        document.warnings.append(
            f"left out {impossible:,} values of {name} that are impossible in {variable.symbol}. "
            f"If they are in another unit, give it, as in --column {name}=NAME:UNIT."
        )
    table, cells = np.full(shape, np.nan), (row[usable], column[usable])
    table[cells] = values[usable]
    if (clashes := int((table[cells] != values[usable]).sum())) > usable.sum() / 100:
        raise InputError(
            f"{clashes:,} rows repeat an issue time and a valid time with another {name}. Name the column that tells "
            "them apart, as in --column member=NAME for an ensemble or --column station=NAME."
        )
    if clashes:
        document.warnings.append(f"{clashes:,} rows repeat another's times with a different {name}. The last is kept.")
    return table
