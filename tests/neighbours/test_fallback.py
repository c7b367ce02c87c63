"""The weight of the model without neighbours, with stand-in models that forecast how many inputs they have."""

from datetime import timedelta
from types import SimpleNamespace

import numpy as np
import pytest
from simulated import HOUR, START

from waveforge.pipeline.fallback import Fallback
from waveforge.pipeline.frame import channels_of
from waveforge.plugin import Samples, Task, Windows


def counting(task):
    return SimpleNamespace(
        lookback=8,
        fit=lambda *_: None,
        predict=lambda windows: np.full((len(windows), 1, 1), float(len(task.inputs))),
    )


@pytest.mark.parametrize(
    ("days", "silent", "weight"),
    [
        (400, [], 0),
        (400, [1], 0.75**2),
        (400, [1, 2], 1),
        (73, [], 0.5),
        (73, [1], 0.5 + 0.5 * 0.75**2),
        (73, [1, 2], 1),
    ],
)
def test_the_weight_is_the_hand_worked_one(days, silent, weight):
    task = Task(channels_of(["t:hs", "a:hs", "b:hs"]), channels_of(["t:hs"]), timedelta(hours=1), (1,))
    origins = START + 24 * HOUR * np.arange(days)
    samples = Samples(origins, np.ones((days, 1, 1)), 8, 3, None)
    model = Fallback(counting, {"a": 0.06, "b": 0.02}, task)
    model.fit(samples, samples)
    values = np.ones((1, 8, 3))
    values[:, 1:, silent] = np.nan
    assert model.predict(Windows(values, origins[:1])).item() == pytest.approx(3 - 2 * weight)
