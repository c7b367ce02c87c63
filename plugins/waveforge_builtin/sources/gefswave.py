"""`gefswave:STATION`: the mean and the spread of NOAA's wave ensemble, with its wind, at any position."""

from datetime import datetime, timedelta
from itertools import zip_longest

from pydantic import HttpUrl

from waveforge_builtin.sources.grids import GridOptions, GridSource

_FIELDS = ("HTSGW", "PERPW", "WIND")
"""No direction is taken, since NOAA's statistics average 350° and 10° to 180°."""


class GefsWave(GridSource):
    name = "gefswave"
    summary = "Download NOAA's GEFS-Wave ensemble of waves and wind for any position, as guidance: gefswave:STATION"
    guidance = "gefswave"
    delay = timedelta(hours=7)
    megabytes_a_field = 0.5
    credit = (
        "Based on the Global Ensemble Forecast System (GEFS-Wave) of the US National Oceanic and Atmospheric "
        "Administration (NOAA), and changed by waveforge. This is no NOAA product, and NOAA does not endorse it."
    )

    class Options(GridOptions):
        url: HttpUrl = HttpUrl("https://noaa-gefs-pds.s3.amazonaws.com/")
        """The server, or a mirror of it. Set by WAVEFORGE_GEFSWAVE_URL, and the other options likewise."""

    def steps(self, run: datetime) -> list[int]:
        return [*range(0, 241, 3), *range(246, 385, 6)]

    def files(self, run: datetime, step: int) -> dict[str, tuple[str, ...]]:
        stem = f"gefs.{run:%Y%m%d/%H}/wave/gridded/gefs.wave.t{run:%H}z"
        return {f"{stem}.{statistic}.global.0p25.f{step:03}.grib2": _FIELDS for statistic in ("mean", "spread")}

    def index_of(self, path: str) -> str:
        return f"{path}.idx"

    def spans(self, index: str) -> dict[str, tuple[int, int | None]]:
        """wgrib2's inventory, as in `5:2183411:d=2026010100:HTSGW:surface:3 hour fcst:ens mean`."""
        lines = [line.split(":")[1:4] for line in index.splitlines() if line.strip()]
        fields = [(name, int(start)) for start, _, name in lines]
        ends = (start for _, start in fields[1:])
        return {name: (start, end and end - start) for (name, start), end in zip_longest(fields, ends)}
