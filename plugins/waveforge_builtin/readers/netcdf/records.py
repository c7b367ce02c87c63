"""The values, flags and times along one time axis of a NetCDF file, as each station's records."""

from collections.abc import Iterator
from datetime import UTC

import numpy as np
import xarray as xr

from waveforge.plugin import InputError
from waveforge.plugin.reading import WAVES, Document, Records
from waveforge_builtin.readers.common.bad_lines import column_option
from waveforge_builtin.readers.common.calendar import NAT
from waveforge_builtin.readers.common.flags import FAIL, UNCHECKED, worst
from waveforge_builtin.readers.common.place import by_station, clashes, jumps_warning, position_of, repeats_warning
from waveforge_builtin.readers.common.units import convert
from waveforge_builtin.readers.common.vocabulary import NO_COLUMN
from waveforge_builtin.readers.netcdf import cf, times
from waveforge_builtin.readers.netcdf.packing import outside_valid_range
from waveforge_builtin.readers.netcdf.quality import flags_of
from waveforge_builtin.readers.netcdf.selection import Source, variables_found
from waveforge_builtin.readers.netcdf.spectra import Spectrum, spectral_values
from waveforge_builtin.readers.netcdf.stations import UNNAMED, station_attribute
from waveforge_builtin.readers.table.zones import to_utc


