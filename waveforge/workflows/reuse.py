"""Whether a run can use a saved model, and which."""

import numpy as np

from waveforge.diagnostics.agreement import first_needed
from waveforge.diagnostics.freshness import Freshness
from waveforge.diagnostics.warnings import SHORT_DAYS
from waveforge.errors import InputError
from waveforge.feedback import log
from waveforge.jobs.protocol import Job
from waveforge.ocean.series import stations_of
from waveforge.pipeline import revisions
from waveforge.pipeline.frame import last_slot
from waveforge.pipeline.guidance import choose_guidance
from waveforge.pipeline.newcomers import newcomer
from waveforge.pipeline.series import SeriesSpec
from waveforge.recipe import Recipe
from waveforge.runner.model_cache import ModelCache, SavedModel
from waveforge.store import DamageError, Store


def newest_model(
    job: Job, store: Store, now: np.datetime64, live: bool
) -> tuple[SavedModel, SeriesSpec, Freshness] | None:
    """The best saved model that learned nothing after the issue time, and nothing that has been corrected since."""
    cache, until, reason = ModelCache(store, job.recipe), last_slot(now, job.recipe.data.step), None
    while store.on_disk and (model := cache.newest(until, backtests=not live)) and _readable(model, store):
        spec = SeriesSpec(**model.state["selection"])
        if not job.can_reuse(model.state, store, now):
            break
        if reason := _outdated(model, spec, job.recipe, store):
            until = model.until - np.timedelta64(1, "s")
            continue
        if model.until <= (freshness := job.freshness(store, spec, now)).origin:
            return model, spec, freshness
        until = freshness.origin
    if reason:
        log.info("Training again, because %s.", reason)
    return None


def expired(model: SavedModel, recipe: Recipe, origin: np.datetime64) -> bool:
    """Whether it is time to train again, although the model would still serve."""
    reason = model.expiry(recipe, origin)
    first, short = model.state["readings"]["span"][0], np.timedelta64(SHORT_DAYS, "D")
    reason = reason or ("the record is no longer short" if model.until - first < short <= origin - first else None)
    if reason and model.command == "run":
        log.info("Training again, because %s.", reason)
    return bool(reason)


def _readable(model: SavedModel, store: Store) -> bool:
    """Whether the series that it needs can be read: a station that matched a pattern may have been removed since."""
    try:
        np.timedelta64(model.state["reach"][()])
        first_needed(model.state["agreement"])
        for station in stations_of((spec := SeriesSpec(**model.state["selection"])).inputs):
            store.info(station)
    except (KeyError, TypeError, ValueError, InputError, DamageError) as error:
        if isinstance(error, DamageError) and station not in spec.gains:
            raise
        log.warning("the saved model no longer fits (%s: %s). Training a new one.", type(error).__name__, error)
        return False
    return True


def _outdated(model: SavedModel, spec: SeriesSpec, recipe: Recipe, store: Store) -> str | None:
    """How the store differs from the one that it learned from, if that matters."""
    if recipe.leads[-1] and choose_guidance(store, recipe, spec.targets) != spec.guidance:
        return "guidance has been added or removed"
    if spec.edits(store, model.until) != model.state["agreement"]["edits"]:
        return "what is flagged good has changed"
    if station := newcomer(store, spec):
        return f"the store now has a record of {station}, which may help as a neighbour"
    return revisions.revision(model.state["readings"], spec, store, recipe.data.step)
