"""Scores on real records. Persistence is exact, since it checks alignment and pairing; the others are bounds."""

import json

import pandas as pd
import pytest
from simulated import write_recipe

pytestmark = pytest.mark.slow

SPLIT = {"validation": "2013-05-16", "test": "2015-07-27"}


def overall(cli):
    record = json.loads(cli("backtest", "site.toml", "--json").stdout)
    return {row["model"]: row for row in record["scores"]}


def test_two_days_of_wave_height_at_41040(cli, data):
    cli("ingest", *data.glob("refined/forecasting/*41040*"))
    write_recipe(data={"targets": ["41040:hs"], "inputs": ["41040:hs", "41040:tz"], "horizon": "48h"}, split=SPLIT)
    scores = overall(cli)
    assert scores["persistence"]["rmse"] == pytest.approx(0.3645, abs=5e-5)
    assert 0.30 < scores["ridge"]["rmse"] <= 0.316
    assert 0.87 <= scores["ridge"]["coverage_90"] <= 0.93
    cli("run", "site.toml", "--out", "out")
    assert pd.read_csv("out/result.csv").lead_hours.tolist() == list(range(1, 49))


def test_flux_at_41060_beats_the_published_networks(cli, data):
    cli("ingest", *data.glob("refined/forecasting/*41060*"))
    split = {"validation": "2015-10-02", "test": "2016-09-12"}
    write_recipe(data={"targets": ["41060:flux"], "horizon": "10h"}, split=split, metric="mape")
    cli("backtest", "site.toml", "--out", "out")
    mape = pd.read_csv("out/scores.csv").set_index(["model", "lead"]).mape
    assert mape["persistence"][["5", "10"]].tolist() == pytest.approx([0.161, 0.213], abs=5e-4)
    assert (mape["ridge"][["5", "10"]] < [0.163, 0.207]).all()


def test_the_default_model_rebuilds_46069_better_than_ridge(cli, data):
    cli("ingest", data / "refined" / "reconstruction")
    series = {"targets": ["46069:hs"], "inputs": ["46025:*", "46042:*"]}
    write_recipe(job="reconstruct", data=series, model={"use": "auto"}, split={"test": "2010-01-01"})
    scores = overall(cli)
    assert 0.27 < scores["auto"]["rmse"] < scores["ridge"]["rmse"] < 0.325
    assert scores["auto"]["r_squared"] >= 0.84
