"""Searching a recipe's settings on the validation period. The test period is never read."""

import hashlib
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import tomli_w

from waveforge.errors import InputError, WaveforgeError, explain
from waveforge.feedback import log, progress
from waveforge.jobs.executor import open_executor
from waveforge.jobs.plan import Overrides, PathLike, load_recipes, located, out_for, store_for
from waveforge.jobs.publish import claim, write_files
from waveforge.jobs.space import search_space
from waveforge.jobs.training import read_for_backtest
from waveforge.pipeline.chain import Chain
from waveforge.pipeline.frame import Frame, variable_of
from waveforge.pipeline.series import Selection
from waveforge.pipeline.split import Periods
from waveforge.recipe import Recipe, Tune
from waveforge.results.datasets import csv_bytes
from waveforge.store import Store
from waveforge.verification import metrics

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
    """Search the recipe's `[tune]` space, resuming any earlier search of it, and write best.toml and trials.csv."""
    [base] = load_recipes(recipe, overrides)
    held, folder, plan = store_for(base, store), out_for(base, out, "tune"), base.tune or Tune()
    metric = plan.metric or base.metric
    with located(base):
        if base.job == "nowcast" or base.fleet or base.looks_ahead:
            raise InputError(
                "tune takes one causal forecast or reconstruction. For a fleet, tune one of its stations; "
                "for a nowcast, tune a forecast of one of its buoys."
            )
    space = search_space(base)
    with located(base):
        selection, frame, periods = read_for_backtest(base, held)
    known = frame.between(None, periods.validation[-1])
    periods = periods.without_test()
    identity = [base.key(), base.versions(), known.fingerprint(), len(periods.train), metric, plan.sampler, repr(space)]
    with claim(held, folder), open_executor(jobs, scheduler, base.versions()) as executor:
        study = _open_study(folder, hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:20], plan, base.seed)
        resumed = len(_finished(study))

        def calls(trials: "list[optuna.Trial]") -> Iterator[tuple[str, Any]]:
            for trial in trials:
                try:
                    candidate = base.changed(trial.params)
                    yield (
                        f"trial {trial.number}",
                        partial(validation_score, candidate, selection, known, periods, metric),
                    )
                except InputError as error:
                    yield f"trial {trial.number}", error

        # In rounds, told in order, so that the search does not depend on which worker finishes first.
        for done in progress(range(resumed, plan.trials, executor.slots), "Tuning"):
            trials = [study.ask(space) for _ in range(min(executor.slots, plan.trials - done))]
            results = dict(executor.map(calls(trials)))
            for trial in trials:
                _tell(study, trial, results[f"trial {trial.number}"])
        return _conclude(base, study, metric, folder, resumed)


def validation_score(recipe: Recipe, selection: Selection, frame: Frame, periods: Periods, metric: str) -> float:
    """The mean over the targets. Several targets' absolute errors are first divided by their spread."""
    chain = Chain(recipe, selection.targets, selection.inputs)
    forecast, observed = chain.fit(frame, periods, refit=False), chain.observed(frame, periods.validation)
    scores = []
    for series, guess, truth in zip(chain.targets, forecast, observed):
        angular = variable_of(series).kind == "angle"
        name = "mae" if angular and metric not in metrics.ANGULAR else metric
        relative = len(chain.targets) > 1 and name in metrics.ANGULAR
        spread = (90.0 if angular else float(np.nanstd(truth)) or 1.0) if relative else 1.0
        scores.append(metrics.score(name, guess, truth, angular) / spread)
    return float(np.mean(scores))


def _open_study(folder: Path, name: str, plan: Tune, seed: int) -> "optuna.Study":
    import optuna
    from optuna.storages.journal import JournalFileBackend

    from waveforge.jobs.sampler import Reseeded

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
    moved = {"tune": None, "out": None, "store": base.store and str(store_for(base, None).path.resolve())}
    path = folder / "best.toml"
    best = Recipe.parse(base.table(), winner.params | moved, path)
    table = pd.DataFrame([{"trial": trial.number, "score": trial.value, **trial.params} for trial in finished])
    heading = f"# The best of {len(finished)} trials: {metric} {study.best_value:.5g} on the validation period.\n"
    write_files(folder, {"trials.csv": csv_bytes(table), path.name: (heading + tomli_w.dumps(best.table())).encode()})
    return Tuned(best, path, metric, study.best_value, winner.params, table, resumed)
