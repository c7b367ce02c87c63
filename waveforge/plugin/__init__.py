"""Everything a plugin author imports. Readers and sources find their part in `waveforge.plugin.reading`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from waveforge.errors import InputError, TryLaterError, suggest
from waveforge.feedback import degrade, log, progress
from waveforge.ocean.seasons import calendar_month
from waveforge.ocean.variables import VARIABLES, Variable
from waveforge.plugin.base import API_VERSION, Duration, Options, Plugin
from waveforge.plugin.gaps import SILENT_AFTER, bridge, carry_forward, latest, next_reading, previous_reading
from waveforge.plugin.hooks import Register, hookimpl
from waveforge.plugin.pretraining import Coverage, TrainingSeries
from waveforge.plugin.publishing import Message, Outlook, Publisher, Site, Start
from waveforge.plugin.registry import installed
from waveforge.plugin.samples import QUANTILES, Channel, Guidance, GuidanceChannel, Samples, Task, Windows
from waveforge.plugin.stages import Decomposer, Imputer, Learner, Model, Selector, Surrogate

if TYPE_CHECKING:
    from waveforge.learning import FeatureTable, NeighbourSearch, SklearnModel
else:

    def __getattr__(name: str) -> Any:
        """The names that are offered here and defined in `waveforge.learning`, which builds on this package."""
        if name not in __all__:
            raise AttributeError(f"module 'waveforge.plugin' has no attribute {name!r}")
        return getattr(import_module("waveforge.learning"), name)


__all__ = [
    "API_VERSION",
    "QUANTILES",
    "SILENT_AFTER",
    "VARIABLES",
    "Channel",
    "Coverage",
    "Decomposer",
    "Duration",
    "FeatureTable",
    "Guidance",
    "GuidanceChannel",
    "Imputer",
    "InputError",
    "Learner",
    "Message",
    "Model",
    "NeighbourSearch",
    "Options",
    "Outlook",
    "Plugin",
    "Publisher",
    "Register",
    "Samples",
    "Selector",
    "Site",
    "SklearnModel",
    "Start",
    "Surrogate",
    "Task",
    "TrainingSeries",
    "TryLaterError",
    "Variable",
    "Windows",
    "bridge",
    "calendar_month",
    "carry_forward",
    "degrade",
    "hookimpl",
    "installed",
    "latest",
    "log",
    "next_reading",
    "previous_reading",
    "progress",
    "suggest",
]
