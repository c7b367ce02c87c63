"""What goes into a merge, and what comes out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np


class Flag(IntEnum):
    """The QARTOD flags."""

    GOOD = 1
    NOT_EVALUATED = 2
    SUSPECT = 3
    FAIL = 4
    MISSING = 9


LOOK_BACK = np.timedelta64(48, "h")
"""A flag may depend on readings up to this much older than its own, so an append re-reads no more than this."""

Flagger = Callable[[np.ndarray, Mapping[str, np.ndarray], Mapping[str, np.ndarray]], Mapping[str, np.ndarray]]
"""From sorted unique times, values by variable and the provider's flags by variable, to flags by variable."""


@dataclass(frozen=True, eq=False)
class Batch:
    """One station's rows from one file. Times may be unsorted or repeated, and NaN is missing.

    `flags` are the provider's, where it gives any. `provenance` has at least `file`, `sha256` and `reader`. An empty
    text in `attrs` takes that attribute away.
    """

    station: str
    time: np.ndarray
    values: dict[str, np.ndarray]
    flags: dict[str, np.ndarray] = field(default_factory=dict)
    realtime: bool = False
    position: tuple[float, float] | None = None
    attrs: dict[str, str] = field(default_factory=dict)
    provenance: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Merged:
    """`values_changed` counts the values that were added, replaced or superseded, in new rows and old."""

    station: str
    rows_added: int
    values_changed: int
    flags_changed: int = 0
    """Of the values that stayed as they were."""
    relabelled: int = 0
    """Values that came again from an archive, or with another flag from their provider."""
    rows_removed: int = 0
    revised: dict[str, int] = field(default_factory=dict)
    """By variable, how many readings were replaced by very different values."""
    reread: list[str] = field(default_factory=list)
    """The files whose earlier rows were withdrawn, because they are now read in another way."""
