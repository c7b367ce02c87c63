"""A site's last run, as status.json keeps it and as publishers are given it."""

import csv
import io
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from waveforge.decisions.calls import CALLS, GO, NO_START, Calls
from waveforge.jobs.protocol import JobResult
from waveforge.ocean.series import station_of, stations_of, variable_of
from waveforge.plugin import Outlook, Site, Start
from waveforge.report.text import alerts, basis
from waveforge.report.text.display import Display
from waveforge.results.datasets import iso
from waveforge.runner.outcome import status_of

_TIMES = ("time", "last_success", "last_reading")
_CARRIED = ("last_success", "issued", "valid_until", "last_reading", "guidance", "inputs", "verdict", "reviewed")
"""What a failed run leaves as the one before had it."""


def succeeded(result: JobResult, time: str, previous: Mapping[str, Any]) -> dict[str, Any]:
    """The entry of status.json for a run that gave a result."""
    record, status = result.record, status_of(0, result.record)
    return {key: previous.get(key) for key in _CARRIED} | {
        "status": "ok" if status == "done" else status,
        "exit_code": 0,
        "error": None,
        "last_success": time,
        **{key: record.get(key) for key in ("issued", "valid_until", "last_reading")},
        "guidance": {name: run["available"] for name, run in record.get("guidance_runs", {}).items()},
        "inputs": stations_of(record["data"]["series"]),
        "warnings": list(dict.fromkeys(each["code"] for each in record["warnings"])),
        "go": {each.operation.name: iso(each.times[each.codes == GO]).tolist() for each in result.calls},
    }


def failed(error: str, exit_code: int, previous: Mapping[str, Any]) -> dict[str, Any]:
    """The entry for a run that gave none."""
    outcome = {"status": status_of(exit_code, {}), "exit_code": exit_code, "error": error, "warnings": []}
    return {key: previous.get(key) for key in _CARRIED} | outcome | {"go": {op: [] for op in previous.get("go", ())}}


def site_of(entry: Mapping[str, Any], display: Display, details: Mapping[str, Any]) -> Site:
    """From an entry of status.json, and the `details_of` a run that gave a result."""
    fields = {key: entry[key] for key in ("name", "title", "status", "exit_code", "error", "stations", "seconds")}
    fields |= {key: datetime.fromisoformat(entry[key]) for key in _TIMES if entry[key]}
    return Site(
        **fields,
        guidance={name: datetime.fromisoformat(time) for name, time in (entry["guidance"] or {}).items()},
        timezone=display.zone,
        verdict=entry["verdict"],
        **details,
    )


def details_of(result: JobResult, now: str) -> dict[str, Any]:
    """The fields of a `Site` that are read from the results, in the report's words and units."""
    record, display = result.record, Display.of(result.record)
    by_code = defaultdict(list)
    for each in record["warnings"]:
        by_code[each["code"]].append(each)
    coming = {
        name: [row for row in rows_of(result.files[name].decode()) if row["time"] >= now]
        for name in ("result.csv", "exceedance.csv")
        if name in result.files and "valid_until" in record
    }
    return {
        "warnings": {
            code: " ".join(alerts.warnings(record | {"warnings": own}, display)) or alerts.stale(record, display)
            for code, own in by_code.items()
        },
        "basis": " ".join(filter(None, basis.in_words(record, display))),
        "summary": _summary(coming.get("result.csv", []), display),
        "operations": {each.operation.name: _outlook(each) for each in result.calls},
        "thresholds": _thresholds(coming.get("exceedance.csv", []), display),
    }


def rows_of(text: str) -> list[dict[str, str]]:
    """A CSV file's rows."""
    return list(csv.DictReader(io.StringIO(text, newline="")))


def _outlook(calls: Calls) -> Outlook:
    times = (time.replace(tzinfo=UTC) for time in calls.times.astype("M8[s]").tolist())
    starts = zip(times, calls.chance.astype(float).round(4).tolist(), calls.codes.tolist(), calls.limited_by())
    return Outlook(
        calls.operation.confidence,
        [Start(time, chance, CALLS[code], limit) for time, chance, code, limit in starts if code != NO_START],
    )


def _by_series(rows: Sequence[Mapping[str, str]], display: Display) -> list[tuple[str, str, list[Mapping[str, str]]]]:
    """Each series, its name in words, and its rows. The name has the site only if there are several."""
    found = defaultdict(list)
    for row in rows:
        found[f"{row['station']}:{row['variable']}"].append(row)
    several = len(stations_of(found)) > 1
    return [
        (series, variable_of(series).long_name + f" at {display.site(station_of(series))}" * several, own)
        for series, own in found.items()
    ]


def _summary(rows: Sequence[Mapping[str, str]], display: Display) -> list[str]:
    sentences = []
    for series, words, own in _by_series([row for row in rows if row["value"]], display):
        first, peak = own[0], max(own, key=lambda row: float(row["value"]))
        soon, last, highest = (display.amount(float(row["value"]), series) for row in (first, own[-1], peak))
        text = f"{words[:1].upper()}{words[1:]}: {soon} at first, {last} by {display.when(own[-1]['time'])}"
        peaks = variable_of(series).kind != "angle" and highest not in (soon, last)
        sentences.append(text + f", with a peak of {highest} at {display.when(peak['time'])}" * peaks + ".")
    return [*map(_plain_spaces, sentences)]


def _thresholds(rows: Sequence[Mapping[str, str]], display: Display) -> dict[str, dict[datetime, float]]:
    found: dict[str, dict[datetime, float]] = defaultdict(dict)
    for series, words, own in _by_series(rows, display):
        for row in own:
            label = f"{words} over {display.limit(float(row['threshold']), series)}"
            found[_plain_spaces(label)][datetime.fromisoformat(row["time"])] = float(row["probability"])
    return dict(found)


def _plain_spaces(text: str) -> str:
    """The report's no-break space would make an SMS take twice the parts."""
    return text.replace("\N{NO-BREAK SPACE}", " ")
