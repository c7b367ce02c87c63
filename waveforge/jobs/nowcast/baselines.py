"""What a nowcast's series are scored against and beside."""

from collections.abc import Sequence

import numpy as np

from waveforge.jobs.nowcast.nowcaster import Nowcaster
from waveforge.jobs.nowcast.spec import counterpart
from waveforge.ocean.grid import distance_km
from waveforge.ocean.series import station_of, variable_of
from waveforge.pipeline.frame import Frame

EXPLAINED = {
    "persistence": '"persistence" holds the lead-0 field.',
    "nearest buoy": '"nearest buoy" is the reading of the nearest other input buoy that has one.',
    "hindcast": '"hindcast" is the model\'s own value at each time, not a forecast.',
}


def observed_after(frame: Frame, origins: np.ndarray, leads: tuple[int, ...]) -> np.ndarray:
    """(series, origin, lead) from lead 0. NaN where a series had no reading at the origin or at the lead."""
    readings = frame.ahead(origins, leads)
    return np.where(np.isnan(readings[:, :1]), np.nan, readings).transpose(2, 0, 1)


def baseline(
    nowcaster: Nowcaster, series: Sequence[str], forecast: np.ndarray, frame: Frame, origins: np.ndarray
) -> dict[str, np.ndarray]:
    """By its name, what the (series, origin, lead) `forecast` must beat. With no horizon, persistence is itself."""
    if forecast.shape[2] > 1:
        return {"persistence": np.broadcast_to(forecast[..., :1], forecast.shape)}
    drivers, nearest = nowcaster.driving(frame), np.full(forecast.shape, np.nan, np.float32)
    place = {site.name: (site.latitude, site.longitude) for site in nowcaster.sites}
    readings = dict(zip(drivers.series, drivers.ahead(origins, [0]).transpose(2, 0, 1)))
    for label, values in zip(series, nearest):
        others = [each for each in readings if station_of(each) != station_of(label)]
        name = counterpart(variable_of(label).name, [variable_of(each).name for each in others])
        away = {each: distance_km(place[station_of(each)], place[station_of(label)]) for each in others}
        for each in sorted((each for each in others if variable_of(each).name == name), key=away.__getitem__):
            np.copyto(values, readings[each], where=np.isnan(values))
    return {"nearest buoy": nearest}
