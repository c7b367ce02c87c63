"""Writing stations out as CSV, Parquet or NetCDF, with their flags, in layouts that ingest reads back."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from waveforge.errors import InputError, suggest
from waveforge.feedback import log, progress
from waveforge.files import replacing
from waveforge.ocean.flux import FLUX_NOTES
from waveforge.ocean.variables import VARIABLES
from waveforge.store.access import Location
from waveforge.store.disk import metadata
from waveforge.store.flux import estimated_flux, flux_source
from waveforge.store.stations.station import Station
from waveforge.store.store import Store, open_store
from waveforge.store.times import nanoseconds, parse_period
from waveforge.version import __version__

_TIME_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}


@dataclass(frozen=True)
class Exported:
    file: Path
    stations: list[str]
    variables: list[str]
    rows: int
    notes: list[str] = field(default_factory=list)
    """Where each point of a hindcast lies, and how flux was estimated."""


@dataclass(frozen=True)
class _Selection:
    stations: list[Station]
    arrays: list[str]
    start: int | None
    end: int | None
    store: Store
    periods: dict[str, str]
    """For each station whose flux is estimated, the period that is used."""

    def notes(self) -> list[str]:
        labels = {period: [f"{id}:flux" for id, own in self.periods.items() if own == period] for period in FLUX_NOTES}
        points = [f"{each.id} is {point}." for each in self.stations if (point := each.attrs.get("hindcast_point"))]
        return points + [FLUX_NOTES[period].format(", ".join(series)) for period, series in labels.items() if series]

    def times(self) -> Iterator[np.ndarray]:
        return (station.read_rows([], self.start, self.end)["time"] for station in self.stations)

    def records(self) -> Iterator[tuple[Station, dict[str, np.ndarray]]]:
        """One station at a time, so that memory does not grow with their number."""
        for station in progress(self.stations, "Exporting"):
            columns = station.read_rows(self.arrays, self.start, self.end)
            if period := self.periods.get(station.id):
                columns |= estimated_flux(self.store, station.id, period, columns["time"])
            yield station, columns


def export(
    stations: str | Iterable[str],
    output: Location,
    store: Store | Location | None = None,
    *,
    start: object = None,
    end: object = None,
    variables: str | Iterable[str] | None = None,
    flux: str | None = None,
) -> Exported:
    """Write stations' readings and flags to a file.

    Parameters
    ----------
    stations
        Ids, or patterns such as `410*`.
    output
        A .csv, .nc or .parquet file.
    store
        A `Store` or its path. By default `WAVEFORGE_STORE`, or else ./waveforge.zarr.
    start, end
        The first and last year, month, day or time. Each counts whole. By default there is no bound.
    variables
        Only these variables. If flux is among them, it is estimated.
    flux
        Add wave energy flux, estimated with "auto", "te" or "tz" as in a recipe.

    Returns
    -------
    exported
        The `file`, with its `stations`, `variables`, `rows` and `notes`.
    """
    if flux not in (None, "auto", *FLUX_NOTES):
        raise InputError(f'--flux: "{flux}" is not a choice. Write auto, te or tz.')
    store, path = open_store(store), Path(output)
    first = None if start is None else parse_period("--start", start)[0]
    last = None if end is None else parse_period("--end", end)[1]
    if first is not None and last is not None and first > last:
        raise InputError(f"--start {start} is after --end {end}. Swap them.")
    asked = re.findall(r"[^,\s]+", variables.lower()) if isinstance(variables, str) else list(variables or ())
    stations = [stations] if isinstance(stations, str) else stations
    write = _WRITERS.get(path.suffix.lower())
    if write is None:
        raise InputError(f"{path}: cannot tell the format from this name. End it in .csv, .nc or .parquet.")
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Give -o the name of a file.")
    if path.resolve().is_relative_to(store.path.resolve()):
        raise InputError(f"{path}: this is inside the store. Export to somewhere else.")
    with store.reading():
        ids = list(dict.fromkeys(id for text in stations for id in _matching(store, text)))
        stored = [store._station(id) for id in ids]
        periods = _flux_periods(store, ids, flux or "auto") if flux or "flux" in asked else {}
        names = _variables(stored, asked, with_flux=bool(flux or periods))
        arrays = [array for name in names for array in (name, f"{name}_qc")]
        selection = _Selection(stored, arrays, nanoseconds(first), nanoseconds(last), store, periods)
        rows = sum(map(len, selection.times()))
        if not rows:
            raise InputError(f"{', '.join(ids)}: no rows to export in that period. See `waveforge stations`.")
        try:
            with replacing(path) as scratch:
                write(selection, scratch)
        except OSError as error:  # it would name the scratch file, or none
            raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    return Exported(path, ids, names, rows, selection.notes())


def _matching(store: Store, text: str) -> list[str]:
    if not set(text) & set("*?"):
        return [store.info(text).id]
    if ids := [id for id in store.stations() if fnmatchcase(id, text.lower())]:
        return ids
    raise InputError(f'{store.path}: no station matches "{text}". See `waveforge stations`.')


def _flux_periods(store: Store, ids: list[str], asked: str) -> dict[str, str]:
    sources = {id: flux_source(store, id, asked) for id in ids}
    period = "te or tz" if asked == "auto" else asked
    if not any(sources.values()):
        raise InputError(f"{', '.join(ids[:8])}: flux needs readings of hs, and of {period}. See `waveforge stations`.")
    if without := [id for id, source in sources.items() if not source]:
        log.warning("%s: flux is not estimated, for want of hs or %s.", ", ".join(without), period)
    return {id: source for id, source in sources.items() if source and source != "flux"}


def _variables(stations: Sequence[Station], asked: Sequence[str] | None, with_flux: bool) -> list[str]:
    stored = [name for name in VARIABLES if any(name in station.variables for station in stations)]
    for name in asked or ():
        if name not in stored and not (with_flux and name == "flux"):
            raise InputError(f'--variables: no "{name}" at the stations to export. {suggest(name, stored)}')
    return list(dict.fromkeys([*(asked or stored), *["flux"] * with_flux]))


def _time_unit(time: np.ndarray) -> Any:
    """The coarsest unit that loses nothing."""
    return next(unit for unit in _TIME_UNITS if (time.astype(f"M8[{unit}]") == time).all())


def _tables(selection: _Selection, time_as_text: bool) -> Iterator[Any]:
    import pyarrow as pa

    for station, columns in selection.records():
        time = columns.pop("time")
        latitude, longitude = station.index.position or (np.nan, np.nan)
        numbers = {"latitude": np.full(len(time), latitude), "longitude": np.full(len(time), longitude)} | columns
        if time_as_text:
            times = pa.array(np.datetime_as_string(time, _time_unit(time), "UTC"), pa.string())
        else:
            times = pa.array(time, pa.timestamp("ns", "UTC"))
        arrays = {name: pa.array(column, mask=np.isnan(column)) for name, column in numbers.items()}
        yield pa.table({"station": pa.repeat(station.id, len(time)), "time": times, **arrays})


def _write_csv(selection: _Selection, path: Path) -> None:
    from pyarrow import csv

    # A station id has no comma or quote, and cannot start as a spreadsheet formula does.
    options = csv.WriteOptions(include_header=False, quoting_style="none")
    with path.open("wb") as file:
        file.write(",".join(["station", "time", "latitude", "longitude", *selection.arrays]).encode() + b"\n")
        for table in _tables(selection, time_as_text=True):
            csv.write_csv(table, file, options)


def _write_parquet(selection: _Selection, path: Path) -> None:
    from pyarrow import parquet

    tables = _tables(selection, time_as_text=False)
    first = next(tables)
    schema = first.schema.with_metadata({"comment": " ".join(notes)} if (notes := selection.notes()) else {})
    with path.open("wb") as file, parquet.ParquetWriter(file, schema, compression="zstd") as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _write_netcdf(selection: _Selection, path: Path) -> None:
    import netCDF4

    time = np.array([], "M8[ns]")
    for times in selection.times():
        time = np.union1d(time, times)
    try:
        with netCDF4.Dataset(path, "w") as file:
            _define_variables(file, selection, time)
            for number, (_, columns) in enumerate(selection.records()):
                rows = time.searchsorted(columns.pop("time"))
                for array, column in columns.items():
                    padded = np.full(len(time), metadata.fill_value(array))
                    padded[rows] = column
                    file[array][number] = padded
    except RuntimeError as error:  # how the NetCDF library reports a full disk
        raise OSError(None, str(error)) from error


def _define_variables(file: Any, selection: _Selection, time: np.ndarray) -> None:
    """CF's orthogonal layout for time series: every variable is (station, time)."""
    file.setncatts({**metadata.CONVENTIONS, "source": f"waveforge {__version__}"})
    file.setncatts({"title": "Sea state: readings", "history": f"Written by waveforge {__version__}"})
    file.createDimension("station", len(selection.stations))
    file.createDimension("time", len(time))
    unit = _time_unit(time)
    positions = np.array([station.index.position or (np.nan, np.nan) for station in selection.stations])
    file.createVariable("station", str, "station")[:] = np.array([station.id for station in selection.stations], object)
    file.createVariable("time", "i8", "time", zlib=True)[:] = time.astype(f"M8[{unit}]").view("i8")
    file["time"].setncatts({"units": f"{_TIME_UNITS[unit]} since 1970-01-01", "calendar": "proleptic_gregorian"})
    file["time"].units_metadata = "leap_seconds: none"
    for name, degrees in zip(("latitude", "longitude"), positions.T):
        file.createVariable(name, "f8", "station", fill_value=np.nan)[:] = degrees
    for array in selection.arrays:
        file.createVariable(
            array,
            metadata.fill_value(array).dtype,
            ("station", "time"),
            zlib=True,
            shuffle=False,  # readings rounded to decimals compress better whole
            chunksizes=(1, min(len(time), 65_536)),
            fill_value=np.nan if array in VARIABLES else False,
        ).coordinates = "latitude longitude"
    for name, variable in file.variables.items():
        for key, value in metadata.attributes(name).items():
            variable.setncattr(key, np.array(value, "u1") if key == "flag_values" else value)
        if name in VARIABLES and VARIABLES[name].units == "degree_Celsius":
            variable.units_metadata = "temperature: on_scale"
    if notes := selection.notes():
        (file["flux"] if selection.periods else file).comment = " ".join(notes)


_WRITERS = {".csv": _write_csv, ".parquet": _write_parquet, ".nc": _write_netcdf}
