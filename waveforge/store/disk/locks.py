"""Who may touch the store when. The system frees these locks when their process dies, so none is ever stale.

One writer at a time prepares a commit, while readers go on. It locks them out only to move files into place.
"""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

from waveforge.errors import InputError, TryLaterError
from waveforge.store.disk.metadata import PRIVATE

_TIMEOUT_SECONDS = 30.0
_QUEUE_SECONDS = 1.0
_POLL = 0.01


def writer_lock(root: Path) -> AbstractContextManager[None]:
    """Be the one process that prepares a commit."""
    return _exclusive(root / PRIVATE / "writer.lock", lock_timeout(), _busy(root, "writing to"))


def hindcast_lock(root: Path, name: str) -> AbstractContextManager[None]:
    """Be the one process that adds to a hindcast."""
    busy = TryLaterError(f'{root}: another ingest is writing hindcast "{name}". Try again later.')
    return _exclusive(root / PRIVATE / f"hindcast-{name}.lock", 1, busy)


@contextmanager
def _exclusive(path: Path, seconds: float, busy: TryLaterError) -> Iterator[None]:
    with ExitStack() as stack:
        if not _acquire(stack, path, fcntl.LOCK_EX, seconds):
            raise busy
        yield


@contextmanager
def read_write_lock(root: Path, exclusive: bool = False) -> Iterator[None]:
    """Hold the lock shared with other readers, or `exclusive` once they have left.

    A writer that waits holds the queue, and new readers wait for it for a moment. Otherwise a stream of
    overlapping readers would keep it out for ever.
    """
    mode = fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH
    with ExitStack() as inside:
        with ExitStack() as queue:
            _acquire(queue, root / PRIVATE / "queue.lock", mode, _QUEUE_SECONDS)
            if not _acquire(inside, root / PRIVATE / "gate.lock", mode, lock_timeout()):
                raise _busy(root, "reading" if exclusive else "writing to")
        yield


def _acquire(stack: ExitStack, path: Path, mode: int, seconds: float) -> bool:
    """Hold a lock until `stack` closes. filelock has no shared lock that works without write access."""
    try:
        descriptor = os.open(path, os.O_CREAT | (os.O_RDWR if mode == fcntl.LOCK_EX else os.O_RDONLY), 0o666)
    except OSError:
        if mode == fcntl.LOCK_EX or path.exists():
            raise
        return True  # a read-only copy without lock files, which no writer has used
    stack.callback(os.close, descriptor)
    deadline = time.monotonic() + seconds
    while True:
        try:
            fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() >= deadline:
                return False
            time.sleep(_POLL)
        else:
            stack.callback(fcntl.flock, descriptor, fcntl.LOCK_UN)  # closing is not enough if a child was forked
            return True


def lock_timeout(default: float = _TIMEOUT_SECONDS) -> float:
    """How many seconds to wait for a lock."""
    text = os.environ.get("WAVEFORGE_LOCK_TIMEOUT") or str(default)
    try:
        if (seconds := float(text)) >= 0:
            return seconds
    except ValueError:
        pass
    raise InputError(f"WAVEFORGE_LOCK_TIMEOUT is {text!r}. Set it to a number of seconds, 0 or more.")


def _busy(root: Path, doing: str) -> TryLaterError:
    return TryLaterError(
        f"{root}: locked by another process that is {doing} the store (waited {lock_timeout():g} s). "
        "Try again later, or raise WAVEFORGE_LOCK_TIMEOUT."
    )
