"""Neighbours as a user meets them, in a simulated sea whose swell runs from `west` past `mid` to `east`."""

import json
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from simulated import HOUR, START, fill_store

import waveforge
from waveforge.store import Batch, Store, sharing_reads
from waveforge.store.disk import chunks
from waveforge.store.quality import flag

pytestmark = pytest.mark.slow

HOURS, TEST = 3400, 2900
SPLIT = {"test": str(START + TEST * HOUR)[:19]}
AUTO = {"use": "auto"}


def heights(seed=0, hours=HOURS):
    return {station: {"hs": values["hs"]} for station, values in simulated.readings(hours, seed).items()}


def at(hour):
    return str(START + hour * HOUR)[:19]


def recipe(job="forecast", model=None, **data):
    """A ridge regression that asks for neighbours, unless another model is given."""
    data = ({} if model else {"neighbours": 8}) | data
    return simulated.write_recipe(job=job, data=data, model=model or {"use": "ridge"}, split=SPLIT)


def do(cli, command, *more, store="waveforge.zarr"):
    return json.loads(cli(command, "site.toml", "--store", store, "--out", command, "--json", *more).stdout)


def chosen(record):
    return [each["station"] for each in record["neighbours"]["chosen"]]


def rmse(record):
    return record["scores"][0]["rmse"]


def test_auto_takes_upstream_buoys_and_the_report_maps_them(cli):
    fill_store("waveforge.zarr", heights() | {"unrelated": heights(5)["east"]})
    recipe(model=AUTO)
    assert "Neighbours, of 3 reporting stations" in cli("backtest", "site.toml", "--out", "out").stdout
    record, page = json.loads(Path("out/run.json").read_text()), Path("out/report.html").read_text()
    assert set(chosen(record)[:2]) == {"mid", "west"}
    assert record["neighbours"]["chosen"][0]["distance_km"] in (pytest.approx(214, abs=2), pytest.approx(429, abs=2))
    assert "A map of east and its neighbours" in page
    assert f"{record['neighbours']['chosen'][0]['gain']:.1%}</td>" in page
    for override in ("data.neighbours=0", "data.inputs=east:hs"):
        alone = do(cli, "backtest", "--set", override)
        assert alone["model"]["inputs"] == ["east:hs"]
        assert "neighbours" not in alone
        assert rmse(record) < 0.85 * rmse(alone)


def test_other_models_take_neighbours_only_when_asked(cli):
    fill_store("waveforge.zarr", heights())
    simulated.write_recipe(split=SPLIT)
    assert do(cli, "backtest")["model"]["inputs"] == ["east:hs"]
    assert len(chosen(do(cli, "backtest", "--set", "data.neighbours=1"))) == 1


def test_a_short_record_takes_none_and_says_why(cli, sea):
    simulated.write_recipe(data={"neighbours": 8})
    assert "choosing them takes 80 days" in cli("run", "site.toml").stdout


def test_only_reporting_stations_within_reach_are_candidates(cli):
    stations = heights()
    good = stations.pop("mid")["hs"]
    hours = np.arange(HOURS)
    stations |= {
        "stopped": {"hs": np.where(hours < TEST - 100, good, np.nan)},
        "new": {"hs": np.where(hours > TEST - 300, good, np.nan)},
    }
    store = fill_store("waveforge.zarr", stations)
    store.merge([Batch("antipodes", START + hours * HOUR, {"hs": good}, position=(-50.0, 170.0))], flag)
    fill_store("waveforge.zarr", {"earlier": {"hs": good}}, START - 20_000 * HOUR)
    recipe()
    record = do(cli, "run", "--at", at(TEST))
    assert (chosen(record), record["neighbours"]["screened"]) == (["west"], 1)
    assert "stopped" in chosen(do(cli, "run", "--at", at(TEST - 100)))


