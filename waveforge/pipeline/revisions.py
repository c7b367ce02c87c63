"""Noticing that the readings that a model learned from have changed, without keeping them or reading them all again.

A model saves the checksums of the store's chunks, and a count sketch of each 30-day block of each series: its
standardised values, each given a fixed random sign and summed into one of a few buckets. The squared distance between
two sketches estimates that between the values (Charikar, Chen and Farach-Colton 2002). Only the blocks from the first
changed chunk on are read and sketched again, which after an append is the newest chunk.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from waveforge.pipeline.frame import EPOCH, Frame, channels_of, last_slot, to_channels
from waveforge.pipeline.series import SeriesSpec
from waveforge.store import Store

BLOCK = np.timedelta64(30, "D")
BUCKETS = 16
CHANGED_VARIANCE = 0.05
"""The mean squared change, as a share of the series' variance, beyond which a revision is material."""
CHANGED_HOURS = 120
"""One block may differ by as much again as this many hours of wholly other readings would."""
REMOVED_SHARE, REMOVED_HOURS = 0.02, 120
OLDER_SHARE = 0.25


def summarise(known: Frame) -> dict[str, Any]:
    """What a model saves of the readings that it learned from."""
    known = known.screened()  # so that a flag that withholds readings, or clears them, counts as a change
    values = to_channels(known.values, known.series)
    counts = np.isfinite(values).sum(axis=0).clip(1)
    mean = np.nansum(values, axis=0, dtype=float) / counts
    deviation = np.sqrt(np.nansum((values - mean) ** 2, axis=0) / counts).clip(0.02 * np.abs(mean) + 1e-6)
    scaling = np.array([mean, deviation])
    span = np.array([known.start, known.times[-1]])
    return {"span": span, "scaling": scaling, "sketch": _sketch(known, scaling, span), "chunks": dict(known.chunks)}


def revision(learned: dict[str, Any], spec: SeriesSpec, store: Store, step: Any) -> str | None:
    """How the store's readings differ materially from those that `summarise` described; None if they do not."""
    first, last = span = learned["span"]
    starts = [_first_change(saved, spec.chunks(store, station)) for station, saved in learned["chunks"].items()]
    if not (starts := [start for start in starts if start is not None and start <= last]):
        return None
    skipped = max(0, int(_block(min(starts)) - _block(first)))
    start = last_slot(EPOCH + (_block(first) + skipped) * BLOCK, step) if skipped else None
    whole = replace(spec, guidance={}).frame(store, step, start, last).screened()
    saved, hours = learned["sketch"], np.timedelta64(step) / np.timedelta64(1, "h")
    difference = (_sketch(whole.between(first, last), learned["scaling"], span) - saved)[:, skipped:]
    totals, squares = saved[..., -1].sum(axis=1).clip(1), (difference[..., :-1] ** 2).sum(axis=2)  # by channel, block
    removed, added = ((sign * difference[..., -1]).clip(0).sum(axis=1) for sign in (-1, 1))
    older = np.isfinite(to_channels(whole.between(None, first - np.timedelta64(step)).values, whole.series)).sum(axis=0)
    faults = {
        "have been flagged or removed": removed > np.minimum(REMOVED_SHARE * totals + 1, REMOVED_HOURS / hours),
        "have changed": (squares.sum(axis=1) > CHANGED_VARIANCE * totals + 3)
        | (squares > CHANGED_VARIANCE * saved[:, skipped:, -1] + CHANGED_HOURS / hours).any(axis=1),
        "have been filled in or cleared of flags": added > np.maximum(REMOVED_SHARE * totals, REMOVED_HOURS / hours),
        "now go much further back": older > OLDER_SHARE * totals.max(),
    }
    channels = channels_of(whole.series)
    found = (
        f"the readings of {channels[where.argmax()].series} {what}" for what, where in faults.items() if where.any()
    )
    return next(found, None)


def _first_change(saved: list[Any], current: list[Any]) -> np.datetime64 | None:
    """The start of the first chunk that differs. Each is a start in nanoseconds and a checksum."""
    for position in range(max(len(saved), len(current))):
        both = [tuple(chunks[position]) for chunks in (saved, current) if position < len(chunks)]
        if len(set(both)) > 1 or len(both) == 1:
            return np.datetime64(min(both)[0], "ns")
    return None


def _block(times: Any) -> Any:
    return (times - EPOCH) // BLOCK


def _sketch(frame: Frame, scaling: np.ndarray, span: np.ndarray) -> np.ndarray:
    """(channel, block, bucket + 1) over the blocks of `span`. The last column counts the readings."""
    values = (to_channels(frame.values, frame.series) - scaling[0]) / scaling[1]
    slots = ((frame.times - EPOCH) // np.timedelta64(frame.step)).astype(np.uint64)
    hashed = slots * np.uint64(0x9E3779B97F4A7C15)  # a multiply-xorshift hash, so a slot's bucket and sign never change
    hashed = ((hashed ^ (hashed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93) >> np.uint64(48)).astype(int)
    first, last = _block(span)
    cells, size = (_block(frame.times) - first) * (BUCKETS + 1), int(last - first + 1) * (BUCKETS + 1)
    sketches = [
        np.bincount(cells + hashed // 2 % BUCKETS, np.nan_to_num(column) * (hashed % 2 * 2 - 1), size)
        + np.bincount(cells + BUCKETS, np.isfinite(column), size)
        for column in values.T
    ]
    return np.reshape(sketches, (len(sketches), -1, BUCKETS + 1)).astype(np.float32)
