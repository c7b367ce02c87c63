"""Many stations or recipes in one command, here and in local processes."""

import gc
import shutil
from pathlib import Path

import numpy as np
import pytest
import simulated

from waveforge.jobs.protocol import JobResult
from waveforge.runner.publish import lock_output_dir
from waveforge.store import Store
from waveforge.workflows import run as workflow

FLEET = "--set", "data.targets=*:hs"


def codes(result):
    return {job["name"]: job["exit_code"] for job in result["jobs"]}


def test_a_failed_station_stops_no_other_and_keeps_its_last_outputs(site, cli):
    site.run(*FLEET, *site.at(5))
    before, kept = site.files(), site.files(site.out / "mid")
    Path("waveforge.zarr/.waveforge/stations/mid/index.json").write_text("{}")
    result = cli("run", "site.toml", *FLEET, code=1)
    assert "2 of 3 jobs done" in result.stdout
    assert [line[:11] for line in result.stderr.splitlines()] == ["error: mid:", "error: 1 of"]
    after = site.files()
    changed = {name.partition("/")[0] for name in before if before[name] != after[name]}
    assert changed == {"east", "mid", "west", "index.html"}
    assert site.only_marked(kept, site.out / "mid")
    index = after["index.html"].decode()
    assert "1 failed" in index and "checksum" in index and 'href="west/report.html"' in index


@pytest.mark.slow
def test_the_exit_code_is_the_failures_own_if_they_agree(site):
    simulated.fill_store("waveforge.zarr", {"old": {"hs": np.linspace(1, 2, 100)}, "mast": {"wspd": np.ones(5)}})
    result = site.run(*FLEET, "--set", "max_age=1d", code=3)
    assert codes(result) == {"east": 0, "mid": 0, "old": 3, "west": 0}
    assert (result["exit_code"], result["error"]) == (3, "1 of 4 jobs failed.")
    simulated.write_recipe(data={"targets": ["hs"], "stations": ["old", "../gone", "east"]}, max_age="1d")
    assert codes(site.run(code=1)) == {"old": 3, "../gone": 2, "east": 0}
    assert [path.name for path in Path("results").iterdir()] == ["site"]


def test_a_station_may_have_the_name_of_the_index_page(site):
    simulated.fill_store("waveforge.zarr", {"index.html": simulated.readings()["mid"]})
    assert codes(site.run("--set", "data.targets=*.html:hs")) == {"index.html": 0}
    files = site.files()
    assert "index%2Ehtml/result.csv" in files
    assert b'href="index%252Ehtml/report.html"' in files["index.html"]


@pytest.mark.slow
def test_several_recipes_each_get_a_folder(site, cli):
    Path("other").mkdir()
    shutil.copy("site.toml", "other")
    assert codes(site.run("other/site.toml", "--out", "all")) == {"site": 0, "site-2": 0}
    assert {"index.html", "site/result.csv", "site-2/result.csv"} < set(site.files("all"))
    assert "also writes to" in site.run("site.toml", "--set", "out=www", code=2)["error"]
    assert "results/backtest/index.html" in cli("backtest", "site.toml", "other/site.toml").stdout
    assert {"backtest/index.html", "site-2/backtest/scores.csv"} < set(site.files("results"))


def test_an_overlapping_fleet_is_refused_whole(site, monkeypatch):
    monkeypatch.setenv("WAVEFORGE_LOCK_TIMEOUT", "0")
    with lock_output_dir(Store("waveforge.zarr"), site.out):
        assert site.run(*FLEET, code=4)["stderr"].count("\n") == 1


@pytest.mark.slow
def test_finished_stations_are_not_held_in_memory(site, monkeypatch):
    held, perform = [], workflow.perform

    def counting(order):
        gc.collect()
        held.append(sum(type(each) in (JobResult, workflow.RunInputs) for each in gc.get_objects()))
        return perform(order)

    monkeypatch.setattr(workflow, "perform", counting)
    site.run(*FLEET)
    assert held[2] == held[1]


@pytest.mark.slow
def test_processes_give_the_same_numbers_and_name_their_warnings(site, fickle, capfd):
    fickle("fit chatters mid")
    apart = site.run(*FLEET, "--jobs", 5000, "--out", "apart")
    assert apart["stderr"] == "warning: mid: meant for the user\n"
    assert capfd.readouterr() == ("", "a print\n")
    here = site.run(*FLEET, "--retrain")
    assert [job["forecast"] for job in apart["jobs"]] == [job["forecast"] for job in here["jobs"]]


@pytest.mark.slow
def test_a_dying_worker_fails_only_its_station(site, fickle):
    fickle("fit dies east")
    result = site.run("--set", 'data.stations=["east", "mid"]', "--set", "data.targets=hs", "--jobs", 2, code=1)
    assert codes(result) == {"east": 1, "mid": 0}
    assert "worker was lost" in result["jobs"][0]["error"]
