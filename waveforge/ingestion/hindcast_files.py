"""Finding a wave model's NetCDF files and Zarr stores, and reading them a few times at a time."""

import glob
import gzip
import os
import shutil
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from waveforge.errors import InputError
from waveforge.ingestion.hindcast_variables import Meaning, recognise
from waveforge.ingestion.summary import printable
from waveforge.ocean.grid import Grid, unbroken
from waveforge.plugin.netcdf import require_readable
from waveforge.plugin.reading import EARLIEST, LATEST

_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_ZARR = ("zarr.json", ".zgroup")
_DAMAGE = (OSError, RuntimeError, ValueError, KeyError, EOFError, OverflowError, zlib.error, zipfile.BadZipFile)
_WAVES = {"hs", "hmax", "tz", "tm01", "te", "tp", "dp", "dm"}


class NoFieldError(InputError):
    """The file is sound but holds no waves, which is no fault in a folder or an archive of several."""


@dataclass(frozen=True)
class Found:
    label: str
    path: Path
    named: bool
    """It was asked for by name, not found in a folder or an archive."""


def find(paths: list[Path], scratch: Path, avoid: Path) -> Iterator[Found]:
    """The files and Zarr stores behind paths, patterns, folders and archives, which are unpacked into `scratch`."""
    for given in paths:
        matches = [given] if given.exists() else sorted(map(Path, glob.glob(str(given.expanduser()))))  # noqa: PTH207
        if not matches:
            raise InputError(f"{printable(str(given))}: no such file or folder. Check the path.")
        for path in matches:
            yield from _inside(Found(printable(str(path)), path, True), scratch, avoid, packed=False)


def _inside(found: Found, scratch: Path, avoid: Path, packed: bool) -> Iterator[Found]:
    path = found.path
    if path.is_dir() and not any((path / mark).exists() for mark in _ZARR):
        for entry in sorted(path.iterdir()):
            if not entry.name.startswith(".") and not entry.resolve().is_relative_to(avoid.resolve()):
                yield from _inside(
                    Found(f"{found.label}/{printable(entry.name)}", entry, False), scratch, avoid, packed
                )
        return
    with _blamed(found.label):
        start = b""
        if path.is_file():
            with path.open("rb") as stream:
                start = stream.read(4)
        unpacked = None if packed else _unpack(path, start, scratch)
    if unpacked:
        yield from _inside(Found(found.label, unpacked, found.named), scratch, avoid, packed=True)
    elif path.is_dir() or start in _NETCDF:
        yield found
    elif found.named or path.suffix.lower() in (".nc", ".nc4"):
        remedies = {b"GRIB": "Convert GRIB with `grib_to_netcdf`.", b"": "It is empty: get it again."}
        remedy = remedies.get(start, "A buoy's file takes no --hindcast.")
        raise InputError(f"{found.label}: this is neither NetCDF nor Zarr. {remedy}")


def _unpack(path: Path, start: bytes, scratch: Path) -> Path | None:
    """The Climate Data Store sends a zip archive under a name that ends in .nc."""
    if not start.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        return None
    folder = Path(tempfile.mkdtemp(dir=scratch))
    room = shutil.disk_usage(folder).free // 2
    too_large = InputError("it unpacks to more than half the free space of the temporary folder. Unpack it yourself.")
    if start.startswith(b"PK"):
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > room:
                raise too_large
            archive.extractall(folder)
        return folder
    with gzip.open(path) as packed, (folder / "content").open("wb") as plain:
        while block := packed.read(1 << 24):
            if plain.tell() + plain.write(block) > room:
                raise too_large
    return folder / "content"


