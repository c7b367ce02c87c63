"""Straight lines across gaps."""

import numpy as np

from waveforge.plugin import Imputer, Windows, bridge


class Linear(Imputer):
    name = "linear"
    summary = "A straight line across each gap; the last reading is held while a gap is open"

    def fill(self, windows: Windows) -> np.ndarray:
        return bridge(windows.values)
