"""What run and backtest both write down: the saved model, and run.json."""

import platform
import time
from dataclasses import asdict
from typing import Any

import numpy as np

from waveforge.feedback import RunWarning, log
from waveforge.jobs.protocol import Job, JobData, JobResult, Trained
from waveforge.pipeline import revisions
from waveforge.pipeline.frame import Frame, format_time
from waveforge.plugin import installed
from waveforge.results.writers import plain
from waveforge.runner.model_cache import SavedModel
from waveforge.verification.diagnostics import diagnose
from waveforge.verification.summary import summarise
from waveforge.version import __version__


def saved_model(job: Job, data: JobData, trained: Trained) -> SavedModel:
    """A trained model, with the validation scores that later reports show."""
    known = data.without_test()
    model = {"trained_until": format_time(trained.until), "training_data": known.frame.describe()}
    about = {"job": job.recipe.job, **trained.record, "model": trained.record["model"] | model}
    verification = summarise(trained.validation) | {"intervals_out_of_sample": True}
    about |= {"periods": known.periods.describe(), "verification": verification}
    state = trained.state | {
        "selection": asdict(data.spec),
        "reach": np.array(trained.reach),
        "about": plain(about),
        "warnings": job.warnings.copy(),
        "dead": np.array(known.frame.series)[known.frame.silent(data.periods.validation[-1:])[0]].tolist(),
        "readings": revisions.summarise(known.frame),
        "validation": diagnose(trained.validation, known.frame.to_dataset()),
    }
    return SavedModel(trained.until, job.recipe.versions(), time.time(), state)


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
    notes = [*model.state["selection"]["notes"], *(f"Look-ahead: {each}" for each in look_ahead), *output.notes]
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
        "status": "degraded" if warnings else "ok",
        "warnings": [each._asdict() for each in warnings],
    }
