"""From one file's records to batches for the store: whose they are, and whether they are worth taking."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from waveforge.errors import InputError
from waveforge.ingestion.feeds import Downloaded, feed_entry
from waveforge.ingestion.future import failing_future
from waveforge.ingestion.naming import station_in
from waveforge.ingestion.readers import Readers
from waveforge.ingestion.summary import FileRead, StationRead
from waveforge.ocean.variables import BUILT_IN, VARIABLES
from waveforge.plugin.addresses import scrubbed
from waveforge.plugin.reading import WAVES, Document, Fetched, GuidanceRecords, Reader, Records, printable
from waveforge.store import Batch, station_id
from waveforge.store.times import iso_time

R = TypeVar("R", Records, GuidanceRecords)


@dataclass(frozen=True)
class BatchBuilder:
    readers: Readers
    station: str | None
    years: tuple[int, ...]
    needs_waves: bool

    def build(self, label: str, document: Document, origin: Fetched) -> tuple[FileRead, list[Batch]]:
        """A batch with no rows is a listed position."""
        reader, found = self.readers.read(document)
        listed = [records for records in found if not len(records.time) and records.station and records.position]
        found = [records for records in found if len(records.time)]
        if not listed and (origin.chosen or not origin.url):
            self._require_readings(found, document)
            found = self._within_years(found, document)
        provenance = provenance_of(label, document, reader, origin, self.years)
        batches = [
            Batch(
                station,
                records.time,
                records.values,
                records.flags,
                records.realtime or origin.realtime,
                records.position,
                provenance=provenance | feed_entry(origin, records.station),
            )
            for station, records in assign(found, document, self.station, origin)
        ]
        by_station: dict[str, list[Batch]] = {}
        batches = [failing_future(batch, document.warnings) for batch in batches]
        for batch in batches:
            by_station.setdefault(batch.station, []).append(batch)
            document.warnings += _misreading_warnings(batch)
        stations = [_summarise(station, group) for station, group in by_station.items()]
        notes, warnings = distinct_lines(document.notes), distinct_lines(document.warnings)
        batches += [Batch(station_id(str(entry.station)), entry.time, {}, position=entry.position) for entry in listed]
        return FileRead(label, reader.name, notes, warnings, stations), batches

    def _require_readings(self, found: list[Records], document: Document) -> None:
        if not found:
            raise InputError("it has a header, but no rows of readings. Get the file again, or leave it out.")
        given = {name for records in found for name, values in records.values.items() if not np.isnan(values).all()}
        if not given or (self.needs_waves and not given.intersection(WAVES) and given <= BUILT_IN):
            others = f", only {', '.join(sorted(given))}. To take those alone, name one with --column" if given else ""
            named = f" If a column holds them, name it, as in --column hs=NAME. {document.inventory}"
            advice = named if document.inventory else "" if others else " Leave it out."
            raise InputError(f"it has no wave readings{others}.{advice}")

    def _within_years(self, found: list[Records], document: Document) -> list[Records]:
        if not self.years:
            return found
        kept = []
        for records in found:
            rows = np.isin(records.time.astype("M8[Y]").astype(int) + 1970, self.years)
            values, flags = ({name: c[rows] for name, c in part.items()} for part in (records.values, records.flags))
            if rows.any():
                kept.append(replace(records, time=records.time[rows], values=values, flags=flags))
        document.notes.append("only the rows within --years" if kept else "no rows within --years")
        return kept


def provenance_of(
    label: str, document: Document, reader: Reader, origin: Fetched, years: tuple[int, ...] = ()
) -> dict[str, Any]:
    """What the store records of a file."""
    return {
        "file": label,
        **({"years": list(years)} if years else {}),
        "sha256": hashlib.sha256(document.content).hexdigest(),
        "options": reader.options.model_dump(mode="json", exclude_defaults=True),
        "reader": reader.name,
        "reader_version": reader.version,
        "notes": list(dict.fromkeys(map(scrubbed, document.notes))),
    } | ({"source": origin.source} if origin.source else {})


def assign(found: list[R], document: Document, station: str | None, origin: Fetched) -> list[tuple[str, R]]:
    """As `identify`, but a download's stations go where they went before: its new rows may be of only some of them."""
    known = origin.stations if isinstance(origin, Downloaded) and "" not in origin.stations else {}
    if not (isinstance(origin, Downloaded) and known and all(records.station for records in found)):
        return identify(found, document, station or origin.station)
    named = identify(found, document, None)
    kept = [(known.get(id, id), records) for id, records in named if id in known or not origin.known_only]
    if origin.chosen and named and not kept:
        raise InputError(f"it no longer has station {', '.join(known)}. Ingest the address again with --station ID.")
    return kept


def identify(found: list[R], document: Document, station: str | None) -> list[tuple[str, R]]:
    """The station of each of the records. A given `station` renames a file's one station, and picks one of several."""
    wanted = station and station_id(station)
    if wanted and len({(records.station, records.suffix) for records in found}) <= 1:
        return [(wanted, records) for records in found]
    named = [(_id_of(records, document), records) for records in found]
    ids = sorted({id for id, _ in named})
    if not wanted:
        return named
    if wanted not in ids:
        raise no_such_station(wanted, ids)
    document.notes.append(f"only {wanted} of its {len(ids)} stations")
    return [(id, records) for id, records in named if id == wanted]


def no_such_station(wanted: str, ids: list[str]) -> InputError:
    """The error for a --station that is none of those in a file."""
    return InputError(
        f"it holds {len(ids)} stations ({', '.join(ids[:8])}{', ...' * (len(ids) > 8)}), and none is "
        f'"{wanted}". Give --station one of them to take it alone, or drop --station to take all.'
    )


def _id_of(records: Records | GuidanceRecords, document: Document) -> str:
    id = records.station or station_in(document.name)
    return station_id(f"{id}-{records.suffix}" if records.suffix else id)


def distinct_lines(texts: list[str]) -> list[str]:
    """A document's notes or warnings, each once and safe to print."""
    return list(dict.fromkeys(printable(scrubbed(text)) for text in texts))


def _misreading_warnings(batch: Batch) -> list[str]:
    """Signs that a file was understood wrongly, although every line could be read."""
    warnings = []
    for name, values in batch.values.items():
        given = values[~np.isnan(values) & (values != 0)]
        if len(given) > 2 and VARIABLES[name].possible(given).mean() < 0.5:
            warnings.append(
                f"most {name} values (median {np.median(given):g}) are impossible in {VARIABLES[name].symbol}, and are "
                f"flagged as failed. If they are in another unit, give it, as in --column {name}=NAME:UNIT."
            )
        if VARIABLES[name].kind == "angle" and np.abs(given).max(initial=0) < 6.3 and len(np.unique(given)) > 20:
            warnings.append(f"no {name} value is above 2π. If they are in radians, add --column {name}=NAME:rad.")
    return warnings


def _summarise(station: str, batches: list[Batch]) -> StationRead:
    time = np.concatenate([batch.time for batch in batches])
    waves = [batch.time[batch.values["hs"] > 0] for batch in batches if "hs" in batch.values]
    given = {name for batch in batches for name, values in batch.values.items() if not np.isnan(values).all()}
    readings, variables = len(np.unique(np.concatenate([time[:0], *waves]))), [v for v in VARIABLES if v in given]
    return StationRead(station, len(time), readings, iso_time(time.min()), iso_time(time.max()), variables)
