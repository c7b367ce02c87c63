"""Station NetCDF: CF time series and trajectories in any layout, and plain files with a time axis."""

import re
from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import product

import numpy as np
import xarray as xr

from waveforge.plugin import InputError
from waveforge.plugin.reading import WAVES, Document, Records
from waveforge_builtin.readers.common.bad_lines import column_option
from waveforge_builtin.readers.common.vocabulary import NO_COLUMN, declared_as
from waveforge_builtin.readers.netcdf import stations, times
from waveforge_builtin.readers.netcdf.cf import with_usual_attributes
from waveforge_builtin.readers.netcdf.forecasts import refuse_forecasts
from waveforge_builtin.readers.netcdf.opening import MAX_VALUES, too_large
from waveforge_builtin.readers.netcdf.records import AxisReader
from waveforge_builtin.readers.netcdf.selection import note_left_out, offered, select, variables_found
from waveforge_builtin.readers.netcdf.spectra import find_spectrum

_MAX_VALUES = MAX_VALUES
_MAX_PADDING = 30
"""How many times the limit a station × time grid may be, counting its empty cells."""
_MODEL = re.compile(
    r"(?i)\b(swan|wave ?watch|ww3|(ec|mf)?wam|era5|mike ?21|hindcast|reanalysis|wave model|model output)"
)


def read_groups(
    groups: dict[str, xr.Dataset], chosen: dict[str, str], document: Document, timezone: str | None
) -> Iterator[Records]:
    """The records of the root or, if that has no waves, of each group that has some."""
    root = groups[""]
    waves = {
        name: xr.merge([group, root], compat="override", join="override", combine_attrs="override")
        for name, group in groups.items()
        if name and _has_waves(group, chosen)
    }
    if not waves or _has_waves(root, chosen):
        document.warnings += [f"the waves of its group {name} are not read. Save it as a file." for name in waves]
        yield from read_series(root, chosen, document, timezone)
        return
    for name, group in waves.items():
        group.attrs = (root.attrs if len(waves) == 1 else {}) | groups[name].attrs
        for records in read_series(group, chosen, document, timezone):
            yield records if len(waves) == 1 else replace(records, station=records.station or name)


def _has_waves(dataset: xr.Dataset, chosen: dict[str, str]) -> bool:
    named = any(text.partition(":")[0] in dataset.data_vars for option, text in chosen.items() if option in WAVES)
    return named or any(_suffices(each.variable) for each in offered(dataset, list(dataset.data_vars.values()), {}))


