"""Several series for one variable: which is read, and what is said of the others."""

from dataclasses import dataclass

import numpy as np

from waveforge.plugin.reading import Document
from waveforge_builtin.readers.common.bad_lines import column_option
from waveforge_builtin.readers.common.vocabulary import COUNTED, PLAIN, VAGUE, key


@dataclass(frozen=True)
class Series:
    label: str
    rank: int
    values: np.ndarray


def report_second_height(read: Series, other: Series, document: Document) -> None:
    """Say why a wave height is not stored, with a warning unless it is another estimate of the same readings."""
    given, mine = np.isfinite(other.values), np.isfinite(read.values)
    same_rows = given.shape == mine.shape
    if not given.any() or (same_rows and np.allclose(read.values[given], other.values[given], atol=0.02)):
        return
    estimate = COUNTED <= other.rank < VAGUE and read.rank < COUNTED
    estimate |= read.rank < PLAIN <= other.rank < COUNTED
    option = column_option("hs", other.label)
    if estimate and given.sum() <= 1.1 * mine.sum():
        document.notes.append(f"of two estimates of hs, {read.label} is read; for the other add {option}")
    elif estimate:
        document.warnings.append(
            f"hs is read from {read.label}, which has {mine.sum():,} readings where {other.label} has "
            f"{given.sum():,}. To read that in its place, add {option}."
        )
    else:
        document.warnings.append(second_height(read.label, other.label))


def second_height(read: str, other: str) -> str:
    """The warning for a wave height that may be another station's or sensor's."""
    return (
        f"{'column ' * other.isdigit()}{other} is a second series of wave heights, and is not stored: hs is read from "
        f"{read}. To store it too, ingest the file again with {column_option('hs', other)} and --station ID, and "
        "check its other variables."
    )


def report_vague(variable: str, label: str, rank: int, document: Document) -> None:
    """Say what was assumed of a name such as "mean period", which providers use for different things."""
    if key(label) == "swht" and rank >= VAGUE:
        document.warnings.append(f"{label} is read as hs for want of another height, but may be the swell alone.")
    if rank >= VAGUE and (other := {"tm01": "tz", "tz": "tm01", "dp": "dm"}.get(variable)):
        document.notes.append(f"{label} is taken as {variable}; if it is {other}, add {column_option(other, label)}")
