"""`open-meteo:STATION`: Open-Meteo's marine forecast at a station's position, and its earlier runs."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

from pydantic import Field, HttpUrl

from waveforge.plugin import InputError, TryLaterError, log
from waveforge.plugin.reading import Fetched, Request, Source, safe_name, with_credentials, write_whole
from waveforge_builtin.sources.options import DownloadOptions

if TYPE_CHECKING:
    from waveforge_builtin.sources.download import Server

TERMS = (
    "Open-Meteo's data is under CC BY 4.0, so credit Open-Meteo.com wherever you show it. Its free service is for "
    "non-commercial use only: see https://open-meteo.com/en/terms. This is said once."
)
_ENDPOINT = "v1/marine"
_FREE, _PAID = "https://marine-api.open-meteo.com/", "https://customer-marine-api.open-meteo.com/"
_WAVES = ("wave_height", "wave_direction", "wave_period", "wave_peak_period")
_PARTS = tuple(f"{part}_{name}" for part in ("swell", "wind") for name in _WAVES[:3])
_WATER = ("sea_level_height_msl", "ocean_current_velocity", "ocean_current_direction")
_DEFAULT_MODEL = "meteofrance_wave"
"""The waves of Open-Meteo's own choice are this model's, unless it is more than `_ABANDONED` late."""
_ABANDONED = timedelta(hours=26)
_FOLDERS = {"ewam": "dwd_ewam", "gwam": "dwd_gwam", "best_match": _DEFAULT_MODEL}
_SETTLING = timedelta(minutes=10)
"""For so long after a run is announced, some of Open-Meteo's servers still give the one before."""
_ARCHIVE_BEGINS = date(2025, 11, 17)
_ARCHIVE_DAYS = 90


class OpenMeteoSource(Source):
    name = "open-meteo"
    summary = "Download Open-Meteo's marine forecast for any position, as guidance: open-meteo:STATION"
    guidance = "open-meteo"

    class Options(DownloadOptions):
        url: HttpUrl = HttpUrl(_FREE)
        """The server, or your own. Set by WAVEFORGE_OPEN_METEO_URL, and the other options likewise."""
        key: str = Field("", pattern=r"^[\w.~-]*$", repr=False)
        """The key of a paid plan. With it, the default server is Open-Meteo's for customers."""
        models: str = Field("", pattern=r"^[a-z0-9_,]*$")
        """Open-Meteo's names of models, with commas between. By default it picks one for the position."""
        days: int = Field(10, ge=1, le=16)
        """How many days to ask for, counting today."""

    def fetch(self, request: Request) -> Iterator[Fetched]:
        if request.folder:
            raise InputError("--from is for ndbc:, gfswave: and dataset:. Drop it, or give the file by its path.")
        if not (position := request.position(request.name)):
            raise InputError(
                f'the store has no position for station "{request.name}". Check the id, or add --position LAT,LON.'
            )
        from waveforge_builtin.sources.download import Server

        if not self.options.key and not (shown := request.cache / "terms.txt").exists():
            log.warning("%s", TERMS)
            write_whole(shown, TERMS.encode())
        url = _PAID if self.options.key and str(self.options.url) == _FREE else str(self.options.url)
        options = self.options.model_copy(update={"url": url.rstrip("/").removesuffix(_ENDPOINT)})
        with Server(options, request.cache, lambda content: content.rstrip().endswith(b"}")) as server:
            # A request for each model, since each has its own runs and its own grid.
            for model in dict.fromkeys(filter(None, self.options.models.split(","))) or [""]:
                yield from _Model(
                    model, server, options, request, position, datetime.now(UTC).replace(tzinfo=None)
                ).fetch()


