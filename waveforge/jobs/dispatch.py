"""Seeing jobs through: read here, compute on the executor, publish here. One job's failure stops no other."""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from waveforge.errors import WaveforgeError, explain
from waveforge.feedback import about, log, progress
from waveforge.files import sweep, write_whole
from waveforge.jobs.executor import Executor, open_executor
from waveforge.jobs.plan import Unit, located
from waveforge.jobs.product import Product, Work
from waveforge.jobs.publish import claim, publish
from waveforge.jobs.shelf import UnusableModelError, prune_abandoned
from waveforge.recipe import Recipe
from waveforge.report import page
from waveforge.store import Store

Prepare = Callable[[Recipe, Store], Work | Product]


@dataclass(frozen=True)
class Outcome:
    """One recipe's, or one fleet station's, result."""

    name: str
    out: Path
    """The folder that holds its files."""
    error: str | None = None
    exit_code: int = 0

    @property
    def record(self) -> dict[str, Any]:
        """The content of run.json."""
        return json.loads((self.out / "run.json").read_bytes())


class Dispatch:
    """One command's jobs. Only an outcome and a line of the index is kept of each, so that memory stays flat."""

    def __init__(self, units: Sequence[Unit], index: Path, live: bool = False) -> None:
        self._units, self._index, self._live = units, index, live
        self._several = len(units) > 1 or any(unit.station for unit in units)
        self._claims: dict[str, ExitStack] = {}
        self._outcomes: dict[str, Outcome] = {}
        self._summaries: dict[str, dict[str, Any]] = {}
        self._trained: set[Path] = set()

    def execute(
        self, prepare: Prepare, jobs: int, scheduler: str | None, afresh: Prepare | None = None
    ) -> list[Outcome]:
        """Do every job. One whose saved model proves unusable is done again, with `afresh`."""
        firsts = {unit.folder: unit for unit in self._units}.values()
        plugins = {name: version for unit in firsts for name, version in unit.source.versions().items()}
        with ExitStack() as stack:
            stack.callback(about.reset, about.set(None))
            stack.callback(self._release)
            # A fleet is claimed whole, or two overlapping runs would trip over each other at every station.
            for unit in firsts:
                if unit.station:
                    stack.enter_context(claim(unit.store, unit.folder))
            executor = stack.enter_context(open_executor(min(jobs, len(self._units)), scheduler, plugins))
            if (again := self._attempt(self._units, prepare, executor, last=not afresh)) and afresh:
                self._attempt(again, afresh, executor, last=True)
            if self._several:
                self._write_index()
        for path in self._trained:
            prune_abandoned(Store(path))
        return [self._outcomes[unit.name] for unit in self._units]

    def _attempt(self, units: Sequence[Unit], prepare: Prepare, executor: Executor, last: bool) -> list[Unit]:
        again = []
        finished = executor.map(self._calls(units, prepare))
        for unit, result in progress(finished, "Jobs", len(units)) if self._several else finished:
            self._turn_to(unit)
            if isinstance(result, UnusableModelError) and not last:
                log.warning("%s Training a new one.", result)
                again.append(unit)
            else:
                self._settle(unit, result)
        return again

    def _calls(self, units: Sequence[Unit], prepare: Prepare) -> Iterator[tuple[Unit, Work | Product | Exception]]:
        for unit in units:
            self._turn_to(unit)
            try:
                if not unit.station and unit.name not in self._claims:
                    self._claims[unit.name] = held = ExitStack()
                    held.enter_context(claim(unit.store, unit.out))
                work: Work | Product | Exception = prepare(unit.recipe, unit.store)
            except Exception as error:
                work = error
            yield unit, work

    def _settle(self, unit: Unit, result: Product | Exception) -> None:
        try:
            with located(unit.source), self._claims.pop(unit.name, ExitStack()):
                if isinstance(result, Exception):
                    raise result
                publish(result, unit.recipe, unit.store, unit.out, self._live)
            if self._several:
                self._summaries[unit.name] = page.summarise(result.record, result.files)
        except Exception as error:
            if not self._several:
                raise
            if not isinstance(error, WaveforgeError) or error.__cause__:
                log.debug("traceback", exc_info=error)
            self._outcomes[unit.name] = Outcome(unit.name, unit.out, *explain(error))
            return
        self._outcomes[unit.name] = Outcome(unit.name, unit.out)
        if result.model:
            self._trained.add(unit.store.path)

    def _turn_to(self, unit: Unit) -> None:
        about.set(unit.name if self._several else None)

    def _release(self) -> None:
        for held in self._claims.values():
            held.close()

    def _write_index(self) -> None:
        entries = [
            {
                "name": unit.name,
                "error": self._outcomes[unit.name].error,
                "link": os.path.relpath(unit.out / "report.html", self._index),
                **self._summaries.get(unit.name, {}),
            }
            for unit in self._units
        ]
        sweep(self._index, older_than=60)
        write_whole(self._index / "index.html", page.index_page(entries))


def raise_failures(outcomes: Sequence[Outcome]) -> None:
    """Tell each failure, and end with one error. Its exit code is the failures' own if they agree, else 1."""
    failed = [outcome for outcome in outcomes if outcome.error]
    for outcome in failed:
        log.error("%s: %s", outcome.name, outcome.error)
    if failed:
        error = WaveforgeError(f"{len(failed)} of {len(outcomes)} jobs failed.")
        codes = {outcome.exit_code for outcome in failed}
        error.exit_code = codes.pop() if len(codes) == 1 else 1
        raise error
