"""The usual job, on a simulated sea: a year of a buoy and more of a hindcast, and what may be done with the result."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated
import xarray as xr

import waveforge
from waveforge.errors import InputError
from waveforge.store import Store
from waveforge.verification.climate import storm_peaks

pytestmark = pytest.mark.slow

TIMES = pd.date_range("2015", "2021", freq="3h", inclusive="left")
SEEN = TIMES.year == 2020
RECIPE = {"job": "reconstruct", "data": {"targets": ["pier:hs"], "hindcast": "model", "step": "3h"}}


@pytest.fixture(scope="module")
def sea():
    """The pier has 0.7 of the offshore height, times an error of 20%. One storm is far beyond any of the last year."""
    rng = np.random.default_rng(0)
    weather, error = (np.convolve(rng.standard_normal(len(TIMES) + n - 1), np.hanning(n), "valid") for n in (24, 12))
    offshore = 2 * np.exp(0.3 * weather / weather.std())
    offshore[1000:1041] += (11 - offshore[1020]) * np.hanning(41)
    return pd.DataFrame({"offshore": offshore, "pier": 0.7 * offshore * np.exp(0.2 * error / error.std())}, TIMES)


@pytest.fixture
def hindcast(cli, sea):
    """The cell that is nearest to the pier is land. The nearest sea has the offshore height, and the rest noise."""
    field = np.random.default_rng(1).uniform(1, 3, (len(TIMES), 2, 2))
    field[:, 0, 0], field[:, 0, 1] = np.nan, sea.offshore
    axes = {"time": TIMES, "latitude": [50.0, 50.5], "longitude": [-6.0, -5.5]}
    xr.Dataset({"hs": (list(axes), field, {"units": "m"})}, axes).to_netcdf("model.nc")
    cli("ingest", "model.nc", "--hindcast", "model")
    waveforge.ingest(sea.pier[SEEN].rename("hs"), station="pier", position=(50.0, -5.8))


def test_a_year_of_readings_and_a_hindcast_give_the_sites_climate(cli, hindcast, sea):
    simulated.write_recipe(**RECIPE, model={"use": "auto"}, ensemble={"save": True})
    record = json.loads(cli("run", "site.toml", "--out", "ran", "--json").stdout)
    assert record["basis"]["pier:hs"] == ["readings", "hindcast"]
    assert 0 < record["extrapolated"]["pier:hs"] < 0.02
    assert any('hindcast "model" at 50,-5.5' in note for note in record["notes"])
    value, members = pd.read_csv("ran/result.csv").value.to_numpy(), xr.load_dataset("ran/members.nc").members.values[0]
    assert sea.offshore[SEEN].max() < 6
    assert value[1020] == pytest.approx(0.7 * 11, rel=0.2)
    truth = sea.pier[~SEEN]
    assert value[~SEEN].std() < 0.9 * truth.std()
    assert np.median(members[:, ~SEEN].std(axis=1)) == pytest.approx(truth.std(), rel=0.07)

    found = json.loads(cli("climate", "site.toml", "--out", "out", "--years", 10, "--json").stdout)
    assert (found["source"], found["members"], found["model"]["reused"]) == ("reconstruction", 30, True)
    np.testing.assert_array_equal(xr.load_dataset("out/members.nc").members[0], members)
    assert found["summary"]["monthly"][0]["p99"] == pytest.approx(np.quantile(members, 0.99), rel=0.005)
    [rebuilt] = found["summary"]["return_values"]
    true = waveforge.climate(sea.pier.rename("hs"), years=10).tables["return_values"]
    assert rebuilt["low"] < true.value[0] < rebuilt["high"]


def test_a_hindcasts_point_is_exported_and_has_a_climate(cli, hindcast, sea):
    for point in ("model@pier", "model@50.1,-5.6"):
        assert "at 50,-5.5" in cli("export", point, "-o", "point.csv").stdout
        np.testing.assert_allclose(pd.read_csv("point.csv").hs, sea.offshore, rtol=1e-6)
    found = json.loads(cli("climate", "model@50.1,-5.6", "--json").stdout)
    assert (found["source"], found["step_hours"]) == ("hindcast", 3)
    assert found["summary"]["monthly"][0]["mean"] == pytest.approx(sea.offshore.mean(), rel=1e-3)
    assert "has not been corrected with readings" in Path(found["out"], "report.html").read_text(encoding="utf-8")
    assert "km" in cli("export", "model@40,-30", "-o", "point.csv", code=2).stderr
    simulated.fill_store("waveforge.zarr", {"adrift": {"hs": sea.pier.to_numpy()[:100]}})
    simulated.write_recipe(job="reconstruct", data=RECIPE["data"] | {"targets": ["adrift:hs"]})
    assert "--position" in cli("run", "site.toml", code=2).stderr


def test_reconstruct_in_memory_keeps_readings_and_leaves_slots_with_no_input_out_of_the_climate(cli, sea):
    data = pd.DataFrame({"offshore:hs": sea.offshore, "pier:hs": sea.pier.where(SEEN)})["2018":]
    data.loc["2019-03", "offshore:hs"] = np.nan
    result = waveforge.reconstruct(data, station="pier", members=8)
    rows = result.to_dataframe().set_index("time")
    assert rows.origin_of_value["2019-03-02":"2019-03-31"].unique().tolist() == ["no_input"]
    assert rows.origin_of_value["2018-02":"2019-02"].unique().tolist() == ["reconstructed"]
    members = result.members().sel(time="2020")
    np.testing.assert_allclose(members[0], np.tile(sea.pier[SEEN], (8, 1)), rtol=1e-6)
    yearly = waveforge.climate(result).tables["yearly"]
    assert yearly.coverage.tolist() == pytest.approx([1, 11 / 12, 1], abs=0.005)
    assert not list(Path().iterdir())
    with pytest.raises(InputError, match="this is a result of waveforge"):
        waveforge.ingest(result.to_dataframe(), station="copy")


def test_a_backtest_compares_storm_peaks_and_quantiles(cli, sea):
    for station, heights in sea["2018":].items():
        waveforge.ingest(heights.rename("hs"), station=station)
    data = {"targets": ["pier:hs"], "inputs": ["offshore:hs"], "step": "3h"}
    simulated.write_recipe(job="reconstruct", data=data, ensemble={"save": True})
    record = json.loads(cli("backtest", "site.toml", "--out", "out", "--json").stdout)
    found, tested = record["verification"]["series"]["pier:hs"]["climate"], xr.load_dataset("out/backtest.nc")
    records = {"forecast": tested.forecast.values[0].T, "members": xr.load_dataset("out/members.nc").members[0, ..., 0]}
    times, observed, page = tested.origin.values, tested.observed.values[0, :, 0], Path("out/report.html").read_text()
    for name, values in records.items():
        ratio = np.median(storm_peaks(times, np.array(values))) / storm_peaks(times, observed)
        assert found["peak_ratio"][name] == pytest.approx(ratio)
        assert found[name][found["levels"].index(0.9)] == pytest.approx(np.median(np.quantile(values, 0.9, axis=1)))
        assert f"{ratio:.2f} times" in page
    assert found["peak_ratio"]["forecast"] < found["peak_ratio"]["members"]
    assert "Quantile plot" in page


@pytest.mark.parametrize("job", ["reconstruct", "forecast"])
def test_ingest_refuses_every_result_and_takes_an_export(cli, job):
    stations = simulated.readings(500)
    stations["east"]["hs"][100:150] = np.nan
    simulated.fill_store("waveforge.zarr", stations)
    simulated.write_recipe(job=job, data={"inputs": ["mid:hs"]}, ensemble={"members": 4, "save": True})
    cli("run", "site.toml", "--out", "ran", "--at", "2020-01-21T12")
    cli("backtest", "site.toml", "--out", "tested")
    xr.load_dataset("ran/result.nc")[["hs"]].to_netcdf("cut.nc")
    for file in ("ran/result.csv", "ran/result.nc", "ran/members.nc", "tested/backtest.nc", "cut.nc"):
        assert "this is a result of waveforge" in cli("ingest", file, "--station", "copy", code=2).stderr
    assert Store("waveforge.zarr").stations() == ["east", "mid", "west"]
    for file in ("east.nc", "east.csv"):
        cli("export", "east", "-o", file)
        cli("ingest", file, "--store", "other.zarr")


def test_a_lone_neighbours_storm_is_kept_and_its_fault_is_no_input(cli, sea):
    data = pd.DataFrame({"offshore:hs": sea.offshore, "pier:hs": sea.pier.where(TIMES.year == 2016)})[:"2016"]
    data.loc["2015-09", "offshore:hs"] /= 20
    result = waveforge.reconstruct(data, station="pier", members=2)
    rows = result.to_dataframe().set_index("time")
    assert rows.value.iloc[1020] == pytest.approx(0.7 * 11, rel=0.25)
    assert any("taken as storms" in note and "offshore:hs from 2015-05-07" in note for note in result.record["notes"])
    assert rows.origin_of_value["2015-09-02":"2015-09-30"].unique().tolist() == ["no_input"]
    assert rows.value["2015-09-02":"2015-09-30"].min() > 1
