"""Wave energy flux at a station: stored, or estimated from its heights and periods."""

from typing import Any

import numpy as np

from waveforge.ocean.flux import RECORD_SPREAD, deep_water_flux, same_record
from waveforge.store.batch import Flag
from waveforge.store.store import Store


def flux_source(store: Store, station: str, asked: str = "auto", until: Any = None) -> str | None:
    """The variable that flux comes from, on the readings up to `until`: "flux" itself, "te" or "tz"."""
    stored = store.info(station).variables
    sources = [name for name in (("flux", "te", "tz") if asked == "auto" else (asked,)) if name in stored]
    sources = [name for name in sources if name == "flux" or "hs" in stored]
    if len(sources) < 2:
        return next(iter(sources), None)
    # One year of spectra should not displace twenty of bulk parameters.
    counts = {name: len(times) for name, (times, _) in store.readings(station, sources, None, until).items()}
    return next(name for name in sources if counts[name] >= max(counts.values()) / 2)


def estimated_flux(store: Store, station: str, period: str, time: np.ndarray) -> dict[str, np.ndarray]:
    """`flux` and `flux_qc` at some consecutive rows of a station. The flag is the worse of its parts'."""
    flux, flags = np.full(len(time), np.nan), np.full(len(time), Flag.MISSING, "u1")
    if len(time):
        read = store.flagged_readings(station, ["hs", period], time[0] - RECORD_SPREAD, time[-1])
        (hs_times, hs, hs_flags), (period_times, periods, period_flags) = read["hs"], read[period]
        paired = same_record(hs_times, period_times)
        times, of_hs, of_period = (part[paired[0] >= time[0]] for part in paired)
        flux[rows := time.searchsorted(times)] = deep_water_flux(hs[of_hs], periods[of_period]).round(6)
        flags[rows] = np.maximum(hs_flags[of_hs], period_flags[of_period])
    return {"flux": flux, "flux_qc": flags}
