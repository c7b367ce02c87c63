"""Where work runs: in this process, in local processes, or on a Dask cluster.

Work carries its data and returns its results, so a worker needs no disk of ours.
"""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any, TypeVar

from waveforge.errors import WaveforgeError, explain
from waveforge.feedback import log
from waveforge.ocean.variables import declared, with_variables

Tag = TypeVar("Tag")
Call = Callable[[], Any]
Reply = tuple[Any, list[tuple[int, str]]]
"""A call's result or exception, and the messages that it logged, with their levels."""

WATCH_SECONDS = 1.0
_worker_lock = threading.Lock()


class Executor:
    """Runs each call here, as it comes."""

    slots = 1
    """How many calls can run at once."""

    def map(self, calls: Iterable[tuple[Tag, Any]]) -> Iterator[tuple[Tag, Any]]:
        """Yield each call's result or exception as it finishes. Anything else in a call's place is its own result.

        `calls` is drawn on only as slots come free, so that memory does not grow with their number.
        """
        for tag, call in calls:
            yield tag, _attempt(call) if callable(call) else call

    def close(self) -> None:
        pass


class Remote(Executor):
    """Runs calls elsewhere, and shows their warnings here."""

    def submit(self, call: Call) -> Future[Any]:
        """Start `call_and_log(call)`."""
        raise NotImplementedError

    def recover(self, call: Call, error: BaseException) -> Reply:
        """What to make of a call whose worker was lost."""
        return WaveforgeError(f"the worker was lost ({type(error).__name__}). It may have run out of memory."), []

    def watch(self) -> None:
        """Called while nothing finishes, to cancel what never will."""

    def map(self, calls: Iterable[tuple[Tag, Any]]) -> Iterator[tuple[Tag, Any]]:
        running: dict[Future[Any], tuple[Tag, Call]] = {}

        def finished() -> Iterator[tuple[Tag, Any]]:
            while not (done := wait(running, WATCH_SECONDS, FIRST_COMPLETED).done):
                self.watch()
            for future in done:
                tag, call = running.pop(future)
                try:
                    result, messages = future.result()
                except Exception as error:
                    result, messages = self.recover(call, error)
                for level, message in messages:
                    log.log(level, "%s", message, extra={"job": tag})
                yield tag, result

        for tag, call in calls:
            if not callable(call):
                yield tag, call
                continue
            call = partial(with_variables, declared(), call)
            running[self.submit(call)] = tag, call
            if len(running) >= 2 * self.slots:
                yield from finished()
        while running:
            yield from finished()


class Processes(Remote):
    def __init__(self, jobs: int) -> None:
        self.slots = jobs
        self._pool = self._start(jobs)

    def submit(self, call: Call) -> Future[Any]:
        try:
            return self._pool.submit(call_and_log, call)
        except BrokenProcessPool:
            self._pool = self._start(self.slots)
            return self._pool.submit(call_and_log, call)

    def recover(self, call: Call, error: BaseException) -> Reply:
        """One process that dies fails every call in the pool, so each is tried again alone to find which one it was."""
        alone = self._start(1)
        try:
            return alone.submit(call_and_log, call).result()
        except Exception as again:
            return super().recover(call, again)
        finally:
            _stop(alone)

    def close(self) -> None:
        _stop(self._pool)

    def _start(self, workers: int) -> ProcessPoolExecutor:
        # Spawned, because TensorFlow can hang in a forked child.
        threads = max(1, (os.cpu_count() or 1) // self.slots)
        return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker, (threads,))


def _stop(pool: ProcessPoolExecutor) -> None:
    """End the workers at once, even in the middle of a call: they hold nothing that needs saving."""
    for worker in list((pool._processes or {}).values()):
        worker.kill()
    pool.shutdown(cancel_futures=True)


def _threads_in(variable: str) -> int:
    """The number of threads that the user has asked for, or 0."""
    first = os.environ.get(variable, "").partition(",")[0].strip()
    return int(first) if first.isdecimal() else 0


def limit_threads(threads: int) -> None:
    """Keep this process to so many threads, wherever the user has not set a number."""
    from threadpoolctl import threadpool_limits

    threads = _threads_in("OMP_NUM_THREADS") or threads
    blas = _threads_in("OPENBLAS_NUM_THREADS") or _threads_in("MKL_NUM_THREADS") or threads
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS", "TF_NUM_INTRAOP_THREADS"):
        os.environ.setdefault(name, str(threads))
    threadpool_limits({"openmp": threads, "blas": blas})  # for the libraries that are loaded already


def _start_worker(threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to answer
    limit_threads(threads)
    # The streams are the parent's: its stdout is for results, and libraries' remarks stay off its stderr.
    sys.stdout = sys.stderr
    logging.getLogger().addHandler(logging.NullHandler())
    logging.captureWarnings(True)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


class _LogCollector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.messages: list[tuple[int, str]] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.messages.append((record.levelno, record.getMessage()))


def _attempt(call: Call) -> Any:
    try:
        return call()
    except Exception as error:
        return error


def call_and_log(call: Call) -> Reply:
    """Run on a worker. Its threads take turns, because netCDF and the seeds of networks are shared by a process."""
    collector = _LogCollector()
    log.setLevel(logging.INFO)
    with _worker_lock:
        log.addHandler(collector)
        try:
            result = _attempt(call)
        finally:
            log.removeHandler(collector)
    if isinstance(result, Exception) and (result.__cause__ or not isinstance(result, WaveforgeError)):
        collector.messages.append((logging.DEBUG, "".join(["traceback\n", *traceback.format_exception(result)])))
        if not isinstance(result, WaveforgeError):  # any other might not survive the journey back
            result = WaveforgeError(explain(result)[0])
    return result, collector.messages
