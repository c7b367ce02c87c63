"""Which station or trajectory each value of a NetCDF file belongs to."""

import re
from typing import Any

import numpy as np
import xarray as xr

from waveforge.plugin import InputError
from waveforge_builtin.readers.common.vocabulary import NO_COLUMN, key
from waveforge_builtin.readers.netcdf import cf

UNNAMED = "\x1f"
"""Starts the label of a station that has only a number within its file."""

_ID_VARIABLES = ("station", "stationid", "stationname", "platformcode")
_OTHER_ID_VARIABLES = re.compile(r"(station|site|buoy|platform|trajectory|drifter|spotter|wmo)s?(id|name|code|number)?")
_ID_ATTRIBUTES = """station station_id platform_code cdip_station_id wmo_platform_code wmo_id site_code site_name
    station_name spotter_id buoy_id"""
_PLACES = re.compile("(?i)station|point|site|node")
_INSTANCES = re.compile("(?i)n?_?(station|site|buoy|platform|traj|drifter|time_?series|sensor|instrument|location)")


def with_joined_letters(dataset: xr.Dataset) -> xr.Dataset:
    """With each array of single characters as text. xarray leaves one whose length is also a coordinate."""
    numeric = (v for name, v in dataset.variables.items() if v.dtype.kind in "iufM" and v.dims != (name,))
    used = {dim for variable in numeric for dim in variable.dims}
    joined = {}
    for name, variable in dataset.variables.items():
        length = [dim for dim in variable.dims if dim not in used][-1:]
        if variable.dtype == "S1" and length and variable.size and variable.dims != (name,):
            letters = np.ascontiguousarray(variable.transpose(..., *length).to_numpy())
            dims = [dim for dim in variable.dims if dim not in length]
            joined[name] = xr.Variable(dims, letters.view(f"S{letters.shape[-1]}")[..., 0], variable.attrs)
    return dataset.assign(joined) if joined else dataset


def station_ids(dataset: xr.Dataset, dims: set[Any] | None = None) -> xr.DataArray | None:
    """The variable that names the file's stations, of those that vary only along `dims`."""
    if "cdip_station_id" in dataset.attrs:
        return None  # its timeseries_id is a title
    return next(
        (ids for ids in _id_variables(dataset, dims) if not _is_index(ids) and any(as_text(ids).values.flat)), None
    )


def station_labels(
    dataset: xr.Dataset, array: xr.DataArray, axis: xr.DataArray, chosen: dict[str, str], option: str
) -> xr.DataArray:
    """As text, the station of each value of `array`: its id, `UNNAMED` and a number, or empty for the file's own.

    `option` is the --column with which to insist that a model's points are stations, or empty if one was given.
    """
    owners = cf.ragged(dataset, axis)
    dims, name = {*array.dims, *owners}, chosen.get("station")
    if name and name != NO_COLUMN:
        if any(size > 1 and dim not in dims for dim, size in dataset[name].sizes.items()):
            raise InputError(f"--column station: {name} does not lie along {array.name}. Name another variable.")
        return as_text(dataset[name])
    ids = None if name else station_ids(dataset, dims)
    across = [dim for dim in array.dims if dim not in axis.dims and array.sizes[dim] > 1]
    if ids is None and not name:
        labelled = (dataset[dim] for dim in across if dim in dataset.coords and dataset[dim].dtype.kind in "OSU")
        ids = next((each for each in labelled if not re.match("(?i)part|band|stat(s|istic)", str(each.name))), None)
    _refuse_field(dataset, array, axis, ids, option)
    labels = xr.DataArray(np.array("", object)) if ids is None else as_text(ids).reset_coords(drop=True)
    index = next((each for each in _id_variables(dataset, dims) if _is_index(each) and each.min() < each.max()), None)
    if ids is None and index is not None and not name:
        return index.copy(data=UNNAMED + as_text(index).to_numpy())
    instances = [dim for dim in across if _INSTANCES.match(str(dim))]
    instances += [dim for dim in axis.dims[: axis.ndim - 1] if "featureType" in dataset.attrs]
    instances += [dim for dim in axis.dims if axis.ndim > 1 and _INSTANCES.match(str(dim))]
    # A site's deployments are stored as a ragged array too.
    instances += list(owners) if ids is not None or not station_attribute(dataset) else []
    for dim in [dim for dim in instances if dataset.sizes[dim] > 1][:1]:
        numbers = xr.DataArray(np.array([f"{UNNAMED}{n}" for n in range(dataset.sizes[dim])], object), dims=[dim])
        return labels.where(labels != "", numbers) if dim in labels.dims or labels.size > 1 else labels + numbers
    return labels