def test_with_every_neighbour_silent_it_is_as_good_as_the_buoy_only_forecast_with_wider_intervals(cli):
    stations = heights()
    fill_store("whole", stations)
    for station in ("mid", "west"):
        stations[station]["hs"][TEST:] = np.nan
    fill_store("waveforge.zarr", stations)
    recipe()
    found = []
    for store, most in (("waveforge.zarr", 8), ("waveforge.zarr", 0), ("whole", 8)):
        do(cli, "backtest", "--set", f"data.neighbours={most}", store=store)
        found.append(xr.load_dataset("backtest/backtest.nc").sel(origin=slice(at(TEST + 7), None)))
    silent, alone, _ = (float(np.sqrt(((each.forecast - each.observed) ** 2).mean())) for each in found)
    assert silent == pytest.approx(alone, rel=0.05)
    silent, _, whole = (float(np.ptp(each.quantiles.values, axis=-1).mean()) for each in found)
    assert silent > 1.15 * whole


def test_a_reading_that_is_an_hour_late_still_counts(cli):
    recipe()
    results = []
    for missed in (0, 1, 12):
        stations = heights()
        for station in ("mid", "west"):
            stations[station]["hs"][TEST + 201 - missed :] = np.nan
        fill_store(f"store{missed}", stations)
        do(cli, "run", "--at", at(TEST + 200), store=f"store{missed}")
        results.append(pd.read_csv("run/result.csv").value)
    prompt, late, silent = results
    assert np.abs(late - prompt).mean() < 0.5 * np.abs(silent - prompt).mean()


def codes(record):
    return [each["code"] for each in record["warnings"]]


@pytest.mark.parametrize("job", ["forecast", "reconstruct"])
def test_one_silent_neighbour_is_a_note_and_all_silent_degrade_the_run(cli, job):
    stations = heights()
    stations["west"]["hs"][TEST + 10 :], stations["mid"]["hs"][TEST + 50 :] = np.nan, np.nan
    fill_store("waveforge.zarr", stations)
    recipe(job)
    assert set(chosen(do(cli, "run", "--at", at(TEST)))) == {"mid", "west"}
    one, both = (do(cli, "run", "--at", at(TEST + hour)) for hour in (40, 60))
    assert one["status"] == "ok" and any(note.endswith("to allow for it: west:hs.") for note in one["notes"])
    assert codes(both) == ["neighbours_silent"]


def test_a_neighbours_spike_is_withheld_and_its_wrong_unit_degrades_the_run(cli):
    recipe()
    found = {}
    for name, rows, factor in (("late", -1, np.nan), ("spike", -1, 6), ("feet", slice(-30, None), 3.28)):
        stations = {station: {"hs": values["hs"][: TEST + 40]} for station, values in heights().items()}
        stations["mid"]["hs"][rows] *= factor
        fill_store(name, stations)
        do(cli, "run", "--at", at(TEST), store=name)
        found[name] = codes(do(cli, "run", "--at", at(TEST + 39), store=name)), Path("run/result.csv").read_text()
    assert found["spike"] == found["late"]
    assert (found["late"][0], found["feet"][0]) == ([], ["level_shift"])


def test_a_damaged_or_removed_neighbour_stops_nothing(cli):
    fill_store("waveforge.zarr", heights())
    recipe()
    assert "mid" in chosen(do(cli, "run"))
    Path("waveforge.zarr/stations/mid/hs/c/0").write_bytes(b"rot")
    assert "the neighbour mid is taken as silent" in cli("run", "site.toml").stderr
    assert "mid is passed over as a neighbour" in cli("run", "site.toml", "--retrain").stderr
    assert chosen(do(cli, "run")) == ["west"]
    for folder in Path("waveforge.zarr").rglob("stations/west"):
        shutil.rmtree(folder)
    assert chosen(do(cli, "run")) == []


def crowd():
    return heights() | {f"other{number}": heights(number + 1)["east"] for number in range(16)}


