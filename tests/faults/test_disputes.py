"""An input that stops agreeing with the others is told of until that is settled, and is never learned as normal."""

import re
import shlex
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
import simulated
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from simulated import HOUR, START, write_recipe

from waveforge import Recipe
from waveforge.diagnostics import agreement
from waveforge.pipeline.frame import Frame
from waveforge.pipeline.series import SeriesSpec

pytestmark = pytest.mark.slow

BEGINS = 800
RECIPE, SPEC = Recipe.parse({"job": "forecast", "data": {"targets": ["a:hs"]}}), SeriesSpec(["a:hs"], [], {}, [])


@pytest.fixture
def guided(buoy):
    """Stores the heights and some guidance, with one of them multiplied by a factor from `BEGINS` on."""
    buoy.real = buoy.hs.copy()
    write_recipe(data={"inputs": ["east:hs"]}, model={"use": "auto"}, retrain_after="10d")

    def store(names=("model",), faulty="model", factor=3.28, until=1440):
        if faulty == "buoy":
            buoy.hs[BEGINS:until] *= factor
        stored = buoy.store()
        for seed, name in enumerate(names):
            runs = simulated.runs({"hs": buoy.real}, seed=seed)
            hours = (runs.issued - START) / HOUR
            runs.values["hs"][(hours >= BEGINS) & (hours < until)] *= factor if name == faulty else 1
            simulated.add_guidance(stored, runs, name)

    return store


def error(buoy, run, hour, scale=1):
    return np.abs(run["values"] / (scale * buoy.real[hour + 1 : hour + 7]) - 1).mean()


def follow(buoy, run, which):
    [warning] = run["warnings"]
    buoy.cli(*shlex.split(re.findall("`waveforge (.*?)`", warning["message"])[which]))


def test_guidance_in_feet_is_left_out_through_retraining_until_it_is_removed(buoy, guided):
    guided()
    for hour, reused in ((820, False), (1000, True), (1400, False)):
        run = buoy.run(hour)
        assert (
            run["codes"] == ["unusual_guidance"] and run["model"]["reused"] == reused and error(buoy, run, hour) < 0.25
        )
    assert run["basis"] == {"east:hs": ["readings"]} and any("Not learned from" in note for note in run["notes"])
    follow(buoy, run, 0)
    assert buoy.run(1400)["codes"] == ["guidance_missing"]


def test_guidance_that_is_mended_is_used_again_with_no_trace_of_the_fault(buoy, guided):
    guided(until=1300)
    assert buoy.run(1290)["codes"] == ["unusual_guidance"]
    run = buoy.run(1330)
    assert run["codes"] == [] and "guidance" in run["basis"]["east:hs"] and error(buoy, run, 1330) < 0.12


@pytest.mark.parametrize(("faulty", "scale"), [("model", 1), ("buoy", 3.28)])
def test_a_change_that_is_accepted_is_forecast_at_its_new_scale(buoy, guided, faulty, scale):
    guided(faulty=faulty)
    follow(buoy, buoy.run(850), 1)
    for hour in (850, 1050):
        run = buoy.run(hour)
        assert run["codes"] == [] and error(buoy, run, hour, scale) < 0.15
    buoy.cli("undo")
    assert buoy.run(1050)["status"] == "degraded"


def test_accepted_guidance_keeps_that_through_a_rename_and_cannot_be_failed(buoy, guided):
    guided()
    span = "--start", "2020-02-03", "--end", "2020-02-04"
    assert "waveforge remove" in buoy.cli("flag", "east", "--guidance", "model", *span, "--as", "fail", code=2).stderr
    buoy.cli("flag", "east", "--guidance", "model", *span, "--as", "good")
    buoy.cli("rename", "model", "upgraded")
    buoy.cli("check")
    assert buoy.run(900)["codes"] == []
    buoy.cli("flag", "east", "--guidance", "upgraded", *span, "--as", "auto")
    assert buoy.run(900)["codes"] == ["unusual_guidance"]


def test_a_buoy_that_fades_is_not_overruled_by_one_guidance_and_the_interval_holds_both(buoy, guided):
    guided(faulty="buoy", factor=np.interp(np.arange(1440 - BEGINS), [0, 48], [1, 0.1]))
    early = buoy.run(839)
    assert early["codes"] == ["inputs_disagree"] and early["warnings"][0]["message"].count("`waveforge") == 4
    run = buoy.run(1400)
    assert run["codes"] == ["level_shift"] and buoy.run(1401)["model"]["reused"]
    assert (run["table"].q05 < 1.3 * buoy.hs[1401:1407]).all() and (run["table"].q95 > buoy.real[1401:1407]).all()
    follow(buoy, run, 0)
    assert set(buoy.run(1400)["codes"]) == {"failed_reading", "buoy_silent"}


