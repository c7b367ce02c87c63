"""Searching a recipe's settings on the validation period. The test period is never read."""

import hashlib
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import tomli_w

from waveforge.errors import InputError, WaveforgeError, explain
from waveforge.feedback import log, progress
from waveforge.jobs import job_for
from waveforge.jobs.protocol import JobData
from waveforge.ocean.series import variable_of
from waveforge.pipeline.frame import format_time
from waveforge.recipe import Recipe, Tune
from waveforge.results.writers import csv_bytes
from waveforge.runner.dispatch import open_executor
from waveforge.runner.plan import Overrides, PathLike, load_recipes, naming_recipe, open_store, out_for
from waveforge.runner.publish import lock_output_dir, write_files
from waveforge.store import Store
from waveforge.verification import metrics
from waveforge.workflows.records import sound_data
from waveforge.workflows.tune.space import search_space

if TYPE_CHECKING:
    import optuna


@dataclass(frozen=True)
class Tuned:
    best: Recipe
    path: Path
    """Where the best recipe was written."""
    metric: str
    score: float
    settings: dict[str, Any]
    trials: pd.DataFrame
    """A row for each trial that finished: `trial`, `score` (NaN if it failed) and its settings."""
    resumed: int
    """How many of them an earlier search had finished."""


def tune(
    recipe: Recipe | PathLike,
    store: Store | PathLike | None = None,
    out: PathLike | None = None,
    *,
    overrides: Overrides = (),
    jobs: int = 1,
    scheduler: str | None = None,
) -> Tuned:
    """Search the recipe's `[tune]` space, resuming any earlier search of it, and write best.toml and trials.csv.

    Parameters
    ----------
    recipe
        A `Recipe` or its path.
    store
        A `Store` or its path. By default the recipe's, `WAVEFORGE_STORE` or ./waveforge.zarr.
    out
        The folder for the files. By default the subfolder `tune` of the folder that `run` uses.
    overrides
        Changes to recipe keys, as `{"model.use": "ar"}` or `["model.use=ar"]`.
    jobs
        How many trials to do at once, in local processes.
    scheduler
        The address of a Dask cluster to work on.

    Returns
    -------
    tuned
        The `best` recipe with its `path`, its validation `score` and its `settings`, and all `trials`.
    """
    [base] = load_recipes(recipe, overrides, store)
    store, folder, plan = open_store(store, base), out_for(base, out, "tune"), base.tune or Tune()
    metric = plan.metric or base.metric
    if base.fleet or base.looks_ahead:
        raise InputError(f"{base.path}: tune takes one causal job. For a fleet, tune one of its stations.")
    space = search_space(base)
    tables = {key.partition(".")[0] for key in space}
    with naming_recipe(base):
        _, data = sound_data(base, job_for(base).read_for_backtest(store))
    # Fractions would move as the record grows, and let the period that was tuned on into a later test.
    starts = {name: getattr(data.periods, name)[0] for name in ("validation", "test")}
    pinned = {
        f"split.{name}": format_time(start)
        for name, start in starts.items()
        if not isinstance(getattr(base.split, name), datetime)
    }
    data = data.without_test()
    identity = [
        base.key(),
        base.versions(),
        data.fingerprint(),
        len(data.periods.train),
        metric,
        plan.sampler,
        repr(space),
    ]
    with lock_output_dir(store, folder), open_executor(jobs, scheduler, base.versions()) as executor:
        study = _open_study(folder, hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:20], plan, base.seed)
        resumed = len(_finished(study))

        def calls(trials: "list[optuna.Trial]") -> Iterator[tuple[str, Any]]:
            for trial in trials:
                try:
                    yield (
                        f"trial {trial.number}",
                        partial(validation_score, base.changed(trial.params), data, tables, metric),
                    )
                except InputError as error:
                    yield f"trial {trial.number}", error

        # In rounds, told in order, so that the search does not depend on which worker finishes first.
        for done in progress(range(resumed, plan.trials, executor.slots), "Tuning"):
            trials = [study.ask(space) for _ in range(min(executor.slots, plan.trials - done))]
            results = dict(executor.map(calls(trials)))
            for trial in trials:
                _tell(study, trial, results[f"trial {trial.number}"])
        return _conclude(base.changed(pinned), study, metric, folder, resumed)


