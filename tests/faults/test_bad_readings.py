"""Spikes, stuck sensors, wrong units and thin records either do not drive a forecast or are told of."""

import json
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
import simulated
import xarray as xr
from simulated import HOUR, START, small, write_recipe

from waveforge import Recipe
from waveforge.pipeline.pipeline import Pipeline
from waveforge.pipeline.series import SeriesSpec
from waveforge.plugin import installed


@pytest.mark.slow
def test_an_undamaged_run_is_ok(buoy):
    buoy.store()
    assert buoy.run()["status"] == "ok"


@pytest.mark.parametrize("station", ["east", "mid"])
def test_a_spike_that_ends_an_outage_is_treated_as_part_of_it(buoy, station):
    write_recipe(data={"inputs": ["mid:hs"]})
    buoy.stations[station]["hs"][-6:] = [*[np.nan] * 5, 14.5]
    buoy.store()
    spiked = buoy.run()
    assert "suspect_reading" in spiked["codes"] and abs(spiked["values"][0] / buoy.hs[-7] - 1) < 0.4


@pytest.mark.parametrize(
    ("hours", "factor", "told"), [(24, 2.5, True), (24, 0.3, True), (24, 1.2, False), (25, 1, True), (1100, 1, True)]
)
def test_a_reading_that_ends_an_outage_is_told_unless_one_of_the_last_day_is_like_it(buoy, hours, factor, told):
    buoy.hs[-hours:] = [*[np.nan] * (hours - 1), factor * buoy.hs[-hours - 1]]
    buoy.store()
    write_recipe(model={"use": "persistence"})
    assert ("unusual_reading" in buoy.run()["codes"]) == told


@pytest.mark.parametrize("job", ["forecast", "reconstruct"])
@pytest.mark.parametrize(
    ("rows", "damage", "code"),
    [
        (3, lambda hs: hs, None),
        (3, lambda hs: hs / 3.28, "level_shift"),
        (1, lambda hs: hs / 8, "unusual_reading"),
        (40, lambda hs: np.r_[np.full(39, np.nan), 4 * hs[-1]], "unusual_reading"),
    ],
)
def test_a_named_input_that_looks_wrong_is_told(buoy, job, rows, damage, code):
    hs = buoy.stations["mid"]["hs"]
    hs[:] = (hs * 0.9 / hs[-1]).round(2)  # so low that no drop fails the spike test
    hs[-rows:] = damage(hs[-rows:])
    buoy.store()
    write_recipe(job=job, data={"inputs": ["mid:hs"]})
    warnings = buoy.run()["warnings"]
    assert {each["code"] for each in warnings} == {code} - {None}
    assert all("mid:hs" in each["message"] for each in warnings)


@pytest.mark.slow
def test_the_second_reading_after_an_outage_confirms_the_first(buoy):
    buoy.hs[-80:-2] = np.nan
    buoy.store()
    assert [buoy.run(1438)["codes"], buoy.run()["codes"]] == [["unusual_reading"], []]


def test_an_input_whose_unit_changed_long_ago_is_told_on_every_run(buoy):
    buoy.stations["mid"]["hs"][:700] *= 3.28
    buoy.store()
    write_recipe(data={"inputs": ["mid:hs"], "lookback": "3h"})
    assert "level_shift" in buoy.run(1438)["codes"]
    assert (later := buoy.run())["model"]["reused"] and "level_shift" in later["codes"]


@pytest.mark.slow
@pytest.mark.parametrize("station", ["east", "mid"])
def test_a_spike_at_the_target_or_an_input_is_treated_as_a_gap(buoy, station):
    write_recipe(data={"inputs": ["mid:hs"]})
    buoy.stations[station]["hs"][-1] = 14.5
    buoy.store()
    buoy.run(1438)
    spiked = buoy.run()
    assert spiked["codes"] == ["suspect_reading"] and "14.5 m" in Path("out/report.html").read_text(encoding="utf-8")
    assert abs(spiked["values"][0] / buoy.hs[-2] - 1) < 0.2
    as_before = buoy.run(1439, "--set", "data.use_suspect=true")
    assert as_before["codes"] == ["suspect_reading"] and not np.allclose(as_before["values"], spiked["values"], 0.02)


