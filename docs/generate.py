"""Write the reference pages from the code. `make docs` runs this, and a test fails if they are out of date."""

from collections.abc import Iterable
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
from waveforge.recipe.schema import STAGES

NOTICE = "<!-- Written by `make docs`. Edit the code's help texts, not this page. -->"
HOW_SET = {
    "reader": "`ingest` passes `--timezone`, `--date-order` and `--column` to each. They have no other options.",
    "source": "Their options come from the environment: `timeout` of `ndbc` is `WAVEFORGE_NDBC_TIMEOUT`.",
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


def plugin_options() -> list[str]:
    parts = ["# Built-in plugins", "`waveforge plugins NAME` prints the same for any installed plugin."]
    for kind in KINDS:
        parts += filter(None, [f"## {kind.title()}s", HOW_SET.get(kind)])
        shown: dict[str, str] = {}
        for name, plugin in installed().usable(kind).items():
            if not plugin.__module__.startswith("waveforge_builtin"):
                continue
            parts += [f"### `{name}`", f"{plugin.summary}."]
            if kind != "reader":
                options = options_table(describe_options(plugin.Options))
                twin = shown.setdefault(options, name) if options.count("\n") > 4 else name
                parts.append(options if twin == name else f"Its options are those of `{twin}`.")
    return parts


def pages() -> dict[str, str]:
    parts = {"commands.md": commands(), "recipe-keys.md": recipe_keys(), "plugin-options.md": plugin_options()}
    return {name: "\n\n".join([NOTICE, *texts]) + "\n" for name, texts in parts.items()}


if __name__ == "__main__":
    for file, text in pages().items():
        Path(__file__).with_name(file).write_text(text, encoding="utf-8")
