"""Any web address of a file that a reader takes."""

import hashlib
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from urllib.parse import unquote

from waveforge.plugin import InputError
from waveforge.plugin.reading import Fetched, Request, Source, redacted, safe_name, with_credentials
from waveforge_builtin.sources.options import RetryOptions


class Web(Source):
    name = "web"
    summary = "Download any file that can be read, by its address: https://example.org/buoy.csv"
    any_content = True

    class Options(RetryOptions):
        pass

    def fetch(self, request: Request) -> Iterator[Fetched]:
        url = checked_address(request)
        if not (copy := download(url, self.options, request.cache)):
            raise InputError("there is no file at that address. Check it.")
        yield Fetched(copy, url=redacted(url), chosen=True)


def checked_address(request: Request) -> str:
    """The web address that is asked for, with its credentials."""
    if not re.match(r"https?://[^/?#\s]", request.name, re.IGNORECASE):
        raise InputError("that is not a web address. It must begin with https:// or http://, and a host.")
    if request.folder is not None:
        raise InputError("--from is for ndbc:, gfswave: and dataset:. Drop it, or give the file by its path.")
    return with_credentials(request.name.strip())


def download(
    url: str, options: RetryOptions, cache: Path, on_refusal: Callable[[int, str], None] | None = None
) -> Path | None:
    """The local copy, under the file's own name, which may be all that tells its station. None if there is none."""
    from waveforge_builtin.sources.download import Server
    from waveforge_builtin.sources.replies import reason_of

    def refuse(status: int, reply: str) -> None:
        if status == 403:  # from an address of the user's own, that is rarely a passing fault
            raise InputError(
                f"the server forbids access ({reason_of(status, reply)}). Check the address and its credentials."
            )
        if on_refusal:
            on_refusal(status, reply)

    shown = redacted(url)
    name = safe_name(unquote(shown.partition("?")[0].rstrip("/").rpartition("/")[2]))
    name = name.encode(errors="replace")[-150:].decode(errors="ignore")
    with Server(options, cache, on_refusal=refuse) as server:
        return server.get(url, copy=cache / hashlib.sha256(shown.encode()).hexdigest()[:16] / name)
