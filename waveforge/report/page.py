"""The HTML pages: a report for each job, and an index of several. Each is one file that asks nothing of a network."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
import tomli_w
import xarray as xr

from waveforge.decisions.calls import Calls
from waveforge.decisions.operations import Operation
from waveforge.ocean.series import station_of, stations_of, variable_of
from waveforge.report import headline
from waveforge.report.calls import plans
from waveforge.report.calls.board import Board, shared_display, site_summary
from waveforge.report.calls.hourly import Hourly
from waveforge.report.charts import chances, fans, model_diagnostics, score_charts
from waveforge.report.expiry import Expiry
from waveforge.report.maps.neighbours import neighbour_map
from waveforge.report.render import render
from waveforge.report.text import alerts, basis, skill, wording
from waveforge.report.text.definitions import Definition
from waveforge.report.text.display import Display, seconds
from waveforge.results.datasets import issue_time, windows_of
from waveforge.verification.diagnostics import MAX_SERIES, diagnose
from waveforge.verification.scores import Pairs


def backtest_page(
    backtest: xr.Dataset,
    record: Mapping[str, Any],
    history: xr.Dataset,
    maps: str = "",
    operations: Iterable[Operation] = (),
) -> bytes:
    """`maps` is trusted HTML, which goes after the headline."""
    display = Display.of(record)
    every = islice(Pairs.each(backtest), MAX_SERIES)
    headlines = [headline.of_backtest(pairs, record, history, display) for pairs in every]
    shown = _draw(diagnose(backtest, history), record) | {"scores": record.get("scores", [])}
    more: dict[str, Any] = {"headlines": headlines, "maps": maps, "positions": {}}
    more["definitions"] = [Definition.of(each, record, display) for each in operations]
    return _report(backtest, record, history, shown, "test", display, **more)


def validation_charts(state: Mapping[str, Any], record: Mapping[str, Any]) -> Mapping[str, Any]:
    """From a saved model's validation scores."""
    return _draw(state["validation"], record)


def run_page(
    forecast: xr.Dataset,
    record: Mapping[str, Any],
    history: xr.Dataset,
    charts: Mapping[str, Any],
    maps: str = "",
    positions: Mapping[str, Any] | None = None,
    now: np.datetime64 | None = None,
    calls: Sequence[Calls] = (),
) -> bytes:
    """`charts` are the `validation_charts`.

    `positions` are by station. Times before `now`, which is by default the issue time, have passed.
    """
    display = Display.of(record)
    now = issue_time(forecast) if now is None else now
    sites = {site["name"]: (site["latitude"], site["longitude"]) for site in record.get("sites", ())}
    more = plans.of_run(calls, record, now, display) | {
        "hourly": Hourly.of(forecast, calls, display) if calls else None,
        "starts": chances.by_start(calls, display),
        "basis": basis.in_words(record, display),
        "expiry": Expiry(seconds(now), seconds(record["valid_until"])) if "valid_until" in record else None,
        "headlines": headline.of_run(forecast, record, history, now, display),
        "exceedance": chances.exceedance(forecast, display),
        "positions": {**(positions or {}), **sites},
    }
    return _report(forecast, record, history, charts, "validation", display, maps=maps, **more)


def summarise(record: Mapping[str, Any], files: Mapping[str, bytes], calls: Sequence[Calls] = ()) -> dict[str, Any]:
    """The few small values that the index page shows for one job. Figures are those of its first series."""
    verification = record.get("verification", {})
    series = next(iter(verification.get("series", {})), None)
    scores = verification["series"][series] if series else {}
    display = Display.of(record)
    summary = {key: record.get(key) for key in ("stale", "warnings", "replay")} | {
        "series": series,
        "site": display.names.get(station_of(series or "")),
        "issued": record.get("issued") and display.clock(record["issued"]),
        **site_summary(record, calls),
        "simulated": _simulated(record),
        "look_ahead": bool(record.get("look_ahead")),
        "rmse": display.amount(scores["rmse"], series, ".3f") if series and scores.get("rmse") is not None else None,
        "skill": scores.get("skill"),
        "baseline": verification.get("baseline"),
    }
    if "values" in record:
        rebuilt = sum(counts["reconstructed"] for counts in record["values"].values())
        return summary | {"answer": f"{rebuilt:,} values rebuilt"}
    rows = csv.DictReader(io.StringIO(files.get("result.csv", b"").decode()))
    found = [(f"{row['station']}:{row['variable']}", float(row["value"])) for row in rows if row["value"]]
    if not found:
        return summary
    name = series if series in dict(found) else found[0][0]
    values = [value for each, value in found if each == name]
    first, highest = (display.amount(value, name) for value in (values[0], max(values)))
    rises = first != highest and variable_of(name).kind != "angle"
    return summary | {"answer": f"{name} {first}" + f", up to {highest}" * rises}


