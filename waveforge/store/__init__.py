"""The Zarr store: one writer at a time, all-or-nothing commits, and a checksum for every file."""

from waveforge.store.access import Location
from waveforge.store.batch import LOOK_BACK, Batch, Flag, Flagger, Merged
from waveforge.store.disk.chunks import DamageError
from waveforge.store.disk.metadata import FORMAT
from waveforge.store.disk.read_cache import sharing_reads
from waveforge.store.disk.undo_log import Change
from waveforge.store.editing.edit_log import Edit
from waveforge.store.guidance.stored_runs import GuidanceBatch, GuidanceInfo, Runs
from waveforge.store.hindcasts.stored_fields import Hindcast
from waveforge.store.names import station_id
from waveforge.store.stations.station import StationInfo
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
