"""Setting up a site that is only a position: its guidance, and a recipe that plans work on waves and wind."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from waveforge.errors import InputError, TryLaterError
from waveforge.feedback import log
from waveforge.ingestion.arguments import parse_position
from waveforge.ingestion.awaited import first_guidance
from waveforge.ocean.grid import distance_km
from waveforge.plugin.reading import Source
from waveforge.plugin.registry import installed
from waveforge.store import Batch, Store, station_id
from waveforge.store.disk.undo_log import one_change
from waveforge.store.quality import flag

_SAME_PLACE_KM = 5
_LIMITS = {"hs": "1.5", "wspd": '"20 kn"'}
RECIPE = """\
# `waveforge run --update` downloads the newest guidance and issues a forecast. The site needs no sensor. Once you
# ingest readings with `--station {id}`, the forecast learns from them, and `waveforge backtest` can score it.
job = "forecast"

[data]
targets = [{targets}]    # its guidance has {variables}
step = "1h"
horizon = "72h"

# Go, marginal or no-go for each start of a job at sea. These limits are an example: put in your own.
[operations.example]
confidence = 0.8    # the least chance that counts as go
# hours = "daylight"    # or like "06:00-20:00", in the report's time zone

[[operations.example.steps]]
name = "work"
duration = "4h"
limits = {{ {limits} }}    # every variable that has a limit must be a target

# How report.html reads. The data files stay in SI units and UTC.
# [report]
# title = "Harbour entrance"
# timezone = "Europe/Lisbon"
"""


class NewSite:
    """One source of guidance must answer. Any other that fails is left to later updates, with a warning."""

    def __init__(
        self,
        name: str,
        position: str | Sequence[float],
        store: Store,
        sources: str | Iterable[str] | None,
        guidance_days: int | None,
    ) -> None:
        self.id, self._store, self._position = station_id(name), store, parse_position(position)
        self._sources = [plugin.configured() for plugin in _plugins(sources)]
        days, now = min(guidance_days or 0, 36500), datetime.now(UTC).replace(tzinfo=None)
        self._start = now - timedelta(days=days) if days > 0 else None
        self._is_new = not store.exists() or self.id not in store.stations()
        known = None if self._is_new else store.info(self.id).position
        if known and self._position and (km := distance_km(known, self._position)) > _SAME_PLACE_KM:
            raise InputError(
                f"the store has {self.id} already, at {known[0]:g},{known[1]:g}, which is {km:,.0f} km away. Use "
                f"another name, or if that position is a mistake, take it back with `waveforge undo`."
            )

    def announce(self) -> None:
        """Say how much there is to download."""
        for source in self._sources:
            log.info("To download from %s: %s.", source.name, source.first_download() or "a forecast for this site")

    @one_change("init")
    def fetch(self) -> None:
        """Store the position, and download its guidance."""
        if self._is_new or not self._store.info(self.id).position:
            self._store.merge([Batch(self.id, np.array([], "M8[ns]"), {}, position=self._position)], flag)
        addresses = (f"{source.name}:{self.id}" for source in self._sources)
        summaries = [first_guidance(self._store, self.id, address, self._start) for address in addresses]
        if self._variables():
            return
        if self._is_new:
            self._store.remove(self.id)
        if all(summary.exit_code == TryLaterError.exit_code for summary in summaries):
            raise TryLaterError(f"no source of guidance answered for {self.id}. Repeat the command later.")
        raise InputError(
            f"no source gave a forecast of waves or wind for {self.id}, for the reasons above. A position must be at "
            "sea, with the latitude first, and with a minus sign for south and west."
        )

    def recipe(self) -> str:
        """The text of a recipe for the waves and the wind, as far as its guidance has them."""
        limits = {name: limit for name, limit in _LIMITS.items() if name in self._variables()}
        return RECIPE.format(
            id=self.id,
            targets=", ".join(f'"{self.id}:{name}"' for name in limits),
            variables=" ".join(self._variables()),
            limits=", ".join(f"{name} = {limit}" for name, limit in limits.items()),
        )

    def _variables(self) -> list[str]:
        """Those of its guidance, if they include the waves or the wind."""
        stored = (self._store.guidance_info(name, self.id).variables for name in self._store.guidance(self.id))
        names = list(dict.fromkeys(name for variables in stored for name in variables))
        return names if _LIMITS.keys() & set(names) else []


def _plugins(names: str | Iterable[str] | None) -> list[type[Source]]:
    if not names:
        return [plugin for plugin in installed().usable("source").values() if plugin.for_new_sites]
    listed = (names if isinstance(names, str) else ",".join(names)).replace(",", " ").split()
    plugins = [installed().get("source", name) for name in dict.fromkeys(listed)]
    for plugin in (plugin for plugin in plugins if not plugin.guidance):
        raise InputError(f"--guidance: {plugin.name} gives no forecasts. See `waveforge plugins` for the sources.")
    return plugins
