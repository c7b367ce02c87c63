"""Base classes of the plugins that a recipe chains: imputer, selector, decomposer, model and surrogate."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from datetime import timedelta
from typing import Any, Literal

import numpy as np
from pydantic import Field

from waveforge.plugin.base import Duration, Plugin
from waveforge.plugin.pretraining import Coverage, TrainingSeries
from waveforge.plugin.samples import QUANTILES, Samples, Task, Windows


class Stage(Plugin, ABC):
    """A plugin that is built for one task. Attributes whose names end in `_` are what it has learned."""

    def __init__(self, options: Any, task: Task) -> None:
        super().__init__(options)
        self.task = task

    def state(self) -> dict[str, Any]:
        """What to save: arrays, bytes, numbers, text and None, in lists and dicts. Nothing is pickled."""
        return {name: value for name, value in vars(self).items() if name.endswith("_")}

    def restore(self, state: dict[str, Any]) -> None:
        """Take back what `state` gave, on a new instance. Tuples return as lists."""
        vars(self).update(state)

    def describe(self) -> dict[str, Any]:
        """JSON for `run.json` and the report.

        The report draws `loss` ({"train": [...], "validation": [...]}, one value an epoch), `features`
        ({label: weight}) and `notes` (sentences), and lists any other plain value under its key.
        """
        return {}


class Imputer(Stage):
    """Fills gaps in the inputs. The core calls it as each gap closes, and at each origin that lies in a gap."""

    kind = "imputer"

    class Options(Plugin.Options):
        max_gap: Duration = timedelta(hours=6)
        """The longest gap to fill. Longer ones stay gaps."""

    @property
    def lookback(self) -> int:
        """Steps in each window that `fill` gets. It must cover the longest gap and a reading at each end."""
        return self.task.steps(self.options.max_gap) + 2

    def fit(self, history: np.ndarray) -> None:
        """Learn from the training period: (time, channel) on the step grid, NaN for gaps."""

    @abstractmethod
    def fill(self, windows: Windows) -> np.ndarray:
        """Return (origin, lag, channel) with gaps filled; NaN declines.

        The core keeps real readings, applies `max_gap` and holds the result to the physical range.
        """


class Selector(Stage):
    """Chooses among the inputs, from training data only."""

    kind = "selector"

    @property
    def lookback(self) -> int:
        return 1

    @abstractmethod
    def select(self, train: Samples) -> np.ndarray:
        """Return a weight for each input channel; 0 drops it. A target's own history is kept regardless."""


class Decomposer(Stage):
    """Splits a series into components that sum to it."""

    kind = "decomposer"

    class Options(Plugin.Options):
        components: int = Field(6, ge=2, le=16)
        """How many components, the residue included."""
        window: Duration = timedelta(hours=500)
        """How much history is decomposed at each origin."""
        combine: Literal["sum", "inputs"] = "sum"
        """`sum` fits a model to each component and adds the forecasts; `inputs` gives them all to one model."""
        scope: Literal["causal", "whole-record"] = "causal"
        """`whole-record` decomposes past and future together, as some papers do. For comparison in backtests only."""

    @abstractmethod
    def decompose(self, signals: np.ndarray) -> np.ndarray:
        """From (window, time) float64 without gaps to (window, component, time), fastest component first."""


class Learner(Stage):
    """What models and surrogates share."""

    history = "48h"
    """The history wanted when the recipe sets no `data.lookback`."""

    @property
    def lookback(self) -> int:
        """Steps in each window."""
        return self.task.lookback or self.task.steps(self.history)

    @abstractmethod
    def fit(self, train: Samples, validation: Samples) -> None:
        """Learn from `train`, and use `validation` only to make choices: the intervals are calibrated on it."""

    def refit(self, samples: Samples) -> None:
        """Learn again from both periods, keeping the choices that `fit` made. Optional."""

    def out_of_fold(self) -> np.ndarray | None:
        """Optional: (origin, lead, target) forecasts of the samples that `refit` has just had, each made without them.

        The intervals are then learned from these, and not from the validation period alone. An origin may be all NaN.
        """
        return None

    @abstractmethod
    def predict(self, windows: Windows) -> np.ndarray:
        """Return (origin, lead, target) in physical units, finite even if the windows have gaps or an empty channel."""

    def predict_quantiles(self, windows: Windows, values: np.ndarray) -> np.ndarray | None:
        """Optional: (origin, lead, target, level) ascending `QUANTILES`, given the `values` that `predict` returned.

        The core calibrates them. A target that is NaN throughout gets the core's own, as a direction always does.
        """
        return None

    def predict_members(self, windows: Windows, values: np.ndarray, count: int) -> np.ndarray | None:
        """Optional: (origin, lead, target, member), `count` possible paths around the `values` that `predict` returned.

        The core calibrates their spread, and keeps their order between leads and targets.
        """
        return None


def member_fault(members: np.ndarray, values: np.ndarray, count: int) -> str | None:
    """What is wrong with a result of `predict_members`, if anything."""
    if members.shape != (shape := (*values.shape, count)):
        return f"must return members of shape (origin, lead, target, member) = {shape}, and gave {members.shape}"
    return None if np.isfinite(members).all() else "must return members that are finite"


def quantile_fault(quantiles: np.ndarray, values: np.ndarray) -> str | None:
    """What is wrong with a result of `predict_quantiles`, if anything."""
    if quantiles.shape != (shape := (*values.shape, len(QUANTILES))):
        return f"must return quantiles of shape (origin, lead, target, level) = {shape}, and gave {quantiles.shape}"
    if not (np.isfinite(quantiles).all(axis=(0, 1, 3)) | np.isnan(quantiles).all(axis=(0, 1, 3))).all():
        return "must return quantiles that are finite, or NaN throughout for a target that has none"
    return None


class Model(Learner):
    """Forecasts or reconstructs."""

    kind = "model"
    needs_own_history = False
    """It extrapolates each target's past, so it cannot reconstruct."""
    takes_guidance = False
    """It uses `task.guidance` and `windows.guidance`, and copes where they are NaN."""
    automatic = False
    """Where the recipe names no guidance, it is given all that the store has, and where no inputs, neighbours."""
    needs_training = True
    """If False, it can forecast from a record of half a day, and `fit` may get only a few samples."""
    pretrain_variables: tuple[str, ...] = ()
    """The variables that `pretrain` takes. Empty if the model has no `pretrain`."""

    class Options(Plugin.Options):
        seasonal: bool = False
        """Fit a model for each calendar month, on that month and its two neighbours."""

    @classmethod
    def pretrained_on(cls, options: Any) -> list[Coverage]:
        """The readings that its weights have already seen. The core checks every test period against them."""
        return []

    @classmethod
    def pretrain(
        cls, series: Sequence[TrainingSeries], samples: int, seed: int, device: str, about: dict[str, Any]
    ) -> tuple[bytes, dict[str, Any]]:
        """For `waveforge pretrain`: the content of a file of weights that records `about`, and JSON on the training."""
        raise NotImplementedError


class Surrogate(Learner):
    """Maps the sea at the buoys to a compressed field. Its targets are the field's components, at lead 0."""

    kind = "surrogate"
