"""Heavy libraries load only when they are needed."""

import re
import subprocess
import sys

import pytest
import simulated

from waveforge import __version__
from waveforge.cli.app import COMMANDS

SCRIPT = """
import sys
from waveforge.cli.app import main
try:
    main()
except SystemExit as exit:
    assert not exit.code
print(*{name.partition(".")[0] for name in sys.modules}, file=sys.stderr)
"""


def imported(*arguments):
    done = subprocess.run([sys.executable, "-c", SCRIPT, *arguments], capture_output=True, text=True, check=True)
    return done.stdout, set(done.stderr.splitlines()[-1].split())


def test_help_and_version_load_no_numpy():
    for argument, expected in (("--help", "backtest"), ("--version", f"waveforge {__version__}")):
        printed, modules = imported(argument)
        assert expected in printed
        assert "typer" in modules
        assert not modules & {"numpy", "pydantic", "pandas"}


@pytest.mark.slow
def test_listing_plugins_loads_none_of_their_libraries():
    printed, modules = imported("plugins")
    assert all(name in printed for name in ("seq2seq", "ceemdan", "lrtc-tnn", "ndbc"))
    assert not modules & {"tensorflow", "keras", "numba", "sklearn", "PyEMD", "optuna", "httpx"}


@pytest.mark.slow
def test_the_default_model_needs_neither_tensorflow_nor_scikit_learn(sea):
    simulated.write_recipe(model={})
    training, warm = (imported("run", "site.toml")[1] for _ in range(2))
    assert "sklearn" not in training
    assert "tensorflow" not in training
    assert not warm & {"tensorflow", "sklearn"}


def test_shell_completion(cli, monkeypatch):
    for name, value in {
        "_WAVEFORGE_COMPLETE": "complete_bash",
        "COMP_WORDS": "waveforge back",
        "COMP_CWORD": "1",
    }.items():
        monkeypatch.setenv(name, value)
    assert imported()[0].split() == ["backtest"]


def test_the_errors_come_with_the_package():
    script = "import waveforge; print(waveforge.errors.InputError.exit_code)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "2\n"


def test_no_usage_line_doubles_its_brackets_or_dots(cli):
    lines = [cli(name, "--help").stdout.splitlines()[0] for name in COMMANDS]
    assert all(line.startswith("Usage:") for line in lines)
    assert [line for line in lines if re.search(r"\[\[|\.{3}.*\.{3}", line)] == []
