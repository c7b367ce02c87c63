import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.signal import lfilter

from waveforge.plugin import Task
from waveforge_builtin.decomposers.emd import Emd, extend


def test_the_order_is_found_and_the_weights_solve_the_yule_walker_equations():
    signal = lfilter([1], [1, -1.2, 0.5], np.random.default_rng(0).normal(size=3000))
    signal -= signal.mean()
    covariance = np.correlate(signal, signal, "full")[len(signal) - 1 :]
    weights = solve_toeplitz(covariance[:2], covariance[1:3])
    np.testing.assert_allclose(extend(signal[None], 1)[0, -1], weights @ signal[:-3:-1])


def test_a_tone_is_continued_about_its_mean():
    tone = 2 + np.sin(np.arange(512) / 2)
    np.testing.assert_allclose(extend(tone[None, :500], 12)[0], tone, atol=0.1)


def test_a_runaway_signal_is_not_continued_out_of_range():
    assert np.abs(extend(np.exp(np.arange(200) / 20)[None], 500)).max() <= np.exp(10)


def test_extension_brings_the_newest_value_of_a_mode_closer_to_the_truth():
    time = np.arange(500) + 7 * np.arange(40)[:, None]
    fast, slow = 0.4 * np.sin(time / 1.9), np.sin(time / 9.1)
    mirrored, extended = (
        np.abs(Emd({"ends": ends}, Task((), ())).decompose(fast + slow)[:, 0, -1] - fast[:, -1]).mean()
        for ends in ("mirror", "ar")
    )
    assert extended < mirrored / 2
