import subprocess
import sys
from datetime import timedelta

import numpy as np
import pytest
from simulated import START, readings, write_recipe

from waveforge.learning.regression.anchors import choose_anchors
from waveforge.pipeline.frame import Frame
from waveforge.pipeline.pipeline import Pipeline
from waveforge.pipeline.split import Periods
from waveforge.plugin.state import dump_state, load_state
from waveforge.recipe import Recipe
from waveforge.verification import metrics
from waveforge_builtin.models.classical.forests import observed_together

QUICK = {
    "random-forest": {"trees": 15},
    "extra-trees": {"trees": 15},
    "boosting": {"rounds": 30, "rate": 0.2, "anchors": 3},
    "svr": {"samples": 400, "anchors": 3},
    "elm": {"units": 80},
}
each_model = pytest.mark.parametrize("name", QUICK)


def simulated(hours=1800):
    columns = {f"{buoy}:{name}": held[name] for buoy, held in readings(hours).items() for name in ("hs", "dp")}
    return Frame(START, timedelta(hours=1), tuple(columns), np.column_stack(list(columns.values())).astype(np.float32))


def fitted(name, frame, job, targets, inputs, **data):
    table = {"job": job, "data": {"targets": targets, **data}, "model": {"use": name, **QUICK[name]}}
    chain = Pipeline(recipe := Recipe.parse(table), targets, inputs)
    periods = Periods.of(recipe.split, frame.pick(targets).observed())
    chain.fit(frame, periods)
    return chain, periods.test


def rmse(forecast, observed, angular=False):
    seen = ~np.isnan(observed)
    return metrics.score("rmse", np.broadcast_to(forecast, observed.shape)[seen], observed[seen], angular)


@pytest.mark.slow
@each_model
def test_reconstructs_a_height_and_a_direction(name):
    frame = simulated()
    chain, test = fitted(name, frame, "reconstruct", ["east:hs", "east:dp"], list(frame.series[:4]))
    (height, direction), observed = chain.predict(frame, test).values, chain.observed(frame, test)
    assert rmse(height, observed[0]) < 0.6 * np.nanstd(observed[0])
    assert rmse(direction, observed[1], True) < 0.6 * rmse(np.nanmedian(observed[1]), observed[1], True)


@each_model
def test_forecasts_beat_persistence_and_are_the_same_again_and_after_saving(name):
    frame, case = simulated(), ("forecast", ["east:hs"], ["west:hs", "east:hs"])
    chain, test = fitted(name, frame, *case, horizon="12h", lookback="48h")
    forecast, observed = chain.predict(frame, test).values, chain.observed(frame, test)
    assert rmse(forecast, observed) < 0.85 * rmse(frame.pick(["east:hs"]).ahead(test, [0])[:, 0], observed)
    again, _ = fitted(name, frame, *case, horizon="12h", lookback="48h")
    restored = Pipeline.restore(chain.recipe, load_state(dump_state(again.state())))
    np.testing.assert_array_equal(restored.predict(frame, test).values, forecast)
    np.testing.assert_allclose(restored.predict(frame, test[-1:]).values, forecast[:, -1:], rtol=1e-5)


@each_model
@pytest.mark.parametrize(("hours", "every"), [(55, 1), (300, 3)], ids=["short", "sparse"])
def test_thin_records_still_give_sane_forecasts(name, hours, every):
    frame = simulated(hours)
    frame.values[np.arange(hours) % every > 0] = np.nan
    chain, test = fitted(name, frame, "forecast", ["east:hs"], ["east:hs"], horizon="48h")
    forecast, heights = chain.predict(frame, test).values, frame.pick(["east:hs"]).values
    assert np.nanmin(heights) / 3 < forecast.min() <= forecast.max() < 3 * np.nanmax(heights)


@pytest.mark.slow
def test_saved_models_predict_without_scikit_learn(cli, sea):
    recipes = [write_recipe(f"{name}.toml", model={"use": name, **options}) for name, options in QUICK.items()]
    cli("run", *recipes, "--at", "2020-01-20")
    script = (
        "import sys, waveforge; sys.modules['sklearn'] = None\n"
        "sys.exit(max(each.exit_code for each in waveforge.run(sys.argv[1:], at='2020-01-21')))"
    )
    subprocess.run([sys.executable, "-c", script, *recipes], check=True)


def test_anchors_crowd_the_first_leads_and_skip_unobserved_ones():
    assert (choose_anchors(np.full(48, 100), 8) + 1).tolist() == [1, 2, 3, 5, 9, 16, 28, 48]
    assert choose_anchors(np.array([0, 2, 90, 0, 1, 88]), 8).tolist() == [2, 5]


def test_one_forest_takes_only_columns_that_are_observed_together():
    seen = np.array([[1, 1, 0, 0], [1, 1, 0, 0], [1, 0, 1, 1]], bool)
    runs = [(rows.tolist(), run) for rows, run in observed_together(seen, np.array([0, 0, 0, 1]))]
    assert runs == [([True, True, False], [0, 1]), ([False, False, True], [2]), ([False, False, True], [3])]
