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
    """Add readers.

    Parameters
    ----------
    register
        Call it with each `Reader` class.
    """


@hookspec
def register_sources(register: Register) -> None:
    """Add sources.

    Parameters
    ----------
    register
        Call it with each `Source` class.
    """


@hookspec
def register_imputers(register: Register) -> None:
    """Add imputers.

    Parameters
    ----------
    register
        Call it with each `Imputer` class.
    """


@hookspec
def register_selectors(register: Register) -> None:
    """Add selectors.

    Parameters
    ----------
    register
        Call it with each `Selector` class.
    """


@hookspec
def register_decomposers(register: Register) -> None:
    """Add decomposers.

    Parameters
    ----------
    register
        Call it with each `Decomposer` class.
    """


@hookspec
def register_models(register: Register) -> None:
    """Add models.

    Parameters
    ----------
    register
        Call it with each `Model` class.
    """


@hookspec
def register_surrogates(register: Register) -> None:
    """Add surrogates.

    Parameters
    ----------
    register
        Call it with each `Surrogate` class.
    """


@hookspec
def register_publishers(register: Register) -> None:
    """Add publishers.

    Parameters
    ----------
    register
        Call it with each `Publisher` class.
    """
