"""The time of year."""

import numpy as np


def calendar_month(times: np.ndarray) -> np.ndarray:
    """0 for January, up to 11 for December."""
    return times.astype("datetime64[M]").astype(int) % 12
