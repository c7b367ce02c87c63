import json
import tomllib
from pathlib import Path

import numpy as np
import optuna
import pytest
import simulated
from simulated import write_recipe

from waveforge import Recipe
from waveforge.workflows.tune import search as tune
from waveforge.workflows.tune.sampler import Reseeded
from waveforge.workflows.tune.space import search_space
from waveforge_builtin.models.pretrained import weights

SPACE = {"model": {"alpha": {"low": 0.1, "high": 1e6, "log": True}}, "data.lookback": ["6h", "24h"]}


def search(cli, trials, *arguments, out="out"):
    return json.loads(
        cli("tune", "site.toml", "--out", out, "--json", "--set", f"tune.trials={trials}", *arguments).stdout
    )


def branin(trial):
    x, y = trial.suggest_float("x", -5, 10), trial.suggest_float("y", 0, 15)
    return (y - 5.1 * x**2 / (4 * np.pi**2) + 5 * x / np.pi - 6) ** 2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10


@pytest.mark.slow
def test_the_gaussian_process_beats_random_search_on_branins_function():
    def regret(sampler, seed):
        study = optuna.create_study(sampler=Reseeded(sampler, seed))
        study.optimize(branin, 25)
        return study.best_value - 0.397887

    guided, blind = (np.median([regret(sampler, seed) for seed in range(5)]) for sampler in ("gp", "random"))
    assert guided < 0.2 * blind


@pytest.mark.parametrize("sampler", ["gp", "tpe", "random"])
def test_the_best_recipe_scores_what_the_search_said(cli, sea, sampler):
    write_recipe(data={"inputs": ["mid:hs"]}, tune={"space": SPACE, "sampler": sampler})
    found = search(cli, 8)
    assert (
        found["score"]
        == min(trial["score"] for trial in found["trials"])
        < max(trial["score"] for trial in found["trials"])
    )
    best = tomllib.loads(Path("out/best.toml").read_text())
    assert (best["model"]["alpha"], "tune" in best) == (found["settings"]["model.alpha"], False)
    Path("out/best.toml").write_text(
        Path("out/best.toml").read_text() + f"\n[tune]\nspace.alpha = [{best['model']['alpha']}]\ntrials = 1\n"
    )
    again = json.loads(cli("tune", "out/best.toml", "--json").stdout)
    assert again["score"] == pytest.approx(found["score"])


def test_the_test_period_has_no_say(cli):
    write_recipe(tune={"space": SPACE, "metric": "maape"}, split={"test": "2020-02-15"})
    stations = simulated.readings()
    simulated.fill_store("one.zarr", stations)
    stations["east"]["hs"][45 * 24 :] *= 2
    simulated.fill_store("two.zarr", stations)
    assert (
        search(cli, 3, "--store", "one.zarr", out="one")["trials"]
        == search(cli, 3, "--store", "two.zarr", out="two")["trials"]
    )


def test_an_interrupted_search_resumes_and_a_changed_one_starts_again(cli, sea, monkeypatch):
    write_recipe(tune={"space": SPACE})
    real, calls = tune.validation_score, []

    def interrupted(*arguments):
        calls.append(arguments)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(tune, "validation_score", interrupted)
    cli("tune", "site.toml", "--out", "out", "--set", "tune.trials=5", code=130)
    [journal] = Path("out/studies").iterdir()
    journal.write_bytes(journal.read_bytes() + b'{"op_code": 5, "wor')  # as a kill in mid-write leaves it
    found = search(cli, 5)
    assert (found["resumed"], len(found["trials"]), len(calls)) == (3, 5, 6)
    assert len({trial["model.alpha"] for trial in found["trials"]}) == 5
    assert search(cli, 1, "--set", "data.horizon=3h")["resumed"] == 0


def test_the_default_space_is_the_first_papers_table_2():
    recipe = Recipe.parse({"job": "forecast", "data": {"targets": ["a:hs"]}, "model": {"use": "seq2seq"}})
    space = search_space(recipe)
    assert space["data.lookback"].choices == ("10h", "20h", "30h", "40h", "50h", "60h")
    assert space["model.layers"].choices == (1, 2, 4)
    assert len(space) == 7
    assert set(space) - set(search_space(recipe.changed(["model.use=lstm"]))) == {"model.teacher_forcing"}


@pytest.mark.parametrize(
    ("space", "told"),
    [
        ({}, "tune.space: missing"),
        ({"alpa": [1, 2]}, 'model.alpa: unknown key. Did you mean "alpha"?'),
        ({"alpha": {"low": -1.0, "high": 2.0}}, "model.alpha: input should be greater than 0"),
        ({"alpha": {"low": 3, "high": 2}}, "tune.space.model.alpha"),
        ({"alpha": 3}, "neither choices nor a range"),
        ({"split.test": [0.5, 0.9]}, "cannot be tuned"),
    ],
)
def test_a_bad_space_is_refused_before_any_trial(cli, sea, space, told):
    write_recipe(tune={"space": space})
    assert told in cli("tune", "site.toml", code=2).stderr


@pytest.mark.slow
def test_the_best_recipe_keeps_its_test_period_when_the_record_grows_backward(cli, sea):
    write_recipe(tune={"trials": 1, "space": {"alpha": [9.0]}})
    cli("tune", "site.toml", "--out", "out")
    expected = json.loads(cli("backtest", "site.toml", "--json").stdout)["periods"]
    simulated.fill_store("waveforge.zarr", simulated.readings(seed=1), simulated.START - 1440 * simulated.HOUR)
    found = json.loads(cli("backtest", "out/best.toml", "--json").stdout)["periods"]
    assert (found["validation"], found["test"]) == (expected["validation"], expected["test"])


def test_the_best_recipe_finds_a_file_that_is_named_relative_to_its_parent(cli, sea):
    Path("mine.npz").write_bytes(weights.SHIPPED.read_bytes())
    model, space = {"use": "pretrained", "weights": "mine.npz"}, {"data.lookback": ["24h"]}
    write_recipe(data={"inputs": ["mid:hs"]}, model=model, tune={"trials": 1, "space": space})
    cli("tune", "site.toml", "--out", "out")
    assert Recipe.load("out/best.toml").options("model").weights.resolve() == Path("mine.npz").resolve()


def test_the_best_recipe_finds_the_table_of_an_operation(cli, sea):
    Path("crane.csv").write_text("tp,hs\n4,2.5\n20,1.0\n")
    lift = {"steps": [{"duration": "2h", "limits": {"hs": {"table": "crane.csv"}}}]}
    tune = {"trials": 1, "space": {"data.lookback": ["24h"]}}
    write_recipe(data={"targets": ["mid:hs", "mid:tp"]}, operations={"lift": lift}, tune=tune)
    cli("tune", "site.toml", "--out", "out")
    cli("backtest", "out/best.toml", "--out", "again")
    assert "lift" in Path("again/run.json").read_text()
