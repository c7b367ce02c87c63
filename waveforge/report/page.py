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

from waveforge.report import diagnostics, fans, headline, wording, workings
from waveforge.report.chart import Chart
from waveforge.results.datasets import LOOK_AHEAD, plain
from waveforge.verification.scores import Pairs

if TYPE_CHECKING:
    import jinja2

MOST_SERIES = 12
"""Any more are in the result files, and the page says so."""


def backtest_page(backtest: xr.Dataset, record: Mapping[str, Any], history: xr.Dataset, maps: str = "") -> bytes:
    """`maps` is trusted HTML, which goes after the headline."""
    headlines = [headline.of_backtest(pairs, record, history) for pairs in list(Pairs.each(backtest))[:MOST_SERIES]]
    shown = _pictures(backtest, record, history) | {"scores": record.get("scores", [])}
    return _report(backtest, record, history, shown, "test", headlines=headlines, maps=maps)


def evidence(validation: xr.Dataset, record: Mapping[str, Any], history: xr.Dataset) -> dict[str, Any]:
    """What the validation period showed, as JSON values. It is saved with the model, so a run need not redraw it."""
    scores = [
        {"series": pairs.series, "model": name, "skill": pairs.skill(forecast)}
        | {metric: pairs.score(metric, forecast) for metric in ("rmse", "mae", "bias")}
        for pairs in list(Pairs.each(validation))[:MOST_SERIES]
        for name, forecast in pairs.methods.items()
    ]
    return plain(_pictures(validation, record, history) | {"scores": scores})


def run_page(
    answer: xr.Dataset, record: Mapping[str, Any], history: xr.Dataset, evidence: Mapping[str, Any], maps: str = ""
) -> bytes:
    """`evidence` comes from a saved model, so it is taken as data, and whatever it lacks is left out."""
    headlines = [headline.of_run(answer, row, record, history) for row in range(answer.sizes["series"])[:MOST_SERIES]]
    chances = None
    if "window_probability" in answer and np.isfinite(answer.window_probability.values).any():
        chances = fans.window_chances(answer.time.values, answer.window_probability.values)
    return _report(answer, record, history, evidence, "validation", headlines=headlines, maps=maps, chances=chances)


def summarise(record: Mapping[str, Any], files: Mapping[str, bytes]) -> dict[str, Any]:
    """The few small values that the index page shows for one job. Figures are those of its first series."""
    verification = record.get("verification", {})
    series = next(iter(verification.get("series", {})), None)
    scores = verification["series"][series] if series else {}
    summary = {key: record.get(key) for key in ("issued", "stale", "window")} | {
        "series": series,
        "simulated": _simulated(record),
        "look_ahead": any(map(_looks_ahead, record.get("notes", []))),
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
    rises = first != highest and wording.variable_of(name).kind != "angle"
    return summary | {"answer": f"{name} {first}" + f", up to {highest}" * rises}


def index_page(entries: Sequence[Mapping[str, Any]]) -> bytes:
    """An entry has a `name`, a relative `link`, an `error` or None, and what `summarise` gave. Trouble goes first."""
    ordered = sorted(entries, key=lambda entry: (not entry.get("error"), not entry.get("stale")))
    return _render("index.html", entries=ordered)


def _pictures(held_out: xr.Dataset, record: Mapping[str, Any], history: xr.Dataset) -> dict[str, Any]:
    """Saved models hold these keys, so a later release may add to them but not change their meaning."""
    verification = record.get("verification", {})
    series = {}
    for pairs in list(Pairs.each(held_out))[:MOST_SERIES]:
        if not np.isfinite(pairs.observed + pairs.forecast).any():
            continue
        charts = [diagnostics.scatter(pairs), diagnostics.calibration(pairs)]
        rmse = verification.get("series", {}).get(pairs.series, {}).get("rmse_by_lead")
        if rmse and len(pairs.leads) > 1:
            charts.insert(0, diagnostics.error_by_lead(pairs, rmse))
        series[pairs.series] = {"errors": _saved(charts), "storms": _saved([] if pairs.angular else fans.storms(pairs))}
    bins = verification.get("window", {}).get("reliability")
    return {
        "series": series,
        "reliability": _saved([diagnostics.reliability(bins)] if bins else []),
        "coverage": _saved(workings.coverage(history, record.get("periods", {}))),
        "losses": _saved(workings.losses(record.get("model", {}))),
    }


def _saved(charts: Sequence[Chart]) -> list[dict[str, Any]]:
    return [chart.model_dump(mode="json") for chart in charts]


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
    scores = shown["scores"] if isinstance(shown.get("scores"), list) else []
    return _render(
        "report.html",
        record=record,
        shown=shown,
        period=period,
        verification=record.get("verification", {}),
        scores=[row for row in scores if isinstance(row, Mapping)],
        simulated=_simulated(record, result.series.values.tolist()),
        look_ahead=[note for note in notes if _looks_ahead(note)],
        notes=[note for note in notes if not _looks_ahead(note)],
        left_out=max(0, result.sizes["series"] - MOST_SERIES),
        components=workings.components(history),
        weights=workings.weights(model),
        facts=workings.facts(model),
        model_notes=workings.notes(model),
        recipe=tomli_w.dumps(_without_nulls(record.get("recipe", {}))),
        **more,
    )


def _without_nulls(value: Any) -> Any:
    """TOML has no null, and a plugin's options may hold one at any depth."""
    if isinstance(value, Mapping):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    return [_without_nulls(item) for item in value if item is not None] if isinstance(value, list) else value


def _looks_ahead(note: str) -> bool:
    return note.startswith("Look-ahead")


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
    worded = "number", "clock", "span", "chance", "heading", "variable_of", "with_unit", "skill_sentence"
    templates.filters |= {name: getattr(wording, name) for name in worded}
    templates.filters |= {
        "restored": _restored,
        "image": lambda svg: "data:image/svg+xml;base64," + base64.b64encode(svg.encode(errors="replace")).decode(),
        "link": lambda path: quote(os.fsencode(path.replace(os.sep, "/"))),
    }
    templates.tests |= {"known": wording.is_number, "look_ahead": lambda name: str(name).endswith(LOOK_AHEAD)}
    return templates