@pytest.mark.parametrize("job", ["forecast", "reconstruct"])
def test_a_wide_pattern_is_screened_and_a_named_input_is_kept(cli, job):
    fill_store("waveforge.zarr", crowd())
    recipe(job, {"use": "ridge"}, inputs=["*:hs", "other3:hs"])
    record = do(cli, "backtest", "--set", "data.neighbours=2")
    assert set(record["model"]["inputs"]) - {"east:hs"} == {"other3:hs", "mid:hs", "west:hs"}
    assert len(do(cli, "backtest", "--set", "data.inputs=other1*:hs")["model"]["inputs"]) >= 7


def test_without_the_search_a_wide_pattern_is_taken_whole_or_refused(cli):
    fill_store("waveforge.zarr", {f"s{number:02}": heights(0, 300)["east"] for number in range(42)})
    simulated.write_recipe(data={"targets": ["s00:hs"], "inputs": ["*:hs"], "neighbours": 0})
    assert "matches 41 other stations" in cli("run", "site.toml", code=2).stderr
    assert len(do(cli, "run", "--set", 'data.inputs=["s1*:hs", "s2*:hs"]')["model"]["inputs"]) == 21


def test_a_station_that_is_added_or_brought_up_to_date_is_tried_at_the_next_run(cli):
    stations = heights()
    fill_store("waveforge.zarr", {"east": stations["east"], "unrelated": heights(5)["east"]})
    fill_store("waveforge.zarr", {"west": {"hs": stations["west"]["hs"][:TEST]}})
    recipe()
    assert chosen(do(cli, "run")) == []
    for added, expected in (("west", {"west"}), ("mid", {"mid", "west"})):
        assert do(cli, "run")["model"]["reused"]
        fill_store("waveforge.zarr", {added: stations[added]})
        assert set(chosen(do(cli, "run"))) == expected


def test_a_station_whose_wave_sensor_is_dead_is_judged_on_its_wind(cli):
    stations = heights()
    hours = np.arange(HOURS)
    stations["mid"] = {"hs": np.where(hours < 100, stations["mid"]["hs"], np.nan), "wspd": 3 * stations["mid"]["hs"]}
    fill_store("waveforge.zarr", stations)
    recipe()
    assert "mid:wspd" in do(cli, "run")["model"]["inputs"]


def test_neighbours_work_beside_guidance(cli):
    stations = heights()
    for station in ("mid", "west"):
        stations[station]["hs"][TEST + 300 :] = np.nan
    simulated.add_guidance(fill_store("waveforge.zarr", stations), simulated.runs(stations["east"], noise=0.2))
    recipe(model=AUTO)
    errors = []
    for most in (8, 0):
        assert do(cli, "backtest", "--set", f"data.neighbours={most}")["model"]["guidance"]
        tested = xr.load_dataset("backtest/backtest.nc")
        errors.append(((tested.forecast - tested.observed) ** 2).mean(["series", "lead"]))
    reporting, silent = slice(None, at(TEST + 299)), slice(at(TEST + 310), None)
    assert errors[0].sel(origin=reporting).mean() < errors[1].sel(origin=reporting).mean()
    np.testing.assert_allclose(*(np.sqrt(each.sel(origin=silent).mean()) for each in errors), rtol=0.1)


@pytest.mark.parametrize("job", ["forecast", "reconstruct"])
def test_the_selector_makes_the_same_choice(cli, job):
    fill_store("waveforge.zarr", heights() | {"unrelated": heights(5)["east"]})
    data = {"inputs": ["*:hs"]}
    simulated.write_recipe(job=job, data=data, select={"use": "neighbours", "stations": 2})
    weights = do(cli, "backtest")["model"]["selected"]
    assert weights["unrelated:hs"] == 0 < min(weights["mid:hs"], weights["west:hs"])


