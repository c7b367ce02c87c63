"""Keeping what has been read, for a command whose jobs share stations."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TypeVar

T = TypeVar("T")

MAX_BYTES = 200_000_000
"""Of files as they are stored, compressed. Beyond it, what was used longest ago is dropped."""


@dataclass
class _Cache:
    entries: OrderedDict[Hashable, tuple[Any, int]] = field(default_factory=OrderedDict)
    size: int = 0


_cache: ContextVar[_Cache | None] = ContextVar("read_cache", default=None)


@contextmanager
def sharing_reads() -> Iterator[None]:
    """Read and verify each file of a store once in the block. Commits made meanwhile are still seen."""
    token = _cache.set(_Cache())
    try:
        yield
    finally:
        _cache.reset(token)


def cached(key: Callable[[], Hashable], read: Callable[[], T], size: Callable[[T], int]) -> T:
    """`read()`, which nobody may then change. The `key` must change whenever the content does."""
    if (cache := _cache.get()) is None:
        return read()
    if (name := key()) in cache.entries:
        cache.entries.move_to_end(name)
        return cache.entries[name][0]
    value = read()
    cache.entries[name] = value, size(value)
    cache.size += size(value)
    while cache.size > MAX_BYTES:
        cache.size -= cache.entries.popitem(last=False)[1][1]
    return value
