"""What a user is told about a recipe, before any work starts."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from waveforge import Recipe
from waveforge.errors import InputError

TEXT = """# Côte sauvage
job = "forecast"

[data]
targets = ["east:hs"]
horizon = "6h"

[model]
use = "ar"
order = 2
"""


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ("model.use=lstn", 'model.use: no model named "lstn". Did you mean "lstm"?'),
        ("data.horizn=6h", 'data.horizn: unknown key. Did you mean "horizon"?'),
        ("horizon=6h", 'horizon: unknown key. Did you mean "data.horizon"?'),
        ("data.seed=1", "data.seed: unknown key. Move seed above the first [table]"),
        ("model.ordr=3", 'model.ordr: unknown key. Did you mean "order"?'),
        ("model.order=0", "model.order: input should be greater than or equal to 1, not 0"),
        ("job=forcast", 'job: "forcast" is not allowed. Did you mean "forecast"?'),
        ("data.targets=easr:hs", 'no station "easr". Did you mean "east"?'),
        ("data.targets=east:hz", 'data.targets: no variable named "hz". Did you mean'),
        ("data.inputs=east:sst", 'data.inputs: east has no "sst" readings'),
        ("data.inputs=north*:hs", 'data.inputs: no station matches "north*"'),
        ("data.targets=east", 'data.targets: "east" is not a series'),
        ("data.targets=", "data.targets: missing"),
        ("data.horizon=48", "data.horizon: 48 is not a duration"),
        ("data.horizon=90min", "data.horizon: 90min is not a whole number of 1h steps"),
        ("data.horizon=0h", "data.horizon: must be at least one step"),
        ("data.horizon=9999d", "data.horizon: 239976 steps is over the limit of 1000"),
        ("data.step=1s", 'data.step: 1s is below the limit of "1min"'),
        ("data.later=6h", "data.later: only a reconstruct job takes it"),
        ("split.test=03/04/2020", "split.test: '03/04/2020' is not a date. Write the year first"),
        ("split.test=2020", "split.test: 2020 is neither a date"),
        ("split.test=2030-01-01", "split: the test period has 0 observed slots"),
        ("split={validation=0.2,test=0.2}", "split.validation: 0.2 must come before test"),
        ("split={validation=2020-02-20,test=0.5}", "split: the validation period has 0 observed slots"),
        ("model=ridge", "model: must be a table"),
        ("impute.max_gap=3h", "impute.use: missing"),
        ('window={limits={tz=5},duration="3h"}', 'window.limits: "tz" is not in data.targets'),
        ('window={limits={hs=2},duration="9h"}', "window.duration: must lie between one step and the horizon"),
        ('model={use="blend",members=["ridge","rdge"]}', 'model.members: no model named "rdge"'),
        ("nonsense", '--set "nonsense" has no key and value'),
    ],
)
def test_a_fault_is_one_line_that_names_the_file_and_key(cli, sea, change, told):
    Path("site.toml").write_text(TEXT, encoding="utf-8")
    result = cli("backtest", "site.toml", "--set", change, code=2)
    [line] = [line for line in result.stderr.splitlines() if "left out" not in line]
    assert line.startswith("error: site.toml: ")
    assert told in line
    assert not Path("results").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_recipe_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    (path := tmp_path / "site.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    expected = {
        "job": "forecast",
        "data": {"targets": ["east:hs"], "horizon": "6h"},
        "model": {"use": "ar", "order": 2},
    }
    assert Recipe.load(path).table() == expected


def test_broken_toml_shows_the_line(cli):
    Path("site.toml").write_text(TEXT.replace('"6h"', "“6h”"), encoding="utf-8")
    told = cli("run", "site.toml", code=2).stderr
    assert all(part in told for part in ("line 6", "horizon = “6h”", "straight quotes"))
    assert "cannot read the recipe" in cli("run", "absent.toml", code=2).stderr


def test_changing_the_plugin_drops_only_the_options_that_it_lacks():
    recipe = Recipe.parse(
        {"job": "forecast", "data": {"targets": "A:HS"}, "model": {"use": "ar", "order": 2, "seasonal": True}}
    )
    assert recipe.changed(["model.use=ridge"]).table()["model"] == {"use": "ridge", "seasonal": True}
    assert recipe.data.targets == ["a:hs"]


def test_the_key_follows_what_a_model_depends_on():
    recipe = Recipe.parse({"job": "forecast", "data": {"targets": ["a:hs"]}})
    same = ["max_age=3h", "split.test=0.9", "data.step=60min", "model.use=auto"]
    other = ["seed=1", "data.horizon=6h", "model.use=ridge", "metric=mae"]
    assert {recipe.changed([change]).key() for change in same} == {recipe.key()}
    assert len({recipe.key(), *(recipe.changed([change]).key() for change in other)}) == 5


def test_the_resolved_recipe_is_a_recipe():
    recipe = Recipe.parse({"job": "forecast", "data": {"targets": ["a:hs"]}, "decompose": {"use": "emd"}})
    assert Recipe.parse(recipe.resolved()).resolved() == recipe.resolved()


KEYS = [
    *Recipe.model_fields,
    *(
        f"data.{key}"
        for key in ("targets", "inputs", "stations", "step", "horizon", "lookback", "validate", "positions")
    ),
    *("split.test", "split.end", "model.use", "model.members", "decompose.use", "window.limits", "tune.space"),
]
VALUES = st.recursive(
    st.one_of(
        st.booleans(),
        st.integers(),
        st.floats(),
        st.text(),
        st.dates(),
        st.times(),
        st.sampled_from(["0h", "1d", "*:*", "blend", "nowcast"]),
    ),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["use", "hs", "x"]), inner, max_size=2),
    max_leaves=3,
)


@pytest.mark.slow
@settings(max_examples=500)
@given(st.dictionaries(st.sampled_from(KEYS), VALUES, min_size=1, max_size=2))
def test_any_value_is_accepted_or_explained(changes):
    try:
        recipe = Recipe.parse({"job": "forecast", "data": {"targets": ["a:hs"]}}, changes)
    except InputError as error:
        assert str(error).startswith("recipe: ")
    else:
        assert recipe.changed({}).key() == recipe.key()
