"""The table of return values, and those that show how well its tail fits."""

from contextlib import suppress

import numpy as np

from waveforge.decisions import extremes
from waveforge.decisions.coverage import missing_seasons
from waveforge.decisions.extremes import Exposure, Storms, TooFewStormsError
from waveforge.feedback import count, degrade
from waveforge.ocean.series import SeriesId, variable_of
from waveforge.results.climate.record import Choices, LongRecord, Rows
from waveforge.results.datasets import iso

VARIABLES = ("hs", "hmax", "wspd", "gust")
FEWEST_YEARS = 0.9
FAR_BEYOND = 4
"""A return period of more than so many times the record is warned of."""
TRIED_STORMS_A_YEAR = (1, 2, 3, 5, 7, 10)
CHECKED_MEMBERS = 5
POOR_FIT = 2.6
"""Standard errors of the tail's shape. An exponential tail passes this once in a hundred records."""


def return_tables(record: LongRecord, series: str, choices: Choices) -> dict[str, Rows]:
    """One series' rows of return_values.csv, return_curve.csv, storms.csv and thresholds.csv, or a warning and none."""
    key, members, seen = SeriesId.parse(series)._asdict(), record.sea[series], record.seen(series)
    exposure, threshold = Exposure.of(record.times, seen), choices.threshold if key["variable"] == "hs" else None
    if exposure.years < FEWEST_YEARS:
        days = count(round(365.25 * exposure.years), "day")
        degrade(
            "too_short",
            f"{series} has no return values: its record of {days} is too short, since they need about a year or more. "
            "Reconstruct a longer record from a hindcast or a neighbour.",
        )
        return {}
    if missing_seasons(record.times[seen]):
        return {}  # the warning of the season says so
    storms = [exposure.storms(member, threshold) for member in members]
    curve = np.geomspace(0.25, max(*choices.years, exposure.years), 30).tolist()
    try:
        fit = extremes.return_values(storms, [*choices.years, *curve], choices.tail)
    except TooFewStormsError as error:
        degrade(
            "too_few_storms",
            f"{series} has no return values: it has {count(error.args[0], 'storm')} over {storms[0].threshold:.3g} "
            f"{variable_of(series).symbol}, and they need {extremes.FEWEST_STORMS}. "
            + ("Lower --threshold." if threshold else "Use a longer record."),
        )
        return {}
    _warn_of_fit(series, storms, exposure, choices, fit.value)
    rows = [
        key | {"years": years, "value": value, "low": low, "high": high}
        for years, value, low, high in zip([*choices.years, *curve], fit.value, fit.low, fit.high)
    ]
    return {
        "return_values": rows[: len(choices.years)],
        "return_curve": [row for row in rows[len(choices.years) :] if np.isfinite(row["value"])],
        "storms": [
            key | {"member": member, "threshold": own.threshold, "time": time, "peak": peak, "years": years}
            for member, own in enumerate(storms)
            for time, peak, years in zip(iso(record.times[own.slots]).tolist(), own.peaks, own.return_periods())
        ],
        "thresholds": [key | row for row in _thresholds(exposure, members, storms, choices)],
    }


def _warn_of_fit(series: str, storms: list[Storms], exposure: Exposure, choices: Choices, values: np.ndarray) -> None:
    if far := [f"{years:g}" for years in choices.years if years > FAR_BEYOND * exposure.years]:
        degrade(
            "long_return_period",
            f"{series} has {exposure.years:.1f} years of values, so the return values for {' and '.join(far)} years "
            f"reach over {FAR_BEYOND} times as far as the record, and rest on the assumed tail.",
        )
    if short := [f"{years:g}" for years, value in zip(choices.years, values) if np.isnan(value)]:
        message = f"{series} has no return value for {' or '.join(short)} years, since it lies under the threshold."
        degrade("too_few_storms", f"{message} Lower --threshold.")
    if choices.tail == "exponential":
        evidence = np.median([extremes.shape_evidence(each) for each in storms[:CHECKED_MEMBERS]])
        if abs(evidence) > POOR_FIT:
            kind, result = ("heavier", "low") if evidence > 0 else ("lighter", "high")
            degrade(
                "poor_tail_fit",
                f"the storms of {series} have a {kind} tail than an exponential one, so its longer return values may "
                f"be too {result}. Compare them with --tail pareto.",
            )


def _thresholds(exposure: Exposure, members: np.ndarray, used: list[Storms], choices: Choices) -> Rows:
    """The longest return value at the threshold that is used, and at others. It should change little between them."""
    counts = [each for each in TRIED_STORMS_A_YEAR if each * exposure.years >= extremes.FEWEST_STORMS]
    tried = [used, *([exposure.storms(member, a_year=each) for member in members] for each in counts)]
    rows: dict[float, dict[str, object]] = {}
    for storms in tried:
        threshold = float(np.median([each.threshold for each in storms]))
        with suppress(TooFewStormsError):
            if threshold not in rows:
                fit = extremes.return_values(storms, [max(choices.years)], choices.tail)
                rows[threshold] = {
                    "threshold": threshold,
                    "used": storms is used,
                    "storms": np.median([len(each.peaks) for each in storms]),
                    "scale": fit.scale,
                    "shape": round(fit.shape, 3) + 0,
                    "years": max(choices.years),
                } | {"value": fit.value[0], "low": fit.low[0], "high": fit.high[0]}
    return [rows[threshold] for threshold in sorted(rows)]
