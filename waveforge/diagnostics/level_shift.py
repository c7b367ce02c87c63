"""A height that changes its scale and stays so, as when its unit is wrong from some time on.

Neither the jump nor the new level proves that alone: a front can treble a calm sea, a gap can hide the jump, and a
quiet week can hide the level. So their likelihood ratios, of a change of scale against weather, are multiplied.
"""

from typing import NamedTuple

import numpy as np

from waveforge.diagnostics.anomalies import MIN_READINGS
from waveforge.ocean.series import station_of, variable_of
from waveforge.pipeline.frame import Frame

FACTORS = {3.28: 1.0, 10.0: 0.02, 100.0: 0.02}
"""The changes of scale that are tested, up and down, with their prior weights. Student's tails cover those between."""
MIN_LOG_ODDS = 3.0
MIN_JUMP = 1.5
"""Without a gap, a shift begins with at least this factor, from one reading to the next and from three to three."""
COVARIATES = ("tz", "tm01", "te", "tp", "wspd")
"""What tells the height that the weather would give. Another height might be in the wrong unit too."""
DEGREES_OF_FREEDOM = 7
NEARBY_READINGS, NEARBY_WEIGHT = 6, 0.6
"""The readings on each side whose changes show how fast the sea was moving, and their weight against the record's."""
WEATHER_DAYS, SEASON_STD = 2.0, 0.12
"""How long the log of a height keeps its anomaly, and how far its mean moves with the season."""
MAX_GAP_READINGS = 6
CLEAR_JUMP, BRIEF_DAYS = 4.0, 3
"""The log likelihood ratio of a jump that begins or ends a fault, and how long one may last and be forgotten."""
HOUR, DAY = np.timedelta64(1, "h"), np.timedelta64(1, "D")


class LevelShift(NamedTuple):
    time: np.datetime64
    factor: float
    log_odds: float


def level_shift(frame: Frame, series: str, min_days: int = 0) -> LevelShift | None:
    """The likeliest lasting change in the scale of a height, with `min_days` on each side, if it is likely enough."""
    heights = frame.values[:, frame.series.index(series)].astype(float)
    slots = np.flatnonzero(heights > 0)
    if variable_of(series).units != "m" or len(slots) < MIN_READINGS:
        return None
    times, heights = frame.times[slots], heights[slots]
    logs, hours = np.log(heights), (np.diff(times, prepend=times[0]) / HOUR).clip(1)
    jumps, interval = np.diff(logs, prepend=logs[0]), np.median(hours)
    after_gap = hours > 2 * interval
    sudden = _sudden(logs, jumps) & ~after_gap
    abrupt = np.isin(times, frame.abrupt[series]) if series in frame.abrupt else sudden
    # A jump that is withheld as a spike shows only in the next slot.
    if not len(rows := np.flatnonzero((sudden & (abrupt | np.roll(abrupt, 1)) | after_gap)[3:-1]) + 3):
        return None

    shifts = np.outer([1, -1], np.log(list(FACTORS))).reshape(-1, 1)
    rounding = _rounding_error(heights) / np.minimum(heights[rows - 1], heights[rows])
    jump_std = np.hypot(np.minimum(_jump_std(jumps, hours, rows), np.sqrt(2) * logs.std()), rounding)
    # In a bay, wind often doubles the sea in an hour. The share of readings that do so bounds what a jump can prove.
    doubled = np.sign(jumps) * (sudden & (np.abs(jumps) > np.log(2)))
    others = np.where(shifts > 0, np.sum(doubled > 0), np.sum(doubled < 0)) - (doubled[rows] == np.sign(shifts))
    by_jump = -np.log(np.exp(-_log_ratio(jumps[rows], jump_std, shifts)) + others / len(logs))
    days_apart = np.median(np.diff(times) / DAY)
    level, level_std = _level_change(logs, _covariates(frame, series, slots), rows, days_apart)
    # A shift is likelier in a gap, and less likely the longer it has gone unmended. Sparse readings make a jump of
    # every front, so they need more evidence.
    days = np.array([times[rows - 1] - times[0], times[-1] - times[rows]]) / DAY  # (side, row)
    chance = (hours[rows] / interval).clip(1, MAX_GAP_READINGS) / (1 + days[1]) / np.sqrt(interval)
    prior = np.log(np.outer([*FACTORS.values()] * 2, chance))
    odds = (prior + by_jump + _log_ratio(level, level_std, shifts)).max(axis=0)  # (row,), at the likeliest shift
    clear = np.flatnonzero(by_jump.max(axis=0) > CLEAR_JUMP)
    odds[clear[_mended(jumps[rows[clear]], days[1, clear])]] = odds[days.min(axis=0) < min_days] = -np.inf
    if odds[best := odds.argmax()] < MIN_LOG_ODDS:
        return None
    size = np.average([jumps[rows[best]], level[best]], weights=[jump_std[best] ** -2, level_std[best] ** -2])
    return LevelShift(times[rows[best]], float(np.exp(size)), float(odds[best]))


