"""The tables of the everyday sea: by month and year, exceedance, height against period and direction, workability."""

from collections.abc import Mapping

import numpy as np

from waveforge.decisions import operations, statistics, workability
from waveforge.decisions.coverage import YEAR_HOURS, held_slots, month_weights
from waveforge.decisions.statistics import ALL
from waveforge.feedback import degrade
from waveforge.ocean.series import SeriesId
from waveforge.results.climate.record import LongRecord, Rows

PERCENTILES = (10, 50, 90, 99)
EXCEEDED = (99, 95, 90, 80, 70, 60, 50, 40, 30, 20, 10, 5, 2, 1, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01)
"""Per cent of the time."""
FEWEST_HOURS = 6
"""The exceedance curve stops at a level that the record passed for less than this."""
WIDTHS = (0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 5.0)
HEIGHT_CLASSES, PERIOD_CLASSES, ROSE_CLASSES, SECTORS = 20, 16, 6, 16


def summaries(record: LongRecord, series: str) -> dict[str, Rows]:
    """One series' rows of monthly.csv, yearly.csv and exceedance_curve.csv."""
    key, found = SeriesId.parse(series)._asdict(), dict[str, Rows](monthly=[], yearly=[], exceedance_curve=[])
    covered = record.times[held_slots(seen := record.seen(series), record.step) >= 0].astype("M8[Y]").astype(int) + 1970
    for period in statistics.periods(record.times, seen):
        values, hours = record.sea[series][:, period.slots], len(period.slots) * record.step_hours
        exceeded = [each for each in EXCEEDED if period.month == period.year and hours * each / 100 >= FEWEST_HOURS]
        levels = np.r_[PERCENTILES, 100 - np.array(exceeded)] / 100
        points = statistics.quantiles(values, period.weights, levels).tolist()
        row = dict(zip(("mean", "std"), statistics.mean_and_std(values, period.weights)))
        row |= {f"p{level}": point for level, point in zip(PERCENTILES, points)}
        highest = {"max": float(np.median(values.max(axis=1)))}
        if period.year == ALL:
            found["monthly"].append(key | {"month": period.month, "hours": hours} | row | highest)
        else:
            share = min(1, (covered == period.year).sum() * record.step_hours / YEAR_HOURS)
            row = row if period.whole else dict.fromkeys(row, np.nan)
            found["yearly"].append(key | {"year": period.year, "coverage": round(share, 3)} | row | highest)
        curve = zip(exceeded, points[len(PERCENTILES) :])
        found["exceedance_curve"] += [key | {"percent_exceeded": each, "value": point} for each, point in curve]
    return found


def height_by_period(record: LongRecord, station: str, period: str) -> Rows:
    """The rows of hs_period.csv: the cells that ever occur."""
    heights, periods, weights = _paired(record, station, period)
    tall, wide = _width(heights.max(), HEIGHT_CLASSES), max(1.0, _width(np.quantile(periods[0], 0.999), PERIOD_CLASSES))
    shares = statistics.joint_shares(statistics.classes(heights, tall), statistics.classes(periods, wide), weights)
    return [
        {"station": station, "period": period, "hs_from": row * tall, "hs_to": (row + 1) * tall}
        | {"period_from": column * wide, "period_to": (column + 1) * wide, "percent": 100 * shares[row, column]}
        for row, column in zip(*np.nonzero(shares))
    ]


def rose(record: LongRecord, station: str, direction: str) -> Rows:
    """The rows of rose.csv: every sector and class. The highest class has no upper edge."""
    heights, directions, weights = _paired(record, station, direction)
    tall = _width(np.quantile(heights[0], 0.98), ROSE_CLASSES)
    classes = statistics.classes(heights, tall).clip(max=ROSE_CLASSES - 1)
    shares = statistics.joint_shares(statistics.sectors(directions, SECTORS), classes, weights)
    shares = np.pad(shares, ((0, SECTORS - len(shares)), (0, 0)))
    return [
        {"station": station, "direction": direction, "coming_from": sector * 360 / SECTORS, "hs_from": row * tall}
        | {"hs_to": (row + 1) * tall if row + 1 < ROSE_CLASSES else np.nan, "percent": 100 * share}
        for (sector, row), share in np.ndenumerate(shares)
    ]


def workability_by_month(record: LongRecord, planned: Mapping[str, operations.Operation]) -> Rows:
    """The rows of workability.csv. A wait may begin at any hour, and workability counts only working hours."""
    rows: Rows = []
    for name, operation in planned.items():
        sea = {each: _without_short_gaps(record, each) for each in operation.series}
        known = operations.known(operation, {each: values[0] for each, values in sea.items()})
        allowed = operations.in_hours(operation, record.times)
        if not (known & allowed).any():
            degrade("too_short", f'"{name}" has no workability: the record never has all its values for long enough.')
            continue
        count = len(next(iter(sea.values())))
        starts = allowed & np.array(
            [operations.holds(operation, {each: own[member] for each, own in sea.items()}) for member in range(count)]
        )
        lengths, ended = workability.waits(starts, known)
        for period in (each for each in statistics.periods(record.times, known) if each.year == ALL):
            median, long = workability.waiting_quantiles(lengths, ended, period.slots, period.weights, (0.5, 0.9))
            usable = period.slots[allowed[period.slots]]
            share = workability.workability(starts, usable, month_weights(record.times[usable])) if len(usable) else 0
            rows.append(
                {"operation": name, "month": period.month, "starts": len(usable), "workability": share}
                | {"wait_median_hours": median * record.step_hours, "wait_p90_hours": long * record.step_hours}
            )
    return rows


def _without_short_gaps(record: LongRecord, series: str) -> np.ndarray:
    held = held_slots(record.seen(series), record.step)
    return np.where(held >= 0, record.sea[series][:, held], np.float32(np.nan))


def _paired(record: LongRecord, station: str, other: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(member, time) heights and another variable where both are known, and the (time,) weights."""
    both = f"{station}:hs", f"{station}:{other}"
    seen = record.seen(*both)
    return record.sea[both[0]][:, seen], record.sea[both[1]][:, seen], month_weights(record.times[seen])


def _width(highest: float, most: int) -> float:
    """The finest round width of class that needs no more than so many classes."""
    return next((width for width in WIDTHS if highest < width * most), WIDTHS[-1])
