"""Datasets, tables and records as the bytes of NetCDF, CSV and JSON files."""

import json
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from waveforge.results import attributes
from waveforge.version import __version__

LONG_TABLE = 20_000
_TIME_ATTRS = {"units": "seconds since 1970-01-01", "calendar": "standard", "units_metadata": "leap_seconds: none"}


def netcdf_bytes(dataset: xr.Dataset, notes: Sequence[str] = ()) -> bytes:
    """A CF NetCDF file, with the notes as its comment. xarray's own writer would be a quarter of a warm run."""
    import netCDF4

    stamp = {"Conventions": "CF-1.11", "source": f"waveforge {__version__}"} | (
        {"comment": " ".join(notes)} if notes else {}
    )
    auxiliary = {str(name): set(dataset.variables[name].dims) for name in dataset.coords if name not in dataset.dims}
    with tempfile.TemporaryDirectory() as folder:
        with netCDF4.Dataset(path := Path(folder, "result.nc"), "w") as file:
            file.setncatts(attributes.of_file(dataset) | dataset.attrs | stamp)
            for dim, size in dataset.sizes.items():
                file.createDimension(str(dim), size)
            # Everything is defined before anything is written, since the library flushes at each change between them.
            defined = []
            for name, array in dataset.variables.items():
                values, attrs = _encoded(array.values, attributes.of_variable(dataset, str(name)) | array.attrs)
                if name in dataset.data_vars and (
                    own := [key for key in auxiliary if auxiliary[key] <= set(array.dims)]
                ):
                    attrs["coordinates"] = " ".join(sorted(own))
                fill = np.nan if values.dtype.kind == "f" and name not in dataset.dims else None
                kind = str if values.dtype.hasobject else values.dtype.str[1:]
                defined.append(
                    (file.createVariable(str(name), kind, list(map(str, array.dims)), fill_value=fill), values)
                )
                defined[-1][0].setncatts(attrs)
            for variable, values in defined:
                variable.set_auto_maskandscale(False)
                variable[...] = values
        return path.read_bytes()


def _encoded(values: np.ndarray, attrs: dict[Any, Any]) -> tuple[np.ndarray, dict[str, Any]]:
    """Times, booleans and text as NetCDF holds them, and as xarray reads them back."""
    if values.dtype.kind == "M":
        return values.astype("M8[s]").astype(np.int64), attrs | _TIME_ATTRS
    if values.dtype.kind == "b":
        return values.astype(np.int8), attrs | {"dtype": "bool"}
    if attrs.get("units") == "degree_Celsius" and "standard_name" in attrs:
        attrs = attrs | {"units_metadata": "temperature: on_scale"}
    return values.astype(object) if values.dtype.kind == "U" else values, dict(attrs)


def csv_bytes(table: pd.DataFrame) -> bytes:
    """A CSV file with seven significant digits."""
    if len(table) >= LONG_TABLE and (content := _long_csv(table)):
        return content
    return table.to_csv(index=False, float_format="%.7g", lineterminator="\n").encode()


def _long_csv(table: pd.DataFrame) -> bytes | None:
    """The same from Arrow, which writes decades of hours ten times as fast. None if some text needs quotes."""
    import pyarrow as pa
    from pyarrow import csv

    columns = {}
    for name, column in table.items():
        if column.dtype.kind == "f":
            values = column.to_numpy(float)
            scale = 10.0 ** (6 - np.floor(np.log10(np.where(np.isfinite(values) & (values != 0), abs(values), 1))))
            column = pd.Series(np.rint(values * scale) / scale)
        columns[str(name)] = pa.array(column)
    sink = pa.BufferOutputStream()
    sink.write(table[:0].to_csv(index=False, lineterminator="\n").encode())
    try:
        csv.write_csv(pa.table(columns), sink, csv.WriteOptions(include_header=False, quoting_style="none"))
    except pa.ArrowInvalid:
        return None
    return sink.getvalue().to_pybytes()


def plain(value: Any) -> Any:
    """`value` as strict JSON types: NumPy's become Python's, and NaN becomes None."""
    text = json.dumps(value, default=lambda item: item.tolist() if hasattr(item, "tolist") else str(item))
    return json.loads(text, parse_constant=lambda _: None)


def json_bytes(value: Any) -> bytes:
    """An indented file of strict JSON."""
    return (json.dumps(plain(value), indent=2, ensure_ascii=False) + "\n").encode()
