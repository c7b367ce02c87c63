"""Everything a plugin author imports. Readers and sources find their part in `waveforge.plugin.reading`."""

from waveforge.errors import InputError, TryLaterError, suggest
from waveforge.feedback import degrade, log, progress
from waveforge.ocean.seasons import calendar_month
from waveforge.ocean.variables import VARIABLES, Variable
from waveforge.plugin.base import API_VERSION, Duration, Options, Plugin
from waveforge.plugin.features import FeatureTable
from waveforge.plugin.gaps import bridge, carry_forward, latest, next_reading, previous_reading
from waveforge.plugin.hooks import Register, hookimpl
from waveforge.plugin.neighbours import NeighbourSearch
from waveforge.plugin.pretraining import Coverage, TrainingSeries
from waveforge.plugin.registry import installed
from waveforge.plugin.regression.scikit_learn import SklearnModel
from waveforge.plugin.samples import QUANTILES, Channel, Guidance, GuidanceChannel, Samples, Task, Windows
from waveforge.plugin.stages import Decomposer, Imputer, Learner, Model, Selector, Surrogate

__all__ = [
    "API_VERSION",
    "QUANTILES",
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
    "Model",
    "NeighbourSearch",
    "Options",
    "Plugin",
    "Register",
    "Samples",
    "Selector",
    "SklearnModel",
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
