"""What authors of readers and sources import. A source finds files, and a reader turns a file into records."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from waveforge.errors import InputError
from waveforge.files import safe_name, write_whole
from waveforge.ocean.grid import Grid, kilometres, unbroken, unit_vectors
from waveforge.ocean.spectra import bulk_parameters
from waveforge.ocean.variables import SPREAD, declared
from waveforge.plugin.addresses import redacted, scrubbed, with_credentials
from waveforge.plugin.base import Plugin
from waveforge.plugin.sources import Fetched, Request, Source, StoredFile, deadline
from waveforge.plugin.text import MAX_LINES, decode, printable, split_lines
from waveforge.plugin.zones import offset_of, zone_named

__all__ = [
    "EARLIEST",
    "LATEST",
    "MAX_BYTES",
    "MAX_LINES",
    "MAX_STATIONS",
    "SPREAD",
    "WAVES",
    "Document",
    "Fetched",
    "FieldFile",
    "Grid",
    "GuidanceReader",
    "GuidanceRecords",
    "HindcastReader",
    "NoWavesError",
    "Reader",
    "Records",
    "Request",
    "Source",
    "StoredFile",
    "bulk_parameters",
    "deadline",
    "declared",
    "kilometres",
    "needs_guidance",
    "offset_of",
    "parse_years",
    "printable",
    "redacted",
    "safe_name",
    "scrubbed",
    "unbroken",
    "unit_vectors",
    "with_credentials",
    "write_whole",
    "zone_named",
]

MAX_BYTES = 256 * 2**20
"""The largest file, once unpacked."""
MAX_STATIONS = 5_000
"""The most stations with readings in one file."""
EARLIEST, LATEST = np.datetime64("1900-01-01", "s"), np.datetime64("2100-01-01", "s")
"""The span in which a reading's time must lie."""
WAVES = ("hs", "hmax", "tz", "tm01", "te", "tp", "dp", "dm", "spread", "flux")
"""The variables that describe waves. A file must have a reading of one of them."""

_HEAD_BYTES, _HEAD_LINES = 2**18, 500


@dataclass
class Document:
    """One file, already taken out of any archive or compression."""

    name: str
    """The file's name."""
    content: bytes
    """Its bytes."""
    notes: list[str] = field(default_factory=list)
    """Append a phrase for each decision made in reading. The user sees them, unless `--quiet`."""
    warnings: list[str] = field(default_factory=list)
    """Append a sentence for anything lost or doubtful. The user always sees them."""
    inventory: str = ""
    """A sentence that lists the file's columns. It is shown if the file is refused for having no waves."""

    @cached_property
    def head(self) -> list[str]:
        """The first lines, to recognise a format by. Empty if the file is not text."""
        return decode(self.content[:_HEAD_BYTES], strict=False)[0].splitlines()[:_HEAD_LINES]

    @cached_property
    def lines(self) -> list[str]:
        """Every line, whatever the encoding and line ends. The last is empty if the file ends with a line end."""
        text, encoding = decode(self.content)
        if encoding != "utf-8":
            self.notes.append(f"encoding {encoding}")
        return split_lines(text)


@dataclass
class Records:
    """One station's readings. With no times and no values, it only says where the station is."""

    time: np.ndarray
    """UTC, as datetime64. It may be unsorted, and may repeat."""
    values: dict[str, np.ndarray]
    """By the names and in the units of `VARIABLES`, each as long as `time`, with NaN where missing."""
    flags: dict[str, np.ndarray] = field(default_factory=dict)
    """The provider's flags of some of the variables: 1 good, 2 none, 3 suspect, 4 fail."""
    station: str | None = None
    """None takes the id from the file's name."""
    position: tuple[float, float] | None = None
    """Degrees north and east."""
    realtime: bool = False
    """Whether the readings are provisional, and so must give way to an archive's."""
    suffix: str | None = None
    """For a file that numbers its stations but does not name them: added to the id, as in buoy-2."""


class Reader(Plugin, ABC):
    r"""Reads one file format. Of the readers that recognise a file, the one of highest `priority` gets it.

    Examples
    --------
    >>> import numpy as np
    >>> from waveforge.plugin.reading import Document, Reader, Records
    >>> class Logger(Reader):
    ...     name, summary = "logger", "Lines of a time and a height in centimetres"
    ...     def recognises(self, document):
    ...         return document.head[:1] == ["LOGGER"]
    ...     def read(self, document):
    ...         times, heights = zip(*(line.split() for line in document.lines[1:] if line))
    ...         yield Records(np.array(times, "datetime64[s]"), {"hs": np.array(heights, float) / 100})
    >>> document = Document("pier.log", b"LOGGER\n2020-01-01T00:00 150\n")
    >>> Logger().recognises(document), [records.values for records in Logger().read(document)]
    (True, [{'hs': array([1.5])}])
    """

    kind = "reader"
    priority: ClassVar[int] = 0
    """The built-in readers are all below 0, so that a reader made for one provider comes first."""

    class Options(Plugin.Options):
        timezone: str | None = None
        """The zone of times that name none, from --timezone."""
        date_order: Literal["dmy", "mdy"] | None = None
        """How to read a date such as 03/04/2021, from --date-order."""
        columns: dict[str, str] = Field(default_factory=dict)
        """The file's own name for a variable, from --column."""

    @abstractmethod
    def recognises(self, document: Document) -> bool:
        """Tell this format from all others.

        Parameters
        ----------
        document
            The file. Every reader sees every file, so look only at its start.

        Returns
        -------
        recognised
            Whether the content is in this format.
        """

    @abstractmethod
    def read(self, document: Document) -> Iterable[Records]:
        """Read a file. To refuse it, raise `InputError`: the file's name is put before the message.

        Parameters
        ----------
        document
            A file that it has recognised.

        Returns
        -------
        records
            `Records` for each station in the file.
        """


