"""The Zarr store: one writer at a time, all-or-nothing commits, and a checksum for every file."""

from waveforge.store.access import Location
from waveforge.store.batch import LOOK_BACK, Batch, Flag, Flagger, Merged
from waveforge.store.chunks import DamageError
from waveforge.store.edits import Edit
from waveforge.store.guidance import GuidanceBatch, GuidanceInfo, Runs
from waveforge.store.hindcasts import Hindcast
from waveforge.store.history import Change
from waveforge.store.metadata import FORMAT
from waveforge.store.names import station_id
from waveforge.store.read_cache import sharing_reads
from waveforge.store.station import StationInfo
from waveforge.store.store import Store, open_store

__all__ = [
    "FORMAT",
    "LOOK_BACK",
    "Batch",
    "Change",
    "DamageError",
    "Edit",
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
