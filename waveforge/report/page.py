"""The HTML pages."""

import html
import json
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr


def _page(record: Mapping[str, Any]) -> bytes:
    return f"<!doctype html><meta charset=utf-8><pre>{html.escape(json.dumps(record, indent=1))}</pre>".encode()


def backtest_page(backtest: xr.Dataset, record: Mapping[str, Any], history: xr.Dataset, maps: str = "") -> bytes:
    return _page(record)


def evidence(validation: xr.Dataset, record: Mapping[str, Any], history: xr.Dataset) -> dict[str, Any]:
    return {}


def run_page(
    answer: xr.Dataset, record: Mapping[str, Any], history: xr.Dataset, evidence: Mapping[str, Any], maps: str = ""
) -> bytes:
    return _page(record)


def index_page(entries: Sequence[Mapping[str, Any]]) -> bytes:
    return _page({"entries": list(entries)})


def summarise(record: Mapping[str, Any], files: Mapping[str, bytes]) -> dict[str, Any]:
    """The few small values that the index page shows for one job."""
    return {"issued": record.get("issued"), "stale": record.get("stale")}
