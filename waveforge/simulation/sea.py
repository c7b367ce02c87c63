"""A simulated sea for demos and tests: seasons, storms, swell that travels between buoys, sensor noise and gaps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from waveforge.ocean import angles

SWELL_SPEED = 35.0
"""km/h toward the east, the group speed of a 12 s swell."""
SPIN_UP = 240
"""Hours simulated before the start, so that the first swell has come from somewhere."""


@dataclass(frozen=True)
class Buoy:
    id: str
    latitude: float
    longitude: float
    exposure: float = 1.0
    """The share of the ocean's swell height that reaches it."""


def _wander(rng: np.random.Generator, count: int, memory: float) -> np.ndarray:
    """Smooth noise of unit variance that forgets itself in about `memory` hours."""
    ages = np.arange(round(6 * memory) + 1)
    kernel = (ages + 1) * np.exp(-2 * ages / memory)
    return np.convolve(rng.standard_normal(count + len(kernel) - 1), kernel / np.linalg.norm(kernel), "valid")


class Sea:
    """Hourly weather and swell that cross a region from its western edge at longitude `west`."""

    def __init__(self, start: str | np.datetime64, hours: int, west: float = 0.0, seed: int = 0) -> None:
        self.times = np.array(start, "datetime64[h]").astype("datetime64[ns]") + np.arange(hours) * np.timedelta64(
            1, "h"
        )
        self._west, self._seed = west, seed
        rng, count = np.random.default_rng(seed), hours + SPIN_UP
        clock = np.arange(count) - SPIN_UP + self.times[0].astype("datetime64[h]").astype(int)
        winter = np.cos(2 * np.pi * (clock - 15 * 24) / 8765.82)
        storms = rng.exponential(size=count) * (rng.random(count) < (1.2 + 0.8 * winter) / 250)
        ages = np.arange(120)
        storms = np.convolve(storms, (ages / 14) ** 2 * np.exp(2 - ages / 7))[:count]
        wind = np.abs(6.5 + 1.2 * winter + 2.4 * _wander(rng, count, 18)) + 4 * np.log1p(2 * storms)
        self._offshore = {
            "swell": np.exp(0.3 + 0.25 * winter + 0.25 * _wander(rng, count, 45)) + 1.1 * storms,
            "period": 10.5 + winter + 1.1 * _wander(rng, count, 40) + 1.5 * np.log1p(storms),
            "swell_from": 290 + 28 * _wander(rng, count, 70),
            "wind": wind,
            # The wind sea takes some hours to answer the wind.
            "wind_sea": np.convolve(0.016 * wind**2, np.exp(-ages / 6) / np.exp(-ages / 6).sum())[:count],
            "wind_from": 250 + 60 * _wander(rng, count, 30),
            "pres": 1016 + 5 * _wander(rng, count, 50) - 12 * np.log1p(storms),
        }

    def at(self, latitude: float, longitude: float, exposure: float = 1.0) -> dict[str, np.ndarray]:
        """The true sea at a place: (time,) values of hs, tz, tp, dp, wspd, wdir and pres."""
        delay = (longitude - self._west) * 111.2 * np.cos(np.deg2rad(latitude)) / SWELL_SPEED
        hours = np.arange(len(self.times) + SPIN_UP)
        here = {name: np.interp(hours[SPIN_UP:] - delay, hours, values) for name, values in self._offshore.items()}
        swell, wind_sea = exposure * here["swell"], np.sqrt(exposure) * here["wind_sea"]
        hs = np.hypot(swell, wind_sea)
        share, short = (swell / hs) ** 2, 1.5 + 3.2 * np.sqrt(wind_sea)
        turn = angles.difference(here["wind_from"], here["swell_from"])
        return {
            "hs": hs,
            "tz": (share / (0.75 * here["period"]) ** 2 + (1 - share) / short**2) ** -0.5,
            "tp": share * here["period"] + (1 - share) * 1.3 * short,
            "dp": (here["swell_from"] + (1 - share) ** 2 * turn) % 360,
            "wspd": here["wind"],
            "wdir": here["wind_from"] % 360,
            "pres": here["pres"],
        }

    def measured(self, buoy: Buoy, truth: dict[str, np.ndarray] | None = None) -> dict[str, np.ndarray]:
        """What a buoy reports: the truth with noise, and with missed hours and outages until the last two days."""
        truth = truth or self.at(buoy.latitude, buoy.longitude, buoy.exposure)
        rng, count = np.random.default_rng([self._seed, *buoy.id.encode()]), len(self.times)
        lost = rng.random(count) < 0.015
        for start in rng.integers(count, size=count // 2500):
            lost[start : start + rng.integers(8, 120)] = True
        lost[-48:] = False
        readings = {}
        for name, values in truth.items():
            noise = rng.standard_normal(count)
            if name in ("dp", "wdir"):
                noisy = (values + 6 * noise) % 360
            else:
                noisy = values + 0.2 * noise if name == "pres" else values * np.exp(0.04 * noise)
            readings[name] = np.where(lost, np.nan, noisy)
        return readings


_COLUMNS: Sequence[tuple[str, str, str, str, str]] = (
    ("WDIR", "degT", "wdir", ".0f", "999"),
    ("WSPD", "m/s", "wspd", ".1f", "99.0"),
    ("GST", "m/s", "gust", ".1f", "99.0"),
    ("WVHT", "m", "hs", ".2f", "99.00"),
    ("DPD", "sec", "tp", ".2f", "99.00"),
    ("APD", "sec", "tz", ".2f", "99.00"),
    ("MWD", "degT", "dp", ".0f", "999"),
    ("PRES", "hPa", "pres", ".1f", "9999.0"),
    ("ATMP", "degC", "atmp", ".1f", "999.0"),
    ("WTMP", "degC", "sst", ".1f", "999.0"),
    ("DEWP", "degC", "dewp", ".1f", "999.0"),
    ("VIS", "mi", "", "", "99.0"),
    ("TIDE", "ft", "", "", "99.00"),
)


def as_ndbc_text(times: np.ndarray, readings: dict[str, np.ndarray]) -> str:
    """Readings as an NDBC standard meteorological file."""
    columns = [
        [
            "#YY  MM DD hh mm",
            "#yr  mo dy hr mn",
            *(f"{time:%Y %m %d %H %M}" for time in times.astype("datetime64[s]").tolist()),
        ]
    ]
    for heading, unit, name, form, missing in _COLUMNS:
        values = readings[name].tolist() if name in readings else [np.nan] * len(times)
        cells = [heading, unit, *(missing if value != value else format(value, form) for value in values)]
        columns.append([cell.rjust(6) for cell in cells])
    return "".join(" ".join(row) + "\n" for row in zip(*columns))
