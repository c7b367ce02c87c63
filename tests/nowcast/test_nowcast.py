import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated
import xarray as xr

from waveforge.ocean import angles
from waveforge.store import Store

pytestmark = pytest.mark.slow

TEST = 960
WITH_DIRECTION = {"targets": ["hs", "dp"], "inputs": ["north:hs", "north:dp", "south:hs"]}


def backtest(cli, recipe, *more, store="waveforge.zarr"):
    record = json.loads(cli("backtest", recipe, "--store", store, "--out", "tested", "--json", *more).stdout)
    return xr.load_dataset("tested/backtest.nc"), record


def run(cli, recipe, at, *more, store="waveforge.zarr"):
    record = json.loads(cli("run", recipe, "--store", store, "--out", "ran", "--at", at, "--json", *more).stdout)
    return pd.read_csv("ran/result.csv"), xr.load_dataset("ran/result.nc", decode_timedelta=False), record


def rmse(tested, lead=0, series="bay:hs"):
    return float(np.sqrt(((tested.forecast - tested.observed).sel(series=series, lead=lead) ** 2).mean()))


def test_a_run_gives_what_the_backtest_scored(cli, region):
    region.hindcast = region.hindcast.isel(time=slice(None, None, 3))
    region.store()
    data = WITH_DIRECTION | {"positions": {"=Wind farm": [50.6, -6.2]}}
    recipe = region.recipe(data, surrogate={"trees": 10})
    tested, record = backtest(cli, recipe)
    assert tested.series.values.tolist() == ["bay:hs", "bay:dp", "wind-farm:hs", "wind-farm:dp"]
    assert tested.lead.values.tolist() == [0, 1, 2, 3]
    assert tested.method.values.tolist() == ["persistence", "hindcast"]
    assert (tested.compared[0] == tested.forecast.sel(lead=0)).all()
    origin = tested.origin.sel(origin=region.times[1050], method="nearest").values
    modelled = region.hindcast.hs.sel(latitude=50.5, longitude=-5.2, method="nearest")
    assert tested.compared[1].sel(series="bay:hs", origin=origin, lead=1) == pytest.approx(
        modelled.interp(time=origin + np.timedelta64(1, "h")).item()
    )
    held_out = record["hindcast"]["held_out"]
    assert held_out["hs"]["rmse"]["auto surrogate"] < 0.3 * held_out["hs"]["rmse"]["inverse distance"]
    assert held_out["dp"]["rmse"]["auto surrogate"] < held_out["dp"]["rmse"]["nearest buoy"]

    table, field, issued = run(cli, recipe, origin)
    assert issued["model"]["reused"]
    assert table.station.unique().tolist() == ["bay", "wind-farm", "north", "south"]
    for variable in ("hs", "dp"):
        rows = table[(table.station == "bay") & (table.variable == variable)]
        expected = tested.sel(series=f"bay:{variable}", origin=origin)
        np.testing.assert_allclose(rows.value, expected.forecast, rtol=1e-4)
        np.testing.assert_allclose(rows[["q05", "q25", "q50", "q75", "q95"]], expected.quantiles, rtol=1e-4)
        at_bay = field[variable].sel(latitude=50.5, longitude=-5.2, method="nearest")
        np.testing.assert_allclose(at_bay, rows.value, rtol=1e-4)
        assert (field[variable].isnull() == region.hindcast[variable][0].isnull()).all()
    assert field.hs.dims == ("time", "latitude", "longitude")
    assert field.dp.attrs["standard_name"].startswith("sea_surface_wave_from_direction")


def test_nothing_later_and_no_checking_station_is_learned_from(cli, region):
    recipe, last = region.recipe(), region.times[1100]
    before, _ = backtest(cli, recipe, store=region.store("a.zarr"))
    region.readings["bay"]["hs"] *= 1.5
    region.hindcast.hs[TEST:] *= 2
    for buoy in ("north", "south"):
        region.readings[buoy]["hs"][1101:] *= 1.3
    after, _ = backtest(cli, recipe, store=region.store("b.zarr"))
    for name in ("forecast", "quantiles"):
        xr.testing.assert_equal(*(each[name].sel(origin=slice(None, last)) for each in (before, after)))
    assert (after.forecast[0, -1] > 1.1 * before.forecast[0, -1]).all()

    fields = [run(cli, recipe, region.times[TEST - 1], "--retrain", store=store)[:2] for store in ("a.zarr", "b.zarr")]
    pd.testing.assert_frame_equal(fields[0][0], fields[1][0])
    xr.testing.assert_equal(fields[0][1], fields[1][1])


