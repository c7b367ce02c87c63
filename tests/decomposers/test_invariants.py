"""What holds for every decomposer, whatever the input."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from waveforge.plugin import Task
from waveforge_builtin.decomposers import PLUGINS, emd
from waveforge_builtin.decomposers.emd import Ceemdan, Eemd, Emd

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
every_plugin = pytest.mark.parametrize("plugin", PLUGINS)
both_ends = pytest.mark.parametrize("ends", ["mirror", "ar"])
WALKS = np.random.default_rng(1).normal(size=(7, 150)).cumsum(axis=1)


def decompose(plugin, signals, seed=0, **options):
    options |= {} if plugin is Emd else {"trials": 3}
    return plugin(options, Task((), (), seed=seed)).decompose(np.atleast_2d(signals))


def series(elements, longest=120):
    return arrays(float, st.integers(1, longest), elements=elements, fill=st.nothing())


anything = series(st.floats(-1e4, 1e4))
stepped = st.tuples(series(st.integers(0, 3), 30), st.integers(1, 9)).map(lambda pair: np.repeat(*pair))


@every_plugin
@both_ends
@given(st.one_of(anything, stepped), st.integers(2, 16), st.sampled_from(["fixed", "sd", "imf"]))
def test_a_fixed_number_of_finite_components_sum_to_the_input(plugin, ends, signal, components, stop):
    found = decompose(plugin, signal, components=components, ends=ends, stop=stop)
    assert found.shape == (1, components, len(signal))
    np.testing.assert_allclose(found[0].sum(axis=0), signal, rtol=0, atol=1e-8)


@every_plugin
@both_ends
@given(st.floats(-1e4, 1e4), st.integers(1, 200))
def test_a_constant_is_all_residue(plugin, ends, value, length):
    found = decompose(plugin, np.full(length, value), ends=ends)[0]
    np.testing.assert_allclose(found[:-1], 0, atol=1e-9)


@pytest.mark.parametrize("engine", ["numba", "pyemd"])
@given(series(st.integers(0, 5)), st.sampled_from([1, -1]))
def test_a_monotonic_signal_is_all_residue(engine, rises, sign):
    signal = sign * rises.cumsum()
    np.testing.assert_array_equal(decompose(Emd, signal, engine=engine)[0, -1], signal)


@every_plugin
@given(series(st.floats(-10, 10), longest=4))
def test_a_signal_too_short_to_oscillate_is_all_residue(plugin, signal):
    np.testing.assert_array_equal(decompose(plugin, signal)[0, -1], signal)


def test_a_square_wave_is_one_mode_about_its_mean():
    signal = np.tile(np.repeat([1.0, 3.0], 5), 8)
    found = decompose(Emd, signal)[0]
    np.testing.assert_allclose(found[0], signal - 2, atol=1e-9)


@every_plugin
@both_ends
def test_a_window_does_not_depend_on_its_batch_or_on_the_threads(plugin, ends, monkeypatch):
    together = decompose(plugin, WALKS, ends=ends)
    np.testing.assert_array_equal(together, [decompose(plugin, walk, ends=ends)[0] for walk in WALKS])
    monkeypatch.setattr(emd, "SAMPLES_PER_TASK", 300)
    monkeypatch.setattr(emd.Sifter, "threads", 4)
    np.testing.assert_array_equal(together[::-1], decompose(plugin, WALKS[::-1], ends=ends))


@every_plugin
def test_units_do_not_matter(plugin):
    np.testing.assert_allclose(decompose(plugin, WALKS * 1e-6) * 1e6, decompose(plugin, WALKS), atol=1e-8)


@every_plugin
def test_the_input_is_left_alone_and_may_be_empty(plugin):
    signals = WALKS.round()
    signals.flags.writeable = False
    assert decompose(plugin, signals).shape == (7, 6, 150)
    assert decompose(plugin, signals[:0]).shape == (0, 6, 150)


@pytest.mark.parametrize("plugin", [Eemd, Ceemdan])
def test_the_seed_sets_the_noise(plugin):
    assert np.abs(decompose(plugin, WALKS, seed=1) - decompose(plugin, WALKS, seed=2)).max() > 0.01


def test_every_trial_has_its_own_noise():
    noise = Eemd({"trials": 30}, Task((), ())).white_noise(2000)
    assert np.abs(np.corrcoef(noise) - np.eye(30)).max() < 0.1


@pytest.mark.parametrize("plugin", [Eemd, Ceemdan])
def test_no_noise_is_left_in_the_residue(plugin):
    residue = decompose(plugin, WALKS)[:, -1]
    assert np.abs(np.diff(residue, 2)).mean() < 0.02


@pytest.mark.slow
def test_the_kernel_is_compiled_once_and_stays_inside_its_arrays(tmp_path):
    script = """
import sys
import numpy as np
from waveforge.plugin import Task
from waveforge_builtin.decomposers import Emd
assert "numba" not in sys.modules
for length in range(1, 40):
    rough = np.random.default_rng(length).integers(0, 4, (200, length))
    Emd({}, Task((), ())).decompose(np.vstack([rough, np.arange(length) % 2]))
from waveforge_builtin.decomposers.kernel import add_modes
print(sum(add_modes.stats.cache_hits.values()), sum(add_modes.stats.cache_misses.values()))
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_BOUNDSCHECK": "1"}
    runs = [
        subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True) for _ in "12"
    ]
    assert [(run.stdout, run.stderr) for run in runs] == [("0 1\n", ""), ("1 0\n", "")]
