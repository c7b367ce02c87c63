"""With --station, which files of an archive of forecasts are that station's."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress

from waveforge.errors import WaveforgeError
from waveforge.feedback import log
from waveforge.ingestion.batches import no_such_station
from waveforge.ingestion.commits import Position
from waveforge.ingestion.readers import Readers
from waveforge.ingestion.unpack import Unpacked
from waveforge.plugin.reading import Document
from waveforge.store import station_id


def members_of(
    station: str, archive: str, members: Iterable[Unpacked], readers: Readers, positions: Mapping[str, Position]
) -> list[Unpacked]:
    """An archive is like one file: `station` renames its one station, and picks one of several."""

    def stations_in(member: Unpacked) -> set[str]:
        with suppress(WaveforgeError):
            if isinstance(document := member[1], Document):
                found = readers.read_guidance(Document(document.name, document.content), positions)[1]
                return {station_id(records.station) for records in found if records.station}
        return set()

    if len(members := list(members)) < 2:
        return members
    # The names of the files spare reading the hundreds of other points in NOAA's tar.
    own = [each for each in members if station in re.split(r"[./]", each[0].removeprefix(archive).lower())]
    if not own or stations_in(own[0]) != {station}:
        named = [(each, stations_in(each)) for each in members]
        if len(ids := sorted({id for _, found in named for id in found})) < 2:
            return members
        if station not in ids:
            return [(archive, no_such_station(station, ids))]
        own = [each for each, found in named if station in found or not found]
    if len(own) < len(members):
        log.info("%s: taking the %s of its %s files that are of %s.", archive, len(own), len(members), station)
    return own
