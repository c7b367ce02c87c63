"""A nowcast's distribution: at virtual buoys, over the field, and with buoys out."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import norm

import waveforge
from waveforge.errors import InputError
from waveforge.jobs.nowcast.field_scale import Explained
from waveforge.jobs.nowcast.kriging import Kernel
from waveforge.jobs.nowcast.nowcaster import Shape
from waveforge.jobs.nowcast.result_field import limit_chances
from waveforge.uncertainty.residuals import SCORES

FARM = {"latitude": 50.6, "longitude": -6.2}
DATA = {"positions": {"farm": list(FARM.values())}, "inputs": ["north:hs", "north:dp", "south:hs"]}


def lift(**limits):
    return {"lift": {"steps": [{"name": "lift", "duration": "1h", "limits": limits}]}}


def at(region, name):
    return dict(zip(("latitude", "longitude"), region.positions[name]), method="nearest")


@pytest.mark.slow
def test_the_field_its_sites_and_their_members_are_one_distribution(cli, region):
    region.hindcast.hs[700:760, 8, 1] = np.nan  # the north buoy's point
    region.store()
    limit = round(float(region.hindcast.hs.sel(FARM, method="nearest")[1102]), 2)
    tables = {"exceedance": {"hs": [limit]}, "operations": lift(hs=limit), "ensemble": {"save": True}}
    [ran] = waveforge.run(region.recipe(DATA, quantiles=[0.99], **tables), at=region.times[1100])
    field, table, members = ran.to_xarray(), ran.to_dataframe().set_index("station"), ran.members()
    assert ran.record["basis"]["farm:hs"] == ["neighbours", "hindcast"] and ran.record["valid_until"]
    assert ((field.hs_q05 < field.hs) & (field.hs < field.hs_q95)).equals(field.hs.notnull())
    cell, paths = field.sel(FARM, method="nearest"), members.sel(series="farm:hs")
    for level in ("q05", "q95", "q99"):
        np.testing.assert_allclose(cell[f"hs_{level}"], table.loc["farm", level], rtol=1e-4)
    np.testing.assert_allclose(paths.quantile(0.95, "member", method="hazen"), cell.hs_q95, rtol=2e-3)
    np.testing.assert_allclose((paths > limit).mean("member").clip(0.01, 0.99), cell.hs_exceedance[0], atol=0.006)
    assert (field.hs_stays_under.diff("time").fillna(0) <= 0).all()
    assert np.corrcoef(paths[:, 2], paths[:, 3])[0, 1] > 0.3
    assert np.corrcoef(paths[:, 3], members.sel(series="north:hs")[:, 3])[0, 1] > 0.3

    # A bare limit is the farm's, and the chance of a start is the share of the farm's members.
    under = (paths <= limit).values
    np.testing.assert_allclose(
        ran.operations.chance, (under[:, 1:] & under[:, :-1]).mean(0).clip(0.01, 0.99), atol=1e-3
    )
    reading, north = region.readings["north"]["hs"][1100], table.loc["north"].iloc[0]
    assert north.q05 <= reading <= north.q95 and north.q95 - north.q05 < 0.01
    assert field.hs.sel(**at(region, "north"))[0] == pytest.approx(reading, abs=1e-3)
    page = (ran.out / "report.html").read_text()
    assert "Width of the 90% interval" in page and "stays under" in page and "Nothing is measuring" not in page

    drawn = ran.plot(kind="width", lead=2).collections[0].get_array()
    np.testing.assert_allclose(drawn.filled(np.nan), (field.hs_q95 - field.hs_q05)[2], rtol=1e-5)
    axes = ran.plot()
    assert (
        len(axes) == 4 and axes[0].get_figure(root=True).axes[0].collections[0].get_array().shape == field.hs[0].shape
    )
    for mistake in ({"kind": "mop"}, {"lead": 99}, {"kind": "chance", "series": "tp"}):
        with pytest.raises(InputError):
            ran.plot(**mistake)


@pytest.mark.slow
def test_a_silent_buoy_widens_the_interval_and_withholds_no_call(cli, region):
    region.hindcast["tp"] = 5 + region.hindcast.hs
    recipe = region.recipe(DATA | {"targets": ["hs", "tp"]}, operations=lift(hs=20) | {"tow": lift(tp=25)["lift"]})
    [whole] = waveforge.run(recipe, region.store("a.zarr"), "a", at=region.times[1100])
    for values in region.readings["north"].values():
        values[1090:] = np.nan
    [part] = waveforge.run(recipe, region.store("b.zarr"), "b", at=region.times[1100])
    before, after = ((each.hs_q95 - each.hs_q05)[0] for each in (whole.to_xarray(), part.to_xarray()))
    assert after.mean() > 1.2 * before.mean()
    assert after.sel(**at(region, "north")) > 0.1 > 0.01 > before.sel(**at(region, "north"))
    assert part.operations.groupby("operation").call.agg(set).to_dict() == {"lift": {"go"}, "tow": {"marginal"}}
    assert {"dead_input", "unmeasured_limit"} <= {each["code"] for each in part.warnings}
    assert "hindcast's tp" in " ".join(part.record["notes"])


@pytest.mark.slow
def test_a_late_reading_is_held_with_an_interval(cli, region):
    region.readings["north"]["hs"][1098:] = np.nan
    region.store()
    table = waveforge.run(region.recipe({"horizon": "0h"}), at=region.times[1100])[0].to_dataframe()
    north = table.set_index("station").loc["north"]
    assert north.value == pytest.approx(region.readings["north"]["hs"][1097], abs=1e-3)
    assert north.q95 - north.q05 > 0.1 * north.value


@pytest.mark.slow
def test_a_virtual_buoy_in_a_backtest_is_the_station_that_is_checked_there(cli, region):
    region.store()
    data = DATA | {"positions": {"twin": list(region.positions["bay"])}}
    [ran] = waveforge.backtest(region.recipe(data, operations=lift(hs=2.0) | {"own": lift(**{"bay:hs": 2.0})["lift"]}))
    tested = ran.to_xarray()
    bay, twin = (tested.sel(series=name) for name in ("bay:hs", "twin:hs"))
    np.testing.assert_allclose(twin.quantiles, bay.quantiles, rtol=1e-5)
    assert twin.observed.isnull().all() and tested.sizes["origin"] >= 238
    assert 0.85 < ran.record["verification"]["series"]["bay:hs"]["coverage_90"] < 0.99
    assert 0.85 < ran.record["hindcast"]["held_out"]["hs"]["coverage_90"] < 0.99
    assert abs(tested.operation_chance[0] - tested.operation_chance[1]).mean() < 0.02


@pytest.mark.slow
def test_with_no_horizon_skill_is_against_the_nearest_buoy(cli, region):
    region.readings["south"]["hs"][1000:] = np.nan
    region.store()
    said = cli("backtest", region.recipe({"horizon": "0h"}), "--out", "out").stdout
    assert "Skill against nearest buoy" in said and "persistence" not in said
    nearest = xr.load_dataset("out/backtest.nc").compared.sel({"method": "nearest buoy"}).squeeze()
    for slot, station in ((980, "south"), (1100, "north")):
        assert nearest.sel(origin=region.times[slot]) == pytest.approx(region.readings[station]["hs"][slot])


@pytest.mark.slow
def test_the_whole_record_of_a_virtual_buoy_and_its_climate(cli, region):
    for readings in region.readings.values():
        for values in readings.values():
            values[500:540] = np.nan
    region.store()
    recipe = region.recipe(DATA, ensemble={"save": True}, operations=lift(hs=2.0))
    record = json.loads(cli("run", recipe, "--set", "data.whole_record=true", "--out", "out", "--json").stdout)
    assert not record["stale"] and not Path("waveforge.zarr.archive").exists()
    farm = pd.read_csv("out/result.csv").query("station == 'farm'")
    truth, known = region.hindcast.hs.sel(FARM, method="nearest").values, farm.origin_of_value != "no_input"
    assert len(farm) == 1200 and (~known).sum() == 34
    assert np.sqrt(np.mean((farm.value - truth)[known] ** 2)) < 0.2 * truth.std()
    assert (farm.q95 - farm.q05)[~known].min() > 2 * (farm.q95 - farm.q05)[known].median()
    assert xr.load_dataset("out/result.nc").latitude.sel(station="farm") == FARM["latitude"]
    members = xr.load_dataset("out/members.nc").members.sel(series="farm:hs").values
    assert ((members >= farm.q05.values) & (members <= farm.q95.values)).mean() == pytest.approx(0.9, abs=0.04)

    tables = waveforge.climate(recipe).tables
    assert tables["monthly"].query("station == 'farm' and month == 'all'")["mean"].item() == pytest.approx(
        truth.mean(), 0.05
    )
    workable = np.mean((truth[1:] <= 2) & (truth[:-1] <= 2))
    assert tables["workability"].query("month == 'all'").workability.item() == pytest.approx(workable, abs=0.06)


def test_kriging_by_hand():
    """One buoy with a share of 0.8: at its own place, beside it, and where 1 − ρ is the `length`."""
    weights, left = Kernel(0.8, 0.3).weights(np.ones((1, 1)), np.array([[1, 1, 0.7]]), np.array([[True, False, False]]))
    np.testing.assert_allclose(weights[0], [1, 0.8, 0.8 / np.e], rtol=1e-6)
    np.testing.assert_allclose(left, [0, 0.36, 1 - (0.8 / np.e) ** 2], atol=1e-6)


def test_the_kernel_is_recovered_from_many_buoys():
    of_hindcast = 1 - np.abs(np.subtract.outer(*[np.linspace(0, 0.4, 20)] * 2))
    fitted = Kernel.fit(of_hindcast, 0.5 * np.exp((of_hindcast - 1) / 0.11))
    assert (fitted.share, fitted.length) == pytest.approx((0.5, 0.11), rel=0.1)
    assert Kernel.fit(np.ones((1, 1)), np.ones((1, 1))) == Kernel()


def test_a_silent_driver_adds_its_conditional_variance():
    """The state is x + 2y, and y is 0.6 x plus a part of its own with a variance of 0.64."""
    x, own = np.random.default_rng(0).standard_normal((2, 50_000))
    y = 0.6 * x + 0.8 * own
    explained = Explained.fit(np.column_stack([x, y]), np.arange(2), (x + 2 * y)[:, None])
    lost = [explained.lost(np.array(each)).item() for each in ([True, True], [True, False], [False, False])]
    assert lost == pytest.approx([0, 4 * 0.64, 2.2**2 + 4 * 0.64], rel=0.03)


def test_the_chance_of_staying_under_follows_the_errors_order():
    rng, table, room = np.random.default_rng(0), np.tile(SCORES, (2, 1)), np.array([[0.5], [0.0]])
    for blocks, expected in (
        (rng.normal(size=(2000, 1)).repeat(2, 1), 0.5),
        (rng.normal(size=(2000, 2)), norm.cdf(0.5) / 2),
    ):
        exceeds, stays = limit_chances(room, Shape(table, blocks), 2000)[..., 0]
        np.testing.assert_allclose(exceeds, norm.sf([0.5, 0]), atol=1e-3)
        assert stays[1] == pytest.approx(expected, abs=0.02)


@pytest.mark.slow
def test_a_recipe_can_scale_the_buoys_errors(cli, region):
    region.store()

    def tested(**data):
        record = waveforge.backtest(region.recipe({"horizon": "0h"} | data))[0].record
        return record["model"]["input_noise"], record["scores"][0]["rmse"]

    usual, none, much = tested(), tested(input_noise=0), tested(input_noise=4)
    assert (usual[0], none[0], much[0]) == (1, 0, 4)
    assert none[1] != usual[1] < much[1]
    assert "data.input_noise" in cli("backtest", region.recipe({"input_noise": -1}), code=2).stderr
