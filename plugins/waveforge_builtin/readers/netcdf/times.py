"""The time axes of a NetCDF file, in UTC."""

import re
from datetime import UTC, timedelta, timezone, tzinfo

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from waveforge.plugin import InputError
from waveforge.plugin.reading import EARLIEST, LATEST, offset_of, zone_named
from waveforge_builtin.readers.common.bad_lines import quoted
from waveforge_builtin.readers.common.calendar import roundest, since
from waveforge_builtin.readers.netcdf.cf import described
from waveforge_builtin.readers.table.zones import is_local, zone_in, zone_of_cell

_UNITS = re.compile(r"(?i)\s*(\w+ since \d{1,4}-\d\d?-\d\d?(?:[ T]+\d\d?(?::\d\d?(?::[\d.]+)?)?)?)\s*(.*)")
_UNIX = "seconds since 1970-01-01"


def is_time(variable: xr.Variable | xr.DataArray) -> bool:
    """Whether a variable counts time from an origin."""
    return variable.dtype.kind in "iuf" and " since " in str(variable.attrs.get("units"))


def with_counted_times(dataset: xr.Dataset, chosen: str | None) -> xr.Dataset:
    """With times that are datetime64 or ISO text as counts, and a lone time as an axis."""
    counted = {}
    for name, variable in dataset.variables.items():
        worded = variable.dtype.kind in "OSU" and (name == chosen or re.search("(?i)time", str(name)))
        if variable.dtype.kind == "M" or (worded and variable.size):
            given = variable.to_numpy().ravel()
            texts = given.astype(str) if worded else given
            if worded and not re.match(r"\d{4}-?\d\d-?\d\d[T _]\d", texts[0]):
                continue
            texts = np.char.replace(texts, "_", "T") if worded else texts
            time = pd.to_datetime(texts, utc=True, format="ISO8601", errors="coerce").tz_convert(None).to_numpy()
            seconds = ((time - np.datetime64("1970", "s")) / np.timedelta64(1, "s")).reshape(variable.shape)
            zoned = worded and re.search(r"(Z|:\d\d[-+][\d:]+)\s*$", texts[0])
            counted[name] = xr.Variable(variable.dims, seconds, variable.attrs | {"units": _UNIX + " Z" * bool(zoned)})
    dataset = dataset.assign(counted) if counted else dataset
    timed = [name for name, variable in dataset.variables.items() if is_time(variable)]
    if len(timed) == 1 and not dataset[timed[0]].ndim:
        return dataset.set_coords(timed).expand_dims(timed)
    return dataset


def time_axes(dataset: xr.Dataset, chosen: str | None) -> list[xr.DataArray]:
    """One time variable for each time dimension. Some providers give every sensor its own."""

    def preference(array: xr.DataArray) -> tuple[bool, ...]:
        name, text = str(array.name).lower(), f"{array.name} {described(array, 'long_name')}"
        usual = array.name in array.dims or name in ("time", "valid_time")
        bounds = bool(re.search("bounds|bnds", name))
        marked = "time" in (array.attrs.get("standard_name"), name[:4], name[-4:])
        return array.name != chosen, bounds, is_local(text), "utc" not in name, not usual, not marked

    timed = [dataset[name] for name, variable in dataset.variables.items() if variable.ndim and is_time(variable)]
    axes: list[xr.DataArray] = []
    for array in sorted(timed, key=lambda array: (*preference(array), -array.size)):
        if not any(set(axis.dims) <= set(array.dims) for axis in axes):
            axes.append(array)
    return axes


def axis_of(array: xr.DataArray, axes: list[xr.DataArray]) -> xr.DataArray | None:
    """The time axis that a variable lies along."""
    return next((axis for axis in axes if set(axis.dims) <= set(array.dims)), None)


def decode_time(axis: xr.DataArray) -> xr.DataArray:
    """To the second, with NaT where a time is missing or outside the span allowed."""
    units, calendar = str(axis.attrs["units"]), str(axis.attrs.get("calendar", "standard")).lower()
    if calendar not in ("standard", "gregorian", "proleptic_gregorian"):
        raise InputError(f'its calendar is "{calendar}", which no buoy uses. Convert it to the standard one.')
    # The time library passes over offsets such as -6:00, and stops at microseconds where xarray writes nanoseconds.
    origin, offset, _ = _parts(axis)
    counts = axis.to_numpy().astype(float) / (1000 if origin.startswith("nano") else 1)
    try:
        limits = netCDF4.date2num([EARLIEST.item(), LATEST.item()], re.sub("^nano", "micro", origin), calendar)
    except (ValueError, TypeError, OverflowError):
        raise InputError(
            f'{axis.name} is in {quoted(units)}. Give it units such as "hours since 2020-01-01".'
        ) from None
    low, high = np.asarray(limits, float)
    seconds = (LATEST - EARLIEST).astype(float) / (high - low)
    time = since(EARLIEST, (counts - low) * seconds - (offset or 0))
    if axis.dtype == np.float32:
        time = roundest(time, np.abs(np.spacing(axis.to_numpy())) * seconds / 2)
    return xr.DataArray(time, dims=axis.dims)


def zone_of(dataset: xr.Dataset, axis: xr.DataArray, given: str | None) -> tzinfo:
    """The zone of `decode_time`'s times: UTC, unless the variable says otherwise outside its units."""
    _, offset, rest = _parts(axis)
    if offset is not None:
        return UTC
    attribute = described(axis, "time_zone", "timezone")
    text = f"{rest} {axis.name} {described(axis, 'long_name')} {attribute}"
    if (stated := offset_of(attribute)) is not None:
        return timezone(timedelta(seconds=stated))
    if zone := zone_in(text):
        return zone
    # The file's own attribute may be about its times, or only about where the station is.
    site = str(dataset.attrs.get("time_zone", dataset.attrs.get("timezone", "UTC"))).strip() or "UTC"
    in_utc = (zone := zone_in(site) or zone_of_cell(site, "")) and zone.utcoffset(None) == timedelta()
    if in_utc and not (rest or attribute or is_local(text)):
        return UTC
    if not given:
        cause = (
            "is local, in a zone that cannot be told from the file" if in_utc else f"may be in UTC or {quoted(site)}"
        )
        raise InputError(f"{axis.name} {cause}. Add --timezone ZONE.")
    return zone_named(given)


def _parts(axis: xr.DataArray) -> tuple[str, float | None, str]:
    """The units up to their zone, the zone's seconds ahead of UTC if it is known, and its text."""
    if not (match := _UNITS.fullmatch(units := str(axis.attrs["units"]))):
        return units, None, ""
    zone = match[2].strip()
    return match[1], offset_of(f"+{zone}" if zone[:1].isdigit() else zone), zone
