"""An archive displaces realtime values over its span, whatever their minutes."""

import numpy as np
import pytest

from waveforge.store import Merged, Store
from waveforge.store.quality import flag


@pytest.mark.parametrize("archive_first", [True, False])
@pytest.mark.parametrize(
    ("archive", "realtime", "kept"),
    [
        ([40, 100], [-20, -10, 40, 50, 100, 110, 160, 170], [-20, -10, 160, 170]),
        ([20, 80], [50], []),
        ([40, 160], [50, 100, 110, 170], [100, 110]),
        ([0, 10, 20], [-10, 15, 30], [-10, 30]),
        ([40], [10, 50, 70], [10, 70]),
    ],
    ids=["repeats", "halfway", "gap", "ten-minute", "lone"],
)
def test_which_minutes_are_kept(store, put, at, archive, realtime, kept, archive_first):
    for minutes, height in [(archive, 1), (realtime, 1.1)][:: 1 if archive_first else -1]:
        put(np.divide(minutes, 60), hs=[height] * len(minutes), realtime=height != 1)
    times, values = store.readings("buoy", ["hs"])["hs"]
    assert times[values == 1].tolist() == at(np.divide(archive, 60)).tolist()
    assert times[values != 1].tolist() == at(np.divide(kept, 60)).tolist()
    stored = store.read("buoy")
    assert ((stored.hs_qc == 9) == stored.hs.isnull()).all()


def test_a_variable_that_the_archive_lacks_stays_and_realtime_again_changes_nothing(store, put, snapshot):
    realtime = {"hs": [2, 2], "wspd": [5, 6], "realtime": True}
    put([0.5, 1.5], **realtime)
    assert put([0, 1, 2], hs=[1, 1, 1]) == Merged("buoy", 3, 5)
    assert store.readings("buoy", ["wspd"])["wspd"][1].tolist() == [5, 6]
    before = snapshot(store.path)
    assert put([0.5, 1.5], **realtime) == Merged("buoy", 0, 0)
    assert snapshot(store.path) == before


def test_every_hour_of_a_real_realtime_file_gives_way(cli, data, batch):
    cli("ingest", data / "ndbc/realtime2/44013.txt")
    store = Store("waveforge.zarr")
    times, values = store.readings("44013", ["hs"])["hs"]
    hours = np.unique(times.astype("M8[h]"))
    assert len(times) > 1.5 * len(hours)
    archive = (hours + np.timedelta64(40, "m") - np.datetime64("2020")) / np.timedelta64(1, "h")
    store.merge([batch(archive, "44013", hs=np.full(len(hours), 1.234))], flag)
    times, values = store.readings("44013", ["hs"])["hs"]
    assert values.tolist() == [1.234] * len(hours)
