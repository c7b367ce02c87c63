"""Choosing a file's reader by its content, and holding that reader to its contract."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from waveforge.errors import InputError, PluginError, WaveforgeError
from waveforge.feedback import log
from waveforge.ingestion.own_results import refuse_own_results
from waveforge.plugin.reading import (
    EARLIEST,
    LATEST,
    SPREAD,
    Document,
    GuidanceReader,
    GuidanceRecords,
    HindcastReader,
    Reader,
    Records,
)
from waveforge.plugin.registry import installed
from waveforge.store.stations.merge import batch_fault

_WEB_PAGE = re.compile(r"<(!doctype\s+html|html|head|body|title|h1)[\s>]", re.IGNORECASE)
_LAST_RESORT = -100
_CONVERT = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook, which no reader takes. Save it as .xlsx or CSV.",
    b"GRIB": "GRIB of an edition that no reader takes, or it is cut off. Get it as GRIB2.",
    b"%PDF": "a PDF, not data. Get the readings as CSV, xlsx or NetCDF.",
}


@contextmanager
def plugin_errors(kind: str, name: str, expected: type[Exception] = WaveforgeError) -> Iterator[None]:
    """Report a crash in the block as the fault of the plugin."""
    try:
        yield
    except (WaveforgeError, expected):
        raise
    except Exception as error:
        log.debug("traceback", exc_info=error)
        cause = f"{type(error).__name__}: {error}"
        raise PluginError(f'{kind} "{name}" failed ({cause}). Report it to its author.') from error


class Readers:
    def __init__(self, options: Reader.Options) -> None:
        classes = sorted(installed().usable("reader").values(), key=lambda reader: -reader.priority)
        self._classes: list[type[Reader]] = classes
        self._options = options.model_dump()

    def read(self, document: Document) -> tuple[Reader, list[Records]]:
        """The reader that takes the file, and its records."""
        refuse_own_results(document)
        reader = self._choose(document)
        with plugin_errors("reader", reader.name), warnings.catch_warnings(action="ignore"):
            return reader, [_checked(records) for records in reader.read(document)]

    def read_guidance(
        self, document: Document, stations: Mapping[str, tuple[float, float]]
    ) -> tuple[Reader, list[GuidanceRecords]]:
        """The reader that takes the file, and its forecasts."""
        reader = self._choose(document)
        if not isinstance(reader, GuidanceReader):
            raise InputError(f'it is in the format "{reader.name}", which holds no forecasts. Drop --guidance.')
        with plugin_errors("reader", reader.name), warnings.catch_warnings(action="ignore"):
            return reader, [_checked_guidance(records) for records in reader.read_guidance(document, stations)]

    def for_hindcast(self, path: Path) -> HindcastReader | None:
        """The reader that takes a file or folder as a model's field."""
        for plugin in self._classes:
            with plugin_errors("reader", plugin.name, OSError):
                if issubclass(plugin, HindcastReader) and (reader := plugin(self._options)).recognises_path(path):
                    return reader
        return None

    def _choose(self, document: Document) -> Reader:
        if not document.content.strip(b" \t\r\n\0\xef\xbb\xbf\xff\xfe"):
            raise InputError("the file is empty. Get it again.")
        for plugin in self._classes:
            if plugin.priority < 0:
                # Only now, since another package may read such files.
                _refuse_known_mistakes(document, last_resort=plugin.priority <= _LAST_RESORT)
            try:
                if (reader := plugin(self._options)).recognises(document):
                    return reader
            except Exception as error:
                log.warning('reader "%s" failed on %s (%s), and was passed over.', plugin.name, document.name, error)
        raise InputError("no reader recognises its content. See `waveforge plugins` for the formats.")


def _refuse_known_mistakes(document: Document, last_resort: bool) -> None:
    top = " ".join(document.head[:10]).lstrip()[:2000]
    if top.startswith("<") and _WEB_PAGE.search(top):
        raise InputError("this is an HTML page, not data: the download probably failed. Get the file again.")
    if not last_resort:
        return
    for magic, advice in _CONVERT.items():
        if document.content.startswith(magic):
            raise InputError(f"this is {advice}")


def _checked(records: Records) -> Records:
    """In the store's types, or a ValueError that says how the reader broke its contract."""
    time = np.asarray(records.time, "datetime64")
    if time.ndim != 1 or np.isnat(time).any():
        raise ValueError("time must be a one-dimensional datetime64 array with no NaT")
    if len(time) and not (time.min().astype("M8[s]") >= EARLIEST and time.max().astype("M8[s]") < LATEST):
        raise InputError(f"its times run from {time.min()} to {time.max()}, outside 1900 to 2099. Check the dates.")
    if fault := batch_fault(time, records.values, records.flags, records.position):
        raise ValueError(fault)
    values = {name: np.asarray(column, float) for name, column in records.values.items()}
    flags = {name: np.asarray(column, np.uint8) for name, column in records.flags.items()}
    return replace(records, time=time.astype("M8[ns]"), values=values, flags=flags)


def _checked_guidance(records: GuidanceRecords) -> GuidanceRecords:
    time = np.asarray(records.time)
    leads = time.dtype.kind == "m"
    valid = np.datetime64("2000") + time if leads else time
    means = {name: column for name, column in records.values.items() if not name.endswith(SPREAD)}
    spreads = {name.removesuffix(SPREAD): column for name, column in records.values.items() if name not in means}
    rows = _checked(Records(valid, means, position=records.position))
    rows.values |= {name + SPREAD: column for name, column in _checked(Records(valid, spreads)).values.items()}
    issued = None if records.issued is None else _checked(Records(np.broadcast_to(records.issued, time.shape), {})).time
    return replace(records, time=time.astype("m8[ns]") if leads else rows.time, values=rows.values, issued=issued)
