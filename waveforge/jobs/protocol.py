"""What run, backtest and tune need of a job. Methods that take a store run beside it; the rest may run on a worker."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import xarray as xr

from waveforge.decisions.calls import Calls
from waveforge.decisions.operations import Operation
from waveforge.diagnostics.freshness import Freshness
from waveforge.feedback import RunWarning
from waveforge.pipeline.frame import Frame, last_slot
from waveforge.pipeline.series import SeriesSpec
from waveforge.pipeline.split import Periods
from waveforge.recipe import Recipe
from waveforge.store import Store

if TYPE_CHECKING:
    from waveforge.runner.model_cache import SavedModel

SHOWN = np.timedelta64(7, "D")
"""The readings that a report draws before a forecast."""


@dataclass(frozen=True)
class JobData:
    """All that training and testing need of the store. It is small enough to send to a worker."""

    spec: SeriesSpec
    frame: Frame
    periods: Periods

    def without_test(self) -> Self:
        """The same, with nothing of the test period."""
        known = self.frame.between(None, self.periods.validation[-1])
        return replace(self, frame=known, periods=self.periods.without_test())

    def fingerprint(self) -> str:
        """A digest of what is learned from."""
        return self.frame.fingerprint()


@dataclass(frozen=True)
class Trained:
    state: dict[str, Any]
    """What `Job.issue` needs, to be saved."""
    reach: np.timedelta64
    """How far before an origin a reading can still change the result."""
    until: np.datetime64
    """The newest slot that was learned from."""
    validation: xr.Dataset
    """The validation period as a backtest."""
    record: dict[str, Any]
    """For run.json: `model`, and whatever else describes it."""
    fitted: Any = None
    """Live objects, for `Job.test`."""


@dataclass(frozen=True)
class JobResult:
    """What a test or a run found. A job fills in the findings, and a workflow turns them into files.

    It holds everything in memory, so that a worker needs no disk of ours.
    """

    dataset: xr.Dataset = field(default_factory=xr.Dataset)
    """A `backtest_dataset` or a `forecast_dataset`."""
    history: xr.Dataset = field(default_factory=xr.Dataset)
    notes: list[str] = field(default_factory=list)
    look_ahead: list[str] = field(default_factory=list)
    """A sentence for each way in which it used the future."""
    record: dict[str, Any] = field(default_factory=dict)
    """What goes into run.json."""
    contents: dict[str, Any] = field(default_factory=dict)
    """Tables and datasets, by the name of the file that would hold each."""
    maps: str = ""
    """HTML for the report."""
    files: dict[str, bytes] = field(default_factory=dict)
    """Result files by name, apart from run.json. Data in memory has only `contents`."""
    model: "SavedModel | None" = None
    """A newly trained model to keep."""
    calls: list[Calls] = field(default_factory=list)
    """For each of a forecast's operations."""


Work = Callable[[], JobResult | Callable[[Store], JobResult]]
"""A `functools.partial` of a function and its data, since it may be sent to another machine.

It gives a result, or a last step that must be taken beside the store.
"""


@dataclass
class Stopwatch:
    seconds: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def __call__(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[name] = round(self.seconds.get(name, 0) + time.perf_counter() - start, 3)


class Job(ABC):
    archived: ClassVar[bool] = True
    """Its results are kept, to be verified against later readings."""
    has_horizon: ClassVar[bool] = True
    """It predicts later times than its origin, so a physics forecast can be set beside it."""
    needs_hindcast: ClassVar[bool] = False
    """Its targets are a hindcast's variables, and not series of stations."""
    needs_every_target: ClassVar[bool] = False
    """It is as stale as its stalest target; otherwise as its freshest series."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        self.stopwatch = Stopwatch()
        self.warnings: list[RunWarning] = []
        """Those of reading and training, which hold for as long as the model does."""
        self.operations: dict[str, Operation] = {}
        """The recipe's windows and operations, once the job is located."""
        self.credits: dict[str, str] = {}
        """By NAME/STATION, what the providers of its guidance ask to have shown, once the job is located."""
        self._selected: dict[Any, SeriesSpec] = {}

    @classmethod
    @abstractmethod
    def starter(cls, store: Store, target: str, step: Any, hindcast: str | None) -> str:
        """The commented start of a recipe for one series."""

    def station_patterns(self) -> list[str]:
        """In a fleet, the patterns among the inputs that stand for each member's own station."""
        return []

    @abstractmethod
    def select(self, store: Store, until: Any) -> SeriesSpec:
        """The series to work with, chosen on the readings up to `until`."""

    def locate(self, store: Store, targets: list[str]) -> None:  # noqa: B027
        """Read what else the recipe needs to know of its targets, or from files, since a worker may have neither."""

    def searches_store(self) -> bool:
        """Whether `select` may choose stations that the recipe does not name."""
        return False

    def select_once(self, store: Store, until: Any) -> SeriesSpec:
        """`select`, remembered, since it may search the whole store."""
        if until not in self._selected:
            self._selected[until] = self.select(store, until)
        return self._selected[until]

    def can_reuse(self, state: Mapping[str, Any], store: Store, now: np.datetime64) -> bool:
        """Whether a saved model still suits what the store holds."""
        return True

    def freshness(self, store: Store, spec: SeriesSpec, now: np.datetime64) -> Freshness:
        """The issue time, and the age of the data."""
        return Freshness.of(self.recipe, store, spec, spec.targets, now, self.needs_every_target)

    def first_needed(self, origin: np.datetime64, reach: np.timedelta64) -> np.datetime64 | None:
        """Only the tail of the record is read, so that a run is as quick after forty years as after four."""
        return last_slot(origin - max(reach, SHOWN), self.recipe.data.step)

    @abstractmethod
    def read_for_run(self, store: Store, now: np.datetime64, origin: np.datetime64) -> JobData:
        """Everything up to the issue time."""

    @abstractmethod
    def read_for_backtest(self, store: Store) -> JobData:
        """Everything up to the end of the split, with every choice made before the test period."""

    def read_inputs(self, store: Store) -> Frame:
        """The series that imputers are compared on: before the test period, so that the choice flatters no score."""
        return self.read_for_backtest(store).without_test().frame

    @abstractmethod
    def train(self, data: Any) -> Trained:
        """Fit on the training and validation periods."""

    @abstractmethod
    def validate(self, data: Any, tables: Collection[str]) -> list[tuple[str, np.ndarray, np.ndarray]]:
        """Fit on the training period alone. Give each series that `tables` bear on, its forecast and the truth."""

    @abstractmethod
    def test(self, data: Any, trained: Trained) -> JobResult | Callable[[Store], JobResult]:
        """Predict the test period. What is too large to send to a worker is left to a function of the store."""

    @abstractmethod
    def issue(self, state: Mapping[str, Any], frame: Frame, origin: np.datetime64) -> JobResult:
        """Predict from one origin, with a saved model."""
