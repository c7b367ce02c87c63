"""Station NetCDF: CF time series in any layout, Copernicus in situ, and plain files with a time axis."""

import math
import re
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from itertools import product

import netCDF4
import numpy as np
import xarray as xr

from waveforge.plugin import InputError
from waveforge.plugin.netcdf import require_readable
from waveforge.plugin.reading import MAX_BYTES, WAVES, Document, Records, needs_guidance
from waveforge_builtin.readers.bad_lines import listing
from waveforge_builtin.readers.netcdf import cf
from waveforge_builtin.readers.netcdf.forecasts import holds_forecasts
from waveforge_builtin.readers.netcdf.variables import conversion, find_variables, with_chosen
from waveforge_builtin.readers.place import by_station, position_of
from waveforge_builtin.readers.units import Unit, convert, describe
from waveforge_builtin.readers.vocabulary import NO_COLUMN, names_beside

_MAX_VALUES = MAX_BYTES // 4
_MAX_PADDING = 30
"""How many times the limit a station × time grid may be, counting its empty cells."""
_MODEL = re.compile(
    r"(?i)\b(swan|wave ?watch|ww3|(ec|mf)?wam|era5|mike ?21|hindcast|reanalysis|wave model|model output)"
)


@contextmanager
def opened(document: Document) -> Iterator[xr.Dataset]:
    """The file with nothing decoded but its packing. What the library raises in the block is put down to damage."""
    require_readable(document.content, _MAX_VALUES)
    try:
        with netCDF4.Dataset("in-memory", memory=document.content) as file:
            if sum(math.prod(each.shape) for each in file.variables.values() if each.ndim < 2) > _MAX_VALUES:
                raise _too_large()
            store = xr.backends.NetCDF4DataStore(file)
            yield xr.open_dataset(store, decode_times=False, decode_timedelta=False, decode_coords=False)
    except (OSError, RuntimeError, ValueError, TypeError, AttributeError, IndexError, KeyError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"the NetCDF is cut off, damaged or not CF ({reason}). Get the file again.") from None


def read_series(dataset: xr.Dataset, chosen: dict[str, str], document: Document) -> Iterator[Records]:
    """The records of each station. `chosen` is from --column."""
    if chosen.get("issued") != NO_COLUMN and holds_forecasts(dataset):
        raise InputError(f"{needs_guidance()} For a grid to nowcast from, add --hindcast NAME.")
    axes = cf.time_axes(dataset, chosen.get("time"))
    sources = _sources(dataset, axes, chosen)
    if not set(sources) & set(WAVES) and not chosen:
        names = listing([str(name) for name in dataset.data_vars])
        raise InputError(f"no wave variable among {names or 'its variables'}. Name it, as in --column hs=NAME.")
    ids = cf.station_ids(dataset)
    origin = " ".join(str(dataset.attrs.get(name, "")) for name in ("source", "title"))
    if ids is not None and len(np.unique(ids)) > 1 and not chosen and (model := _MODEL.search(origin)):
        # Its points are often named for buoys, whose readings it would overwrite.
        raise InputError(
            f"it holds model output ({model[0]}). Add --hindcast NAME, "
            "or name a variable with --column to take its points as stations."
        )
    for name in sources.values():
        cf.refuse_field(dataset, dataset[name], cf.axis_of(dataset[name], axes), ids)
    parts = _parts(ids, axes, sum(dataset[name].size for name in sources.values()))

    given = {v: chosen.get(v, "").removeprefix(name).removeprefix(":") for v, name in sources.items()}
    units = {variable: conversion(variable, dataset, name, given[variable]) for variable, name in sources.items()}
    stated = {v: (name, given[v] or dataset[name].attrs.get("units"), units[v]) for v, name in sources.items()}
    document.notes += ["times in UTC, as CF has them", "read: " + ", ".join(describe(v, *stated[v]) for v in stated)]
    _note_left_out(document, dataset, sources)
    count = 0
    for part, axis in product(parts, axes):
        if here := {v: name for v, name in sources.items() if cf.axis_of(dataset[name], axes) is axis}:
            some = None if ids is None else ids.isel(part)
            for records in _on_axis(dataset.isel(part), axis, some, here, units, document):
                if (count := count + len(records.time) * len(here)) > _MAX_VALUES:
                    raise _too_large()
                yield records


