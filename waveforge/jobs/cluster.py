"""The executor for a dask.distributed cluster."""

from collections.abc import Mapping
from concurrent.futures import Future
from typing import Any

from waveforge.errors import InputError, TryLaterError
from waveforge.jobs.executor import Call, Remote, listening
from waveforge.version import __version__

PATIENCE_SECONDS = 15


class Cluster(Remote):
    """Dask runs a call again on another worker if its own is lost."""

    def __init__(self, address: str, plugins: Mapping[str, str]) -> None:
        try:
            import dask
            from distributed import Client
        except ImportError:
            raise InputError('--scheduler needs Dask. Install waveforge with its "cluster" extra.') from None
        # Work carries its data on purpose, which Dask would warn about.
        dask.config.set({"distributed.admin.large-graph-warning-threshold": "100GB"})
        try:
            self._client = Client(address, timeout=PATIENCE_SECONDS, set_as_default=False)
        except ValueError as error:
            raise InputError(f"--scheduler {address}: {error}. Write it like tcp://host:8786.") from None
        except OSError:
            raise TryLaterError(
                f"--scheduler {address}: no answer. Check that `dask scheduler` is running there."
            ) from None
        try:
            self._check_workers(address, plugins)
        except BaseException:
            self._client.close()
            raise
        self.slots = sum(self._client.nthreads().values())
        self._pool = self._client.get_executor(pure=False)

    def submit(self, call: Call) -> Future[Any]:
        return self._pool.submit(listening, call)

    def close(self) -> None:
        self._pool.shutdown(wait=False)
        self._client.close()

    def _check_workers(self, address: str, plugins: Mapping[str, str]) -> None:
        try:
            self._client.wait_for_workers(1, timeout=PATIENCE_SECONDS)
        except TimeoutError:
            raise TryLaterError(
                f"--scheduler {address}: it has no workers. Start one with `dask worker {address}`."
            ) from None
        wanted = {"waveforge": __version__, **plugins}

        # A nested function travels as code, so it also runs on a worker that has no waveforge to import it from.
        def inventory() -> dict[str, str]:
            try:
                import waveforge
                from waveforge.plugin import installed
            except ImportError:
                return {}
            kinds = {name.partition(":")[0] for name in wanted} - {"waveforge"}
            held = {
                f"{kind}:{name}": str(cls.version) for kind in kinds for name, cls in installed().usable(kind).items()
            }
            return {"waveforge": waveforge.__version__, **held}

        for worker, held in self._client.run(inventory).items():
            for name, version in wanted.items():
                if held.get(name) != version:
                    found = f"has version {held[name]} of" if name in held else "lacks"
                    raise InputError(
                        f"worker {worker} {found} {name}, and the job needs version {version}. Install it there."
                    )
