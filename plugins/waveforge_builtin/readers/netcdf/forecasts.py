"""Forecasts in NetCDF: a reference time and a step, at a point, at named stations or on a grid."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from waveforge.plugin import VARIABLES, InputError
from waveforge.plugin.reading import MAX_BYTES, SPREAD, Document, GuidanceRecords, needs_guidance
from waveforge_builtin.readers.common.bad_lines import quoted
from waveforge_builtin.readers.common.place import by_station, position_of
from waveforge_builtin.readers.common.sea_points import Position, nearest_sea_points
from waveforge_builtin.readers.common.units import SECONDS, describe
from waveforge_builtin.readers.common.vocabulary import (
    ISSUE_NAMES,
    MODEL_NAMES,
    REFERENCE_TIME,
    REFERENCE_TIME_WARNING,
    key,
)
from waveforge_builtin.readers.netcdf import cf
from waveforge_builtin.readers.netcdf.ensemble import member_axis, spread_candidates, spreads_of, with_plain_means
from waveforge_builtin.readers.netcdf.fields import convert_field, valid_part
from waveforge_builtin.readers.netcdf.selection import variables_found
from waveforge_builtin.readers.netcdf.spectra import find_spectrum, spectral_values
from waveforge_builtin.readers.netcdf.stations import as_text, station_attribute, station_ids
from waveforge_builtin.readers.netcdf.times import decode_time
from waveforge_builtin.readers.netcdf.variables import chosen_variables, conversion, find_variables

_MAX_VALUES = MAX_BYTES // 16
_LEAD_NAMES = ("forecastperiod", "step", "lead", "leadtime", "leadh", "forecasthour", "predictiontimedelta")


def forecast_times(dataset: xr.Dataset) -> tuple[xr.DataArray | None, xr.DataArray | None]:
    """The issue times, and the valid times or else the leads. Either is None if the file does not give it."""

    def named(names: tuple[str, ...], arrays: list[xr.DataArray]) -> xr.DataArray | None:
        labels = [(key(str(array.attrs.get("standard_name"))), key(str(array.name))) for array in arrays]
        return next((array for name in names for array, label in zip(arrays, labels) if name in label), None)

    arrays = [dataset[name] for name, each in dataset.variables.items() if each.dtype.kind in "iuf"]
    timed = [array for array in arrays if " since " in str(array.attrs.get("units"))]
    issue = named((*map(key, ISSUE_NAMES.split()), "reftime"), timed)
    others = [array for array in timed if issue is None or array.name != issue.name]
    valid = named(("validtime", "time"), others)
    step = named(_LEAD_NAMES, [array for array in arrays if " since " not in str(array.attrs.get("units"))])
    if issue is None and valid is not None and key(str(valid.name)) == "validtime":
        issue = named(("time",), [array for array in others if array.name != valid.name])
    if issue is None and valid is not None and step is not None and not set(step.dims) <= set(valid.dims):
        issue, valid = valid, None  # `time` × `step`
    issued = None if issue is None else decode_time(issue)
    if valid is not None and (issue is not None or step is None):
        return issued, decode_time(valid)
    if step is None:
        return issued, None
    if (unit := SECONDS.get(key(str(step.attrs.get("units"))))) is None:
        raise InputError(f'{step.name} is in {quoted(str(step.attrs.get("units")))}. Give it units such as "hours".')
    seconds = step.to_numpy() * float(unit)
    lead = xr.DataArray(np.where(np.abs(seconds) < 1e9, np.round(seconds), np.nan).astype("m8[s]"), dims=step.dims)
    return (issued, lead) if valid is None else (decode_time(valid) - lead, decode_time(valid))


def refuse_forecasts(dataset: xr.Dataset, document: Document) -> None:
    """Refuse values for times after their issue time, unlike those of a buoy or an analysis."""
    try:
        issued, time = forecast_times(dataset)
    except InputError:
        return
    if issued is None or time is None:
        return
    if not ((time if time.dtype.kind == "m" else time - issued) > np.timedelta64(0, "s")).any():
        return
    names = {key(f"{text}") for name, v in dataset.variables.items() for text in (name, v.attrs.get("standard_name"))}
    stated = names & {*map(key, ISSUE_NAMES.split()), "reftime", "validtime", *_LEAD_NAMES}
    series = (time + (issued - issued)).squeeze().ndim <= 1
    if stated == {REFERENCE_TIME} and series and len(np.unique(time)) == time.size:
        document.warnings.append(REFERENCE_TIME_WARNING)
        return
    north = cf.coordinate(dataset, "latitude", by_unit=True)
    field = series and time.dtype.kind == "M" and north is not None and set(north.dims) - set(time.dims)
    raise InputError(f"{needs_guidance()}" + " For a grid to nowcast from, add --hindcast NAME." * bool(field))


def read_forecasts(
    dataset: xr.Dataset, chosen: dict[str, str], stations: Mapping[str, Position], document: Document
) -> Iterator[GuidanceRecords]:
    """The forecasts of each station. `chosen` is from --column."""
    issued, time = forecast_times(dataset)
    if time is None:
        raise InputError("it has neither valid times nor steps. Add `valid_time`, or `step` with units of hours.")
    time_dims = {*time.dims, *(() if issued is None else issued.dims)}
    dataset = with_plain_means(_with_bulk_parameters(dataset, chosen, document), chosen)
    arrays = [a for a in dataset.data_vars.values() if a.dtype.kind in "iuf" and time_dims <= set(a.dims)]
    named = chosen_variables(dataset, {option: text for option, text in chosen.items() if not option.endswith(SPREAD)})
    taken = {*(name for name, _ in named.values()), *spread_candidates(dataset)}
    found = find_variables((a for a in arrays if a.name not in taken), MODEL_NAMES)
    sources, units = {}, {}
    given = {v: named.get(v, ("", ""))[1] for v in VARIABLES}
    for v in (v for v in VARIABLES if v in named or (v in found and v not in chosen)):
        name = named[v][0] if v in named else found[v].name
        try:
            if v not in named and found[v].doubt:
                raise InputError(f"{found[v].doubt}. {found[v].remedy}.")
            units[v], sources[v] = conversion(v, dataset, name, given[v]), name
        except InputError as error:
            if v in named or v == "hs":
                raise
            document.warnings.append(f"left out: {error}")
    if not sources:
        raise InputError(
            f"no wave or wind variable. Name it, as in --column hs=NAME. Its variables: {variables_found(dataset)}."
        )
    read = (describe(v, name, given[v] or dataset[name].attrs.get("units"), units[v]) for v, name in sources.items())
    spreads = spreads_of(dataset, sources, chosen)
    document.notes.append("read: " + ", ".join([*read, *(f"{v}{SPREAD} = {name}" for v, name in spreads.items())]))
    first, ids = dataset[next(iter(sources.values()))], station_ids(dataset)
    north, east = (cf.coordinate(dataset, name, by_unit=True) for name in ("latitude", "longitude"))

    member_dim, members = member_axis(dataset, first)

    def at(point: dict[str, int]) -> Iterator[GuidanceRecords]:
        for index, member in enumerate(members):
            own = point | ({member_dim: index} if member_dim else {})
            yield from (
                replace(records, member=member if member_dim or not spreads else None) for records in of_member(own)
            )

    def of_member(point: dict[str, int]) -> Iterator[GuidanceRecords]:
        sizes = dict(first.isel(point).sizes)
        for dim, size in sizes.items():
            if size > 1 and dim not in time_dims and (ids is None or dim not in ids.dims):
                raise InputError(
                    f"{first.name} has {size} values at each time, along {dim}. Save one, or if they are the members "
                    "of an ensemble, name that dimension member."
                )
        if math.prod(sizes.values()) * len(sources) * len(members) > _MAX_VALUES:
            raise InputError(f"more than the limit of {_MAX_VALUES:,} values. Split it into smaller files.")

        def rows(array: xr.DataArray | None) -> np.ndarray:
            variable = xr.Variable((), np.nan) if array is None else array.variable.isel(point, missing_dims="ignore")
            return variable.squeeze().set_dims(sizes).transpose(*sizes).to_numpy().ravel()

        values = {}
        for v, name in sources.items():
            given = valid_part(dataset[name].isel(point, missing_dims="ignore"), units[v], document.warnings.append)
            values[v] = convert_field(v, rows(xr.DataArray(given)), units[v])
        for v, name in spreads.items():  # in the unit of its mean, unless it states another
            unit = conversion(v, dataset, name) if "units" in dataset[name].attrs else units[v]
            values[v + SPREAD] = np.nan * values[v] if unit.reciprocal else rows(dataset[name]) * abs(unit.scale)
        valid, issue = rows(time), None if issued is None else rows(issued)
        labels = np.full(len(valid), station_attribute(dataset), object) if ids is None else rows(as_text(ids))
        for station, own in by_station(labels, ~np.isnat(valid) & ~np.isnat(valid if issue is None else issue)).items():
            position = position_of(rows(north)[own], rows(east)[own], valid[own])
            part = {name: column[own] for name, column in values.items()}
            yield GuidanceRecords(valid[own], part, None if issue is None else issue[own], station or None, position)

    if ids is not None or north is None or east is None:
        yield from at({})
        return
    fixed = (each.variable.isel(dict.fromkeys(time_dims, 0), missing_dims="ignore") for each in (north, east))
    space = {str(dim): size for dim, size in first.sizes.items() if dim in {*north.dims, *east.dims} - time_dims}
    if math.prod(space.values()) > _MAX_VALUES:
        raise InputError(f"its grid is over the limit of {_MAX_VALUES:,} points. Cut out a region.")
    latitude, longitude = (each.set_dims(space).transpose(*space).to_numpy().ravel() for each in fixed)
    points = nearest_sea_points(
        latitude, longitude, _sea(first, list(space), "hs" in sources), stations, document.notes
    )
    for station, (index, _) in points.items():
        for records in at(dict(zip(space, map(int, np.unravel_index(index, tuple(space.values())))))):
            records.station = station or records.station
            yield records


def _with_bulk_parameters(dataset: xr.Dataset, chosen: dict[str, str], document: Document) -> xr.Dataset:
    """With what the spectra give in place of them, if the file has no wave height."""
    if "hs" in chosen or not (spectrum := find_spectrum(dataset)):
        return dataset
    bulk = dataset.drop_dims(spectrum.frequency)
    if "hs" in (given := find_variables(bulk.data_vars.values(), MODEL_NAMES)):
        return bulk
    if spectrum.one_band.size > _MAX_VALUES // 8:
        raise InputError(f"more than the limit of {_MAX_VALUES // 8:,} spectra. Split it into smaller files.")
    derived = {v: each for v, each in spectral_values(dataset, spectrum).items() if v not in given and v not in bulk}
    document.notes.append(f"{', '.join(derived)} from the spectrum {spectrum.density.name}; flux for deep water")
    return bulk.assign({v: (each.dims, each.data, VARIABLES[v].attrs) for v, each in derived.items()})


def _sea(array: xr.DataArray, space: list[str], height: bool) -> np.ndarray:
    """(point,): where there are values, at the first time that has any. Some models write land as 0 or -999."""
    others = [dim for dim in array.dims if dim not in space]
    sea = np.zeros(math.prod(array.sizes[dim] for dim in space), bool)
    for index, _ in zip(np.ndindex(*(array.sizes[dim] for dim in others)), range(100)):
        values = array.variable.isel(dict(zip(others, index))).transpose(*space).to_numpy().ravel()
        if (sea := (values > 0) & (values < 9000) if height else np.isfinite(values)).any():
            break
    return sea
