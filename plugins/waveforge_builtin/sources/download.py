"""Fetching files from one server: timeouts, retries with back-off, and a cache that asks only for what changed."""

import gzip
import hashlib
import io
import json
import random
import re
import time
import zlib
from importlib.metadata import version
from pathlib import Path

import httpx

from waveforge.plugin import InputError, TryLaterError
from waveforge.plugin.reading import MAX_BYTES, safe_name, write_whole

_VALIDATORS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}
_ABSENT = re.compile(rb"unable to access|404 not found", re.IGNORECASE)
_WEB_PAGE = re.compile(rb"\s*<(!doctype html|html)", re.IGNORECASE)
_LONGEST_PAUSE = 30
_TIMEOUTS_PER_FILE = 10


class _Transient(Exception):
    """A failure that another attempt may not meet."""

    def __init__(self, reason: str, pause: float = 0) -> None:
        super().__init__(reason)
        self.pause = pause


class Server:
    """Safe to use from several threads."""

    def __init__(self, url: str, cache: Path, timeout: float, retries: int, backoff: float) -> None:
        headers = {"User-Agent": f"waveforge/{version('waveforge')}"}
        self._client = httpx.Client(base_url=url, headers=headers, timeout=timeout, follow_redirects=True)
        self._base = str(self._client.base_url.copy_with(userinfo=b""))
        self._cache = cache / hashlib.sha256(self._base.encode()).hexdigest()[:12]
        self._timeout, self._retries, self._backoff = timeout, retries, backoff

    def close(self) -> None:
        """Close the connections."""
        self._client.close()

    def url(self, path: str) -> str:
        """Without any password, so that it can be shown and stored."""
        return self._base + path

    def get(self, path: str, fresh_for: float = 0) -> Path | None:
        """The local copy, or None if the server has no such file. One newer than `fresh_for` seconds is not checked."""
        copy = self._cache / safe_name(path)
        if fresh_for and copy.exists() and time.time() - copy.stat().st_mtime < fresh_for:
            return copy
        attempt = 0
        while True:
            try:
                return self._attempt(path, copy)
            except (_Transient, httpx.HTTPError) as error:
                if attempt == self._retries:
                    tries = f" after {attempt + 1} attempts" if attempt else ""
                    reason = str(error) or type(error).__name__
                    raise TryLaterError(f"cannot get {self.url(path)}{tries} ({reason}). Try again later.") from None
                # The jitter keeps many cron jobs, all started on the hour, from returning together.
                pause = self._backoff * 2**attempt * random.uniform(0.75, 1.25)
                time.sleep(min(max(pause, getattr(error, "pause", 0)), _LONGEST_PAUSE))
                attempt += 1

    def _attempt(self, path: str, copy: Path) -> Path | None:
        record = copy.with_name(f"{copy.name}.json")
        conditions = _conditions(copy, record)
        with self._client.stream("GET", path, headers=conditions) as response:
            status = response.status_code
            if status == 304 and conditions:
                copy.touch()
                return copy
            if status in (404, 410):
                return None
            if status in (408, 429) or status >= 500:
                pause = response.headers.get("Retry-After", "")
                raise _Transient(f"HTTP {status}", float(pause) if pause.isdecimal() else 0)
            if status != 200:
                raise TryLaterError(f"the server refused {self.url(path)} (HTTP {status}). Try again later.")
            content = self._body(response, path)
        if not content.strip() or _ABSENT.search(content[:2000]):
            return None
        _check_whole(content)
        write_whole(copy, content)
        asked = {ask: response.headers[told] for told, ask in _VALIDATORS.items() if told in response.headers}
        write_whole(record, json.dumps({"sha256": hashlib.sha256(content).hexdigest(), "headers": asked}).encode())
        return copy

    def _body(self, response: httpx.Response, path: str) -> bytes:
        deadline, content = time.monotonic() + _TIMEOUTS_PER_FILE * self._timeout, bytearray()
        for chunk in response.iter_bytes():
            content += chunk
            if len(content) > MAX_BYTES:
                raise InputError(f"{self.url(path)} is over the limit of {MAX_BYTES >> 20} MB. Check the address.")
            if time.monotonic() > deadline:
                raise _Transient("the server is too slow")
        return bytes(content)


def _conditions(copy: Path, record: Path) -> dict[str, str]:
    """The headers that ask whether the copy is current. There are none if it is absent or damaged."""
    try:
        known = json.loads(record.read_bytes())
        return dict(known["headers"]) if hashlib.sha256(copy.read_bytes()).hexdigest() == known["sha256"] else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _check_whole(content: bytes) -> None:
    """Keep out of the cache what a later request would be told is still current."""
    if _WEB_PAGE.match(content):
        raise _Transient("a web page came in place of data")
    if content.startswith(b"\x1f\x8b"):
        try:
            gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES)
        except (OSError, EOFError, zlib.error):
            raise _Transient("the file came cut off") from None
