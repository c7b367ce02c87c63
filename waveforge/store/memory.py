"""A store that lives in memory, for jobs on data that no file holds."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from waveforge.errors import InputError, suggest
from waveforge.store.batch import Batch, Flagger, Merged
from waveforge.store.disk.commit import Commit
from waveforge.store.guidance.merge import GuidanceMerged, checked_runs, merge_runs
from waveforge.store.guidance.stored_runs import Guidance, GuidanceBatch
from waveforge.store.memory_chunks import MemoryGuidance, MemoryStation
from waveforge.store.names import station_id
from waveforge.store.stations.merge import checked, merge
from waveforge.store.stations.station import Station
from waveforge.store.store import Store


class MemoryStore(Store):
    """Readings and guidance are merged, flagged and read by the code that a store on disk uses. No file is touched."""

    on_disk = False

    def __init__(self) -> None:
        super().__init__("data")
        self._no_files = Commit(self.path, dry_run=True)
        self._stations: dict[str, Station] = {}
        self._runs: dict[str, dict[str, Guidance]] = {}

    def __repr__(self) -> str:
        return "MemoryStore()"

    def exists(self) -> bool:
        return True

    @contextmanager
    def reading(self) -> Iterator[None]:
        yield

    def merge(self, batches: Iterable[Batch], flag: Flagger, dry_run: bool = False) -> list[Merged]:
        by_station: dict[str, list[Batch]] = {}
        for batch in map(checked, batches):
            by_station.setdefault(batch.station, []).append(batch)
        return [
            merge(self._stations.setdefault(id, MemoryStation.empty(self.path, id)), incoming, flag, self._no_files)
            for id, incoming in by_station.items()
        ]

    def merge_guidance(self, batches: Iterable[GuidanceBatch], dry_run: bool = False) -> list[GuidanceMerged]:
        merged = []
        for batch in map(checked_runs, batches):
            empty = MemoryGuidance.empty(self.path, batch.name, batch.station)
            guidance = self._runs.setdefault(batch.name, {}).setdefault(batch.station, empty)
            merged.append(merge_runs(guidance, [replace(batch, provenance={})], self._no_files))
        return merged

    def _members(self, family: str) -> list[str]:
        if family == "stations":
            return sorted(self._stations)
        return sorted(self._runs if family == "guidance" else self._runs.get(family.removeprefix("guidance/"), ()))

    def _has(self, family: str, name: str) -> bool:
        return name in self._members(family)

    def _station(self, text: str) -> Station:
        if (id := station_id(text)) not in self._stations:
            raise InputError(f'the data has no station "{text}". {suggest(id, self._stations)}')
        return self._stations[id]

    def _guidance(self, name: str, station: str) -> Guidance:
        return self._runs[name][station]
