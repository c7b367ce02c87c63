"""One run of a global model: the fields that are wanted of each step, downloaded by byte range into a cache folder."""

import json
import shutil
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from waveforge.plugin import log, progress
from waveforge.plugin.reading import MAX_BYTES, safe_name, write_whole
from waveforge_builtin.readers.common.bad_lines import listing
from waveforge_builtin.sources.download import Server, last_modified
from waveforge_builtin.sources.replies import Span

_PART_BYTES = MAX_BYTES // 4


def is_whole(content: bytes) -> bool:
    """Whether a reply is one whole GRIB2 message, or text that may be an index."""
    if not content.startswith(b"GRIB"):
        return content.startswith((b"{", b"1:"))
    return content.endswith(b"7777") and int.from_bytes(content[8:16]) == len(content)


@dataclass
class GridRun:
    """Each file's fields are kept as they come, so that a download resumes. They are then joined in a few parts."""

    source: Any
    """The `GridSource`."""
    server: Server
    issued: datetime
    wanted: dict[int, dict[str, tuple[str, ...]]]
    """By step, the fields to take from each file."""
    folder: Path
    now: datetime

    @property
    def whole(self) -> bool:
        """Whether every step has been downloaded and joined."""
        sizes = self._record().get("sizes")
        return bool(sizes) and sizes == [path.stat().st_size for path, _ in self.parts()]

    @property
    def unfinished(self) -> bool:
        """Whether some of it was handed on, and the rest may have been published since."""
        return bool(self.parts()) and not self.whole

    @property
    def published(self) -> datetime | None:
        """When a whole run was complete: by the server, else when a late step came, else its issue time."""
        return datetime.fromisoformat(self._record()["published"]) if self.whole else None

    def parts(self) -> list[tuple[Path, str]]:
        """The files to read, each with a name for messages and the provenance."""
        paths, first = sorted(self.folder.glob("*.grib2")), next(iter(self.wanted[min(self.wanted)]))
        home = self.server.url(first.rpartition("/")[0])
        return [(path, f"{home}/ (from {int(path.stem)} h)") for path in paths]

    def download(self, whole_only: bool, announce: bool) -> bool:
        """Get what the cache lacks, and say whether `parts` now has more. With `whole_only`, wait for every step."""
        if self.whole:
            return False
        files = {path: names for step in self.wanted.values() for path, names in step.items()}
        first, *_, last = files
        # Steps are published in order, so one or two requests show that there is nothing to take yet.
        if not self._spans(files, last) and (whole_only or not self._spans(files, first)):
            return False
        missing = [path for path in files if not self._piece(path).exists()]
        with self.server.pool(self.source.options.connections) as pool:
            found = {path: s for path, s in zip(missing, pool.map(partial(self._spans, files), missing)) if s}
            if whole_only and len(found) < len(missing):
                return False
            if announce and found:
                self._announce([span for spans in found.values() for span in spans.values()])
            got = list(progress(pool.map(self._get, found, found.values()), "Downloading", len(found)))
        self._warn_of_losses(files, found)
        absent = [step for step, paths in self.wanted.items() if not all(self._piece(path).exists() for path in paths)]
        if absent and (whole_only or not any(got)):
            return False
        self._join(whole=not absent)
        if absent:
            log.warning(
                "%s: the run of %s UTC lacks a file or its index at %s h, and is stored without. Updates ask again "
                "until the next run is out.",
                *(self.source.name, f"{self.issued:%Y-%m-%d %H:%M}", listing(list(map(str, absent)), 6)),
            )
        return True

    def _piece(self, path: str, suffix: str = "fields") -> Path:
        return self.folder / "pieces" / f"{safe_name(path.rpartition('/')[2])}.{suffix}"

    def _spans(self, files: dict[str, tuple[str, ...]], path: str) -> dict[str, Span]:
        """Where the wanted fields of a file are. Empty if its index is absent or half written."""
        if copy := self.server.get(self.source.index_of(path), copy=self._piece(path, "index"), may_be_empty=True):
            with suppress(ValueError):
                spans = self.source.spans(copy.read_text("latin-1"))
                return {name: spans[name] for name in files[path] if name in spans}
        return {}

    def _get(self, path: str, spans: dict[str, Span]) -> bool:
        if fields := self.server.parts(path, sorted(spans.values())):
            write_whole(self._piece(path), b"".join(fields))
        return bool(fields)

    def _announce(self, spans: list[Span]) -> None:
        megabytes = sum(self.source.megabytes_a_field if length is None else length / 1e6 for _, length in spans)
        when = f"{self.issued:%Y-%m-%d %H:%M}"
        log.info("%s: downloading %s MB, of the run of %s UTC.", self.source.name, f"{max(megabytes, 1):,.0f}", when)

    def _warn_of_losses(self, files: dict[str, tuple[str, ...]], found: dict[str, dict[str, Span]]) -> None:
        if unlisted := sorted({name for path, spans in found.items() for name in files[path] if name not in spans}):
            log.warning("%s: some steps of the run have no %s.", self.source.name, listing(unlisted))
        if self.server.ignores_ranges and found:
            log.warning(
                "%s: the server ignores byte ranges, so far more is downloaded than is needed. Use another mirror, or "
                "no proxy.",
                self.source.name,
            )

    def _join(self, whole: bool) -> None:
        """A step's files go into one part, so that its wind is read at the sea point of its waves."""
        parts: dict[int, list[Path]] = {}
        start, size = 0, _PART_BYTES
        for step, paths in self.wanted.items():
            pieces = [self._piece(path) for path in paths if self._piece(path).exists()]
            start, size = (step, 0) if pieces and size >= _PART_BYTES else (start, size)
            size += sum(piece.stat().st_size for piece in pieces)
            parts.setdefault(start, []).extend(pieces)
        for path, _ in (earlier := self.parts()):
            path.unlink()
        for start, pieces in parts.items():
            if pieces:
                write_whole(self.folder / f"{start:03}.grib2", b"".join(piece.read_bytes() for piece in pieces))
        if whole:
            written = filter(None, map(last_modified, self.folder.glob("pieces/*.index")))
            sizes = [path.stat().st_size for path, _ in self.parts()]
            record = {
                "sizes": sizes,
                "published": max(written, default=self.now if earlier else self.issued).isoformat(),
            }
            write_whole(self.folder / "whole.json", json.dumps(record).encode())
            shutil.rmtree(self.folder / "pieces")

    def _record(self) -> dict[str, Any]:
        with suppress(OSError, ValueError, TypeError):
            return dict(json.loads((self.folder / "whole.json").read_bytes()))
        return {}
