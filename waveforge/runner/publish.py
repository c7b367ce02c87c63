"""Putting a job's results in place."""

import fcntl
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from waveforge.errors import InputError, TryLaterError, explain
from waveforge.feedback import log
from waveforge.files import sweep, write_together
from waveforge.jobs import job_for
from waveforge.jobs.protocol import JobResult
from waveforge.recipe import Recipe
from waveforge.results.writers import json_bytes
from waveforge.runner.archive import Archive
from waveforge.runner.model_cache import ModelCache
from waveforge.store import Store
from waveforge.store.disk.locks import lock_timeout

TIMEOUT_SECONDS = 10.0
OPTIONAL = {"windows.csv", "operations.csv", "exceedance.csv", "guidance.csv"}
LOCK = ".waveforge.lock"


def publish(result: JobResult, recipe: Recipe, store: Store, out: Path, live: bool) -> None:
    """Save the model first, so that training is not lost, and archive last, when the forecast has been issued."""
    record = result.record
    save_model(result, recipe, store)
    write_files(out, {**result.files, "run.json": json_bytes(record)})
    for name in OPTIONAL - set(result.files) if "result.csv" in result.files else ():
        (out / name).unlink(missing_ok=True)  # from when the recipe had operations, thresholds or guidance
    if "members.nc" not in result.files:
        (out / "members.nc").unlink(missing_ok=True)
    with warn_on_os_error("the track record could not be updated"):
        if job_for(recipe).archived:
            Archive(store, recipe).keep(result, live)
    issued = f", issued {record['issued']}" if "issued" in record else ""
    log.debug("%s of %s written to %s%s.", record["command"], recipe.path, out, issued)


def save_model(result: JobResult, recipe: Recipe, store: Store) -> None:
    """Keep a job's newly trained model, if it has one."""
    if model := result.model:
        # A run may have chosen its inputs on readings up to its issue time, even if its target fell silent long ago.
        record = result.record
        until = np.datetime64(record["issued"].rstrip("Z"), "ns") if "issued" in record else model.until
        with warn_on_os_error("the model could not be saved, so the next run will train again"):
            ModelCache(store, recipe).put(replace(model, until=until, command=record["command"]))


@contextmanager
def warn_on_os_error(loss: str) -> Iterator[None]:
    """Someone who may only read the store, and so cannot write beside it, should still get a forecast."""
    try:
        yield
    except OSError as error:
        log.warning("%s. %s", loss, explain(error)[0])


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Replace files in a folder that has been locked."""
    sweep(folder)
    write_together({folder / name: content for name, content in files.items()})


@contextmanager
def lock_output_dir(store: Store, out: Path) -> Iterator[None]:
    """Be the one job that writes to `out`. The system frees the lock if its process dies."""
    if out.resolve().is_relative_to(store.path.resolve()):
        raise InputError(f"{out}: this is inside the store. Choose another --out.")
    if any(path.exists() and not path.is_dir() for path in (out, *out.parents)):
        raise InputError(f"{out}: a file is in the way of this folder. Choose another --out.")
    created = [path for path in (out, *out.parents) if not path.exists()]
    seconds = lock_timeout(TIMEOUT_SECONDS)
    deadline = time.monotonic() + seconds
    while (descriptor := _try_lock(out / LOCK)) is None:
        if time.monotonic() >= deadline:
            raise TryLaterError(f"{out}: locked by another run (waited {seconds:g} s). Try again when it has finished.")
        time.sleep(0.05)
    try:
        yield
    finally:
        try:
            with suppress(OSError):
                (out / LOCK).unlink()
                for folder in created:
                    folder.rmdir()  # only if the job failed and left it empty
        finally:
            os.close(descriptor)


@contextmanager
def unless_locked(out: Path) -> Iterator[bool]:
    """Lock a folder that exists if no job is writing to it, and say whether that was done."""
    descriptor = _try_lock(out / LOCK)
    try:
        yield descriptor is not None
    finally:
        if descriptor is not None:
            with suppress(OSError):
                (out / LOCK).unlink()
            os.close(descriptor)


def _try_lock(path: Path) -> int | None:
    """A locked descriptor, or None. Each holder removes the file, so the one locked must still be the one at `path`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor = None
    with suppress(BlockingIOError, FileNotFoundError):
        descriptor = os.open(path, os.O_CREAT | os.O_RDWR, 0o666)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if os.path.samestat(os.fstat(descriptor), path.stat()):
            return descriptor
    if descriptor is not None:
        os.close(descriptor)
    return None
