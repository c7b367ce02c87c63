"""The executor for a dask.distributed cluster."""

import logging
import re
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from waveforge.errors import InputError, TryLaterError
from waveforge.feedback import log
from waveforge.runner.executor import Call, Remote, Reply, call_and_log
from waveforge.version import __version__

TIMEOUT_SECONDS = 20.0
_ADDRESS = re.compile(r"((tcp|tls|wss?)://)?([\w.-]+|\[[0-9a-fA-F:]+\]):(?P<port>\d{1,5})/?")


class Cluster(Remote):
    """Dask runs a call again on another worker if its own is lost."""

    def __init__(self, address: str, plugins: Mapping[str, str]) -> None:
        # Checked here, because a client that fails on its address hangs when it is cleared away.
        if not (parts := _ADDRESS.fullmatch(address)) or int(parts["port"]) > 65535:
            raise InputError(f"--scheduler {address}: this is not an address. Write it like tcp://host:8786.")
        try:
            import dask
            from distributed import Client, Security
        except ImportError:
            raise InputError('--scheduler needs Dask. Install waveforge with its "cluster" extra.') from None
        if address.startswith(("tls:", "wss:")) and not Security().get_connection_args("client")["ssl_context"]:
            raise InputError(f"--scheduler {address}: no certificate. Set distributed.comm.tls in Dask's settings.")
        self._address = address
        named = {name: version for name, version in plugins.items() if ":" in name}  # the rest are digests of files
        self._unfit = _version_check({"waveforge": __version__, **named})
        self._failure: TryLaterError | None = None
        with ExitStack() as stack:
            stack.enter_context(_propagating_dask_log())
            # Work carries its data on purpose, which Dask would warn about.
            stack.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "100GB"}))
            try:
                self._client = Client(address, timeout=TIMEOUT_SECONDS, set_as_default=False)
                stack.callback(self._client.close)
                self._check_workers(address)
                self.slots = max(1, len(self._client.nthreads()))
            except OSError:
                raise TryLaterError(
                    f"--scheduler {address}: no answer. Check that `dask scheduler` is running there."
                ) from None
            self._pool = self._client.get_executor(pure=False)
            self._last_had_workers = time.monotonic()
            self._open = stack.pop_all()

    def submit(self, call: Call) -> Future[Any]:
        if self._reachable():
            with suppress(OSError, RuntimeError):
                return self._pool.submit(call_and_log, partial(_if_fit, self._unfit, call))
        self._give_up("the connection was lost")
        refused: Future[Any] = Future()
        refused.set_result((self._failure, []))
        return refused

    def recover(self, call: Call, error: BaseException) -> Reply:
        if not self._reachable():
            self._give_up("the connection was lost")
        return (self._failure, []) if self._failure else super().recover(call, error)

    def watch(self) -> None:
        """Dask would wait for ever for a new worker, and the run would keep out every later one."""
        with suppress(OSError, RuntimeError):
            if self._reachable() and self._client.nthreads():
                self._last_had_workers = time.monotonic()
        if time.monotonic() - self._last_had_workers > TIMEOUT_SECONDS:
            self._give_up("it has no workers left")

    def close(self) -> None:
        self._open.close()

    def _reachable(self) -> bool:
        return not self._failure and self._client.status == "running"

    def _give_up(self, reason: str) -> None:
        if not self._failure:
            self._failure = TryLaterError(f"--scheduler {self._address}: {reason}. Restart the cluster, and try again.")
            with suppress(OSError, RuntimeError):
                self._pool.shutdown(wait=False)

    def _check_workers(self, address: str) -> None:
        try:
            self._client.wait_for_workers(1, timeout=TIMEOUT_SECONDS)
        except TimeoutError:
            raise TryLaterError(
                f"--scheduler {address}: it has no workers. Start one with `dask worker {address}`."
            ) from None
        for worker, answer in self._client.run(self._unfit, on_error="return").items():
            if isinstance(answer, OSError):  # the scheduler takes a while to notice that a host has gone
                log.warning("worker %s does not answer, so the others may have to do its share.", worker)
            elif answer:
                raise InputError(f"worker {worker} {answer}")


def _version_check(wanted: Mapping[str, str]) -> Callable[[], str | None]:
    """A function that says what its worker lacks. Being nested, it travels as code, and needs no waveforge there."""

    def unfit() -> str | None:
        present = {}
        with suppress(ImportError):
            from waveforge import version
            from waveforge.plugin import installed

            present["waveforge"] = version.__version__
            for kind in {name.partition(":")[0] for name in wanted} - {"waveforge"}:
                present |= {f"{kind}:{name}": str(cls.version) for name, cls in installed().usable(kind).items()}
        for name, needed in wanted.items():
            if present.get(name) != needed:
                found = f"has version {present[name]} of" if name in present else "lacks"
                return f"{found} {name}, and the job needs version {needed}. Install it there."
        return None

    return unfit


def _if_fit(unfit: Callable[[], str | None], call: Call) -> Any:
    """A worker may have joined, or come back, since the workers were checked."""
    if fault := unfit():
        from distributed import get_worker

        raise InputError(f"worker {get_worker().address} {fault}")
    return call()


@contextmanager
def _propagating_dask_log() -> Iterator[None]:
    """Dask writes its log straight to stderr, where it would reach a cron job's mail."""
    logger = logging.getLogger("distributed")
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [], True
    try:
        yield
    finally:
        logger.handlers, logger.propagate = before
