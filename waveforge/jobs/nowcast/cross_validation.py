"""Fitting the surrogate, and estimating the hindcast's last year with surrogates that had not learned those times."""

import numpy as np

from waveforge.feedback import progress
from waveforge.jobs.nowcast.field import PointSeries
from waveforge.jobs.nowcast.split import MIN_TIMES
from waveforge.jobs.nowcast.surrogate import FieldSurrogate
from waveforge.jobs.nowcast.training_data import NowcastData
from waveforge.recipe import Recipe

SPAN = np.timedelta64(365, "D")
"""Errors differ by season. With the validation period's alone, 90% intervals held 72 to 88% of a North Sea autumn."""
LEAST_LEARNED = 0.4
"""The share of the record that the first fold learns from."""
MOST_TIMES = 20_000


def noise_factor(recipe: Recipe) -> float:
    """On the buoys' departures that the surrogate learns with."""
    return 1.0 if recipe.data.input_noise is None else recipe.data.input_noise


def training_inputs(recipe: Recipe, data: NowcastData) -> PointSeries:
    """The hindcast at the drivers, with their departures, so that the surrogate cannot rely on its smoothness."""
    return data.departures.added_to(data.modelled, noise_factor(recipe), recipe.seed)


def fit_surrogate(recipe: Recipe, data: NowcastData, held_out: np.ndarray | None = None) -> FieldSurrogate:
    """On the hindcast before the `held_out` rows, which guide its choices. The default is the validation period."""
    surrogate, inputs = FieldSurrogate(recipe, data.spec.targets, data.eofs, data.stride), training_inputs(recipe, data)
    times, pcs = data.all_pcs
    later = np.arange(len(data.pcs[0][0]), len(times)) if held_out is None else held_out
    surrogate.learner.fit(*(surrogate.samples(times[rows], pcs[rows], inputs) for rows in (slice(later[0]), later)))
    return surrogate


def out_of_fold(
    recipe: Recipe, data: NowcastData, fitted: FieldSurrogate, inputs: PointSeries
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Times, and the estimated and the true (time, component) at them. `fitted` has not learned the validation period.

    Where that period is under a year, the time before it is cut into folds, each with a surrogate of its own past.
    """
    (times, pcs), boundary = data.all_pcs, len(data.pcs[0][0])
    first = max(
        int(np.searchsorted(times, times[-1] - SPAN)), len(times) - MOST_TIMES, round(LEAST_LEARNED * len(times))
    )
    first = first if min(first, boundary - first) >= MIN_TIMES else max(first, boundary)
    earlier = np.arange(first, boundary)
    folds = np.array_split(earlier, 2 if len(earlier) > 1.2 * (len(times) - boundary) else 1) if len(earlier) else []
    found = [fit_surrogate(recipe, data, rows).replay(inputs, times[rows]) for rows in progress(folds, "Checking")]
    return times[first:], np.concatenate([*found, fitted.replay(inputs, times[max(first, boundary) :])]), pcs[first:]