@pytest.mark.parametrize("surrogate", [{"use": "linear"}, {"use": "random-forest", "trees": 100, "history": "0h"}])
def test_the_other_buoy_carries_on_when_one_is_out(cli, region, surrogate):
    region.readings["south"]["hs"][TEST + 20 :] = np.nan
    region.store()
    recipe = region.recipe({"inputs": WITH_DIRECTION["inputs"]}, surrogate=surrogate)
    tested, _ = backtest(cli, recipe)
    assert np.isfinite(tested.forecast).all()
    assert rmse(tested) < 0.7 * tested.observed.std()
    *_, record = run(cli, recipe, region.times[-1])
    assert "south:hs" in record["notes"][-1]


def test_a_biased_hindcast_is_brought_to_the_buoys_level(cli, region):
    region.hindcast["hs"] *= 0.8 + 0.3 * (region.hindcast.latitude - 50)
    region.store()
    recipe = region.recipe({"horizon": "0h", "inputs": WITH_DIRECTION["inputs"]})
    corrected, plain = (backtest(cli, recipe, "--set", f"data.correct_bias={on}")[1] for on in ("true", "false"))
    assert "north:hs × 1.0" in corrected["model"]["notes"][1] and "south:hs × 0.8" in corrected["model"]["notes"][1]
    assert "bias" not in plain["model"]["notes"][1]
    region.hindcast["hs"] *= 0.8 / (0.8 + 0.3 * (region.hindcast.latitude - 50))
    evenly_low = backtest(cli, recipe, store=region.store("low.zarr"))[0].forecast.values.mean()
    region.hindcast["hs"] /= 0.8
    assert evenly_low == pytest.approx(
        backtest(cli, recipe, store=region.store("true.zarr"))[0].forecast.values.mean(), 0.01
    )


def test_a_hindcast_of_points_that_ended_before_the_buoys_began(cli, region):
    points = region.hindcast.stack(point=["latitude", "longitude"]).dropna("point").reset_index("point")
    region.hindcast = points.rename(dp="dm").assign_coords(time=points.time - np.timedelta64(3650, "D"))
    region.store()
    tested, record = backtest(cli, region.recipe(WITH_DIRECTION | {"targets": ["hs", "dm"]}, split={}))
    assert tested.method.values.tolist() == ["persistence"]
    assert record["hindcast"]["periods"]["test"]["origins"] == 240
    assert rmse(tested) < 0.5 * tested.observed.sel(series="bay:hs").std()
    assert 0.75 < record["verification"]["series"]["bay:hs"]["coverage_90"] < 0.99
    assert "bay:dm is scored against bay:dp." in record["notes"]
    assert xr.load_dataset("tested/field_errors.nc").hs_rmse.dims == ("point",)


def test_directions_about_north_on_a_curvilinear_grid(cli, region):
    flat = region.hindcast.assign(dp=(region.hindcast.dp + 75) % 360).rename(latitude="j", longitude="i")
    north, east = xr.broadcast(flat.j, flat.i)
    region.hindcast = flat.assign_coords(lat=north, lon=east).drop_vars(["j", "i"])
    for readings in region.readings.values():
        readings["dp"] = (readings["dp"] + 75) % 360
    assert (region.readings["bay"]["dp"] < 20).any() and (region.readings["bay"]["dp"] > 340).any()
    region.store()
    recipe = region.recipe(WITH_DIRECTION | {"horizon": "0h"})
    tested, _ = backtest(cli, recipe)
    assert np.nanmax(np.abs(angles.difference(tested.forecast[1], tested.observed[1]))) < 30
    _, field, _ = run(cli, recipe, region.times[-1])
    assert field.dp.dims == ("time", "y", "x")
    assert "data:image/png" in Path("ran/report.html").read_text()


