"""`KerasModel` as a third party uses it, on simulated series."""

import random
from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest
from networks.eager import untraced

from waveforge.learning import KerasModel
from waveforge.plugin.testing import ModelContract
from waveforge.plugin.testing.problems import TRAIN, VALIDATION, Problem

ROOT = Path(__file__).resolve().parents[2]


class Perceptron(KerasModel):
    """Its layers have random numbers without a seed, weights that no gradient trains, and a regularizer."""

    name = "perceptron"
    summary = "Dense layers"
    takes_guidance = True

    class Options(KerasModel.Options):
        shrink: float = 0
        """The layer's own penalty."""

    def encode(self, sequence):
        from keras import layers, regularizers

        dense = layers.Dense(3, kernel_regularizer=regularizers.L2(self.options.shrink), name="hidden")
        return layers.Dropout(0.2)(layers.BatchNormalization()(dense(sequence)))


@pytest.fixture
def eager():
    with untraced():
        yield


def fitted(plugin=Perceptron, seed=0, **options):
    problem = Problem.named("forecast")
    model = plugin({"epochs": 1, "batch_size": 8192} | options, replace(problem.task, seed=seed))
    model.fit(*(problem.samples(period, model.lookback) for period in (TRAIN, VALIDATION)))
    return model


@pytest.mark.slow
class TestWithGuidanceAndNoSkipPath(ModelContract):
    plugin = Perceptron
    options: ClassVar = {"epochs": 1, "refit_epochs": 1, "skip": "none", "context": False}

    def applicable(self):
        return ("guided",)


@pytest.mark.slow
def test_the_seed_reaches_the_layers_and_leaves_the_callers_random_numbers_alone(eager):
    before = random.getstate()
    first, other = (fitted(seed=seed, context=False).weights_[0] for seed in (1, 2))
    assert random.getstate() == before
    assert np.abs(first - other).max() > 0.1


@pytest.mark.slow
def test_a_layers_own_regularizer_is_trained_on(eager):
    plain = {"context": False, "optimizer": "sgd", "learning_rate": 0.1, "clip_norm": 0, "l2": 0}
    free, shrunk = (fitted(shrink=shrink, **plain).weights_[0] for shrink in (0, 2))
    # The head starts at 0, so the one step is the penalty's alone: w - 0.1 × 2 × 2w.
    np.testing.assert_allclose(shrunk, 0.6 * free, rtol=1e-5)


@pytest.mark.slow
def test_a_missing_or_mistaken_encode_is_explained():
    class Forgetful(Perceptron):
        def encode(self, sequence):
            super().encode(sequence)

    with pytest.raises(TypeError, match=r"must return the tensor.*not None"):
        fitted(Forgetful)
    with pytest.raises(NotImplementedError, match="Bare must define `encode`"):
        fitted(type("Bare", (KerasModel,), {}))


def test_the_manual_shows_the_example_packages_network():
    source = (ROOT / "plugins/waveforge-example/waveforge_example/tcn.py").read_text("utf-8")
    assert source[source.index("from typing") :] in (ROOT / "docs/networks.md").read_text("utf-8")
