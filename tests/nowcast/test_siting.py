"""Where to put the next buoy."""

import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import waveforge
from waveforge.jobs.nowcast.eof import Loadings
from waveforge.workflows.siting.network import Design


def test_the_choice_agrees_with_conditioning_on_the_whole_covariance():
    x = np.linspace(0, 1, 15)
    covariance = np.exp(-np.abs(x[:, None] - x) / 0.4)
    variances, eofs = np.linalg.eigh(covariance)
    sea = Loadings(np.zeros((1, 15)), eofs.T[:, None], variances, np.ones(15), np.zeros(15))
    design = Design("sst", sea, np.full(15, 0.1), np.full(15, 1 / 15), np.ones(15))

    def left(buoys):
        known = covariance[np.ix_(buoys, buoys)] + 0.1 * np.eye(len(buoys))
        return np.trace(covariance - covariance[:, buoys] @ np.linalg.solve(known, covariance[buoys])) / 15

    square, cuts = design.outlook([2])
    np.testing.assert_allclose(square - cuts, [left([2, each]) for each in range(15)])
    assert design.choose([], np.arange(15), 1) == [7]
    best = min(left(list(pair)) for pair in combinations(range(15), 2))
    assert left(design.choose([], np.arange(15), 2)) == pytest.approx(best, rel=0.005)
    assert min(left([7, each]) for each in range(15)) > 1.05 * best


@pytest.mark.slow
def test_it_proposes_sites_and_says_what_each_buoy_is_worth(cli, region):
    region.readings["twin"], region.positions["twin"] = region.readings["north"], region.positions["north"]
    region.readings["far"], region.positions["far"] = region.readings["north"], (10.0, 10.0)
    region.store()
    record = json.loads(cli("siting", "model", "--add", 2, "--json").stdout)
    table = pd.read_csv("results/model/siting/siting.csv", index_col="name")
    assert table.index.tolist() == ["bay", "north", "south", "twin", "new-1", "new-2"]
    assert table.worth["bay"] > 10 * abs(table.worth["twin"])
    assert record["rmse"]["proposed"] == pytest.approx(table.rmse_with["new-2"], abs=1e-4)
    assert record["rmse"]["proposed"] < record["random"]["median"] < record["rmse"]["now"]
    maps = xr.load_dataset("results/model/siting/siting.nc")
    assert maps.rmse_now.isnull().values.tolist() == region.hindcast.hs[0].isnull().values.tolist()

    region.hindcast.hs[960:] = region.hindcast.hs[960:].values[::-1] * 2
    again = waveforge.siting("model", region.store("changed.zarr"), add=2).table.set_index("name")
    np.testing.assert_allclose(again[["latitude", "longitude"]], table[["latitude", "longitude"]], atol=1e-3)
    assert again.rmse_with["new-2"] > 1.5 * table.rmse_with["new-2"]


@pytest.mark.slow
def test_named_places_and_candidates(cli, region):
    region.store()
    places = "--at", "<i>cove=50.5,-5.2", "--candidate", "north", "--candidate", "pier=50.5,-5.4", "--buoy", "none"
    assert (
        "pier" in (said := cli("siting", "model", "--add", 1, *places, "--out", "out").stdout) and "north" not in said
    )
    assert "&lt;i&gt;cove" in (page := Path("out/report.html").read_text()) and "<i>cove" not in page
    quiet, noisy = (waveforge.siting("model", add=0, buoys="bay", at={"x": (50.5, -5.2)}, noise=n) for n in (0, 0.2))
    assert quiet.record["rmse"]["now"] < 0.01 < 0.1 < noisy.record["rmse"]["now"]


def test_mistakes_are_told_in_a_line(cli, region):
    region.store()
    mistakes = {
        "modle": 'Did you mean "model"?',
        "model --variable dp": "is a direction",
        "model --add 51": "from 0 to 50",
        "model --noise 7": "give 0.07",
        "model --at 10,10": "--at: 10,10, at 10,10, is outside",
        "model --at farm=here": "is not a place",
        "model --buoy nroth": '--buoy: waveforge.zarr: no station "nroth"',
        "model --candidate 50.6,-6.2": "more than the 1 sea points",
    }
    for arguments, said in mistakes.items():
        assert said in " ".join(cli("siting", *arguments.split(), code=2).stderr.split())
    assert not Path("results").exists()
