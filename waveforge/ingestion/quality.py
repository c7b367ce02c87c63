"""Ingest's quality control. It lies in the store, which works flags out again after a correction."""

from waveforge.store.quality import LIMITS, flag, flat_since, spikes

__all__ = ["LIMITS", "flag", "flat_since", "spikes"]
