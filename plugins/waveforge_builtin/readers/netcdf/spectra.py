"""Bulk parameters from a NetCDF file that has only spectra."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from waveforge.plugin import InputError
from waveforge.plugin.reading import bulk_parameters
from waveforge_builtin.readers.common.bad_lines import quoted
from waveforge_builtin.readers.common.units import Unit, convert, unit_of
from waveforge_builtin.readers.common.vocabulary import key
from waveforge_builtin.readers.netcdf.cf import described
from waveforge_builtin.readers.netcdf.variables import conventions, conversion

_DENSITY = re.compile(r"variancespectraldensity$|^spectralwavedensity$|^(wave)?(energy|variance)density$|^efth?$|^ef$")
_PER_HERTZ = re.compile(r"(?:m2|mm|met(?:er|re)s?(?:2|met(?:er|re)))(?:s|seconds?|(?:per)?(?:hz|hertz)1?)(.*)")
_LOGARITHM = re.compile(r"(?i)\s*log_?10\s*[( ](?P<unit>.*?)(?:\+\s*(?P<floor>\d[\d.]*(?:e-?\d+)?))?\s*\)?\s*")
_MEAN_DIRECTION = ("meanwavedir", "wavemeandirection", "alpha1", "th1m")
_VALUES_AT_ONCE = 2**22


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
            if dims[0] and numbered and array.dtype.kind in "iuf" and dims[0][:1] != dims[1][:1]:
                return Spectrum(array, dims[0][0], *dims[1][:1])
    return None


def spectral_values(dataset: xr.Dataset, spectrum: Spectrum) -> dict[str, xr.Variable]:
    """Our variables, over the dimensions of `one_band`. `dataset` may be a part of the spectrum's file."""
    density = dataset[spectrum.density.name]
    dims = [dim for dim in density.dims if dim not in (spectrum.frequency, spectrum.direction)]
    if density.size <= _VALUES_AT_ONCE or not (long := [dim for dim in dims if density.sizes[dim] > 1]):
        return _from_moments(dataset, spectrum, dims)
    middle = density.sizes[long[0]] // 2
    halves = [spectral_values(dataset.isel({long[0]: half}), spectrum) for half in (slice(middle), slice(middle, None))]
    return {name: xr.Variable.concat([half[name] for half in halves], str(long[0])) for name in halves[0]}


def _from_moments(dataset: xr.Dataset, spectrum: Spectrum, dims: list[Any]) -> dict[str, xr.Variable]:
    density = dataset[spectrum.density.name]
    bands = dataset[spectrum.frequency].to_numpy().astype(str).astype(float)  # as written, if in single precision
    order = [band for band in np.argsort(bands) if bands[band] > 0]
    if len(order) < 2 or not (np.diff(bands[order]) > 0).all():
        raise InputError(f"its spectrum {density.name} lacks two bands or more with different frequencies.")

    def by_band(array: xr.DataArray) -> np.ndarray:
        """(row, band, direction)"""
        table = array.variable.load().transpose(*dims, spectrum.frequency, ...).to_numpy()
        sectors = array.sizes.get(spectrum.direction, 1)
        return table.reshape(-1, len(bands), sectors)[:, order].astype(float)

    energy = _per_hertz(dataset, spectrum, by_band(density))
    table = energy.sum(axis=2)  # (row, band)
    values = bulk_parameters(bands[order], table)
    peak = np.arange(len(table)), np.nan_to_num(table).argmax(axis=1)
    directions = {}
    if (unit := _direction_unit(dataset, spectrum)) and len(set(conventions(dataset[spectrum.direction]))) == 1:
        # The mean direction is that of a₁ + i b₁ = ∫ S(f, θ) exp(iθ) dθ, at the peak or summed over the bands.
        moment = energy @ np.exp(1j * np.radians(dataset[spectrum.direction].to_numpy() * unit.scale + unit.offset))
        whole = {"dp": moment[peak], "dm": moment @ np.gradient(bands[order])}
        directions = {name: np.angle(vector, deg=True).round(4) % 360 for name, vector in whole.items()}
    for name, array in dataset.data_vars.items():
        if key(str(name)) in _MEAN_DIRECTION and set(array.dims) == {*dims, spectrum.frequency}:
            directions["dp"] = convert("dp", by_band(array)[..., 0][peak], conversion("dp", dataset, str(name)))
    values |= {name: np.where(np.isnan(values["tp"]), np.nan, column) for name, column in directions.items()}
    shape = [density.sizes[dim] for dim in dims]
    return {name: xr.Variable(dims, column.reshape(shape)) for name, column in values.items()}


def _per_hertz(dataset: xr.Dataset, spectrum: Spectrum, density: np.ndarray) -> np.ndarray:
    """From the file's unit to m²/Hz in each sector of direction."""
    name, written = spectrum.density.name, described(spectrum.density, "units")
    logarithm = _LOGARITHM.fullmatch(written[:200])
    units = _PER_HERTZ.fullmatch(key(logarithm["unit"] if logarithm else written))
    angle = re.fullmatch(r"(?:per)?(rad|deg)[a-z]*1?", units[1]) if units else None
    hertz = key(per := described(dataset[spectrum.frequency], "units")) in ("hz", "hertz", "s1", "1s", "")
    if not (units and hertz and (angle if spectrum.direction else not units[1])):
        raise InputError(
            f"its spectrum {name} is in {quoted(written)} over {quoted(per)}. "
            "Convert it to m2/Hz over Hz, or to m2/Hz/degree with directions."
        )
    density = np.where((density == 999) | (density >= 9999), np.nan, density)
    if logarithm:
        density = np.maximum(10 ** np.minimum(density, 9) - float(logarithm["floor"] or 0), 0)
    if not angle:
        return density
    unit = _direction_unit(dataset, spectrum) or Unit()
    degrees = dataset[spectrum.direction].to_numpy().astype(float) * abs(unit.scale)
    # The widest gap is the part of the circle that a sector leaves out, or else one more step. 360° may repeat 0°.
    turn, sector, repeats = np.unique(degrees.round(3) % 360, return_inverse=True, return_counts=True)
    steps = np.sort(np.diff(turn, append=turn[:1] + 360))[:-1]
    if not len(steps) or not np.ptp(steps) < 0.01 * steps.mean():
        raise InputError(f"the directions of its spectrum {name} are not evenly spaced. Integrate over them.")
    return density * (np.radians(steps.mean()) if angle[1] == "rad" else steps.mean()) / repeats[sector]


def _direction_unit(dataset: xr.Dataset, spectrum: Spectrum) -> Unit | None:
    known = spectrum.direction and unit_of("dm", described(dataset[spectrum.direction], "units"))
    return conversion("dm", dataset, spectrum.direction) if known else None
