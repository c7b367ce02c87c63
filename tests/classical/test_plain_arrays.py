"""The array forms of trees and kernels predict what scikit-learn's own objects do."""

import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesRegressor, HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.svm import SVR

from waveforge_builtin.common import trees
from waveforge_builtin.common.trees import fit_boosting, from_boosting, from_forest, predict_trees
from waveforge_builtin.models.classical.svr import fit_svr, predict_svr

rng = np.random.default_rng(0)
X = rng.standard_normal((900, 5)).astype(np.float32)
Y = np.column_stack([np.sin(X[:, 0]) + X[:, 1] * X[:, 2], X[:, 3] ** 2]) + 0.3 * rng.standard_normal((900, 2))


@pytest.mark.parametrize("kind", [RandomForestRegressor, ExtraTreesRegressor])
@pytest.mark.parametrize("y", [Y, Y[:, 0], np.ones(900)], ids=["two outputs", "one", "constant"])
def test_forests(kind, y):
    forest = kind(7, random_state=0).fit(X[:600], y[:600])
    assert predict_trees(from_forest(forest), X) == pytest.approx(forest.predict(X).reshape(900, -1), abs=1e-5)


def test_a_value_on_a_threshold_takes_the_same_side():
    forest = RandomForestRegressor(3, random_state=0).fit(X[:, :1], Y[:, 0])
    edges = forest.estimators_[0].tree_.threshold.astype(np.float32)[:, None]
    assert predict_trees(from_forest(forest), edges)[:, 0] == pytest.approx(forest.predict(edges), abs=1e-5)


def test_boosting():
    booster = HistGradientBoostingRegressor(max_iter=12, min_samples_leaf=3).fit(X[:600], Y[:600, 0])
    stages = list(booster.staged_predict(X))
    assert predict_trees(from_boosting(booster), X)[:, 0] == pytest.approx(stages[-1], abs=1e-5)
    assert predict_trees(from_boosting(booster, 4), X)[:, 0] == pytest.approx(stages[3], abs=1e-5)


def test_boosting_keeps_the_round_that_is_best_when_held_out():
    settings = {"rounds": 60, "rate": 0.7, "leaf": 2, "features": 1}
    stopped = fit_boosting(X[:300], Y[:300, 1], (X[300:], Y[300:, 1]), **settings)
    full = fit_boosting(X[:300], Y[:300, 1], **settings)
    errors = [
        np.mean((predict_trees(full | {"roots": full["roots"][:count]}, X[300:])[:, 0] - Y[300:, 1]) ** 2)
        for count in range(1, 61)
    ]
    assert len(stopped["roots"]) == np.argmin(errors) + 1 < 60


def test_svr_fits_each_output_on_its_own_observations():
    y = Y[:400].copy()
    y[::3, 1] = np.nan
    ours = predict_svr(fit_svr(X[:400], y, cost=2, gamma=0.5), X[400:])
    for column, seen in enumerate(~np.isnan(y.T)):
        theirs = SVR(C=2, gamma=0.5 / 5).fit(X[:400][seen], y[seen, column]).predict(X[400:])
        assert ours[:, column] == pytest.approx(theirs, abs=0.03)


@pytest.mark.parametrize("change", ["renamed", "reinterpreted"])
def test_boosting_survives_a_change_in_scikit_learns_private_attributes(monkeypatch, caplog, change):
    usual, flatten = predict_trees(fit_boosting(X[:600], Y[:600, 0], rounds=40), X[600:]), trees.from_boosting
    assert not caplog.text

    def changed(booster, rounds=None):
        return booster._gone if change == "renamed" else flatten(booster, rounds) | {"offset": np.array([7.0])}

    monkeypatch.setattr(trees, "from_boosting", changed)
    slower = predict_trees(fit_boosting(X[:600], Y[:600, 0], rounds=40), X[600:])
    assert "slower method" in caplog.text
    errors = [np.std(each[:, 0] - Y[600:, 0]) for each in (slower, usual)]
    assert errors[0] < 1.2 * errors[1] < 1.2 * np.std(Y[600:, 0]) and abs(np.mean(slower - usual)) < 0.1
