"""Contracts of readers and sources."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from waveforge.errors import InputError
from waveforge.ocean.variables import VARIABLES
from waveforge.plugin.reading import EARLIEST, LATEST, Document, Fetched, GuidanceReader, Reader, Records, Request
from waveforge.plugin.testing.contract import Contract

FOREIGN = {
    "a blank file": b"\n",
    "a sentence": b"The sea was calm all day.\n",
    "an image": b"\x89PNG\r\n\x1a\n" + bytes(range(256)),
}


def _bytes(content: str | bytes) -> bytes:
    return content.encode() if isinstance(content, str) else content


class ReaderContract(Contract):
    """The promises of a `Reader`. A subclass gives `plugin` and `sample`."""

    kind = "reader"
    sample: ClassVar[str | bytes]
    """The content of a small file in the reader's format."""
    filename: ClassVar[str] = "sample"
    """The name under which the reader gets the sample."""
    guidance: ClassVar[bool] = False
    """Whether the sample holds forecasts, for a `GuidanceReader` that also reads readings."""
    stations: ClassVar[Mapping[str, tuple[float, float]]] = {}
    """The positions at which a `GuidanceReader` is to read a grid."""

    def recognises(self, content: str | bytes) -> bool:
        """Return whether the reader claims a file with this `content`."""
        return self.plugin(dict(self.options)).recognises(Document(self.filename, _bytes(content)))

    def read(self, content: str | bytes) -> list[Records]:
        """Return the reader's records of a file with this `content`."""
        return self._records(self.plugin(dict(self.options)), content)

    def _records(self, reader: Reader, content: str | bytes) -> list[Records]:
        document = Document(self.filename, _bytes(content))
        if not (isinstance(reader, GuidanceReader) and (self.guidance or type(reader).read is GuidanceReader.read)):
            return list(reader.read(document))
        found = []
        for each in reader.read_guidance(document, self.stations):
            issued = np.datetime64("2000") if each.issued is None else np.asarray(each.issued)
            self.require(issued.dtype.kind == "M" and not np.isnat(issued).any(), "must give `issued` as datetime64")
            self.require(issued.shape in ((), np.shape(each.time)), "must give an issue time for each row")
            valid = issued + each.time if np.asarray(each.time).dtype.kind == "m" else each.time
            found.append(Records(valid, each.values, station=each.station, position=each.position))
        return found

    def refuses(self, content: bytes) -> bool:
        """Return whether reading the `content` raises `InputError`."""
        try:
            self.read(content)
        except InputError:
            return True
        return False

    def check(self, records: Records) -> None:
        """Require that the `records` are well formed."""
        time = np.asarray(records.time)
        self.require(time.dtype.kind == "M" and time.ndim == 1, "must give `time` as a datetime64 array of one axis")
        seconds = time.astype("datetime64[s]")
        self.require(
            ((seconds >= EARLIEST) & (seconds < LATEST)).all(),
            "gave a time that is NaT or outside 1900 to 2099. Leave the row out, or raise InputError",
        )
        for name, column in (*records.values.items(), *records.flags.items()):
            self.require(name in VARIABLES, f'gave "{name}", which is not one of {", ".join(VARIABLES)}')
            self.require(np.shape(column) == time.shape, f"gave {np.size(column)} of {name} for {len(time)} times")
        for name, flags in records.flags.items():
            self.require(np.isin(flags, (1, 2, 3, 4, 9)).all(), f"gave a flag of {name} that is not a QARTOD flag")
        north, east = records.position or (0, 0)
        self.require(abs(north) <= 90 and -180 <= east <= 360, f"gave {records.position} as a latitude and longitude")

    def test_recognises_its_format_and_no_other(self) -> None:
        """It recognises its sample, and takes no file of another format."""
        self.require(self.recognises(self.sample), "does not recognise its sample")
        for phrase, content in FOREIGN.items():
            # A last resort, below the default priority, may take a file in order to say what is wrong with it.
            harmless = not self.recognises(content) or (self.plugin.priority < 0 and self.refuses(content))
            self.require(harmless, f"took {phrase} for its format. Every reader sees every file")

    def test_shape(self) -> None:
        """The sample gives well-formed records."""
        found = self.read(self.sample)
        self.require(any(len(records.time) or records.position for records in found), "found nothing in its sample")
        for records in found:
            self.check(records)

    def test_gaps(self) -> None:
        """No missing marker or wrong unit puts a value outside its physical range."""
        for records in self.read(self.sample):
            for name in records.values.keys() & VARIABLES.keys():
                column, variable = np.asarray(records.values[name], float), VARIABLES[name]
                beyond = column[(column < variable.low) | (column > variable.high)]
                self.require(
                    not len(beyond),
                    f"gave {name} = {beyond[:3].tolist()}, outside {variable.low:g} to {variable.high:g}. "
                    "Turn missing markers into NaN, and convert to the units of VARIABLES",
                )

    def test_reads_the_same_twice(self) -> None:
        """It keeps nothing between calls."""
        reader = self.plugin(dict(self.options))
        first, second = ([vars(records) for records in self._records(reader, self.sample)] for _ in range(2))
        try:
            np.testing.assert_equal(first, second)
        except AssertionError:
            self.require(False, "read its sample differently the second time. Keep nothing between calls")

    def test_a_cut_file_is_read_or_refused(self) -> None:
        """A file that ends early gives well-formed records or an `InputError`."""
        whole = _bytes(self.sample)
        for length in np.unique(np.linspace(1, len(whole) - 1, 40).astype(int)):
            try:
                found = self.read(whole[:length]) if self.recognises(whole[:length]) else []
            except InputError:
                continue
            except Exception as error:
                self.require(
                    False,
                    f"raised {type(error).__name__} ({error}) on the first {length} bytes of its sample. "
                    "Read what is whole, or raise InputError",
                )
            for records in found:
                self.check(records)


