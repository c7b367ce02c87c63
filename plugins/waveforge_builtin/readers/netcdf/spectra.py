"""Bulk parameters from a NetCDF file that has only spectra."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from waveforge.plugin import InputError
from waveforge.plugin.reading import bulk_parameters
from waveforge_builtin.readers.bad_lines import quoted
from waveforge_builtin.readers.netcdf.cf import Rows, described
from waveforge_builtin.readers.netcdf.variables import conversion
from waveforge_builtin.readers.units import convert
from waveforge_builtin.readers.vocabulary import key

_DENSITY = re.compile(r"variancespectraldensity$|^spectralwavedensity$|^(wave)?(energy|variance)density$|^efth?$")
_PER_HERTZ = re.compile(r"(?:m2|mm|met(?:er|re)s?(?:2|met(?:er|re)))(?:s|seconds?|(?:per)?(?:hz|hertz)1?)(.*)")
_MEAN_DIRECTION = ("meanwavedir", "wavemeandirection", "alpha1")


@dataclass(frozen=True)
class Spectrum:
    density: xr.DataArray
    frequency: Any
    """The name of a dimension, as is `direction`."""
    direction: Any = None

    @property
    def one_band(self) -> xr.DataArray:
        """With the dimensions that a bulk parameter has."""
        return self.density.isel({dim: 0 for dim in (self.frequency, self.direction) if dim}, drop=True)


def find_spectrum(dataset: xr.Dataset) -> Spectrum | None:
    """The file's variance density, over frequency and perhaps direction."""
    for name, array in dataset.data_vars.items():
        if any(_DENSITY.search(key(text)) for text in (str(name), described(array, "standard_name"))):
            dims = [[dim for dim in array.dims if re.search(word, str(dim))] for word in ("(?i)freq|^f$", "(?i)dir")]
            numbered = all(dim in dataset.variables and dataset[dim].dtype.kind in "iuf" for dim in dims[0] + dims[1])
            if dims[0] and numbered and array.dtype.kind in "iuf":
                return Spectrum(array, dims[0][0], *dims[1][:1])
    return None


def spectral_values(dataset: xr.Dataset, spectrum: Spectrum, rows: Rows) -> dict[str, np.ndarray]:
    """Our variables for each row, from the spectral moments."""
    density, frequency = dataset[spectrum.density.name], dataset[spectrum.frequency]
    units = _PER_HERTZ.fullmatch(key(written := described(density, "units")))
    angle = re.fullmatch(r"(?:per)?(rad|deg)[a-z]*1?", units[1]) if units else None
    hertz = key(described(frequency, "units")) in ("hz", "hertz", "s1", "1s", "")
    if not (units and hertz and (angle if spectrum.direction else not units[1])):
        raise InputError(
            f"its spectrum {density.name} is in {quoted(written)} over {quoted(described(frequency, 'units'))}. "
            "Convert it to m2/Hz over Hz, or to m2/Hz/degree with directions."
        )
    if spectrum.direction and angle:
        steps = np.diff(np.sort(dataset[spectrum.direction].to_numpy().astype(float)))
        if not len(steps) or np.ptp(steps) > 0.01 * steps.mean():
            raise InputError(
                f"the directions of its spectrum {density.name} are not evenly spaced. Integrate over them."
            )
        radians = "rad" in described(dataset[spectrum.direction], "units").lower()
        degrees = np.degrees(steps.mean()) if radians else steps.mean()
        density = density.sum(spectrum.direction, skipna=False) * (
            np.radians(degrees) if angle[1] == "rad" else degrees
        )
    bands = frequency.to_numpy().astype(str).astype(float)  # as written, if in single precision
    order = [band for band in np.argsort(bands) if bands[band] > 0]
    if len(order) < 2 or not (np.diff(bands[order]) > 0).all():
        raise InputError(f"its spectrum {density.name} lacks two bands or more with different frequencies.")

    def by_band(array: xr.DataArray) -> np.ndarray:
        array = array.load().squeeze([d for d in array.dims if d not in (*rows.dims, spectrum.frequency)])
        return np.column_stack([rows.of(array.isel({spectrum.frequency: band})) for band in order]).astype(float)

    table = by_band(density)  # (row, band)
    table = np.where((table == 999) | (table >= 9999), np.nan, table)
    values = bulk_parameters(bands[order], table)
    for name, array in dataset.data_vars.items():
        if key(str(name)) in _MEAN_DIRECTION and array.dims == density.dims:
            peak = by_band(array)[np.arange(len(table)), np.nan_to_num(table).argmax(axis=1)]
            peak = convert("dp", peak, conversion("dp", dataset, str(name)))
            values["dp"] = np.where(np.isnan(values["tp"]), np.nan, peak)
    return values
