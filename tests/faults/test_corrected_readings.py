"""A model is trained again when what it learned from changes materially, and only then."""

import numpy as np
import pytest
import simulated
from simulated import HOUR, START

from waveforge.store import Batch, Store
from waveforge.store.quality import flag

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr("waveforge.store.stations.station.CHUNK_ROWS", 256)


def merge(first, values, **more):
    Store("waveforge.zarr").merge(
        [Batch("east", START + (first + np.arange(len(values))) * HOUR, {"hs": values}, **more)], flag
    )


def test_feet_put_right_give_the_forecast_of_a_new_model(buoy):
    merge(0, buoy.hs * 3.28)
    buoy.run()
    merge(0, buoy.hs)
    corrected = buoy.run()
    assert not corrected["model"]["reused"] and buoy.run()["model"]["reused"]
    np.testing.assert_array_equal(corrected["values"], buoy.run(1439, "--retrain")["values"])


@pytest.mark.parametrize(
    ("change", "reused"),
    [
        (lambda hs: merge(1400, hs[1400:]), True),
        (lambda hs: merge(0, hs.round(1).clip(0.1)), True),
        (lambda hs: merge(700, hs[700:705] * 1.2), True),
        (lambda hs: merge(-48, hs[:48]), True),
        (lambda hs: merge(-1000, hs[:1000]), False),
        (lambda hs: merge(100, hs[100:300] * 2), False),
        (lambda hs: merge(0, hs[10:1410]), False),
        (lambda hs: merge(100, hs[100:200], flags={"hs": np.full(100, 4)}), False),
    ],
    ids=["append", "rounding", "few", "little older", "much older", "rescaled", "time zone", "flagged"],
)
def test_what_is_material(buoy, change, reused):
    merge(0, buoy.hs[:1400])
    buoy.run(1399)
    change(buoy.hs)
    assert [buoy.run(1401)["model"]["reused"], buoy.run(1401)["model"]["reused"]] == [reused, True]


def test_an_append_is_checked_on_the_newest_chunks_alone(buoy, monkeypatch):
    merge(-9000, np.append(simulated.readings(9000)["east"]["hs"], buoy.hs[:1400]))
    buoy.run(1399)
    merge(1400, buoy.hs[1400:])
    starts, read = [], Store.flagged_readings
    monkeypatch.setattr(Store, "flagged_readings", lambda *given: starts.append(given[3]) or read(*given))
    assert buoy.run()["model"]["reused"] and min(starts) > START - 500 * HOUR


def test_no_model_has_learned_anything_after_the_issue_time(buoy):
    merge(0, buoy.hs)
    buoy.run()
    merge(1439, buoy.hs[-1:], flags={"hs": np.full(1, 4)})
    record = buoy.run()
    assert record["model"]["trained_until"] == record["issued"] == "2020-02-29T22:00:00Z"
    assert buoy.run()["model"]["reused"]
