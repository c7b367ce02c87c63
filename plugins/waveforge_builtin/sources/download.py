"""Fetching files from one server: deadlines, retries with back-off, and a cache that asks only for what changed."""

import hashlib
import json
import logging
import random
import re
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Self, TypeVar

import httpx

from waveforge.plugin import InputError, TryLaterError, log
from waveforge.plugin.reading import deadline, redacted, safe_name, scrubbed, write_whole
from waveforge_builtin.sources.options import RetryOptions
from waveforge_builtin.sources.proxies import ProxyTransport
from waveforge_builtin.sources.replies import Reply, Span, TransientError, check_whole, reason_of, whole_lines

T = TypeVar("T")

_VALIDATORS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}
_ABSENT = re.compile(rb"unable to access|404 not found", re.IGNORECASE)
_LONGEST_PAUSE = 30
_TIMEOUTS_FOR_HEADERS, _TIMEOUTS_FOR_FILE = 2, 10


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
        headers = {"User-Agent": options.user_agent or f"waveforge/{version('waveforge')}", "Accept-Encoding": "gzip"}
        self._timeout, self._retries, self._backoff = options.timeout, options.retries, options.backoff
        self._client = httpx.Client(
            base_url=str(getattr(options, "url", "")),
            headers=headers,
            timeout=self._timeout,
            follow_redirects=True,
            transport=ProxyTransport(),
        )
        base = str(self._client.base_url.copy_with(userinfo=b""))
        self._base = base and base.removesuffix("/") + "/"
        self._cache = cache / hashlib.sha256(self._base.encode()).hexdigest()[:12]
        self._is_whole, self._on_refusal, self._deadline = is_whole, on_refusal, deadline()
        self.ignores_ranges = False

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

    def get(self, path: str, fresh_for: float = 0, copy: Path | None = None, may_be_empty: bool = False) -> Path | None:
        """The local copy, or None if the server has no such file. One newer than `fresh_for` seconds is not checked.

        An empty reply is a failure, unless the file `may_be_empty`, when it counts as absent.
        """
        name = safe_name(path)
        copy = copy or self._cache / (name if len(name) < 200 else hashlib.sha256(path.encode()).hexdigest())
        if fresh_for and _conditions(copy) is not None and time.time() - copy.stat().st_mtime < fresh_for:
            return copy
        return self._retrying(path, partial(self._get, path, copy, may_be_empty))

    def parts(self, path: str, spans: Sequence[Span]) -> list[bytes] | None:
        """Parts of a file, by a request for each range. None if the server has no such file. Nothing is cached."""
        found: list[bytes] = []
        while len(found) < len(spans):
            if (more := self._retrying(path, partial(self._next_parts, path, spans[len(found) :]))) is None:
                return None
            found += more
        return found

    def _retrying(self, path: str, attempt: Callable[[], T]) -> T:
        failures = 0
        while True:
            try:
                return attempt()
            except (httpx.InvalidURL, UnicodeError, OverflowError):
                raise InputError(f"{self.url(path)} is not a valid web address. Check it.") from None
            except (TransientError, httpx.HTTPError) as error:
                # The jitter keeps many cron jobs, all started on the hour, from returning together.
                pause = self._backoff * 2**failures * random.uniform(0.75, 1.25)
                pause, failures = min(max(pause, getattr(error, "pause", 0)), _LONGEST_PAUSE), failures + 1
                out_of_time = time.monotonic() + pause >= self._deadline
                if out_of_time or failures > self._retries:
                    when = " in the time that the update allows" * out_of_time or f" after {failures} attempts" * (
                        failures > 1
                    )
                    reason = scrubbed(str(error)) or type(error).__name__
                    raise TryLaterError(f"cannot get {self.url(path)}{when} ({reason}). Try again later.") from None
                time.sleep(pause)

    def _get(self, path: str, copy: Path, may_be_empty: bool) -> Path | None:
        conditions = _conditions(copy)

        def read(reply: Reply) -> tuple[Reply, bytes | None]:
            unchanged = reply.response.status_code == 304 and conditions
            return reply, reply.body() if not unchanged and self._is_there(reply, 200) else None

        reply, content = self._request(path, conditions or {}, read)
        if reply.response.status_code == 304:
            copy.touch()
            return copy
        if content is None or _ABSENT.search(content[:2000]) or (may_be_empty and not content.strip()):
            return None
        if not content.strip():
            raise TransientError("the reply was empty")
        check_whole(content)
        if self._is_whole and not self._is_whole(content):
            raise TransientError("the file came cut off")
        headers = reply.response.headers
        asked = {ask: headers[told] for told, ask in _VALIDATORS.items() if told in headers}
        if not (self._is_whole or reply.shows_its_end):
            asked = {}  # or a cut copy would be current for as long as the file is
            if len(lines := whole_lines(content)) < len(content):
                content = lines
                log.warning("%s: its last line is left out, since nothing shows that the line is whole.", reply.url)
        write_whole(copy, content)
        record = {"sha256": hashlib.sha256(content).hexdigest(), "headers": asked}
        write_whole(Path(f"{copy}.json"), json.dumps(record).encode())
        return copy

    def _next_parts(self, path: str, spans: Sequence[Span]) -> list[bytes] | None:
        """The first of the spans, or all of them if the server sends the whole file."""
        start, length = spans[0]

        def read(reply: Reply) -> list[bytes] | None:
            if not self._is_there(reply, 200, 206):
                return None
            if reply.response.status_code == 200:
                self.ignores_ranges = True
                return reply.spans(spans)
            if not reply.response.headers.get("Content-Range", "").startswith(f"bytes {start}-"):
                raise TransientError("another part of the file came than was asked for")
            return [reply.body()]

        headers = {
            "Range": f"bytes={start}-{'' if length is None else start + length - 1}",
            "Accept-Encoding": "identity",
        }
        parts = self._request(path, headers, read)
        if self._is_whole and not all(map(self._is_whole, parts or ())):
            raise TransientError("a part came cut off, or is not where its index says")
        return parts

    def _request(self, path: str, headers: Mapping[str, str], read: Callable[[Reply], T]) -> T:
        """It is made in a thread that can be left behind, since httpx's timeouts start again with each byte."""
        started = time.monotonic()
        if started >= self._deadline:
            raise TransientError("not asked for")
        ends = [min(started + n * self._timeout, self._deadline) for n in (_TIMEOUTS_FOR_HEADERS, _TIMEOUTS_FOR_FILE)]
        answered, outcome = threading.Event(), Future[T]()

        def request() -> None:
            try:
                with self._client.stream("GET", path, headers=headers) as response:
                    answered.set()
                    result = read(Reply(response, self.url(path), ends[1]))
                outcome.set_result(result)
            except BaseException as error:
                outcome.set_exception(error)
                answered.set()

        threading.Thread(target=request, daemon=True).start()
        if not (answered.wait(ends[0] - started) and wait([outcome], max(0, ends[1] - time.monotonic())).done):
            raise TransientError("the server is too slow")
        return outcome.result()

    def _is_there(self, reply: Reply, *expected: int) -> bool:
        """False if the server has no such file. Any other refusal is raised, with the server's own reason."""
        if (status := reply.response.status_code) in expected:
            return True
        text = reply.refusal()
        if self._on_refusal:
            self._on_refusal(status, text)
        reason = reason_of(status, text)
        if status in (408, 416, 429) or status >= 500:
            pause = reply.response.headers.get("Retry-After", "")
            raise TransientError(reason, float(pause) if pause.isdecimal() else 0)
        if status == 400:
            raise InputError(f"the server rejected {reply.url} ({reason}). Check the address and the source's options.")
        if status == 401:
            raise InputError(f"the server wants a login for {reply.url} ({reason}). Check the credentials.")
        if status not in (404, 410):
            raise TryLaterError(f"the server refused {reply.url} ({reason}). Try again later.")
        return False


def last_modified(copy: Path) -> datetime | None:
    """When the server says that the file of this copy was written, in UTC with no zone attached."""
    with suppress(KeyError, ValueError, OverflowError):
        stated = parsedate_to_datetime((_conditions(copy) or {})["If-Modified-Since"])
        return stated.astimezone(UTC).replace(tzinfo=None) if stated.tzinfo else stated
    return None


def _conditions(copy: Path) -> dict[str, str] | None:
    """The headers that ask whether the copy is current. None if it is absent or damaged."""
    try:
        known = json.loads(Path(f"{copy}.json").read_bytes())
        return dict(known["headers"]) if hashlib.sha256(copy.read_bytes()).hexdigest() == known["sha256"] else None
    except (OSError, ValueError, KeyError, TypeError):
        return None
