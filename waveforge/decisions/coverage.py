"""What time a record covers, and the weights that keep its gaps from biasing a statistic."""

import numpy as np

from waveforge.ocean.seasons import SEASON_DAYS, SEASONS, calendar_month, days_by_season
from waveforge.plugin import SILENT_AFTER
from waveforge.plugin.gaps import next_reading, previous_reading

MONTH_DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
YEAR_HOURS = 24 * float(MONTH_DAYS.sum())
WHOLE_MONTH_DAYS = 7
"""A calendar month that was seen on fewer days counts for that much less, since they are one spell of weather."""


def month_weights(times: np.ndarray) -> np.ndarray:
    """Weights for the ascending times of some readings, under which each calendar month counts by its length.

    What a month lacks goes to the other months of its season. The weights sum to 1.
    """
    months = calendar_month(times)
    days = np.bincount(calendar_month(np.unique(times.astype("M8[D]"))), minlength=12)
    shares, season = MONTH_DAYS * (days / WHOLE_MONTH_DAYS).clip(max=1), (np.arange(12) + 1) % 12 // 3
    seen = np.bincount(season, shares)
    whole = np.bincount(season, MONTH_DAYS) * (np.bincount(season, days) / SEASON_DAYS).clip(max=1)
    shares *= (whole / np.where(seen, seen, 1))[season]
    weights = (shares / np.bincount(months, minlength=12).clip(1))[months]
    return weights / (weights.sum() or 1)


def missing_seasons(times: np.ndarray) -> list[str]:
    """The seasons in which the times fall on too few days to stand for them."""
    return [name for name, days in zip(SEASONS, days_by_season(times)) if days < SEASON_DAYS]


def held_slots(seen: np.ndarray, step: np.timedelta64) -> np.ndarray:
    """For each slot of a (slot,) mask, the slot whose reading stands for it, or -1.

    A reading stands until the next one if that comes within six hours. So a buoy that once reported every three
    hours has no gaps on an hourly grid.
    """
    marked = np.where(seen, 0, np.nan)[None]
    before, after = previous_reading(marked)[0], next_reading(marked)[0]
    return np.where((after < len(seen)) & ((after - before) * step <= np.timedelta64(SILENT_AFTER)), before, -1)
