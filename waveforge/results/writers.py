"""Datasets, tables and records as the bytes of NetCDF, CSV and JSON files."""

import json
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from waveforge.version import __version__

_TIME_ENCODING = {"units": "seconds since 1970-01-01 00:00:00", "calendar": "standard", "dtype": "int64"}


def netcdf_bytes(dataset: xr.Dataset, notes: Sequence[str] = ()) -> bytes:
    """A CF NetCDF file, with the notes as its comment."""
    stamped = dataset.assign_attrs(Conventions="CF-1.11", source=f"waveforge {__version__}")
    if notes:
        stamped.attrs["comment"] = " ".join(notes)
    encoding = {name: _TIME_ENCODING for name, array in stamped.variables.items() if array.dtype.kind == "M"}
    with tempfile.TemporaryDirectory() as folder:
        stamped.to_netcdf(path := Path(folder, "result.nc"), engine="netcdf4", encoding=encoding)
        return path.read_bytes()


def csv_bytes(table: pd.DataFrame) -> bytes:
    """A CSV file with seven significant digits."""
    return table.to_csv(index=False, float_format="%.7g", lineterminator="\n").encode()


def plain(value: Any) -> Any:
    """`value` as strict JSON types: NumPy's become Python's, and NaN becomes None."""
    text = json.dumps(value, default=lambda item: item.tolist() if hasattr(item, "tolist") else str(item))
    return json.loads(text, parse_constant=lambda _: None)


def json_bytes(value: Any) -> bytes:
    """An indented file of strict JSON."""
    return (json.dumps(plain(value), indent=2, ensure_ascii=False) + "\n").encode()
