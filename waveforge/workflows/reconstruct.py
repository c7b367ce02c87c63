"""A reconstruction from data in memory, in one call."""

from typing import Any

from waveforge.ingestion.objects import Data
from waveforge.runner.result import Result, Results
from waveforge.workflows.forecast import forecast


def reconstruct(data: Data, *, station: Any = None, members: int | None = None, **keys: Any) -> Result | Results:
    """Rebuild a station's whole record from the other stations in the data, with no store and no file.

    Parameters
    ----------
    data
        A DataFrame or an xarray object with the readings of the site and of a longer record nearby.
    station
        The station to rebuild. It is not needed if `targets` name it, as in `["pier:hs"]`.
    members
        How many possible records to make. The default is 30.
    **keys
        `ingest`'s `columns`, `timezone`, `date_order` and `position`, and a recipe's keys, such as
        `targets=["hs", "tp"]`, `inputs=["offshore:*"]` or `later="6h"`.

    Returns
    -------
    result
        Its `to_dataframe()` has the best guess for each time. Take statistics from its `members()`, or give it to
        `climate`.

    Examples
    --------
    >>> import numpy as np, pandas as pd, waveforge
    >>> hours = pd.date_range("2020-01-01", periods=1000, freq="h")
    >>> hs = pd.Series(2 + np.sin(np.arange(1000) / 20), hours, name="hs")  # simulated
    >>> both = pd.DataFrame({"offshore:hs": hs, "pier:hs": 0.7 * hs[500:]})
    >>> rebuilt = waveforge.reconstruct(both, station="pier", members=10, model="ridge")
    >>> rebuilt.members().shape  # (series, member, time)
    (1, 10, 1000)
    """
    ensemble = {"save": True} | ({} if members is None else {"members": members}) | keys.pop("ensemble", {})
    return forecast(data, station=station, **keys | {"job": "reconstruct", "ensemble": ensemble})
