"""The few numbers behind the charts of a held-out period. Saved models hold them, so keys may only be added."""

from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from waveforge.ocean import angles
from waveforge.verification import metrics
from waveforge.verification.scores import Pairs

MAX_SERIES = 12
MAX_INPUTS = 16
BINS = 50
COVERAGE_BINS = 120
HOUR = np.timedelta64(3600, "s")


def diagnose(held_out: xr.Dataset, history: xr.Dataset) -> dict[str, Any]:
    """Scores, joint histograms, calibration and storms of the first few series, and how complete the inputs were."""
    shown = list(islice(Pairs.each(held_out), MAX_SERIES))
    scores = [
        {"series": pairs.series, "model": name, "skill": pairs.skill(forecast)}
        | {metric: pairs.score(metric, forecast) for metric in ("rmse", "mae", "bias")}
        | {"look_ahead": name in pairs.look_ahead}
        for pairs in shown
        for name, forecast in pairs.methods.items()
    ]
    series = {
        pairs.series: {
            "leads": pairs.leads,
            "calibration": _calibration(pairs),
            "storms": _storms(pairs),
            "ranks": pairs.ranks,
        }
        | _joint_histogram(pairs)
        for pairs in shown
        if np.isfinite(pairs.observed + pairs.forecast).any()
    }
    return {"scores": scores, "series": series, "coverage": _data_coverage(history)}


def _joint_histogram(pairs: Pairs) -> dict[str, Any]:
    """(observed, forecast) counts in equal bins from `low` to `high`. A compass is cut opposite the mean direction."""
    both = np.stack([pairs.observed, pairs.forecast])[:, np.isfinite(pairs.observed + pairs.forecast)].astype(float)
    if pairs.angular:
        low = round(float(angles.from_vector(*np.sum(angles.to_vector(both[0]), axis=1))) / 90) * 90 - 180.0
        both, high = (both - low) % 360 + low, low + 360
    else:
        margin = 0.05 * np.ptp(both) or 0.5
        low, high = 0.0 if pairs.variable.low == 0 else both.min() - margin, both.max() + margin
    column, row = ((both - low) / (high - low) * BINS).clip(0, BINS - 1).astype(int)
    return {"low": low, "high": high, "counts": np.bincount(column * BINS + row, minlength=BINS**2).reshape(BINS, BINS)}


def _calibration(pairs: Pairs) -> np.ndarray:
    """(2, lead) coverage of the 90% and 50% intervals; or, with one lead, the share of readings below each quantile."""
    if len(pairs.leads) == 1:
        errors = pairs.quantile_errors()
        return (errors >= 0).mean(axis=0) if len(errors) else np.full(errors.shape[1], np.nan)
    return np.array([[pairs.coverage(level, np.s_[:, lead]) for lead in range(len(pairs.leads))] for level in (90, 50)])


def _storms(pairs: Pairs, count: int = 3) -> list[dict[str, Any]]:
    """Four days around the highest peaks, at least four days apart, with what was forecast about a day before."""
    lead = int(np.abs(pairs.leads - 24).argmin())
    # Readings are gathered from every lead, since a peak just after a gap is scored at the longer ones only.
    seen, valid = np.isfinite(pairs.observed), metrics.valid_times(pairs.origins[:, None], pairs.leads)
    times, firsts = np.unique(valid[seen], return_index=True)
    observed, storms = pairs.observed[seen][firsts], list[dict[str, Any]]()
    remaining = observed.copy()
    while len(storms) < count and np.isfinite(remaining).any() and not pairs.angular:
        peak = times[row := np.nanargmax(remaining)]
        remaining[abs(times - peak) < 96 * HOUR] = np.nan
        read, made = (abs(each - peak) <= 48 * HOUR for each in (times, valid[:, lead]))
        forecast = valid[made, lead], pairs.forecast[made, lead], pairs.quantiles[made, lead]
        about = {"peak": np.array(peak), "height": observed[row], "lead": pairs.leads[lead]}
        storms.append(about | {"observed": (times[read], observed[read]), "forecast": forecast})
    return storms


def _data_coverage(history: xr.Dataset) -> dict[str, Any]:
    """(series, bin) shares of slots that hold a reading, between the times in `edges`."""
    if "readings" not in history or history.readings.size < 2:
        return {}
    times, present = history.time.values, np.isfinite(history.readings.values[:MAX_INPUTS])
    edges = np.linspace(0, len(times), min(COVERAGE_BINS, len(times)) + 1).astype(int)
    return {
        "series": history.series.values.tolist(),
        "edges": times[np.minimum(edges, len(times) - 1)],
        "shares": np.add.reduceat(present, edges[:-1], axis=1, dtype=int) / np.diff(edges),
        "overall": present.mean(axis=1).tolist(),
    }
