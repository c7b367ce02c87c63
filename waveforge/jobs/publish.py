"""Putting a job's results in place."""

import hashlib
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from waveforge.errors import InputError, TryLaterError
from waveforge.files import replacing
from waveforge.store import Store

PATIENCE_SECONDS = 5.0
OPTIONAL_FILES = ("windows.csv",)


@contextmanager
def claim(store: Store, out: Path) -> Iterator[None]:
    """Be the one job that writes to `out`. The system frees the lock if its process dies."""
    if any(path.exists() and not path.is_dir() for path in (out, *out.parents)):
        raise InputError(f"{out}: a file is in the way of this folder. Choose another --out.")
    name = hashlib.sha256(bytes(out.resolve())).hexdigest()[:20]
    lock = FileLock(store.beside("models") / "locks" / name)
    try:
        lock.acquire(PATIENCE_SECONDS)
    except Timeout:
        raise TryLaterError(f"{out}: another run is writing here. Try again when it has finished.") from None
    try:
        yield
    finally:
        lock.release()


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write every file before any replaces its predecessor, so that a full disk leaves the old set whole."""
    with ExitStack() as stack:
        for name, content in reversed(list(files.items())):
            stack.enter_context(replacing(folder / name)).write_bytes(content)
    if "result.csv" in files:
        for name in set(OPTIONAL_FILES) - set(files):
            (folder / name).unlink(missing_ok=True)


def sweep(folder: Path, older_than: float = 0) -> None:
    """Remove the scratch files that a killed run left."""
    for path in folder.glob(".*.partial"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime >= older_than:
                path.unlink()
