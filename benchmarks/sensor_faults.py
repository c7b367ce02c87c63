"""The checks for a wrong unit and a stuck sensor alone, which are cheap enough to measure their rare misses."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

import numpy as np
import xarray as xr

from benchmarks.harness import DATA, publish, table
from benchmarks.slow_faults import disputes_in, in_dispute
from waveforge.diagnostics.anomalies import unusual_newest
from waveforge.pipeline.frame import Frame

CASES, HOURS, SERIES = 4000, 60 * 24, "buoy:hs"


def windows(rng: np.random.Generator, decimals: int) -> Iterator[Frame]:
    """Hourly heights that end on a reading in 2021. At least half are there, and some in the first ten days."""
    network = xr.load_dataset(DATA / "network/ndbc-hs-2019-2021.nc").sel(time="2021")
    heights = network.hs.values.round(decimals).astype(np.float32)
    heights[heights <= 0] = np.nan
    while True:
        start = rng.integers(heights.shape[1] - HOURS)
        seen = np.isfinite(values := heights[rng.integers(len(heights)), start : start + HOURS])
        if seen[-1] and seen.mean() > 0.5 and seen[:240].sum() > 72:
            yield Frame(network.time.values[start], timedelta(hours=1), (SERIES,), values[:, None])


def wrong_unit(frame: Frame, rng: np.random.Generator) -> Frame:
    values = frame.values.copy()
    values[-round(2 * 600 ** rng.random()) :] *= rng.choice([3.28, 1 / 3.28], p=[0.75, 0.25])
    return replace(frame, values=values)


def stuck(frame: Frame, hours: int) -> Frame:
    values = frame.values.copy()
    rows = np.flatnonzero(np.isfinite(values[:, 0]))[-hours:]
    values[rows] = values[rows[0]]
    return replace(frame, values=values)


def warned(frame: Frame) -> bool:
    return bool(unusual_newest(frame) or in_dispute(frame, disputes_in(frame))[-1])


def main() -> None:
    rows = []
    for decimals in (2, 1):
        rng = np.random.default_rng(0)
        found = [
            [warned(each) for each in (frame, wrong_unit(frame, rng), stuck(frame, 8), stuck(frame, 16))]
            for _, frame in zip(range(CASES), windows(rng, decimals))
        ]
        rows.append([f"{10.0**-decimals:g} m", *(f"{share:.1%}" for share in np.mean(found, axis=0))])
    publish(
        "sensor_faults",
        "Sensor faults",
        f"The share of {CASES:,} records that get `level_shift` or `unusual_reading`. Each is 60 days of heights "
        "alone, from one of 139 NDBC stations in 2021, a year that had little part in choosing the limits. Bays and "
        "lakes are among them. The faults are simulated. The wrong unit is feet as metres, or the reverse, for the "
        "last 2 hours to 50 days. NDBC's real-time files are rounded to 0.1 m.",
        table(["rounded to", "undamaged", "a wrong unit", "stuck for 8 readings", "for 16"], rows),
    )


if __name__ == "__main__":
    main()
