"""A forecast from data in memory, in one call."""

from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from waveforge.diagnostics.freshness import USUAL_DELAY
from waveforge.errors import InputError
from waveforge.ingestion.objects import Data
from waveforge.jobs.protocol import Work
from waveforge.pipeline.frame import slot_of
from waveforge.recipe import Recipe, parse_time
from waveforge.runner.result import Result, Results
from waveforge.store import Store
from waveforge.workflows import run
from waveforge.workflows.in_memory import work_on


def forecast(
    data: Data,
    horizon: str | timedelta = "48h",
    *,
    station: Any = None,
    guidance: Any = None,
    at: datetime | np.datetime64 | str | None = None,
    **keys: Any,
) -> Result | Results:
    """Forecast from the end of a Series, a DataFrame or an xarray object, with no store and no file.

    Parameters
    ----------
    data
        The readings of one station or several.
    horizon
        How far ahead to forecast.
    station
        The stations to forecast, by default all that have the targets. The others may serve as neighbours.
    guidance
        A table of someone else's forecasts, or a dict of several by name.
    at
        An earlier time to forecast from, or "now".
    **keys
        The `columns`, `timezone`, `date_order`, `position`, `issued` and `delay` of `ingest`, and a recipe's keys, such
        as `targets=["hs", "tp"]`, `model="ridge"` or `window={"limits": {"hs": 2}, "duration": "6h"}`.

    Returns
    -------
    result
        A `Result`, or `Results` for several stations.

    Examples
    --------
    >>> import numpy as np, pandas as pd, waveforge
    >>> hours = pd.date_range("2020-01-01", periods=1000, freq="h")
    >>> hs = pd.Series(2 + np.sin(np.arange(1000) / 20), hours, name="hs")  # simulated
    >>> table = waveforge.forecast(hs, horizon="6h", model="ridge").to_dataframe()
    >>> len(table), str(table.time.iloc[0])
    (6, '2020-02-11 16:00:00+00:00')
    """
    clock = np.datetime64(parse_time(datetime.now(UTC)), "ns")
    try:
        given = clock if str(at) == "now" else None if at is None else np.datetime64(parse_time(at), "ns")
    except ValueError as error:
        raise InputError(f"at: {error}.") from None

    def prepare(recipe: Recipe, store: Store) -> Work:
        if recipe.looks_ahead:
            raise InputError('decompose.scope: "whole-record" needs the future. Remove it, or use backtest().')
        now = _present(recipe, store, clock) if given is None else given
        return run.prepare(recipe, store, now, retrain=True, live=given is None or given == clock)

    return work_on(data, prepare, station=station, guidance=guidance, horizon=horizon, **keys)


def _present(recipe: Recipe, store: Store, clock: np.datetime64) -> np.datetime64:
    """The end of the data. Data that is up to date, or has a `max_age` to meet, is judged by the clock instead."""
    newest = [store.last_reading(id, name) for id in store.stations() for name in store.info(id).variables]
    end = slot_of(max((time for time in newest if time is not None), default=clock), recipe.data.step)
    return max(end, clock) if recipe.max_age is not None or clock - end <= np.timedelta64(USUAL_DELAY) else end
