"""The CF conventions' ways of giving positions and depths, and of laying out stations and times."""

import re
from typing import Any

import numpy as np
import xarray as xr

from waveforge.plugin import InputError

_LEVEL = re.compile("(?i)dep|height|alt|lev|z$|expver")
_ROW_COUNTS = re.compile(r"(?i)row_?sizes?|(n|num|number)_?(of_)?obs\w*|obs\w*_?count|counts?")
_ROW_OWNERS = re.compile(r"(?i)(station|trajectory|traj|parent|drifter|buoy)_?(index|idx)")


def described(array: xr.DataArray, *attributes: str) -> str:
    """Those of the attributes that a variable has, as one text."""
    return "; ".join(str(array.attrs[name]) for name in attributes if name in array.attrs)


def with_usual_attributes(dataset: xr.Dataset) -> xr.Dataset:
    """With `unit`, `Units` and `Long_name` spelled as CF has them."""
    dataset = dataset.copy()
    for variable in dataset.variables.values():
        usual = {re.sub("^unit$", "units", str(name).lower()): value for name, value in variable.attrs.items()}
        variable.attrs = {name: usual[name] for name in ("units", "long_name") if name in usual} | variable.attrs
    return dataset


def coordinate(dataset: xr.Dataset, name: str, by_unit: bool = False) -> xr.DataArray | None:
    """The variable of "latitude" or "longitude". `by_unit` is for fields: a buoy's heading may be in degrees_north."""
    labels = (name, name[:3], f"nav_{name[:3]}", f"{name[:3]}_rho", f"x{name[:3]}")
    unit = "(?i)degrees?_" + ("north" if name == "latitude" else "east")
    variables = [(label, v) for label, v in dataset.variables.items() if v.dtype.kind in "iuf"]
    found = [label for label, v in variables if str(label).lower() in labels or v.attrs.get("standard_name") == name]
    found += [label for label, v in variables if by_unit and re.fullmatch(unit, str(v.attrs.get("units")))]
    return dataset[found[0]] if found else None


def crowded(array: xr.DataArray, dims: set[Any]) -> str | None:
    """A dimension besides `dims`, depth and ERA5's versions along which a variable has several values at a time."""
    further = (dim for dim, size in array.sizes.items() if size > 1 and dim not in dims and not _LEVEL.match(str(dim)))
    return next((str(dim) for dim in further if _present(array, dim).sum() > 1), None)


def levels(array: xr.DataArray, dims: tuple[Any, ...]) -> list[dict[Any, int]]:
    """The levels that hold readings, first to last along depth or any other further dimension."""
    further = [dim for dim in array.dims if dim not in dims]
    if all(array.sizes[dim] == 1 for dim in further):
        return [dict.fromkeys(further, 0)]
    present = array.notnull().any([dim for dim in array.dims if dim in dims]).to_numpy()
    return [dict(zip(further, map(int, at))) for at in np.argwhere(present)] or [dict.fromkeys(further, 0)]


def _present(array: xr.DataArray, dim: Any) -> np.ndarray:
    return array.notnull().any([other for other in array.dims if other != dim]).to_numpy()


class Rows:
    """Lays the variables of one time axis out as rows, whether stations are a dimension or a ragged array."""

    def __init__(self, dataset: xr.Dataset, axis: xr.DataArray, ids: xr.DataArray | None) -> None:
        self._dataset = dataset
        self._owners = ragged(dataset, axis)
        stations = [dim for dim in (() if ids is None else ids.dims) if dim not in self._owners]
        self.dims = tuple(dict.fromkeys([*stations, *axis.dims]))
        self._sizes = {dim: dataset.sizes[dim] for dim in self.dims}

    def of(self, array: xr.DataArray) -> np.ndarray:
        """A variable as one value for each row."""
        variable = array.variable.isel({dim: owner for dim, owner in self._owners.items() if dim in array.dims})
        return variable.set_dims(self._sizes).transpose(*self.dims).to_numpy().ravel()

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


def ragged(dataset: xr.Dataset, axis: xr.DataArray) -> dict[Any, xr.Variable]:
    """For a ragged array, the station dimension and the station of each row.

    Files often leave out CF's `sample_dimension` or `instance_dimension`. Then the variable's name has to show it.
    """
    crossed = {dim for each in dataset.variables.values() if set(axis.dims) & set(each.dims) for dim in each.dims}
    ids = (v for v in dataset.variables.values() if v.ndim == 1 and ("cf_role" in v.attrs or v.dtype.kind in "OSU"))
    stations = [each.dims[0] for each in ids if each.dims[0] not in crossed]
    numbers = {str(name): each for name, each in dataset.variables.items() if each.dtype.kind in "iuf"}
    for variable in numbers.values():
        if variable.attrs.get("sample_dimension") in axis.dims and variable.ndim == axis.ndim == 1:
            return _by_counts(variable, axis)
        if (dim := variable.attrs.get("instance_dimension")) in dataset.dims and variable.dims == axis.dims:
            return {dim: _owners(variable.to_numpy(), dataset.sizes[dim], axis)}
    for name, variable in numbers.items():
        if _ROW_COUNTS.fullmatch(name) and variable.ndim == axis.ndim == 1 and variable.dims[0] not in crossed:
            # A count that does not add up is of something else, unless it is called a row size.
            if np.nansum(variable.to_numpy()) == axis.size or "size" in name.lower():
                return _by_counts(variable, axis)
        elif _ROW_OWNERS.fullmatch(name) and variable.dims == axis.dims and stations:
            index, count = variable.to_numpy().astype(float), dataset.sizes[stations[0]]
            return {stations[0]: _owners(index - (count in index), count, axis)}  # it may count from 1
    return {}


def _by_counts(variable: xr.Variable, axis: xr.DataArray) -> dict[Any, xr.Variable]:
    counts = np.clip(np.nan_to_num(variable.to_numpy()), 0, axis.size).astype(int)
    owners = np.repeat(np.arange(variable.size), counts) if counts.sum() <= axis.size else np.arange(0)
    spare = np.full(axis.size - len(owners), -1)
    return {variable.dims[0]: _owners(np.concatenate([owners, spare]), variable.size, axis)}


def _owners(index: np.ndarray, stations: int, axis: xr.DataArray) -> xr.Variable:
    """CF allows rows that are set aside for later, which belong to no station and have no time."""
    index = np.nan_to_num(index, nan=-1).astype(int)
    stray = (index < 0) | (index >= stations)
    if (stray & (np.abs(axis.to_numpy()) < 1e30)).any():
        raise InputError("the stations' row counts or indices do not fit the times. Ask the provider for a new file.")
    return xr.Variable(axis.dims, np.where(stray, 0, index))