@pytest.mark.slow
@pytest.mark.parametrize("storm", [(6.0, 6.2), (6.0, 11.0)])
def test_a_sudden_storm_comes_through_one_reading_later(buoy, storm):
    buoy.hs[-2:] = storm
    for name in ("tz", "tp"):
        buoy.stations["east"][name][-2:] = 11
    buoy.store()
    write_recipe(model={"use": "persistence"})
    assert buoy.run(1438)["values"][0] == pytest.approx(buoy.hs[-3])
    assert buoy.run(1439)["values"][0] == pytest.approx(storm[1])


@pytest.mark.slow
def test_a_stuck_sensor_is_dropped_back_to_where_it_stuck_once_it_is_caught(buoy, cli):
    buoy.hs[-40:] = buoy.hs[-41] + 0.3
    store = buoy.store()
    write_recipe(split={"test": str(START + 1380 * HOUR)[:19]})
    assert buoy.run(1380)["codes"] == []
    assert buoy.run(1415)["codes"] == ["unusual_reading"], "the test for a flat line takes a day"
    assert buoy.run()["codes"] == ["suspect_reading"]
    pipeline = Pipeline(Recipe.load("site.toml"), ["east:hs"], ["east:hs"])
    frame = SeriesSpec(["east:hs"], [], {}, []).frame(store, timedelta(hours=1)).screened()
    early, late = pipeline._imputed(frame).cut(START + np.array([1423, 1424]) * HOUR, 30)[..., 0]
    assert not np.isnan(early).any() and np.isnan(late).tolist() == [False] * 6 + [True] * 24
    cli("backtest", "site.toml", "--out", "tested")
    tested = xr.load_dataset("tested/backtest.nc")
    assert tested.sizes["origin"] == 60, "suspect readings are still scored"


@pytest.mark.slow
def test_a_spike_in_a_short_record_is_not_learned_from(buoy):
    buoy.store("clean.zarr")
    buoy.hs[1200] = 19
    buoy.store()
    np.testing.assert_allclose(buoy.run()["values"], buoy.run(1439, "--store", "clean.zarr")["values"], rtol=0.005)


@pytest.mark.parametrize("hours", [5, 200])
def test_a_wrong_unit_midway_is_told(buoy, hours):
    buoy.hs[-hours:] *= 3.28
    for name in ("tz", "tp"):
        del buoy.stations["east"][name]
    buoy.store()
    assert "level_shift" in buoy.run()["codes"]


@pytest.mark.slow
def test_a_drop_to_another_unit_is_told_while_the_sea_is_building(buoy):
    buoy.hs[-200:] /= 3.28
    buoy.hs[-200:-190] = buoy.hs[-201] / 3.28 * np.linspace(1.4, 2, 10)
    buoy.store()
    assert "level_shift" in buoy.run()["codes"]


@pytest.mark.slow
def test_a_wrong_unit_is_told_though_calm_weather_hides_the_new_level(buoy):
    calm = np.r_[np.geomspace(1, 0.33, 50), [0.33] * 240]
    for name, power in (("hs", 1), ("tz", 0.5), ("tp", 0.5), ("wspd", 0.5)):
        buoy.stations["east"][name][-290:] *= calm**power
    buoy.hs[-240:] *= 3.28
    buoy.store()
    [warning] = buoy.run()["warnings"]
    assert warning["code"] == "level_shift" and "since 2020-02-20T0" in warning["message"]


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1, 3.28, 1 / 3.28])
def test_a_wrong_unit_that_begins_in_a_gap_is_told(buoy, factor):
    buoy.hs[-150:-100] = np.nan
    buoy.hs[-100:] *= factor
    buoy.store()
    assert ("level_shift" in buoy.run()["codes"]) == (factor != 1)


