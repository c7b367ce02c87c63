"""Writing files so that a crash leaves the old content or the new, and naming them safely."""

import fcntl
import os
import re
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path to write; it takes the place of `path` only if the block finishes."""
    with _scratch(path) as scratch:
        yield scratch
        _flush(scratch)
        scratch.replace(path)


def write_whole(path: Path, content: bytes) -> None:
    """Write `content` to the file at `path` atomically."""
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def write_together(files: Mapping[Path, bytes]) -> None:
    """Write every file before any replaces its predecessor, so that a full disk leaves the old set whole."""
    with ExitStack() as stack:
        staged = {}
        for path, content in files.items():
            staged[path] = scratch = stack.enter_context(_scratch(path))
            scratch.write_bytes(content)
            _flush(scratch)
        try:
            for path, scratch in staged.items():
                scratch.replace(path)
        except BaseException:
            # The old set may be gone already, so the way to a whole one is forward.
            for path, scratch in staged.items():
                with suppress(OSError):
                    scratch.replace(path)
            raise


def sweep(folder: Path, older_than: float = 0) -> None:
    """Remove the scratch files that killed processes left, if they have been idle for that many seconds."""
    for path in folder.glob(".*.partial"):
        with suppress(OSError):
            if not older_than or time.time() - path.stat().st_mtime >= older_than:
                path.unlink()


def sync(descriptor: int) -> None:
    """Force a file or folder to disk. On macOS `fsync` only hands it to the drive, which may still lose it."""
    if full := getattr(fcntl, "F_FULLFSYNC", None):
        with suppress(OSError):  # some file systems refuse it, and a true fault shows again below
            fcntl.fcntl(descriptor, full)
            return
    os.fsync(descriptor)


def safe_name(text: str) -> str:
    """Return `text` as one path component that cannot leave its folder or hide in it. Distinct texts stay distinct."""
    return re.sub(r'^\.|[\x00-\x1f\x7f%/\\:*?"<>|]', lambda found: f"%{ord(found[0]):02X}", text)


@contextmanager
def _scratch(path: Path) -> Iterator[Path]:
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name[:50]}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield scratch
    except OSError as error:
        if error.errno and error.filename in (None, str(scratch)):  # a full disk names no file
            error.filename = str(path)
        raise
    finally:
        with suppress(OSError):
            scratch.unlink()


def _flush(path: Path) -> None:
    with path.open("rb+") as written:
        sync(written.fileno())
