"""`waveforge climate` on readings, through the command line, on simulated records whose statistics are known."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated

import waveforge

TIMES = pd.date_range("2020", "2023", freq="h", inclusive="left")
AS_READ = "--set", "data.use_suspect=true"


def table(name):
    return pd.read_csv(f"out/{name}.csv", dtype={"month": str, "year": str})


def climate(cli, *arguments):
    return json.loads(cli("climate", *arguments, "--out", "out", "--json").stdout)


def warnings(record):
    return {each["code"]: each["message"] for each in record["warnings"]}


@pytest.fixture(scope="module")
def readings():
    """Three years in which January's waves are twice as high as July's, and three quarters come from the west."""
    rng = np.random.default_rng(0)
    smooth = np.convolve(rng.standard_normal(len(TIMES) + 47), np.hanning(48), "valid")
    hs = 1.5 * np.exp(0.35 * np.cos(2 * np.pi * (TIMES.day_of_year.values - 15) / 365) + 0.3 * smooth / smooth.std())
    dp = np.where(TIMES.hour < 18, 270, 360) + rng.uniform(-10, 10, len(hs))
    return pd.DataFrame({"hs": hs, "tp": 6 + 1.5 * hs + rng.uniform(-1, 1, len(hs)), "dp": dp % 360}, TIMES)


def store(readings):
    simulated.fill_store("waveforge.zarr", {"pier": {name: own.to_numpy() for name, own in readings.items()}})


def test_a_stations_tables_are_those_worked_out_by_hand(cli, readings):
    store(readings)
    record, hs = climate(cli, "pier", *AS_READ), readings.hs
    monthly = table("monthly").query("variable == 'hs'").set_index("month")
    np.testing.assert_allclose(monthly["mean"][1:], hs.groupby(TIMES.month).mean(), rtol=1e-5)
    whole = [hs.mean(), hs.std(), hs.quantile(0.99), hs.max()]
    np.testing.assert_allclose(monthly.loc["all", ["mean", "std", "p99", "max"]].tolist(), whole, rtol=2e-3)
    np.testing.assert_allclose(table("yearly")["mean"][:3], hs.groupby(TIMES.year).mean(), rtol=2e-3)
    curve = table("exceedance_curve").query("variable == 'hs'")
    np.testing.assert_allclose([100 * (hs > each).mean() for each in curve.value], curve.percent_exceeded, atol=0.05)

    cells = table("hs_period")
    cell = cells.loc[cells.percent.idxmax()]
    inside = hs.between(cell.hs_from, cell.hs_to) & readings.tp.between(cell.period_from, cell.period_to)
    assert (cells.percent.sum(), cell.percent) == pytest.approx((100, 100 * inside.mean()), abs=0.05)
    sectors = table("rose").groupby("coming_from").percent.sum()
    assert sectors[sectors > 0].to_dict() == pytest.approx({0: 25, 270: 75}, abs=0.01)
    power = table("wave_power").iloc[0]
    assert power.kw_per_m == pytest.approx((0.49 * hs**2 * 0.9 * readings.tp).mean(), rel=3e-3)
    assert power.estimate == "0.49 Hs² Te with Te = 0.9 Tp in deep water"

    values = table("return_values")
    assert values.columns.tolist() == ["station", "variable", "years", "value", "low", "high"]
    assert values.years.tolist() == [1, 10, 50, 100]
    assert ((values.low < values.value) & (values.value < values.high)).all()
    assert "3.0 years of values, so the return values for 50 and 100 years" in warnings(record)["long_return_period"]
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert all(path.name in page for path in Path("out").glob("*.csv"))
    assert f"{values.value[2]:.2f}" in page


def test_missing_winters_do_not_lower_a_statistic(cli, readings):
    gappy = readings.mask(pd.Series(TIMES.month.isin([12, 1, 2]) & (TIMES.year > 2020), TIMES), axis=0)
    store(gappy)
    climate(cli, "pier", *AS_READ)
    assert gappy.hs.mean() < 0.95 * readings.hs.mean()
    assert table("monthly")["mean"][0] == pytest.approx(readings.hs.mean(), rel=0.02)
    assert table("yearly")["mean"][:3].isna().tolist() == [False, True, True]


def test_workability_and_waits_of_a_window_and_of_an_operation_with_steps_and_hours(cli):
    """Every day the sea is 1 m from 06:00 to 13:00 and 3 m otherwise, but in February it is always 3 m."""
    year = TIMES[TIMES.year == 2020]
    store(pd.DataFrame({"hs": np.where((year.hour >= 6) & (year.hour <= 13) & (year.month != 2), 1.0, 3.0)}))
    steps = [{"duration": "2h", "limits": {"hs": 4}}, {"duration": "3h", "limits": {"hs": 1.5}}]
    tables = {
        "windows": {"calm": {"duration": "4h", "limits": {"hs": 2}}},
        "operations": {"lift": {"hours": "05:00-19:00", "steps": steps}},
    }
    climate(cli, simulated.write_recipe(data={"targets": ["pier:hs"]}, **tables), *AS_READ)
    found = table("workability").set_index(["operation", "month"])
    figures = ["workability", "wait_median_hours", "wait_p90_hours"]
    assert found.loc[("calm", "6"), figures].tolist() == pytest.approx([4 / 24, 8, 18])  # starts from 06:00 to 09:00
    assert found.loc[("lift", "6"), figures].tolist() == pytest.approx([4 / 10, 8, 18])  # from 05:00 to 08:00
    assert found.loc[("lift", "2"), "workability"] == 0
    assert found.loc[("lift", "2"), "wait_median_hours"] == 29 * 12 + 5
    assert "Waiting time" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_record_with_no_winter_says_so_and_gives_no_annual_figure(cli, readings):
    store(readings.mask(pd.Series(TIMES.month.isin([12, 1, 2]), TIMES), axis=0))
    record = climate(cli, "pier")
    assert record["status"] == "degraded"
    assert "under 14 days in December to February (the northern winter)" in warnings(record)["missing_season"]
    assert table("wave_power").month.tolist() == [str(month) for month in range(3, 12)]
    assert not Path("out/return_values.csv").exists()


def test_a_record_that_is_too_short_says_so_and_leaves_no_older_table(cli, readings):
    store(readings[["hs"]])
    climate(cli, "pier")
    assert "its record of 7 days is too short" in warnings(climate(cli, "pier", "--end", "2020-01-07"))["too_short"]
    assert not Path("out/return_values.csv").exists()
    assert "Lower --threshold" in warnings(climate(cli, "pier", "--threshold", 20))["too_few_storms"]
    assert "too short for any statistic" in cli("climate", "pier", "--start", "2031", code=2).stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["peir"], 'Did you mean "pier"?'),
        (["pier", "--years", "10,many"], '--years: "many" is not a number'),
        (["pier", "--tail", "gumbel"], "Write one of exponential, pareto"),
        (["pier", "--depth", "-5"], "Give it in metres"),
        (["pier", "--depth", "20"], "--depth: this needs hs and a period at pier"),
        (["pier", "--device", "absent.csv"], "absent.csv: cannot read the table"),
        (["pier", "--start", "2021", "--end", "2020"], "Check --start and --end"),
    ],
)
def test_a_mistake_is_named(cli, readings, arguments, cause):
    store(readings[["hs"]][:200])
    assert cause in " ".join(cli("climate", *arguments, code=2).stderr.split())


@pytest.mark.slow
def test_data_in_memory_gives_the_commands_tables_and_writes_nothing(cli, readings):
    found = waveforge.climate(readings, years=[2, 5], depth=15)
    assert not list(Path().iterdir())
    store(readings)
    climate(cli, "pier", "--years", "2,5", "--depth", 15)
    np.testing.assert_allclose(found.tables["return_values"].value, table("return_values").value, rtol=1e-6)
    np.testing.assert_allclose(found.tables["wave_power"].kw_per_m, table("wave_power").kw_per_m, rtol=1e-6)
    assert "at a depth of 15 m" in found.tables["wave_power"].estimate[0]
