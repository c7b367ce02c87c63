import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from waveforge.errors import InputError
from waveforge.store import Batch, Merged, Store
from waveforge.store.quality import flag

nan = np.nan


def test_rows_are_sorted_and_merged_by_time_and_variable(store, put, at):
    assert put([2, 0], hs=[1.2, 1.23]) == Merged("buoy", 2, 2)
    assert put([1, 2], tz=[6, 7]) == Merged("buoy", 1, 2)
    stored = store.read("buoy")
    assert_array_equal(stored.time, at([0, 1, 2]))
    assert_array_equal(stored.hs, [1.23, nan, 1.2])
    assert_array_equal(stored.hs_qc, [1, 9, 1])
    assert_array_equal(stored.tz, [nan, 6, 7])


def test_a_record_split_over_two_rows_is_joined(store, put):
    put([0, 0], hs=[1.5, nan], tz=[nan, 6])
    assert (store.read("buoy").hs.item(), store.read("buoy").tz.item()) == (1.5, 6)


@pytest.mark.parametrize("heights", [[1.5, 0, nan], [0, nan, 1.5], [97, 1.5, 0], [1.4, 1.5, nan]])
def test_the_last_valid_reading_of_a_repeated_time_wins(store, put, heights):
    put([0, 0, 0], hs=heights)
    assert store.read("buoy").hs.item() == 1.5


@pytest.mark.parametrize(
    ("first", "second", "value", "qc"),
    [
        ({"hs": [1]}, {"hs": [2]}, 2, 1),
        ({"hs": [1]}, {"hs": [nan]}, 1, 1),
        ({"hs": [1]}, {"hs": [97]}, 1, 1),
        ({"hs": [97]}, {"hs": [1]}, 1, 1),
        ({"hs": [97]}, {"hs": [nan]}, 97, 4),
        ({"hs": [1]}, {"hs": [2], "realtime": True}, 1, 1),
        ({"hs": [0]}, {"hs": [2], "realtime": True}, 0, 4),
        ({"hs": [nan]}, {"hs": [2], "realtime": True}, 2, 1),
        ({"hs": [1], "realtime": True}, {"hs": [2]}, 2, 1),
        ({"hs": [1], "realtime": True}, {"hs": [nan]}, 1, 1),
        ({"hs": [1], "realtime": True}, {"hs": [2], "realtime": True}, 2, 1),
        ({"hs": [1]}, {"hs": [2], "flags": {"hs": [4]}}, 1, 1),
        ({"hs": [1]}, {"hs": [1], "flags": {"hs": [4]}}, 1, 4),
        ({"hs": [1], "flags": {"hs": [4]}}, {"hs": [1]}, 1, 4),
        ({"hs": [1], "flags": {"hs": [4]}}, {"hs": [1], "flags": {"hs": [1]}}, 1, 1),
    ],
)
def test_which_value_wins(store, put, first, second, value, qc):
    put([0], **first)
    put([0], **second)
    assert (store.read("buoy").hs.item(), store.read("buoy").hs_qc.item()) == (value, qc)


def test_an_archive_value_equal_to_the_realtime_one_is_protected_from_then_on(store, put):
    put([0], hs=[1], realtime=True)
    put([0], hs=[1])
    put([0], hs=[2], realtime=True)
    assert store.read("buoy").hs.item() == 1


def test_repeating_a_merge_changes_no_byte(store, batch, snapshot):
    batches = [batch(range(50), position=(1, 2)), batch([3, 3, 70], hs=[2, 0, 9], file="more.csv")]
    store.merge(batches, flag)
    before = snapshot(store.path)
    assert store.merge(batches, flag) == [Merged("buoy", 0, 0)]
    assert snapshot(store.path) == before
    assert [source["file"] for source in store.provenance("buoy")] == ["buoy.csv", "more.csv"]


def test_an_append_touches_only_the_newest_chunks(store, put, snapshot):
    put(range(200))
    for old in ("time", "hs", "hs_qc"):
        (store.path / f"stations/buoy/{old}/c/3").unlink()  # so that even reading one would fail
    before = snapshot(store.path)
    put([200])
    changed = {file for file, content in snapshot(store.path).items() if before.get(file) != content}
    assert {file.rpartition("/")[2] for file in changed if "/c/" in file} == {"12"}
    assert len(store.readings("buoy", ["hs"], start="2020-01-08")["hs"][0]) == 33


def test_a_position_alone_can_come_before_or_after_the_readings(store, put):
    assert put([], position=(14.5, -53)) == Merged("buoy", 0, 0)
    assert np.isnat(store.info("buoy").first)
    put([0])
    assert store.info("buoy").position == (14.5, -53)
    put([], position=(15, -53))
    assert (store.info("buoy").position, store.info("buoy").rows) == ((15, -53), 1)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (Batch("b", np.array(["NaT"], "M8[ns]"), {"hs": np.ones(1)}), "time is missing"),
        (Batch("b", np.array(["9999"], "M8[s]"), {"hs": np.ones(1)}), "outside the years"),
        (Batch("b", np.array(["2020"], "M8[s]"), {"height": np.ones(1)}), "no variable"),
        (Batch("b", np.array(["2020"], "M8[s]"), {"hs": np.ones(2)}), "2 entries for 1 times"),
        (Batch("b", np.array([], "M8[s]"), {}, position=(nan, 0)), "not a position"),
    ],
)
def test_one_bad_batch_stops_the_whole_commit(store, batch, bad, cause):
    with pytest.raises(InputError, match=cause):
        store.merge([batch([0]), bad], flag)
    assert not store.path.exists()


@pytest.mark.slow
@settings(max_examples=20)
@given(seed=st.integers(0, 2**32 - 1), pieces=st.integers(2, 6), scattered=st.booleans())
def test_values_and_flags_do_not_depend_on_batching_or_order(store, batch, seed, pieces, scattered):
    random = np.random.default_rng(seed)
    hours = np.cumsum(random.choice([0.5, 1, 3, 60], 200, p=[0.2, 0.5, 0.29, 0.01]))
    levels = random.choice([1.0, 1.2, 1.4, 7, 0, nan], 200)
    values = {"hs": np.repeat(levels, random.choice([1, 40], 200, p=[0.9, 0.1]))[:200], "tz": random.uniform(2, 7, 200)}
    provider = random.choice([2, 3, 4], 200, p=[0.94, 0.03, 0.03])

    def part(name, rows):
        return batch(hours[rows], flags={name: provider[rows]}, **{name: values[name][rows]})

    shutil.rmtree(store.path.parent / "both", ignore_errors=True)
    whole, split = Store(store.path.parent / "both/whole"), Store(store.path.parent / "both/split")
    whole.merge([part(name, slice(None)) for name in values], flag)
    order = random.permutation(200) if scattered else np.arange(200)
    parts = [part(name, rows) for name in values for rows in np.array_split(order, pieces)]
    for number in random.permutation(len(parts)):
        split.merge([parts[number]], flag)
    assert split.read("buoy").identical(whole.read("buoy"))
