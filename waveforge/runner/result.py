"""A job's result as Python objects, whether it was made in memory or written to a folder."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from waveforge.errors import InputError, suggest
from waveforge.ocean.series import variable_of
from waveforge.recipe import Recipe
from waveforge.results import conversions, notebook
from waveforge.runner.plotting import axes_for, readings_around
from waveforge.store import Store
from waveforge.verification.diagnostics import MAX_SERIES


class JobView(ABC):
    """What a `Result` and an `Outcome` both offer."""

    name: str
    record: Any

    @abstractmethod
    def _content(self, file: str) -> Any:
        """The table or dataset that the command writes under that name; None if it writes none."""

    @abstractmethod
    def _source(self) -> tuple[Recipe, Store] | None:
        """What it was made from, if that is known."""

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
        return self._optional_table("windows.csv")

    @property
    def operations(self) -> pd.DataFrame | None:
        """The chance and the call for each start, as in operations.csv; None if the recipe has no operation."""
        return self._optional_table("operations.csv")

    @property
    def exceedance(self) -> pd.DataFrame | None:
        """The chance of exceeding given values by lead, as in exceedance.csv; None if that file would be absent."""
        return self._optional_table("exceedance.csv")

    def to_dataframe(self, method: str | None = None, *, method_name: str | None = None) -> pd.DataFrame:
        """Give the forecast as a table.

        Parameters
        ----------
        method, method_name
            For a backtest, a compared method such as "ar" in place of the recipe's model. Give either keyword.

        Returns
        -------
        table
            The columns of result.csv, with UTC times. A backtest adds `observed`.
        """
        method = _one_method(method, method_name)
        if self._is_backtest:
            return conversions.backtest_table(self.to_xarray(method))
        self._refuse(method)
        return conversions.with_times(self._content("result.csv"))

    def to_xarray(self, method: str | None = None, *, method_name: str | None = None) -> xr.Dataset:
        """Give the forecast as a Dataset.

        Parameters
        ----------
        method, method_name
            For a backtest, the compared method whose values are to be the `forecast`. Give either keyword.

        Returns
        -------
        dataset
            A copy of the content of result.nc or backtest.nc.
        """
        method = _one_method(method, method_name)
        if not self._is_backtest:
            self._refuse(method)
            return self._content("result.nc").copy(deep=True)
        backtest = self._content("backtest.nc")
        return (backtest if method is None else conversions.of_method(backtest, method)).copy(deep=True)

    def members(self) -> xr.DataArray:
        """Return the possible seas, over (series, member, time), or for a backtest (series, member, origin, lead).

        A single forecast always has them. A backtest, a reconstruction or a fleet needs `save = true` in `[ensemble]`.
        """
        if (found := self._content("members.nc")) is None:
            raise InputError(
                f"{self.name}: its members were not kept. Put `save = true` under [ensemble], or for data in memory "
                "give ensemble={'save': True}."
            )
        return found.members.copy(deep=True)

    def plot(
        self, ax: Any = None, series: str | Sequence[str] | None = None, kind: Any = None, lead: Any = None
    ) -> Any:
        """Draw each series on its own matplotlib Axes.

        A run is drawn with its intervals, among the readings. A nowcast's figure starts with its map.

        Parameters
        ----------
        ax
            The Axes to draw on, one for each series. By default a new figure is made.
        series
            Only these series, or for a map its variable.
        kind
            For a backtest "error", by lead, or "typical". For a nowcast "map", "width" or "chance" draws a map alone.
        lead
            The lead of a nowcast's map, in hours.

        Returns
        -------
        axes
            One alone, or several as an array.
        """
        from waveforge.report.charts import figures
        from waveforge.report.maps import map_figures

        if self.record.get("job") == "nowcast" and "valid_until" in self.record:
            field, sites = self._content("result.nc"), self.record["sites"]
            if kind is not None or lead is not None:
                return map_figures.plot_field(field, sites, kind or "map", series, lead, ax)
            if ax is None and series is None:
                above, ax = map_figures.map_above(len(series := self._series()[:MAX_SERIES]))
                map_figures.plot_field(field, sites, "map", ax=above)
        elif lead is not None:
            raise InputError("lead: only a nowcast's run has a map for each lead. Drop the argument.")
        if self._is_backtest:
            return figures.plot_backtest(self._content("backtest.nc"), series, ax, kind)
        if kind is not None:
            raise InputError("kind: only a backtest or a nowcast has several kinds of plot. Drop the argument.")
        forecast = conversions.forecast_of(self._content("result.csv"), self._content("guidance.csv"))
        source = None if "reconstructed" in forecast else self._source()
        return figures.plot_run(forecast, readings_around(forecast, *source) if source else None, series, ax)

    def _series(self) -> list[str]:
        if self._is_backtest:
            return self.scores.series.unique().tolist()
        return ((table := self._content("result.csv")).station + ":" + table.variable).unique().tolist()

    def _repr_html_(self) -> str:
        return notebook.job_html(self.name, self.record, self.scores if self._is_backtest else self.to_dataframe())

    @property
    def _is_backtest(self) -> bool:
        return self.record["command"] == "backtest"

    def _optional_table(self, file: str) -> pd.DataFrame | None:
        return None if (table := self._content(file)) is None else conversions.with_times(table).reset_index(drop=True)

    def _refuse(self, method: str | None) -> None:
        if method is not None:
            raise InputError("method: only a backtest compares methods. Drop the argument.")


def _one_method(method: str | None, method_name: str | None) -> str | None:
    """`method_name` is the name that also works in xarray's `sel`."""
    if method is not None and method_name is not None:
        raise InputError("method and method_name are two names of one argument. Give only one.")
    return method_name if method is None else method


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

    @property
    def operations(self) -> pd.DataFrame | None:
        """Every job's calls in one table, with a `job` column; None if no job has an operation."""
        tables = {job.name: table for job in self._done() if (table := job.operations) is not None}
        return pd.concat(tables, names=["job"]).reset_index("job").reset_index(drop=True) if tables else None

    def to_dataframe(self, method: str | None = None, *, method_name: str | None = None) -> pd.DataFrame:
        """Give every job's rows in one table.

        Parameters
        ----------
        method, method_name
            For backtests, a compared method such as "ar" in place of each recipe's model.

        Returns
        -------
        table
            As for a single job, with a `job` column if two jobs share a series.
        """
        return conversions.joined_tables({job.name: job.to_dataframe(method) for job in self._done()})

    def to_xarray(self, method: str | None = None) -> xr.Dataset:
        """Give every job's forecast in one Dataset.

        Parameters
        ----------
        method, method_name
            For backtests, the compared method whose values are to be the `forecast`. Give either keyword.

        Returns
        -------
        dataset
            Joined along `station` or `series`, or along `job` if two jobs share one.
        """
        method = _one_method(method, method_name)
        return conversions.joined_datasets({job.name: job.to_xarray(method) for job in self._done()})

    def members(self) -> xr.DataArray:
        """Return every job's members, joined as in `to_xarray`. They say nothing of different jobs' joint sea."""
        return conversions.joined_datasets({job.name: job.members().to_dataset() for job in self._done()}).members

    def plot(
        self, ax: Any = None, series: str | Sequence[str] | None = None, kind: Any = None, lead: Any = None
    ) -> Any:
        """Draw every job's series, each on its own matplotlib Axes.

        Parameters
        ----------
        ax
            The Axes to draw on, one for each series. By default a new figure is made.
        series
            Only these series or variables.
        kind, lead
            As for `Result.plot`.

        Returns
        -------
        axes
            One alone, or several as an array.
        """
        if len(done := self._done()) == 1:
            return done[0].plot(ax, series, kind, lead)
        panels = [(job, label) for job in done for label in job._series()]
        if series is not None:
            wanted = {name.lower() for name in ([series] if isinstance(series, str) else series)}
            names = {label: {label, variable_of(label).name} for _, label in panels}
            for name in wanted.difference(*names.values()):
                raise InputError(f'series: none is named "{name}". {suggest(name, names)}')
            panels = [(job, label) for job, label in panels if wanted & names[label]]
        if not 0 < len(panels) <= MAX_SERIES:
            raise InputError(f"there are {len(panels)} series, and a figure holds 1 to {MAX_SERIES}. Give series=.")
        axes, shared = axes_for(len(panels), ax), len({label for _, label in panels}) < len(panels)
        for (job, label), each in zip(panels, axes):
            job.plot(each, label, kind, lead).set_title(job.name * shared, loc="right", parse_math=False)
        return axes[0] if len(axes) == 1 else axes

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
    """A forecast or a backtest of data in memory.

    Examples
    --------
    >>> import numpy as np, pandas as pd, waveforge
    >>> hours = pd.date_range("2020-01-01", periods=1000, freq="h")
    >>> hs = pd.Series(2 + np.sin(np.arange(1000) / 20), hours, name="hs")  # simulated
    >>> result = waveforge.forecast(hs, "6h", model="persistence")
    >>> result.recipe.label, result.record["job"]
    ('persistence', 'forecast')
    >>> result.members().dims
    ('series', 'member', 'time')
    """

    name: str
    """The job's name."""
    record: dict[str, Any]
    """What a command would write to run.json, and under `read` how the data was understood."""
    _contents: Mapping[str, Any]
    recipe: Recipe
    """The recipe that the arguments were turned into."""
    _store: Store

    @property
    def status(self) -> str:
        """Either "ok" or "degraded", as in run.json."""
        return self.record["status"]

    def _content(self, file: str) -> Any:
        return self._contents.get(file)

    def _source(self) -> tuple[Recipe, Store]:
        return self.recipe, self._store

    def __repr__(self) -> str:
        return "\n".join([f"<waveforge.Result {self.name}>", *notebook.summary(self.record)])


class Results(JobViews, list[Result]):
    """A list with a `Result` for each station of the data. It is made from `results` as any list is."""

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