class SourceContract(Contract):
    """`fetch` really runs: give it `files`, or `options` that point it at a server of the test's own."""

    kind = "source"
    known: ClassVar[str]
    """A NAME, as in `waveforge ingest SOURCE:NAME`, for which there are files."""
    unknown: ClassVar[str] = "no such thing"
    """A NAME that the source must refuse."""
    files: ClassVar[Mapping[str, str | bytes]] = {}
    """Contents by file name. If there are any, they are put in the folder that the request has as --from."""
    position: ClassVar[tuple[float, float] | None] = None
    """Where the `known` station is, for a source that serves positions."""

    def fetch(self, name: str, home: Path) -> list[Fetched]:
        """Return the files that the source finds for a `name`, working under the folder `home`."""
        folder = home / "from"
        for file, content in self.files.items():
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            (folder / file).write_bytes(_bytes(content))
        request = Request(name, home / "cache", lambda station: None, folder=folder if self.files else None)
        request = replace(request, position={self.known: self.position}.get)
        return list(self.plugin(dict(self.options)).fetch(request))

    def test_finds_files(self, tmp_path: Path) -> None:
        """The known name gives files that still exist afterwards."""
        found = self.fetch(self.known, tmp_path)
        self.require(found, f'found nothing for "{self.known}"')
        for fetched in found:
            self.require(isinstance(fetched, Fetched), f"gave a {type(fetched).__name__}, and must give `Fetched`")
            self.require(Path(fetched.path).exists(), f"gave {fetched.path}, which is gone once `fetch` has ended")

    def test_finds_the_same_twice(self, tmp_path: Path) -> None:
        """A second request gives the same files."""
        first, second = self.fetch(self.known, tmp_path), self.fetch(self.known, tmp_path)
        self.require(first == second, "gave other files the second time. Keep downloads in `request.cache`, by name")

    def test_local_copies_are_left_alone(self, tmp_path: Path) -> None:
        """The user's --from folder is not changed."""
        self.fetch(self.known, tmp_path)
        folder = tmp_path / "from"
        found = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
        given = {folder / file: _bytes(content) for file, content in self.files.items()}
        self.require(found == given, "changed the user's --from folder. Write only in `request.cache`")

    def test_an_unknown_name_is_refused(self, tmp_path: Path) -> None:
        """The unknown name raises `InputError`."""
        try:
            outcome = f"gave {len(self.fetch(self.unknown, tmp_path))} files"
        except InputError:
            return
        except Exception as error:
            outcome = f"raised {type(error).__name__}"
        self.require(False, f'{outcome} for "{self.unknown}", and must raise InputError with a remedy')