@pytest.mark.slow
@pytest.mark.parametrize(("height", "codes"), [("usual", ["unusual_reading"]), ("calm", [])])
def test_heights_rounded_to_a_tenth_may_repeat_for_longer_in_a_calm(buoy, height, codes):
    days = np.arange(len(buoy.hs)) / 24
    calm = (1 + np.tanh(3 * np.cos(2 * np.pi * (days - days[-1]) / 15 + np.pi * (height == "usual")))) / 2
    buoy.hs[:] = (buoy.hs * (1 - calm) + 0.3 * calm).round(1) + 0.1 * (np.arange(len(days)) % 18 == 6)
    buoy.hs[-10:] = buoy.hs[-10]
    buoy.store()
    assert buoy.run()["codes"] == codes


@pytest.mark.slow
def test_a_front_on_the_day_of_training_does_not_degrade_later_runs(buoy):
    buoy.hs[1190:1200] *= 0.3
    buoy.store()
    assert "level_shift" in buoy.run(1195)["codes"]
    later = buoy.run()
    assert later["model"]["reused"] and "level_shift" not in later["codes"]


@pytest.mark.slow
def test_a_sudden_rise_is_no_news_in_a_bay_where_they_are_common(buoy):
    for end in (900, 1000, 1100, 1200, 1430):
        buoy.hs[end - 10 : end] *= np.geomspace(1, 0.3, 10)
    buoy.store()
    assert "level_shift" not in buoy.run()["codes"]


@pytest.mark.slow
@pytest.mark.parametrize("value", [0, 26])
def test_a_newest_reading_that_failed_is_told(buoy, value):
    buoy.hs[-1] = value
    buoy.store()
    run = buoy.run()
    assert run["codes"] == ["failed_reading"] and f"{value} m at" in run["warnings"][0]["message"]
    assert buoy.run(1438)["codes"] == []


@pytest.mark.parametrize(
    ("kept", "told"), [([1, 0, 0], False), ([1, 1, 0], False), ([1, 1, 0, 1, 0, 0, 1, 0, 0, 0, 1], True)]
)
def test_irregular_readings_are_told_and_regular_ones_are_not(buoy, kept, told):
    buoy.hs[np.resize(kept, len(buoy.hs))[::-1] == 0] = np.nan
    buoy.store()
    assert ("intermittent_readings" in buoy.run()["codes"]) == told


@pytest.mark.parametrize(("every", "step", "told"), [(3, "1h", False), (6, "1h", True), (6, "6h", False)])
def test_readings_far_apart_are_told_unless_the_step_suits_them(buoy, every, step, told):
    buoy.hs[np.arange(len(buoy.hs)) % every > 0] = np.nan
    buoy.store()
    warnings = {each["code"]: each["message"] for each in buoy.run(1434, "--set", f"data.step={step}")["warnings"]}
    assert ('data.step = "6h"' in warnings.get("sparse_readings", "")) == told


@pytest.mark.slow
def test_a_dead_input_is_told_unless_it_was_dead_in_training_and_is_not_named(buoy):
    buoy.stations["east"]["wspd"][1400:] = np.nan
    buoy.store()
    assert [buoy.run(1390)["codes"], buoy.run()["codes"], buoy.run(1439, "--retrain")["codes"]] == [
        [],
        ["dead_input"],
        [],
    ]
    assert buoy.run(1439, "--set", "data.inputs=east:wspd")["codes"] == ["dead_input"]


@pytest.mark.slow
def test_a_short_record_is_told_until_it_has_grown(buoy):
    buoy.store()
    assert "short_record" in buoy.run(200)["codes"] and "short_record" in buoy.run(300)["codes"]
    grown = buoy.run(340)
    assert "short_record" not in grown["codes"] and not grown["model"]["reused"]


