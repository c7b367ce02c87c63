"""Results as Python objects, and the API's other functions on objects, dicts and loose dates."""

from datetime import datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import waveforge
from waveforge.errors import InputError, WaveforgeError
from waveforge.results.conversions import joined_datasets
from waveforge.simulation import demo
from waveforge.simulation.sea import Sea

RECIPE = {"job": "forecast", "data": {"targets": ["east:hs"], "horizon": "3h"}, "model": {"use": "ridge"}}
FLEET = {"data.targets": ["*:hs"]}


@pytest.fixture
def store(cli, long):
    waveforge.ingest(long)
    return waveforge.Store("waveforge.zarr")


@pytest.mark.slow
def test_a_runs_outcome_is_the_result_in_memory(store, long):
    outcomes, result = waveforge.run(RECIPE), waveforge.forecast(long, "3h", station="east", model="ridge")
    for view in (outcomes, outcomes[0]):
        pd.testing.assert_frame_equal(view.to_dataframe(), result.to_dataframe(), rtol=1e-6, check_dtype=False)
        pd.testing.assert_frame_equal(view.scores, result.scores)
        xr.testing.assert_allclose(view.to_xarray(), result.to_xarray())
        assert f"{result.to_dataframe().value[0]:.3f}" in view._repr_html_()
    scores = result.scores.set_index(["model", "lead"])
    for lead in ("all", "2"):
        assert scores.skill["ridge", lead] == pytest.approx(
            1 - scores.rmse["ridge", lead] / scores.rmse["persistence", lead]
        )
    assert "Forecast to 3h by ridge, issued 2020-02-11T15:00:00Z. Status: ok." in repr(result)


@pytest.mark.slow
def test_one_method_of_a_backtest(store, frame):
    [outcome] = waveforge.backtest(RECIPE)
    scores = outcome.scores.set_index(["model", "lead"]).rmse
    for method in (None, "ridge", "ar", "persistence"):
        table, dataset = outcome.to_dataframe(method), outcome.to_xarray(method)
        for errors in (table.value - table.observed, dataset.forecast - dataset.observed):
            assert float((errors**2).mean()) ** 0.5 == pytest.approx(scores[method or "ridge", "all"], 1e-5)
        assert ("q05" in table) == (method in (None, "ridge"))
    heights = frame.hs.tz_localize("UTC")
    np.testing.assert_allclose(table.observed, heights.reindex(table.time), rtol=1e-6)
    np.testing.assert_allclose(table.value, heights.reindex(table.issued), rtol=1e-6)
    with pytest.raises(InputError, match='Did you mean "persistence"'):
        outcome.to_xarray(method="persistance")


@pytest.mark.slow
def test_method_name_selects_where_xarray_reserves_method(store):
    tested = waveforge.backtest(RECIPE)
    with xr.open_dataset(tested[0].out / "backtest.nc") as written:
        ar = written.compared.sel({"method": "ar"}).load()
        xr.testing.assert_equal(written.sel(method_name="ar").compared, ar)
    for view in (tested, tested[0]):
        np.testing.assert_array_equal(view.to_xarray().compared.sel(method_name="ar"), ar)
        xr.testing.assert_identical(view.to_xarray(method_name="ar"), view.to_xarray(method="ar"))
        assert view.to_dataframe(method_name="ar").equals(view.to_dataframe("ar"))
        with pytest.raises(InputError, match="Give only one"):
            view.to_xarray("ar", method_name="ridge")
    whole = tested.to_xarray()
    joined = joined_datasets({"fewer": whole.drop_sel({"method": "ar"}), "all": whole}).compared.sel(method_name="ar")
    np.testing.assert_array_equal(joined, [ar * np.nan, ar])


@pytest.mark.slow
def test_a_later_job_in_the_same_folder_never_passes_for_an_earlier_one(store):
    first = waveforge.run(RECIPE)
    values = first.to_dataframe()
    second = waveforge.run(RECIPE, overrides={"model.use": "persistence"})
    assert not second.to_dataframe().equals(values)
    assert first.to_dataframe().equals(values)
    assert first[0].record["model"]["label"] == "ridge"
    fleet = waveforge.run(RECIPE, overrides=FLEET)
    assert fleet.to_xarray().station.values.tolist() == ["east", "mid", "west"]
    waveforge.run(RECIPE, overrides=FLEET | {"model.use": "persistence"})
    assert [each.record["model"]["label"] for each in fleet] == ["ridge"] * 3
    with pytest.raises(WaveforgeError, match="a later job has replaced these results"):
        fleet.to_dataframe()


