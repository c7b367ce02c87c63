"""What a reconstruction's backtest adds: the distribution and storms of its estimate and members, beside the sea's."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from waveforge.ocean.series import variable_of
from waveforge.uncertainty.paths import STORMY
from waveforge.uncertainty.prediction import Prediction
from waveforge.verification.climate import LEVELS, Climates

MOST_MEMBERS = 30
"""Enough for a median."""


def with_climates(backtest: xr.Dataset, prediction: Prediction, informed: np.ndarray) -> xr.Dataset:
    """Compared where the target was observed and the (series, origin) `informed` says that it had an input."""
    prediction, found = replace(prediction, count=min(prediction.count, MOST_MEMBERS)), []
    variables = [variable_of(series) for series in backtest.series.values.tolist()]
    for row, (variable, observed) in enumerate(zip(variables, backtest.observed.values[..., 0])):
        if variable.kind == "angle":
            found.append(Climates.unknown())
            continue
        scored = np.isfinite(observed) & informed[row]
        members = np.concatenate([each[0, ..., 0] for each in prediction.batches([row])])[scored].T
        estimate = prediction.values[row, scored, 0]
        found.append(Climates.of(backtest.origin.values[scored], observed[scored], estimate, members))
    points, peaks = (np.stack(each, axis=1).astype(np.float32) for each in zip(*found))
    stormy = np.array([each.name in STORMY for each in variables]) & (peaks[0] > 0)
    ratios = peaks / np.where(stormy, peaks[0], np.float32(np.nan))
    added: dict[str, Any] = {}
    for at, name in enumerate(("observed", "forecast", "members")):
        added[f"{name}_distribution"] = ("series", "share"), points[at], {"long_name": f"quantiles of the {name}"}
        if at:
            about = {"long_name": f"storm peaks of the {name}, as a share of those observed", "units": "1"}
            added[f"{name}_peak_ratio"] = ("series",), ratios[at], about
    share = "share", LEVELS, {"long_name": "share of the values that are lower", "units": "1"}
    return backtest.assign(added).assign_coords(share=share)
