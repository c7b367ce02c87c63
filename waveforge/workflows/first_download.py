"""Filling a store for one buoy: its record, stations around it, and a model's forecasts for it."""

from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from itertools import islice

import numpy as np

from waveforge.errors import InputError, TryLaterError, WaveforgeError
from waveforge.feedback import log, progress
from waveforge.ingestion.api import ingest
from waveforge.ingestion.arguments import years_of
from waveforge.ingestion.awaited import download, first_guidance
from waveforge.ingestion.downloads import cache_of, source_of
from waveforge.ingestion.readers import plugin_errors
from waveforge.plugin.addresses import redacted
from waveforge.plugin.reading import Request, Source
from waveforge.store import Store
from waveforge.store.disk.undo_log import one_change

YEARS = 5
"""Calendar years, counting this one. A search for neighbours looks at the last four."""
NEIGHBOURS = 12
GUIDANCE_DAYS = 180
"""At a lead of a day, this many days of runs count for as much as the correction's rule."""
_ENOUGH_DAYS = 365


class FirstDownload:
    """The buoy must be had. A neighbour or guidance that fails is left out, with a warning."""

    def __init__(
        self,
        address: str,
        store: Store,
        years: str | int | Iterable[int] | None,
        neighbours: int | None,
        guidance_days: int | None,
    ) -> None:
        self._address, self._store, self._now = address, store, datetime.now(UTC).replace(tzinfo=None)
        plugin, self._name = source_of(address)
        if plugin.guidance:
            raise InputError(
                f"{redacted(address)} gives forecasts. Start from a buoy, as in ndbc:46214, or a --position."
            )
        if min(neighbours or 0, guidance_days or 0) < 0:
            raise InputError("--neighbours and --guidance-days cannot be negative. Give 0 for none.")
        self._source = plugin.configured()
        knows_network = plugin.neighbours is not Source.neighbours
        self._neighbours = (NEIGHBOURS if neighbours is None else neighbours) * knows_network
        self._days = min(GUIDANCE_DAYS if guidance_days is None else guidance_days, 36500)
        self._guidance = self._source.guidance_address(self._name) if self._days else None
        self._own_years = years is not None
        recent = tuple(range(self._now.year - YEARS + 1, self._now.year + 1))
        self._years = years_of(years) or (recent if plugin.megabytes_a_year else ())

    @property
    def likely_id(self) -> str:
        """What the station will be called, as far as its address tells."""
        return redacted(self._name).partition("?")[0].rpartition("/")[2].partition(".")[0].lower()

    def announce(self) -> None:
        """Say how much there is to download."""
        megabytes = (self._source.megabytes_a_year or 0) * len(self._years) * (1 + self._neighbours)
        what = redacted(self._address) + f" and up to {self._neighbours} stations around it" * bool(self._neighbours)
        if years := self._years:
            what += f", for {years[0]}" + f" to {years[-1]}" * (len(years) > 1)
        if self._guidance:
            what += f", and {self._days} days of {self._guidance}"
            megabytes += (source_of(self._guidance)[0].megabytes_a_year or 0) * self._days / 365
        limits = " --years, --neighbours and --guidance-days limit it." * bool(self._neighbours or self._guidance)
        log.info("To download: %s%s.%s", what, f": about {max(megabytes, 1):,.0f} MB" * bool(megabytes), limits)

    @one_change("init")
    def fetch(self) -> str:
        """Download it all, and give the station's id."""
        summary = ingest(self._address, self._store, years=self._years or None)
        ids = sorted({read.station for file in summary.files for read in file.stations})
        if not ids and self._store.exists() and self.likely_id in self._store.stations():
            ids = [self.likely_id]  # it had nothing new
        if len(ids) > 1:
            raise InputError(f"it holds {len(ids)} stations, now in the store. Choose one: `waveforge init {ids[0]}`.")
        if not ids:
            raise InputError(f"{redacted(self._address)} gave no readings. Check the id, or try other --years.")
        years = self._years
        if years and not self._own_years and len(self._days_read(ids[0])) < _ENOUGH_DAYS:
            earlier = tuple(range(years[0] - YEARS, years[0]))
            log.info("Those years hold under a year of readings, so %s to %s are added.", earlier[0], earlier[-1])
            self._add(self._address, earlier)
            years = earlier + years
        if self._neighbours:
            had = set((self._days_read(ids[0]).astype("M8[Y]").astype(int) + 1970).tolist())
            self._add_neighbours(ids[0], tuple(year for year in years if year in had or year == self._now.year))
        if self._guidance:
            first_guidance(self._store, ids[0], self._guidance, self._now - timedelta(days=self._days))
        return ids[0]

    def _days_read(self, id: str) -> np.ndarray:
        return np.unique(self._store.readings(id, ["hs"])["hs"][0].astype("M8[D]"))

    def _add_neighbours(self, id: str, years: tuple[int, ...]) -> None:
        source, added = self._source, []
        position = self._store.info(id).position
        request = Request(self._name, cache_of(self._store, type(source)), lambda _: None, position=lambda _: position)
        try:
            with plugin_errors("source", source.name, OSError):
                names = islice(source.neighbours(request), self._neighbours)
                for name in progress(names, "Neighbours", self._neighbours):
                    added += [name] * self._add(f"{source.name}:{name}", years)
        except WaveforgeError as error:
            log.warning("going on without further neighbours: %s", error)
        log.info("Stations around it: %s.", ", ".join(added) or "none that reports waves")

    def _add(self, address: str, years: tuple[int, ...]) -> bool:
        summary = download(self._store, address, years)
        if summary.refused:
            again = " Repeating this command with --force resumes." * (summary.exit_code == TryLaterError.exit_code)
            log.warning("%s%s", summary.refused[0].error, again)
        return bool(summary.files) or not summary.refused
