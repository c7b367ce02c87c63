"""Telling a reading that was refined from one that was replaced by something else altogether."""

import numpy as np

from waveforge.ocean.variables import VARIABLES

SHARE_OF_VALUE = 0.2
SHARE_OF_RANGE = 0.02
DEGREES = 30


def differs_greatly(name: str, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Where a possible value has changed by more than a provider's own reprocessing would change it."""
    variable, change = VARIABLES[name], np.abs(new - old)
    if variable.kind == "angle":
        return variable.possible(old) & (np.minimum(change, 360 - change) > DEGREES)
    limit = SHARE_OF_VALUE * old if variable.kind == "positive" else SHARE_OF_RANGE * (variable.high - variable.low)
    return variable.possible(old) & (change > limit)
