"""Joining a wave model's files in time, and streaming them into the store."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec

from waveforge.errors import InputError
from waveforge.feedback import log, progress
from waveforge.ingestion.hindcast_files import Labelled, open_all
from waveforge.ocean.grid import Grid
from waveforge.ocean.variables import VARIABLES
from waveforge.plugin.reading import FieldFile
from waveforge.store import DamageError, Store, station_id
from waveforge.store.disk import locks
from waveforge.store.disk.metadata import COORDINATES
from waveforge.store.hindcasts import stored_fields
from waveforge.store.times import iso_time

CHUNK_VALUES = 1 << 20
"""A chunk holds the whole field at as many times as make about this many values."""
CHUNKS_READ = 8
"""At once, because a file's own chunks may be longer in time than ours."""
MAX_POINTS = 5_000_000
_TIME_ENCODING = {"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian", "dtype": "int64"}


class Join:
    """Files on one grid as one record. Where they overlap the later file wins, but never with a missing value."""

    def __init__(self, files: Sequence[Labelled]) -> None:
        self.parts = parts = [part for _, part in files]
        first, self.grid = files[0][0], parts[0].grid
        for label, part in files:
            if not part.grid.matches(self.grid):
                raise InputError(
                    f"{label}: it has {part.grid.describe()}, but {first} has {self.grid.describe()}. "
                    "A hindcast has one grid: give this file another --hindcast name."
                )
        if self.grid.size > MAX_POINTS:
            raise InputError(
                f"{first}: {self.grid.size:,} points is over the limit of {MAX_POINTS:,}. Cut out a region."
            )
        self.times = np.unique(np.concatenate([part.time for part in parts]))
        self.variables = [name for name in VARIABLES if any(name in part.variables for part in parts)]
        self.chunk = min(len(self.times), max(1, CHUNK_VALUES // self.grid.size))

    def blocks(self, action: str, first: int = 0) -> Iterator[tuple[slice, str, np.ndarray]]:
        """Rows from `first` on, a variable's name, and its (time, *grid) values there."""
        places = [np.searchsorted(self.times, part.time) for part in self.parts]
        length = self.chunk * CHUNKS_READ
        for start in progress(range(first, len(self.times), length), action):
            stop = min(start + length, len(self.times))
            blocks = {name: np.full((stop - start, *self.grid.shape), np.nan, np.float32) for name in self.variables}
            for part, place in zip(self.parts, places):
                if not len(rows := np.flatnonzero((place >= start) & (place < stop))):
                    continue
                for name in part.variables:
                    for row, values in zip(place[rows] - start, part.read(name, rows)):
                        np.copyto(blocks[name][row], values, where=~np.isnan(values))
                if place.max() < stop:
                    part.close()
            yield from ((slice(start, stop), name, values) for name, values in blocks.items())

    def adds_to(self, stored: FieldFile, first: int) -> bool:
        """Whether the joined record differs from the stored one, which it cannot before the row `first`."""
        if len(self.times) > len(stored.time) or set(self.variables) - set(stored.variables):
            return True
        return any(
            not np.array_equal(values, stored.read(name, np.arange(rows.start, rows.stop)), equal_nan=True)
            for rows, name, values in self.blocks("Comparing", first)
        )

    def write(self, folder: Path, stored: Path | None = None, first: int = 0) -> None:
        """Write the record as a Zarr group. It shares the chunks of the `stored` group that end before row `first`."""
        time = ("time", self.times, COORDINATES["time"])
        attrs = {"Conventions": "CF-1.11", "grid": self.grid.kind, "grid_digest": self.grid.digest()} | self.span()
        xr.Dataset(coords={"time": time, **self.grid.coordinates()}).to_zarr(
            folder, mode="w", zarr_format=3, consolidated=False, encoding={"time": _TIME_ENCODING}
        )
        group = zarr.open_group(folder, mode="r+")
        group.attrs.put({**attrs})
        located = {} if self.grid.kind == "regular" else {"coordinates": "latitude longitude"}
        arrays = {
            name: group.create_array(
                name,
                shape=(len(self.times), *self.grid.shape),
                chunks=(self.chunk, *self.grid.shape),
                dtype="float32",
                fill_value=np.nan,
                compressors=[BloscCodec(cname="lz4", clevel=5, shuffle="shuffle"), Crc32cCodec()],
                dimension_names=("time", *self.grid.dims),
                attributes={**VARIABLES[name].attrs, **located},
            )
            for name in self.variables
        }
        shared = stored_fields.share_chunks(stored, folder, first) if stored else 0
        for rows, name, values in self.blocks("Storing", shared):
            arrays[name][rows] = values

    def span(self) -> dict[str, str]:
        """The first and last time, as ACDD attributes."""
        return {"time_coverage_start": iso_time(self.times[0]), "time_coverage_end": iso_time(self.times[-1])}


def ingest_hindcast(sources: list[str], name: str, store: Store, dry_run: bool) -> dict[str, Any]:
    """Join a model's files to the hindcast of that name. All of them go in, or none."""
    name = station_id(name, "hindcast name")
    with ExitStack() as stack:
        files = list(open_all(sources, Path(stack.enter_context(tempfile.TemporaryDirectory())), store.path))
        if not files:
            raise InputError(
                f"{sources[0]}: no NetCDF file or Zarr store of waves, and no GRIB, is in it. Check the path."
            )
        for _, file in files:
            stack.callback(file.close)
        join = Join(files)
        if not dry_run:
            with store.writing():
                pass  # creates the store
            # Two ingests that each joined their files to the same old hindcast would lose those of the first.
            stack.enter_context(locks.hindcast_lock(store.path, name))
        path, first = None, 0
        if stored := _stored(store, name, join):
            path, first = store.hindcast(name, verify=False).path, int(np.searchsorted(stored.time, join.times[0]))
            join = Join([(f'hindcast "{name}" in the store', stored), *files])
        changed = not stored or join.adds_to(stored, first)
        if changed and not dry_run:
            with store.staging(f"hindcasts/{name}") as folder:
                join.write(folder, path, first)
    added = len(join.times) - (len(stored.time) if stored else 0)
    return {
        "hindcast": name,
        "files": len(files),
        "grid": join.grid.describe(),
        "variables": join.variables,
        "read": list(dict.fromkeys(phrase for _, file in files for phrase in file.variables.values())),
        "times": len(join.times),
        **dict(zip(("first", "last"), join.span().values())),
        "change": f"{added:,} times added" if added else "values new or changed" if changed else "nothing new",
    }


def _stored(store: Store, name: str, new: Join) -> FieldFile | None:
    """What the store has under this name. A damaged hindcast is replaced only by files that span it."""
    if not store.exists() or name not in store.hindcasts():
        return None
    attrs: dict[str, Any] = {}
    try:
        attrs = store.hindcast(name, verify=False).attrs
        path = store.hindcast(name).path
    except DamageError as damage:
        (first, last), (start, end) = new.span().values(), (attrs.get(key) for key in new.span())
        if (start and first > start) or (end and last < end):
            raise InputError(
                f'{store.path}: {damage.file} {damage.fault}, so hindcast "{name}" cannot be added to. '
                f"Replace it by ingesting all its files, from {start} to {end}, in one command."
            ) from None
        log.warning('hindcast "%s" is damaged, so these files take its place.', name)
        return None
    data = xr.open_dataset(path, engine="zarr", consolidated=False, cache=False)
    grid = Grid(attrs["grid"], data["latitude"].values, data["longitude"].values)
    variables = {str(each): str(each) for each in data.data_vars}
    return FieldFile(data["time"].values, grid, variables, lambda each, rows: data[each].variable[rows].values)