def test_rank_says_what_it_takes(store):
    issued = waveforge.run(RECIPE, at=np.datetime64("2020-02-10T06:00", "ns"))
    assert issued[0].record["issued"] == "2020-02-10T06:00:00Z"
    for wrong in (issued, issued[0]):
        with pytest.raises(InputError, match="compares backtests"):
            waveforge.rank(wrong)
    with pytest.raises(InputError, match='Did you mean "rmse"'):
        waveforge.rank([], "rsme")


@pytest.mark.slow
def test_several_recipes_are_told_apart_and_a_failure_is_named(store, caplog):
    absent = RECIPE | {"data": {"targets": ["<b>:hs"]}}
    outcomes = waveforge.backtest([RECIPE, RECIPE | {"model": {"use": "ar"}}, absent], out="out")
    assert outcomes.scores.job.unique().tolist() == outcomes.to_xarray().job.values.tolist() == ["recipe", "recipe-2"]
    assert list(outcomes.failures) == ["recipe-3"]
    assert "recipe-3 failed" in caplog.text
    assert "&lt;b&gt;" in outcomes._repr_html_()
    with pytest.raises(WaveforgeError, match="recipe-3 has no result"):
        outcomes[2].to_dataframe()


def test_data_and_recipes_are_not_mistaken_for_each_other(frame):
    for call, message in [
        (lambda: waveforge.run(frame), "this is data, not a recipe"),
        (lambda: waveforge.run([3]), "not of type int"),
        (lambda: waveforge.backtest(RECIPE, horizon="3h"), "use overrides="),
        (lambda: waveforge.backtest(frame, out="folder"), "are for recipes"),
        (lambda: waveforge.backtest(frame, "waveforge.zarr"), "are for recipes"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.slow
def test_ingest_takes_objects(cli, frame):
    store = waveforge.Store("waveforge.zarr")
    with pytest.raises(InputError, match="DataFrame: nothing in it says which station it is from"):
        waveforge.ingest(frame)
    summary = waveforge.ingest([frame[:600], frame[600:].to_xarray()], station="pier")
    assert [(each.file, each.stations[0].station) for each in summary.files] == [
        ("DataFrame 0", "pier"),
        ("Dataset 1", "pier"),
    ]
    assert "--" not in str(summary.files)
    np.testing.assert_array_equal(store.read("pier").hs.dropna("time"), frame.hs.dropna())
    assert waveforge.ingest(frame, station="pier").changes[0].values_changed == 0
    field = xr.load_dataset(demo.write_hindcast(store.beside("nc"), Sea("2020-01-01", 48)))
    waveforge.ingest(field, hindcast="model")
    assert store.hindcasts() == ["model"]


def test_a_frame_replaces_its_own_rows_when_read_in_another_zone_and_never_anothers(cli, frame):
    for part, zone in ((frame[:300], None), (frame[500:], None), (frame[500:], "+00:30")):
        waveforge.ingest(part, station="pier", timezone=zone)
    expected = frame.index[:300].append(frame.index[500:] - pd.Timedelta("30min"))
    np.testing.assert_array_equal(waveforge.Store("waveforge.zarr").read("pier").time, expected)


def test_the_store_is_read_by_whole_periods_and_by_one_name(store):
    def rows(start, end):
        return store.read("east", "hs", start, end).sizes["time"]

    assert rows("2020-01", "2020-01") == 31 * 24
    assert rows("2020-01-02", "2020-01-02") == 24
    assert rows(2020, 2020) == 1000
    assert rows(None, np.datetime64("2020-01-02")) == 25
    assert rows(None, datetime(2020, 1, 2, tzinfo=timezone(timedelta(hours=10)))) == 15
    assert list(store.read("east", "hs, tp")) == ["hs", "hs_qc", "tp", "tp_qc"]
    with pytest.raises(InputError, match='end: "soon" is not a time'):
        rows(None, "soon")


def test_the_public_names_are_listed():
    assert {"forecast", "backtest", "ingest", "Store", "Result"} <= set(dir(waveforge))
