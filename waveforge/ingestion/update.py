"""Repeating the store's downloads, for what is new."""

import os
import time
from collections.abc import Iterable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field

from waveforge.errors import InputError, TryLaterError, WaveforgeError, explain
from waveforge.feedback import log, progress
from waveforge.ingestion.api import Ingest
from waveforge.ingestion.awaited import awaited, first_guidance
from waveforge.ingestion.commits import CommitBuffer
from waveforge.ingestion.feeds import Feed, feeds_of, source_name
from waveforge.ingestion.summary import Change, Refusal, Summary
from waveforge.plugin.sources import time_limit
from waveforge.store import DamageError, Store
from waveforge.store.disk.undo_log import one_change
from waveforge.store.guidance.merge import GuidanceMerged

PATIENCE_SECONDS = 180
"""A server's other addresses are passed over once it has failed for this long without a success."""
TIMEOUT, DEFAULT_SECONDS = "WAVEFORGE_UPDATE_TIMEOUT", 900
"""The variable that limits the seconds of a whole update."""


@dataclass
class SourceUpdate:
    """One address. `stations` are those that it feeds, with readings or with the `guidance` of that name."""

    address: str
    stations: list[str]
    guidance: str | None = None
    error: str | None = None
    exit_code: int = 0


@dataclass
class Update:
    """What an update did to one store."""

    store: str
    sources: list[SourceUpdate] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    guidance: list[GuidanceMerged] = field(default_factory=list)
    without_source: list[str] = field(default_factory=list)
    """The stations, and guidance as NAME/STATION, that came from local files alone."""

    @property
    def failures(self) -> list[SourceUpdate]:
        return [source for source in self.sources if source.error]


class Updater:
    """Updates parts of one store, asking each address at most once."""

    def __init__(self, store: Store) -> None:
        self._seconds, self._started = _time_allowed(), time.monotonic()
        self.store, self.result = store, Update(str(store.path))
        self._done: set[str] = set()
        self._failing_for: dict[str, float] = {}

    @one_change("update")
    def update(self, stations: Iterable[str], guidance: Iterable[tuple[str, str]] = ()) -> None:
        """Fetch for these stations, in one commit, and for the guidance of each name and station."""
        fresh = [id for id in dict.fromkeys(stations) if id not in self._done]
        self._update_readings(self._feeds(fresh, None))
        pairs, commits = list(guidance), CommitBuffer(self.store, dry_run=False)
        for name in dict.fromkeys(name for name, _ in pairs):
            for feed in progress(self._feeds([id for each, id in pairs if each == name], name), "Updating guidance"):
                self.result.sources.append(self._fetch(feed, commits))

        for id in fresh:
            with suppress(DamageError):  # which the search for its feeds has reported
                self._ask_for_awaited(id)

    def _ask_for_awaited(self, station: str) -> None:
        """A failure is only a warning, since nothing that is stored depends on it."""
        for address, start in awaited(self.store, station):
            with self._time_for_one():
                self.result.guidance += first_guidance(self.store, station, address, start).guidance

    def _time_for_one(self) -> AbstractContextManager[None]:
        """No address may take over half of the whole, so that one slow server leaves time for the others."""
        return time_limit(min(self._seconds / 2, self._started + self._seconds - time.monotonic()))

    def _update_readings(self, feeds: list[Feed]) -> None:
        commits = CommitBuffer(self.store, dry_run=False)
        outcomes = [self._fetch(feed, commits) for feed in progress(feeds, "Updating")]
        try:
            self.result.changes += commits.finish()
        except (WaveforgeError, OSError) as error:
            if isinstance(error, DamageError) and len(feeds) > 1:  # one damaged station must not hold up the rest
                for feed in feeds:
                    self._update_readings([feed])
                return
            for outcome in (outcome for outcome in outcomes if not outcome.error):
                message, outcome.exit_code = explain(error)
                outcome.error = f"{outcome.address}: {message}"
        self.result.sources += outcomes
        for file, reason in commits.refused.items():
            log.warning("%s: %s", file, reason)

    def _feeds(self, stations: Iterable[str], guidance: str | None) -> list[Feed]:
        """Those not yet fetched. One that several stations share is fetched for all, so that none falls behind."""
        found: list[Feed] = []
        for id in stations:
            if (label := f"{guidance}/{id}" if guidance else id) not in self._done:
                self._done.add(label)
                try:
                    found += (own := feeds_of(self.store, [id], guidance))
                    only_a_position = not guidance and not self.store.info(id).rows
                    self.result.without_source += [label] * (not own and not only_a_position)
                except DamageError as error:
                    self.result.sources.append(SourceUpdate(label, [id], guidance, *explain(error)))
        if any(feed.shared for feed in found):
            whole = {feed.key(): feed for feed in feeds_of(self.store, None, guidance)}
            found = [whole[feed.key()] for feed in found]
        fresh = {feed.key(): feed for feed in found if feed.key() not in self._done}
        self._done.update(fresh)
        return list(fresh.values())

    def _fetch(self, feed: Feed, commits: CommitBuffer) -> SourceUpdate:
        outcome = SourceUpdate(feed.address, sorted(feed.stations.values()), feed.guidance)
        server, started = _server(feed.address), time.monotonic()
        summary, failing_for = Summary(self.result.store, dry_run=False), self._failing_for.get(server, 0)
        try:
            if failing_for > PATIENCE_SECONDS:
                raise TryLaterError("not tried, since its server is not answering. Try again later.")
            if started - self._started > self._seconds:
                raise TryLaterError(f"not tried, since the update has taken its {self._seconds:g} s ({TIMEOUT}).")
            with self._time_for_one():
                Ingest.of_feed(feed, self.store, summary, commits).add([feed.address], commit=False)
        except (WaveforgeError, OSError) as error:
            message, code = explain(error)
            summary.refused.append(Refusal(feed.address, message, code))
        self.result.guidance += summary.guidance
        if summary.refused:
            message = " ".join(refusal.error for refusal in summary.refused[:3]).removeprefix(f"{feed.address}: ")
            outcome.error, outcome.exit_code = f"{feed.address}: {message}", summary.exit_code
        failed = outcome.exit_code == TryLaterError.exit_code
        self._failing_for[server] = failing_for + time.monotonic() - started if failed else 0
        return outcome


def _time_allowed() -> float:
    text = os.environ.get(TIMEOUT) or str(DEFAULT_SECONDS)
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise InputError(f"{TIMEOUT}: {text[:40]!r} is not a number of seconds above 0. Write it like {DEFAULT_SECONDS}.")


def _server(address: str) -> str:
    return address.partition("://")[2].partition("/")[0] or source_name(address)
