"""The two ways to sift: the compiled kernel, and PyEMD."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Sifter:
    """Extracts modes with one engine and one stopping rule."""

    engine: str
    rule: str
    sifts: int
    """The most sifts for one mode."""
    threshold: float

    @property
    def threads(self) -> int:
        """How many threads are worth using: the cores this process may run on, or `NUMBA_NUM_THREADS`."""
        if self.engine == "pyemd":  # it holds the interpreter's lock
            return 1
        from numba import config

        return config.NUMBA_NUM_THREADS

    def modes(self, signals: np.ndarray, count: int) -> np.ndarray:
        """From (window, time) to the first `count` modes, (window, mode, time). Modes a window lacks are zero."""
        return self.mean_modes(signals, count, np.zeros((1, signals.shape[1])), np.zeros(len(signals)))

    def mean_modes(self, signals: np.ndarray, count: int, noise: np.ndarray, amplitudes: np.ndarray) -> np.ndarray:
        """The same, averaged over the trials `signals[window] + amplitudes[window] * noise[trial]`."""
        totals = np.zeros((len(signals), count, signals.shape[1]))
        if signals.shape[1] >= 5:  # the fewest samples with three extrema
            add = self._add_compiled if self.engine == "numba" else self._add_pyemd
            add(_untied(signals), noise, amplitudes, totals)
        if len(noise) > 1:
            totals /= len(noise)
        return totals

    def _add_compiled(self, signals: np.ndarray, noise: np.ndarray, amplitudes: np.ndarray, totals: np.ndarray) -> None:
        from waveforge_builtin.decomposers.kernel import RULES, add_modes

        add_modes(signals, noise, amplitudes, RULES[self.rule], self.sifts, self.threshold, totals)

    def _add_pyemd(self, signals: np.ndarray, noise: np.ndarray, amplitudes: np.ndarray, totals: np.ndarray) -> None:
        from PyEMD import EMD

        library = EMD(FIXE=self.sifts, MAX_ITERATION=self.sifts + 1)
        for signal, amplitude, modes in zip(signals, amplitudes, totals):
            for trial in noise:
                residue = signal + amplitude * trial
                for total in modes:
                    mode = self._pyemd_mode(library, residue)
                    if mode is None:
                        break
                    total += mode
                    residue = residue - mode

    def _pyemd_mode(self, library: Any, signal: np.ndarray) -> np.ndarray | None:
        """The fastest mode, if the signal has one."""
        if self.rule == "fixed":
            library.emd(signal, max_imf=1)
            return library.imfs[0] if len(library.imfs) else None
        # PyEMD has neither paper's rule in its published form, so here it supplies only the envelopes.
        time = np.arange(len(signal), dtype=float)
        mode, previous = signal, None
        for _ in range(self.sifts):
            maxima, _, minima, _, _ = library.find_extrema(time, mode)
            extrema = len(maxima) + len(minima)
            if extrema < 3:
                return None
            if previous is not None and self._converged(previous, mode, extrema):
                break
            upper, lower, _, _ = library.extract_max_min_spline(time, mode)
            mode, previous = mode - (upper + lower) / 2, mode
        return mode

    def _converged(self, before: np.ndarray, after: np.ndarray, extrema: int) -> bool:
        change = before - after
        if self.rule == "sd":
            return bool(np.sum((change[before != 0] / before[before != 0]) ** 2) < self.threshold)
        crossings = np.count_nonzero(np.diff(after > 0))
        return bool(abs(extrema - crossings) <= 1 and np.sum(change**2) < self.threshold * np.sum(before**2))


def _untied(signals: np.ndarray) -> np.ndarray:
    """A copy with ties among each window's first three values broken, by a trillionth of its range.

    PyEMD misreads those: it skips a flat extremum at the second value, and judges one at the first by the slope at
    the window's other end. Without them the engines agree.
    """
    signals = np.array(signals, dtype=float, order="C")
    tied = np.flatnonzero((signals[:, 0] == signals[:, 1]) | (signals[:, 1] == signals[:, 2]))
    signals[tied, :2] += np.ptp(signals[tied], axis=1, keepdims=True) * [2e-12, 1e-12]
    return signals