def test_a_model_that_lost_to_its_baseline_is_told_on_every_run(buoy):
    buoy.store()
    write_recipe(model={"use": "climatology"})
    assert buoy.run()["codes"] == buoy.run()["codes"] == ["lost_to_baseline"]


@pytest.mark.parametrize("name", [name for name in installed().names("model") if name not in ("rnn", "lstm")])
def test_leads_that_are_never_observed_lie_between_those_that_are(buoy, name):
    for values in buoy.stations["east"].values():
        values[np.arange(1440) % 3 > 0] = np.nan
    buoy.store()
    write_recipe(data={"horizon": "8h", "inputs": ["east:hs"]}, model=small("model", name))
    values = buoy.run(1437)["values"]
    expected = np.interp(np.arange(1, 9), [0, 3, 6], [buoy.hs[1437], values[2], values[5]])
    np.testing.assert_allclose(values, expected, rtol=1e-4)


@pytest.mark.slow
def test_a_stale_buoy_advertises_no_window_that_has_passed(buoy):
    buoy.store()
    write_recipe(window={"limits": {"hs": 20.0}, "duration": "2h"})
    late = buoy.run(1443)
    assert late["window"]["next_likely"]["start"] == "2020-03-01T03:00:00Z" and late["codes"] == ["stale_data"]
    gone = buoy.run(1500)
    assert gone["window"]["next_likely"] is gone["window"]["best"] is None
    report = Path("out/report.html").read_text(encoding="utf-8")
    assert 'class="expired"' in report and "<b>Replay</b>" in report
    assert "this forecast has expired" in buoy.cli("run", "site.toml", "--out", "out").stdout
    assert "Replay" not in Path("out/report.html").read_text(encoding="utf-8")


def test_the_reconstruction_of_an_old_archive_is_not_stale(buoy):
    buoy.store()
    write_recipe(job="reconstruct", data={"inputs": ["mid:hs"]})
    assert buoy.run(1460)["codes"] == ["stale_data"]
    assert buoy.run(9000)["status"] == "ok" and "Stale" not in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("skip", ["linear", "last", "none"])
def test_a_network_that_overflows_says_so_and_falls_back(buoy, monkeypatch, skip):
    buoy.store()
    write_recipe(model=small("model", "lstm") | {"skip": skip})
    buoy.run()
    overflowing = lambda self, inputs: np.full(inputs.base.shape, np.inf, "f4")  # noqa: E731
    monkeypatch.setattr("waveforge.learning.networks.trainer.Trainer.predict", overflowing)
    run = buoy.run()
    assert "network_overflow" in run["codes"]
    if skip != "linear":
        assert np.asarray(run["values"]) == pytest.approx(buoy.hs[-1], abs=1e-3)


@pytest.mark.slow
def test_a_fleet_tells_done_degraded_stale_and_failed_apart(buoy, cli):
    record = {"hs": buoy.hs}
    spiked, late = {"hs": np.append(buoy.hs[:-1], 15)}, {"hs": buoy.hs[:-10]}
    simulated.fill_store("waveforge.zarr", {"a": record, "b": spiked, "c": late, "d": {"tz": buoy.hs}})
    write_recipe(data={"stations": ["a", "b", "c", "d"], "targets": ["hs"]})
    arguments = "run", "site.toml", "--out", "out", "--at", "2020-02-29T23:00"
    rows = [line.split()[:2] for line in cli(*arguments, code=2).stdout.splitlines()]
    assert all(row in rows for row in (["a", "done"], ["b", "degraded"], ["c", "stale"], ["d", "failed"]))
    jobs = json.loads(cli(*arguments, "--json", code=2).stdout)["jobs"]
    assert [job["status"] for job in jobs] == ["ok", "degraded", "degraded", "failed"]
    index = Path("out/index.html").read_text(encoding="utf-8")
    assert index.index("<b>Failed") < index.index("<b>Stale") < index.index("<b>Degraded") < index.index(">Done")