def index_page(entries: Sequence[Mapping[str, Any]]) -> bytes:
    """An entry has a `name`, a relative `link`, a `status`, any `error`, and what `summarise` gave. Trouble first."""
    ordered = sorted(entries, key=lambda entry: ["failed", "stale", "degraded", "done"].index(entry["status"]))
    display, timed = shared_display(entries), [entry for entry in entries if "valid_until" in entry]
    expiry = Expiry(*(max(entry[key] for entry in timed) for key in ("made", "valid_until"))) if timed else None
    return render("index.html", entries=ordered, board=Board.of(entries, display), expiry=expiry, display=display)


def _draw(found: Mapping[str, Any], record: Mapping[str, Any]) -> dict[str, Any]:
    """The charts of a held-out period, from what `diagnose` found."""
    verification, display, by_series = record.get("verification", {}), Display.of(record), {}
    leaky = {row["model"] for row in found["scores"] if row["look_ahead"]}
    for series, own in found["series"].items():
        charts = [
            score_charts.scatter(series, own, display),
            score_charts.calibration(series, own["leads"], own["calibration"]),
        ]
        if record.get("command") == "backtest" and np.isfinite(own["ranks"]).all():
            charts.append(score_charts.rank_histogram(own["ranks"]))
        scores = verification.get("series", {}).get(series, {})
        if any(scores.get("climate", {}).get("observed", ())):
            charts.insert(1, score_charts.quantile_plot(series, scores["climate"], display))
        rmse = scores.get("rmse_by_lead")
        if rmse and len(own["leads"]) > 1:
            names = skill.method_names(record, list(rmse))
            curves, marked = {names[name]: rmse[name] for name in rmse}, [names.get(name, name) for name in leaky]
            plot = score_charts.error_by_lead(series, own["leads"], curves, marked, display)
            alt = f"RMSE by lead of {', '.join(curves)}."
            charts.insert(0, plot.chart("square", "Error by lead", alt, "The typical error. Lower is better."))
        by_series[series] = {"errors": charts, "storms": [fans.storm(series, each, display) for each in own["storms"]]}
    bins = {name: each.get("reliability") for name, each in verification.get("operations", {}).items()}
    return {
        "series": by_series,
        "scores": found["scores"],
        "reliability": {name: [score_charts.reliability(each)] for name, each in bins.items() if each},
        "coverage": model_diagnostics.coverage(found["coverage"], record.get("periods", {}), display),
        "losses": model_diagnostics.losses(record.get("model", {})),
    }


def _report(
    result: xr.Dataset,
    record: Mapping[str, Any],
    history: xr.Dataset,
    shown: Mapping[str, Any],
    period: str,
    display: Display,
    **more: Any,
) -> bytes:
    model, notes, verification = record.get("model", {}), record.get("notes", []), record.get("verification", {})
    told = (*record.get("look_ahead", ()), *(each["message"] for each in record.get("warnings", ())))
    series = result.variables["series"].values.tolist()
    return render(
        "report.html",
        record=record,
        display=display,
        shown=shown,
        period=period,
        series=series[:MAX_SERIES],
        stations=stations_of(series),
        verification=verification,
        scores_of=windows_of(verification),
        scores=shown.get("scores", []),
        simulated=_simulated(record, series),
        stale=alerts.stale(record, display),
        warnings=alerts.warnings(record, display),
        notes=[note for note in notes if not note.endswith(told)],
        left_out=max(0, len(series) - MAX_SERIES),
        components=model_diagnostics.components(history),
        neighbour_map=neighbour_map(record.get("neighbours", {}), display),
        weights=model_diagnostics.weights(model),
        facts=model_diagnostics.facts(model),
        model_notes=model_diagnostics.notes(model),
        recipe=tomli_w.dumps(_without_nulls(record.get("recipe", {}))),
        **more,
    )


def _without_nulls(value: Any) -> Any:
    """TOML has no null, and a plugin's options may hold one at any depth."""
    if isinstance(value, Mapping):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    return [_without_nulls(item) for item in value if item is not None] if isinstance(value, list) else value


def _simulated(record: Mapping[str, Any], results: Sequence[str] = ()) -> bool:
    return any(series.startswith(wording.SIMULATED) for series in [*results, *record.get("data", {}).get("series", [])])
