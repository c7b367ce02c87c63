"""The public names document their parameters and results, and their examples run."""

import ast
import dataclasses
import doctest
import inspect
import re
import textwrap
from importlib import import_module
from itertools import pairwise

import pytest

MODULES = ["", ".errors", ".learning", ".plugin", ".plugin.hooks", ".plugin.reading", ".plugin.testing"]
MAIN = "forecast backtest reconstruct ingest run climate Store Recipe Result Model Reader Publisher"
INCOMPLETE = {"siting", "Siting"}
"""The names whose docstrings do not pass yet."""


def ours(thing):
    return callable(thing) and getattr(thing, "__module__", "").startswith("waveforge.")


def exported():
    for module in (import_module(f"waveforge{name}") for name in MODULES):
        defined = [name for name, each in vars(module).items() if ours(each) and each.__module__ == module.__name__]
        yield from (getattr(module, name) for name in getattr(module, "__all__", defined) if name[0] != "_")


def public():
    """The exported functions and classes, and the classes' own and inherited methods, by qualified name."""
    found = list(filter(ours, exported()))
    for cls in list(filter(inspect.isclass, found)):
        for base in filter(ours, cls.__mro__):
            members = (getattr(base, name, None) for name in vars(base) if name[0] != "_" or name == "__call__")
            found += [each for each in members if ours(each) and not inspect.isclass(each)]
    return {each.__qualname__: each for each in found if each.__name__ != "<lambda>"}  # a field's default is no method


PUBLIC = public()


def section(docstring, title):
    """The names that a NumPy section lists."""
    found = re.search(rf"^{title}\n-+\n(.*?)(?:\n\n|\Z)", docstring, re.MULTILINE | re.DOTALL)
    entries = re.findall(r"^(\S.*)\n {4}\S", found[1], re.MULTILINE) if found else []
    return {name.strip("* ") for entry in entries for name in entry.partition(":")[0].split(",")}


def parameter_faults(docstring, names):
    """A parameter is listed under Parameters or, in a short docstring, named in backticks."""
    listed = section(docstring, "Parameters")
    named = listed or set(re.findall(r"`(\w+)`", docstring))
    yield from (f"does not describe `{name}`" for name in names if name not in named and name != "self")
    yield from (f"describes `{name}`, which it does not take" for name in sorted(listed - set(names)))


def function_faults(function):
    docstring, signature = inspect.getdoc(function) or "", inspect.signature(function)
    if not docstring:
        yield "has no docstring"
    if not function.__name__.startswith(("test_", "pytest_")):  # pytest gives these their arguments
        yield from parameter_faults(docstring, signature.parameters)
    returns = not re.fullmatch(r"None|.*Iterator\[None\]", str(signature.return_annotation))
    if returns and not re.search(r"\A(Return|Yield) |^(Returns|Yields)\n-+\n\S", docstring, re.MULTILINE):
        yield "does not say what it returns"


def class_faults(cls):
    if not cls.__doc__ or cls.__doc__.startswith(f"{cls.__name__}("):  # a dataclass makes one of its signature
        yield "has no docstring"
    elif dataclasses.is_dataclass(cls) or issubclass(cls, tuple):
        body = ast.parse(textwrap.dedent(inspect.getsource(cls))).body[0].body
        bare = [a.target.id for a, b in pairwise([*body, None]) if type(a) is ast.AnnAssign and type(b) is not ast.Expr]
        yield from parameter_faults(inspect.getdoc(cls), [name for name in bare if name[0] != "_"])
    elif ours(cls.__init__):
        # An inherited constructor is described by the class itself, or by any of its bases.
        names = inspect.signature(cls.__init__).parameters
        docstrings = (inspect.getdoc(base) or "" for base in filter(ours, cls.__mro__))
        yield from min((list(parameter_faults(docstring, names)) for docstring in docstrings), key=len)


def test_parameters_and_results_are_documented():
    assert {*MAIN.split(), "Corrections.undo", "Learner.predict", "register_models", "solve_ridge"} <= set(PUBLIC)
    faults = [
        f"{thing.__module__}: {name} {fault}"
        for name, thing in PUBLIC.items()
        if name not in INCOMPLETE
        for fault in (class_faults if inspect.isclass(thing) else function_faults)(thing)
    ]
    assert not faults, "\n".join(faults)


def test_an_incomplete_docstring_is_noticed():
    def flux(hs, te) -> float:
        """Wave power from `te`.

        Parameters
        ----------
        hs, tz
            The sea state.
        """

    assert list(function_faults(flux)) == [
        "does not describe `te`",
        "describes `tz`, which it does not take",
        "does not say what it returns",
    ]


@pytest.mark.parametrize("name", sorted({*MAIN.split(), *(n for n in PUBLIC if ">>>" in (PUBLIC[n].__doc__ or ""))}))
def test_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {"__name__": "example"}, name, None, 0)
    report = []
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert attempted and not failed, "".join(report) or f"{name} has no example"
