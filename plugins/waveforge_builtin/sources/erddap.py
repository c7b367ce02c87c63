"""`erddap:URL`: the rows of an ERDDAP table that are newer than the store's."""

import re
import shutil
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote, unquote

from waveforge.plugin import InputError, log
from waveforge.plugin.reading import Fetched, Request, Source, redacted
from waveforge_builtin.sources.options import RetryOptions
from waveforge_builtin.sources.web import checked_address, download

_TABLE = re.compile(r"(?P<dataset>[^?]*/tabledap/[\w-]+)(?:\.(?P<form>\w+))?/?(?:\?(?P<query>.*))?")
_UPPER_BOUND = re.compile(r"(?<=[?&])time *(?:<=?|=(?!~)) *(?!now|max\()[^&= ][^&]*")
"""ERDDAP's data access form puts one in by default. `now` and `max(time)` move on."""
_READABLE = ("csv", "csvp", "tsv", "tsvp", "json", "nc", "ncCF", "ncCFMA")
_CACHED_FOR_SECONDS = 86400


class _NoRows(Exception):
    """ERDDAP answers an empty result with an error: 404, or 500 in old versions."""


class Erddap(Source):
    name = "erddap"
    summary = "Download the new rows of an ERDDAP table: erddap:https://SERVER/erddap/tabledap/DATASET"

    class Options(RetryOptions):
        pass

    def fetch(self, request: Request) -> Iterator[Fetched]:
        url, since, found = checked_address(request), request.since(), False
        if request.years:
            spans = [[f"time>={year}-01-01T00:00:00Z", f"time<{year + 1}-01-01T00:00:00Z"] for year in request.years]
        else:
            spans = [[f"time>{since:%Y-%m-%dT%H:%M:%S}Z"] if since else []]
        if bounds := _UPPER_BOUND.findall(unquote(url)):
            log.warning(
                "erddap:%s: its constraint %s keeps out all later rows, so no update can bring any. To follow the "
                "table, ingest the address without it.",
                *(redacted(url), bounds[0]),
            )
        _prune(request.cache)
        for asked in [constrained(url, constraints) for constraints in spans]:
            with suppress(_NoRows):
                if not (copy := download(asked, self.options, request.cache, _refuse)):
                    raise InputError("the server has no such table. Check the dataset's id.")
                found = True
                yield Fetched(copy, url=redacted(asked), chosen=since is None and not request.years)
        if not found and (request.years or not since):
            log.info("erddap:%s: no rows match. Check its constraints.", redacted(url))


def constrained(url: str, constraints: list[str]) -> str:
    """The address of a table, or of one of its web pages, as a request for data with further constraints."""
    if not (table := _TABLE.fullmatch(url)):
        raise InputError(
            "that is not an ERDDAP table, whose address has /tabledap/DATASET in it. "
            "For a grid, download the file and ingest it with --hindcast NAME."
        )
    variables, *items = (table["query"] or "").split("&")
    if re.search(r"[<=>(]", unquote(variables)):
        variables, items = "", [variables, *items]
    if variables and "time" not in unquote(variables).split(","):
        raise InputError("its list of variables lacks time. Add it after the ?, as in ?time,hs.")
    # Settings of a graph begin with a dot. Functions such as orderBy("time") come after the constraints.
    items = [item for item in items if item and not item.startswith(".")]
    functions = [item for item in items if re.match(r"\w+\(", unquote(item))]
    items = [variables, *(item for item in items if item not in functions), *constraints, *functions]
    query = "&".join(quote(item, safe="%=,():/+*!") for item in items)
    return f"{table['dataset']}.{table['form'] if table['form'] in _READABLE else 'csv'}{'?' * bool(query)}{query}"


def _refuse(status: int, reply: str) -> None:
    if "produced no matching results" in reply:
        raise _NoRows
    if status == 413:
        raise InputError("that is more than the server sends at once. Add --years, or name a station in the address.")


def _prune(cache: Path) -> None:
    """Each request has an address of its own, so old replies are never asked for again."""
    for folder in cache.glob("*/"):
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > _CACHED_FOR_SECONDS:
                shutil.rmtree(folder)
