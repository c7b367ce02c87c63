"""A mistake in an operation is refused with its key and a remedy, and a table reads alike however it was saved."""

from pathlib import Path

import numpy as np
import pytest
from simulated import write_recipe

from waveforge import Recipe
from waveforge.decisions.from_recipe import operations_of
from waveforge.decisions.limit_table import read_height_table
from waveforge.errors import InputError

TARGETS = ["east:hs", "east:tp", "east:dp", "east:wspd"]
GRID = "tp,0,90,180\n6,3,1,2\n10,2,1.5,0\n"
STEP = "operations.lift.steps[1]"


def lift(limits=None, step=None, **keys):
    return {"lift": {"steps": [{"duration": "2h", "limits": limits or {"hs": 2}} | (step or {})]} | keys}


@pytest.mark.parametrize(
    ("operations", "key", "remedy"),
    [
        (lift({"wspd": "5 bft"}), f"{STEP}.limits.wspd", "must be m/s, kn, km/h or mph"),
        (lift({"hs": "20 kn"}), f"{STEP}.limits.hs", "must be m or ft"),
        (lift({"hs": "low"}), f"{STEP}.limits.hs", "Write a number"),
        (lift({"hs": 150}), f"{STEP}.limits.hs", "Check the number and its unit"),
        (lift({"hs": float("nan")}), f"{STEP}.limits.hs", "Check the number and its unit"),
        (lift({"wsp": 9}), f"{STEP}.limits.wsp", 'Did you mean "wspd"'),
        (lift({"tz": 9}), f"{STEP}.limits", "Add it there, or remove it here"),
        (lift({"dp": 200}), f"{STEP}.limits.dp", "{ from = 200, to = 320 }"),
        (lift({"dp": {"from": 20, "to": 20}}), f"{STEP}.limits.dp", "Give two different directions"),
        (lift({"dp": {"from": 360, "to": 0}}), f"{STEP}.limits.dp", "Give two different directions"),
        (lift({"tp": {"min": 9, "max": 6}}), f"{STEP}.limits.tp", "Swap them"),
        (lift({"tp": {"maxi": 9}}), f"{STEP}.limits.tp.maxi", 'Did you mean "max"'),
        (lift({"tp": {"table": "crane.csv"}}), f"{STEP}.limits.tp", "Put it under hs"),
        (lift({"hs": {"table": "crane.csv"}}), f"{STEP}.limits.hs.heading", "like heading = 270"),
        (lift({"hs": {"table": "crane.csv", "heading": 0, "period": "tz"}}), f"{STEP}.limits.hs.period", "Remove"),
        (lift({"hs": {"table": "lost.csv"}}), f"{STEP}.limits.hs.table", "relative to the recipe"),
        (lift(step={"alpha": 1.2}), f"{STEP}.alpha", "like 0.9"),
        (lift(step={"alpha": {"tp": 0.9}}), f"{STEP}.alpha.tp", "no upper limit"),
        (lift(step={"duration": "0h"}), f"{STEP}.duration", 'like "30min"'),
        (lift(step={"durtion": "1h"}), f"{STEP}.durtion", 'Did you mean "duration"'),
        (lift(step={"duration": "24h"}), "operations.lift.steps", "Set data.horizon to 25h or more"),
        (lift(contingency="22h"), "operations.lift.steps", "Set data.horizon to 25h or more"),
        (lift(confidence=80), "operations.lift.confidence", "like 0.8"),
        (lift(hours="dawn"), "operations.lift.hours", 'like "05:00-21:00"'),
        (lift(hours="08:00-09:00"), "operations.lift.hours", "Widen the hours"),
        (lift(hours="daylight"), "operations.lift.hours", "--position LAT,LON"),
        (lift(steps={"duration": "2h"}), "operations.lift.steps", "double brackets"),
        (lift()["lift"], "operations", "like [operations.lift]"),
        ({"=1+1": lift()["lift"]}, "operations", "start with a letter"),
    ],
)
def test_a_mistake_has_its_key_and_a_remedy(tmp_path, operations, key, remedy):
    (tmp_path / "crane.csv").write_text(GRID)
    table = {"job": "forecast", "data": {"targets": TARGETS, "horizon": "24h"}, "operations": operations}
    with pytest.raises(InputError) as raised:
        operations_of(Recipe.parse(table, path=tmp_path / "site.toml"), TARGETS)
    assert f"{key}: " in str(raised.value) and remedy in str(raised.value)


@pytest.mark.parametrize("command", ["run", "backtest"])
def test_a_hole_in_a_table_is_refused_before_training(cli, sea, command):
    Path("crane.csv").write_text(GRID.replace("1.5", ""))
    write_recipe(data={"targets": TARGETS}, operations=lift({"hs": {"table": "crane.csv", "heading": 270}}))
    error = " ".join(cli(command, "site.toml", code=2).stderr.split())
    assert f"site.toml: {STEP}.limits.hs.table: " in error
    assert "line 3: there is no height for period 10 s at heading 90°. Fill it in" in error
    assert not list(Path().glob("waveforge.zarr.models/*/*.npz"))


def table(folder, content):
    (path := folder / "crane.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_height_table(path)[0]


@pytest.mark.parametrize(
    "content",
    [
        GRID.replace("\n", "\r\n").encode("utf-16"),
        "Tp (s);0°;90°;180°\n6;3;1;2\n\n10;2;1,5;0\n".encode("cp1252"),
        "# Aft crane\nheading\\tp,10,6\n180,0,2\n90,1.5,1\n0,2,3\n",
        "Heading,Tp,Hs\n0,6,3\n90,6,1\n180,6,2\n0,10,2\n90,10,1.5\n180,10,0\n",
        "Aft crane of the 200 ft barge\n\n" + GRID,
        "Tp,Heading,Hs,Note\ns,deg,m,\n6,0,3,\n6,90,1,roll\n6,180,2,\n10,0,2,\n10,90,1.5,\n10,180,0,\n",
        "tp,-90,0,90,180\n6,1,3,1,2\n10,1.5,2,1.5,0\n",
    ],
)
def test_a_table_reads_alike_in_any_layout(tmp_path, content):
    found = table(tmp_path, content)
    assert (found.periods, found.headings) == ((6, 10), (0, 90, 180, 270))
    assert found.heights == ((3, 1, 2, 1), (2, 1.5, 0, 1.5))


def test_between_cells_the_lowest_applies_and_beyond_the_periods_none(tmp_path):
    allowed = table(tmp_path, GRID).allowed(np.array([6, 8, 6, 10, 5.9, 10.1]), np.array([0, 0, 350, 270, 0, 0]))
    np.testing.assert_array_equal(allowed, [3, 2, 1, 1.5, np.nan, np.nan])
    np.testing.assert_allclose(table(tmp_path, "tp,hs (ft)\n6,10\n10,5\n").allowed(np.array([6, 7])), [3.048, 1.524])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("tp,heading,hs\n6,0,1\n6,90,1\n10,0,1\n", "no height for period 10 s at heading 90°"),
        (GRID.replace("1.5", "n/a"), 'line 3: "n/a" is not a height'),
        (GRID + "6,3,1,2.5\n", "line 4: period 6 s at heading 180° has a second, different height"),
        ("tp,0,45\n6,1,1\n10,1,1\n", "no heading between 45° and 315°"),
        ("Allowed Hs (ft)\n" + GRID, "line 1 speaks of feet, and the header gives the heights no unit"),
        (GRID + "# Heights are in feet\n", "line 4 speaks of feet"),
        ("6,3\n10,2\n", "line 1 is not the header"),
        ("", "no rows"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        table(tmp_path, content)
