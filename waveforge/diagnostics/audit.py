"""A check that a batch of forecasts is what each would have been in real time.

Each window ends at its origin, but in a batch a later window holds an earlier one's future. A plugin that pools rows,
by normalising over the batch for instance, would gain skill that no live run can have.
"""

from typing import Any

import numpy as np

from waveforge.errors import PluginError
from waveforge.ocean.series import variable_of
from waveforge.pipeline.frame import Frame, format_time
from waveforge.pipeline.plugin_errors import title
from waveforge.uncertainty.prediction import Prediction
from waveforge.verification import metrics

CHECKS = 4
TOLERANCE = 0.02
"""As a share of the series' spread. Rounding differs between batch sizes, and can tip one split of one tree."""


def audited_prediction(pipeline: Any, restored: Any, frame: Frame, origins: np.ndarray) -> Prediction:
    """What a `Pipeline`, or anything that predicts like one, gives at all the origins, if it would have in real time.

    A few are first issued one at a time, in order, by a copy `restored` from its saved state, as `run` would.
    """
    rows = np.linspace(0, len(origins) - 1, CHECKS, endpoint=False).astype(int)
    singly = [restored.predict(frame, origins[row : row + 1]) for row in rows]
    prediction = pipeline.predict(frame, origins)
    for row, alone in zip(rows, singly):
        checked = list(zip(pipeline.targets, prediction.values, alone.values))
        if prediction.transforms:
            checked += zip(pipeline.targets, prediction.quantiles, alone.quantiles)
        for series, together, single in checked:
            change = metrics.error(together[row], single[0], variable_of(series).kind == "angle")
            if np.abs(change).mean() > TOLERANCE * together.std() + 1e-4:
                plugins = " or ".join(map(title, pipeline.recipe.stages().values()))
                raise PluginError(
                    f"{plugins} gave another forecast of {series} at {format_time(origins[row])} when asked for that "
                    "origin alone, so the backtest would not hold in real time. Each window's result must depend on "
                    "that window only: on nothing kept from other calls or left out of its saved state, and on no "
                    "unseeded random numbers."
                )
    return prediction
