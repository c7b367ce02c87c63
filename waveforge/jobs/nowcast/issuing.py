"""Running a nowcast now. With a saved model, none of the hindcast is read."""

import numpy as np
import xarray as xr

from waveforge.feedback import log
from waveforge.jobs.forecast import first_needed
from waveforge.jobs.freshness import Freshness
from waveforge.jobs.issue import conclude, needs_training, train_or_keep
from waveforge.jobs.nowcast.nowcaster import SILENT_AFTER, Nowcaster
from waveforge.jobs.nowcast.plan import Plan
from waveforge.jobs.nowcast.schedule import Schedule
from waveforge.jobs.nowcast.training import train
from waveforge.jobs.product import Product, Stopwatch, base_record, history_dataset, lead_hours
from waveforge.jobs.shelf import SavedModel, Shelf
from waveforge.ocean.variables import VARIABLES
from waveforge.pipeline.field import Field
from waveforge.pipeline.frame import Frame, last_slot
from waveforge.pipeline.series import Selection
from waveforge.recipe import Recipe
from waveforge.report import maps
from waveforge.results.datasets import answer_dataset, time_coordinates
from waveforge.store import Store


def run(recipe: Recipe, store: Store, now: np.datetime64, retrain: bool, live: bool) -> Product:
    """A `live` run takes no backtest's model, which was kept from the newest readings on purpose."""
    stopwatch, step = Stopwatch(), recipe.data.step
    with stopwatch("read"), store.reading():
        plan = Plan.of(recipe, store, now)
        freshness = Freshness.of(recipe, store, plan.selection, plan.selection.targets, now, every=False)
        origin = freshness.origin
        model = kept = Shelf(store, recipe).newest(last_slot(now, step), backtests=not live)
    if kept and kept.state["layout"] != plan.layout():
        log.info("Training again, because the hindcast's grid, the buoys or their positions have changed.")
        model = kept = None

    def training() -> SavedModel:
        with store.reading():
            field, whole = Field(store, str(recipe.data.hindcast)), plan.selection.frame(store, step, last=origin)
        schedule = Schedule.for_run(whole.pick(plan.selection.targets).observed(), field, origin)
        return train(recipe, plan, field, whole, schedule, stopwatch)

    if needs_training(kept, recipe, origin, retrain):
        model = train_or_keep(training, kept)
    assert model
    with stopwatch("read"), store.reading():
        selection = Selection(**model.state["selection"])
        frame = selection.frame(store, step, first_needed(recipe, origin, model.state["reach"][()]), origin)
        nowcaster = Nowcaster.restore(recipe, model.state["nowcaster"])
    with stopwatch("predict"):
        answer, field = _answer(nowcaster, frame, origin)
    record = base_record("run", recipe, frame, stopwatch) | model.state["about"] | freshness.describe()
    record["model"] = record["model"] | {"reused": model is kept}
    record["notes"] = [*selection.notes, *_outages(nowcaster, frame, origin)]
    with stopwatch("map"):
        fragment = maps.field_maps(nowcaster.grid, field, record["sites"])
    return conclude(answer, field, record, history_dataset(frame), model, stopwatch, fragment)


def _answer(nowcaster: Nowcaster, frame: Frame, origin: np.datetime64) -> tuple[xr.Dataset, xr.Dataset]:
    """The series at the sites, and the whole field."""
    recipe, grid, origins = nowcaster.recipe, nowcaster.grid, np.array([origin])
    [[scores]] = nowcaster.scores(frame, origins, nowcaster.outlook.predict(frame, origins))
    series = nowcaster.decode_sites(scores)
    times = origin + np.array(recipe.leads) * np.timedelta64(recipe.data.step, "ns")
    quantiles = nowcaster.quantiles(series[:, None])[:, 0]
    answer = answer_dataset(nowcaster.targets, origin, times, lead_hours(recipe), series, quantiles)
    arrays = {
        name: (
            ("time", *grid.dims),
            nowcaster.decode(scores, name).reshape(-1, *grid.shape),
            VARIABLES[name].attrs,
        )
        for name in nowcaster.spatial.bases
    }
    return answer, xr.Dataset(arrays, time_coordinates(answer) | grid.coordinates())


def _outages(nowcaster: Nowcaster, frame: Frame, origin: np.datetime64) -> list[str]:
    out = np.array(nowcaster.spatial.drivers)[nowcaster.silent(frame, np.array([origin]))[0]]
    if not len(out):
        return []
    note = (
        f"No reading in the last {SILENT_AFTER} from {', '.join(out)}, so the field rests on the other inputs and the "
        "intervals may be too narrow."
    )
    log.warning("%s", note)
    return [note]