@contextmanager
def _blamed(label: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError as error:
        raise type(error)(f"{label}: {error}") from None
    except _DAMAGE as error:
        cause = printable(str(getattr(error, "strerror", None) or error))[:200]
        raise InputError(f"{label}: cannot be read ({cause}). If it is cut off or damaged, get it again.") from None


class Part:
    """One file's share of a hindcast, in the store's names, units and order of axes."""

    def __init__(self, label: str, path: Path) -> None:
        self.label = label
        options: dict[str, Any] = {"engine": "zarr", "consolidated": False} if path.is_dir() else {"engine": "netcdf4"}
        if not path.is_dir():
            with _blamed(label):
                require_readable(path, most_values=10**6)  # its description and axes; the field may be huge
        with _blamed(label), xr.open_dataset(path, decode_times=False, cache=False, **options) as dataset:
            self._dataset = dataset
            numeric = (array for array in dataset.data_vars.values() if array.ndim and array.dtype.kind in "iuf")
            described = {str(array.name): array.attrs for array in numeric}
            self.meanings: dict[str, Meaning] = recognise(described, dataset.attrs)
            if not _WAVES & set(self.meanings):
                held = printable(", ".join(list(described)[:12])) or "nothing"
                raise NoFieldError(
                    f"no wave height, period or direction among {held}. Give them their CF standard_name and units."
                )
            if not path.is_dir():
                _check_length(path, dataset)
            first = dataset[next(iter(self.meanings.values())).source]
            self._time, self.times = _times(dataset, first)
            self.grid, self._space, self._order = _grid(dataset, first, self._time)
            axes = {*self._time, *self._space}
            self.meanings = {name: m for name, m in self.meanings.items() if axes <= set(dataset[m.source].dims)}
            for meaning in self.meanings.values():
                _check_levels(dataset[meaning.source], axes)

    def read(self, name: str, rows: np.ndarray) -> np.ndarray:
        """(time, *grid) values at the file's own `rows`."""
        meaning = self.meanings[name]
        with _blamed(self.label):
            array = self._dataset[meaning.source].variable
            if self._time:
                run = (np.diff(rows) == 1).all()
                array = array.isel({self._time[0]: slice(rows[0], rows[-1] + 1) if run else rows})
            values = array.load().transpose(..., *self._time, *self._space).to_numpy()
        layers = values.reshape(-1, len(rows), *self.grid.shape)
        # ERA5's final and preliminary versions lie along `expver`, each missing where the other is given.
        values = layers[0] if len(layers) == 1 else np.fmax.reduce(layers)
        for axis, order in enumerate(self._order, 1):
            values = values if (np.diff(order) == 1).all() else values.take(order, axis)
        return meaning.convert(values)

    def close(self) -> None:
        """Free the library's caches. A later `read` opens the file again."""
        self._dataset.close()


def _check_length(path: Path, dataset: xr.Dataset) -> None:
    """The library reads the missing end of a classic NetCDF file as zeros."""
    with path.open("rb") as stream:
        classic = stream.read(3) == b"CDF"
    arrays = (array for array in dataset.variables.values() if array.dtype.kind in "iuf")
    if classic and os.path.getsize(path) < sum(a.size * a.encoding.get("dtype", a.dtype).itemsize for a in arrays):  # noqa: PTH202
        raise InputError("the file is cut off. Get it again.")


def _check_levels(array: xr.DataArray, axes: set[Any]) -> None:
    for dim, size in array.sizes.items():
        if dim not in axes and size != 1 and dim != "expver":
            raise InputError(f"{array.name} has {size} values at each time and place, along {dim}. Save one alone.")


def _times(dataset: xr.Dataset, array: xr.DataArray) -> tuple[tuple[Any, ...], np.ndarray]:
    """The time dimension, which a file of one time may lack, and its times to the second."""
    timed = {
        str(name): axis
        for name, axis in dataset.variables.items()
        if " since " in str(axis.attrs.get("units")) and set(axis.dims) <= set(array.dims)
    }
    if not timed:
        raise InputError(f'{array.name} has no time axis with units such as "hours since 2020-01-01". Add one.')
    axis = timed[min(timed, key=lambda name: (name != "valid_time", -timed[name].ndim, name.lower() != "time"))]
    axis = axis.squeeze() if axis.ndim > 1 else axis
    if axis.ndim > 1:
        raise InputError("it holds several forecasts for each time. Save one lead of each as a series in time.")
    calendar = str(axis.attrs.get("calendar", "standard")).lower()
    if calendar not in ("standard", "gregorian", "proleptic_gregorian"):
        raise InputError(f'its calendar is "{calendar}", which no buoy keeps. Convert it to the standard one.')
    if not axis.size:
        raise InputError("it holds no times. Get the file again.")
    try:
        decoded = xr.coders.CFDatetimeCoder().decode(axis).to_numpy().ravel()
    except (ValueError, OverflowError):
        units = printable(str(axis.attrs["units"]))[:80]
        raise InputError(f'its times cannot be read as "{units}". Count them in days, hours or seconds.') from None
    if decoded.dtype.kind != "M" or not ((decoded >= EARLIEST) & (decoded < LATEST)).all():
        span = " to ".join(str(limit)[:4] for limit in (EARLIEST, LATEST))
        raise InputError(f"some of its times are missing, or outside {span}. Check the time axis and its units.")
    return axis.dims, (decoded + np.timedelta64(500, "ms")).astype("datetime64[s]").astype("datetime64[ns]")


def _coordinate(dataset: xr.Dataset, array: xr.DataArray, name: str, time: tuple[Any, ...]) -> xr.Variable:
    unit = {"latitude": "north", "longitude": "east"}[name]
    for label, variable in dataset.variables.items():
        known = (
            str(label).lower() in (name, name[:3], f"nav_{name[:3]}", f"{name[:3]}_rho", f"x{name[:3]}")
            or variable.attrs.get("standard_name") == name
            or str(variable.attrs.get("units")).lower() in (f"degrees_{unit}", f"degree_{unit}")
        )
        if known and set(variable.dims) <= set(array.dims):
            # WAVEWATCH III repeats its points' positions at every time.
            fixed = variable.isel(dict.fromkeys(time, 0), missing_dims="ignore")
            values = fixed.to_numpy().astype(float)
            values = np.round(values, 5) if fixed.dtype == np.float32 else values
            values = np.where(np.abs(values) <= (90 if name == "latitude" else 720), values, np.nan)
            if np.isnan(values).all() or (values.ndim == 1 and np.isnan(values).any()):
                raise InputError(f"{label} is not a {name} in degrees. Give the positions in degrees.")
            return xr.Variable(fixed.dims, values)
    raise InputError(f"{array.name} has no {name}. Add latitude and longitude in degrees, also for a projected grid.")


def _grid(
    dataset: xr.Dataset, array: xr.DataArray, time: tuple[Any, ...]
) -> tuple[Grid, tuple[Any, ...], list[np.ndarray]]:
    """The grid, its dimensions in the file, and for a regular grid the order that makes each axis rise."""
    north, east = (_coordinate(dataset, array, name, time) for name in ("latitude", "longitude"))
    if north.ndim == east.ndim == 1 and north.dims != east.dims:
        (latitude, rows), (longitude, columns) = (
            (np.sort(axis), np.argsort(axis, kind="stable")) for axis in (north.values, unbroken(east.values))
        )
        return Grid("regular", latitude, longitude), (*north.dims, *east.dims), [rows, columns]
    if set(north.dims) != set(east.dims) or north.ndim not in (1, 2):
        raise InputError("it holds one place, or none of a grid or a set of points. A buoy's file takes no --hindcast.")
    longitude = unbroken(east.transpose(*north.dims).values)
    return Grid("points" if north.ndim == 1 else "curvilinear", north.values, longitude), north.dims, []
