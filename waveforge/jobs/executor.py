"""Where work runs: in this process, in local processes, or on a Dask cluster.

Work carries its data and returns its results, so a worker needs no disk of ours.
"""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any, TypeVar

from waveforge.errors import WaveforgeError, explain
from waveforge.feedback import log

Tag = TypeVar("Tag")
Call = Callable[[], Any]


class Executor:
    """Runs each call here, as it comes."""

    slots = 1
    """How many calls can run at once."""

    def map(self, calls: Iterable[tuple[Tag, Any]]) -> Iterator[tuple[Tag, Any]]:
        """Yield each call's result or exception as it finishes. Anything else in a call's place is its own result.

        `calls` is drawn on only as slots come free, so that memory does not grow with their number.
        """
        for tag, call in calls:
            try:
                result = call() if callable(call) else call
            except Exception as error:
                result = error
            yield tag, result

    def close(self) -> None:
        pass


class Remote(Executor):
    """Runs calls elsewhere, and shows their warnings here."""

    def submit(self, call: Call) -> Future[Any]:
        """Start `listening(call)`."""
        raise NotImplementedError

    def recover(self, call: Call, error: BaseException) -> tuple[Any, list[tuple[int, str]]]:
        """What to make of a call whose worker was lost."""
        return WaveforgeError(f"the worker was lost ({type(error).__name__}). It may have run out of memory."), []

    def map(self, calls: Iterable[tuple[Tag, Any]]) -> Iterator[tuple[Tag, Any]]:
        running: dict[Future[Any], tuple[Tag, Call]] = {}

        def finished() -> Iterator[tuple[Tag, Any]]:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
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
            return self._pool.submit(listening, call)
        except BrokenProcessPool:
            self._pool = self._start(self.slots)
            return self._pool.submit(listening, call)

    def recover(self, call: Call, error: BaseException) -> tuple[Any, list[tuple[int, str]]]:
        """One process that dies fails every call in the pool, so each is tried again alone to find the culprit."""
        with self._start(1) as alone:
            try:
                return alone.submit(listening, call).result()
            except Exception as again:
                return super().recover(call, again)

    def close(self) -> None:
        workers = list((self._pool._processes or {}).values())
        self._pool.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.terminate()

    def _start(self, workers: int) -> ProcessPoolExecutor:
        # Spawned, because TensorFlow can hang in a forked child.
        threads = max(1, (os.cpu_count() or 1) // self.slots)
        return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker, (threads,))


def _start_worker(threads: int) -> None:
    from threadpoolctl import threadpool_limits

    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS", "TF_NUM_INTRAOP_THREADS"):
        os.environ.setdefault(name, str(threads))
    threadpool_limits(threads)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to answer

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


class _Listener(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.INFO)
        self.messages: list[tuple[int, str]] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.messages.append((record.levelno, record.getMessage()))


def listening(call: Call) -> tuple[Any, list[tuple[int, str]]]:
    """Run on a worker: the result or the failure, and the messages logged on the way."""
    listener = _Listener()
    log.addHandler(listener)
    log.setLevel(logging.INFO)
    try:
        return call(), listener.messages
    except Exception as error:
        # Any other exception might not survive the journey back.
        return error if isinstance(error, WaveforgeError) else WaveforgeError(explain(error)[0]), listener.messages
    finally:
        log.removeHandler(listener)


@contextmanager
def open_executor(
    jobs: int = 1, scheduler: str | None = None, plugins: Mapping[str, str] | None = None
) -> Iterator[Executor]:
    """`plugins` maps each "kind:name" that the work needs to its version."""
    if scheduler:
        from waveforge.jobs.cluster import Cluster

        executor: Executor = Cluster(scheduler, plugins or {})
    else:
        executor = Processes(jobs) if jobs > 1 else Executor()
    try:
        yield executor
    finally:
        executor.close()
