"""What went into a model and what it learned: data coverage, components, weights and loss curves."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from waveforge.ocean.series import SeriesId
from waveforge.ocean.variables import VARIABLES
from waveforge.report.charts import axis
from waveforge.report.charts.chart import ESTIMATE, MID, OTHERS, Chart, Pen, Plot
from waveforge.report.text.display import Display
from waveforge.report.text.wording import is_number, number

MOST_STRIPS = 16
MOST_WEIGHTS = 15
SHOWN_ELSEWHERE = (
    "label",
    "inputs",
    "selected",
    "features",
    "notes",
    "loss",
    "training_data",
    "trained_until",
    "reused",
)


def coverage(found: Mapping[str, Any], periods: Mapping[str, Any], display: Display) -> list[Chart]:
    """A ribbon for each of the first series, as high as the share of slots that hold a reading."""
    if not found:
        return []
    times, names = found["edges"], found["series"][: len(found["shares"])]
    x, charts = axis.time(times[0], times[-1], display), []
    starts = {name: np.datetime64(period["first"].rstrip("Z")) for name, period in periods.items() if "first" in period}
    for name, shares, overall in zip(names, found["shares"], found["overall"]):
        plot = Plot(x if name == names[-1] else x.unlabelled(), axis.Axis(0, 1, {}, ""))
        changes = np.flatnonzero(np.append(True, shares[1:] != shares[:-1]))
        plot.band(times[np.append(changes, -1)].repeat(2)[1:-1], 0, shares[changes].repeat(2), MID)
        for period, start in starts.items():
            if period != "train" and times[0] < start < times[-1]:
                plot.moment(start, period.capitalize() if name == names[0] else "")
        share = f"{np.floor(1000 * overall) / 10:g}%"
        left_out = len(found["series"]) - len(names) if name == names[-1] else 0
        caption = f"{left_out} more series are not drawn." if left_out else ""
        charts.append(plot.chart("ribbon", f"{name} · {share}", f"{name} has a reading in {share} of slots.", caption))
    return charts


def components(history: xr.Dataset) -> list[Chart]:
    """A strip for each component of the last window. Labels are `series.c1`, or `series.sin.c1` for a direction."""
    if "components" not in history:
        return []
    hours, labels = history.lag.values, history.component.values.tolist()[:MOST_STRIPS]
    x = axis.linear("Time from the forecast's origin (h)", hours, pad=0)
    charts = []
    for label, values in zip(labels, history.components.values):
        variable = VARIABLES[SeriesId.parse(label).variable.partition(".")[0]]
        unit = "no unit" if variable.kind == "angle" else variable.symbol
        plot = Plot(x if label == labels[-1] else x.unlabelled(), axis.linear(f"{label} ({unit})", values, count=3))
        plot.line(hours, values, Pen(ESTIMATE.colour, 1.3))
        charts.append(plot.chart("strip", "", f"Component {label} over the last window."))
    return charts


def parts(model: Mapping[str, Any], name: str = "") -> Iterator[tuple[str, Mapping[str, Any]]]:
    """A model's description, then those of its components and members, each with a name."""
    yield name, model
    inner = dict(model["members"]) if isinstance(model.get("members"), Mapping) else {}
    if isinstance(model.get("components"), list):
        inner |= {f"component {count}": part for count, part in enumerate(model["components"], 1)}
    for key, part in inner.items():
        if isinstance(part, Mapping):
            yield from parts(part, f"{name}, {key}" if name else str(key))


def losses(model: Mapping[str, Any]) -> list[Chart]:
    """The loss curves of each network in a model."""
    charts = []
    for name, part in parts(model):
        given = part["loss"] if isinstance(part.get("loss"), Mapping) else {}
        curves = {
            key: np.array([value if is_number(value) else np.nan for value in given[key]], float)
            for key in ("train", "validation")
            if isinstance(given.get(key), list) and given[key]
        }
        if not curves:
            continue
        epochs = max(map(len, curves.values()))
        x = axis.linear("Epoch", [1, max(epochs, 2)], pad=0.02, count=min(5, epochs))
        plot = Plot(x, axis.linear(f"Loss ({part.get('loss_function', 'model units')})", *curves.values()))
        for key, curve in curves.items():
            plot.line(np.arange(1, len(curve) + 1), curve, ESTIMATE if key == "train" else OTHERS[0], key.capitalize())
        title = f"Loss of {name}" if name else "Loss"
        charts.append(plot.chart("half", title, f"{title} over {epochs} epochs of training."))
    return charts[:MOST_STRIPS]


def weights(model: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Tables of the largest weights, each row a label, its weight, and its bar's length in per cent."""
    found = [("Selected inputs", model.get("selected"))]
    found += [
        (f"Feature weights of {name}" if name else "Feature weights", part.get("features"))
        for name, part in parts(model)
    ]
    tables = []
    for title, given in found:
        if not isinstance(given, Mapping):
            continue
        used = [(label, weight) for label, weight in given.items() if is_number(weight) and weight]
        used.sort(key=lambda row: -abs(row[1]))
        rows = [(label, weight, round(100 * abs(weight / used[0][1]))) for label, weight in used[:MOST_WEIGHTS]]
        if rows:
            tables.append({"title": title, "rows": rows, "used": len(used), "offered": len(given)})
    return tables


def facts(model: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Whatever else the plugins said of themselves."""
    return [
        (f"{name}: " * bool(name) + str(key).replace("_", " "), _text(value))
        for name, part in parts(model)
        for key, value in part.items()
        if key not in SHOWN_ELSEWHERE and value not in (None, [], {}) and not _holds_parts(key, value)
    ]


def _holds_parts(key: str, value: Any) -> bool:
    inner = value.values() if isinstance(value, Mapping) else value if isinstance(value, list) else []
    return key in ("components", "members") and any(isinstance(part, Mapping) for part in inner)


def notes(model: Mapping[str, Any]) -> list[str]:
    """The distinct notes of a model and its parts."""
    given = (part.get("notes") or [] for _, part in parts(model))
    return list(dict.fromkeys(str(note) for each in given for note in (each if isinstance(each, list) else [each])))


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {_text(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(map(_text, value[:24])) + (", …" if len(value) > 24 else "")
    return number(value, ".4g") if isinstance(value, float) else str(value)