@dataclass(frozen=True)
class _Model:
    name: str
    """Empty for Open-Meteo's own choice."""
    server: "Server"
    options: Any
    request: Request
    position: tuple[float, float]
    now: datetime

    def fetch(self) -> Iterator[Fetched]:
        """The newest run if the store lacks it, after the earlier ones that are asked for or that a new site needs."""
        request, run = self.request, self._newest_run()
        stored = request.issued(request.name, self.name or None)
        current = not request.years or self.now.year in request.years
        due = not run or not stored or (run[0] not in stored and self.now - run[1] >= _SETTLING)
        newest = self._newest(run and run[0]) if current and due else None
        today = self.now.date()
        if request.years:
            yield from self._earlier([(date(year, 1, 1), date(year, 12, 31)) for year in request.years])
        elif request.start or not stored:
            try:
                yield from self._earlier(
                    [(request.start.date() if request.start else today - timedelta(_ARCHIVE_DAYS), today)]
                )
            except (InputError, TryLaterError) as error:
                log.warning(
                    "open-meteo:%s: going on without earlier runs, which --years asks for: %s", request.name, error
                )
        yield from filter(None, [newest])

    def _newest_run(self) -> tuple[datetime, datetime] | None:
        """When it was issued and when it was announced. None if the server does not say."""
        folder = _FOLDERS.get(self.name, self.name or _DEFAULT_MODEL)
        with suppress(InputError, TryLaterError, ValueError, LookupError, TypeError, OverflowError):
            if copy := self.server.get(f"data/{folder}/static/meta.json"):
                stated = json.loads(copy.read_bytes())
                seconds = (stated[f"last_run_{key}_time"] for key in ("initialisation", "availability"))
                issued, announced = (datetime(1970, 1, 1) + timedelta(seconds=each) for each in seconds)
                replaced = self.name in ("", "best_match") and self.now - announced > _ABANDONED
                return (
                    None if replaced or not self.now - timedelta(days=30) < issued <= self.now else (issued, announced)
                )
        return None

    def _newest(self, issued: datetime | None) -> Fetched:
        names = [*_WAVES, *_PARTS, *(() if self.name else _WATER)]
        names += ["wave_height_spread", "wave_period_spread"] * self.name.endswith("_ensemble_mean")
        reply, url = self._get("newest", {"hourly": ",".join(names), "forecast_days": self.options.days})
        added = {"issued": issued.isoformat()} if issued else {}
        return self._fetched("newest", reply | added, url, self.now - issued if issued else None)

    def _earlier(self, spans: list[tuple[date, date]]) -> Iterator[Fetched]:
        """Of the hours that are past, what was forecast one to seven days before. Ensembles are too large for this."""
        names = [f"{name}_previous_day{days}" for name in _WAVES[:3] for days in range(1, 8)]
        for first, last in () if "gefswave" in self.name or "ensemble" in self.name else spans:
            first, last = max(first, _ARCHIVE_BEGINS), min(last, self.now.date() - timedelta(days=1))
            if first <= last:
                reply, url = self._get(
                    f"{first.year}", {"hourly": ",".join(names), "start_date": first, "end_date": last}
                )
                hourly = reply.get("hourly", {})
                if any(any(hourly[label]) for label in hourly if "wave_height_previous_day" in label):
                    yield self._fetched(f"{first.year}", reply, url, None)
                    continue
            if self.request.years:
                log.info(
                    "open-meteo:%s: no earlier runs up to %s. They begin in November 2025.", self.request.name, last
                )

    def _get(self, what: str, asked: dict[str, Any]) -> tuple[dict[str, Any], str]:
        north, east = self.position
        query = {"latitude": f"{north:.4f}", "longitude": f"{(east + 180) % 360 - 180:.4f}", **asked}
        query |= {"cell_selection": "sea", "models": self.name, "apikey": self.options.key}
        path = f"{_ENDPOINT}?{urlencode({key: value for key, value in query.items() if value}, safe=',')}"
        with_credentials(
            f"https://open-meteo/?apikey={self.options.key}"
        )  # so that a reply that repeats it is scrubbed
        asked_for = hashlib.sha256(self.server.url(path).encode()).hexdigest()[:16]
        if not (copy := self.server.get(path, copy=self.request.cache / "replies" / f"{what}-{asked_for}")):
            raise InputError(f"there is nothing at {self.server.url(path)}. Check WAVEFORGE_OPEN_METEO_URL.")
        try:
            reply = dict(json.loads(copy.read_bytes()))
        except (ValueError, TypeError):
            copy.unlink()
            raise TryLaterError(f"{self.server.url(path)} came cut off, or is not JSON. Try again later.") from None
        return reply, self.server.url(path)

    def _fetched(self, what: str, reply: dict[str, Any], url: str, delay: timedelta | None) -> Fetched:
        """With what the reply does not say of itself, for the reader."""
        reply = reply | ({"model": self.name} if self.name else {"waves_from": _DEFAULT_MODEL})
        name = safe_name(f"{self.request.station or self.request.name} {self.name} {what}.json")
        write_whole(path := self.request.cache / name, json.dumps(reply).encode())
        return Fetched(path, self.request.name, url=url, delay=delay)
