"""What a job reads from a prediction's members: the file that holds them, and the scores of the distribution."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from waveforge.errors import InputError
from waveforge.learning import thin
from waveforge.ocean.series import variable_of
from waveforge.plugin.samples import batch_slices
from waveforge.recipe import Recipe
from waveforge.results.members import members_dataset
from waveforge.uncertainty.prediction import Prediction
from waveforge.verification import ensemble, metrics

SCORED_PAIRS = 10_000
"""The rank histogram and the energy score use origins that are spread evenly and hold about this many pairs."""
MAX_SAVED = 500_000_000


def saved_members(recipe: Recipe, prediction: Prediction, dataset: xr.Dataset, rows: Any = None) -> dict[str, Any]:
    """members.nc by its name, for a forecast or backtest of the series `rows`. A backtest's are made only if asked."""
    if "origin" in dataset.dims and not recipe.ensemble.save:
        return {}
    shape = (dataset.sizes["series"], prediction.count, *prediction.values.shape[1:])
    check_size(shape)
    members, start = np.empty(shape, np.float32), 0
    for batch in prediction.batches(rows):
        members[:, :, start : (start := start + batch.shape[1])] = batch.swapaxes(1, 2)
    return {"members.nc": members_dataset(dataset, members if "origin" in dataset.dims else members[:, :, 0])}


def check_size(shape: Sequence[int]) -> None:
    """Refuse to save (series, member, ...) members that would not fit in memory."""
    if (size := int(np.prod(shape, dtype=float))) > MAX_SAVED:
        raise InputError(
            f"ensemble.save: {shape[1]} members would be {size:,} values, and the limit is {MAX_SAVED:,}. "
            f"Set ensemble.members to {MAX_SAVED * shape[1] // size} or fewer, or shorten the period."
        )


def distribution_scores(prediction: Prediction, backtest: xr.Dataset, rows: Any = None) -> dict[str, Any]:
    """What the whole distribution adds to a `backtest_dataset` of the series `rows`."""
    rows = list(range(len(prediction.values)) if rows is None else rows)
    observed, leads = backtest.observed.values, prediction.values.shape[2]
    angular = np.array([variable_of(label).kind == "angle" for label in backtest.series.values.tolist()])

    def errors(values: np.ndarray, origins: Any) -> np.ndarray:
        """(series, origin, lead, ...) values less what was observed. Directions are measured from the forecast."""
        centre, truth = prediction.values[:, origins, :, None][rows], observed[:, origins, :, None]
        found = values - truth
        found[angular] = metrics.error(values[angular], centre[angular], True) - metrics.error(
            truth[angular], centre[angular], True
        )
        return found

    crps = np.full(observed.shape, np.nan, np.float32)
    scored = np.flatnonzero(np.isfinite(observed + backtest.quantiles.values[..., 0]).any(axis=(0, 2)))
    for batch in batch_slices(len(scored), len(prediction.values) * leads * len(ensemble.CRPS_LEVELS)):
        part = scored[batch]
        crps[:, part] = ensemble.crps(errors(prediction.quantiles_at(ensemble.CRPS_LEVELS, part)[rows], part))
    some = thin(scored, max(200, SCORED_PAIRS // leads))
    paths = (
        errors(prediction.members(some, rows).swapaxes(2, 3), some) if len(some) else np.empty((len(rows), 0, leads, 2))
    )
    return {
        "crps": (backtest.observed.dims, crps, {"long_name": "continuous ranked probability score"}),
        "energy_score": ("series", [*map(ensemble.energy_score, paths)], {"long_name": "energy score of whole paths"}),
        "rank_histogram": (
            ("series", "rank"),
            [*map(ensemble.rank_histogram, paths)],
            {"long_name": "share of the observations in each tenth of the members", "units": "1"},
        ),
    }