def test_the_baselines_on_held_out_hindcast_by_hand(cli, region):
    """On the equator, the third point is 1° from the first buoy and 2° from the second, so their weights are 4 to 1."""
    north, south = (np.round(region.readings[name]["hs"], 2) for name in ("north", "south"))
    north, south = (pd.Series(each).ffill().bfill().to_numpy() for each in (north, south[::-1]))
    places = {"latitude": ("point", [0.0, 0, 0]), "longitude": ("point", [0.0, 3, 1]), "time": region.times}
    region.hindcast = xr.Dataset({"hs": (("time", "point"), np.column_stack([north, south, north / 2]))}, places)
    region.readings, region.positions = (
        {"north": {"hs": north}, "south": {"hs": south}},
        {"north": (0, 0), "south": (0, 3)},
    )
    region.store()
    _, record = backtest(cli, region.recipe({"horizon": "0h", "validate": []}))
    scores = record["hindcast"]["held_out"]["hs"]
    assert scores["n"] == 1200 - TEST
    for method, guess in (("nearest buoy", north), ("inverse distance", 0.8 * north + 0.2 * south)):
        assert scores["rmse"][method] == pytest.approx(np.sqrt(np.mean((guess - north / 2)[TEST:] ** 2)), rel=1e-4)
    assert scores["rmse"]["linear surrogate"] < 0.02


def test_any_forecast_chain_drives_it(cli, region):
    region.store()
    chain = {"impute": {"use": "linear"}, "select": {"use": "elastic-net"}, "model": {"use": "ar"}}
    _, record = backtest(cli, region.recipe({"inputs": ["*:hs", "north:tz"], "step": "2h", "horizon": "4h"}, **chain))
    assert list(record["model"]["members"]) == ["north (ar)", "south (ar)"]
    assert "bay:hs" not in record["model"]["inputs"]
    assert "north:tz" in record["notes"][0]


def test_a_saved_model_reads_no_hindcast_until_a_buoy_moves(cli, region):
    region.store()
    recipe, at = region.recipe({"horizon": "0h"}), region.times[-1]
    first, *_ = run(cli, recipe, at)
    next(Path("waveforge.zarr/hindcasts/model/hs/c").glob("*/*/*")).unlink()
    again, _, record = run(cli, recipe, at)
    assert record["model"]["reused"]
    pd.testing.assert_frame_equal(first, again)
    Path("moved.csv").write_text("time,hs\n2020-01-01T00:00Z,1.0\n")
    cli("ingest", "moved.csv", "--station", "north", "--position", "50.9,-6.0")
    assert "waveforge check" in " ".join(cli("run", recipe, "--at", at, code=1).stderr.split())


def test_mistakes_are_told_in_a_line(cli, region):
    for name, position in {"adrift": None, "far": (40.0, -6.0), "ashore": (50.95, -4.8)}.items():
        region.readings[name], region.positions[name] = region.readings["north"], position
    region.readings["windy"], region.positions["windy"] = {"wspd": np.linspace(3, 9, 1200)}, (50.5, -6.0)
    region.hindcast = region.hindcast.interp(latitude=np.linspace(50, 51, 21), longitude=np.linspace(-6.6, -4.8, 28))
    region.store()
    mistakes = {
        "data.hindcast=modle": 'data.hindcast: waveforge.zarr: no hindcast "modle". Did you mean "model"?',
        "data.targets=[tp]": 'hindcast "model" has no "tp". Choose from: dp, hs.',
        "data.targets=[bay:hs]": "takes no station",
        "data.validate=[nowhere]": 'data.validate: waveforge.zarr: no station "nowhere"',
        "data.validate=[north]": "north is also in data.inputs",
        "data.validate=[windy]": "windy has no readings of hs",
        "data.inputs=[north:tz]": "none is a variable of hindcast",
        "data.inputs=[adrift:hs]": "adrift has no position",
        "data.inputs=[far:hs]": 'far, at 40,-6, is outside hindcast "model", 1,112 km',
        "data.validate=[ashore]": "is on land",
        "data.positions.pier=[-6.0,50.5]": "data.positions: pier, at -6,50.5, is outside",
        "data.positions.pier=[95,0]": "which is nowhere",
        "data.positions.bay=[50.5,-6]": "already a station",
        "split.test=2020-01-02T20:00": "50 is the least to learn from",
    }
    for override, said in mistakes.items():
        assert said in " ".join(cli("backtest", region.recipe(), "--set", override, code=2).stderr.split())
    assert not Path("results").exists()


def test_the_north_sea(cli, data):
    cli("ingest", "dataset:chen-2023", "--from", data / "northsea")
    recipe = 'job = "nowcast"\nsplit.test = 2023-01-01\nsurrogate.use = "linear"\n[data]\nhindcast = "swan"\n'
    recipe += 'targets = "hs"\ninputs = "*:hs"\nvalidate = ["os11", "l91"]\nhorizon = "0h"'
    Path("site.toml").write_text(recipe)
    tested, _ = backtest(cli, "site.toml")
    assert rmse(tested, series="os11:hs") < 0.25
    assert rmse(tested, series="l91:hs") < 0.28


