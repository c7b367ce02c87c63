"""What the core and a model that is trained on many stations exchange."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Coverage:
    """The readings of one station that a set of weights learned from."""

    station: str
    """The station's id."""
    position: tuple[float, float] | None
    """Latitude and longitude, if the store had them."""
    first: np.datetime64
    """The time of the first reading."""
    last: np.datetime64
    """The time of the last reading."""
    optional: bool = False
    """The model does without these weights at the stations in `Task.seen`, so they are never look-ahead."""


@dataclass(frozen=True)
class TrainingSeries:
    """One variable at one station. Load it when it is needed and let it go, because together they are large."""

    coverage: Coverage
    """The station and the span."""
    variable: str
    """The variable's name."""
    readings: int
    """The number of readings."""
    load: Callable[[], np.ndarray]
    """Gives (hour,) float32 values from the first reading to the last. NaN is a gap."""