def _parts(ids: xr.DataArray | None, axes: list[xr.DataArray], cells: int) -> list[dict[Hashable, slice]]:
    """Groups of stations to read in turn. Stations that share a time axis but not their years leave it mostly empty."""
    shared = ids is not None and ids.ndim == 1 and not any(ids.dims[0] in axis.dims for axis in axes)
    stations = ids.size if shared and ids is not None else 1
    if cells > _MAX_VALUES * min(stations, _MAX_PADDING):
        raise _too_large()
    if ids is None or stations <= 1:
        return [{}]
    size = max(1, stations * (_MAX_VALUES // 8) // max(cells, 1))
    return [{ids.dims[0]: slice(first, first + size)} for first in range(0, stations, size)]


def _sources(dataset: xr.Dataset, axes: list[xr.DataArray], chosen: dict[str, str]) -> dict[str, str]:
    """The file's variable for each of ours: by --column, then by standard name, then by its own name."""
    timed = (array for array in dataset.data_vars.values() if any(set(axis.dims) <= set(array.dims) for axis in axes))
    found = find_variables((a for a in timed if a.dtype.kind in "fiu"), names_beside(map(str, dataset.data_vars)))
    return with_chosen(found, dataset, chosen)


def _on_axis(
    dataset: xr.Dataset,
    axis: xr.DataArray,
    ids: xr.DataArray | None,
    sources: dict[str, str],
    units: dict[str, Unit],
    document: Document,
) -> Iterator[Records]:
    rows = cf.Rows(dataset, axis, ids)
    time = rows.of(cf.decode_time(axis))
    if (provided := cf.flags_of(dataset, axis)) is not None:
        time = np.where(rows.of(provided) == cf.FAIL, np.datetime64("NaT", "s"), time)
    values, flags = {}, {}
    for variable, name in sources.items():
        level = cf.surface(array := dataset[name], rows.dims)
        exact = _as_written(rows.of(array.isel(level)))
        declared = {"_FillValue", "missing_value"} & set(array.encoding) and "standard_name" in array.attrs
        values[variable] = convert(variable, exact, units[variable], markers=not declared)
        if (provided := cf.flags_of(dataset, array)) is not None:
            flags[variable] = rows.of(provided.isel(level, missing_dims="ignore"))
    present = np.any([np.isfinite(column) for column in values.values()], axis=0)
    if lost := int((present & np.isnat(time)).sum()):
        document.warnings.append(f"skipped {lost:,} readings whose time is missing, failed or not in 1900 to 2099.")
    north, east = (rows.coordinate(name) for name in ("latitude", "longitude"))
    for station, own in by_station(rows.stations(), present & ~np.isnat(time)).items():
        yield Records(
            time[own],
            {name: column[own] for name, column in values.items()},
            {name: column[own] for name, column in flags.items()},
            station or None,
            position_of(north[own], east[own], time[own]),
        )


def _as_written(numbers: np.ndarray) -> np.ndarray:
    """Single precision goes through text, so that 1.23 is not stored as 1.2300000190734863."""
    if numbers.dtype != np.float32:
        return numbers.astype(float)
    distinct, index = np.unique(numbers, return_inverse=True)
    return distinct.astype(str).astype(float)[index]


def _note_left_out(document: Document, dataset: xr.Dataset, sources: dict[str, str]) -> None:
    left_out = [
        str(name)
        for name, array in dataset.data_vars.items()
        if array.ndim and array.dtype.kind == "f" and name not in sources.values()
        if not re.search(r"(?i)_(qc|dm)$|^(lat|lon)", str(name))
    ]
    if left_out:
        document.notes.append(f"left out: {listing(left_out)}")


def _too_large() -> InputError:
    return InputError(f"more than the limit of {_MAX_VALUES:,} values. Split it, or for a field add --hindcast.")
