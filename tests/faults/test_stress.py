"""A few of the stress benchmark's cases."""

import numpy as np
import pandas as pd
import pytest


@pytest.mark.slow
def test_no_damage_to_a_real_record_makes_a_run_wrong_in_silence(data, monkeypatch, request):
    monkeypatch.syspath_prepend(request.config.rootpath)
    from benchmarks import stress

    record = pd.read_csv(data / "network/long/44014.csv.gz", index_col=0, parse_dates=True).tz_localize(None)
    outcomes = stress.trial(record[["hs"]].iloc[-20_000:], np.random.default_rng(0))
    assert "wrong in silence" not in outcomes.values()
    assert {"degraded", "within the interval"} <= set(outcomes.values())
