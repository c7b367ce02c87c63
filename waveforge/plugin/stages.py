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
    """A plugin that is built for one task. Attributes whose names end in `_` are what it has learned.

    Parameters
    ----------
    options
        Its settings, as for `Plugin`.
    task
        The problem to solve. It is kept as `self.task`.
    """

    def __init__(self, options: Any, task: Task) -> None:
        super().__init__(options)
        self.task = task

    def state(self) -> dict[str, Any]:
        """Return what to save: arrays, bytes, numbers, text and None, in lists and dicts. Nothing is pickled."""
        return {name: value for name, value in vars(self).items() if name.endswith("_")}

    def restore(self, state: dict[str, Any]) -> None:
        """Take back the `state` that was saved, on a new instance. Tuples return as lists."""
        vars(self).update(state)

    def describe(self) -> dict[str, Any]:
        """Return JSON for `run.json` and the report.

        The report draws `loss` ({"train": [...], "validation": [...]}, one value an epoch), `features` ({label:
        weight}) and `notes` (sentences), and lists any other plain value under its key.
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
        """Learn from the training period.

        Parameters
        ----------
        history
            (time, channel) on the step grid, with NaN for gaps.
        """

    @abstractmethod
    def fill(self, windows: Windows) -> np.ndarray:
        """Fill gaps. The core keeps real readings, applies `max_gap` and holds the result to the physical range.

        Parameters
        ----------
        windows
            The readings around each gap.

        Returns
        -------
        filled
            (origin, lag, channel). NaN leaves a gap open.
        """


class Selector(Stage):
    """Chooses among the inputs, from training data only."""

    kind = "selector"

    @property
    def lookback(self) -> int:
        return 1

    @abstractmethod
    def select(self, train: Samples) -> np.ndarray:
        """Weigh the inputs.

        Parameters
        ----------
        train
            The samples of the training period.

        Returns
        -------
        weights
            (channel,), where 0 drops an input. A target's own history is kept regardless.
        """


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
        """Split each signal on its own.

        Parameters
        ----------
        signals
            (window, time) float64, without gaps.

        Returns
        -------
        components
            (window, component, time), the fastest first.
        """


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
        """Learn from the training period.

        Parameters
        ----------
        train
            The samples to learn from.
        validation
            Later samples. Use them only to make choices, since the intervals are calibrated on them.
        """

    def refit(self, samples: Samples) -> None:
        """Learn again, keeping the choices that `fit` made. Optional.

        Parameters
        ----------
        samples
            Those of the training and validation periods together.
        """

    def out_of_fold(self) -> np.ndarray | None:
        """Forecast the samples that `refit` has just had, each without having learned from it. Optional.

        The intervals are then learned from these forecasts, and not from the validation period alone.

        Returns
        -------
        forecasts
            (origin, lead, target), or None. An origin may be all NaN.
        """
        return None

    @abstractmethod
    def predict(self, windows: Windows) -> np.ndarray:
        """Predict the targets at each origin.

        Parameters
        ----------
        windows
            The history at each origin. It may have gaps or an empty channel.

        Returns
        -------
        values
            (origin, lead, target) in physical units, all finite.
        """

    def predict_quantiles(self, windows: Windows, values: np.ndarray) -> np.ndarray | None:
        """Give the model's own quantiles, which the core calibrates. Optional.

        Parameters
        ----------
        windows, values
            What `predict` was given, and what it returned.

        Returns
        -------
        quantiles
            (origin, lead, target, level) at the ascending `QUANTILES`, or None. A target that is NaN throughout gets
            the core's own, as a direction always does.
        """
        return None

    def predict_members(self, windows: Windows, values: np.ndarray, count: int) -> np.ndarray | None:
        """Give possible paths. Optional.

        The core calibrates their spread, and keeps their order between leads and targets.

        Parameters
        ----------
        windows, values
            What `predict` was given, and what it returned.
        count
            The number of members.

        Returns
        -------
        members
            (origin, lead, target, member) around `values`, or None.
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
    """Forecasts or reconstructs. A subclass gives `name`, `summary`, `fit` and `predict`.

    Parameters
    ----------
    options
        Its settings, which are checked and kept as `self.options`.
    task
        The problem to solve. It is kept as `self.task`.

    Examples
    --------
    >>> import numpy as np
    >>> from waveforge.plugin import Channel, Model, Samples, Task
    >>> class Mean(Model):
    ...     name, summary = "mean", "The mean of the training period"
    ...     def fit(self, train, validation):
    ...         self.mean_ = np.nanmean(train.targets, axis=0)  # saved, since its name ends in _
    ...     def predict(self, windows):
    ...         return np.tile(self.mean_, (len(windows), 1, 1))
    >>> hs, origins = Channel("pier", "hs"), np.array(["2020-01-01T00", "2020-01-01T01"], "datetime64[ns]")
    >>> targets = np.array([[[1.0]], [[2.0]]])  # simulated (origin, lead, target)
    >>> samples = Samples(origins, targets, lookback=1, channels=1, cut=lambda at, steps: np.ones((len(at), steps, 1)))
    >>> model = Mean({}, Task(inputs=(hs,), targets=(hs,), leads=(1,)))
    >>> model.fit(train=samples, validation=samples.subset(slice(0)))
    >>> model.predict(samples.windows()).tolist()
    [[[1.5]], [[1.5]]]
    """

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
        """Name the readings that its weights have already seen. The core checks every test period against them.

        Parameters
        ----------
        options
            Its checked options.

        Returns
        -------
        coverage
            The stations and their spans. By default none.
        """
        return []

    @classmethod
    def pretrain(
        cls, series: Sequence[TrainingSeries], samples: int, seed: int, device: str, about: dict[str, Any]
    ) -> tuple[bytes, dict[str, Any]]:
        """Train weights on many stations, for `waveforge pretrain`.

        Parameters
        ----------
        series
            The records to learn from.
        samples
            How many training samples to draw.
        seed
            Seeds everything random.
        device
            "auto", "cpu" or "gpu".
        about
            A description of the data, which the file must record.

        Returns
        -------
        content
            The bytes of the file of weights.
        training
            JSON on how the training went.
        """
        raise NotImplementedError


class Surrogate(Learner):
    """Maps the sea at the buoys to a compressed field. Its targets are the field's components, at lead 0."""

    kind = "surrogate"
