"""Fitting a nowcast: the basis, the surrogate, the buoys' biases and forecasts, and the intervals."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from waveforge.feedback import log
from waveforge.jobs.nowcast.calibration import calibrate
from waveforge.jobs.nowcast.nowcaster import Nowcaster
from waveforge.jobs.nowcast.outlook import Outlook
from waveforge.jobs.nowcast.plan import Plan
from waveforge.jobs.nowcast.schedule import Schedule
from waveforge.jobs.product import Stopwatch, describe_data, history_dataset
from waveforge.jobs.shelf import SavedModel
from waveforge.pipeline.compression import Basis
from waveforge.pipeline.field import Field, Track, sea_of, spread_over
from waveforge.pipeline.frame import Frame, format_time, slot_of
from waveforge.pipeline.gauges import MIN_PAIRS, Bias, displace, scatter
from waveforge.pipeline.sites import NEAR, Site, locate
from waveforge.pipeline.spatial import Spatial
from waveforge.recipe import Recipe
from waveforge.report import page
from waveforge.results.datasets import plain
from waveforge.verification.summary import verify

TIMES_FOR_COAST = 16


def train(
    recipe: Recipe, plan: Plan, field: Field, frame: Frame, schedule: Schedule, stopwatch: Stopwatch
) -> SavedModel:
    """`frame` holds the inputs alone, so nothing here can depend on a reading at a station kept for checking."""
    periods = schedule.buoys
    known = frame.between(None, periods.validation[-1])
    rows = [np.searchsorted(field.times, times) for times in (schedule.hindcast.train, schedule.hindcast.validation)]
    with stopwatch("compress"):
        sites, spatial = _lay_out(recipe, plan, field, np.concatenate(rows))
        track = field.track(plan.points(sites), np.concatenate(rows))
        biases, scatters = _compare(recipe, track.pick(spatial.drivers), known)
        noisy = _roughened(track.pick(spatial.drivers), scatters)
        samples = [spatial.samples(field, each, noisy, name) for each, name in zip(rows, ("training", "validation"))]
    with stopwatch("train_buoys"):
        outlook, held_out = Outlook.fit(recipe, plan.selection, known, periods)
    with stopwatch("train"):
        nowcaster = Nowcaster(recipe, field.grid, sites, spatial, biases, outlook)
        spatial.learner.fit(*samples)
        validation = calibrate(nowcaster, known, periods.validation, held_out, track, scatters, samples[1].origins)
        spatial.refit(*samples)
    until = slot_of(schedule.until, recipe.data.step)
    about = {
        "job": recipe.job,
        "model": _describe(nowcaster, field)
        | {"trained_until": format_time(until), "training_data": describe_data(known)},
        "periods": periods.without_test().describe(),
        "hindcast": {
            "name": field.name,
            "grid": field.grid.describe(),
            "periods": schedule.hindcast.without_test().describe(),
        },
        "sites": [asdict(site) for site in nowcaster.sites],
        "verification": verify(validation),
    }
    about = plain(about)
    state = {
        "layout": plan.layout(),
        "selection": asdict(plan.selection),
        "nowcaster": nowcaster.state(),
        "reach": np.array(nowcaster.reach),
        "about": about,
        "evidence": page.evidence(validation, about, history_dataset(known)),
    }
    return SavedModel.new(recipe, until, state)


def _lay_out(recipe: Recipe, plan: Plan, field: Field, rows: np.ndarray) -> tuple[list[Site], Spatial]:
    """Find the sea, the sites in it and each variable's basis. A misplaced buoy is refused after a few reads."""
    sea = np.ones(field.grid.size, bool)
    for variable in dict.fromkeys([*plan.variables, *plan.drivers.values()]):
        if (own := sea_of(field.read(variable, spread_over(rows, TIMES_FOR_COAST)))).any():
            sea &= own
    for place in plan.places:
        locate(place, field.grid, sea, field.name)
    field.verify()
    bases = [Basis.learn(field, variable, rows) for variable in plan.variables]
    sea &= np.logical_and.reduce([basis.sea for basis in bases])
    sites = [locate(place, field.grid, sea, field.name) for place in plan.places]
    for site in sites:
        if field.grid.kind == "points" and site.kilometres > 2 * NEAR:
            log.warning("%s is %.0f km from the hindcast point that stands for it.", site.name, site.kilometres)
    stride = _stride(recipe, np.median(np.diff(field.times[rows])))
    return sites, Spatial(recipe, list(plan.drivers), bases, stride)


def _compare(recipe: Recipe, modelled: Track, known: Frame) -> tuple[list[Bias], dict[str, np.ndarray]]:
    """Each driver's bias and scatter, from slots as far apart as the hindcast's times and as near to them as can be."""
    stride, rng = _stride(recipe, modelled.spacing), np.random.default_rng(recipe.seed)
    slots = known.times[known.rows(modelled.times[-1]) % stride :: stride]
    readings = known.pick(modelled.series).ahead(slots, [0])[:, 0]
    biases, scatters = [], {}
    for series, measured, model in zip(modelled.series, readings.T, modelled.at(slots).T):
        bias = Bias.between(series, measured, model)
        biases.append(bias if recipe.data.correct_bias else Bias(series))
        scatters[series] = scatter(series, bias.remove(measured), model, rng)
    return biases, scatters


def _roughened(modelled: Track, scatters: dict[str, np.ndarray]) -> Track:
    """The hindcast as buoys would report it, so that the surrogate cannot come to rely on its smoothness."""
    # Rolled, so that no departure falls on the time that it came from.
    runs = (np.resize(np.roll(run, len(run) // 3), len(modelled.times)) for run in scatters.values())
    return replace(modelled, values=np.column_stack(list(map(displace, modelled.series, modelled.values.T, runs))))


def _stride(recipe: Recipe, spacing: np.timedelta64) -> int:
    return max(1, round(spacing / np.timedelta64(recipe.data.step)))


def _describe(nowcaster: Nowcaster, field: Field) -> dict[str, Any]:
    spatial, recipe = nowcaster.spatial, nowcaster.recipe
    own = spatial.learner.describe()
    sizes = ", ".join(f"{name} {len(basis)} ({basis.kept:.2%})" for name, basis in spatial.bases.items())
    notes = [
        f'Components of hindcast "{field.name}", with the variance that they hold: {sizes}.',
        *own.get("notes", []),
    ]
    if corrected := [bias.describe() for bias in nowcaster.biases if bias.pairs]:
        notes.append(f"The hindcast's bias at the buoys, which is taken out of the field: {', '.join(corrected)}.")
    if recipe.data.correct_bias and (alone := [bias.series for bias in nowcaster.biases if not bias.pairs]):
        notes.append(f"No bias correction, with under {MIN_PAIRS} readings beside the hindcast: {', '.join(alone)}.")
    return own | nowcaster.outlook.describe() | {"label": recipe.label, "notes": notes}
