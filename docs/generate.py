"""Write the reference pages from the code. `make docs` runs this, and a test fails if they are out of date."""

from collections.abc import Iterable
from itertools import combinations, takewhile
from pathlib import Path
from typing import Any

import typer

from waveforge.cli.app import app
from waveforge.ocean.variables import VARIABLES
from waveforge.plugin import installed
from waveforge.plugin.hooks import KINDS
from waveforge.plugin.reference import describe_options
from waveforge.recipe import Data, Recipe, Report, Split, Tune, WeatherWindow
from waveforge.recipe.presentation import Ensemble
from waveforge.recipe.publishing import Retention
from waveforge.recipe.tables import STAGES

Options = list[dict[str, str]]

NOTICE = "<!-- Written by `make docs`. Edit the code's help texts, not this page. -->"
HOW_SET = {
    "reader": "The only options of a reader are `--timezone`, `--date-order` and `--column` of `ingest`.",
    "source": "A source's options are environment variables: `timeout` of `ndbc` is `WAVEFORGE_NDBC_TIMEOUT`.",
}


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    lines = [list(header), *map(list, rows)]
    lines.insert(1, ["---"] * len(lines[0]))
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)


def options_table(options: Iterable[dict[str, str]]) -> str:
    rows = [(f"`{each['name']}`", each["takes"], each["default"], each["meaning"]) for each in options]
    return table(["key", "takes", "default", "meaning"], rows) if rows else "It has no options."


def usage_of(argument: Any) -> str:
    """An argument in the usual notation, which does not depend on typer's version."""
    return (argument.metavar if argument.required else f"[{argument.metavar}]") + "..." * (argument.nargs != 1)


def commands() -> list[str]:
    root: Any = typer.main.get_command(app)
    parts = ["# Commands", "`waveforge --install-completion` sets up completion for bash, zsh or fish."]
    for name, command in root.commands.items():
        context = command.make_context(name, [], resilient_parsing=True)
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        usage = " ".join(["waveforge", name, "[OPTIONS]", *map(usage_of, arguments)])
        helps = [(usage_of(each), each.help) for each in arguments]
        helps += filter(None, (each.get_help_record(context) for each in command.params if each not in arguments))
        rows = [(f"`{flags}`", " ".join(meaning.split())) for flags, meaning in helps]
        parts += [f"## {name}", f"`{usage}`", command.help, table(["argument", "meaning"], rows)]
    return parts


def recipe_keys() -> list[str]:
    plain = [each for each in describe_options(Recipe) if each["takes"] != "table"]
    parts = [
        "# Recipe keys",
        "[Recipes](recipes.md) explains how they work together.",
        "## Top level",
        options_table(plain),
    ]
    tables = {
        "data": Data,
        "split": Split,
        "ensemble": Ensemble,
        "window": WeatherWindow,
        "report": Report,
        "retention": Retention,
        "tune": Tune,
    }
    for name, schema in tables.items():
        parts += [f"## [{name}]", options_table(describe_options(schema))]
    parts += [
        "## " + ", ".join(f"[{name}]" for name in STAGES),
        "`use` names a plugin, and the table's other keys are its [options](plugin-options.md).",
    ]
    parts += [
        "## [[publish]]",
        "`use` names a [publisher](plugin-options.md#publishers), and the rest are its options.",
    ]
    parts += ["## [windows.NAME], [exceedance]", "See [windows and thresholds](report.md#windows-and-thresholds)."]
    rows = [
        (f"`{each.name}`", each.long_name, each.symbol, f"{each.low:g} to {each.high:g}") for each in VARIABLES.values()
    ]
    return [*parts, "## Variables", table(["name", "meaning", "unit", "possible"], rows)]


def plugins_of(kind: str) -> list[str]:
    """The section of one kind of plugin. Options that its plugins share are listed once."""
    plugins = {
        name: plugin
        for name, plugin in installed().usable(kind).items()
        if plugin.__module__.startswith("waveforge_builtin")
    }
    options = {name: [] if kind == "reader" else describe_options(each.Options) for name, each in plugins.items()}
    parts = [f"## {kind.title()}s", *filter(None, [HOW_SET.get(kind)])]

    common = common_options(options, exceptions=0) or common_options(options, exceptions=1)
    lacking = [name for name, own in options.items() if not includes(own, common)]
    if common:
        but = f" except `{lacking[0]}`" if lacking else ""
        parts += [f"Every {kind}{but} has these options, besides any in its own section:", options_table(common)]
    options = {name: own if name in lacking else without(own, common) for name, own in options.items()}

    for name, own in options.items():
        parts += [f"### `{name}`", f"{plugins[name].summary}."]
        if base := base_of(name, options):
            own = without(own, options[base])
            parts.append(f"It has the options of `{base}`" + (", and these:" if own else "."))
        if own:
            parts.append(options_table(own))
    return parts


def includes(options: Options, others: Options) -> bool:
    return all(each in options for each in others)


def without(options: Options, others: Options) -> Options:
    return [each for each in options if each not in others]


def common_options(options: dict[str, Options], exceptions: int) -> Options:
    """The options that every plugin has, leaving aside so many plugins."""
    groups = combinations(options.values(), len(options) - exceptions)
    return max(([each for each in first if all(each in own for own in rest)] for first, *rest in groups), key=len)


def base_of(name: str, options: dict[str, Options]) -> str | None:
    """The plugin whose table gives the most of this plugin's options, if that saves several rows."""
    simpler = takewhile(name.__ne__, sorted(options, key=lambda each: len(options[each])))
    bases = [other for other in simpler if len(options[other]) > 1 and includes(options[name], options[other])]
    return max(bases, key=lambda other: len(options[other]), default=None)


def plugin_options() -> list[str]:
    parts = ["# Built-in plugins", "`waveforge plugins NAME` prints all the options of any installed plugin."]
    return parts + [part for kind in KINDS for part in plugins_of(kind)]


def pages() -> dict[str, str]:
    parts = {"commands.md": commands(), "recipe-keys.md": recipe_keys(), "plugin-options.md": plugin_options()}
    return {name: "\n\n".join([NOTICE, *texts]) + "\n" for name, texts in parts.items()}


if __name__ == "__main__":
    for file, text in pages().items():
        Path(__file__).with_name(file).write_text(text, encoding="utf-8")
