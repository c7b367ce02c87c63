"""When work is allowed: between two clock times in a zone, or by daylight at a position."""

from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

import numpy as np

SUNSET = -0.833
"""The sun's elevation in degrees as its upper edge meets the horizon, with refraction."""
_DAY = 86400


def _seconds(times: np.ndarray) -> np.ndarray:
    return np.asarray(times).astype("M8[s]").astype(np.int64)


@dataclass(frozen=True)
class ClockHours:
    opens: timedelta
    """After midnight on the clock, as is `closes`, which for a night shift is more than a day."""
    closes: timedelta
    zone: tzinfo

    def contain(self, starts: np.ndarray, duration: timedelta) -> np.ndarray:
        """For each UTC time in `starts`, whether work from then for `duration` lies within one working day."""
        begin = _seconds(starts)
        if not begin.size or self.closes - self.opens == timedelta(days=1):
            return np.ones(begin.shape, bool)
        days = [
            datetime(1970, 1, 1) + timedelta(day) for day in range(begin.min() // _DAY - 2, begin.max() // _DAY + 2)
        ]
        opens = np.array([self._instant(day + self.opens, later=True) for day in days])
        closes = np.array([self._instant(day + self.closes, later=False) for day in days])
        return begin + duration.total_seconds() <= closes[np.searchsorted(opens, begin, "right") - 1]

    def _instant(self, clock: datetime, later: bool) -> float:
        """When the clock shows this time: the `later` or earlier if it does so twice, and if never, when it jumps."""
        first, second = (clock.replace(tzinfo=self.zone, fold=fold).timestamp() for fold in (0, 1))
        if first <= second:
            return second if later else first
        minutes = np.arange(second, first + 1, 60).tolist()
        return next(each for each in minutes if datetime.fromtimestamp(each, self.zone).replace(tzinfo=None) >= clock)


@dataclass(frozen=True)
class Daylight:
    """From sunrise to sunset. A polar day has no end, and a polar night no start."""

    latitude: float
    longitude: float

    def contain(self, starts: np.ndarray, duration: timedelta) -> np.ndarray:
        """For each UTC time in `starts`, whether the sun is up from then for `duration`."""
        begin = _seconds(starts)
        end = begin + duration.total_seconds()
        elevation, hour_angle = self.sun(begin)
        up = (elevation >= SUNSET) & (self.sun(end)[0] >= SUNSET)
        # The sun is lowest at an end of the work, or at a solar midnight during it.
        midnight = begin + (180 - hour_angle) % 360 / 360 * _DAY
        for day in range(duration.days + 1):
            up &= self.sun(np.minimum(midnight + day * _DAY, end))[0] >= SUNSET
        return up

    def sun(self, seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its elevation and hour angle in degrees, by the Astronomical Almanac's low-precision formulae."""
        days = seconds / _DAY - 10957.5  # since noon on 1 January 2000
        anomaly, obliquity = np.deg2rad(357.528 + 0.9856003 * days), np.deg2rad(23.439 - 4e-7 * days)
        ecliptic = np.deg2rad(280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
        right_ascension = np.arctan2(np.cos(obliquity) * np.sin(ecliptic), np.cos(ecliptic))
        declination, latitude = np.arcsin(np.sin(obliquity) * np.sin(ecliptic)), np.deg2rad(self.latitude)
        hour_angle = np.deg2rad(280.46061837 + 360.98564736629 * days + self.longitude) - right_ascension
        sine = np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)
        return np.rad2deg(np.arcsin(sine.clip(-1, 1))), np.rad2deg(hour_angle)
