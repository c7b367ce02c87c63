"""Empirical mode decomposition and its two noise-assisted variants."""

from datetime import timedelta
from typing import Literal

import numpy as np
from pydantic import Field

from waveforge.plugin import Decomposer, Duration
from waveforge_builtin.decomposers.engines import Sifter
from waveforge_builtin.decomposers.extension import extend


class Emd(Decomposer):
    """Huang et al. (1998). The last component is the input minus the modes, so the components always sum to it."""

    name = "emd"
    summary = "Empirical mode decomposition: oscillations from fast to slow, and a residue"

    class Options(Decomposer.Options):
        ends: Literal["mirror", "ar"] = "mirror"
        """`mirror` reflects the last extrema; `ar` first continues the window with an autoregression (Duan 2016)."""
        extension: Duration = Field(timedelta(hours=48), gt=timedelta(0), le=timedelta(days=30))
        """How far `ends = "ar"` continues the window."""
        stop: Literal["fixed", "sd", "imf"] = "fixed"
        """End a mode after `sifts` sifts, once a sift changes little (`sd`, Wang 2023) or at an IMF (Duan 2016)."""
        sifts: int = Field(10, ge=1, le=1000)
        """Sifts for each mode under `stop = "fixed"`."""
        max_sifts: int = Field(100, ge=1, le=1000)
        """The most sifts for each mode under `sd` and `imf`."""
        threshold: float = Field(0.2, gt=0, le=10)
        """The limit on a sift's summed squared relative change (`sd`), or on the mean envelope's energy share (`imf`)."""
        engine: Literal["numba", "pyemd"] = "numba"
        """`numba` is the compiled kernel; `pyemd` gives the same components through PyEMD, far more slowly."""

    def decompose(self, signals: np.ndarray) -> np.ndarray:
        options = self.options
        signals = np.ascontiguousarray(signals, dtype=float)
        windows, length = signals.shape
        sifts = options.sifts if options.stop == "fixed" else options.max_sifts
        sifter = Sifter(options.engine, options.stop, sifts, options.threshold)
        extended = extend(signals, self.task.steps(options.extension)) if options.ends == "ar" else signals
        components = np.empty((windows, options.components, length))
        components[:, :-1] = self._modes(sifter, extended, options.components - 1)[:, :, :length]
        components[:, -1] = signals - components[:, :-1].sum(axis=1)
        return components

    def _modes(self, sifter: Sifter, signals: np.ndarray, count: int) -> np.ndarray:
        """From (window, time) to (window, mode, time)."""
        return sifter.modes(signals, count)


class Eemd(Emd):
    """Wu and Huang (2009). Every window gets the same noise, so its components do not depend on the batch."""

    name = "eemd"
    summary = "Ensemble EMD: modes averaged over trials with added noise, which mixes scales less"

    class Options(Emd.Options):
        trials: int = Field(50, ge=2, le=1000)
        """How many noisy copies of each window are decomposed."""
        noise: float = Field(0.2, gt=0, le=2)
        """The noise's standard deviation, as a share of the window's."""

    def _modes(self, sifter: Sifter, signals: np.ndarray, count: int) -> np.ndarray:
        noise = _cancelling(self.white_noise(signals.shape[1]))
        return sifter.mean_modes(signals, count, noise, self.options.noise * signals.std(axis=1))

    def white_noise(self, length: int) -> np.ndarray:
        """(trial, time). Each trial has its own stream, drawn from the recipe's seed."""
        streams = np.random.SeedSequence(self.task.seed).spawn(self.options.trials)
        return np.stack([np.random.default_rng(stream).standard_normal(length) for stream in streams])


class Ceemdan(Eemd):
    """The improved form of Colominas et al. (2014), as in PyEMD: stage k adds the k-th mode of the noise."""

    name = "ceemdan"
    summary = "Complete ensemble EMD with adaptive noise: the trials are averaged after each mode"

    def _modes(self, sifter: Sifter, signals: np.ndarray, count: int) -> np.ndarray:
        modes = np.empty((len(signals), count, signals.shape[1]))
        residue, noise = signals.copy(), self.white_noise(signals.shape[1])
        for stage in range(count):
            noise_mode = sifter.modes(noise, 1)[:, 0]
            noise -= noise_mode
            if stage == 0:
                spread = noise_mode.std(axis=1, keepdims=True)
                spread[spread == 0] = 1
            amplitudes = self.options.noise * residue.std(axis=1)
            modes[:, stage] = sifter.mean_modes(residue, 1, _cancelling(noise_mode / spread), amplitudes)[:, 0]
            residue -= modes[:, stage]
        return modes


def _cancelling(noise: np.ndarray) -> np.ndarray:
    """Noise (trial, time) whose trials sum to zero. Whatever they did not cancel would end up in the residue."""
    return noise - noise.mean(axis=0)
