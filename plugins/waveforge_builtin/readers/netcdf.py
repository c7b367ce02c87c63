"""Station NetCDF: CF time series in any layout, Copernicus in situ, and plain files with a time axis."""

import math
import re
from collections.abc import Hashable, Iterator
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from waveforge.plugin import VARIABLES, InputError, suggest
from waveforge.plugin.netcdf import require_readable
from waveforge.plugin.reading import MAX_BYTES, WAVES, Document, Reader, Records
from waveforge_builtin.readers import cf
from waveforge_builtin.readers.damage import listing, quoted
from waveforge_builtin.readers.place import by_station, position_of
from waveforge_builtin.readers.units import Unit, convert, known_units, unit_of
from waveforge_builtin.readers.vocabulary import NAMES, NO_COLUMN, key

if TYPE_CHECKING:
    import xarray as xr

_MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")
_MAX_VALUES = MAX_BYTES // 4
_MAX_PADDING = 30
"""How many times the limit a station × time grid may be, counting its empty cells."""
_MODEL = re.compile(
    r"(?i)\b(swan|wave ?watch|ww3|(ec|mf)?wam|era5|mike ?21|hindcast|reanalysis|wave model|model output)"
)


class NetCdf(Reader):
    name = "netcdf"
    summary = "Station NetCDF: CF time series by standard name, and Copernicus in situ"
    priority = -10

    def recognises(self, document: Document) -> bool:
        return document.content.startswith(_MAGIC)

    def read(self, document: Document) -> list[Records]:
        import netCDF4
        import xarray as xr

        require_readable(document.content, _MAX_VALUES)
        try:
            with netCDF4.Dataset("in-memory", memory=document.content) as file:
                if (
                    sum(math.prod(variable.shape) for variable in file.variables.values() if variable.ndim < 2)
                    > _MAX_VALUES
                ):
                    raise _too_large()
                store = xr.backends.NetCDF4DataStore(file)
                dataset = xr.open_dataset(store, decode_times=False, decode_timedelta=False, decode_coords=False)
                return list(_records(dataset, self.options.columns, document))
        except (OSError, RuntimeError, ValueError, TypeError, AttributeError, IndexError, KeyError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"the NetCDF is cut off, damaged or not CF ({reason}). Get the file again.") from None


def _records(dataset: "xr.Dataset", chosen: dict[str, str], document: Document) -> Iterator[Records]:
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

    units = {variable: _unit(variable, dataset[name], chosen) for variable, name in sources.items()}
    _describe(document, dataset, sources, units)
    held = 0
    for part, axis in product(parts, axes):
        if here := {v: name for v, name in sources.items() if cf.axis_of(dataset[name], axes) is axis}:
            some = None if ids is None else ids.isel(part)
            for records in _on_axis(dataset.isel(part), axis, some, here, units, document):
                if (held := held + len(records.time) * len(here)) > _MAX_VALUES:
                    raise _too_large()
                yield records


