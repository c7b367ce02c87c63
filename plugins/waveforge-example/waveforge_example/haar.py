"""The à trous Haar wavelet transform, which never looks past the value that it splits."""

import numpy as np

from waveforge.plugin import Decomposer


class Haar(Decomposer):
    """Component j is the trailing mean over 2^(j−1) steps minus that over 2^j, and the last is the longest mean."""

    name = "haar"
    summary = "Causal Haar wavelets: differences of ever longer trailing means, with no end effect"
    api_version = 1

    def decompose(self, signals: np.ndarray) -> np.ndarray:
        times = np.arange(signals.shape[1])
        smooth, details = signals, []
        for level in range(self.options.components - 1):
            earlier = smooth[:, np.maximum(times - 2**level, 0)]  # the first value stands in for what came before
            details.append((smooth - earlier) / 2)
            smooth = (smooth + earlier) / 2
        return np.stack([*details, smooth], axis=1)
