"""What follows a live run, however it ended: its record, each site's status, the daily review, and the publishers."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from waveforge.errors import InputError, Terminated, TryLaterError, WaveforgeError, explain
from waveforge.feedback import log
from waveforge.jobs import job_class
from waveforge.jobs.protocol import JobResult
from waveforge.recipe import Recipe, parse_time
from waveforge.results.writers import plain
from waveforge.runner import delivery, run_log, sites
from waveforge.runner.archive import Archive
from waveforge.runner.plan import OneRecipe, Overrides, PathLike, PlannedJob, distinct_names
from waveforge.runner.publish import lock_output_dir, warn_on_os_error
from waveforge.runner.run_log import iso
from waveforge.runner.watched import Watched, salvaged
from waveforge.store import Store
from waveforge.store.maintenance.retention import condense_provenance
from waveforge.workflows.verify import recent_verdict

REVIEW_EVERY = timedelta(hours=23, minutes=30)
"""Just under a day, so that a daily run whose time varies is never too early."""
_TABLES = ("result.csv", "operations.csv", "exceedance.csv", "guidance.csv")
_UNRECORDED = "the run could not be recorded for `waveforge status` and `waveforge audit`"


class LiveRun:
    """One command's live run. As a context manager, it ends by telling the publishers."""

    def __init__(self, sources: Sequence[OneRecipe], store: Store | PathLike | None, overrides: Overrides) -> None:
        self._sources, self._store, self._overrides = sources, store, overrides
        self._started = time.monotonic()
        self._watched: dict[int, Watched] = {}
        self._planned: Sequence[PlannedJob] = ()
        self._previous: dict[Watched, dict[str, Any]] = {}
        self._entries: dict[Watched, dict[str, Any]] = defaultdict(dict)
        self._details: dict[tuple[Watched, str], dict[str, Any]] = {}

    def watch(self, recipes: Sequence[Recipe]) -> None:
        """Take note of the recipes, once they are loaded."""
        for name, recipe in zip(distinct_names(recipes), recipes):
            self._watched[id(recipe)] = watched = Watched.of(name, recipe, self._store, self._overrides)
            self._previous[watched] = {}
            with suppress(OSError):
                self._previous[watched] = watched.log.status().get("sites", {})

    def expect(self, planned: Sequence[PlannedJob]) -> None:
        """Take note of the jobs, once they are known."""
        self._planned = planned

    def ended(self, job: PlannedJob, result: JobResult | BaseException) -> None:
        """Record a job whose files are in place, or that has failed."""
        watched, station = self._watched[id(job.source)], job.station or ""
        if isinstance(result, BaseException):
            self._failed(watched, station, result)
            return
        now = run_log.utc_now()
        entry = sites.succeeded(result, iso(now), self._previous[watched].get(station, {}))
        kept = _TABLES if job_class(job.source.job).archived else ()
        record = plain({key: value for key, value in result.record.items() if key != "verification"})
        tables = {name: result.files[name].decode() for name in kept if name in result.files}
        self._record(watched, station, now, entry, {"record": record, "tables": tables})
        if job.source.publish:
            with _warning("the results could not be put into words for the publishers"):
                self._details[watched, station] = sites.details_of(result, iso(now)) | {"folder": job.out}

    def __enter__(self) -> "LiveRun":
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        if error and not isinstance(error, Exception | Terminated):
            return  # whoever pressed Ctrl-C knows of it
        with _warning("the publishers could not be told of this run"):
            if error:
                self._fail_the_rest(error)
            else:
                self._review()
            self._publish()

    def _fail_the_rest(self, error: BaseException) -> None:
        """Where the fleet's stations are not known, they are taken to be those of the run before."""
        if not self._watched:
            with suppress(WaveforgeError):
                self.watch([recipe for each in self._sources if (recipe := salvaged(each, self._overrides))])
        for watched in self._watched.values():
            if isinstance(error, InputError) and not (self._previous[watched] or watched.recipe.publish):
                continue  # a mistake in a first try leaves nothing behind
            planned = [job.station or "" for job in self._planned if job.source is watched.recipe]
            for station in planned or self._previous[watched] or [""]:
                if station not in self._entries[watched]:
                    self._failed(watched, station, error)

    def _failed(self, watched: Watched, station: str, error: BaseException) -> None:
        entry = sites.failed(*explain(error), self._previous[watched].get(station, {}))
        self._record(watched, station, run_log.utc_now(), entry, {})

    def _record(self, watched: Watched, station: str, now: datetime, entry: dict[str, Any], more: Any) -> None:
        entry |= watched.describe(station) | {"time": iso(now), "seconds": round(time.monotonic() - self._started, 3)}
        self._entries[watched][station] = entry
        if _is_recorded(watched):
            with warn_on_os_error(_UNRECORDED):
                outcome = {key: entry[key] for key in ("name", "title", "time", "status", "exit_code", "error")}
                watched.log.add(station, now, outcome | more)

    def _review(self) -> None:
        """Once a day for each site, apply the recipe's retention, and renew the verdict that publishers are given."""
        now = run_log.utc_now()
        for job in self._planned:
            watched, retention = self._watched[id(job.source)], job.source.retention
            entry = self._entries[watched][job.station or ""]
            wanted = job.source.publish or retention.archive or retention.provenance
            if not wanted or entry["error"] or (entry["reviewed"] or "") > iso(now - REVIEW_EVERY):
                continue
            entry["reviewed"] = iso(now)
            with _warning(f"{job.name}: old records could not be removed"):
                if retention.archive:
                    Archive(job.store, job.recipe).prune(now - retention.archive)
                    watched.log.prune(job.station or "", now - retention.archive)
                if retention.provenance:
                    condense_provenance(job.store, entry["inputs"], iso(now - retention.provenance))
            with _warning(f"{job.name}: the track record could not be scored"):
                if job.source.publish:
                    entry["verdict"] = recent_verdict(job, np.datetime64(parse_time(now), "ns"))

    def _publish(self) -> None:
        subscriptions = []
        with ExitStack() as locks:
            for watched in filter(_is_recorded, self._watched.values()):
                if not (entries := dict(sorted(self._entries[watched].items()))):
                    continue
                told = {
                    station: sites.site_of(entry, watched.display, self._details.get((watched, station), {}))
                    for station, entry in (entries.items() if watched.recipe.publish else ())
                }
                own = watched.subscriptions(told)
                with warn_on_os_error(_UNRECORDED):
                    watched.log.set_status(watched.recipe.name, entries, [each.file.name for each in own])
                try:
                    with suppress(OSError):  # a full disk is just what someone should be told of
                        if own:
                            locks.enter_context(lock_output_dir(watched.store, own[0].file.parent))
                except TryLaterError:
                    log.warning("%s: another run is still telling the publishers, so this one does not.", watched.name)
                    continue
                except WaveforgeError:
                    pass  # something else is where the folder should be, and saving will say so
                subscriptions += own
            for group in delivery.grouped(subscriptions):
                with _warning(f'publisher "{group[0].plugin.name}" could not be told of this run'):
                    delivery.tell(group)


def _is_recorded(watched: Watched) -> bool:
    """A mistyped `--store` should leave nothing behind, but publishers need their state even if the store has gone."""
    return bool(watched.recipe.publish) or watched.store.exists()


@contextmanager
def _warning(loss: str) -> Iterator[None]:
    """Nothing that follows a forecast may fail it, or take the place of the error that did."""
    try:
        yield
    except Exception as error:
        log.warning("%s: %s", loss, explain(error)[0])
        log.debug("traceback", exc_info=error)
