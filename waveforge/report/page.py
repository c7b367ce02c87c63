"""The HTML pages: a report for each job, and an index of several. Each is one file that asks nothing of a network."""

import base64
import csv
import io
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import numpy as np
import tomli_w
import xarray as xr
from pydantic import ValidationError

from waveforge.ocean.series import variable_of
from waveforge.report import diagnostics, fans, headline, model_diagnostics, wording
from waveforge.report.chart import Chart
from waveforge.report.neighbours import neighbour_map
from waveforge.verification.diagnostics import MAX_SERIES, diagnose
from waveforge.verification.scores import Pairs

if TYPE_CHECKING:
    import jinja2


def backtest_page(backtest: xr.Dataset, record: Mapping[str, Any], history: xr.Dataset, maps: str = "") -> bytes:
    """`maps` is trusted HTML, which goes after the headline."""
    headlines = [headline.of_backtest(pairs, record, history) for pairs in list(Pairs.each(backtest))[:MAX_SERIES]]
    shown = _draw(diagnose(backtest, history), record) | {"scores": record.get("scores", [])}
    return _report(backtest, record, history, shown, "test", headlines=headlines, maps=maps)


def validation_charts(state: Mapping[str, Any], record: Mapping[str, Any]) -> Mapping[str, Any]:
    """From a saved model's validation scores. One saved by version 0.1.0 holds the charts themselves."""
    return _draw(state["validation"], record) if "validation" in state else state.get("evidence", {})


def run_page(
    forecast: xr.Dataset, record: Mapping[str, Any], history: xr.Dataset, charts: Mapping[str, Any], maps: str = ""
) -> bytes:
    """`charts` may come from a saved model, so they are taken as data, and whatever they lack is left out."""
    headlines = [
        headline.of_run(forecast, row, record, history) for row in range(forecast.sizes["series"])[:MAX_SERIES]
    ]
    chances = None
    if "window_probability" in forecast and np.isfinite(forecast.window_probability.values).any():
        chances = fans.window_chances(forecast.time.values, forecast.window_probability.values)
    return _report(forecast, record, history, charts, "validation", headlines=headlines, maps=maps, chances=chances)


def summarise(record: Mapping[str, Any], files: Mapping[str, bytes]) -> dict[str, Any]:
    """The few small values that the index page shows for one job. Figures are those of its first series."""
    verification = record.get("verification", {})
    series = next(iter(verification.get("series", {})), None)
    scores = verification["series"][series] if series else {}
    summary = {key: record.get(key) for key in ("issued", "stale", "window", "warnings", "replay")} | {
        "series": series,
        "simulated": _simulated(record),
        "look_ahead": bool(record.get("look_ahead")),
        "rmse": scores.get("rmse"),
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
    first, highest = (wording.amount(value, name) for value in (values[0], max(values)))
    rises = first != highest and variable_of(name).kind != "angle"
    return summary | {"answer": f"{name} {first}" + f", up to {highest}" * rises}


def index_page(entries: Sequence[Mapping[str, Any]]) -> bytes:
    """An entry has a `name`, a relative `link`, a `status`, any `error`, and what `summarise` gave. Trouble first."""
    ordered = sorted(entries, key=lambda entry: ["failed", "stale", "degraded", "done"].index(entry["status"]))
    return _render("index.html", entries=ordered)


def _draw(found: Mapping[str, Any], record: Mapping[str, Any]) -> dict[str, Any]:
    """The charts of a held-out period, from what `diagnose` found."""
    verification, by_series = record.get("verification", {}), {}
    leaky = {row["model"] for row in found["scores"] if row["look_ahead"]}
    for series, own in found["series"].items():
        charts = [diagnostics.scatter(series, own), diagnostics.calibration(series, own["leads"], own["calibration"])]
        rmse = verification.get("series", {}).get(series, {}).get("rmse_by_lead")
        if rmse and len(own["leads"]) > 1:
            plot = diagnostics.error_by_lead(series, own["leads"], rmse, leaky)
            alt = f"RMSE by lead of {', '.join(rmse)}."
            charts.insert(0, plot.chart("square", "Error by lead", alt, "Lower is better."))
        by_series[series] = {"errors": charts, "storms": [fans.storm(series, each) for each in own["storms"]]}
    bins = verification.get("window", {}).get("reliability")
    return {
        "series": by_series,
        "scores": found["scores"],
        "reliability": [diagnostics.reliability(bins)] if bins else [],
        "coverage": model_diagnostics.coverage(found["coverage"], record.get("periods", {})),
        "losses": model_diagnostics.losses(record.get("model", {})),
    }


def _restored(saved: Any) -> list[Chart]:
    """The charts among `saved` that are well formed."""
    charts = []
    for each in saved if isinstance(saved, list) else []:
        with suppress(ValidationError):
            charts.append(Chart.model_validate(each))
    return charts


def _report(
    result: xr.Dataset,
    record: Mapping[str, Any],
    history: xr.Dataset,
    shown: Mapping[str, Any],
    period: str,
    **more: Any,
) -> bytes:
    model, notes = record.get("model", {}), record.get("notes", [])
    alerts = (*record.get("look_ahead", ()), *(each["message"] for each in record.get("warnings", ())))
    scores = shown["scores"] if isinstance(shown.get("scores"), list) else []
    return _render(
        "report.html",
        record=record,
        shown=shown,
        period=period,
        verification=record.get("verification", {}),
        scores=[row for row in scores if isinstance(row, Mapping)],
        simulated=_simulated(record, result.series.values.tolist()),
        notes=[note for note in notes if not note.endswith(alerts)],
        left_out=max(0, result.sizes["series"] - MAX_SERIES),
        components=model_diagnostics.components(history),
        neighbour_map=neighbour_map(record.get("neighbours", {})),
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


def _render(template: str, **values: Any) -> bytes:
    # A file name that is not UTF-8 reaches here with surrogates in it.
    return _templates().get_template(template).render(values).encode(errors="replace")


@cache
def _templates() -> "jinja2.Environment":
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.ChainableUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    worded = "number", "clock", "span", "chance", "heading", "with_unit", "skill_sentence"
    templates.filters |= {name: getattr(wording, name) for name in worded}
    templates.filters |= {
        "restored": _restored,
        "variable_of": variable_of,
        "image": lambda svg: "data:image/svg+xml;base64," + base64.b64encode(svg.encode(errors="replace")).decode(),
        "link": lambda path: quote(os.fsencode(path.replace(os.sep, "/"))),
    }
    templates.tests |= {"known": wording.is_number}
    return templates
