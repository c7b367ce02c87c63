"""A run of guidance whose heights look wrong, as with a fill value or another unit. It only gives a warning."""

import numpy as np

from waveforge.diagnostics.anomalies import MIN_READINGS, observed_readings, robust_std
from waveforge.ocean.series import variable_of
from waveforge.pipeline.frame import Frame, format_time
from waveforge.pipeline.guidance import ERROR_HISTORY, HOUR, RunTable
from waveforge.store.quality import LIMITS, spikes

NEAR = 6 * HOUR
"""A run is compared with a reading only if it has a value this close in time."""
ERROR_DEVIATIONS, ERROR_RATIO, ERROR_METRES = 4.0, 2.0, 0.5
"""An error is unusual beyond all three: so many robust standard deviations of recent ones, a factor and a height."""


def unusual_run(table: RunTable, own: Frame, known_at: np.ndarray, end: np.datetime64) -> str | None:
    """What is odd about the newest run up to `end`, as the end of a sentence. `own` is one height up to the origin."""
    if (run := table.newest(known_at)[0]) < 0:
        return None
    times, values = table.run(run)
    jumps = spikes(times, values, LIMITS[variable_of(own.series[0]).name])
    if len(rows := np.flatnonzero(jumps & (times > own.times[-1]) & (np.roll(times, 1) < end))):
        before, after = values[rows[0] - 1 : rows[0] + 1]
        return f"jumps from {before:.3g} m to {after:.3g} m at {format_time(times[rows[0]])}"

    observed_at, observed = observed_readings(own)
    if not len(observed) or not times[0] - NEAR <= (now := observed_at[-1]) <= times[-1] or own.times[-1] - now > NEAR:
        return None
    modelled = np.interp(0, (times - now) / HOUR, values)
    # A sheltered buoy may always read a third of the model's height, so the error is set against earlier runs' errors.
    past = (observed_at > now - ERROR_HISTORY) & (observed_at < table.available[run])
    logs = np.log(table.at(observed_at[past], observed_at[past, None])[0][:, 0, 0] / observed[past])
    logs = logs[np.isfinite(logs)]
    usual = np.median(logs) if len(logs) else 0.0
    deviation = robust_std(logs - usual) if len(logs) >= MIN_READINGS else 0.0
    expected = modelled / np.exp(usual)
    if abs(np.log(expected / observed[-1])) < max(ERROR_DEVIATIONS * deviation, np.log(ERROR_RATIO)):
        return None
    if abs(expected - observed[-1]) < ERROR_METRES:
        return None
    return f"gives {modelled:.3g} m for {format_time(now)}, where the buoy read {observed[-1]:.3g} m"
