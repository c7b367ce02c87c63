"""A hindcast in the store, read a few chunks at a time so that its length never decides the memory needed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from waveforge.errors import TryLaterError
from waveforge.feedback import progress
from waveforge.ocean.grid import Grid
from waveforge.ocean.variables import VARIABLES
from waveforge.pipeline.frame import to_channels, to_series
from waveforge.store import Store

BLOCK_VALUES = 4_000_000
MAX_INTERPOLATION = np.timedelta64(3, "h")


def evenly_spaced(rows: np.ndarray, count: int) -> np.ndarray:
    """At most `count` of `rows`, evenly spaced."""
    return rows[np.linspace(0, len(rows) - 1, min(count, len(rows))).round().astype(int)]


class HindcastField:
    """Rows are indexes into `times`, and ascend."""

    def __init__(self, store: Store, name: str, version: tuple[int, int] | None = None) -> None:
        """`version` is that of an earlier reading, which this one must match."""
        import zarr

        self._store = store
        with store.reading():
            stored = store.hindcast(name, verify=False)
            self.name, self._path, self.version = stored.name, stored.path, _version(stored.path)
            self._require(version or self.version)
            try:
                with xr.open_dataset(stored.path, engine="zarr", consolidated=False) as dataset:
                    self.times: np.ndarray = dataset.time.values.astype("datetime64[ns]")
                    self.grid = Grid(stored.attrs["grid"], dataset.latitude.values, dataset.longitude.values)
                self.variables = [name for name in VARIABLES if name in stored.arrays]
                self._arrays = {name: zarr.open_array(stored.path / name, mode="r") for name in self.variables}
            except Exception:
                self.verify()  # names the damaged file, if that is the cause
                raise

    def verify(self) -> None:
        """Check every file, since Zarr would read a lost chunk as land."""
        self._store.hindcast(self.name)

    def blocks(self, variable: str, rows: np.ndarray, action: str) -> Iterator[tuple[slice, np.ndarray]]:
        """Slices of `rows`, each with its (time, point) values."""
        array = self._arrays[variable]
        length = array.chunks[0] * max(1, BLOCK_VALUES // (array.chunks[0] * self.grid.size))
        starts = np.flatnonzero(np.diff(rows // length, prepend=-1))
        for start, stop in progress(list(zip(starts, [*starts[1:], len(rows)])), f"{action} {variable}"):
            wanted = rows[start:stop]
            # The store is held only for a moment at a time, so that buoys can be ingested while a surrogate trains.
            with self._store.reading():
                self._require(self.version)
                try:
                    values = array.get_orthogonal_selection((_selector(wanted),))
                except Exception:
                    self.verify()
                    raise
            yield slice(start, stop), np.reshape(values, (len(wanted), -1))

    def read(self, variable: str, rows: np.ndarray, points: Any = slice(None)) -> np.ndarray:
        """(time, point)."""
        return np.concatenate([values[:, points] for _, values in self.blocks(variable, rows, "Reading")])

    def point_series(self, series: Mapping[str, tuple[str, int]], rows: np.ndarray) -> "PointSeries":
        """The hindcast's own record of each series, given as a variable and a point."""
        columns: dict[str, np.ndarray] = {}
        for variable in dict.fromkeys(variable for variable, _ in series.values()):
            points = {label: point for label, (name, point) in series.items() if name == variable}
            columns |= dict(zip(points, self.read(variable, rows, list(points.values())).T))
        return PointSeries(self.times[rows], tuple(series), np.column_stack([columns[label] for label in series]))

    def _require(self, version: tuple[int, int]) -> None:
        if _version(self._path) != version:
            raise TryLaterError(f'hindcast "{self.name}" was changed while it was being read. Try again.')


@dataclass(frozen=True)
class PointSeries:
    """Series at a hindcast's own times, which need not lie on the recipe's step."""

    times: np.ndarray
    series: tuple[str, ...]
    values: np.ndarray
    """(time, series)."""

    @property
    def spacing(self) -> np.timedelta64:
        return np.median(np.diff(self.times))

    def pick(self, series: Sequence[str]) -> "PointSeries":
        return replace(self, series=tuple(series), values=self.values[:, [self.series.index(name) for name in series]])

    def at(self, times: np.ndarray) -> np.ndarray:
        """(..., series), on a straight line between the times on either side. NaN in a gap or beyond the ends."""
        channels = to_channels(self.values, self.series)
        after = np.searchsorted(self.times, times).clip(0, len(self.times) - 1)
        before = np.where(self.times[after] == times, after, np.maximum(after - 1, 0))
        width = self.times[after] - self.times[before]
        share = ((times - self.times[before]) / np.maximum(width, np.timedelta64(1, "s")))[..., None]
        values = (channels[before] + (channels[after] - channels[before]) * share).astype(np.float32)
        outside = (times < self.times[0]) | (times > self.times[-1])
        values[outside | (width > max(self.spacing * 3 // 2, MAX_INTERPOLATION))] = np.nan
        return to_series(values, self.series)


def _selector(rows: np.ndarray) -> Any:
    return slice(int(rows[0]), int(rows[-1]) + 1) if rows[-1] - rows[0] + 1 == len(rows) else rows


def _version(path: Any) -> tuple[int, int]:
    status = (path / "zarr.json").stat() if (path / "zarr.json").exists() else None
    return (status.st_ino, status.st_mtime_ns) if status else (0, 0)
