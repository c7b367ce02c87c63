"""When a source last looked for files that may not exist yet, so that hourly updates do not keep asking for them."""

import json
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from waveforge.plugin.reading import Request, safe_name, write_whole


@dataclass(frozen=True)
class LastSearch:
    """It is kept in the cache, and losing it costs only one more search."""

    request: Request
    name: str
    now: datetime

    def within(self, interval: timedelta, newest: datetime | None) -> bool:
        """Whether one ended that recently, and the store, whose `newest` time is given, still has what it found."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            saved = json.loads(self._path().read_bytes())
            ended, reached = (datetime.fromisoformat(saved[key]) for key in ("ended", "reached"))
            return timedelta() <= self.now - ended < interval and newest is not None and newest >= reached
        return False

    def record(self, reached: datetime | None) -> None:
        """Note a search that went well. The store will have rows up to `reached` at least."""
        if not self.request.dry_run:
            times = {"ended": self.now.isoformat(), "reached": (reached or datetime.min).isoformat()}
            write_whole(self._path(), json.dumps(times).encode())

    def _path(self) -> Path:
        return self.request.cache / "searched" / safe_name(f"{self.name} {self.request.station or self.name}".lower())