def validation_score(recipe: Recipe, data: JobData, tables: set[str], metric: str) -> float:
    """The mean over the series. Several series' absolute errors are first divided by their spread."""
    scores, pairs = [], job_for(recipe).validate(data, tables)
    for series, guess, truth in pairs:
        angular = variable_of(series).kind == "angle"
        name = "mae" if angular and metric not in metrics.ANGULAR else metric
        relative = len(pairs) > 1 and name in metrics.ANGULAR
        spread = (90.0 if angular else float(np.nanstd(truth)) or 1.0) if relative else 1.0
        scores.append(metrics.score(name, guess, truth, angular) / spread)
    return float(np.mean(scores))


def _open_study(folder: Path, name: str, plan: Tune, seed: int) -> "optuna.Study":
    import optuna
    from optuna.storages.journal import JournalFileBackend

    from waveforge.workflows.tune.sampler import Reseeded

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    journal = folder / "studies" / f"{name}.jsonl"
    journal.parent.mkdir(parents=True, exist_ok=True)
    # This search holds the folder, so a lock or a half-written line can only be what a killed one left.
    Path(f"{journal}.lock").unlink(missing_ok=True)
    with journal.open("ab+") as file:
        file.truncate(journal.read_bytes().rfind(b"\n") + 1)
    storage = optuna.storages.JournalStorage(JournalFileBackend(str(journal)))
    return optuna.create_study(
        storage=storage, study_name=name, sampler=Reseeded(plan.sampler, seed), load_if_exists=True
    )


def _finished(study: "optuna.Study") -> "list[optuna.trial.FrozenTrial]":
    """A trial that was interrupted stays marked as running, and does not count toward the budget."""
    return [trial for trial in study.get_trials(deepcopy=False) if trial.state.is_finished()]


def _tell(study: "optuna.Study", trial: "optuna.Trial", result: float | Exception) -> None:
    from optuna.trial import TrialState

    if isinstance(result, Exception) or not math.isfinite(result):
        reason = explain(result)[0] if isinstance(result, Exception) else "its score is not a number."
        log.warning("trial %d failed: %s", trial.number, reason)
        study.tell(trial, state=TrialState.FAIL)
    else:
        log.info(
            "Trial %d: %.5g with %s",
            trial.number,
            result,
            ", ".join(f"{key}={value}" for key, value in trial.params.items()),
        )
        study.tell(trial, result)


def _conclude(base: Recipe, study: "optuna.Study", metric: str, folder: Path, resumed: int) -> Tuned:
    finished = _finished(study)
    if all(trial.value is None for trial in finished):
        raise WaveforgeError(
            f"{base.path}: all {len(finished)} trials failed. Correct tune.space, or raise tune.trials."
        )
    winner = study.best_trial
    # The recipe moves to another folder, and must not write over its parent's results.
    moved = {"tune": None, "out": None, "store": base.store and str(open_store(None, base).path.resolve())}
    moved["publish"] = None  # its addresses are secret
    path, tuned = folder / "best.toml", base.changed(winner.params)
    for key, plugin in tuned.stages().items():
        files = ((name, getattr(tuned.options(key), name)) for name in plugin.file_options)
        moved |= {f"{key}.{name}": str(file.resolve()) for name, file in files if file}
    keys = tuned.table()
    for step in (step for operation in keys.get("operations", {}).values() for step in operation["steps"]):
        for limit in (limit for limit in step["limits"].values() if isinstance(limit, dict) and "table" in limit):
            limit["table"] = str(tuned.beside(limit["table"]).resolve())
    best = Recipe.parse(keys, moved, path)
    table = pd.DataFrame([{"trial": trial.number, "score": trial.value, **trial.params} for trial in finished])
    heading = f"# The best of {len(finished)} trials: {metric} {study.best_value:.5g} on the validation period.\n"
    heading += "# The recipe's [[publish]] tables are left out. Copy them here to keep its alerts.\n" * bool(
        base.publish
    )
    write_files(folder, {"trials.csv": csv_bytes(table), path.name: (heading + tomli_w.dumps(best.table())).encode()})
    return Tuned(best, path, metric, study.best_value, winner.params, table, resumed)
