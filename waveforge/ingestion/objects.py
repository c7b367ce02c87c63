"""A pandas or xarray object as a document, so that the readers understand it exactly as they would a file."""

import io
import re
import sys
from collections.abc import Collection
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from waveforge.errors import InputError
from waveforge.plugin.reading import MAX_BYTES, Document

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

Data: TypeAlias = "pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset"

_TYPES = {"pandas": ("Series", "DataFrame"), "xarray": ("DataArray", "Dataset")}
_NAMES_A_TIME = re.compile(r"(?i)time|date|stamp|issue")
_NAMES_A_STATION = re.compile(r"(?i)(station|site|buoy|platform)([ _]?(id|name|code))?")


def library_of(value: object) -> str | None:
    """Whether it is an object of "pandas" or "xarray", or neither. Asking imports nothing."""
    for library, names in _TYPES.items():
        if library in sys.modules and isinstance(value, tuple(getattr(sys.modules[library], name) for name in names)):
            return library
    return None


def document_of(data: Any, variable: str = "hs", chosen: Collection[str] = (), timezone: str | None = None) -> Document:
    """Parquet or NetCDF in memory. Values with no name are of `variable`, and `chosen` are the keys of `columns`."""
    if not (library := library_of(data)):
        remedy = "Read a file with pandas, or ingest it." if hasattr(data, "__fspath__") or type(data) is str else ""
        kinds = "a Series, a DataFrame, a DataArray or a Dataset"
        raise InputError(f"it must be {kinds}, not of type {type(data).__name__}. {remedy}".strip())
    if library == "pandas":
        return Document("", _parquet(_table(data, variable, "time" in chosen)))
    if timezone:
        raise InputError("the times of an xarray object are UTC. Drop --timezone, or give its to_dataframe() instead.")
    return Document("", netcdf_of(data, variable))


def _table(data: Any, variable: str, time_is_chosen: bool) -> "pd.DataFrame":
    """One row for each time and station, with the index among the columns."""
    import pandas as pd

    if data.empty:
        raise InputError("it is empty. Check the selection that made it.")
    table = data.to_frame(variable if data.name in (None, 0) else data.name) if data.ndim == 1 else data
    if stations := _by_station(table, variable):
        table = pd.concat(stations, names=["station_id"])
    levels = {}
    for level, name in enumerate(table.index.names):
        index = table.index.get_level_values(level)
        timed = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        if timed and not (name and (time_is_chosen or _NAMES_A_TIME.search(str(name)))):
            # The name is kept in brackets, where it may still give the zone.
            name = f"datetime ({name})" if name else "datetime"
        if name is not None or not pd.api.types.is_integer_dtype(index):
            levels[str("index" if name is None else name)] = index
    columns = [(str(name), table.iloc[:, position].array) for position, name in enumerate(table.columns)]
    names = [name for name, _ in columns]
    if repeated := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f'two columns are named "{repeated}". Drop one, or stack stations under a "station" column.')
    return pd.DataFrame(levels | {name: values for name, values in columns if name not in levels})


def _by_station(table: "pd.DataFrame", variable: str) -> dict[str, "pd.DataFrame"]:
    """The stations of a table that has them side by side, or none."""
    labels, pairs = table.columns, []
    if labels.nlevels > 2:
        raise InputError(f"its columns have {labels.nlevels} levels. Keep two: the station and the variable.")
    if labels.nlevels == 2:
        # `concat` puts the station first, and `pivot` puts it second, in the only level with a name.
        named = [bool(name) + bool(_NAMES_A_STATION.fullmatch(str(name))) for name in labels.names]
        pairs = [label[::-1] if named[1] > named[0] else label for label in labels]
    elif _NAMES_A_STATION.fullmatch(str(labels.name)):
        pairs = [(label, variable) for label in labels]
    elif all(re.fullmatch(r"[^:(\[]+:[^:]+", str(label)) for label in labels):
        pairs = [str(label).split(":") for label in labels]
    stations: dict[str, list[int]] = {}
    for position, (station, _) in enumerate(pairs):
        stations.setdefault(str(station), []).append(position)
    return {id: table.iloc[:, own].set_axis([pairs[i][1] for i in own], axis=1) for id, own in stations.items()}


def _parquet(table: "pd.DataFrame") -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    buffer = io.BytesIO()
    columns = {name: pa.array(_plain(column), from_pandas=True) for name, column in table.items()}
    pq.write_table(pa.table(columns), buffer, compression="none")
    return buffer.getvalue()


def _plain(column: "pd.Series") -> "pd.Series":
    """In a type that Parquet holds, and whose text means the same."""
    import pandas as pd

    if isinstance(column.dtype, pd.CategoricalDtype | pd.SparseDtype):
        column = pd.Series(column.to_numpy())
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if column.dtype.kind == "M":
        return column.dt.tz_convert("UTC") if column.dt.tz else column
    if column.dtype.kind == "m":
        return column.dt.total_seconds().map("{:.0f}s".format, na_action="ignore")
    return column if column.dtype.kind in "iuf" else column.astype("string")


def netcdf_of(data: Any, variable: str = "hs") -> bytes:
    """An xarray object as the bytes of a NetCDF file."""
    import netCDF4
    import xarray as xr

    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=data.name or data.attrs.get("standard_name") or variable)
    if data.nbytes > 4 * MAX_BYTES:
        raise InputError(f"it is larger than the limit of {4 * MAX_BYTES >> 20} MB. Select fewer variables or times.")
    data = data.reset_index([dim for dim in data.dims if dim in data.indexes and data.indexes[dim].nlevels > 1])
    # The packing of the file that it came from is left behind, since its values may no longer fit that.
    variables = {str(name): _storable(each) for name, each in data.variables.items()}
    dataset = xr.Dataset(variables, attrs=_storable_attrs(data.attrs)).set_coords(list(map(str, data.coords)))
    file = netCDF4.Dataset("in-memory", "w", memory=1)
    try:
        dataset.dump_to_store(xr.backends.NetCDF4DataStore(file))
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"NetCDF cannot hold it ({error}). Give its to_dataframe() instead.") from None
    finally:
        content = file.close()
    return bytes(content)


def _storable(variable: "xr.Variable") -> "xr.Variable":
    import pandas as pd
    import xarray as xr

    zoned = isinstance(variable.dtype, pd.DatetimeTZDtype)
    values = variable.to_index().to_numpy(object) if zoned else variable.values
    attrs = _storable_attrs(variable.attrs)
    if values.dtype.hasobject and pd.api.types.infer_dtype(values.ravel()) == "datetime":  # times with a zone
        values = pd.to_datetime(values.ravel(), utc=True).tz_convert(None).to_numpy().reshape(values.shape)
    if variable.encoding.keys() & {"scale_factor", "add_offset"}:  # its valid range may be in packed units
        attrs = {key: value for key, value in attrs.items() if key not in ("valid_min", "valid_max", "valid_range")}
    if values.dtype.kind in "mM":
        attrs = {key: value for key, value in attrs.items() if key not in ("units", "calendar", "dtype", "bounds")}
    return xr.Variable(variable.dims, values, attrs)


def _storable_attrs(attrs: dict[Any, Any]) -> dict[str, Any]:
    def numeric(value: Any) -> bool:
        return all(np.isscalar(each) and np.asarray(each).dtype.kind in "iuf" for each in np.array(value, object).flat)

    return {str(key): value for key, value in attrs.items() if isinstance(value, str) or numeric(value)}
