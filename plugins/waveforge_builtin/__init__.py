"""The built-in plugins. They load through the same entry point and hooks as any other package's."""

from importlib import import_module

from waveforge.plugin import Register, hookimpl


def _offer(subpackage: str, register: Register) -> None:
    for plugin in import_module(f"{__name__}.{subpackage}").PLUGINS:
        register(plugin)


@hookimpl
def register_readers(register: Register) -> None:
    _offer("readers", register)


@hookimpl
def register_sources(register: Register) -> None:
    _offer("sources", register)


@hookimpl
def register_imputers(register: Register) -> None:
    _offer("imputers", register)


@hookimpl
def register_selectors(register: Register) -> None:
    _offer("selectors", register)


@hookimpl
def register_decomposers(register: Register) -> None:
    _offer("decomposers", register)


@hookimpl
def register_models(register: Register) -> None:
    _offer("models", register)
    _offer("models.classical", register)
    _offer("models.networks", register)


@hookimpl
def register_surrogates(register: Register) -> None:
    _offer("surrogates", register)


@hookimpl
def register_publishers(register: Register) -> None:
    _offer("publishers", register)