def _parts(ids: "xr.DataArray | None", axes: list["xr.DataArray"], cells: int) -> list[dict[Hashable, slice]]:
    """Groups of stations to read in turn. Stations that share a time axis but not their years leave it mostly empty."""
    shared = ids is not None and ids.ndim == 1 and not any(ids.dims[0] in axis.dims for axis in axes)
    stations = ids.size if shared and ids is not None else 1
    if cells > _MAX_VALUES * min(stations, _MAX_PADDING):
        raise _too_large()
    if ids is None or stations <= 1:
        return [{}]
    size = max(1, stations * (_MAX_VALUES // 8) // max(cells, 1))
    return [{ids.dims[0]: slice(first, first + size)} for first in range(0, stations, size)]


def _sources(dataset: "xr.Dataset", axes: list["xr.DataArray"], chosen: dict[str, str]) -> dict[str, str]:
    """The file's variable for each of ours: by --column, then by standard name, then by its own name."""
    ranked = []
    for name, array in dataset.data_vars.items():
        if array.dtype.kind not in "fiu" or not any(set(axis.dims) <= set(array.dims) for axis in axes):
            continue
        standard = key(str(array.attrs.get("standard_name", "")))
        by_standard, by_name = NAMES.get(standard), NAMES.get(key(str(name)))
        if by_standard:
            agreed = by_name[1] if by_name and by_name[0] == by_standard[0] else 99
            ranked.append((0, agreed, by_standard[1], by_standard[0], str(name)))
        elif (
            by_name and (not standard or by_name[0] in WAVES) and unit_of(by_name[0], str(array.attrs.get("units", "")))
        ):
            ranked.append((1, by_name[1], 0, by_name[0], str(name)))
    sources = {variable: name for *_, variable, name in sorted(ranked, reverse=True)}
    for variable, text in chosen.items():
        if text == NO_COLUMN:
            sources.pop(variable, None)
            continue
        name = text if text in dataset.variables else text.partition(":")[0]
        if variable != "time" and variable not in VARIABLES:
            raise InputError(f"--column {variable}: no such variable. {suggest(variable, [*VARIABLES, 'time'])}")
        if name not in dataset.variables:
            raise InputError(f'--column {variable}: no variable "{name}". {suggest(name, map(str, dataset.variables))}')
        if variable != "time":
            sources = {ours: theirs for ours, theirs in sources.items() if theirs != name} | {variable: name}
    return {variable: sources[variable] for variable in VARIABLES if variable in sources}


def _unit(variable: str, array: "xr.DataArray", chosen: dict[str, str]) -> tuple[Unit, str]:
    text = chosen.get(variable, "").removeprefix(f"{array.name}").removeprefix(":") or str(array.attrs.get("units", ""))
    if unit := unit_of(variable, text):
        return unit, text
    raise InputError(
        f"{array.name} is in {quoted(text)}, which is no unit of {variable} ({known_units(variable)}). "
        f"Give its unit, as in --column {variable}={array.name}:UNIT."
    )


def _on_axis(
    dataset: "xr.Dataset",
    axis: "xr.DataArray",
    ids: "xr.DataArray | None",
    sources: dict[str, str],
    units: dict[str, tuple[Unit, str]],
    document: Document,
) -> Iterator[Records]:
    rows = cf.Rows(dataset, axis, ids)
    time = rows.of(cf.decode_time(axis))
    if (verdict := cf.flags_of(dataset, axis)) is not None:
        time = np.where(rows.of(verdict) == cf.FAIL, np.datetime64("NaT", "s"), time)
    values, flags = {}, {}
    for variable, name in sources.items():
        level = cf.surface(dataset[name], rows.dims)
        exact = _as_written(rows.of(dataset[name].isel(level)))
        declared = {"_FillValue", "missing_value"} & set(dataset[name].encoding) and "standard_name" in dataset[
            name
        ].attrs
        values[variable] = convert(variable, exact, units[variable][0], markers=not declared)
        if (verdict := cf.flags_of(dataset, dataset[name])) is not None:
            flags[variable] = rows.of(verdict.isel(level, missing_dims="ignore"))
    held = np.any([np.isfinite(column) for column in values.values()], axis=0)
    if lost := int((held & np.isnat(time)).sum()):
        document.warnings.append(f"skipped {lost:,} readings whose time is missing, failed or not in 1900 to 2099.")
    north, east = (rows.coordinate(name) for name in ("latitude", "longitude"))
    for station, mine in by_station(rows.stations(), held & ~np.isnat(time)).items():
        yield Records(
            time[mine],
            {name: column[mine] for name, column in values.items()},
            {name: column[mine] for name, column in flags.items()},
            station or None,
            position_of(north[mine], east[mine], time[mine]),
        )


def _as_written(numbers: np.ndarray) -> np.ndarray:
    """Single precision goes through text, so that 1.23 is not stored as 1.2300000190734863."""
    if numbers.dtype != np.float32:
        return numbers.astype(float)
    distinct, index = np.unique(numbers, return_inverse=True)
    return distinct.astype(str).astype(float)[index]


def _describe(document: Document, dataset: "xr.Dataset", sources: dict[str, str], units: dict[str, Any]) -> None:
    def phrase(variable: str, name: str) -> str:
        unit, text = units[variable]
        return variable + (f" = {name}" if name != variable else "") + (f" (converted from {text})" * (unit != Unit()))

    document.notes.append("times in UTC, as CF has them")
    document.notes.append("read: " + ", ".join(phrase(variable, name) for variable, name in sources.items()))
    left_out = [
        str(name)
        for name, array in dataset.data_vars.items()
        if array.ndim and array.dtype.kind == "f" and name not in sources.values()
        if not re.search(r"(?i)_(qc|dm)$|^(lat|lon)", str(name))
    ]
    if left_out:
        document.notes.append(f"left out: {listing(left_out)}")


def _too_large() -> InputError:
    return InputError(
        f"more than the limit of {_MAX_VALUES:,} values. Split it, or add --hindcast NAME if it is a field."
    )
