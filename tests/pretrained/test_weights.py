"""`waveforge pretrain`, its file, and the weights that are shipped."""

import json
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
import simulated
from simulated import write_recipe

from waveforge_builtin.models.pretrained import weights
from waveforge_builtin.models.pretrained.features import hourly

NAN = np.nan


def pretrain(cli, *more, out="weights.npz"):
    arguments = "--until", "2020-02-10", "--samples", 4000, "--exclude", "east", "--out", out, "--json"
    return json.loads(cli("pretrain", *arguments, *more).stdout)


@pytest.mark.slow
def test_new_weights_record_their_data_use_no_later_reading_and_are_loaded_by_a_recipe(cli, sea):
    made = pretrain(cli)
    assert made["stations"]["mid"]["position"] == [50.2, -9.0]
    assert made["stations"]["mid"]["span"][1] < "2020-02-10"
    assert set(made["stations"]) == {"west", "mid"}

    changed = simulated.readings()
    for values in changed.values():
        values["hs"][40 * 24 :] *= 2
    simulated.fill_store("other.zarr", changed)
    pretrain(cli, "--store", "other.zarr", out="again.npz")
    first, again = (weights.parse(Path(name).read_bytes(), name).layers for name in ("weights.npz", "again.npz"))
    assert all(np.array_equal(*pair) for pair in zip(first, again))

    Path("recipes").mkdir()
    write_recipe("recipes/site.toml", model={"use": "pretrained", "weights": "../weights.npz"})
    before = json.loads(cli("run", "recipes/site.toml", "--json", "--out", "out").stdout)["model"]
    assert (before["pretrained"]["name"], before["pretrained"]["stations"]) == ("weights.npz", 2)
    Path("weights.npz").write_bytes(weights.SHIPPED.read_bytes())
    after = json.loads(cli("run", "recipes/site.toml", "--json", "--out", "out").stdout)["model"]
    assert not after["reused"]
    assert after["pretrained"]["sha256"] != before["pretrained"]["sha256"]


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        (["--until", "2020-01-03"], "Give a later --until"),
        (["--until", "soon"], "--until"),
        (["--until", "2021-01-01", "--exclude", "eats"], 'Did you mean "east"'),
        (["--until", "2021-01-01", "--model", "ridge"], "cannot be pretrained"),
        (["--until", "2021-01-01", "--out", "no/such/folder.npz"], "--out"),
    ],
)
def test_pretrain_refuses_before_it_trains(cli, sea, arguments, told):
    assert told in cli("pretrain", *arguments, code=2).stderr


@pytest.mark.parametrize("content", [None, b"", b"time,hs\n", weights.SHIPPED.read_bytes()[:-500]], ids=range(4))
def test_a_missing_or_damaged_file_is_named(cli, sea, content):
    if content is not None:
        Path("mine.npz").write_bytes(content)
    write_recipe(model={"use": "auto", "weights": "mine.npz"})
    assert "mine.npz" in cli("run", "site.toml", code=2).stderr


def test_the_shipped_weights_are_small_and_saw_no_benchmark():
    shipped = weights.parse(content := weights.read(None), "shipped")
    assert len(content) < 1_000_000
    assert all(each.position and each.last < np.datetime64("2021-01-01") for each in shipped.coverage())
    scored = "41040 41043 41044 41046 41047 41048 41052 41053 41060 42085 46029 46084 46243 46248"
    assert not set(scored.split()) & set(shipped.about["stations"])


def test_any_step_becomes_each_hours_newest_reading():
    values = np.array([[1, 2, 3, NAN, 5]], np.float32)
    np.testing.assert_array_equal(hourly(values, timedelta(minutes=30))[0, :4], [5, 3, 1, NAN])
    np.testing.assert_array_equal(hourly(values[:, :4], timedelta(minutes=30))[0, :3], [3, 2, NAN])
    np.testing.assert_array_equal(hourly(values[:, :3], timedelta(hours=2))[0, :6], [3, NAN, 2, NAN, 1, NAN])