class AxisReader:
    def __init__(
        self, dataset: xr.Dataset, axis: xr.DataArray, labels: xr.DataArray, chosen: dict[str, str], document: Document
    ) -> None:
        self._dataset, self._axis, self._chosen, self._document = dataset, axis, chosen, document
        self._rows = cf.Rows(dataset, axis, labels)
        self._labels = self._rows.of(labels)

    def records(self, sources: dict[str, Source], spectrum: Spectrum | None, timezone: str | None) -> Iterator[Records]:
        """The readings of `sources`, and what `spectrum` gives of the other variables."""
        values, flags = {}, {}
        if spectrum:
            for name, array in spectral_values(self._dataset, spectrum).items():
                if name not in {*sources, *self._chosen}:
                    lone = [dim for dim in array.dims if dim not in self._rows.dims]
                    values[name] = self._rows.of(xr.DataArray(array.squeeze(lone)))
            flags = {name: self._flags(name, spectrum.one_band, {}) for name in values}
            self._document.notes.append(
                f"{', '.join(values)} from the spectrum {spectrum.density.name}; flux for deep water"
            )
        for variable, source in sources.items():
            values[variable], flags[variable] = self._values(variable, source)
        flags = {name: column for name, column in flags.items() if (column != UNCHECKED).any()}
        time = self._time(timezone)
        present = np.any([np.isfinite(column) for column in values.values()], axis=0)
        if lost := int((present & np.isnat(time)).sum()):
            self._document.warnings.append(
                f"skipped {lost:,} readings whose time is missing, failed or not in 1900 to 2099."
            )
        north, east = (self._rows.coordinate(name) for name in ("latitude", "longitude"))
        own_name = station_attribute(self._dataset)
        for label, own in by_station(self._labels, present & ~np.isnat(time)).items():
            station, _, suffix = label.partition(UNNAMED)
            records = Records(
                time[own],
                {name: column[own] for name, column in values.items()},
                {name: column[own] for name, column in flags.items()},
                station or own_name or None,
                position_of(north[own], east[own], time[own]),
                suffix=suffix or None,
            )
            self._check_repeats(records)
            self._document.warnings += jumps_warning(north[own], east[own], records.time)
            yield records

    def _time(self, timezone: str | None) -> np.ndarray:
        time, zone = self._rows.of(times.decode_time(self._axis)), times.zone_of(self._dataset, self._axis, timezone)
        if zone.utcoffset(None) == UTC.utcoffset(None):
            unused = "; --timezone is not applied" if timezone else ""
            self._document.notes.append(f"times in UTC, as CF has them{unused}")
        else:
            self._document.notes.append(f"time = {self._axis.name}, in {zone}")
            time = to_utc(time, zone, self._labels)
        return np.where(self._flags("time", self._axis, {}) == FAIL, NAT, time)

    def _values(self, variable: str, source: Source) -> tuple[np.ndarray, np.ndarray]:
        """From the first level with readings.

        Waves have no depth, yet Copernicus moves them between levels. ERA5 has each time in one of its versions.
        """
        array = self._dataset[source.name]
        declared = {"_FillValue", "missing_value"} & set(array.encoding) and "standard_name" in array.attrs
        values, flags = np.full(len(self._labels), np.nan), np.full(len(self._labels), UNCHECKED, np.int8)
        for level in cf.levels(array, self._rows.dims)[: None if variable in WAVES or "expver" in array.dims else 1]:
            written = _as_written(self._rows.of(array.isel(level)))
            given = convert(variable, written, source.unit, markers=not declared)
            if variable == "hs" and (np.abs(given - values) > 0.02).any():
                self._document.warnings.append(
                    f"{source.name} has a second series of wave heights at another level, which only fills the gaps "
                    "of the first. To store it by itself, save it as a file."
                )
            new = np.isnan(values) & ~np.isnan(given)
            invalid = self._invalid(variable, source, np.where(new, written, np.nan))
            verdicts = np.where(invalid, FAIL, self._flags(variable, array, level)).astype(np.int8)
            values, flags = np.where(new, given, values), np.where(new, verdicts, flags)
        return values, flags

    def _invalid(self, variable: str, source: Source, written: np.ndarray) -> np.ndarray:
        """Where the readings are outside the range that the file calls valid. That is one more of its flags."""
        if source.unit.mislabelled or self._chosen.get(f"{variable}_qc") == NO_COLUMN:
            return np.zeros(len(written), bool)
        invalid = outside_valid_range(self._dataset[source.name], written)
        if count := int(invalid.sum()):
            remark = (
                f"{source.name} is outside its valid range at {count:,} of its times, and is flagged as failed there; "
                f"to ignore that range and its flags, add {column_option(f'{variable}_qc', NO_COLUMN)}"
            )
            if count > np.isfinite(written).sum() / 10:
                self._document.warnings.append(f"{remark}.")
            else:
                self._document.notes.append(remark)
        return invalid

    def _flags(self, variable: str, array: xr.DataArray, level: dict[str, int]) -> np.ndarray:
        flags = np.full(len(self._labels), UNCHECKED, np.int8)
        for verdict in flags_of(self._dataset, array, variable, self._chosen, self._document):
            flags = worst(flags, self._rows.of(verdict.isel(level, missing_dims="ignore"))).astype(np.int8)
            if variable == "hs" and verdict.name:
                self._document.notes.append(f"quality flags from {verdict.name}")
        return flags

    def _check_repeats(self, records: Records) -> None:
        pairs, merged = clashes(records.time, records.values)
        self._document.warnings += repeats_warning(records.time, pairs)
        if merged and self._chosen.get("station") != "-":
            coarse = self._axis.dtype == np.float32
            raise InputError(
                f"{len(pairs):,} readings repeat a time with other values, first at {records.time[pairs[0, 0]]}. "
                + f"{self._axis.name} is in single precision, which may be too coarse for them. " * coarse
                + "Name the variable that tells stations apart, as in --column station=NAME, or keep the last of "
                f"each time with --column station=-. Its variables: {variables_found(self._dataset)}."
            )


def _as_written(numbers: np.ndarray) -> np.ndarray:
    """Single precision goes through text, so that 1.23 is not stored as 1.2300000190734863."""
    if numbers.dtype != np.float32:
        return numbers.astype(float)
    distinct, index = np.unique(numbers, return_inverse=True)
    return distinct.astype(str).astype(float)[index]
