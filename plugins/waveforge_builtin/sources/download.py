"""Fetching files from one server: timeouts, retries with back-off, and a cache that asks only for what changed."""

import gzip
import hashlib
import io
import json
import logging
import random
import re
import time
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Self

import httpx

from waveforge.plugin import InputError, TryLaterError
from waveforge.plugin.reading import MAX_BYTES, printable, redacted, safe_name, scrubbed, write_whole
from waveforge_builtin.sources.options import RetryOptions

_VALIDATORS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}
_ABSENT = re.compile(rb"unable to access|404 not found", re.IGNORECASE)
_WEB_PAGE = re.compile(rb"\s*<(!doctype html|html)", re.IGNORECASE)
_LONGEST_PAUSE = 30
_LONGEST_REFUSAL = 2**14
_TIMEOUTS_PER_FILE = 10


class _Transient(Exception):
    """A failure that another attempt may not meet."""

    def __init__(self, reason: str, pause: float = 0) -> None:
        super().__init__(reason)
        self.pause = pause


def _hide_credentials(record: logging.LogRecord) -> bool:
    """httpx logs the address of each request, to whichever log the calling program keeps."""
    if isinstance(record.args, tuple):
        record.args = tuple(scrubbed(redacted(str(a))) if isinstance(a, httpx.URL) else a for a in record.args)
    return True


logging.getLogger("httpx").addFilter(_hide_credentials)


class Server:
    """Safe to use from several threads. If the options have no `url`, each path is a whole address."""

    def __init__(
        self,
        options: RetryOptions,
        cache: Path,
        is_whole: Callable[[bytes], bool] | None = None,
        on_refusal: Callable[[int, str], None] | None = None,
    ) -> None:
        """`on_refusal` sees the status and text of an error first, and may raise something better."""
        headers = {"User-Agent": f"waveforge/{version('waveforge')}"}
        self._timeout, self._retries, self._backoff = options.timeout, options.retries, options.backoff
        self._client = httpx.Client(
            base_url=str(getattr(options, "url", "")), headers=headers, timeout=self._timeout, follow_redirects=True
        )
        self._base = str(self._client.base_url.copy_with(userinfo=b""))
        self._cache = cache / hashlib.sha256(self._base.encode()).hexdigest()[:12]
        self._is_whole, self._on_refusal = is_whole, on_refusal

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    @contextmanager
    def pool(self, connections: int) -> Iterator[ThreadPoolExecutor]:
        """Threads to make requests from. Those not yet begun are dropped when the block ends."""
        pool = ThreadPoolExecutor(connections)
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)

    def url(self, path: str) -> str:
        """Without any credential, so that it can be shown and stored."""
        return redacted(self._base + path)

    def get(self, path: str, fresh_for: float = 0, copy: Path | None = None) -> Path | None:
        """The local copy, or None if the server has no such file. One newer than `fresh_for` seconds is not checked."""
        name = safe_name(path)
        copy = copy or self._cache / (name if len(name) < 200 else hashlib.sha256(path.encode()).hexdigest())
        if fresh_for and _conditions(copy) is not None and time.time() - copy.stat().st_mtime < fresh_for:
            return copy
        attempt = 0
        while True:
            try:
                return self._attempt(path, copy)
            except (httpx.InvalidURL, UnicodeError, OverflowError):
                raise InputError(f"{self.url(path)} is not a valid web address. Check it.") from None
            except (_Transient, httpx.HTTPError) as error:
                if attempt == self._retries:
                    tries = f" after {attempt + 1} attempts" if attempt else ""
                    reason = scrubbed(str(error)) or type(error).__name__
                    raise TryLaterError(f"cannot get {self.url(path)}{tries} ({reason}). Try again later.") from None
                # The jitter keeps many cron jobs, all started on the hour, from returning together.
                pause = self._backoff * 2**attempt * random.uniform(0.75, 1.25)
                time.sleep(min(max(pause, getattr(error, "pause", 0)), _LONGEST_PAUSE))
                attempt += 1

    def _attempt(self, path: str, copy: Path) -> Path | None:
        conditions = _conditions(copy)
        with self._client.stream("GET", path, headers=conditions) as response:
            status = response.status_code
            if status == 304 and conditions:
                copy.touch()
                return copy
            if status != 200:
                self._raise_unless_absent(response, path)
                return None
            content = self._body(response, path)
        if not content.strip() or _ABSENT.search(content[:2000]):
            return None
        _check_whole(content)
        if self._is_whole and not self._is_whole(content):
            raise _Transient("the file came cut off")
        write_whole(copy, content)
        asked = {ask: response.headers[told] for told, ask in _VALIDATORS.items() if told in response.headers}
        record = {"sha256": hashlib.sha256(content).hexdigest(), "headers": asked}
        write_whole(Path(f"{copy}.json"), json.dumps(record).encode())
        return copy

    def _raise_unless_absent(self, response: httpx.Response, path: str) -> None:
        status, url = response.status_code, self.url(path)
        reply = scrubbed(next(response.iter_bytes(_LONGEST_REFUSAL), b"").decode(errors="replace"))
        if self._on_refusal:
            self._on_refusal(status, reply)
        if status in (408, 429) or status >= 500:
            pause = response.headers.get("Retry-After", "")
            raise _Transient(f"HTTP {status}", float(pause) if pause.isdecimal() else 0)
        if status == 400:
            reason = printable(" ".join(reply.split())[:300])
            raise InputError(f"the server rejected {url} ({reason}). Check the address and the source's options.")
        if status == 401:
            raise InputError(f"the server wants a login for {url} (HTTP 401). Check the credentials.")
        if status not in (404, 410):
            raise TryLaterError(f"the server refused {url} (HTTP {status}). Try again later.")

    def _body(self, response: httpx.Response, path: str) -> bytes:
        deadline, content = time.monotonic() + _TIMEOUTS_PER_FILE * self._timeout, bytearray()
        declared = response.headers.get("Content-Length", "")
        for chunk in response.iter_bytes():
            content += chunk
            if max(len(content), int(declared) if declared.isdecimal() else 0) > MAX_BYTES:
                raise InputError(f"{self.url(path)} is over the limit of {MAX_BYTES >> 20} MB. Check the address.")
            if time.monotonic() > deadline:
                raise _Transient("the server is too slow")
        return bytes(content)


def _conditions(copy: Path) -> dict[str, str] | None:
    """The headers that ask whether the copy is current. None if it is absent or damaged."""
    try:
        known = json.loads(Path(f"{copy}.json").read_bytes())
        return dict(known["headers"]) if hashlib.sha256(copy.read_bytes()).hexdigest() == known["sha256"] else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _check_whole(content: bytes) -> None:
    """Keep out of the cache what a later request would be told is still current."""
    if _WEB_PAGE.match(content):
        raise _Transient("a web page came in place of data")
    if content.startswith(b"\x1f\x8b"):
        try:
            gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES)
        except (OSError, EOFError, zlib.error):
            raise _Transient("the file came cut off") from None
