"""The CF conventions' ways of giving times, stations, depths and flags."""

import re
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from waveforge.plugin import InputError
from waveforge.plugin.reading import EARLIEST, LATEST
from waveforge_builtin.readers.calendar import since

UNCHECKED, FAIL = 2, 4

_ID_VARIABLES = ("station", "station_id", "station_name", "platform_code")
_ID_ATTRIBUTES = (*_ID_VARIABLES[:2], "platform_code", "cdip_station_id", "wmo_platform_code", "wmo_id", "site_code")
_MEANINGS = (
    # The first that matches a word of `flag_meanings` wins.
    (r"not?_(qc|eval|qual)|unknown|missing", UNCHECKED),
    (r"correctable|probably_bad|suspect|questionable|doubtful|interpolated", 3),
    (r"bad|fail|erroneous", FAIL),
    (r"good|pass", 1),
)


def time_axes(dataset: xr.Dataset, chosen: str | None) -> list[xr.DataArray]:
    """One time variable for each time dimension. Some providers give every sensor its own."""

    def preference(array: xr.DataArray) -> tuple[bool, bool]:
        usual = array.name in array.dims or str(array.name).lower() in ("time", "valid_time")
        return array.name != chosen, not usual

    timed = [
        dataset[name] for name, v in dataset.variables.items() if v.ndim and " since " in str(v.attrs.get("units"))
    ]
    axes: list[xr.DataArray] = []
    for array in sorted(timed, key=preference):
        if not any(set(axis.dims) <= set(array.dims) for axis in axes):
            axes.append(array)
    if not axes:
        raise InputError('no time axis with units such as "hours since 2020-01-01". Add them, or save it as CSV.')
    return axes


def axis_of(array: xr.DataArray, axes: list[xr.DataArray]) -> xr.DataArray:
    """The time axis that a variable lies along."""
    for axis in axes:
        if set(axis.dims) <= set(array.dims):
            return axis
    raise InputError(f"{array.name} has no time dimension. Name another with --column.")


def decode_time(axis: xr.DataArray) -> xr.DataArray:
    """To the second, with NaT where a time is missing or outside the span allowed."""
    units, calendar = str(axis.attrs["units"]), str(axis.attrs.get("calendar", "standard")).lower()
    if calendar not in ("standard", "gregorian", "proleptic_gregorian"):
        raise InputError(f'its calendar is "{calendar}", which no buoy uses. Convert it to the standard one.')
    # The time library stops at microseconds, and xarray writes nanoseconds.
    counts = axis.to_numpy() / (1000 if units.startswith("nano") else 1)
    limits = netCDF4.date2num([EARLIEST.item(), LATEST.item()], re.sub("^nano", "micro", units), calendar)
    low, high = np.asarray(limits, float)
    time = since(EARLIEST, (counts - low) * ((LATEST - EARLIEST).astype(float) / (high - low)))
    return xr.DataArray(time, dims=axis.dims)


def station_ids(dataset: xr.Dataset) -> xr.DataArray | None:
    """The variable that names the file's stations."""
    roles = [name for name, v in dataset.variables.items() if v.attrs.get("cf_role") == "timeseries_id"]
    # A dimension named "station" that just counts from 0 or 1 names nothing.
    named = [
        name
        for name, v in dataset.variables.items()
        if str(name).lower() in _ID_VARIABLES and not (v.dtype.kind in "iuf" and v.size and v.min() <= 1)
    ]
    return next((dataset[name] for name in [*roles, *named]), None)


def as_text(ids: xr.DataArray) -> xr.DataArray:
    """Station ids as plain text, whatever their type in the file."""
    return ids.copy(data=np.vectorize(_text, [object])(ids.to_numpy()))


def station_attribute(dataset: xr.Dataset) -> str:
    """The station that the file's attributes name, or an empty text."""
    return next(filter(None, (_text(dataset.attrs.get(name, "")) for name in _ID_ATTRIBUTES)), "")


def coordinate(dataset: xr.Dataset, name: str, by_unit: bool = False) -> xr.DataArray | None:
    """The variable of "latitude" or "longitude". `by_unit` is for fields: a buoy's heading may be in degrees_north."""
    labels = (name, name[:3], f"nav_{name[:3]}", f"{name[:3]}_rho", f"x{name[:3]}")
    unit = "(?i)degrees?_" + ("north" if name == "latitude" else "east")
    variables = dataset.variables.items()
    found = [label for label, v in variables if str(label).lower() in labels or v.attrs.get("standard_name") == name]
    found += [label for label, v in variables if by_unit and re.fullmatch(unit, str(v.attrs.get("units")))]
    return dataset[found[0]] if found else None


