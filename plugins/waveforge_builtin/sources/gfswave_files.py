"""Where a GFS-Wave bulletin is: in a file of its own, or when NOAA leaves those out, in the tar of all points."""

import math
import tarfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from waveforge.plugin import TryLaterError, log
from waveforge.plugin.reading import Fetched, write_whole
from waveforge_builtin.readers import bulletin

if TYPE_CHECKING:
    from waveforge_builtin.sources.download import Server

TAR_MEGABYTES = 49
OVERDUE = timedelta(hours=7)
"""A run is out after about 5 h 25 min. Only once it is overdue is its tar asked for."""
_TAR_KEPT = timedelta(days=2)


def is_whole(content: bytes) -> bool:
    """Of a bulletin, or of a tar, which ends with two empty blocks."""
    if content[257:262] == b"ustar":
        return content.endswith(bytes(1024)) and not len(content) % 512
    return bulletin.is_whole(content.decode("latin-1").splitlines())


@dataclass
class Bulletins:
    """Those of one point."""

    server: "Server"
    point: str
    cache: Path
    now: datetime
    tars_read: int = 0
    not_in_tar: bool = False
    """Whether a tar has shown that the model has no such point."""
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def get(self, run: datetime, tar: bool = True) -> Fetched | None:
        """The bulletin of a run, or None if the server has none."""
        folder = f"gfs.{run:%Y%m%d/%H}/wave/station"
        path = f"{folder}/bulls.t{run:%H}z/gfswave.{self.point}.bull"
        copy = self.server.get(path, fresh_for=math.inf)  # a run never changes
        if not copy and tar and self.now - run >= OVERDUE:
            path = f"{folder}/gfswave.t{run:%H}z.bull_tar"
            with self._lock:  # one at a time, since the first may show that the others are of no use
                copy = None if self.not_in_tar else self._from_tar(path, run)
        return Fetched(copy, self.point, url=self.server.url(path), source=f"gfswave:{self.point}") if copy else None

    def _from_tar(self, path: str, run: datetime) -> Path | None:
        """A recent tar is kept for the store's other buoys. An empty copy records that a tar lacks the point."""
        name = f"gfswave.{self.point}.bull"
        copy, kept = self.cache / "from-tar" / f"{run:%Y%m%d%H}" / name, self.cache / "tar" / f"{run:%Y%m%d%H}"
        if not copy.exists():
            if not self.server.get(path, fresh_for=math.inf, copy=kept):
                return None
            try:
                with tarfile.open(kept) as tar:
                    member = next(
                        (each for each in tar if each.name.rpartition("/")[2] == name and each.isfile()), None
                    )
                    content = stream.read() if member and (stream := tar.extractfile(member)) else b""
            except tarfile.TarError:
                kept.unlink()
                raise TryLaterError(f"{self.server.url(path)} is damaged. Try again later.") from None
            write_whole(copy, content)
            self._prune(kept if self.now - run > _TAR_KEPT else None)
            if content and not self.tars_read:
                log.info(
                    "gfswave:%s: NOAA has no file of this point alone, so the tar of all is taken: %s MB a run.",
                    *(self.point, TAR_MEGABYTES),
                )
            self.tars_read += 1
        self.not_in_tar = not copy.stat().st_size
        return None if self.not_in_tar else copy

    def _prune(self, used: Path | None) -> None:
        for path in (self.cache / "tar").iterdir():
            with suppress(OSError):
                if path == used or time.time() - path.stat().st_mtime > _TAR_KEPT.total_seconds():
                    path.unlink()
