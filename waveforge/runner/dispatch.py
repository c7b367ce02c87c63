"""Carrying jobs out: read here, compute on the executor, publish here. One job's failure stops no other."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from waveforge.errors import WaveforgeError, explain
from waveforge.feedback import about, log, progress
from waveforge.files import sweep, write_whole
from waveforge.jobs.protocol import JobResult, Work
from waveforge.recipe import Recipe
from waveforge.report import page
from waveforge.runner.executor import Executor, Processes
from waveforge.runner.failed_run import mark_failed
from waveforge.runner.model_cache import UnusableModelError, prune_abandoned
from waveforge.runner.outcome import Outcome, Outcomes, status_of
from waveforge.runner.plan import INDEX_PAGE, PathLike, PlannedJob, index_folder, naming_recipe, plan_jobs
from waveforge.runner.publish import lock_output_dir, publish
from waveforge.store import Store, sharing_reads

Prepare = Callable[[Recipe, Store], Work]
Observer = Callable[[PlannedJob, JobResult | BaseException], None]
"""Is given each job once its files are in place, or it has failed."""


def open_executor(jobs: int, scheduler: str | None, plugins: Mapping[str, str]) -> closing[Executor]:
    """A cluster, local processes or this one. `plugins` maps each "kind:name" that the work needs to its version."""
    if scheduler:
        from waveforge.runner.cluster import Cluster

        return closing(Cluster(scheduler, plugins))
    return closing(Processes(jobs) if jobs > 1 else Executor())


class Dispatch:
    """One command's jobs. Only an outcome and a line of the index is kept of each, so that memory stays flat."""

    def __init__(
        self,
        recipes: Sequence[Recipe],
        store: Store | PathLike | None,
        out: PathLike | None,
        command: str,
        live: bool = False,
        observer: Observer | None = None,
    ) -> None:
        self.planned, self._live, self._observer = plan_jobs(recipes, store, out, command), live, observer
        self._is_run = command == "run"
        self._several = len(self.planned) > 1 or any(job.station for job in self.planned)
        self._index = index_folder(recipes, out, command) / INDEX_PAGE
        self._locks: dict[str, ExitStack] = {}
        self._outcomes: dict[str, Outcome] = {}
        self._summaries: dict[str, dict[str, Any]] = {}
        self._trained: set[Path] = set()

    def execute(
        self, prepare: Prepare, jobs: int, scheduler: str | None, retraining: Prepare | None = None
    ) -> Outcomes:
        """Do every job. One whose saved model proves unusable is done again, with `retraining`."""
        firsts = {job.folder: job for job in self.planned}.values()
        plugins = {name: version for job in firsts for name, version in job.source.versions().items()}
        with ExitStack() as stack:
            stack.callback(about.reset, about.set(None))
            stack.callback(self._release)
            if self._several:
                stack.enter_context(sharing_reads())
            # A fleet is locked whole, or two overlapping runs would trip over each other at every station.
            for job in firsts:
                if job.station:
                    stack.enter_context(lock_output_dir(job.store, job.folder))
            executor = stack.enter_context(open_executor(min(jobs, len(self.planned)), scheduler, plugins))
            if (again := self._attempt(self.planned, prepare, executor, last=not retraining)) and retraining:
                self._attempt(again, retraining, executor, last=True)
            if self._several:
                self._write_index()
        for path in self._trained:
            prune_abandoned(Store(path))
        outcomes = Outcomes(self._outcomes[job.name] for job in self.planned)
        outcomes.index_page = self._index if self._several else None
        return outcomes

    def _attempt(
        self, planned: Sequence[PlannedJob], prepare: Prepare, executor: Executor, last: bool
    ) -> list[PlannedJob]:
        again = []
        finished = executor.map(self._calls(planned, prepare))
        for job, result in progress(finished, "Jobs", len(planned)) if self._several else finished:
            self._name_messages(job)
            if isinstance(result, UnusableModelError) and not last:
                log.warning("%s Training a new one.", result)
                again.append(job)
            else:
                self._publish(job, result)
        return again

    def _calls(self, planned: Sequence[PlannedJob], prepare: Prepare) -> Iterator[tuple[PlannedJob, Work | Exception]]:
        for job in planned:
            self._name_messages(job)
            try:
                if not job.station and job.name not in self._locks:
                    self._locks[job.name] = lock = ExitStack()
                    lock.enter_context(lock_output_dir(job.store, job.out))
                work: Work | Exception = prepare(job.recipe, job.store)
            except Exception as error:
                work = error
            yield job, work

    def _publish(self, job: PlannedJob, result: JobResult | Callable[[Store], JobResult] | Exception) -> None:
        try:
            with naming_recipe(job.source), self._locks.pop(job.name, ExitStack()):
                if isinstance(result, Exception):
                    raise result
                result = result(job.store) if callable(result) else result
                publish(result, job.recipe, job.store, job.out, self._live)
                outcome = Outcome.published(job, result, keep=not self._several)
            if self._several:
                self._summaries[job.name] = page.summarise(result.record, result.files, result.calls)
        except Exception as error:
            if not self._several:
                raise
            if not isinstance(error, WaveforgeError) or error.__cause__:
                log.debug("traceback", exc_info=error)
            self._outcomes[job.name] = Outcome(job.name, job.out, *explain(error))
            if self._is_run:
                mark_failed(job.out, job.source.name)
            if self._observer:
                self._observer(job, error)
            return
        if self._observer:
            self._observer(job, result)
        self._outcomes[job.name] = outcome
        if result.model:
            self._trained.add(job.store.path)

    def _name_messages(self, job: PlannedJob) -> None:
        about.set(job.name if self._several else None)

    def _release(self) -> None:
        for lock in self._locks.values():
            lock.close()

    def _write_index(self) -> None:
        entries = [
            {
                "name": job.name,
                "error": self._outcomes[job.name].error,
                "status": status_of(self._outcomes[job.name].exit_code, self._summaries.get(job.name, {})),
                "link": os.path.relpath(job.out / "report.html", self._index.parent),
                "operations": [*job.source.every_window, *job.source.operations] if self._is_run else [],
                "site": job.source.report.names.get(job.station or ""),
                **self._summaries.get(job.name, {}),
            }
            for job in self.planned
        ]
        sweep(self._index.parent, older_than=60)
        write_whole(self._index, page.index_page(entries))
