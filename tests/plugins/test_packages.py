"""The example package and the tutorial, each installed by pip in a new environment that sees this one's waveforge."""

import json
import os
import re
import shlex
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest
from simulated import write_recipe

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = ROOT / "plugins" / "waveforge-example"
OFFLINE = ("--no-index", "--no-build-isolation", "--disable-pip-version-check")


@pytest.fixture
def shell(cli, tmp_path):
    """Run `pip`, `pytest` or `waveforge` in the new environment."""
    pytest.importorskip("hatchling", reason="it builds the packages without a network")
    home = tmp_path / ".venv"
    venv.create(home, symlinks=True)
    packages = home / "lib" / "python{}.{}".format(*sys.version_info) / "site-packages"
    (packages / "outer.pth").write_text(f"import site; site.addsitedir({site.getsitepackages()[0]!r})\n")
    programs = {
        "pip": lambda arguments: ["-m", "pip", *arguments, *OFFLINE],
        "pytest": lambda arguments: ["-m", "pytest", "-p", "no:cacheprovider", *arguments],
        "waveforge": lambda arguments: ["-c", "from waveforge.cli.app import main; main()", *arguments],
    }

    def shell(program, *arguments):
        # -P keeps the working folder off the path, so that only what pip installed can be imported.
        command = [home / "bin" / "python", "-P", *programs[program](arguments)]
        done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTEST_ADDOPTS": ""})
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return shell


@pytest.mark.slow
def test_the_example_is_listed_passes_its_tests_and_runs_in_a_recipe(shell, sea, tmp_path):
    shell("pip", "install", EXAMPLE)
    assert list(tmp_path.glob(".venv/lib/*/site-packages/waveforge_example/py.typed"))
    listed = json.loads(shell("waveforge", "plugins", "--json"))
    ours = {(row["kind"], row["name"]) for row in listed if row["package"] == "waveforge-example 0.1.0"}
    models = {("model", name) for name in ("analogues", "bayesian-ridge", "nudged", "tcn")}
    assert ours == {("decomposer", "haar"), ("publisher", "logbook"), *models}
    assert " passed" in shell("pytest", EXAMPLE / "tests")

    [recipe] = re.findall(r"```toml\n(.*?)```", (EXAMPLE / "README.md").read_text("utf-8"), re.DOTALL)
    Path("site.toml").write_text(recipe.replace("41040", "east"))
    record = json.loads(shell("waveforge", "backtest", "site.toml", "--set", "data.inputs=*:hs", "--json"))
    errors = {row["model"]: row["rmse"] for row in record["scores"]}
    assert errors["haar+analogues"] < errors["persistence"]
    shell("waveforge", "run", "site.toml", "--set", "decompose=", "--set", "model.use=persistence")
    assert "east: stale." in Path("logbook.txt").read_text("utf-8")


@pytest.mark.slow
def test_the_tutorial_gives_a_passing_plugin_in_under_40_lines(shell, cli, sea):
    tutorial = (ROOT / "docs" / "plugins.md").read_text("utf-8").split("\n## ")[1]
    blocks = re.findall(r"(?:`([\w.]+)`)?:\n\n```\w+\n(.*?)```", tutorial, re.DOTALL)
    assert len(blocks) == tutorial.count("```") / 2
    assert sum(len(code.splitlines()) for _, code in blocks) < 40
    *files, (_, commands) = blocks
    for name, code in files:
        Path(name).write_text(code)
    _, tested, listed = (shell(*shlex.split(command)) for command in commands.splitlines())
    assert " passed" in tested
    assert "from waveforge-damped 0.1.0" in listed
    shell("waveforge", "run", write_recipe(model={"use": "damped"}))
    assert len(Path("results/site/result.csv").read_text().splitlines()) == 1 + 6
