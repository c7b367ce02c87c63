"""Joining a wave model's files in time, and streaming them into the store."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from filelock import FileLock, Timeout
from zarr.codecs import BloscCodec, Crc32cCodec

from waveforge.errors import InputError, TryLaterError
from waveforge.feedback import log, progress
from waveforge.ingestion.hindcast_files import NoFieldError, Part, find
from waveforge.ocean.variables import VARIABLES
from waveforge.store import DamageError, Store, station_id
from waveforge.store.metadata import COORDINATES, PRIVATE

CHUNK_VALUES = 1 << 20
"""A chunk holds the whole field at as many times as make about this many values."""
CHUNKS_READ = 8
"""At once, because a file's own chunks may be longer in time than ours."""
MAX_POINTS = 5_000_000
_TIME_ENCODING = {"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian", "dtype": "int64"}


class Join:
    """Parts on one grid as one record. Where they overlap the later part wins, but never with a missing value."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts, self.grid = parts, parts[0].grid
        for part in parts:
            if not part.grid.matches(self.grid):
                raise InputError(
                    f"{part.label}: it has {part.grid.describe()}, but {parts[0].label} has {self.grid.describe()}. "
                    "A hindcast has one grid: give this file another --hindcast name."
                )
        if self.grid.size > MAX_POINTS:
            raise InputError(
                f"{parts[0].label}: {self.grid.size:,} points is over the limit of {MAX_POINTS:,}. Cut out a region."
            )
        self.times = np.unique(np.concatenate([part.times for part in parts]))
        self.variables = [name for name in VARIABLES if any(name in part.meanings for part in parts)]
        self.chunk = min(len(self.times), max(1, CHUNK_VALUES // self.grid.size))

    def blocks(self, action: str) -> Iterator[tuple[slice, str, np.ndarray]]:
        """Rows, a variable's name, and its (time, *grid) values there."""
        places = [np.searchsorted(self.times, part.times) for part in self.parts]
        length = self.chunk * CHUNKS_READ
        for start in progress(range(0, len(self.times), length), action):
            stop = min(start + length, len(self.times))
            blocks = {name: np.full((stop - start, *self.grid.shape), np.nan, np.float32) for name in self.variables}
            for part, place in zip(self.parts, places):
                if not len(rows := np.flatnonzero((place >= start) & (place < stop))):
                    continue
                for name in part.meanings:
                    for row, values in zip(place[rows] - start, part.read(name, rows)):
                        np.copyto(blocks[name][row], values, where=~np.isnan(values))
                if place.max() < stop:
                    part.close()
            yield from ((slice(start, stop), name, values) for name, values in blocks.items())

    def adds_to(self, held: Part) -> bool:
        if len(self.times) > len(held.times) or set(self.variables) - set(held.meanings):
            return True
        return any(
            not np.array_equal(values, held.read(name, np.arange(rows.start, rows.stop)), equal_nan=True)
            for rows, name, values in self.blocks("Comparing")
        )

    def write(self, folder: Path) -> None:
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
        for rows, name, values in self.blocks("Storing"):
            arrays[name][rows] = values

    def span(self) -> dict[str, str]:
        first, last = np.datetime_as_string(self.times[[0, -1]], "s")
        return {"time_coverage_start": f"{first}Z", "time_coverage_end": f"{last}Z"}


def ingest_hindcast(paths: list[Path], name: str, store: Store, dry_run: bool) -> dict[str, Any]:
    """Join NetCDF files and Zarr stores to the hindcast of that name. All of them go in, or none."""
    name = station_id(name, "hindcast name")
    with ExitStack() as stack:
        parts = _open(paths, Path(stack.enter_context(tempfile.TemporaryDirectory())), store, stack)
        join = Join(parts)
        if not dry_run:
            stack.enter_context(_sole_writer(store, name))
        if held := _held(store, name, join):
            join = Join([held, *parts])
        changed = not held or join.adds_to(held)
        if changed and not dry_run:
            with store.staging(f"hindcasts/{name}") as folder:
                join.write(folder)
    added = len(join.times) - (len(held.times) if held else 0)
    return {
        "hindcast": name,
        "files": len(parts),
        "grid": join.grid.describe(),
        "variables": join.variables,
        "read": list(dict.fromkeys(meaning.describe() for part in parts for meaning in part.meanings.values())),
        "times": len(join.times),
        **dict(zip(("first", "last"), join.span().values())),
        "change": f"{added:,} times added" if added else "values new or changed" if changed else "nothing new",
    }


def _open(paths: list[Path], scratch: Path, store: Store, stack: ExitStack) -> list[Part]:
    parts = []
    for found in progress(list(find(paths, scratch, store.path)), "Opening"):
        try:
            parts.append(Part(found.label, found.path))
        except NoFieldError:
            if found.named:
                raise
            log.info("%s: skipped, as it holds no waves", found.label)
        else:
            stack.callback(parts[-1].close)
    if not parts:
        raise InputError(f"{paths[0]}: no NetCDF file or Zarr store of waves is in it. Check the path.")
    return parts


@contextmanager
def _sole_writer(store: Store, name: str) -> Iterator[None]:
    """Two ingests that each joined their files to the same old hindcast would lose those of the first."""
    with store.writing():
        lock = FileLock(store.path / PRIVATE / f"hindcast-{name}.lock")
    try:
        lock.acquire(timeout=1)
    except Timeout:
        raise TryLaterError(f'{store.path}: another ingest is writing hindcast "{name}". Try again later.') from None
    try:
        yield
    finally:
        lock.release()


def _held(store: Store, name: str, new: Join) -> Part | None:
    """What the store has under this name. A damaged hindcast gives way only to files that span it."""
    if not store.exists() or name not in store.hindcasts():
        return None
    attrs: dict[str, Any] = {}
    try:
        attrs = store.hindcast(name, verify=False).attrs
        return Part(f'hindcast "{name}" in the store', store.hindcast(name).path)
    except DamageError as damage:
        (first, last), (start, end) = new.span().values(), (attrs.get(key) for key in new.span())
        if (start and first > start) or (end and last < end):
            raise InputError(
                f'{store.path}: {damage.file} {damage.fault}, so hindcast "{name}" cannot be added to. '
                f"Replace it by ingesting all its files, from {start} to {end}, in one command."
            ) from None
        log.warning('hindcast "%s" is damaged, so these files take its place.', name)
        return None