def refuse_field(dataset: xr.Dataset, array: xr.DataArray, axis: xr.DataArray, ids: xr.DataArray | None) -> None:
    """Many places with no station ids are a model's grid or mesh."""
    places = [coordinate(dataset, name) for name in ("latitude", "longitude")]
    across = {dim for place in places if place is not None for dim in place.dims} - set(axis.dims)
    across |= {dim for dim in array.dims if re.match("(?i)station|point|site|node", str(dim))} - set(axis.dims)
    if any(array.sizes.get(dim, 1) > 1 for dim in across - set(() if ids is None else ids.dims)):
        raise InputError("it holds a field over many places, not a station's record. Add --hindcast NAME.")


def surface(array: xr.DataArray, dims: tuple[Any, ...]) -> dict[Any, int]:
    """Along depth, or any other further dimension, the first level that holds readings."""
    level = {}
    for dim in set(array.dims) - set(dims):
        present = array.notnull().any([other for other in array.dims if other != dim]).to_numpy()
        if present.sum() > 1 and not re.match("(?i)dep|height|alt|lev|z$", str(dim)):
            raise InputError(f"{array.name} has several values at each time, along {dim}. Save one of them alone.")
        level[dim] = int(present.argmax())
    return level


def flags_of(dataset: xr.Dataset, array: xr.DataArray) -> xr.DataArray | None:
    """The provider's flags of a variable as QARTOD flags, read by what the file says each code means."""
    names = [f"{array.name}_QC", f"{array.name}_qc", *str(array.attrs.get("ancillary_variables", "")).split()]
    for provided in (dataset[name] for name in names if name in dataset.variables):
        meanings = str(provided.attrs.get("flag_meanings", "")).lower().split()
        codes = np.ravel(provided.attrs.get("flag_values", []))
        if codes.dtype.kind == "U":
            codes = np.array(re.findall(r"\d+", " ".join(codes)), dtype=int)
        if not meanings and str(provided.name).lower().endswith("_qc"):
            meanings, codes = ["good", "suspect", "bad"], np.array([1, 3, 4])
        given = {
            code: next((f for words, f in _MEANINGS if re.search(words, m)), UNCHECKED)
            for code, m in zip(codes, meanings)
        }
        if 1 in given.values() and set(provided.dims) <= set(array.dims):
            flags = np.select([provided.to_numpy() == code for code in given], list(given.values()), UNCHECKED)
            return xr.DataArray(flags.astype(np.int8), dims=provided.dims)
    return None


class Rows:
    """Lays the variables of one time axis out as rows, whether stations are a dimension or a ragged array."""

    def __init__(self, dataset: xr.Dataset, axis: xr.DataArray, ids: xr.DataArray | None) -> None:
        self._dataset, self._ids = dataset, ids
        self._owners = _ragged(dataset, axis)
        stations = [dim for dim in (() if ids is None else ids.dims) if dim not in self._owners]
        self.dims = tuple(dict.fromkeys([*stations, *axis.dims]))
        self._sizes = {dim: dataset.sizes[dim] for dim in self.dims}

    def of(self, array: xr.DataArray) -> np.ndarray:
        """A variable as one value for each row."""
        variable = array.variable.isel({dim: owner for dim, owner in self._owners.items() if dim in array.dims})
        return variable.set_dims(self._sizes).transpose(*self.dims).to_numpy().ravel()

    def stations(self) -> np.ndarray:
        """The station id of each row, which is empty if the file gives none."""
        if self._ids is not None:
            return self.of(as_text(self._ids))
        return self.of(xr.DataArray(np.array(station_attribute(self._dataset), object)))

    def coordinate(self, name: str) -> np.ndarray:
        """The "latitude" or "longitude" of each row."""
        array = coordinate(self._dataset, name)
        if array is None:
            stated = str(self._dataset.attrs.get(name, self._dataset.attrs.get(f"geospatial_{name[:3]}_min")))
            array = xr.DataArray(float(stated) if re.fullmatch(r"-?\d+\.?\d*", stated.strip()) else np.nan)
        # Copernicus gives positions a dimension of their own, as long as that of time or not.
        elif others := set(array.dims) - {*self.dims, *self._owners}:
            array = array.median(others)
        numbers = self.of(array)
        return np.round(numbers.astype(float), 5) if numbers.dtype == np.float32 else numbers.astype(float)


def _ragged(dataset: xr.Dataset, axis: xr.DataArray) -> dict[Any, xr.Variable]:
    """For a ragged array, the station dimension and the station of each row."""
    for variable in dataset.variables.values():
        if variable.attrs.get("sample_dimension") in axis.dims:
            counts = np.clip(variable.to_numpy().astype(int), 0, axis.size)
            if counts.sum() != axis.size:
                raise InputError("the stations' row counts do not add up to the number of times. Get the file again.")
            return {variable.dims[0]: xr.Variable(axis.dims, np.repeat(np.arange(variable.size), counts))}
        if "instance_dimension" in variable.attrs and variable.dims == axis.dims:
            return {variable.attrs["instance_dimension"]: xr.Variable(axis.dims, variable.to_numpy().astype(int))}
    return {}


def _text(value: object) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return re.sub(r"^urn:.*:|(?<=\d)\.0$", "", text.strip("\0 "))