def read_series(
    dataset: xr.Dataset, chosen: dict[str, str], document: Document, timezone: str | None = None
) -> Iterator[Records]:
    """The records of each station, from a file or a Dataset in memory. `chosen` is from --column."""
    dataset = times.with_counted_times(with_usual_attributes(dataset), chosen.get("time"))
    if chosen.get("issued") != NO_COLUMN:
        refuse_forecasts(dataset, document)
    spectrum = find_spectrum(dataset)
    insisted = bool(chosen)
    if spectrum and chosen.get("hs") == spectrum.density.name:
        chosen = {option: text for option, text in chosen.items() if option != "hs"}
    axes = times.time_axes(dataset, chosen.get("time"))
    timed = [a for a in dataset.data_vars.values() if a.dtype.kind in "fiu" and times.axis_of(a, axes) is not None]
    found = offered(dataset, timed, chosen)
    if not axes or chosen.get("time", axes[0].name) != axes[0].name:
        raise InputError(
            f"{chosen.get('time', 'no variable')} {'lacks' if 'time' in chosen else 'has'} units of time such as "
            f'"hours since 2020-01-01". Add them, or save it as CSV. Its variables: {variables_found(dataset)}.'
        )
    spectrum = None if "hs" in chosen else spectrum
    bulk = [dataset[each.name] for each in found if not (spectrum and spectrum.frequency in dataset[each.name].dims)]
    arrays = bulk + ([spectrum.one_band] if spectrum else [])
    for array in arrays:
        if times.axis_of(array, axes) is None:
            raise InputError(f"{array.name} has no time dimension. Name another with --column.")
    if not all(array.size for array in arrays[:1]):
        return
    bulk = [array for array in bulk if array.size]
    if not arrays or not (chosen or spectrum or any(_suffices(each.variable) for each in found)):
        raise _no_waves(dataset, [])
    heights = [each for each in found if each.variable == "hs" and any(each.name == array.name for array in bulk)]
    lead = ("hs", str(spectrum.density.name)) if spectrum and not heights else (found[0].variable, found[0].name)
    option = column_option(*lead)
    labels = stations.station_labels(dataset, arrays[0], _axis(arrays[0], axes), chosen, "" if insisted else option)
    origin = " ".join(str(dataset.attrs.get(name, "")) for name in ("source", "title"))
    if len(np.unique(labels)) > 1 and not insisted and (model := _MODEL.search(origin)):
        # Its points are often named for buoys, whose readings it would overwrite.
        raise stations.not_stations(f"it holds model output ({model[0]})", dataset, option)
    parts = _parts(labels, axes, sum(array.size for array in bulk))
    dims = {*labels.dims, *(dim for axis in axes for dim in axis.dims)}
    sources, faults = select(dataset, [f for f in found if any(f.name == a.name for a in bulk)], dims, chosen, document)
    spectrum = None if "hs" in sources else spectrum
    if spectrum and spectrum.one_band.size > _MAX_VALUES // 16:
        raise too_large(_MAX_VALUES)
    lost_height = "hs" not in sources and any(each.variable == "hs" for each in found) and faults
    if not spectrum and (not sources or (not chosen and (lost_height or not any(map(_suffices, sources))))):
        raise _no_waves(dataset, faults)
    document.warnings += [f"left out: {fault}" for fault in faults]
    if sources:
        document.notes.append("read: " + ", ".join(source.phrase for source in sources.values()))
    note_left_out(document, dataset, {*(s.name for s in sources.values()), spectrum and spectrum.density.name})
    count = 0
    for part, axis in product(parts, axes):
        here = {v: source for v, source in sources.items() if _axis(dataset[source.name], axes) is axis}
        banded = spectrum if spectrum and _axis(spectrum.density, axes) is axis else None
        if here or banded:
            reader = AxisReader(dataset.isel(part), axis, labels.isel(part), chosen, document)
            for records in reader.records(here, banded, timezone):
                if (count := count + len(records.time) * len(records.values)) > _MAX_VALUES:
                    raise too_large(_MAX_VALUES)
                yield records


def _axis(array: xr.DataArray, axes: list[xr.DataArray]) -> xr.DataArray:
    axis = times.axis_of(array, axes)
    return axes[0] if axis is None else axis


def _no_waves(dataset: xr.Dataset, faults: list[str]) -> InputError:
    cause = " ".join(faults[:3]) or "no wave variable was recognised. Name it, as in --column hs=NAME."
    return InputError(f"{cause} Its variables: {variables_found(dataset)}.")


def _parts(labels: xr.DataArray, axes: list[xr.DataArray], cells: int) -> list[dict[Hashable, slice]]:
    """Groups of stations to read in turn. Stations that share a time axis but not their years leave it mostly empty."""
    shared = labels.ndim == 1 and not any(labels.dims[0] in axis.dims for axis in axes)
    count = labels.size if shared else 1
    if cells > _MAX_VALUES * min(count, _MAX_PADDING):
        raise too_large(_MAX_VALUES)
    size = max(1, count * (_MAX_VALUES // 8) // max(cells, 1))
    if size >= count or cells < count * axes[0].size:  # a ragged array has no padding
        return [{}]
    return [{labels.dims[0]: slice(first, first + size)} for first in range(0, count, size)]


def _suffices(variable: str) -> bool:
    """Whether a file with no other variable is worth reading."""
    return variable in WAVES or variable == declared_as(variable)
