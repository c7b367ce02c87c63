"""Faulty packages, found through real entry points and met through the real command line."""

import json
import sys
from textwrap import dedent, indent

import pytest
from simulated import write_recipe

from waveforge.plugin import installed

IMPORTS = "import sys\nimport numpy as np\nfrom waveforge.plugin import *\n"
TABLES = {"Imputer": "impute", "Selector": "select", "Decomposer": "decompose", "Model": "model"}
SOUND = """
def fit(self, train, validation):
    pass

def predict(self, windows):
    return np.nan_to_num(latest(windows.values)[:, None, :1], nan=1).repeat(len(self.task.leads), axis=1)
"""


def source(body="", base="Model", name="mine"):
    """A module with one plugin. A model is sound until `body` overrides part of it."""
    members = f'name = "{name}"\nsummary = "A test"\n{SOUND if base == "Model" else ""}\n{dedent(body)}'
    hook = f"@hookimpl\ndef register_{base.lower()}s(register):\n    register(Mine)\n"
    return f"{IMPORTS}class Mine({base}):\n{indent(members, '    ')}\n{hook}"


@pytest.fixture
def install(cli, tmp_path, monkeypatch):
    modules = []

    def install(package, code):
        folder, module = tmp_path / package, f"{package}_plugin"
        (info := folder / f"{package}-1.0.dist-info").mkdir(parents=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[waveforge]\n{package} = {module}\n")
        (folder / f"{module}.py").write_text(code)
        monkeypatch.syspath_prepend(folder)
        modules.append(module)
        installed.cache_clear()

    yield install
    for module in modules:
        sys.modules.pop(module, None)
    installed.cache_clear()


def names(result):
    return {row["name"] for row in json.loads(result.stdout)}


def error_of(result):
    [line] = [line for line in result.stderr.splitlines() if line.startswith("error: ")]
    assert "Traceback" not in result.stderr
    return line


@pytest.mark.parametrize(
    ("code", "warning"),
    [
        ("import no_such_library", "could not load acme 1.0 (ModuleNotFoundError"),
        ("def broken(:", "could not load acme 1.0 (SyntaxError"),
        ("raise SystemExit(3)", "could not load acme 1.0 (SystemExit"),
        (source().replace("register(Mine)", "register(Mine); 1 / 0"), "the models of acme 1.0 (ZeroDivisionError"),
        (source().replace("(register)", "(other)"), "could not load acme 1.0 (PluginValidationError"),
        (source().replace("register_models", "register_model"), 'Did you mean "register_models"?'),
        (source().replace("@hookimpl", ""), "acme 1.0 offers no plugins"),
        (source("class Options(Model.Options):\n    when: np.ndarray = 0"), "Options that pydantic cannot use"),
        (source("class Options:\n    pass"), "must derive its Options from Model.Options"),
        (source(base="Selector"), 'selector "mine" from acme 1.0 does not define select'),
        (source().replace("register_models", "register_imputers"), "derived from waveforge.plugin.Imputer"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_broken_package_warns_and_disables_only_itself(cli, install, code, warning):
    install("acme", code)
    install("sound", source(name="theirs"))
    result = cli("plugins", "--json")
    [line] = result.stderr.splitlines()
    assert line.startswith("warning: ") and warning in line
    assert names(result) & {"mine", "theirs", "ridge"} == {"theirs", "ridge"}


def test_jobs_go_on_beside_a_broken_package(cli, install, sea):
    install("acme", "import no_such_library")
    install("sound", source())
    assert cli("backtest", write_recipe(model={"use": "mine"})).stderr.count("could not load acme") == 1


@pytest.mark.slow
def test_a_duplicate_name_is_an_error_only_where_it_is_used(cli, install, sea):
    install("acme", source())
    install("rival", source())
    line = error_of(cli("backtest", write_recipe(model={"use": "mine"}), code=1))
    assert all(part in line for part in ("acme 1.0", "rival 1.0", 'both offer a model named "mine"'))
    cli("backtest", write_recipe())


def test_a_built_in_name_cannot_be_taken_over(cli, install):
    install("acme", source(name="ridge"))
    assert 'both offer a model named "ridge"' in error_of(cli("plugins", "ridge", code=1))


def test_another_api_version_is_refused(cli, install, sea):
    install("acme", source("api_version = 2"))
    line = error_of(cli("run", write_recipe(model={"use": "mine"}), code=1))
    assert 'model "mine" from acme 1.0 is written for plugin API 2, and this waveforge has API 1' in line


@pytest.mark.parametrize(
    ("base", "body", "cause"),
    [
        ("Model", "def predict(self, w): return np.ones(len(w))", "must return (origin, lead, target)"),
        ("Model", "def predict(self, w): return np.full((len(w), 6, 1), np.nan)", "NaN or infinite"),
        ("Model", "def predict(self, w): return 'calm'", "failed in predict (ValueError"),
        ("Model", "def fit(self, train, validation): 1 / 0", "failed in fit (ZeroDivisionError"),
        ("Model", "def fit(self, train, validation): sys.exit(0)", "failed in fit (SystemExit"),
        ("Model", "def fit(self, train, validation): self.tree_ = object()", "cannot save state.tree_"),
        (
            "Model",
            "sound = predict\ndef predict(self, w): return np.roll(self.sound(w), -6, axis=0)",
            "when asked for that origin alone",
        ),
        ("Imputer", "def fill(self, w): return w.values[:, -1]", "must return (origin, lag, channel)"),
        ("Imputer", "def fill(self, w): raise KeyError('x')", "failed in fill (KeyError"),
        ("Selector", "def select(self, train): return np.full(train.channels, np.nan)", "NaN or infinite"),
        ("Decomposer", "def decompose(self, signals): return signals", "must return (window, component, time)"),
    ],
)
def test_a_fault_in_a_job_is_blamed_on_the_plugin(cli, install, sea, tmp_path, base, body, cause):
    install("acme", source(body, base))
    line = error_of(cli("backtest", write_recipe(**{TABLES[base]: {"use": "mine"}}), code=1))
    assert f'{base.lower()} "mine"' in line and cause in line
    assert not list(tmp_path.glob("results/site/*.*"))


@pytest.mark.parametrize("memory", ["self.seen", "self.seen_", "type(self).shared"])
def test_a_model_that_remembers_the_test_period_fails_the_audit(cli, sea, install, memory):
    body = f"""
    shared = {{}}

    def __init__(self, options, task):
        super().__init__(options, task)
        self.seen, self.seen_ = {{}}, {{}}

    def predict(self, windows):
        newest, hours = np.nan_to_num(latest(windows.values)[:, 0], nan=1), windows.origins.astype("M8[h]").astype(int)
        {memory}.update(zip(map(str, hours), newest.tolist()))
        ahead = [[{memory}.get(str(hour + lead), now) for lead in self.task.leads] for hour, now in zip(hours, newest)]
        return np.array(ahead)[..., None]
    """
    install("acme", source(body))
    assert "when asked for that origin alone" in error_of(cli("backtest", write_recipe(model={"use": "mine"}), code=1))
