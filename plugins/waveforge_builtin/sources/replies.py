"""Reading a server's reply, and telling whether all of it came."""

import gzip
import io
import json
import re
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import httpx

from waveforge.plugin import InputError
from waveforge.plugin.reading import MAX_BYTES, printable, scrubbed

Span = tuple[int, int | None]
"""A first byte and a length. With no length, it goes on to the end of the file."""

_WEB_PAGE = re.compile(rb"\s*<(!doctype html|html)", re.IGNORECASE)
_LONGEST_REFUSAL = 2**14


class TransientError(Exception):
    """A failure that another attempt may not meet."""

    def __init__(self, reason: str, pause: float = 0) -> None:
        super().__init__(reason)
        self.pause = pause


@dataclass(frozen=True)
class Reply:
    """One whose headers have come. `url` is for messages. The body must end by the monotonic `deadline`."""

    response: httpx.Response
    url: str
    deadline: float

    @property
    def shows_its_end(self) -> bool:
        """Whether a cut would be noticed. Otherwise the end of the connection is all that ends the body."""
        return self._encoding != "identity" or bool(
            {"content-length", "transfer-encoding"} & set(self.response.headers)
        )

    def body(self) -> bytes:
        """All of it, without any Content-Encoding."""
        declared = self.response.headers.get("Content-Length", "")
        self._check_size(int(declared) if declared.isdecimal() else 0)
        content = b"".join(self._chunks())
        try:
            return content if self._encoding == "identity" or not content else self._inflated(content)
        except (OSError, EOFError, zlib.error):
            raise TransientError("the file came cut off") from None

    def spans(self, spans: Sequence[Span]) -> list[bytes]:
        """These parts of a whole file, which is read no further than the last of them."""
        if self._encoding != "identity" or any(length is None for _, length in spans):
            content = bytearray(self.body())
        else:
            content, end = bytearray(), max(start + (length or 0) for start, length in spans)
            for chunk in self._chunks():
                content += chunk
                if len(content) >= end:
                    break
        return [bytes(content[start : None if length is None else start + length]) for start, length in spans]

    def refusal(self) -> str:
        """The start of an error's text, without credentials."""
        with suppress(httpx.HTTPError):
            return scrubbed(next(self.response.iter_bytes(_LONGEST_REFUSAL), b"").decode(errors="replace"))
        return ""

    @property
    def _encoding(self) -> str:
        """httpx would take a compressed stream that stops short for a whole one, so it is unpacked here."""
        stated = self.response.headers.get("Content-Encoding", "").strip().lower()
        return stated if stated in ("gzip", "x-gzip", "deflate") else "identity"

    def _inflated(self, content: bytes) -> bytes:
        if self._encoding == "deflate":  # which servers send with zlib's header and without
            stream = zlib.decompressobj(zlib.MAX_WBITS if content[0] & 0x0F == 8 else -zlib.MAX_WBITS)
            self._check_size(len(plain := stream.decompress(content, MAX_BYTES + 1)))
            if not stream.eof:
                raise EOFError
            return plain
        self._check_size(len(plain := gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)))
        return plain

    def _chunks(self) -> Iterator[bytes]:
        size = 0
        for chunk in self.response.iter_raw():
            self._check_size(size := size + len(chunk))
            if time.monotonic() > self.deadline:
                raise TransientError("the server is too slow")
            yield chunk

    def _check_size(self, size: int) -> None:
        if size > MAX_BYTES:
            raise InputError(f"{self.url} is over the limit of {MAX_BYTES >> 20} MB. Check the address.")


def reason_of(status: int, refusal: str) -> str:
    """An error's status, with one line of what the server says of it in JSON, HTML or plain text."""
    with suppress(ValueError, LookupError, TypeError, RecursionError):
        refusal = str(json.loads(refusal)["reason"])
    text = re.sub(r"(?is)<(style|script|head)\b.*?(</\1>|$)|<[^<>]*>", " ", refusal)
    return f"HTTP {status}: {printable(' '.join(text.split())[:300])}".removesuffix(": ")


def check_whole(content: bytes) -> None:
    """Keep out of the cache what a later request would be told is still current."""
    if _WEB_PAGE.match(content):
        raise TransientError("a web page came in place of data")
    if content.startswith(b"\x1f\x8b"):
        try:
            gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES)
        except (OSError, EOFError, zlib.error):
            raise TransientError("the file came cut off") from None


def whole_lines(content: bytes) -> bytes:
    """A text table without a last line that has no line end. Any other format shows a cut by itself."""
    start = content[:2000].lstrip(b"\xef\xbb\xbf \t\r\n")
    other_format = b"\0" in start or start.startswith((b"{", b"[", b"<", b"BZh"))
    return content if other_format or content.endswith(b"\r") else content[: content.rfind(b"\n") + 1] or content
