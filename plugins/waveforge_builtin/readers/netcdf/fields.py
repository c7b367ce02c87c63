"""A wave model's field in NetCDF or Zarr, read a few times at a time."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from waveforge.plugin import VARIABLES, InputError, log
from waveforge.plugin.netcdf import require_readable
from waveforge.plugin.reading import WAVES, FieldFile, Grid, NoWavesError, unbroken
from waveforge_builtin.readers.common.bad_lines import listing
from waveforge_builtin.readers.common.units import CARTESIAN, TOWARDS, Unit
from waveforge_builtin.readers.common.vocabulary import MODEL_NAMES
from waveforge_builtin.readers.netcdf import cf
from waveforge_builtin.readers.netcdf.packing import outside_valid_range, unpacked
from waveforge_builtin.readers.netcdf.spectra import find_spectrum, spectral_values
from waveforge_builtin.readers.netcdf.times import decode_time
from waveforge_builtin.readers.netcdf.variables import conversion, find_variables

_KEPT = {*WAVES, "wspd", "wdir"} - {"flux"}


@contextmanager
def _library_errors() -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, ValueError, KeyError, EOFError, OverflowError, zlib.error) as error:
        cause = str(getattr(error, "strerror", None) or error)[:200]
        raise InputError(f"cannot be read ({cause}). If it is cut off or damaged, get it again.") from None


@_library_errors()
def open_field(path: Path) -> FieldFile:
    """The field of a NetCDF file or a Zarr store."""
    options: dict[str, Any] = {"engine": "zarr", "consolidated": False} if path.is_dir() else {"engine": "netcdf4"}
    if not path.is_dir():
        require_readable(path, most_values=10**6)  # its description and axes; the field may be huge
    with xr.open_dataset(path, decode_cf=False, cache=False, **options) as raw:
        field = field_of(unpacked(raw), path)
        if not path.is_dir():
            _check_length(path, raw)

    def close() -> None:
        field.close()
        raw.close()

    return replace(field, close=close)


def field_of(dataset: xr.Dataset, path: Path) -> FieldFile:
    """The field in the store's names, units and order of axes. With no wave height, it is that of the spectra."""
    spectrum = find_spectrum(dataset)
    numeric = [array for array in dataset.data_vars.values() if array.ndim and array.dtype.kind in "iuf"]
    bulk = [array for array in numeric if not spectrum or spectrum.frequency not in array.dims]
    found = {ours: each for ours, each in find_variables(bulk, MODEL_NAMES).items() if ours in _KEPT}
    sources = {ours: each.name for ours, each in found.items()}
    spectrum = None if "hs" in sources else spectrum
    if not spectrum and not set(sources) - {"spread", "wspd", "wdir"}:
        names = listing([str(array.name) for array in numeric]) or "nothing"
        raise NoWavesError(f"no wave height, period or direction among {names}. Give them a CF standard_name.")
    first = spectrum.one_band if spectrum else dataset[next(iter(sources.values()))]
    beside = dataset[[name for name, each in dataset.variables.items() if set(each.dims) <= set(first.dims)]]
    time_dims, time = _times(beside)
    grid, space_dims, orders = _grid(beside, time_dims)
    axes = {*time_dims, *space_dims}
    sources = {ours: name for ours, name in sources.items() if axes <= set(dataset[name].dims)}
    units = {ours: conversion(ours, dataset, name) for ours, name in sources.items()}
    for ours in (ours for ours in sources if found[ours].doubt):
        log.warning("%s: %s. %s", path, found[ours].doubt, _assumption(ours, units[ours]))
    for array in (first, *(dataset[name] for name in sources.values())):
        for dim, size in array.sizes.items():
            if dim not in axes and size != 1 and dim != "expver":
                raise InputError(f"{array.name} has {size} values at each time and place, along {dim}. Save one alone.")

    def at(rows: Sequence[int]) -> dict[Any, Any]:
        return dict.fromkeys(time_dims, slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else list(rows))

    @lru_cache(maxsize=1)  # the variables of the same times are asked for in turn
    def derived(rows: tuple[int, ...]) -> dict[str, xr.Variable]:
        return spectral_values(dataset.isel(at(rows)), spectrum) if spectrum else {}

    @_library_errors()
    def read(variable: str, rows: np.ndarray) -> np.ndarray:
        if variable in sources:
            array = valid_part(dataset[sources[variable]].isel(at(rows.tolist())), units[variable], warn)
        else:
            array = derived(tuple(rows.tolist()))[variable]
        layers = array.transpose(..., *time_dims, *space_dims).to_numpy().reshape(-1, len(rows), *grid.shape)
        # ERA5's final and preliminary versions lie along `expver`, each missing where the other is given.
        values = layers[0] if len(layers) == 1 else np.fmax.reduce(layers)
        for axis, order in enumerate(orders, 1):
            values = values if (np.diff(order) == 1).all() else values.take(order, axis)
        return convert_field(variable, values, units.get(variable, Unit()))

    warn = cache(partial(log.warning, "%s: %s", path))
    phrases = {ours: _phrase(ours, name, units[ours]) for ours, name in sources.items()}
    if spectrum:
        given = (ours for ours in derived((0,)) if ours in _KEPT)
        phrases = {ours: f"{ours} (from the spectrum {spectrum.density.name})" for ours in given} | phrases
    return FieldFile(time, grid, phrases, read, derived.cache_clear)


