"""Contract tests for plugins. Subclass the one for your kind in a pytest file, and name your plugin:

class TestDrift(ModelContract):
    plugin = Drift
"""

from waveforge.plugin.testing.problems import Problem
from waveforge.plugin.testing.publishing import PublisherContract
from waveforge.plugin.testing.reading import ReaderContract, SourceContract
from waveforge.plugin.testing.stages import (
    DecomposerContract,
    ImputerContract,
    ModelContract,
    SelectorContract,
    SurrogateContract,
)

__all__ = [
    "DecomposerContract",
    "ImputerContract",
    "ModelContract",
    "Problem",
    "PublisherContract",
    "ReaderContract",
    "SelectorContract",
    "SourceContract",
    "SurrogateContract",
]
