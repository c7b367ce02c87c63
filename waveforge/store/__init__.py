"""The Zarr store: one writer at a time, all-or-nothing commits, and a checksum for every file."""

from waveforge.store.batch import LOOK_BACK, Batch, Flag, Flagger, Merged
from waveforge.store.chunks import DamageError
from waveforge.store.guidance import GuidanceBatch, GuidanceInfo, Runs
from waveforge.store.hindcasts import Hindcast
from waveforge.store.metadata import FORMAT
from waveforge.store.names import station_id
from waveforge.store.read_cache import sharing_reads
from waveforge.store.station import StationInfo
from waveforge.store.store import Location, Store, open_store

__all__ = [
    "FORMAT",
    "LOOK_BACK",
    "Batch",
    "DamageError",
    "Flag",
    "Flagger",
    "GuidanceBatch",
    "GuidanceInfo",
    "Hindcast",
    "Location",
    "Merged",
    "Runs",
    "StationInfo",
    "Store",
    "open_store",
    "sharing_reads",
    "station_id",
]
