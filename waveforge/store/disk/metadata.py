"""The Zarr 3 metadata documents, with their CF attributes."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numcodecs import VLenUTF8

from waveforge.ocean.variables import VARIABLES, guidance_variables
from waveforge.store.batch import Flag
from waveforge.store.disk import chunks

FORMAT = 1
FORMAT_KEY = "waveforge_format"
FAMILIES = ("stations", "hindcasts")
PRIVATE = ".waveforge"
"""The folder of locks, indexes and staged commits, which Zarr readers have no need of."""
_GROUP = re.compile(rf"({'|'.join(FAMILIES)}|guidance/[^/]+)/(?!zarr\.json$)[^/]+")

COORDINATES: dict[str, dict[str, str]] = {
    "time": {"standard_name": "time", "long_name": "time (UTC)", "axis": "T"},
    "issued": {"standard_name": "forecast_reference_time", "long_name": "issue time (UTC)"},
    "available": {"long_name": "time at which the run became available (UTC)"},
    "lead": {"standard_name": "forecast_period", "long_name": "time since the issue time"},
    "station": {"long_name": "station id", "cf_role": "timeseries_id"},
    "latitude": {"standard_name": "latitude", "units": "degrees_north"},
    "longitude": {"standard_name": "longitude", "units": "degrees_east"},
}
CONVENTIONS = {"Conventions": "CF-1.11", "featureType": "timeSeries"}
_TIME_ENCODING = {"units": "nanoseconds since 1970-01-01", "calendar": "proleptic_gregorian"}


def attributes(array: str) -> dict[str, Any]:
    """The CF attributes of a coordinate, a variable such as `hs`, or its flags `hs_qc`."""
    if array in COORDINATES:
        return dict(COORDINATES[array])
    if array in VARIABLES:
        return {**VARIABLES[array].attrs, "ancillary_variables": f"{array}_qc"}
    return {
        "standard_name": "aggregate_quality_flag",
        "long_name": f"QARTOD flag of {VARIABLES[array.removesuffix('_qc')].long_name}",
        "flag_values": [flag.value for flag in Flag],
        "flag_meanings": " ".join(flag.name.lower() for flag in Flag),
    }


def fill_value(array: str) -> np.ndarray:
    """The fill value of an array, which also gives its type."""
    if array in ("time", "issued", "available"):
        return np.array(0, "<i8")
    if array.endswith("_qc"):
        return np.array(Flag.MISSING, "u1")
    if array.endswith("_origin"):
        return np.array(Flag.NOT_EVALUATED, "u1")
    return np.array(np.nan, "<f8")


def series(array: str, rows: int, chunk_rows: int, located: bool) -> bytes:
    """The metadata of an array along time."""
    scalars = "station latitude longitude" if located else "station"
    extra = _TIME_ENCODING if array == "time" else {"coordinates": scalars}
    fill = fill_value(array)
    written = "NaN" if np.isnan(fill) else int(fill)
    return _array([rows], [chunk_rows], fill.dtype.name, written, attributes(array) | extra)


def guidance_arrays(variables: Iterable[str], runs: int, chunk_rows: int, leads: int) -> dict[str, bytes]:
    """The metadata of each array of a guidance, by name."""
    in_seconds = {"units": "seconds", "dtype": "timedelta64[ns]"}
    arrays = {"lead": _array([leads], [leads], "int64", 0, attributes("lead") | in_seconds, ["lead"])}
    for name in ("issued", "available"):
        arrays[name] = _array([runs], [chunk_rows], "int64", 0, attributes(name) | _TIME_ENCODING, ["issued"])
    known = guidance_variables()
    for name in variables:
        attrs = known[name].attrs | {"coordinates": "available"}
        arrays[name] = _array([runs, leads], [chunk_rows, leads], "float32", "NaN", attrs, ["issued", "lead"])
    return arrays


def scalar(array: str, value: str | float) -> dict[str, bytes]:
    """The files of a scalar coordinate."""
    if isinstance(value, str):
        document = _array([], [], "string", "", attributes(array))
        content = np.frombuffer(VLenUTF8().encode(np.array([value], object)), "u1")
    else:
        document = _array([], [], "float64", "NaN", attributes(array))
        content = np.array([value], "<f8")
    return {f"{array}/zarr.json": document, f"{array}/c": chunks.encode(content)}


def group(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """The metadata of a group."""
    return {"zarr_format": 3, "node_type": "group", "attributes": dict(attrs)}


def group_of(path: str) -> str | None:
    """The station, hindcast or guidance, such as `stations/ID`, that a public or private path lies in."""
    found = _GROUP.match(path.removeprefix(f"{PRIVATE}/"))
    return found[0] if found else None


def dump(document: Mapping[str, Any]) -> bytes:
    """JSON that is the same bytes for the same document."""
    return json.dumps(document, indent=1, sort_keys=True).encode()


def _array(
    shape: list[int],
    chunk: list[int],
    data_type: str,
    fill: str | int,
    attrs: Mapping[str, Any],
    dims: Sequence[str] = (),
) -> bytes:
    layout: dict[str, Any] = {"name": "bytes", "configuration": {"endian": "little"}}
    if data_type == "string":
        layout = {"name": "vlen-utf8", "configuration": {}}
    return dump(
        {
            "zarr_format": 3,
            "node_type": "array",
            "shape": shape,
            "data_type": data_type,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": fill,
            "codecs": [layout, *chunks.codecs(np.dtype("u1" if data_type == "string" else data_type))],
            "dimension_names": list(dims) or ["time"] * len(shape),
            "attributes": attrs,
        }
    )
