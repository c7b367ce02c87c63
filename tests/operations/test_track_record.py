"""`verify`, against values worked by hand."""

import json
from pathlib import Path

import numpy as np
import pytest
import simulated

HEADER = "issued,time,lead_hours,station,variable,value,q05,q25,q50,q75,q95\n"


def verify(cli, *options):
    [job] = json.loads(cli("verify", "site.toml", "--json", *options).stdout)["jobs"]
    return job


def archived(cli, variable, readings, forecasts):
    """Readings from midnight, and by issue hour the (value, q05, q95) of each lead. Returns the archive's folder."""
    past = np.resize(readings[:2], 100)
    start = simulated.START - 100 * simulated.HOUR
    simulated.fill_store("waveforge.zarr", {"east": {variable: np.append(past, readings)}}, start)
    simulated.write_recipe(data={"targets": [f"east:{variable}"], "horizon": "2h"}, model={"use": "persistence"})
    cli("run", "site.toml", "--at", "2020-01-01")
    [first] = Path("waveforge.zarr.archive").glob("*/replayed/2020/*.csv")
    for hour, leads in forecasts.items():
        stamp = "2020-01-01T0{}:00:00Z".format
        rows = [
            f"{stamp(hour)},{stamp(hour + lead)},{lead},east,{variable},{value},{low},,,,{high}\n"
            for lead, (value, low, high) in enumerate(leads, 1)
        ]
        first.with_name(f"2020-01-01T0{hour}0000Z.csv").write_text(HEADER + "".join(rows))
    return first.parent


def test_scores_count_only_what_was_observed(cli):
    forecasts = {0: [(1.5, 1, 2), (2, 1, 3)], 1: [(1, 0, 2), (1.2, 1, 1.5)], 3: [(9, 8, 10), (9, 8, 10)]}
    folder = archived(cli, "hs", [1.0, 1.2, np.nan, 1.6], forecasts)
    (folder / "2020-01-01T020000Z.csv").write_text(HEADER + "2020-01-01T02:00:00Z,2020-01")
    job = verify(cli)
    assert (job["forecasts"], job["replayed"]) == (3, 3)
    keys = "n", "rmse", "bias", "persistence_rmse", "coverage_90"
    # The two pairs: 1.5 for 1.2 when persistence said 1.0, and 1.2 for 1.6 when it said 1.2.
    assert {row["lead"]: [row[key] for key in keys] for row in job["scores"]} == {
        "all": pytest.approx([2, 0.125**0.5, -0.05, 0.1**0.5, 0.5], abs=1e-6),
        "1": pytest.approx([1, 0.3, 0.3, 0.2, 1], abs=1e-6),
        "2": pytest.approx([1, 0.4, -0.4, 0.4, 0], abs=1e-6),
    }
    shown = cli("verify", "site.toml")
    assert "0.354" in shown.stdout and "is damaged" in shown.stderr


def test_directions_are_scored_round_the_compass(cli):
    archived(cli, "dp", [340.0, 10.0, 180.0], {0: [(350, 330, 20), (170, 175, 185)]})
    row = verify(cli)["scores"][1]
    assert [row[key] for key in ("rmse", "bias", "persistence_rmse", "coverage_90")] == pytest.approx([20, -20, 30, 1])


@pytest.mark.slow
def test_the_promise_is_this_recipes_backtest(site, cli):
    assert "has been issued yet" in cli("verify", "site.toml", code=2).stderr
    site.run(*site.at(12))
    assert verify(cli)["promised_by"] == "validation"
    tested = json.loads(cli("backtest", "site.toml", "--json").stdout)["verification"]["series"]["east:hs"]
    cli("backtest", "site.toml", "--set", "model.use=climatology")
    job = verify(cli)
    assert job["promised_by"] == "backtest"
    assert [row["promised_rmse"] for row in job["scores"]] == [tested["rmse"], *tested["rmse_by_lead"]["persistence"]]


def test_the_first_live_forecast_stands(site, cli):
    issued = site.run()["forecast"][0]["value"]
    site.run("--set", "model.use=climatology")
    site.run("--set", "model.use=climatology", *site.at(0))
    assert "None of their times has been observed" in cli("verify", "site.toml").stdout
    simulated.fill_store("waveforge.zarr", {"east": {"hs": np.array([issued + 0.25])}}, site.last + simulated.HOUR)
    job = verify(cli)
    assert (job["forecasts"], job["replayed"]) == (1, 0)
    assert job["scores"][0]["bias"] == pytest.approx(-0.25, abs=1e-6)
