"""How good the forecasts were, and how they are made, in plain words."""

from collections.abc import Mapping
from typing import Any

from waveforge.ocean.series import station_of, stations_of, variable_of
from waveforge.report.text.basis import without_sensor
from waveforge.report.text.display import SI, Display
from waveforge.report.text.wording import is_number, listed

BASELINES = {"persistence": "persistence (assuming no change)", "climatology": "climatology (the usual for the season)"}
METHODS = {"persistence": "No change", "ar": "Simple autoregression", "climatology": "The usual for the season"}
MOST_SITES = 6


def method_names(record: Mapping[str, Any], methods: list[str]) -> dict[str, str]:
    """What a run's page calls each method, its own first. A backtest's keeps the names of scores.csv."""
    if "scores" in record and "issued" not in record:
        return {name: name for name in methods}
    sources = guidance_sources(record)
    names = {name: f"Raw {name}" if name in sources else METHODS.get(name.split(" (")[0], name) for name in methods}
    return names | dict.fromkeys(
        methods[:1], "This estimate" if record.get("job") == "reconstruct" else "This forecast"
    )


def guidance_sources(record: Mapping[str, Any]) -> list[str]:
    """The names of the guidance that the model takes."""
    return list(dict.fromkeys(str(each).partition("/")[0] for each in record.get("model", {}).get("guidance", ())))


def by_lead_sentence(series: str, verification: Mapping[str, Any], display: Display) -> str:
    """The typical error at the first lead, at a day or halfway, and at the last."""
    curves, leads = verification.get("series", {}).get(series, {}).get("rmse_by_lead"), verification.get("lead_hours")
    if not (curves and leads) or len(leads) < 2:
        return ""
    rmse, middle = next(iter(curves.values())), leads.index(24) if 24 in leads[:-1] else (len(leads) - 1) // 2
    parts = [
        f"{display.amount(rmse[row], series)} at {leads[row]:.4g}\N{NO-BREAK SPACE}h"
        for row in sorted({0, middle, len(leads) - 1})
        if is_number(rmse[row])
    ]
    return f"Past forecasts typically missed by {listed(parts)} ahead." if parts else ""


def sources_sentence(record: Mapping[str, Any], display: Display) -> str:
    """What the model is given."""
    inputs = [each for each in record.get("model", {}).get("inputs", ()) if ":" in each]
    inputs = [each for each in inputs if each not in without_sensor(record)]
    stations = stations_of(inputs)
    parts = []
    for station in stations[:MOST_SITES]:
        measured = ", ".join(variable_of(each).long_name for each in inputs if station_of(each) == station)
        parts.append(f"{display.site(station)} ({measured})")
    parts += [f"{len(stations) - MOST_SITES} more"] * (len(stations) > MOST_SITES)
    return f"It starts from the latest readings at {listed(parts)}." if parts else ""


def skill_sentence(series: str, verification: Mapping[str, Any], period: str, display: Display = SI) -> str:
    """The error to expect, and how it compares with the baseline's. It claims no more than the interval allows."""
    scores = verification.get("series", {}).get(series, {})
    if not is_number(rmse := scores.get("rmse")):
        return "No reading here has been scored, so the interval is the only guide to the error to expect."
    leads = verification.get("lead_hours", [])
    span = f" over leads of {leads[0]:g} to {leads[-1]:g}\N{NO-BREAK SPACE}h" if len(leads) > 1 else ""
    size = rmse * display.scale(series)
    error = display.amount(rmse, series, ".3f" if size < 0.095 else ".2f" if size < 3 else ".1f")
    start = f"In the {period} period the typical error (RMSE{span}) was {error}"
    if not is_number(skill := scores.get("skill")):
        return f"{start}."
    baseline = verification.get("baseline", "the baseline")
    baseline = BASELINES.get(baseline, baseline)
    if skill == 0:
        return f"{start}, the same as that of {baseline}."
    change = f"{_share(abs(skill))} {'lower' if skill > 0 else 'higher'} than that of {baseline}"
    if not scores.get("skill_interval"):
        return f"{start}, {change}, though the period is too short to say how sure that is."
    low, high = scores["skill_interval"]
    if low <= 0 <= high:
        spread = f"{_share(abs(low))} higher to {_share(high)} lower"
        return f"{start}, not clearly different from that of {baseline}: the 95% interval runs from {spread}."
    spread = " to ".join(map(_share, sorted([abs(low), abs(high)])))
    verdict = ", so the baseline was the better guide" if high < 0 else ""
    return f"{start}, {change}, with a 95% interval of {spread}{verdict}."


def _share(fraction: float) -> str:
    return format(fraction, ".0%" if fraction >= 0.095 else ".1%")
