"""How large the hindcast's own error is and how far it reaches, as the input buoys show it."""

from dataclasses import replace

import numpy as np

from waveforge.jobs.nowcast.eof import RootTransform
from waveforge.jobs.nowcast.kriging import SHARE, Kernel, Kriging
from waveforge.jobs.nowcast.nowcaster import Nowcaster
from waveforge.jobs.nowcast.states import driver_columns
from waveforge.jobs.nowcast.surrogate import FieldSurrogate
from waveforge.jobs.nowcast.training_data import NowcastData
from waveforge.learning import observed_mean, thin
from waveforge.ocean.series import station_of, variable_of

LEFT_OUT_BUOYS, LEFT_OUT_TIMES = 8, 1000


def fit_kriging(variable: str, surrogate: FieldSurrogate, data: NowcastData) -> Kriging:
    """From the departures of the buoys that measure the variable. A peak direction does not measure a mean one."""
    eof, departures, point_of = surrogate.eofs[variable], data.departures, {s.name: s.point for s in data.sites}
    drivers = np.flatnonzero([variable_of(series).name == variable for series in surrogate.drivers])
    points = np.array([point_of[station_of(surrogate.drivers[each])] for each in drivers], int)
    there, beside = eof.at(points), departures.overlap[drivers]
    kernel = Kernel.fit(there.correlation(there), departures.correlation(drivers)) if beside.any() else Kernel(share=0)
    variances = observed_mean(departures.measured**2) if beside.any() else departures.noise**2
    error = float(observed_mean((variances[drivers] / there.std)[beside | ~beside.any()]))
    sizes = departures.biases[drivers[beside]]
    # One buoy cannot show how biases vary, so its own stands for their size.
    spread = float(sizes.var(ddof=1) if len(sizes) > 1 else (sizes**2).sum())
    count = len(surrogate.task.targets)
    columns = driver_columns(count, surrogate.drivers)
    channels = np.array([columns[each] for each in drivers], int).reshape(len(drivers), len(eof.mean))
    components = np.arange(count)[surrogate.columns[variable]]
    return Kriging(drivers, points, components, channels, kernel.share, kernel.length, error, spread)


def with_left_out_error(nowcaster: Nowcaster, variable: str, data: NowcastData) -> Kriging:
    """For buoys that were never beside the hindcast, its error is what σ lacks when each is estimated from the rest.

    Until then the kriging holds only the sensors' noise, which no two places share.
    """
    kriging, drivers = nowcaster.krigings[variable], nowcaster.driving(data.frame)
    if len(kriging.drivers) < 2 or data.departures.overlap[kriging.drivers].any():
        return kriging
    sites, stations, excess, weights = nowcaster.at_sites, np.array(list(map(station_of, drivers.series))), [], []
    for driver in thin(kriging.drivers, LEFT_OUT_BUOYS):
        others, site = stations != stations[driver], sites.own[driver].argmax()
        if not len(times := thin(drivers.pick([drivers.series[driver]]).observed(), LEFT_OUT_TIMES)):
            continue
        hidden = replace(drivers, values=np.where(others, drivers.values, np.nan), suspect={})
        found = [nowcaster.estimate(variable, states, sites) for states in nowcaster.states(hidden, times)]
        values, spread = (np.concatenate(each)[:, 0, site] for each in zip(*found))
        errors = RootTransform(variable).residual(drivers.ahead(times, [0])[:, 0, driver], values)
        decoder = replace(kriging, share=SHARE).decoder(nowcaster.surrogate.eofs[variable], sites, others)
        exposure = decoder.unknown[site] * decoder.std[site]
        excess.append(np.mean(errors**2 - spread**2) / exposure)
        weights.append((exposure / np.mean(errors**2 + spread**2)) ** 2)  # the inverse of that estimate's variance
    shared = max(0, float(np.average(excess, weights=weights))) if excess else 0
    return replace(kriging, error=kriging.error + shared, share=SHARE * shared / (kriging.error + shared + 1e-12))