def as_text(ids: xr.DataArray) -> xr.DataArray:
    """Station ids as plain text, whatever their type in the file."""
    return ids.copy(data=np.vectorize(_text, [object])(ids.to_numpy()))


def station_attribute(dataset: xr.Dataset) -> str:
    """The station that the file's attributes name, or an empty text."""
    # Where the id is an index, as in IMOS's files, the site's name is what stays the same from file to file.
    indexed = any(_is_index(ids) and "cf_role" in ids.attrs for ids in _id_variables(dataset, None))
    names = ["cdip_station_id", *["site_name"] * indexed, *_ID_ATTRIBUTES.split()]
    texts = (_text(dataset.attrs.get(name, "")) for name in names)
    return next((text for text in texts if key(text) not in ("", "na", "none", "unknown", "0")), "")


def _id_variables(dataset: xr.Dataset, dims: set[Any] | None) -> list[xr.DataArray]:
    variables = {
        name: variable
        for name, variable in dataset.variables.items()
        if dims is None or all(size == 1 or dim in dims for dim, size in variable.sizes.items())
        if variable.size and "instance_dimension" not in variable.attrs
    }
    found = [name for name, v in variables.items() if v.attrs.get("cf_role") in ("timeseries_id", "trajectory_id")]
    found += [name for name in variables if key(str(name)) in _ID_VARIABLES]
    found += [name for name, v in variables.items() if v.attrs.get("standard_name") in ("platform_id", "platform_name")]
    found += [name for name in variables if _OTHER_ID_VARIABLES.fullmatch(key(str(name)))]
    return [dataset[name] for name in dict.fromkeys(found)]


def _is_index(ids: xr.DataArray) -> bool:
    """Numbers that just count from 0 or 1 name nothing, and nor does the fill value of a container of attributes."""
    if ids.dtype.kind not in "iuf":
        return False
    numbers = np.unique(ids.to_numpy().astype(float))
    numbers = numbers[np.abs(numbers) < 1e30]
    return not len(numbers) or bool(numbers[0] <= 1 and numbers[-1] - numbers[0] < len(numbers))


def _refuse_field(
    dataset: xr.Dataset, array: xr.DataArray, axis: xr.DataArray, ids: xr.DataArray | None, option: str
) -> None:
    """Many places with no station ids are a model's grid or mesh, unless the file or the user says otherwise."""
    places = [cf.coordinate(dataset, name) for name in ("latitude", "longitude")]
    across = {dim for place in places if place is not None for dim in place.dims}
    across |= {dim for dim in array.dims if _PLACES.match(str(dim))}
    across = {dim for dim in across - {*axis.dims, *(() if ids is None else ids.dims)} if array.sizes.get(dim, 1) > 1}
    listed = len(across) == 1 and _INSTANCES.match(str(next(iter(across))))
    declared = "featureType" in dataset.attrs or any("cf_role" in v.attrs for v in dataset.variables.values())
    if across and not (listed and (declared or not option)):
        raise not_stations("it holds a field over many places, not a station's record", dataset, option * bool(listed))


def not_stations(cause: str, dataset: xr.Dataset, option: str) -> InputError:
    """The error for a model's output, with only those remedies that the file allows."""
    placed = all(cf.coordinate(dataset, name, by_unit=True) is not None for name in ("latitude", "longitude"))
    remedy = "Add --hindcast NAME" + " after giving it a latitude and a longitude" * (not placed)
    return InputError(f"{cause}. {remedy}{f', or take its points as stations with {option}' * bool(option)}.")


def _text(value: object) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return "" if value != value else re.sub(r"^urn:.*:|(?<=\d)\.0$", "", text.replace("\0", " ").strip())
