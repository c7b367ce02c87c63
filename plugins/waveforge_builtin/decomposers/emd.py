"""Empirical mode decomposition and its two noise-assisted variants."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from typing import Literal

import numpy as np
from pydantic import Field

from waveforge.plugin import Decomposer, Duration
from waveforge_builtin.common.autoregression import autocovariance, choose_order, extrapolate, yule_walker
from waveforge_builtin.decomposers.engines import Sifter

SAMPLES_PER_TASK = 100_000
"""Samples that a thread sifts at a time: enough to hide the hand-over, few enough to share out evenly."""
MAX_ORDER = 24


def extend(signals: np.ndarray, steps: int) -> np.ndarray:
    """Continue each of (window, time) by its own autoregression, so that sifting's end effect falls past its end."""
    mean, (windows, length) = signals.mean(axis=1, keepdims=True), signals.shape
    covariance = autocovariance(signals - mean, max_order := min(MAX_ORDER, length // 4))
    orders = [(covariance[:, :0], covariance[:, 0]), *yule_walker(covariance)]  # from order 0, which is white noise
    coefficients = choose_order(orders, windows, max_order, length)
    return np.hstack([signals, extrapolate(signals - mean, coefficients, steps) + mean])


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
        """The limit on a sift's squared relative change (`sd`), or on the mean envelope's share of energy (`imf`)."""
        engine: Literal["numba", "pyemd"] = "numba"
        """`numba` is the compiled kernel; `pyemd` gives the same components through PyEMD, far more slowly."""

    def decompose(self, signals: np.ndarray) -> np.ndarray:
        options = self.options
        signals = np.ascontiguousarray(signals, dtype=float)
        windows, length = signals.shape
        sifts = options.sifts if options.stop == "fixed" else options.max_sifts
        sifter = Sifter(options.engine, options.stop, sifts, options.threshold)
        extra = self.task.steps(options.extension) if options.ends == "ar" else 0
        components = np.empty((windows, options.components, length))
        size = max(1, SAMPLES_PER_TASK // (length * self._trials))
        noises: Iterable[np.ndarray] = self._noises(sifter, length + extra)
        if windows > size:  # shared by the tasks; a single long record is spared holding every stage's noise
            noises = list(noises)

        def fill(start: int) -> None:
            part, out = signals[start : start + size], components[start : start + size]
            modes = self._modes(sifter, extend(part, extra) if extra else part, noises)
            out[:, :-1] = modes[:, :, :length]
            out[:, -1] = part - out[:, :-1].sum(axis=1)

        # Plain threads, because numba's own pools can clash with TensorFlow's and do not survive a fork.
        with ThreadPoolExecutor(sifter.threads) as pool:
            list(pool.map(fill, range(0, windows, size)))
        return components

    @property
    def _trials(self) -> int:
        return 1

    def _noises(self, sifter: Sifter, length: int) -> Iterator[np.ndarray]:
        """The noise (trial, time) for each stage of the method."""
        return iter(())

    def _modes(self, sifter: Sifter, signals: np.ndarray, noises: Iterable[np.ndarray]) -> np.ndarray:
        """From (window, time) to (window, mode, time)."""
        return sifter.modes(signals, self.options.components - 1)


class Eemd(Emd):
    """Wu and Huang (2009). Every window gets the same noise, so its components do not depend on the batch."""

    name = "eemd"
    summary = "Ensemble EMD: modes averaged over trials with added noise, which mixes scales less"

    class Options(Emd.Options):
        trials: int = Field(50, ge=2, le=1000)
        """How many noisy copies of each window are decomposed."""
        noise: float = Field(0.2, gt=0, le=2)
        """The noise's standard deviation, as a share of the window's, or in `ceemdan` of each stage's residue."""

    @property
    def _trials(self) -> int:
        return self.options.trials

    def _noises(self, sifter: Sifter, length: int) -> Iterator[np.ndarray]:
        yield _cancelling(self.white_noise(length))

    def _modes(self, sifter: Sifter, signals: np.ndarray, noises: Iterable[np.ndarray]) -> np.ndarray:
        (noise,) = noises
        return sifter.mean_modes(signals, self.options.components - 1, noise, self.options.noise * signals.std(axis=1))

    def white_noise(self, length: int) -> np.ndarray:
        """(trial, time). Each trial has its own stream, drawn from the recipe's seed."""
        streams = np.random.SeedSequence(self.task.seed).spawn(self.options.trials)
        return np.stack([np.random.default_rng(stream).standard_normal(length) for stream in streams])


class Ceemdan(Eemd):
    """The improved form of Colominas et al. (2014), as in PyEMD: stage k adds the k-th mode of the noise."""

    name = "ceemdan"
    summary = "Complete ensemble EMD with adaptive noise: the trials are averaged after each mode"

    def _noises(self, sifter: Sifter, length: int) -> Iterator[np.ndarray]:
        noise = self.white_noise(length)
        for stage in range(self.options.components - 1):
            mode = sifter.modes(noise, 1)[:, 0]
            noise -= mode
            if stage == 0:
                spread = mode.std(axis=1, keepdims=True)
                spread[spread == 0] = 1
            yield _cancelling(mode / spread)

    def _modes(self, sifter: Sifter, signals: np.ndarray, noises: Iterable[np.ndarray]) -> np.ndarray:
        modes, residue = [], signals
        for noise in noises:
            modes.append(sifter.mean_modes(residue, 1, noise, self.options.noise * residue.std(axis=1))[:, 0])
            residue = residue - modes[-1]
        return np.stack(modes, axis=1)


def _cancelling(noise: np.ndarray) -> np.ndarray:
    """Noise (trial, time) whose trials sum to zero. Whatever they did not cancel would end up in the residue."""
    return noise - noise.mean(axis=0)
