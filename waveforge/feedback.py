"""Warnings and progress from library code. They are silent until the command line says how to show them."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")
Tracker = Callable[[Iterable[Any], str, int | None], Iterator[Any]]

log = logging.getLogger("waveforge")
"""`warning` always reaches the user; `info` is a notice, which `--quiet` hides."""


class RunWarning(NamedTuple):
    """Why a run is degraded. Scripts match on the code, so a code never changes its meaning."""

    code: str
    message: str


_warnings: ContextVar[list[RunWarning] | None] = ContextVar("warnings", default=None)


def degrade(code: str, message: str) -> None:
    """Mark the result in hand as degraded: it is given all the same, with this warning. A repeat is dropped.

    Parameters
    ----------
    code
        A short, fixed name for the reason, which programs can test.
    message
        The warning, as a sentence for the user.
    """
    if (collected := _warnings.get()) is None:
        log.warning("%s", message)
    elif (code, message) not in collected:
        collected.append(RunWarning(code, message))


@contextmanager
def collecting_warnings(collected: list[RunWarning]) -> Iterator[list[RunWarning]]:
    """Add to a list what `degrade` is told in the block."""
    token = _warnings.set(collected)
    try:
        yield collected
    finally:
        _warnings.reset(token)


about: ContextVar[str | None] = ContextVar("about", default=None)
"""Which of several jobs is being worked on. Its name starts each message."""


def _name_the_job(record: logging.LogRecord) -> bool:
    if job := getattr(record, "job", about.get()):
        record.msg, record.args = f"{job}: {record.getMessage()}", None
    return True


log.addFilter(_name_the_job)

tracker: ContextVar[Tracker | None] = ContextVar("tracker", default=None)


def progress(items: Iterable[T], description: str, total: int | None = None) -> Iterator[T]:
    """Iterate with a progress bar, if a terminal is watching.

    Parameters
    ----------
    items
        What to iterate over.
    description
        The label of the bar.
    total
        The number of items, if they have no length.

    Returns
    -------
    items
        The same, in their order.
    """
    track = tracker.get()
    if track is None:
        return iter(items)
    return track(items, description, len(items) if isinstance(items, Sized) else total)


def count(number: int, noun: str) -> str:
    """A number with its noun, as in "1 row" or "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
