"""What a piece of work hands back. It holds everything in memory, so that a worker needs no disk of ours."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from waveforge.runner.model_cache import SavedModel
from waveforge.store import Store


@dataclass(frozen=True)
class JobResult:
    files: dict[str, bytes]
    """Result files by name, apart from run.json."""
    record: dict[str, Any]
    """The content of run.json."""
    model: SavedModel | None = None
    """A newly trained model to keep."""
    contents: dict[str, Any] = field(default_factory=dict)
    """In place of `files`, for data in memory: the tables and datasets that they would hold, by the same names."""


Work = Callable[[], JobResult | Callable[[Store], JobResult]]
"""A `functools.partial` of a function and its data, since it may be sent to another machine.

It gives a result, or a last step that must be taken beside the store.
"""