def test_the_lstm_chain_of_the_paper(cli, region):
    region.store()
    chain = {"impute": {"use": "lrtc-tnn"}, "select": {"use": "elastic-net"}}
    recipe = region.recipe({"inputs": ["north:hs", "north:dp"]}, model={"use": "lstm", "epochs": 1}, **chain)
    tested, record = backtest(cli, recipe)
    assert record["model"]["members"]["north (lstm)"]["loss"]
    assert rmse(tested, lead=3) < tested.observed.std()


def test_a_field_of_what_no_buoy_measures(cli, region):
    for readings in region.readings.values():
        del readings["dp"]
    region.store()
    recipe = region.recipe({"targets": ["dp"], "validate": []})
    _, record = backtest(cli, recipe)
    assert list(record["hindcast"]["held_out"]["dp"]["rmse"]) == ["linear surrogate"]
    table, *_ = run(cli, recipe, region.times[-1])
    assert table.value.between(180, 360).all()


def test_workers_change_no_number(cli, region):
    region.store()
    Path("twin.toml").write_text(Path(region.recipe()).read_text())
    for jobs in (1, 2):
        cli("backtest", "site.toml", "twin.toml", "--out", jobs, "--jobs", jobs)
        cli("run", "site.toml", "twin.toml", "--out", jobs, "--jobs", jobs, "--at", region.times[1100], "--retrain")
    for name in ("backtest.nc", "field_errors.nc", "result.nc"):
        here, there = (xr.load_dataset(f"{jobs}/twin/{name}", decode_timedelta=False) for jobs in (1, 2))
        xr.testing.assert_allclose(here, there, rtol=1e-4)


def test_it_is_tuned_on_two_workers_without_the_test_period_or_the_checked_stations(cli, region):
    space = {"surrogate.history": ["0h", "6h"], "model.alpha": [1.0, 1e9]}
    recipe = region.recipe(tune={"trials": 8, "sampler": "random", "space": space})
    first = json.loads(cli("tune", recipe, "--store", region.store(), "--out", "a", "--jobs", 2, "--json").stdout)
    assert first["settings"] == {"surrogate.history": "6h", "model.alpha": 1.0}
    region.hindcast.hs[TEST:] *= 2
    region.readings["north"]["hs"][TEST:] *= 2
    region.readings["bay"]["hs"] *= 2
    again = json.loads(cli("tune", recipe, "--store", region.store("other.zarr"), "--out", "b", "--json").stdout)
    assert [each["score"] for each in again["trials"]] == pytest.approx(
        [each["score"] for each in first["trials"]], 1e-4
    )
    assert backtest(cli, "a/best.toml")[1]["recipe"]["surrogate"]["history"] == "6h"


def test_the_buoys_guidance_improves_the_field_ahead(cli, region):
    store = Store(region.store())
    for station in ("north", "south"):
        simulated.add_guidance(store, simulated.runs(region.readings[station], noise=0.02), station=station)
    recipe = region.recipe({"horizon": "12h", "validate": []})
    alone, guided = (backtest(cli, recipe, "--set", f"data.guidance={names}")[0] for names in ("[]", "[model]"))
    assert rmse(guided, 12, "north:hs") < 0.7 * rmse(alone, 12, "north:hs")
    assert run(cli, recipe, region.times[1100], "--set", "data.guidance=[model]")[2]["status"] == "ok"


def test_named_guidance_that_no_input_buoy_has_is_told_of(cli, region):
    store = Store(region.store())
    simulated.add_guidance(store, simulated.runs(region.readings["north"]), station="north")
    recipe = region.recipe({"inputs": ["south:hs"], "validate": [], "guidance": ["model"]})
    message = 'guidance "model" has nothing for south:hs, so it is not used.'
    for record in (run(cli, recipe, region.times[1100])[2], backtest(cli, recipe)[1]):
        assert record["warnings"] == [{"code": "guidance_missing", "message": message}]


def test_a_hindcast_that_ends_in_the_test_is_compared_with_the_baseline_on_its_own_pairs(cli, region):
    region.hindcast = region.hindcast.isel(time=slice(TEST + 60))
    region.store()
    tested, record = backtest(cli, region.recipe())
    persistence, hindcast = ((tested.compared - tested.observed).where(tested.compared[1].notnull())) ** 2
    [row] = [row for row in record["scores"] if row["model"] == "hindcast"]
    assert row["skill"] == pytest.approx(1 - float(hindcast.mean() / persistence.mean()) ** 0.5, rel=1e-4)
