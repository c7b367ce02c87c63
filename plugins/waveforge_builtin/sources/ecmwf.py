"""`ecmwf:STATION`: waves and wind from ECMWF's open data, at any position.

The package ecmwf-opendata knows the same addresses. It is not used, since it has no deadline, cache or resumption.
"""

import json
from datetime import datetime, timedelta

from pydantic import Field, HttpUrl

from waveforge_builtin.sources.grids import GridOptions, GridSource


class Ecmwf(GridSource):
    name = "ecmwf"
    summary = "Download ECMWF's open forecast of waves and wind for any position, as guidance: ecmwf:STATION"
    guidance = "ecmwf"
    delay = timedelta(hours=9)
    megabytes_a_field = 0.85
    credit = (
        "This service is based on data and products of the European Centre for Medium-Range Weather Forecasts (ECMWF). "
        "Source: www.ecmwf.int. The data is published under CC BY 4.0 (https://creativecommons.org/licenses/by/4.0/), "
        "and has been changed by waveforge. ECMWF does not accept any liability whatsoever for any error or omission "
        "in the data, their availability, or for any loss or damage arising from their use."
    )

    class Options(GridOptions):
        url: HttpUrl = HttpUrl("https://data.ecmwf.int/forecasts/")
        """The server, or a mirror of it. Set by WAVEFORGE_ECMWF_URL, and the other options likewise."""
        waves: str = Field("swh,pp1d,mwd", pattern=r"^swh(,(pp1d|mwd|mwp|mp2))*$")
        """ECMWF's names of the wave fields: swh (hs), and any of pp1d (tp), mwd (dm), mwp (te) and mp2 (tz)."""

    def steps(self, run: datetime) -> list[int]:
        return [*range(0, 145, 3), *(range(150, 361, 6) if run.hour % 12 == 0 else ())]

    def files(self, run: datetime, step: int) -> dict[str, tuple[str, ...]]:
        streams = {"wave": tuple(dict.fromkeys(self.options.waves.split(","))), "oper": ("10u", "10v")}
        return {
            f"{run:%Y%m%d/%H}z/ifs/0p25/{stream}/{run:%Y%m%d%H}0000-{step}h-{stream}-fc.grib2": fields
            for stream, fields in streams.items()
        }

    def index_of(self, path: str) -> str:
        return path.removesuffix(".grib2") + ".index"

    def spans(self, index: str) -> dict[str, tuple[int, int | None]]:
        """A line of JSON for each field."""
        try:
            lines = [json.loads(line) for line in index.splitlines() if line.strip()]
            return {line["param"]: (int(line["_offset"]), int(line["_length"])) for line in lines}
        except (KeyError, TypeError) as error:
            raise ValueError(error) from None
