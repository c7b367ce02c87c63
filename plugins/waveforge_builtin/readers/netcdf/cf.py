"""The CF conventions' ways of giving positions and depths, and of laying out stations and times."""

import re
from typing import Any

import numpy as np
import xarray as xr

from waveforge.plugin import InputError

_LEVEL = re.compile("(?i)dep|height|alt|lev|z$")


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
    """A dimension besides `dims` and depth along which a variable has several values at a time."""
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
    """For a ragged array, the station dimension and the station of each row."""
    for variable in (each for each in dataset.variables.values() if each.dtype.kind in "iuf"):
        if variable.attrs.get("sample_dimension") in axis.dims and variable.ndim == axis.ndim == 1:
            counts = np.clip(np.nan_to_num(variable.to_numpy()), 0, axis.size).astype(int)
            owners = np.repeat(np.arange(variable.size), counts) if counts.sum() <= axis.size else np.arange(0)
            spare = np.full(axis.size - len(owners), -1)
            return {variable.dims[0]: _owners(np.concatenate([owners, spare]), variable.size, axis)}
        if (dim := variable.attrs.get("instance_dimension")) in dataset.dims and variable.dims == axis.dims:
            return {dim: _owners(np.nan_to_num(variable.to_numpy(), nan=-1).astype(int), dataset.sizes[dim], axis)}
    return {}


def _owners(index: np.ndarray, stations: int, axis: xr.DataArray) -> xr.Variable:
    """CF allows rows that are set aside for later, which belong to no station and have no time."""
    stray = (index < 0) | (index >= stations)
    if (stray & (np.abs(axis.to_numpy()) < 1e30)).any():
        raise InputError("the stations' row counts or indices do not fit the times. Ask the provider for a new file.")
    return xr.Variable(axis.dims, np.where(stray, 0, index))
