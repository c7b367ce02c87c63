"""When a saved model is reused, replaced, kept and pruned."""

import os
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated

from waveforge.plugin.state import dump_state, load_state
from waveforge.runner.model_cache import MODEL_FORMAT

FIXTURE = Path(__file__).parents[1] / "fixtures" / "model-format-1"


def reused(result):
    return result["model"]["reused"]


def rewrite(path, change):
    change(saved := load_state(path.read_bytes()))
    path.write_bytes(dump_state(saved))


@pytest.mark.slow
def test_a_model_is_reused_until_the_recipe_or_a_version_changes(site, fickle, monkeypatch):
    first, second = site.run(), site.run("--set", "max_age=1d")
    assert (reused(first), reused(second)) == (False, True) and first["forecast"] == second["forecast"]
    assert not reused(site.run("--retrain"))
    assert len(site.models()) == 1
    assert not reused(site.run("--set", "data.horizon=3h"))
    monkeypatch.setattr(sys.modules["fickle"].Fickle, "version", "another")
    assert [reused(site.run()), reused(site.run())] == [False, True]


@pytest.mark.slow
def test_a_model_expires_by_its_data_and_by_the_clock(site, cli):
    site.run(*site.at(49))
    assert reused(site.run(*site.at(1), "--set", "retrain_after=2d"))
    assert "older than retrain_after (48h)" in cli("run", "site.toml", *site.at(0), "--set", "retrain_after=2d").stderr
    rewrite(site.models()[-1], lambda saved: saved.update(created=time.time() - 31 * 86400))
    assert [reused(site.run()), reused(site.run())] == [False, True]


@pytest.mark.slow
def test_a_replay_never_uses_or_displaces_a_later_model(site):
    site.run()
    for hours_ago in (10, 20, 30, 40, 50):
        replay = site.run(*site.at(hours_ago))
        assert not reused(replay) and replay["model"]["trained_until"] <= replay["issued"]
    assert len(site.models()) == 4
    live = site.run()
    assert reused(live) and live["model"]["trained_until"] == live["issued"]


@pytest.mark.slow
def test_a_backtests_model_serves_only_replays_that_have_no_better(site, cli):
    cli("backtest", "site.toml")
    assert reused(site.run(*site.at(60)))
    assert cli("run", "site.toml", *site.at(50), "--set", "retrain_after=1h").stderr == ""
    for test in (0.5, 0.6, 0.7, 0.75):
        cli("backtest", "site.toml", "--set", f"split.test={test}")
    assert site.run(*site.at(40))["model"]["trained_until"] == site.at(50)[1] + "Z"
    for path in site.models():
        if "_run_" in path.name:
            path.unlink()
    assert not reused(site.run())


def test_the_reconstruction_of_a_dead_station_is_not_retrained_every_hour(site):
    simulated.fill_store("waveforge.zarr", {"dead": {"hs": np.linspace(1, 2, 300)}}, site.last - 599 * simulated.HOUR)
    simulated.write_recipe(job="reconstruct", data={"targets": ["dead:hs"], "inputs": ["*:hs"]}, retrain_after="2d")
    assert [reused(site.run(*site.at(1))), reused(site.run())] == [False, True]


@pytest.mark.parametrize("options", [["--retrain"], ["--set", "retrain_after=1h"]])
def test_a_failed_retraining_keeps_the_last_good_model(site, fickle, options):
    site.run(*site.at(5))
    before, expected = site.models(), site.run()["forecast"]
    fickle("fit raises")
    kept = site.run(*options)
    assert kept["stderr"].startswith("warning: training failed") and kept["stderr"].count("\n") == 1
    assert reused(kept) and kept["forecast"] == expected and site.models() == before


def test_a_plugin_that_changed_without_saying_so_is_retrained_once(site, fickle):
    site.run()
    fickle("layout changed")
    again = site.run()
    assert not reused(again) and again["stderr"].startswith("warning: the saved model no longer works")
    assert reused(later := site.run()) and later["stderr"] == ""


def test_a_model_that_never_restores_fails_in_the_end(site, fickle):
    site.run()
    before = site.files()
    fickle("restore raises")
    assert 'model "fickle" failed in restore' in site.run(code=1)["error"]
    assert site.only_marked(before)


@pytest.mark.parametrize("key", ["selection", "reach", "chain", "about", None])
def test_a_damaged_model_is_replaced(site, key):
    expected = site.run()["forecast"]
    [path] = site.models()
    if key:
        rewrite(path, lambda saved: saved["state"].pop(key))
    else:
        path.write_bytes(path.read_bytes()[:-100])
    again = site.run()
    assert not reused(again) and again["forecast"] == expected and again["stderr"].count("warning") == 1
    assert site.run()["stderr"] == ""


def test_a_model_whose_input_station_was_removed_is_replaced(site):
    simulated.write_recipe(data={"inputs": ["*:hs"]})
    site.run()
    for folder in ("stations", ".waveforge/stations"):
        shutil.rmtree(f"waveforge.zarr/{folder}/west")
    assert site.run()["model"]["inputs"] == ["east:hs", "mid:hs"]


@pytest.mark.slow
def test_abandoned_models_are_pruned_but_a_newer_format_is_left_untouched(site):
    site.run("--set", "seed=1")
    [abandoned] = site.models()
    site.run()
    [newer] = set(site.models()) - {abandoned}
    rewrite(newer, lambda saved: saved.update(format=MODEL_FORMAT + 1))
    content = newer.read_bytes()
    for path in (abandoned, newer):
        os.utime(path, (0, 0))
    site.run("--set", "seed=2")
    assert not abandoned.parent.exists()
    assert "newer waveforge" in site.run()["stderr"]
    assert reused(later := site.run()) and later["stderr"] == ""
    assert newer.read_bytes() == content


def test_a_forecast_is_issued_where_nothing_can_be_saved_beside_the_store(site):
    for name in ("models", "archive"):
        Path(f"waveforge.zarr.{name}").touch()  # permissions would not stop root
    result = site.run()
    assert len(result["forecast"]) == 6
    assert "model could not be saved" in result["stderr"] and "track record could not" in result["stderr"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fixture", "name", "at"),
    [("model", "auto", "2020-03-11"), ("model", "ridge", "2020-03-11"), ("nowcast", "nowcast", "2020-01-16")],
)
def test_a_model_of_format_1_is_trained_again_with_one_notice(cli, fixture, name, at):
    shutil.copytree(FIXTURE.with_name(f"{fixture}-format-1"), "fixture")
    first, second = (cli("run", f"fixture/{name}.toml", "--at", at, "--out", ".") for _ in range(2))
    assert first.stderr.count("an earlier waveforge saved the model") == 1
    assert "(saved " in second.stdout and "earlier waveforge" not in second.stderr
    now, then = pd.read_csv("result.csv"), pd.read_csv(f"fixture/{name}.csv")
    pd.testing.assert_frame_equal(now.iloc[:, :5], then.iloc[:, :5])
    assert now.value.between(then.q05, then.q95).all()


def test_a_saved_model_holds_scores_and_no_pictures(site):
    site.run()
    [path] = site.models()
    assert b"<svg" not in path.read_bytes()
    scores = load_state(path.read_bytes())["state"]["validation"]["scores"]
    assert scores[0]["rmse"] == site.run()["verification"]["series"]["east:hs"]["rmse"]
