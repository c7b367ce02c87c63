"""Readings that are dated after the moment of their ingest, and so cannot have been measured then."""

from dataclasses import replace

import numpy as np

from waveforge.feedback import count
from waveforge.store import Batch, Flag
from waveforge.store.times import iso_time

CLOCK_TOLERANCE = np.timedelta64(1, "h")
"""A logger's clock may run fast, and a provider may stamp a record with the end of its hour."""


def latest_possible() -> np.datetime64:
    """The newest time that a reading can have now."""
    return np.datetime64("now") + CLOCK_TOLERANCE


def failing_future(batch: Batch, warnings: list[str]) -> Batch:
    """`batch` with its future rows failed as if by the provider, so that they stay failed once their time has come."""
    if not (future := batch.time > latest_possible()).any():
        return batch
    first, last = iso_time(batch.time[future].min()), iso_time(batch.time[future].max())
    warnings.append(
        f"{count(int(future.sum()), 'row')} dated in the future ({' to '.join(dict.fromkeys((first, last)))}), and "
        f"flagged as failed. Check the dates and --timezone; `waveforge remove {batch.station} --start {first}` "
        "deletes such rows."
    )
    given = {name: batch.flags.get(name, Flag.NOT_EVALUATED) for name in batch.values}
    return replace(
        batch, flags={name: np.where(future, Flag.FAIL, flags).astype("u1") for name, flags in given.items()}
    )
