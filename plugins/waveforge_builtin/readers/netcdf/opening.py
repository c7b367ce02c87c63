"""Opening a NetCDF file that is held in memory."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import netCDF4
import xarray as xr

from waveforge.plugin import InputError
from waveforge.plugin.netcdf import require_readable
from waveforge.plugin.reading import MAX_BYTES, Document
from waveforge_builtin.readers.netcdf.packing import unpacked
from waveforge_builtin.readers.netcdf.stations import with_joined_letters

MAX_VALUES = MAX_BYTES // 4
_PADDING = 2**16


@contextmanager
def opened(document: Document) -> Iterator[dict[str, xr.Dataset]]:
    """The file's root, as "", and its groups, with nothing decoded but their packing."""
    try:
        with _open(document.content) as file:
            groups: dict[str, Any] = {"": file, **file.groups}
            shapes = (each.shape for group in groups.values() for each in group.variables.values())
            if sum(math.prod(shape) for shape in shapes if len(shape) < 2) > MAX_VALUES:
                raise too_large(MAX_VALUES)
            stores = {name: xr.backends.NetCDF4DataStore(group) for name, group in groups.items()}
            yield {
                name: with_joined_letters(unpacked(xr.open_dataset(store, decode_cf=False), decode_coords=False))
                for name, store in stores.items()
            }
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"the NetCDF is cut off or damaged ({reason}). Get the file again.") from None
    except (ValueError, TypeError, AttributeError, LookupError, OverflowError) as error:
        raise InputError(
            f"the NetCDF is damaged, or laid out in a way that is not understood ({error}). "
            "If it opens in other programs, save its readings as CSV."
        ) from None


def _open(content: bytes) -> Any:
    try:
        return _open_as_it_is(content)
    except PermissionError:
        if not content.startswith(b"CDF"):
            raise
    # The library reads a classic header in blocks, and so runs off the end of a file with little data after it.
    # A whole file reads the same whatever follows it.
    with _open_as_it_is(content + b"\1" * _PADDING) as other:
        ends = _last_values(other)
    file = _open_as_it_is(content + bytes(_PADDING))
    if _last_values(file) != ends or not ends:
        file.close()
        raise OSError("it ends early")
    return file


def _open_as_it_is(content: bytes) -> Any:
    require_readable(content, MAX_VALUES)
    return netCDF4.Dataset("in-memory", memory=content)


def _last_values(file: Any) -> list[bytes]:
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    return [each[(-1,) * each.ndim].tobytes() for each in file.variables.values() if each.size]


def too_large(limit: int) -> InputError:
    """The error for a file with too many values."""
    return InputError(f"more than the limit of {limit:,} values. Split it, or for a field add --hindcast.")
