import numpy as np
from waveforge_example import Analogues, Bayesian, Haar, Logbook, Nudged

from waveforge.plugin import Channel, Guidance, GuidanceChannel, Task, Windows
from waveforge.plugin.testing import DecomposerContract, ModelContract, PublisherContract


class TestHaar(DecomposerContract):
    plugin = Haar

    def decompose(self, signal, components):
        return Haar({"components": components}, Task((), ())).decompose(np.array([signal], float))[0]

    def test_values_worked_by_hand(self):
        assert self.decompose([2, 4, 8, 6], 3).tolist() == [[0, 1, 2, -1], [0, 0.5, 2, 2], [2, 2.5, 4, 5]]

    def test_later_readings_revise_nothing(self):
        signal = np.random.default_rng(0).random(100)
        np.testing.assert_array_equal(self.decompose(signal[:60], 6), self.decompose(signal, 6)[:, :60])


class TestAnalogues(ModelContract):
    plugin = Analogues

    def test_a_past_case_is_its_own_best_analogue(self, problem):
        model = Analogues({"count": 1}, problem.task)
        past = problem.samples(slice(100, 200), model.lookback)
        model.fit(past, past)
        observed = np.isfinite(past.targets)
        np.testing.assert_allclose(model.predict(past.windows())[observed], past.targets[observed], atol=1e-5)


class TestBayesian(ModelContract):
    plugin = Bayesian


class TestNudged(ModelContract):
    plugin = Nudged

    def test_values_worked_by_hand(self):
        height, guidance = Channel("a", "hs"), GuidanceChannel("a", "hs", source="model")
        model = Nudged({"memory": "1h"}, Task((height,), (height,), leads=(1, 2), guidance=(guidance,)))
        model.mean_ = np.array([1.0])
        run, unused = np.array([[[3.0], [np.nan]]]), np.empty(0)
        given = Guidance(run, np.array([[1.0]]), unused, unused, unused, unused)
        forecast = model.predict(Windows(np.array([[[2.0]]]), np.array(["2020"], "M8[ns]"), given))
        np.testing.assert_allclose(forecast.ravel(), [3 + 1 / np.e, 2 + (1 + 1 / np.e) / np.e])


class TestLogbook(PublisherContract):
    plugin = Logbook

    def test_only_a_change_gets_a_line(self):
        assert [len(messages) for _, messages in self.runs()] == [2, 1, 0, 1, 1, 1]
