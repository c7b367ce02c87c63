"""The pluggy hooks. A package names a module in the `waveforge` entry-point group, and implements any of these."""

from collections.abc import Callable

import pluggy

from waveforge.plugin.base import Plugin

ENTRY_POINT_GROUP = "waveforge"
KINDS = ("reader", "source", "imputer", "selector", "decomposer", "model", "surrogate", "publisher")

Register = Callable[[type[Plugin]], None]

hookspec = pluggy.HookspecMarker("waveforge")
hookimpl = pluggy.HookimplMarker("waveforge")


@hookspec
def register_readers(register: Register) -> None:
    """Call `register` with each `Reader` class."""


@hookspec
def register_sources(register: Register) -> None:
    """Call `register` with each `Source` class."""


@hookspec
def register_imputers(register: Register) -> None:
    """Call `register` with each `Imputer` class."""


@hookspec
def register_selectors(register: Register) -> None:
    """Call `register` with each `Selector` class."""


@hookspec
def register_decomposers(register: Register) -> None:
    """Call `register` with each `Decomposer` class."""


@hookspec
def register_models(register: Register) -> None:
    """Call `register` with each `Model` class."""


@hookspec
def register_surrogates(register: Register) -> None:
    """Call `register` with each `Surrogate` class."""


@hookspec
def register_publishers(register: Register) -> None:
    """Call `register` with each `Publisher` class."""
