"""The kernel against PyEMD, and against signals whose parts are known."""

from itertools import pairwise, product

import numpy as np
import pytest
import xarray as xr
from PyEMD import CEEMDAN, EMD

from waveforge.plugin import Task
from waveforge_builtin.decomposers.emd import Ceemdan, Eemd, Emd

TOLERANCE = 1e-9
TASK = Task((), ())
TIME = np.arange(400)
FAST, SLOW = 0.3 * np.sin(2 * np.pi * TIME / 11.3), np.sin(2 * np.pi * TIME / 67.7 + 1)


def rough(windows, length, seed=0):
    """Random walks read to 0.01, so they have the flat crests of a real record."""
    return (2 + np.random.default_rng(seed).normal(0, 0.05, (windows, length)).cumsum(axis=1)).round(2)


def pyemd(signal, components, sifts=10):
    library = EMD(FIXE=sifts)
    library.emd(signal, max_imf=components - 1)
    modes, residue = library.get_imfs_and_residue()
    return np.vstack([modes, np.zeros((components - 1 - len(modes), len(signal))), residue])


def assert_same_as_pyemd(signals, components, sifts=10):
    # PyEMD misreads a tie among the first three values; `test_the_engines_agree` covers those.
    signals = signals[(np.diff(signals[:, :3]) != 0).all(axis=1)]
    assert len(signals)
    found = Emd({"components": components, "sifts": sifts}, TASK).decompose(signals)
    np.testing.assert_allclose(found, [pyemd(signal, components, sifts) for signal in signals], rtol=0, atol=TOLERANCE)


@pytest.mark.parametrize("sifts", [1, 10, 40])
def test_tones_match_pyemd(sifts):
    chirp = 0.5 * np.sin(TIME**2 / 900)
    assert_same_as_pyemd(np.stack([FAST + SLOW, FAST + SLOW + TIME / 200, SLOW + chirp]), 4, sifts)


@pytest.mark.parametrize("length", [6, 9, 20, 60, 5000])
def test_rough_signals_match_pyemd(length):
    assert_same_as_pyemd(np.random.default_rng(length).normal(size=(40 if length < 100 else 1, length)), 8, sifts=3)


def test_flat_crests_match_pyemd():
    assert_same_as_pyemd(rough(12, 300), 5)


@pytest.mark.slow
@pytest.mark.parametrize("station", ["41040", "41053"])
def test_real_windows_match_pyemd(data, station):
    with xr.open_dataset(data / "ndbc" / "hs-2019-2022" / f"{station}.nc") as record:
        heights = record["hs"].to_numpy().astype(float).ravel()
    assert_same_as_pyemd(heights[np.isfinite(heights)][:10_000].reshape(20, 500), 6)


@pytest.mark.parametrize(("plugin", "stop"), list(product([Emd, Eemd, Ceemdan], ["fixed", "sd", "imf"])))
def test_the_engines_agree(plugin, stop):
    signals = rough(3, 120)
    signals[0, 1], signals[1, 1] = signals[0, 0], signals[1, 2]
    options = {"components": 3, "stop": stop, "max_sifts": 30, "ends": "ar", "extension": "6h"}
    options |= {} if plugin is Emd else {"trials": 2}
    found, expected = (plugin(options | {"engine": name}, TASK).decompose(signals) for name in ("numba", "pyemd"))
    np.testing.assert_allclose(found, expected, rtol=0, atol=TOLERANCE)


def paired_noise(plugin, monkeypatch, length):
    """Give the plugin noise that already cancels, so that a reference can add the very same."""
    half = np.random.default_rng(5).normal(size=(2, length))
    noise = np.vstack([half, -half])
    monkeypatch.setattr(plugin, "white_noise", lambda _: noise.copy())
    return noise


def test_eemd_is_the_mean_of_noisy_emds(monkeypatch):
    signal, plugin = FAST + SLOW, Eemd({"components": 4, "trials": 4, "noise": 0.3}, TASK)
    noise = paired_noise(plugin, monkeypatch, len(signal))
    expected = np.mean([pyemd(signal + 0.3 * signal.std() * trial, 4) for trial in noise], axis=0)
    np.testing.assert_allclose(plugin.decompose(signal[None])[0], expected, rtol=0, atol=TOLERANCE)


def test_ceemdan_matches_pyemds_given_the_same_noise(monkeypatch):
    signal, plugin = rough(1, 400)[0], Ceemdan({"components": 4, "trials": 4}, TASK)
    noise = paired_noise(plugin, monkeypatch, len(signal))
    library = CEEMDAN(trials=4, epsilon=0.2, ext_EMD=EMD(FIXE=10), parallel=False)
    monkeypatch.setattr(library, "generate_noise", lambda *_: noise)
    expected = library.ceemdan(signal, max_imf=3)
    np.testing.assert_allclose(plugin.decompose(signal[None])[0], expected, rtol=0, atol=TOLERANCE)


@pytest.mark.parametrize("stop", ["fixed", "sd", "imf"])
def test_two_tones_are_told_apart(stop):
    fast, rest = Emd({"components": 2, "stop": stop, "threshold": 0.01}, TASK).decompose((FAST + SLOW + 3)[None])[0]
    assert np.abs(fast - FAST)[40:-40].max() < 0.03
    assert np.abs(rest - SLOW - 3)[40:-40].max() < 0.03


@pytest.mark.parametrize("plugin", [Eemd, Ceemdan])
def test_noise_keeps_a_burst_from_dragging_the_slow_tone_into_the_first_mode(plugin):
    signal = (SLOW + 0.3 * np.sin(2 * TIME) * (abs(TIME - 200) < 25))[None]
    assert Emd({}, TASK).decompose(signal)[0, 0, :120].std() > 0.3
    assert plugin({}, TASK).decompose(signal)[0, 0, :120].std() < 0.03


def test_the_imf_rule_gives_as_many_zero_crossings_as_extrema():
    for mode in Emd({"components": 3, "stop": "imf"}, TASK).decompose(rough(5, 200))[:, :2].reshape(10, -1):
        maxima, _, minima, _, crossings = EMD().find_extrema(np.arange(200.0), mode)
        assert abs(len(maxima) + len(minima) - len(crossings)) <= 1


def test_the_sd_rule_stops_at_the_first_sift_that_changes_little():
    signal = (FAST + SLOW)[None]
    sifted = [signal[0]] + [Emd({"sifts": count}, TASK).decompose(signal)[0, 0] for count in range(1, 60)]
    first = next(new for old, new in pairwise(sifted) if np.sum(((old - new) / old) ** 2) < 0.3)
    np.testing.assert_array_equal(Emd({"stop": "sd", "threshold": 0.3}, TASK).decompose(signal)[0, 0], first)
