"""The reports that the real commands write."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated
import xarray as xr
from simulated import write_recipe

pytestmark = pytest.mark.slow

END = "2020-02-29T23:00"
WINDOW = {"limits": {"hs": 2.0}, "duration": "3h", "alpha": 0.9}


def test_a_run_opens_with_its_forecast_and_a_warm_one_says_the_same(cli, sea, read):
    write_recipe(window=WINDOW)
    cli("run", "site.toml", "--out", "cold", "--at", END)
    cli("run", "site.toml", "--out", "warm", "--at", END)
    cold, warm = (read(Path(folder, "report.html").read_bytes()) for folder in ("cold", "warm"))
    last = pd.read_csv("warm/result.csv").iloc[-1]
    intervals = [f"{last.q05:.2f} to {last.q95:.2f}", f"{last.q25:.2f} to {last.q75:.2f}"]
    assert ["1 Mar 05:00", "6 h", f"{last.value:.2f}", *intervals] in warm.rows
    assert next(iter(warm.charts)).startswith("Significant wave height at east")
    order = [
        "Issued 29 Feb 2020, 23:00 UTC",
        "Weather window",
        "Limit, 1.8 m",
        "In the validation period",
        "Error by lead",
    ]
    places = [warm.text.index(words) for words in [*order, "The worst storms", "Data coverage", 'use = "ridge"']]
    assert places == sorted(places)
    assert "Stale" not in warm.text and "Simulated" not in warm.text and "Look-ahead" not in warm.text
    assert warm.charts == cold.charts


def test_a_backtest_shows_its_scores_and_the_highest_reading(cli, sea, read):
    cli("backtest", write_recipe(window=WINDOW), "--out", "out")
    report = read(Path("out/report.html").read_bytes())
    for row in pd.read_csv("out/scores.csv").query("lead == 'all'").itertuples():
        assert [row.model, f"{row.rmse:.3f}"] in [cells[:2] for cells in report.rows]
    assert f"{xr.load_dataset('out/backtest.nc').observed.max():.2f} m on " in report.text
    assert "In the test period" in report.text and "Brier score in the test period" in report.text
    assert Path("out/report.html").stat().st_size < 200_000


def test_a_reconstruction_names_its_gaps_its_look_ahead_and_its_stale_data(cli, read):
    stations = simulated.readings()
    stations["mid"]["hs"][480:600] = np.nan
    stations["mid"]["hs"][[479, 600]] = 1.5
    simulated.fill_store("waveforge.zarr", stations)
    data = {"targets": ["mid:hs"], "inputs": ["west:hs", "east:hs"], "later": "2h"}
    cli("run", write_recipe(job="reconstruct", data=data), "--out", "out", "--at", "2020-03-05T00:00")
    report = read(Path("out/report.html").read_bytes())
    assert ["21 Jan 2020, 00:00 UTC", "25 Jan 2020, 23:00 UTC", "120 h"] in report.rows
    assert report.text.index("Stale data") < report.text.index("Look-ahead") < report.text.index("Rebuilt")
    assert "Where every input station reports" in report.text


def test_a_look_ahead_comparison_is_flagged_and_components_are_drawn(cli, sea, read):
    decompose = {"use": "emd", "window": "64h", "components": 3, "scope": "whole-record"}
    cli("backtest", write_recipe(model={"use": "ar"}, decompose=decompose), "--out", "out")
    report = read(Path("out/report.html").read_bytes())
    assert report.text.index("Look-ahead") < report.text.index("Significant wave height")
    assert "emd+ar (look-ahead)" in [row[0] for row in report.rows if row]
    assert sum(alt.startswith("Component east:hs.c") for alt in report.charts) == 3


def test_a_fleet_has_an_index_with_its_failure_first(cli, read):
    stations = simulated.readings()
    stations["west"] = {name: values[:-200] for name, values in stations["west"].items()}
    simulated.fill_store("waveforge.zarr", stations)
    write_recipe(data={"targets": ["*:hs"]}, model={"use": "persistence"}, max_age="6h")
    cli("run", "site.toml", "--out", "out", "--at", END, code=3)
    index = read(Path("out/index.html").read_bytes())
    assert "2 of 3 jobs done" in index.text
    assert index.text.index("west Stale, not issued") < index.text.index("east Done")
    assert f"east:hs {pd.read_csv('out/east/result.csv').value[0]:.2f} m" in index.text


def test_drawing_is_silent_where_the_home_cannot_be_written(tmp_path):
    (home := tmp_path / "a-file").touch()
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("MPL", "XDG"))}
    script = "from waveforge.report.maps.field_maps import Scale; print(*Scale.compass().ticks)"
    done = subprocess.run(
        [sys.executable, "-c", script], env=kept | {"HOME": str(home)}, capture_output=True, text=True
    )
    assert "N E S W N" in done.stdout
    assert done.stderr == ""
