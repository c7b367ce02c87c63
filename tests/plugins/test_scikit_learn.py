"""A scikit-learn regressor as a model, and what a saved one may load."""

import json
import re
import sys
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest
import simulated
import sklearn
import skops.io
from sklearn.ensemble import ExtraTreesRegressor, HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from skops.io.exceptions import UntrustedTypesFoundException

from waveforge.errors import PluginError
from waveforge.plugin import Model, SklearnModel, hookimpl, installed
from waveforge.plugin.state import dump_state, load_state
from waveforge.plugin.testing import ModelContract
from waveforge.plugin.testing.problems import TRAIN, VALIDATION, Problem

MANUAL = Path(__file__).resolve().parents[2] / "docs" / "plugins.md"


def model_of(regressor, **more):
    members = {"name": "mine", "summary": "A test", "regressor": lambda self: regressor}
    return type("Mine", (SklearnModel,), members | more)


def fitted(plugin, problem):
    model = plugin({}, problem.task)
    model.fit(*(problem.samples(period, model.lookback) for period in (TRAIN, VALIDATION)))
    return model


def reloaded(model, problem):
    loaded = type(model)({}, problem.task)
    loaded.restore(load_state(dump_state(model.state())))
    return loaded


class TestUnseededTreesInAPipeline(ModelContract):
    plugin = model_of(make_pipeline(StandardScaler(), ExtraTreesRegressor(2, max_depth=4, max_features=5)))
    problems = ("reconstruction",)


@pytest.mark.parametrize("regressor", [HistGradientBoostingRegressor(max_iter=2), KNeighborsRegressor()], ids=repr)
def test_common_regressors_survive_saving(regressor):
    model = fitted(model_of(regressor), problem := Problem.named("reconstruction"))
    windows = problem.windows(model.lookback)
    np.testing.assert_array_equal(reloaded(model, problem).predict(windows), model.predict(windows))


class Foreign(Ridge):
    pass


def test_only_what_the_class_trusts_is_saved_or_loaded():
    problem = Problem.named("reconstruction")
    with pytest.raises(PluginError, match=re.escape(f"trusted = ('{__name__}.Foreign',)")):
        fitted(model_of(Foreign()), problem)
    model = fitted(model_of(Foreign(), trusted=(f"{__name__}.Foreign",)), problem)
    windows = problem.windows(model.lookback)
    np.testing.assert_array_equal(reloaded(model, problem).predict(windows), model.predict(windows))
    model.skops_ = skops.io.dumps([json.JSONDecoder])
    with pytest.raises(UntrustedTypesFoundException):
        reloaded(model, problem).predict(windows)


@pytest.mark.slow
def test_the_manuals_ten_lines_use_neighbours_and_guidance_and_are_saved(cli, monkeypatch):
    [code] = [each for each in re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.S) if "SklearnModel" in each]
    assert len([line for line in code.splitlines() if line]) <= 10
    monkeypatch.setitem(sys.modules, "forest", module := ModuleType("forest"))
    exec(code.replace("200", "3"), vars(module))
    readings = simulated.readings(2400)
    simulated.add_guidance(simulated.fill_store("waveforge.zarr", readings), simulated.runs(readings["east"]))
    simulated.write_recipe(model={"use": "my-forest", "anchors": 2, "samples": 500})

    def run():
        return json.loads(cli("run", "site.toml", "--at", "2020-04-09", "--json").stdout)

    with installed().including(module):
        first, second = run(), run()
        monkeypatch.setattr(sklearn, "__version__", "99.0")
        upgraded = run()
    assert [each["model"]["reused"] for each in (first, second, upgraded)] == [False, True, False]
    assert first["forecast"] == second["forecast"]
    assert first["neighbours"]["chosen"]
    assert first["verification"]["series"]["east:hs"]["guidance"]["model"]["skill"] > 0.3


def test_an_attribute_that_was_not_saved_gets_the_rule(cli, sea):
    class Forgetful(Model):
        name, summary = "forgetful", "A test"

        def fit(self, train, validation):
            self.mean = np.nanmean(train.targets, axis=0)

        def predict(self, windows):
            return np.tile(self.mean, (len(windows), 1, 1))

    module = ModuleType("forgetful")
    module.register_models = hookimpl(lambda register: register(Forgetful))
    with installed().including(module):
        for command in ("run", "backtest"):
            result = cli(command, simulated.write_recipe(model={"use": "forgetful"}), code=1)
            assert "If `fit` sets self.mean, rename it self.mean_." in " ".join(result.stderr.split())
