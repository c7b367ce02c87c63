"""Whether a date such as 03/04/2021 has the day or the month first. It is proved or asked for, never guessed."""

import calendar
from dataclasses import dataclass

import numpy as np

from waveforge.plugin import InputError
from waveforge_builtin.readers.table import stamps

PHRASES = {"dmy": "day first", "mdy": "month first"}


@dataclass(frozen=True)
class Dates:
    """Each is (row,). `a` and `b` are the month and day of a year-first date, and otherwise as they are written."""

    texts: np.ndarray
    lines: np.ndarray
    form: np.ndarray
    year: np.ndarray
    a: np.ndarray
    b: np.ndarray

    @property
    def ambiguous(self) -> np.ndarray:
        """Where the form of a date leaves the order of day and month open."""
        return self.form != stamps.YEAR_FIRST

    def month_and_day(self, order: str) -> tuple[np.ndarray, np.ndarray]:
        """The month and the day, if ambiguous dates are in that order."""
        swap = self.ambiguous & (order == "dmy")
        return np.where(swap, self.b, self.a), np.where(swap, self.a, self.b)

    def cite(self, rows: np.ndarray) -> str:
        """The line and text of the first of `rows`, for a message."""
        row = rows.argmax()
        return f"line {self.lines[row]}: {self.texts[row].strip()}"


def date_order(dates: Dates, given: str | None, stated: str | None) -> str:
    """The order, dmy or mdy. `given` is by the user, and `stated` by the header or the provider."""
    a, b, short = dates.a, dates.b, dates.form == stamps.SHORT_YEAR_LAST
    changes = [np.count_nonzero(np.diff(part[short])) for part in (a, b, dates.year)]
    if changes[2] > max(changes[:2]) and not given:
        raise InputError(f"{dates.cite(short)} seems to have the year first. Write years with four digits.")
    proof = {
        "dmy": dates.ambiguous & (a > 12) & (a <= 31) & (b <= 12),
        "mdy": dates.ambiguous & (b > 12) & (b <= 31) & (a <= 12),
    }
    proven = sorted((order for order in proof if proof[order].any()), key=lambda order: proof[order].argmax())
    claims = [f"{dates.cite(proof[order])} has the {PHRASES[order]}" for order in proven]
    if len(proven) == 2:
        raise InputError(f"{claims[1]}, but {claims[0]}. Split the file where the order changes, and ingest each part.")
    if proven:
        if given and given != proven[0]:
            raise InputError(f"{claims[0]}. Drop --date-order {given}.")
        _refuse_swapped_stretch(dates, proven[0], claims[0])
        return proven[0]
    if order := given or stated:
        return order
    if (unclear := dates.ambiguous & (a != b) & (np.minimum(a, b) >= 1) & (np.maximum(a, b) <= 12)).any():
        first, second = int(a[unclear][0]), int(b[unclear][0])
        raise InputError(
            f"{dates.cite(unclear)} could be {first} {calendar.month_name[second]} or {second} "
            f"{calendar.month_name[first]}. Add --date-order dmy or --date-order mdy."
        )
    return "mdy"  # day and month are equal throughout


def _refuse_swapped_stretch(dates: Dates, order: str, claim: str) -> None:
    """A spreadsheet set to the other order swaps just the dates that it can, those of the 1st to the 12th.

    In a record that goes day by day, they show as a run that goes month by month.
    """
    month, day = dates.month_and_day(order)
    years, months, days = (np.diff(part, append=np.nan) for part in (dates.year, month, day))
    daily = (years == 0) & (months == 0) & (np.abs(days) == 1)
    monthly = (years == 0) & (np.abs(months) == 1) & (days == 0) & (day <= 12)
    if daily.any() and monthly.sum() > 1:
        raise InputError(
            f"{dates.cite(monthly)} starts dates whose day and month seem swapped, since {claim}. "
            "Get the file as it was before a spreadsheet changed it, or split it there."
        )
