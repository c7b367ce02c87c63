"""How a NetCDF variable marks what is no reading: its fill value and its valid range."""

import re
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")


def unpacked(raw: xr.Dataset, **options: Any) -> xr.Dataset:
    """`xr.decode_cf`, with NaN for records that were never written.

    They hold the library's default fill, which a scale and an offset would turn into a plausible reading.
    """
    packed = {name: each for name, each in raw.variables.items() if each.dtype.kind in "iu" and _is_packed(each.attrs)}
    unstated = [name for name, each in packed.items() if each.dtype.itemsize > 1 and "_FillValue" not in each.attrs]
    for name in unstated:
        dtype = raw.variables[name].dtype
        raw.variables[name].attrs["_FillValue"] = dtype.type(netCDF4.default_fillvals[dtype.str[1:]])
    dataset = xr.decode_cf(raw, decode_times=False, decode_timedelta=False, **options)
    for name in unstated:
        dataset.variables[name].encoding.pop("_FillValue", None)  # the file itself still declares no marker
    return dataset


def outside_valid_range(array: xr.DataArray, values: np.ndarray) -> np.ndarray:
    """Where `values`, which are of `array` and in its unit, break its valid_min, valid_max or valid_range."""
    stated = [array.attrs[name] for name in ("valid_range", "valid_min", "valid_max") if name in array.attrs]
    if not stated:
        return np.zeros(values.shape, bool)
    limits = np.array([*_numbers(array.attrs.get("valid_min"), 1), *_numbers(array.attrs.get("valid_max"), 1)])
    limits = np.where(np.isnan(limits), _numbers(array.attrs.get("valid_range"), 2), limits)
    scale, offset = (float(np.ravel(array.encoding.get(k, v))[0]) for k, v in (("scale_factor", 1), ("add_offset", 0)))

    def outside(low: float, high: float) -> np.ndarray:
        # Single precision blurs a value that is on a limit.
        low, high = (limit + side * 1e-6 * (abs(limit) + abs(offset)) for limit, side in ((low, -1), (high, 1)))
        return np.zeros(values.shape, bool) if low > high else (values < low) | (values > high)

    # CF gives the limits of packed values in packed units, but many files do not. Those mostly write them as floats.
    readings = [limits, (limits * scale + offset)[:: 1 if scale > 0 else -1]]
    likely, other = readings[::-1] if all(np.asarray(each).dtype.kind in "iu" for each in stated) else readings
    found = outside(*likely.tolist())
    if found.any() and found.sum() > (half := np.isfinite(values).sum() / 2):
        return instead if (instead := outside(*other.tolist())).sum() < half else found
    return found


def _is_packed(attributes: Any) -> bool:
    return "scale_factor" in attributes or "add_offset" in attributes


def _numbers(attribute: Any, count: int) -> list[float]:
    """So many numbers, which may be written as text, or else NaN."""
    given = np.ravel(attribute)
    found = list(map(float, given if given.dtype.kind in "iuf" else _NUMBER.findall(" ".join(map(str, given)))))
    return found if len(found) == count else [np.nan] * count
