"""Finding a wave model's files, and opening each with its reader."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from waveforge.errors import InputError
from waveforge.feedback import log, progress
from waveforge.ingestion.readers import Readers, plugin_errors
from waveforge.ingestion.unpack import MAX_LAYERS, extract, matching
from waveforge.ocean.variables import VARIABLES
from waveforge.plugin.reading import FieldFile, HindcastReader, NoWavesError, Reader, printable

Labelled = tuple[str, FieldFile]


def open_all(sources: list[str], scratch: Path, avoid: Path) -> Iterator[Labelled]:
    """The fields behind paths, patterns, folders and archives, which are unpacked into `scratch`."""
    readers = Readers(Reader.Options())

    def find(label: str, path: Path, named: bool, layers: int) -> Iterator[tuple[str, Path, bool, HindcastReader]]:
        with _labelled(label):
            reader = readers.for_hindcast(path) if path.is_dir() or path.is_file() else None
            inner = extract(path, scratch) if not reader and path.is_file() and layers < MAX_LAYERS else None
        if reader:
            yield label, path, named, reader
        elif inner:
            yield from find(label, inner, named, layers + 1)
        elif path.is_dir():
            for entry in sorted(path.iterdir()):
                if not entry.name.startswith(".") and not entry.resolve().is_relative_to(avoid.resolve()):
                    yield from find(f"{label}/{printable(entry.name)}", entry, False, layers)
        elif named or path.suffix.lower() in (".nc", ".nc4", ".grib", ".grib2", ".grb", ".grb2"):
            raise InputError(
                f"{label}: no reader takes it as a hindcast: it is neither NetCDF nor Zarr, nor GRIB or WAVEWATCH III "
                "spectra. If it is empty, get it again. For a buoy's file, drop --hindcast."
            )

    found = []
    for source in sources:
        with _labelled(printable(source)):
            paths = matching(source)
        found += [each for path in paths for each in find(printable(path), path, True, 0)]
    for label, path, named, reader in progress(found, "Opening"):
        try:
            yield label, _open(label, path, reader)
        except NoWavesError:
            if named:
                raise
            log.info("%s: skipped, as it holds no waves", label)


def _open(label: str, path: Path, reader: HindcastReader) -> FieldFile:
    def read(name: str, rows: np.ndarray) -> np.ndarray:
        with _labelled(label), plugin_errors("reader", reader.name):
            values = np.asarray(file.read(name, rows), np.float32).reshape(len(rows), *file.grid.shape)
        return np.where((values < VARIABLES[name].low) | (values > VARIABLES[name].high + 0.01), np.nan, values)

    with _labelled(label), plugin_errors("reader", reader.name):
        file = reader.open(path)
        variables = {VARIABLES[name].name: phrase for name, phrase in file.variables.items()}
        return replace(file, time=np.asarray(file.time, "M8[ns]"), variables=variables, read=read)


@contextmanager
def _labelled(label: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError as error:
        raise type(error)(f"{label}: {printable(error)}") from None
    except OSError as error:
        raise InputError(f"{label}: cannot be read ({error.strerror}). Check its permissions.") from None
