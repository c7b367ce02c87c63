import json
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter
from simulated import HOUR, START, fill_store, readings, write_recipe

from waveforge.pipeline.frame import channels_of, cut_windows, take_rows, to_channels
from waveforge.plugin import Samples, Task, installed

QUICK = {"elastic-net": {}, "forest": {"trees": 30}, "genetic": {"population": 12, "generations": 8}}
pytestmark = pytest.mark.parametrize("name", QUICK)


def weather(count, hours=1500, seed=0):
    """Unrelated series that each wander with a variance of about 1."""
    return lfilter([0.6], [1, -0.8], np.random.default_rng(seed).standard_normal((count, hours)))


def select(name, inputs, target, leads=(0,), label="t:sst", **options):
    """The weights of the series that are kept."""
    task = Task(channels_of(inputs), channels_of([label]), leads=leads)
    selector = installed().get("selector", name)(QUICK[name] | options, task)
    values, rows = to_channels(np.column_stack(list(inputs.values())), list(inputs)), np.arange(len(target))
    answers = take_rows(to_channels(target[:, None], [label]), rows[:, None] + leads)

    def cut(origins, steps):
        return cut_windows(values, (origins - START) // HOUR, steps)

    weights = selector.select(Samples(START + rows * HOUR, answers, selector.lookback, len(task.inputs), cut))
    assert np.isfinite(weights).all()
    return {channel.series: weight for channel, weight in zip(task.inputs, weights) if weight}


def ranked(weights):
    return sorted(weights, key=weights.get, reverse=True)


def test_two_causes_are_found_among_fifty_gappy_series(name):
    series = weather(51)
    target = 2 * series[7] + series[30] + 0.5 * series[50]
    series[np.random.default_rng(1).random(series.shape) < 0.05] = np.nan
    target[::9], series[3], series[4], series[5, 200:900] = np.nan, np.nan, 1.0, np.nan
    weights = select(name, {f"{number}:sst": values for number, values in enumerate(series[:50])}, target)
    assert ranked(weights)[:2] == ["7:sst", "30:sst"]
    assert len(weights) <= 10
    assert not {"3:sst", "4:sst"} & set(weights)


def test_inputs_are_judged_at_the_horizon(name):
    early, soon = weather(2)
    target = np.roll(early, 24) + np.roll(soon, 1)
    assert ranked(select(name, {"soon:sst": soon, "early:sst": early}, target, tuple(range(1, 25))))[0] == "early:sst"


def test_a_direction_as_cause_and_as_target(name):
    cause, other = weather(2)
    inputs = {"a:wdir": 50 * cause % 360, "b:wdir": 50 * other % 360}
    assert ranked(select(name, inputs, np.cos(np.deg2rad(50 * cause))))[0] == "a:wdir"
    assert ranked(select(name, inputs, (50 * other + 10) % 360, label="t:dp"))[0] == "b:wdir"


def test_keep_limits_the_count_and_the_seed_fixes_the_result(name):
    series = weather(3)
    inputs, target = {f"{number}:sst": values for number, values in enumerate(series)}, [1, 3, 2] @ series
    assert ranked(weights := select(name, inputs, target, keep=2)) == ["1:sst", "2:sst"]
    assert weights == select(name, inputs, target, keep=2)


@pytest.mark.parametrize("hours", [10, 25, 400])
def test_a_lone_useless_input_is_kept(name, hours):
    noise, target = weather(2, hours)
    assert list(select(name, {"a:sst": noise}, target)) == ["a:sst"]
    assert list(select(name, {"a:sst": noise}, np.ones(hours))) == ["a:sst"]


@pytest.mark.slow
def test_the_choice_is_printed_and_recorded(name, cli):
    stations = readings() | {"far": readings(seed=5)["east"]}
    fill_store("waveforge.zarr", stations)
    data = {"inputs": ["mid:hs", "far:hs", "far:dp"]}
    recipe = write_recipe(job="reconstruct", data=data, select={"use": name, **QUICK[name]})
    assert "of 3 inputs" in cli("backtest", recipe, "--out", "out").stdout
    assert ranked(json.loads(Path("out/run.json").read_text())["model"]["selected"])[0] == "mid:hs"
