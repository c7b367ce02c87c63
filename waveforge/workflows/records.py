"""What run and backtest both write down: the saved model, and run.json."""

import platform
import time
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from waveforge.diagnostics import agreement
from waveforge.diagnostics.dispute_warnings import dispute_notes
from waveforge.diagnostics.disputed import undisputed
from waveforge.diagnostics.warnings import highest_learned
from waveforge.errors import InputError
from waveforge.feedback import RunWarning, log
from waveforge.jobs.protocol import Job, JobData, JobResult, Trained
from waveforge.pipeline import revisions
from waveforge.pipeline.frame import Frame, format_time
from waveforge.pipeline.pipeline import fewest_origins
from waveforge.pipeline.split import Periods
from waveforge.plugin import installed
from waveforge.recipe import Recipe
from waveforge.results.writers import plain
from waveforge.runner.model_cache import SavedModel
from waveforge.verification.diagnostics import diagnose
from waveforge.verification.summary import summarise
from waveforge.version import __version__


def train(job: Job, data: JobData) -> tuple[Trained, SavedModel]:
    """Train on what is not in dispute. The saved form has the validation scores that later reports show."""
    with job.stopwatch("check"):
        checked, sound = sound_data(job.recipe, data)
    trained, known = job.train(sound), data.without_test()
    if sound.periods is not data.periods:  # or a model whose target is in dispute would be too old at once
        trained = replace(trained, until=known.periods.validation[-1])
    model = {"trained_until": format_time(trained.until), "training_data": known.frame.describe()}
    about = {"job": job.recipe.job, **trained.record, "model": trained.record["model"] | model}
    verification = summarise(trained.validation) | {"intervals_out_of_sample": True}
    about |= {"periods": sound.periods.without_test().describe(), "verification": verification}
    state = trained.state | {
        "selection": asdict(data.spec),
        "agreement": checked,
        "highest": highest_learned(sound.without_test().frame),
        "reach": np.array(trained.reach),
        "about": plain(about),
        "warnings": job.warnings.copy(),
        "dead": np.array(known.frame.series)[known.frame.silent(data.periods.validation[-1:])[0]].tolist(),
        "readings": revisions.summarise(known.frame),
        "validation": diagnose(trained.validation, sound.without_test().frame.to_dataset()),
    }
    return trained, SavedModel(trained.until, job.recipe.versions(), time.time(), state)


def sound_data(recipe: Recipe, data: JobData) -> tuple[dict[str, Any], JobData]:
    """What the search for disputes saves, and the data without the spans that it found before the test period."""
    state = agreement.learn(recipe, data.spec, data.without_test().frame)
    frame, periods = undisputed(data.frame, agreement.learned_disputes(state)), data.periods
    targets = data.spec.targets
    lost = np.setdiff1d(data.frame.pick(targets).observed(), frame.pick(targets).observed())
    if len(lost) and recipe.job != "nowcast":
        kept = [np.setdiff1d(each, lost) for each in (periods.train, periods.validation)]
        periods = Periods(kept[0], kept[1], periods.test)
        if 2 * len(kept[0]) < len(data.periods.train) or 2 * len(kept[1]) < len(data.periods.validation):
            try:
                periods = replace(Periods.for_run(np.concatenate(kept), fewest_origins(recipe)), test=periods.test)
            except InputError:
                return state, data  # too little is left to learn from, and the dispute degrades every run
    return state, replace(data, frame=frame, periods=periods)


def run_record(
    command: str,
    job: Job,
    frame: Frame,
    model: SavedModel,
    output: JobResult,
    warnings: list[RunWarning],
    quiet: bool = False,
) -> dict[str, Any]:
    """The part of run.json that both commands share. It prints the warnings, unless it is `quiet`."""
    for warning in () if quiet else warnings:
        log.warning("%s", warning.message)
    recipe = job.recipe
    plugins = {
        f"{each.kind}:{each.name}": {"version": each.version, "package": installed().package(each.kind, each.name)}
        for each in recipe.plugins()
    }
    versions = {"waveforge": __version__, "python": platform.python_version(), "numpy": np.__version__}
    look_ahead = [*model.state["selection"].get("look_ahead", []), *output.look_ahead]
    notes = [*model.state["selection"]["notes"], *dispute_notes(agreement.learned_disputes(model.state["agreement"]))]
    notes += [*(f"Look-ahead: {each}" for each in look_ahead), *output.notes]
    guidance = {label.partition(":")[0] for label in model.state["selection"].get("guidance", ())}
    return {
        "command": command,
        "name": recipe.name,
        "recipe": recipe.resolved(),
        "seed": recipe.seed,
        "versions": versions | {"plugins": plugins},
        "data": frame.describe(),
        **model.state["about"],
        **({"neighbours": found} if (found := model.state["selection"].get("neighbours")) else {}),
        "notes": list(dict.fromkeys(notes)),
        "look_ahead": look_ahead,
        "credits": list(dict.fromkeys(text for source, text in job.credits.items() if source in guidance)),
        "status": "degraded" if warnings else "ok",
        "warnings": [each._asdict() for each in warnings],
    }
