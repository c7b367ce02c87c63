"""`open-meteo:STATION`: Open-Meteo's marine forecast at a station's position."""

from collections.abc import Iterator
from urllib.parse import urlencode

from pydantic import Field, HttpUrl

from waveforge.plugin import InputError, log
from waveforge.plugin.reading import Fetched, Request, Source, write_whole
from waveforge_builtin.sources.options import DownloadOptions

TERMS = (
    "Open-Meteo's data is under CC BY 4.0, so credit Open-Meteo.com wherever you show it. Its free service is for "
    "non-commercial use only: see https://open-meteo.com/en/terms. This is said once."
)
_ENDPOINT = "v1/marine"


class OpenMeteoSource(Source):
    name = "open-meteo"
    summary = "Download Open-Meteo's marine forecast for any position, as guidance: open-meteo:STATION"
    guidance = "open-meteo"

    class Options(DownloadOptions):
        url: HttpUrl = HttpUrl("https://marine-api.open-meteo.com/")
        """The server, or your own. Set by WAVEFORGE_OPEN_METEO_URL, and the other options likewise."""
        models: str = Field("", pattern=r"^[a-z0-9_,]*$")
        """Open-Meteo's names of models, with commas between. By default it picks one for the position."""
        days: int = Field(10, ge=1, le=16)
        """How many days to ask for, counting today."""

    def fetch(self, request: Request) -> Iterator[Fetched]:
        if request.years or request.folder:
            raise InputError("Open-Meteo gives only its present forecast. Drop --years and --from.")
        if not (position := request.position(request.name)):
            raise InputError(
                f'the store has no position for station "{request.name}". Check the id, or add --position LAT,LON.'
            )
        from waveforge_builtin.sources.download import Server

        if not (shown := request.cache / "terms.txt").exists():
            log.warning("%s", TERMS)
            write_whole(shown, TERMS.encode())
        query = {
            "latitude": f"{position[0]:.4f}",
            "longitude": f"{(position[1] + 180) % 360 - 180:.4f}",
            "hourly": "wave_height,wave_direction,wave_period,wave_peak_period",
            "forecast_days": self.options.days,
            "cell_selection": "sea",
        } | ({"models": self.options.models} if self.options.models else {})
        path = f"{_ENDPOINT}?{urlencode(query, safe=',')}"
        options = self.options.model_copy(update={"url": str(self.options.url).rstrip("/").removesuffix(_ENDPOINT)})
        with Server(options, request.cache, lambda content: content.rstrip().endswith(b"}")) as server:
            if not (copy := server.get(path)):
                raise InputError(f"there is nothing at {server.url(path)}. Check WAVEFORGE_OPEN_METEO_URL.")
            yield Fetched(copy, request.name, url=server.url(path))