def _sudden(logs: np.ndarray, jumps: np.ndarray) -> np.ndarray:
    """Where a reading jumps by `MIN_JUMP`, and the median of three does too. A spike and its return do not."""
    sudden = np.abs(jumps) > np.log(MIN_JUMP)
    sudden[:3] = False  # too few come before them to tell
    rows = np.flatnonzero(sudden)
    around = np.sort(logs[(rows[:, None] + np.arange(-3, 3)).clip(max=len(logs) - 1)].reshape(-1, 2, 3))
    sudden[rows] = np.sign(jumps[rows]) * (around[:, 1, 1] - around[:, 0, 1]) > np.log(MIN_JUMP)
    return sudden


def _mended(jumps: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Which of these jumps begin and end a brief fault that has been over for a day, and for longer than it lasted."""
    undone, lasted = np.abs(jumps[:-1] + jumps[1:]) < np.log(MIN_JUMP), ages[:-1] - ages[1:]
    first = np.flatnonzero(undone & (lasted <= BRIEF_DAYS) & (ages[1:] > lasted.clip(1)))
    return np.r_[first, first + 1]


def _log_ratio(change: np.ndarray, std: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """log t((change − shift) / std) − log t(change / std), where t is Student's density."""
    floor = DEGREES_OF_FREEDOM * std**2
    return (DEGREES_OF_FREEDOM + 1) / 2 * np.log((floor + change**2) / (floor + (change - shift) ** 2))


def _jump_std(jumps: np.ndarray, hours: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """(row,) standard deviations that the jumps would have in a random walk, with no help from the jump itself."""
    rates = jumps**2 / hours
    first, last = (rows - NEARBY_READINGS).clip(1), (rows + NEARBY_READINGS + 1).clip(max=len(rates))
    totals = np.r_[0, np.cumsum(rates)]
    nearby = (totals[last] - totals[first] - rates[rows]).clip(0) / (last - first - 1)
    usual = np.quantile(rates, 0.9) / 1.645**2
    return np.sqrt((NEARBY_WEIGHT * nearby + (1 - NEARBY_WEIGHT) * usual) * hours[rows])


def _rounding_error(heights: np.ndarray) -> float:
    """The standard deviation in metres of a change between rounded readings: their resolution / √6, or else 0.01."""
    changes = np.abs(np.diff(heights))
    return max(0.01, changes[changes > 1e-4].min(initial=0.1) / np.sqrt(6))


def _covariates(frame: Frame, series: str, slots: np.ndarray) -> np.ndarray:
    """(slot, covariate): a constant, and the station's `COVARIATES` that are seldom missing. Periods are in logs."""
    columns = [np.ones(len(slots))]
    for label, values in zip(frame.series, frame.values.T):
        variable = variable_of(label)
        if station_of(label) == station_of(series) and variable.name in COVARIATES:
            values = values[slots].astype(float)
            if (seen := np.isfinite(values)).mean() > 0.7 and np.ptp(values[seen]):
                values = np.interp(slots, slots[seen], values[seen])
                columns.append(np.log(values) if variable.kind == "positive" else values)
    return np.column_stack(columns)


def _level_change(
    logs: np.ndarray, covariates: np.ndarray, rows: np.ndarray, days_apart: float
) -> tuple[np.ndarray, np.ndarray]:
    """(row,) b and its standard error in logs = covariates · a + b s + error, where s is 1 from that row on.

    By Frisch and Waugh, b = sᵀr / (sᵀs − ‖Qᵀs‖²), where Q spans the covariates and r = logs − Q Qᵀ logs.
    """
    basis = np.linalg.qr(covariates)[0]
    residuals = logs - basis @ (basis.T @ logs)
    sums = np.cumsum(np.column_stack([residuals, basis])[::-1], axis=0)[::-1][rows]  # (row, 1 + covariate)
    after = len(logs) - rows
    unexplained = (after - (sums[:, 1:] ** 2).sum(axis=1)).clip(1e-6)
    change = sums[:, 0] / unexplained
    variance = (residuals @ residuals - change**2 * unexplained).clip(0) / len(logs)
    independent = 1 + np.array([rows, after]) * days_apart / WEATHER_DAYS
    inflation = rows * after / len(logs) / unexplained  # where a covariate steps too
    return change, np.sqrt(variance * inflation * (1 / independent).sum(axis=0) + SEASON_STD**2)
