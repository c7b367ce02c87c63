"""Operations at a nowcast's sites. The field stands in for the readings that a virtual buoy does not have."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from waveforge.decisions.operations import Operation
from waveforge.jobs.nowcast.nowcaster import Nowcaster
from waveforge.jobs.nowcast.spec import counterpart
from waveforge.jobs.planning import tested_calls
from waveforge.ocean.series import variable_of
from waveforge.pipeline.frame import Frame
from waveforge.uncertainty.prediction import Prediction


def measured(nowcaster: Nowcaster, series: Sequence[str], frame: Frame, origins: np.ndarray) -> np.ndarray:
    """(origin, series) whether any buoy that reports measures the series' variable. If none does, no call is go."""
    names = [variable_of(each).name for each in nowcaster.surrogate.drivers]
    alike = np.array([[bool(counterpart(variable_of(label).name, [name])) for label in series] for name in names])
    return ~nowcaster.silent(frame, origins) @ alike


def tested_at_sites(
    nowcaster: Nowcaster, operations: Mapping[str, Operation], backtest: xr.Dataset, frame: Frame, whole: Prediction
) -> dict[str, Any]:
    """What operations add to a `backtest_dataset`. `whole` is the prediction at every site."""
    series = backtest.series.values.tolist()
    rows = [nowcaster.targets.index(label) for label in series]
    present = nowcaster.prediction(nowcaster.states(frame, frame.times)).values[rows, :, 0].T
    present[~measured(nowcaster, series, frame, frame.times)] = np.nan
    own = replace(
        whole,
        values=whole.values[rows],
        transforms=[whole.transforms[row] for row in rows],
        scales=whole.scales[rows],
        tables=whole.tables[:, rows],
        blocks=whole.blocks[:, :, rows],
    )
    virtual = replace(frame, series=tuple(series), values=present, suspect={})
    return tested_calls(nowcaster.recipe, operations, backtest, virtual, own)
