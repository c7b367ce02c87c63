"""Guidance that could not be had when a station was set up, which updates go on asking for."""

from datetime import datetime

import numpy as np

from waveforge.errors import TryLaterError
from waveforge.feedback import log
from waveforge.ingestion.api import Ingest
from waveforge.ingestion.commits import CommitBuffer
from waveforge.ingestion.downloads import source_of
from waveforge.ingestion.summary import Summary
from waveforge.store import Batch, Store, station_id
from waveforge.store.quality import flag

_ATTRIBUTE = "awaits "
"""A station's attribute such as "awaits gfswave:44097" has the day from which runs are wanted, or `_NEWEST`."""
_NEWEST = "the newest run"


def download(
    store: Store, address: str, years: tuple[int, ...] = (), start: datetime | None = None, station: str | None = None
) -> Summary:
    """Ingest one address with no options for its reader. A failure is in the summary."""
    summary = Summary(str(store.path), dry_run=False)
    run = Ingest.of(store, summary, CommitBuffer(store, dry_run=False), station, years=years or None)
    run.start = start
    run.add([address])
    return summary


def first_guidance(store: Store, station: str, address: str, start: datetime | None) -> Summary:
    """Get the newest run, which shows at little cost whether the model has the place, and then those from `start`.

    If the server fails, the station is marked so that updates try again.
    """
    source, asked = source_of(address)
    renamed = None if station_id(asked) == station else station
    summary, name = download(store, address, station=renamed), source.guidance
    if start and not summary.refused and any(f"{each}-".startswith(f"{name}-") for each in store.guidance(station)):
        earlier = download(store, address, start=start, station=renamed)
        summary.refused, summary.guidance = earlier.refused, summary.guidance + earlier.guidance
    again = summary.exit_code == TryLaterError.exit_code
    if summary.refused:
        log.warning("%s%s", summary.refused[0].error, " Updates will ask again." * again)
    wanted = (start.date().isoformat() if start else _NEWEST) * again
    if store.info(station).attrs.get(_ATTRIBUTE + address, "") != wanted:
        store.merge([Batch(station, np.array([], "M8[ns]"), {}, attrs={_ATTRIBUTE + address: wanted})], flag)
    return summary


def awaited(store: Store, station: str) -> list[tuple[str, datetime | None]]:
    """The addresses that a station waits for, each with the time from which its runs are wanted."""
    return [
        (key.removeprefix(_ATTRIBUTE), None if text == _NEWEST else datetime.fromisoformat(text))
        for key, text in store.info(station).attrs.items()
        if key.startswith(_ATTRIBUTE)
    ]
