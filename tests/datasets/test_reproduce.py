"""`waveforge reproduce`, on a small study of simulated buoys."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated
import tomli_w
import xarray as xr

import waveforge
from waveforge.errors import InputError
from waveforge.plugin.datasets import shipped
from waveforge.workflows import reproduce as workflow
from waveforge.workflows.studies import experiments, load_tables
from waveforge.workflows.study_scores import check_leads

READINGS = simulated.readings(400)
TIMES = pd.Index(simulated.START + np.arange(400) * simulated.HOUR, name="time")
HYBRID = ["decompose.use=emd", "decompose.scope=whole-record", "decompose.components=2", "decompose.window=24h"]
AR = {"method": "AR", "recipe": "ar.toml", "paper": {"east": "0.25", "west": "0.5"}}
TABLE = {"name": "1", "title": "Heights", "stations": ["east"], "leads": [1, 3], "rows": [AR]}


def write_study(*tables):
    Path("study").mkdir(exist_ok=True)
    for station in ("east", "west"):
        pd.DataFrame({"hs": READINGS[station]["hs"]}, TIMES).to_csv(f"study/{station}.csv")
    data = {"stations": ["east", "west"], "targets": ["hs"], "inputs": ["hs"], "horizon": "3h"}
    recipe = {"job": "forecast", "data": data, "impute": {"use": "spline"}, "model": {"use": "ar"}}
    stations = [{"id": station, "files": [f"{station}.csv"]} for station in ("east", "west")]
    manifest = {"title": "Simulated", "citation": "None.", "stations": stations, "tables": list(tables)}
    Path("study/ar.toml").write_text(tomli_w.dumps(recipe))
    Path("study/dataset.toml").write_text(tomli_w.dumps(manifest))


def rows(cli, *arguments, code=0):
    [table] = json.loads(cli("reproduce", "study", "--json", *arguments, code=code).stdout)["tables"]
    return {(row["method"], row["look_ahead"]): row for row in table["rows"]}


@pytest.mark.slow
def test_the_table_has_the_backtests_scores_beside_the_papers_and_the_baselines(cli):
    write_study(TABLE | {"rows": [AR, {"method": "EMD-AR", "recipe": "ar.toml", "set": HYBRID, "paper": "0.1"}]})
    found = rows(cli)
    assert list(found) == [("persistence", False), ("auto", False), ("AR", False), ("EMD-AR", False), ("EMD-AR", True)]
    assert [row["paper"] for row in found.values()] == ["", "", "0.25", "", "0.1"]
    assert found["AR", False]["cpu_seconds"] > 0
    scores = pd.read_csv("results/study/1/emd-ar/east/scores.csv", dtype={"lead": str}).set_index(["model", "lead"])
    for key, model in {("EMD-AR", True): "emd+ar (look-ahead)", ("EMD-AR", False): "emd+ar"}.items():
        expected = {f"rmse at {lead} h": scores.rmse[model, lead] for lead in "13"}
        assert found[key]["scores"] == pytest.approx(expected, rel=1e-4)
    assert found["persistence", False]["scores"]["rmse at 3 h"] == pytest.approx(scores.rmse["persistence", "3"], 1e-4)
    assert json.loads(Path("results/study/1/auto/east/run.json").read_text())["model"]["inputs"] == ["east:hs"]

    simulated.add_guidance(waveforge.Store("waveforge.zarr"), runs := simulated.runs(READINGS["east"]))
    with xr.open_dataset("results/study/1/auto/east/backtest.nc") as backtest:
        origins, observed = backtest.origin.values, backtest.observed.values[0, :, 2]
    newest = np.searchsorted(runs.available, origins, "right") - 1
    hours = (origins - runs.issued[newest]) / simulated.HOUR + 3
    raw = [np.interp(hour, runs.lead / simulated.HOUR, runs.values["hs"][run]) for hour, run in zip(hours, newest)]
    physics = rows(cli, "--no-run")["model (guidance)", False]["scores"]["rmse at 3 h"]
    assert physics == pytest.approx(np.sqrt(np.nanmean((raw - observed) ** 2)), rel=1e-3)
    assert "A look-ahead row used the future" in cli("reproduce", "study", "--no-run").stdout


@pytest.mark.slow
def test_it_resumes_and_runs_again_only_what_has_changed(cli, monkeypatch):
    write_study(TABLE)
    ran, backtest = [], workflow.backtest

    def stopping(recipe, *arguments):
        ran.append(recipe.label)
        if len(ran) == 2:
            raise KeyboardInterrupt
        return backtest(recipe, *arguments)

    monkeypatch.setattr(workflow, "backtest", stopping)
    cli("reproduce", "study", code=130)
    assert "Not run: table 1, AR at east." in cli("reproduce", "study", "--no-run").stdout
    assert rows(cli) == rows(cli)
    assert ran == ["auto", "ar", "ar"]
    assert (
        "not the study's own settings: model.window=48h" in cli("reproduce", "study", "--set=model.window=48h").stdout
    )
    assert ran[3:] == ["ar"]
    Path("results/study/1/auto/east/backtest.nc").write_bytes(b"")
    assert len(waveforge.reproduce("study", run=False)["not_run"]) == 2
    assert not waveforge.reproduce("study", overrides="model.window=48h", fetch=False)["not_run"]
    assert ran[4:] == ["auto"]
    cli("flag", "east", "--start", "2020-01-03", "--end", "2020-01-04", "--as", "fail")
    assert len(waveforge.reproduce("study", overrides="model.window=48h", run=False)["not_run"]) == 2


def test_a_gap_filling_table_and_a_station_that_fails(cli):
    write_study(TABLE | {"hide": 0.2, "leads": ["all"], "metrics": ["rmse", "determination"]})
    found = rows(cli, "--station", "north", "--station", "WEST", code=2)
    direct = waveforge.compare_imputers(
        ["study/ar.toml"], overrides=["data.stations=", "data.targets=west:hs", "data.inputs=west:hs"], hide=0.2
    )
    rmse = {row["imputer"]: row["rmse"] for row in direct["scores"]}
    assert [row["scores"]["rmse"] for row in found.values()] == pytest.approx([rmse["linear"], rmse["spline"]])
    assert found["AR", False]["paper"] == "0.5"


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        ({"metrics": ["rsme"]}, {}, 'tables.1.metrics: no metric named "rsme". Did you mean "rmse"'),
        ({"leads": [6]}, {}, "a lead of 6 h"),
        ({"rows": [AR, AR | {"method": "ar"}]}, {}, "a name of its own"),
        ({"rows": [AR | {"recipe": "gone.toml"}]}, {}, "gone.toml: cannot read"),
        ({}, {"tables": ["2"]}, 'no table "2". It has 1.'),
        ({}, {"stations": ["*"]}, "is a pattern"),
        ({}, {"folder": ".", "run": False}, "--from is for ingesting"),
    ],
)
def test_a_fault_is_found_before_anything_is_ingested(cli, change, arguments, message):
    write_study(TABLE | change)
    with pytest.raises(InputError, match=message):
        waveforge.reproduce("study", **arguments)
    assert not Path("waveforge.zarr").exists()


@pytest.mark.parametrize("manifest", shipped().values(), ids=list(shipped()))
def test_a_shipped_study_uses_only_the_papers_inputs_and_bare_networks(manifest):
    planned = [each for table in load_tables(manifest) for each in experiments(table, manifest.parent, [], [])]
    assert any(each.paper for each in planned)
    for experiment in planned:
        check_leads(experiment)
        recipe = experiment.recipe
        assert recipe.data.inputs and not recipe.data.guidance
        assert recipe.job == "nowcast" or recipe.data.neighbours == 0
        if recipe.model.use in ("lstm", "seq2seq"):
            options = recipe.options("model")
            assert (options.skip, options.context, options.gap_channels) == ("none", False, False)
