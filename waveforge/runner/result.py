"""A job's result as Python objects, whether it was made in memory or written to a folder."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from waveforge.errors import InputError
from waveforge.recipe import Recipe
from waveforge.results import conversions, notebook
from waveforge.store import Store


class JobView(ABC):
    """What a `Result` and an `Outcome` both offer."""

    name: str
    record: Any

    @abstractmethod
    def _content(self, file: str) -> Any:
        """The table or dataset that the command writes under that name; None if it writes none."""

    @property
    def warnings(self) -> list[dict[str, str]]:
        """The `code` and `message` of each reason why it is degraded."""
        return self.record.get("warnings", [])

    @property
    def scores(self) -> pd.DataFrame:
        """A row for each series, model and lead: of a backtest's test period, or a run's validation period."""
        if self._is_backtest:
            return self._content("scores.csv").copy()
        return conversions.validation_scores(self.record["verification"])

    @property
    def windows(self) -> pd.DataFrame | None:
        """The chance of a weather window by start time, as in windows.csv; None if none was asked for."""
        return None if (table := self._content("windows.csv")) is None else conversions.with_times(table)

    def to_dataframe(self, method: str | None = None) -> pd.DataFrame:
        """The columns of result.csv, with UTC times. A backtest adds `observed`, and can give a compared `method`."""
        if self._is_backtest:
            return conversions.backtest_table(self.to_xarray(method))
        self._refuse(method)
        return conversions.with_times(self._content("result.csv"))

    def to_xarray(self, method: str | None = None) -> xr.Dataset:
        """The content of result.nc or backtest.nc. With `method`, a backtest's `forecast` is that method's."""
        if not self._is_backtest:
            self._refuse(method)
            return self._content("result.nc").copy(deep=True)
        backtest = self._content("backtest.nc")
        return (backtest if method is None else conversions.of_method(backtest, method)).copy(deep=True)

    def _repr_html_(self) -> str:
        return notebook.job_html(self.name, self.record, self.scores if self._is_backtest else self.to_dataframe())

    @property
    def _is_backtest(self) -> bool:
        return self.record["command"] == "backtest"

    def _refuse(self, method: str | None) -> None:
        if method is not None:
            raise InputError("method: only a backtest compares methods. Drop the argument.")


class JobViews(ABC):
    """The same for several jobs together. A job that failed is left out, and is in `failures`."""

    failures: dict[str, str]

    @abstractmethod
    def _done(self) -> Sequence[JobView]:
        """The jobs that have a result: at least one."""

    @property
    def warnings(self) -> list[dict[str, str]]:
        """Those of every job, each with the `job`'s name."""
        return [{"job": job.name} | warning for job in self._done() for warning in job.warnings]

    @property
    def scores(self) -> pd.DataFrame:
        """The scores of every job in one table."""
        return conversions.joined_tables({job.name: job.scores for job in self._done()})

    def to_dataframe(self, method: str | None = None) -> pd.DataFrame:
        """Every job's rows in one table, with a `job` column if two jobs share a series."""
        return conversions.joined_tables({job.name: job.to_dataframe(method) for job in self._done()})

    def to_xarray(self, method: str | None = None) -> xr.Dataset:
        """Every job's dataset, joined along `station` or `series`, or along `job` if two jobs share one."""
        return conversions.joined_datasets({job.name: job.to_xarray(method) for job in self._done()})

    def _repr_html_(self) -> str:
        done = self._done() if len(self.failures) < len(self._names()) else []
        if len(done) == 1 and not self.failures:
            return done[0]._repr_html_()
        return notebook.jobs_html({job.name: job.record for job in done}, self.failures)

    @abstractmethod
    def _names(self) -> list[str]:
        """Of every job, done or failed."""


@dataclass(frozen=True, eq=False, repr=False)
class Result(JobView):
    """A forecast or a backtest of data in memory."""

    name: str
    record: dict[str, Any]
    """What a command would write to run.json, and under `read` how the data was understood."""
    _contents: Mapping[str, Any]
    recipe: Recipe
    _store: Store

    @property
    def status(self) -> str:
        """Either "ok" or "degraded", as in run.json."""
        return self.record["status"]

    def _content(self, file: str) -> Any:
        return self._contents.get(file)

    def __repr__(self) -> str:
        return "\n".join([f"<waveforge.Result {self.name}>", *notebook.summary(self.record)])


class Results(JobViews, list[Result]):
    """A `Result` for each station of the data."""

    def __init__(self, *results: Any) -> None:
        super().__init__(*results)
        self.failures = {}
        """Why a station has no result, by its id."""

    @property
    def status(self) -> str:
        """Either "ok", or "degraded" if any station is or has failed."""
        return "degraded" if self.failures or any(result.status != "ok" for result in self) else "ok"

    def _done(self) -> Sequence[JobView]:
        return self

    def _names(self) -> list[str]:
        return [*(result.name for result in self), *self.failures]