def test_two_guidances_overrule_the_buoy_and_a_backtest_gives_what_each_run_would(buoy, guided):
    guided(("model", "other"), "buoy", 0.3, until=1000)
    split = {"test": str(START + 700 * HOUR)[:19], "end": str(START + 1100 * HOUR)[:19]}
    write_recipe(data={"inputs": ["east:hs"]}, model={"use": "auto"}, split=split)
    buoy.cli("backtest", "site.toml", "--out", "tested")
    tested = xr.load_dataset("tested/backtest.nc").isel(series=0)
    for hour in (799, 800, 803, 900, 1000, 1030):
        run, same = buoy.run(hour), tested.sel(origin=START + hour * HOUR)
        assert run["model"]["reused"]
        np.testing.assert_allclose(
            run["table"][["value", "q05", "q95"]].T, [same.forecast, *same.quantiles.T[::4]], atol=2e-3
        )
    run = buoy.run(900)
    assert run["codes"] == ["level_shift"] and "is not used" in run["warnings"][0]["message"]
    assert error(buoy, run, 900) < 0.15


def steady_sea(seed, minutes, days, missing):
    rng, count = np.random.default_rng(seed), days * 1440 // minutes
    hs = np.exp(0.2 * np.sin(np.arange(count) * minutes / 700)[:, None] + 0.04 * rng.normal(size=(count, 3)))
    values = np.c_[hs, np.full(count, 6), np.full(count, np.nan)].astype(np.float32)
    values[rng.random(values.shape) < missing] = np.nan
    return Frame(START, timedelta(minutes=minutes), ("a:hs", "b:hs", "c:hs", "a:tz", "a:wspd"), values)


def disputes(frame):
    return agreement.learned_disputes(agreement.learn(RECIPE, SPEC, frame))


@pytest.mark.filterwarnings("error")
@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from([10, 60]), st.floats(0, 0.3), st.sampled_from([3.28, 0.305, 100]))
def test_a_steady_sea_has_a_dispute_only_where_its_unit_changes(seed, minutes, missing, factor):
    frame, column = steady_sea(seed, minutes, 20, missing), seed % 3
    assert disputes(frame) == []
    rows = np.flatnonzero(np.isfinite(frame.values[:, column]))
    frame.values[(row := np.random.default_rng(seed).choice(rows[len(rows) // 3 : -50])) :, column] *= factor
    [found] = disputes(frame)
    assert (found.series, found.start) == (frame.series[column], frame.times[row])
    assert found.factor == pytest.approx(factor, rel=0.25) and found.blamed <= frame.times[-1]


def test_a_search_that_is_saved_and_carried_on_finds_what_one_search_does_and_sees_no_future():
    frame = steady_sea(0, 60, 200, 0.1)
    frame.values[1000:2500, 1] *= np.geomspace(1, 0.1, 100)[np.arange(1500).clip(max=99)]
    frame.values[3500:3700, 0] *= 3.28
    whole = disputes(frame)
    assert [each.series for each in whole] == ["b:hs", "a:hs"]

    def known(found, time):
        return [(d.suspects(time), d.span(time), d.raised, d.blamed <= time) for d in found if d.raised <= time]

    for trained, now in ((300, 1060), (900, 2000), (2000, 2510), (3000, 3505), (3600, 4700)):
        state, now = agreement.learn(RECIPE, SPEC, frame.between(None, frame.times[trained])), frame.times[now]
        recent = replace(frame.between(agreement.first_needed(state), now), now=now)
        assert known(agreement.with_disputes(RECIPE, SPEC, state, recent).disputes, now) == known(whole, now)


def test_a_spike_that_is_left_out_is_neither_the_headline_nor_on_the_chart(buoy):
    buoy.hs[-1] = 14.5
    buoy.store()
    assert set(buoy.run()["codes"]) == {"suspect_reading"}
    report = Path("out/report.html").read_text(encoding="utf-8")
    figure = re.sub("<.*?>", " ", report[report.index("Sea now") :][:200]).split()
    assert float(figure[2]) == pytest.approx(buoy.hs[-2], abs=0.06) and "doubtful" not in report
    chart = report[report.index("Sea now") :].partition("</figure>")[0]
    assert buoy.hs[-2] < max(map(float, re.findall('<span class="y".*?>(.*?)<', chart))) < 8


@pytest.mark.parametrize(("peak", "told"), [(9, "learned from nothing over"), (24.5, "physical limit of 25 m")])
def test_a_sea_far_beyond_the_record_is_told_though_the_model_is_trained_in_it(buoy, peak, told):
    gain = np.geomspace(1, peak / buoy.hs[-1], 72)
    for name, power in (("hs", 1), ("tz", 0.5), ("tp", 0.5)):
        buoy.stations["east"][name][-72:] *= gain**power
    buoy.store()
    write_recipe(model={"use": "persistence"})
    assert told in {each["code"]: each["message"] for each in buoy.run()["warnings"]}["extreme_conditions"]


def test_a_dead_target_is_named_with_how_long_it_has_been_out(buoy):
    buoy.store()
    buoy.cli("flag", "east", "--start", "2020-02-26", "--end", "2020-03-01", "--variables", "wspd", "--as", "fail")
    write_recipe(data={"targets": ["east:hs", "east:wspd"]})
    messages = {each["code"]: each["message"] for each in buoy.run()["warnings"]}
    assert "the target east:wspd has been out for 4 days, since 2020-02-25T23:00:00Z" in messages["dead_input"]
