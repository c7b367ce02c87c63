"""Pages that know when they are out of date: by the reader's clock, or because a later run failed."""

import base64
import hashlib
import re
from collections.abc import Iterable
from functools import cache
from html import escape
from pathlib import Path
from typing import NamedTuple

from waveforge.report.render import link

# It brings its own style, since the page may have been written by an earlier release.
_BANNER = (
    "<!--failed--><style>main > :not(.danger) {{ filter: grayscale(1) }} .window, .grades {{ display: none }}</style>"
    '<p class="alert danger" role="alert"><b>The latest run failed</b>, on {when}. This page is from an earlier run. '
    "Do not plan on it.</p><!--/failed-->"
)


class Expiry(NamedTuple):
    """A page's times, in seconds since 1970, and the one script that sets them against the reader's clock."""

    made: int
    until: int

    @property
    def expired(self) -> bool:
        """Whether it was so already when it was made."""
        return self.until < self.made

    @property
    def script(self) -> str:
        return _script()

    @property
    def digest(self) -> str:
        """The page's security policy allows the script that has it, and no other."""
        return base64.b64encode(hashlib.sha256(_script().encode()).digest()).decode()


@cache
def _script() -> str:
    return Path(__file__).with_name("templates").joinpath("clock.js").read_text(encoding="utf-8")


def marked_as_failed(page: bytes, when: str) -> bytes:
    """A page with its calls withdrawn, under a banner that takes the place of any from an earlier failure."""
    page = re.sub(rb"<!--failed-->.*?<!--/failed-->", b"", page, count=1)
    page = re.sub(rb"<title>(FAILED: )?", b"<title>FAILED: ", page, count=1)
    page = re.sub(rb"<body( data-failed)?", b"<body data-failed", page, count=1)
    return page.replace(b"<main>", b"<main>" + _BANNER.format(when=escape(when)).encode(), 1)


def links_to(index: bytes, reports: Iterable[str]) -> bool:
    """Whether an index page lists any of these relative paths."""
    return any(f'href="{link(path)}"'.encode() in index for path in reports)
