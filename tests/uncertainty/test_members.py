"""Members, added quantiles and the scores of the distribution, through the commands and in Python."""

import json
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
import pytest
import scoringrules
import simulated
import xarray as xr
from simulated import HOUR, START, write_recipe

import waveforge
from waveforge.errors import InputError
from waveforge.plugin import Model, hookimpl, installed, latest

AT = "--at", "2020-02-29T23:00"
SAVED = {"members": 100, "save": True}


def run(cli, *more):
    record = json.loads(cli("run", "site.toml", *AT, "--out", "out", "--json", *more).stdout)
    return record, pd.read_csv("out/result.csv")


def members():
    return xr.load_dataset("out/members.nc").members


@pytest.mark.slow
def test_a_runs_quantiles_and_chances_are_read_from_its_members(cli, sea):
    data = {"targets": ["east:hs", "east:tp"], "inputs": ["mid:hs"]}
    write_recipe(data=data, ensemble=SAVED, quantiles=[0.99, 0.1, 0.5, 0.975])
    limit = round(float(run(cli)[1].value[2]), 2)
    record, table = run(cli, f"--set=exceedance.hs={limit}")
    assert record["model"]["reused"] and record["valid_until"] == "2020-03-01T05:00:00Z"
    assert record["basis"] == {"east:hs": ["readings", "neighbours"], "east:tp": ["readings", "neighbours"]}
    assert list(table.columns[6:]) == ["q05", "q25", "q50", "q75", "q95", "q10", "q97.5", "q99"]
    assert members().dims == ("series", "member", "time") and members().shape == (2, 100, 6)
    paths = members().transpose("member", ...).values.reshape(100, -1)
    for column in table.columns[6:]:
        np.testing.assert_allclose((paths < table[column].values).mean(axis=0), float(column[1:]) / 100, atol=0.0101)
    above = (paths[:, :6] > limit).mean(axis=0).clip(0.01, 0.99)
    np.testing.assert_allclose(pd.read_csv("out/exceedance.csv").probability, above, atol=1e-6)
    assert xr.load_dataset("out/result.nc")["quantile"].values.tolist() == [
        0.05,
        0.1,
        0.25,
        0.5,
        0.75,
        0.95,
        0.975,
        0.99,
    ]
    plain = run(cli, "--set=ensemble.save=false", "--set=quantiles=[]")[1]
    assert not Path("out/members.nc").exists()
    pd.testing.assert_frame_equal(plain, table[plain.columns], rtol=1e-5)
    assert run(cli, "--set=max_age=2h")[0]["valid_until"] == "2020-03-01T01:00:00Z"


@pytest.mark.slow
def test_a_backtests_scores_are_those_of_its_members(cli, sea):
    write_recipe(ensemble=SAVED, quantiles=[0.01], data={"horizon": "3h"})
    scores = json.loads(cli("backtest", "site.toml", "--out", "out", "--json").stdout)["verification"]["series"][
        "east:hs"
    ]
    assert members().dims == ("series", "member", "origin", "lead")
    tested = xr.load_dataset("out/backtest.nc").isel(series=0)
    observed, paths = tested.observed.values, members().values[0].swapaxes(0, 1)  # (origin, member, lead)
    seen, whole = np.isfinite(observed), np.isfinite(observed).all(axis=1)
    crps = scoringrules.crps_ensemble(observed[seen], paths.swapaxes(1, 2)[seen], estimator="nrg").mean()
    assert scores["crps"] == pytest.approx(crps, rel=0.01)
    assert scores["energy_score"] == pytest.approx(
        scoringrules.es_ensemble(observed[whole], paths[whole]).mean(), rel=1e-3
    )
    low, high = (tested.quantiles.sel(quantile=level).values[seen] for level in (0.05, 0.95))
    assert scores["coverage_90"] == pytest.approx(np.mean((low <= observed[seen]) & (observed[seen] <= high)))
    assert sum(scores["rank_histogram"]) == pytest.approx(1)
    assert "Rank histogram" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_flux_is_computed_member_by_member_from_its_parts(cli, sea):
    write_recipe(data={"targets": ["east:hs", "east:tz", "east:flux"]}, ensemble=SAVED)
    flux = run(cli)[1].query("variable == 'flux'")
    hs, tz, paths = members().values
    np.testing.assert_allclose(paths, 0.49 * hs**2 * tz, rtol=1e-5)
    np.testing.assert_allclose(flux.value, paths.mean(axis=0), rtol=1e-5)
    np.testing.assert_allclose((paths < flux.q25.values).mean(axis=0), 0.25, atol=0.01)


@pytest.mark.parametrize("hours", [24, 168])
def test_hs_and_hmax_err_together_from_the_first_days_and_python_has_the_members(hours):
    hs = simulated.readings(hours)["east"]["hs"]
    hmax = 1.6 * hs * np.exp(np.random.default_rng(0).normal(0, 0.05, hours))
    data = pd.DataFrame({"hs": hs, "hmax": hmax}, START + np.arange(hours) * HOUR)
    paths = waveforge.forecast(data, "24h", targets=["hs", "hmax"]).members()
    assert paths.shape == (2, 200, 24)
    assert np.corrcoef(np.log(paths[:, :, -1]))[0, 1] > 0.6


@pytest.mark.slow
def test_python_says_how_to_keep_a_backtests_members(cli, sea):
    write_recipe()
    assert waveforge.run("site.toml", at=AT[1]).members().sizes == {"series": 1, "member": 200, "time": 6}
    with pytest.raises(InputError, match=r"save = true"):
        waveforge.backtest("site.toml").members()


class Zigzag(Model):
    name, summary = "zigzag", "Members that change sides at each lead"

    def fit(self, train, validation):
        pass

    def predict(self, windows):
        return np.repeat(np.nan_to_num(latest(windows.values[..., :1]), nan=2)[:, None], len(self.task.leads), axis=1)

    def predict_members(self, windows, values, count):
        sides = (-1) ** np.arange(len(self.task.leads))[:, None, None]
        return values[..., None] * np.exp(0.01 * sides * np.linspace(-1, 1, count))


def offering(plugin):
    module = ModuleType("offering")
    module.register_models = hookimpl(lambda register: register(plugin))
    return installed().including(module)


def test_a_models_own_members_keep_their_order_and_get_the_right_spread(cli, sea):
    write_recipe(model={"use": "zigzag"}, ensemble=SAVED)
    with offering(Zigzag):
        table = run(cli)[1]
    order = members().values[0].argsort(axis=0)
    assert order[:, 0].tolist() == order[::-1, 1].tolist() == list(range(100))
    assert (table.q95 / table.q05 > 1.05).all()


def test_members_of_the_wrong_shape_are_the_plugins_fault(cli, sea):
    write_recipe(model={"use": "zigzag"})
    with offering(type("Flat", (Zigzag,), {"predict_members": lambda self, windows, values, count: values})):
        assert "must return members of shape" in " ".join(cli("run", "site.toml", *AT, code=1).stderr.split())


@pytest.mark.parametrize(
    ("tables", "told"),
    [
        ({"quantiles": [99]}, "quantiles: 99 is not between 0.001 and 0.999. Write a share"),
        ({"ensemble": {"members": 1}}, "ensemble.members"),
        ({"ensemble": {"member": 30}}, 'Did you mean "members"?'),
    ],
)
def test_a_mistake_names_its_key(cli, sea, tables, told):
    assert told in " ".join(cli("run", write_recipe(**tables), code=2).stderr.split())
