"""Who may touch the store when. The system frees these locks when their process dies, so none is ever stale.

One writer at a time prepares a commit, while readers go on. It shuts the gate on them only to move files into place.
"""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from waveforge.errors import InputError, TryLaterError
from waveforge.store.metadata import PRIVATE

_PATIENCE = 30.0
_COURTESY = 1.0
_POLL = 0.01


@contextmanager
def writer(root: Path) -> Iterator[None]:
    lock = FileLock(root / PRIVATE / "writer.lock")
    try:
        lock.acquire(patience(), poll_interval=_POLL)
    except Timeout:
        raise _busy(root, "writing to") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def gate(root: Path, shut: bool = False) -> Iterator[None]:
    """Pass the gate beside other readers, or `shut` it once they have left.

    A writer that waits holds the queue, and new readers give way to it for a moment. Otherwise a stream of
    overlapping readers would keep it out for ever.
    """
    mode = fcntl.LOCK_EX if shut else fcntl.LOCK_SH
    with ExitStack() as inside:
        with ExitStack() as queue:
            _take(queue, root / PRIVATE / "queue.lock", mode, _COURTESY)
            if not _take(inside, root / PRIVATE / "gate.lock", mode, patience()):
                raise _busy(root, "reading" if shut else "writing to")
        yield


def _take(stack: ExitStack, path: Path, mode: int, seconds: float) -> bool:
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


def patience(default: float = _PATIENCE) -> float:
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
        f"{root}: locked by another process that is {doing} the store (waited {patience():g} s). "
        "Try again later, or raise WAVEFORGE_LOCK_TIMEOUT."
    )