@pytest.mark.parametrize("shift", [0, 1])
def test_a_duplicate_is_not_taken_for_skill_in_a_reconstruction(cli, shift):
    stations = heights()
    fill_store("waveforge.zarr", stations | {"twin": {"hs": np.roll(stations["east"]["hs"], shift).round(1)}})
    recipe("reconstruct")
    record = do(cli, "backtest")
    assert set(chosen(record)) == {"mid", "west"}
    assert record["notes"] == ["twin repeats the target's readings, so it is left out."]
    [note] = do(cli, "backtest", "--set", 'data.inputs=["twin:hs", "mid:hs"]')["notes"]
    assert note.startswith("twin repeats the readings of east, so these scores show no skill")


def test_a_reconstruction_of_a_dead_buoy_takes_first_a_station_that_reports_now(cli):
    stations = heights()
    stations["east"]["hs"][2400:], stations["mid"]["hs"][2600:] = np.nan, np.nan
    fill_store("waveforge.zarr", stations)
    recipe("reconstruct")
    assert chosen(do(cli, "run")) == ["west", "mid"]
    assert chosen(do(cli, "run", "--set", "data.neighbours=1")) == ["west"]


@pytest.mark.parametrize(("latitude", "expected"), [(40.2, "better"), (60, "near")])
def test_a_reconstruction_from_a_few_days_discounts_a_far_station(cli, latitude, expected):
    east, noise = heights()["east"]["hs"][:96], np.random.default_rng(0).normal(size=(2, 96))
    stations = {"east": (east, 40), "near": (east + 0.2 * noise[0], 40.2), "better": (east + 0.1 * noise[1], latitude)}
    times = START + np.arange(96) * HOUR
    batches = [Batch(name, times, {"hs": hs}, position=(north, 0.0)) for name, (hs, north) in stations.items()]
    Store("waveforge.zarr").merge(batches, flag)
    recipe("reconstruct", neighbours=1)
    assert chosen(do(cli, "run")) == [expected]


def test_a_duplicate_serves_a_reconstruction_that_has_nothing_else(cli):
    east = heights()["east"]
    fill_store("waveforge.zarr", {"east": east, "twin": east})
    recipe("reconstruct")
    record = do(cli, "backtest")
    assert chosen(record) == ["twin"]
    assert record["notes"][0].startswith("twin repeats the readings of east, so these scores show no skill")


@pytest.mark.parametrize("job", ["forecast", "reconstruct"])
def test_neither_the_choice_nor_a_forecast_sees_the_future(job, tmp_path_factory):
    data = {"targets": ["east:hs"], "neighbours": 8} | ({"horizon": "6h"} if job == "forecast" else {})
    parsed = waveforge.Recipe.parse({"job": job, "data": data, "model": {"use": "ridge"}, "split": SPLIT})

    def results(after, seed, until):
        """From `after` on, one station dies, one turns to noise, and one that was unrelated foretells the target."""
        stations, folder = heights() | {"oracle": heights(5)["east"]}, tmp_path_factory.mktemp("future")
        stations["mid"]["hs"][after + 1 :] = np.nan
        stations["west"]["hs"][after + 1 :] = np.random.default_rng(seed).uniform(1, 5, HOURS - after - 1)
        stations["oracle"]["hs"][after + 1 :] = np.roll(stations["east"]["hs"], -3)[after + 1 :]
        store = fill_store(folder / "store", stations)
        waveforge.run(parsed, store, folder / "run", at=at(until))
        [outcome] = waveforge.backtest(parsed, store, folder)
        tested = xr.load_dataset(folder / "backtest.nc").sel(origin=slice(None, at(until)))
        return outcome.record["neighbours"], (folder / "run/result.csv").read_text(), tested.quantiles.values

    @settings(max_examples=2)
    @given(after=st.integers(TEST + 1, HOURS - 200), seed=st.integers(0, 1000))
    def check(after, seed):
        original, changed = results(HOURS - 1, 0, after), results(after, seed, after)
        assert original[0]["chosen"]
        assert original[:2] == changed[:2]
        np.testing.assert_allclose(original[2], changed[2], atol=1e-4)

    check()