def valid_part(array: xr.DataArray, unit: Unit, warn: Callable[[str], object]) -> xr.Variable:
    """With NaN outside the range that the file calls valid. A model's values have no flags to fail them with."""
    values = array.to_numpy()
    if not unit.mislabelled and (invalid := outside_valid_range(array, values)).any():
        # Land that is written as 0 or -999 is outside the range too, and is no loss.
        if invalid[(values > 0) & (values < 999)].sum() > ((values > 0) & (values < 999)).sum() / 2:
            warn(f"most values of {array.name} are outside its valid range, and are left out. Check that range.")
        values = np.where(invalid, np.nan, values)
    return xr.Variable(array.dims, values)


def convert_field(variable: str, values: np.ndarray, unit: Unit) -> np.ndarray:
    """As float32 in the store's unit. A model may give directions from -180°."""
    with np.errstate(all="ignore"):
        values = (1 / values if unit.reciprocal else values * abs(unit.scale)).astype(np.float32, copy=False)
        if VARIABLES[variable].kind != "angle":
            return values + np.float32(unit.offset) if unit.offset else values
        turned = unit.offset + (values if unit.scale > 0 else -values)
        return np.where((values >= -180) & (values <= 360.01), turned - 360 * np.floor(turned / 360), np.nan)


def _phrase(variable: str, name: str, unit: Unit) -> str:
    how = {180.0: ", turned by 180°", 270.0: ", turned from Cartesian"}.get(unit.offset, "")
    how += ", in degrees although labelled radians" * unit.mislabelled
    return f"{variable} (from {'1/' * unit.reciprocal}{name}{how})" if how or name != variable else variable


def _assumption(variable: str, unit: Unit) -> str:
    """How a doubtful variable is read, and the remedy. A hindcast takes no --column."""
    ways = {TOWARDS.offset: "going to", CARTESIAN.offset: "Cartesian"}
    if VARIABLES[variable].kind != "angle":
        return f"It is read as {variable}. If that is wrong, correct the file and ingest it again."
    return (
        f"It is read as {variable}, {ways.get(unit.offset, 'coming from, clockwise from north')}. If that is wrong, "
        'correct its attributes and ingest it again. Units such as "degrees cartesian" have it turned.'
    )


def _check_length(path: Path, dataset: xr.Dataset) -> None:
    """The library reads the missing end of a classic NetCDF file as zeros."""
    with path.open("rb") as stream:
        classic = stream.read(3) == b"CDF"
    arrays = (array for array in dataset.variables.values() if array.dtype.kind in "iuf")
    if classic and path.stat().st_size < sum(array.nbytes for array in arrays):
        raise InputError("the file is cut off. Get it again.")


def _times(dataset: xr.Dataset) -> tuple[tuple[Any, ...], np.ndarray]:
    """The time dimension, which a file of one time may lack, and its times."""
    timed = [dataset[name] for name, each in dataset.variables.items() if " since " in str(each.attrs.get("units"))]
    if not timed:
        raise InputError('it has no time axis with units such as "hours since 2020-01-01". Add one.')
    axis = min(timed, key=lambda each: (each.name != "valid_time", -each.ndim, str(each.name).lower() != "time"))
    axis = axis.squeeze() if axis.ndim > 1 else axis
    if axis.ndim > 1:
        raise InputError("it holds several forecasts for each time. Save one lead of each as a series in time.")
    time = decode_time(axis).to_numpy().ravel()
    if not len(time) or np.isnat(time).any():
        raise InputError("some of its times are missing, or outside 1900 to 2100. Check the time axis and its units.")
    return axis.dims, time


def _coordinate(dataset: xr.Dataset, name: str, time_dims: tuple[Any, ...]) -> xr.Variable:
    if (array := cf.coordinate(dataset, name, by_unit=True)) is None:
        raise InputError(f"it has no {name}. Add latitude and longitude in degrees, also for a projected grid.")
    fixed = array.variable.isel(dict.fromkeys(time_dims, 0), missing_dims="ignore")  # WAVEWATCH III repeats them
    values = fixed.to_numpy().astype(float)
    values = np.round(values, 5) if fixed.dtype == np.float32 else values
    values = np.where(np.abs(values) <= (90 if name == "latitude" else 720), values, np.nan)
    if np.isnan(values).all() or (values.ndim == 1 and np.isnan(values).any()):
        raise InputError(f"{array.name} is not a {name} in degrees. Give the positions in degrees.")
    return xr.Variable(fixed.dims, values)


def _grid(dataset: xr.Dataset, time_dims: tuple[Any, ...]) -> tuple[Grid, tuple[Any, ...], list[np.ndarray]]:
    """The grid, its dimensions in the file, and for a regular grid the order that makes each axis rise."""
    north, east = (_coordinate(dataset, name, time_dims) for name in ("latitude", "longitude"))
    if north.ndim == east.ndim == 1 and north.dims != east.dims:
        axes = north.values, unbroken(east.values)
        orders = [np.argsort(axis, kind="stable") for axis in axes]
        return Grid("regular", np.sort(axes[0]), np.sort(axes[1])), (*north.dims, *east.dims), orders
    if set(north.dims) != set(east.dims) or north.ndim not in (1, 2):
        raise InputError("it holds one place, and neither a grid nor a set of points. Drop --hindcast.")
    longitude = unbroken(east.transpose(*north.dims).values)
    return Grid("points" if north.ndim == 1 else "curvilinear", north.values, longitude), north.dims, []
