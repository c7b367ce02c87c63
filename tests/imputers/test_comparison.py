import json
from types import SimpleNamespace

import numpy as np
import pytest
from simulated import fill_store, readings, write_recipe

from waveforge.plugin import Imputer, hookimpl, installed


def compare(cli, *arguments):
    return json.loads(cli("imputers", *arguments, "--json").stdout)


def errors(result, series, gaps):
    return {row["imputer"]: row["rmse"] for row in result["scores"] if (row["series"], row["gaps"]) == (series, gaps)}


def offering(*plugins):
    @hookimpl
    def register_imputers(register):
        for plugin in plugins:
            register(plugin)

    return installed().including(type("Package", (SimpleNamespace,), {"register_imputers": register_imputers}))


@pytest.mark.slow
def test_every_imputer_is_scored_on_the_same_readings(cli, sea):
    result = compare(cli, "*:hs", "MID:dp", "--gaps", 6)
    assert result["max_gap"] == "78h"
    assert result["fitted"]["last"] < result["hidden"]["first"]
    assert len({(row["series"], row["gaps"], row["n"]) for row in result["scores"]}) == 4 * 3
    long = errors(result, "mid:hs", "72h")
    assert set(long) >= {"linear", "spline", "lrtc-tnn", "neighbours"}
    assert long["neighbours"] < 0.75 * long["linear"]


def test_the_error_of_a_line_on_a_zigzag_across_north(cli):
    zigzag = np.arange(400) % 2
    fill_store("waveforge.zarr", {"a": {"hs": 1 + 0.25 * zigzag, "dp": (355.0 + 10 * zigzag) % 360}})
    result = compare(cli, "a", "--use", "linear")
    assert errors(result, "a:hs", "scattered") == pytest.approx({"linear": 0.25})
    assert errors(result, "a:dp", "scattered") == pytest.approx({"linear": 10}, abs=1e-3)


def test_the_seed_places_the_gaps(cli, sea):
    first, again, other = (compare(cli, "east:hs", "--use", "spline", "--seed", seed) for seed in (1, 1, 2))
    assert first == again
    assert first["scores"] != other["scores"]


def test_the_table_says_what_was_done(cli, sea):
    text = cli("imputers", "east", "--use", "linear", "--use", "spline", "--block", "5h").stdout
    for phrase in ("RMSE in scattered gaps", "RMSE in 5h gaps", "east:wdir", "against linear", 'set to "11h"'):
        assert phrase in text


def test_a_recipe_gives_its_options_and_keeps_its_test_period_out(cli, sea):
    recipe = write_recipe(data={"inputs": ["east:hs"]}, split={"test": "2020-02-10"}, impute={"use": "spline"})
    usual, loose = (compare(cli, recipe, "--use", "spline", "--set", f"impute.bend={bend}") for bend in ("3h", "72h"))
    assert usual["hidden"]["last"] < "2020-02-10"
    assert errors(loose, "east:hs", "72h")["spline"] > errors(usual, "east:hs", "72h")["spline"]


def test_a_buoy_that_reports_every_third_hour(cli):
    fill_store("waveforge.zarr", {"a": {"hs": np.where(np.arange(1440) % 3, np.nan, readings()["east"]["hs"])}})
    result = compare(cli, "a", "--gaps", 4)
    assert all(len(errors(result, "a:hs", gaps)) >= 4 for gaps in ("scattered", "12h", "72h"))


def test_plugins_that_fail_or_decline_do_not_stop_the_others(cli, sea):
    class Broken(Imputer):
        name, summary = "broken", "Raises"

        def fill(self, windows):
            raise RuntimeError("no luck")

    class Idle(Imputer):
        name, summary = "idle", "Declines"

        def fill(self, windows):
            return windows.values

    with offering(Broken, Idle):
        result = cli("imputers", "east:hs", "--json", *(f"--use={name}" for name in ("broken", "idle", "linear")))
    assert result.stderr.count('imputer "broken" failed in fill') == 1
    assert set(errors(json.loads(result.stdout), "east:hs", "12h")) == {"linear"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["eats"], '"east"'),
        (["east:sst"], 'no "sst" readings'),
        (["east", "--use", "splin"], 'Did you mean "spline"'),
        (["east", "--block", "long"], "--block: 'long' is not a duration"),
        (["east", "--block", "900d"], "--block: 21,600 steps is over the limit"),
        (["east", "--step", "0h"], "--step: 0h is below the limit"),
        (["east", "--step", "1d"], "too few to compare on"),
        (["east", "--step", "5min"], "Try a --step"),
        (["east", "--set", "seed=1"], "--set changes a recipe"),
        (["east", "site.toml"], "not both"),
        (["absent.toml"], "absent.toml"),
    ],
)
def test_bad_input(cli, sea, arguments, message):
    assert message in cli("imputers", *arguments, code=2).stderr


@pytest.mark.slow
def test_neighbours_beat_a_line_by_a_quarter_in_real_three_day_gaps(cli, data):
    cli("ingest", data / "refined" / "reconstruction")
    long = errors(compare(cli, "46069", "46025", "46042", "--use=linear", "--use=neighbours"), "46069:hs", "72h")
    assert long["neighbours"] < 0.75 * long["linear"]


def test_a_share_of_all_readings_is_hidden_at_once(cli):
    """On a zigzag a line misses a lone gap by the whole swing, and longer gaps by less."""
    fill_store("waveforge.zarr", {"a": {"hs": 1 + 0.25 * (np.arange(4000) % 2)}})
    few, many = (compare(cli, "a", "--use", "linear", "--hide", share)["scores"][0] for share in (0.01, 0.2))
    assert (few["rmse"], few["determination"]) == pytest.approx((0.25, -3), rel=0.1)
    assert (many["gaps"], many["n"]) == ("20% random", pytest.approx(300, abs=2))  # a gap may never close
    assert 0.2 < many["rmse"] < 0.24
    assert many["mape"] == pytest.approx(many["mae"] * (1 + 1 / 1.25) / 2, rel=0.03)
    assert "MAPE" in cli("imputers", "a", "--use", "linear", "--hide", 0.2).stdout
    assert "For 20%, give 0.2" in cli("imputers", "a", "--hide", 20, code=2).stderr
    assert "one or the other" in cli("imputers", "a", "--hide", 0.2, "--block", "3h", code=2).stderr