@dataclass
class FieldFile:
    """One open file of a model's field."""

    time: np.ndarray
    """UTC, as datetime64. It may be unsorted."""
    grid: Grid
    """Where its points are."""
    variables: dict[str, str]
    """For each of `VARIABLES` that it holds, a phrase on how it is read, such as "hs (from swh)"."""
    read: Callable[[str, np.ndarray], np.ndarray]
    """From a variable and indices of `time`, a new `(time, *grid.shape)` array in the variable's unit."""
    close: Callable[[], None] = lambda: None
    """Frees memory and file handles. `read` may still be called afterwards."""


class NoWavesError(InputError):
    """A valid file holds no waves. In a folder or an archive it is skipped."""


class HindcastReader(Reader):
    """Reads a model's field for `--hindcast`. It gets a path, since a field may be larger than memory."""

    @abstractmethod
    def recognises_path(self, path: Path) -> bool:
        """Return whether the file or folder at `path` is in this format."""

    @abstractmethod
    def open(self, path: Path) -> FieldFile:
        """Read the times and the grid, and leave the values for later.

        Parameters
        ----------
        path
            A file or folder that it has recognised.

        Returns
        -------
        field
            The times, the grid, and a function that reads values.
        """

    def recognises(self, document: Document) -> bool:
        return False

    def read(self, document: Document) -> Iterable[Records]:
        raise InputError("it holds a model's field, not a station's record. Add --hindcast NAME.")


@dataclass
class GuidanceRecords:
    """One model's forecasts for one place, with a row for each issue time and valid time."""

    time: np.ndarray
    """The valid times in UTC as datetime64, or the leads as timedelta64."""
    values: dict[str, np.ndarray]
    """As in `Records`. A name that ends in `SPREAD`, such as `hs_spread`, is an ensemble's standard deviation."""
    issued: np.ndarray | None = None
    """The issue time of each row. If the file has none, it is --issued or the time of the download."""
    station: str | None = None
    """As in `Records`."""
    position: tuple[float, float] | None = None
    """Of the model's point."""
    model: str | None = None
    """Only in a file of several models. Each is stored as NAME-MODEL."""
    rounded: bool = False
    """Whether the values are a coarse copy of the model's, and so must replace none that are stored."""
    suffix: str | None = None
    """As in `Records`."""
    member: int | str | None = None
    """Its number or name in an ensemble. The mean and spread of all the members that one ingest reads are stored."""
    delay: timedelta | None = None
    """How long after its issue time the provider publishes a run, if that is known. --delay comes first."""


class GuidanceReader(Reader):
    """Reads someone else's forecasts for `--guidance`."""

    credit: ClassVar[str | None] = None
    """If the format is one provider's, what that provider asks to have shown with results."""

    @abstractmethod
    def read_guidance(
        self, document: Document, stations: Mapping[str, tuple[float, float]]
    ) -> Iterable[GuidanceRecords]:
        """Read a file of forecasts.

        Parameters
        ----------
        document
            The file.
        stations
            By id, the latitude and longitude at which to read a grid.

        Returns
        -------
        forecasts
            `GuidanceRecords` for each model and place.
        """

    def read(self, document: Document) -> Iterable[Records]:
        raise needs_guidance()


def needs_guidance() -> InputError:
    """Return the error for forecasts that are given as readings."""
    return InputError("it holds forecasts, not readings. Ingest it with `waveforge ingest FILE --guidance NAME`.")


def parse_years(years: str | int | Iterable[int]) -> tuple[int, ...]:
    """Read a choice of years.

    Parameters
    ----------
    years
        2019, "2019-2021", "2015,2019-2021" or several of these. Anything else is a ValueError.

    Returns
    -------
    years
        Each year once, ascending.
    """
    text = ",".join(map(str, years)) if isinstance(years, Iterable) and not isinstance(years, str) else str(years)
    found: set[int] = set()
    for part in text.split(","):
        match = re.fullmatch(r"\s*(\d{4})(?:\s*[-–]\s*(\d{4}))?\s*", part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not EARLIEST.item().year <= first <= last < LATEST.item().year:
            raise ValueError(f'"{part}" is not a year or a rising range of years. Write 2019 or 2019-2021')
        found.update(range(first, last + 1))
    return tuple(sorted(found))