def test_a_run_gives_the_backtests_forecast_through_an_outage(cli):
    stations = heights()
    stations["mid"]["hs"][TEST + 100 : TEST + 300], stations["west"]["hs"][TEST + 200 : TEST + 300] = np.nan, np.nan
    fill_store("waveforge.zarr", stations)
    recipe(model=AUTO)
    do(cli, "backtest")
    tested = xr.load_dataset("backtest/backtest.nc").isel(series=0)
    for hour in (50, 103, 150, 250, 302):
        expected = tested.sel(origin=at(TEST + hour), method="nearest")
        assert do(cli, "run", "--at", str(expected.origin.values)[:19])["model"]["reused"]
        live = pd.read_csv("run/result.csv")
        np.testing.assert_allclose(live.value, expected.forecast, rtol=1e-3)
        np.testing.assert_allclose(live.filter(like="q"), expected.quantiles, rtol=1e-3)


@pytest.fixture
def reads(monkeypatch):
    """How often each file is read from disk."""
    counts, load = Counter(), chunks.load

    def counting(root, file, *more):
        counts[file] += 1
        return load(root, file, *more)

    monkeypatch.setattr(chunks, "load", counting)
    return counts


def test_a_warm_run_reads_only_the_chosen_stations(cli, reads):
    fill_store("waveforge.zarr", crowd())
    recipe(neighbours=2)
    do(cli, "run")
    reads.clear()
    assert do(cli, "run")["model"]["reused"]
    assert {file.split("stations/")[1].split("/")[0] for file in reads} == {"east", "mid", "west"}


def test_a_fleet_reads_each_file_once_and_gives_what_single_jobs_do(cli, reads):
    fill_store("waveforge.zarr", heights())
    recipe(targets=["*:hs"])
    reads.clear()
    cli("run", "site.toml", "--out", "fleet")
    assert {count for file, count in reads.items() if "/c/" in file} == {1}
    assert max(reads.values()) <= 2  # planning the fleet reads each index too
    recipe()
    do(cli, "run")
    assert Path("run/result.csv").read_text() == Path("fleet/east/result.csv").read_text()


def test_shared_reads_still_see_a_commit(cli):
    fill_store("waveforge.zarr", {"east": {"hs": np.array([1.0, 1.1])}})
    with sharing_reads():
        assert len(Store("waveforge.zarr").readings("east", ["hs"])["hs"][1]) == 2
        fill_store("waveforge.zarr", {"east": {"hs": np.array([1.0, 1.1, 1.2])}})
        assert len(Store("waveforge.zarr").readings("east", ["hs"])["hs"][1]) == 3


@pytest.mark.parametrize("data", [{}, {"neighbours": 0}])
def test_a_reconstruction_with_no_inputs_always_takes_neighbours(cli, data):
    fill_store("waveforge.zarr", heights())
    recipe("reconstruct", {"use": "ridge"}, **data)
    assert chosen(do(cli, "run")) == ["mid", "west"]
    recipe(neighbours=-1)
    assert "data.neighbours" in cli("run", "site.toml", code=2).stderr


@pytest.mark.parametrize(("most", "stations"), [(None, 2), (1, 1)])
def test_each_target_has_its_own_neighbours_within_the_recipes_limit(cli, most, stations):
    swell, other = heights(), heights(5)
    site = {"hs": swell["east"]["hs"], "sst": 10 + other["east"]["hs"]}
    fill_store("waveforge.zarr", {"east": site, "mid": swell["mid"], "west": {"sst": 10 + other["mid"]["hs"]}})
    recipe(model=AUTO, targets=["east:hs", "east:sst"], **({"neighbours": most} if most else {}))
    record = do(cli, "backtest")
    assert record["neighbours"]["by_target"] == {"east:hs": ["mid:hs"], "east:sst": ["west:sst"][: stations - 1]}
    assert ("neighbours" in record["basis"]["east:sst"]) == (stations == 2)
