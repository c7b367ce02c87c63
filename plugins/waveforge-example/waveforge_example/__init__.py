"""The module that the entry point names. waveforge calls each hook when it first needs that kind of plugin."""

from waveforge.plugin import Register, hookimpl
from waveforge_example.analogues import Analogues
from waveforge_example.bayesian import Bayesian
from waveforge_example.haar import Haar
from waveforge_example.logbook import Logbook
from waveforge_example.nudged import Nudged
from waveforge_example.tcn import Tcn


@hookimpl
def register_decomposers(register: Register) -> None:
    register(Haar)


@hookimpl
def register_models(register: Register) -> None:
    register(Analogues)
    register(Bayesian)
    register(Nudged)
    register(Tcn)


@hookimpl
def register_publishers(register: Register) -> None:
    register(Logbook)
