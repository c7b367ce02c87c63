"""The tables of wave power, and of a device's energy."""

from typing import Any

import numpy as np

from waveforge.decisions import statistics
from waveforge.decisions.coverage import MONTH_DAYS, YEAR_HOURS
from waveforge.decisions.power import ENERGY_PERIOD, PowerMatrix, wave_power
from waveforge.decisions.statistics import ALL
from waveforge.feedback import degrade
from waveforge.results.climate.record import LongRecord, Rows

MOST_OUTSIDE = 0.05
"""The share of the time beyond a power matrix from which its energy is degraded."""


def power_by_period(record: LongRecord, station: str, period: str, depth: float | None) -> Rows:
    """The rows of wave_power.csv. Its `estimate` says how the flux was found from the bulk parameters."""
    hs, own = record.sea[f"{station}:hs"], record.sea[f"{station}:{period}"]
    estimate = "0.49 Hs² Te" + (f" with Te = {ENERGY_PERIOD[period]:g} {period.capitalize()}" * (period != "te"))
    estimate += f" for a Bretschneider spectrum at a depth of {depth:g} m" if depth else " in deep water"
    flux, seen = wave_power(hs, ENERGY_PERIOD[period] * own, depth), record.seen(f"{station}:hs", f"{station}:{period}")
    return [
        {"station": station, "month": month, "year": year, "kw_per_m": mean} | spread | {"estimate": estimate}
        for (month, year), (mean, spread) in _means(record.times, seen, flux).items()
    ]


def energy_by_period(record: LongRecord, station: str, period: str, device: PowerMatrix) -> Rows:
    """The rows of energy.csv, for a device that is always available and makes nothing beyond its matrix."""
    hs, own = record.sea[f"{station}:hs"], record.sea[f"{station}:{period}"]
    ratio, seen = (
        ENERGY_PERIOD[period] / ENERGY_PERIOD[device.period],
        record.seen(f"{station}:hs", f"{station}:{period}"),
    )
    power = np.array([device.power(height, ratio * each) for height, each in zip(hs, own)])
    # Under the lowest height no device makes much, so only the seas that matter are counted.
    if (outside := (np.isnan(power) & (hs > device.heights[0]))[:, seen].mean()) > MOST_OUTSIDE:
        degrade(
            "outside_power_matrix",
            f"the sea at {station} is beyond the power matrix {outside:.0%} of the time, when the device is taken to "
            "make nothing. Extend the matrix, or check its units.",
        )
    estimate, rows = f"{device.period.capitalize()} = {ratio:.3g} {period.capitalize()}" * (period != device.period), []
    for (month, year), (mean, spread) in _means(record.times, seen, np.nan_to_num(power, copy=False)).items():
        per_kw = (YEAR_HOURS if month == ALL else 24 * MONTH_DAYS[int(month) - 1]) / 1000
        rows.append(
            {"station": station, "month": month, "year": year, "energy_mwh": mean * per_kw}
            | {name: each * per_kw for name, each in spread.items()}
            | {"capacity_factor": mean / device.rated, "estimate": estimate}
        )
    return rows


def _means(times: np.ndarray, seen: np.ndarray, values: np.ndarray) -> dict[Any, tuple[float, dict[str, float]]]:
    """By month and year, the mean of (member, time) values and its spread. A period that lacks a season has none."""
    means = {
        (each.month, each.year): statistics.member_means(values[:, each.slots], each.weights)
        for each in statistics.periods(times, seen)
        if each.whole
    }
    years, found = np.array([own for (_, year), own in means.items() if year != ALL]), {}
    for key, own in means.items():
        low, high = np.quantile(own, [0.05, 0.95]) if len(own) > 1 else (np.nan, np.nan)
        between = years.std(axis=0, ddof=1).mean() if key == (ALL, ALL) and len(years) > 1 else np.nan
        found[key] = float(own.mean()), {"members_low": low, "members_high": high, "std_between_years": between}
    return found
